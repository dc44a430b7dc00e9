"""The solver's options, as the plain values that the joins take."""

from typing import Literal

import attrs


@attrs.frozen
class JoinRules:
    """Each is the solver's option of the same name."""

    neighbours: int
    verify: Literal["distance", "chi_squared"]
    min_distance: float
    min_chi_squared: float
    adjust: bool
