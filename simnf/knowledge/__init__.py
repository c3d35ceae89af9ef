"""What a station knows of its channels. Beams are designed on that, and scored on the truth."""

from simnf.knowledge import perfect, pilots, positions, training
from simnf.knowledge.base import Estimate, Knowledge, Sounding

__all__ = ["Estimate", "Knowledge", "Sounding", "perfect", "pilots", "positions", "training"]
