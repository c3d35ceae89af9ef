"""Antennas: where the elements are, and what the analog network can do."""

from simnf.antennas.base import Antenna
from simnf.antennas.digital import FullyDigital
from simnf.antennas.dma import DMA
from simnf.antennas.dma_2d import DMA2D
from simnf.antennas.hybrid import HybridPS
from simnf.antennas.movable import Movable
from simnf.antennas.panels import Panels
from simnf.antennas.pinching import Pinching
from simnf.antennas.rotatable import Rotatable
from simnf.antennas.selection import Selection
from simnf.antennas.stacked import Stacked
from simnf.antennas.ttd import TTD

__all__ = [
    "DMA",
    "DMA2D",
    "TTD",
    "Antenna",
    "FullyDigital",
    "HybridPS",
    "Movable",
    "Panels",
    "Pinching",
    "Rotatable",
    "Selection",
    "Stacked",
]
