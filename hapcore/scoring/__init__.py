"""The core's scorers."""

from hapcore.contracts.components import Scorer
from hapcore.scoring.blocks import Blocks, Phased
from hapcore.scoring.calibration import Calibration
from hapcore.scoring.distance import Reconstruction, SwitchDistance
from hapcore.scoring.dosages import DosageAccuracy
from hapcore.scoring.mec import Mec
from hapcore.scoring.switches import Hamming, Switches

SCORERS: tuple[type[Scorer], ...] = (
    Phased,
    Blocks,
    Switches,
    Hamming,
    Reconstruction,
    SwitchDistance,
    Mec,
    Calibration,
    DosageAccuracy,
)
