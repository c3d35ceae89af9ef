"""Textbook precoders."""

from simnf.precoders.baselines import silent

__all__ = ["silent"]
