"""How old the copies in a mosaic are. An old one ends sooner, and bears more mutations."""

import attrs


@attrs.frozen
class Ages:
    """The ages of copies, relative to the estimated rates, and the share of the genome at each."""

    ages: tuple[float, ...]
    shares: tuple[float, ...]
    mismatch: float
    """Relative to the estimate, which has one age. Short old copies explain many of its mismatches."""


ONE_AGE = Ages((1,), (1,), 1)
THREE_AGES = Ages((0.5, 4, 30), (0.6, 0.3, 0.1), 0.3)
