"""The algorithms of Zhang et al., "Beam Focusing for Near-Field Multiuser MIMO Communications"."""

from simnf.precoders.paper.choice import Paper

__all__ = ["Paper"]
