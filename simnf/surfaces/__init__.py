"""Reconfigurable intelligent surfaces (RIS), and the channel by way of them."""

from simnf.surfaces.active import Active
from simnf.surfaces.base import Surface
from simnf.surfaces.beyond_diagonal import BeyondDiagonal
from simnf.surfaces.star import STAR
from simnf.surfaces.tuned import TunedSurface

__all__ = ["STAR", "Active", "BeyondDiagonal", "Surface", "TunedSurface"]
