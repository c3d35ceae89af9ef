"""Codebooks: a user's channel in few bits."""

from simnf.knowledge.codebooks import enhanced_type_2, type_1
from simnf.knowledge.codebooks.base import Codebook

__all__ = ["Codebook", "enhanced_type_2", "type_1"]
