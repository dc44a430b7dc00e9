"""The model's options, as the plain values that the training takes."""

import attrs


@attrs.frozen(kw_only=True)
class TrainingSettings:
    """Each is the model's option of the same name."""

    founders: int
    restarts: int
    iterations: int
    tolerance: float
    pseudocount: float
    start_switch: float
    start_mismatch: float
    start_noise: float
