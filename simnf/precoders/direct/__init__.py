"""The solver that maximises the objective itself, on any link."""

from simnf.precoders.direct.solver import Auto, Direct

__all__ = ["Auto", "Direct"]
