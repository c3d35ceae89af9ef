"""The algorithms of Zhang et al., "Beam Focusing for Near-Field Multiuser MIMO Communications"."""

from simnf.precoders.paper import choice  # noqa: F401
