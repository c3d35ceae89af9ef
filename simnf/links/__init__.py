"""What a station can shape, and what arrives."""

from simnf.links.link import Link
from simnf.links.reception import Reception

__all__ = ["Link", "Reception"]
