"""How old the copies in a mosaic are. An old one ends sooner, and bears more mutations."""

import attrs


@attrs.frozen
class Ages:
    """The ages of copies, as factors on the estimated recombination rate, and the genome's share at each."""

    ages: tuple[float, ...]
    shares: tuple[float, ...]
    mismatch: float
    """A factor on the estimated mismatch. The estimate has one age, so it counts short old copies too."""


ONE_AGE = Ages((1,), (1,), 1)
THREE_AGES = Ages((0.5, 4, 30), (0.6, 0.3, 0.1), 0.3)
RARE_AGES = Ages((0.2, 1, 5), (0.4, 0.4, 0.2), 1)
"""For rare calls in a large cohort, whose carriers are recent kin."""
