"""The gradient of an objective that gives none: traced if it reads many values and can be."""

import numpy as np

from simnf.core.arrays import Array
from simnf.core.derivatives import can_trace, traced_gradient
from simnf.links.reception import Reception, replaced
from simnf.objectives.base import Gradient, Objective
from simnf.objectives.calls import numerical_gradient


class SurrogateSlopes:
    """Differentiates Σ weights·surrogate. It takes central differences for up to `most` values."""

    def __init__(self, objective: Objective, most: int) -> None:
        self.objective, self._most = objective, most
        self._is_traced: bool | None = None

    def gradient(self, reception: Reception, weights: Array) -> Gradient:
        """Return the gradient by all that the surrogate reads."""
        surrogate = self.objective.surrogate
        with np.errstate(all="ignore"):
            if self._is_traced is not False and (found := self._traced(reception, weights)):
                return found
            return numerical_gradient(lambda r: np.sum(weights * surrogate(r)), reception)

    def _traced(self, reception: Reception, weights: Array) -> Gradient | None:
        probe = replaced(reception, {})
        self.objective.surrogate(probe)
        read = probe._read
        parts = [np.ravel(p) for own in read.values() for p in (own.real, own.imag)[: _parts(own)]]
        at = np.concatenate([np.zeros(0), *parts])

        def unpacked(flat: Array) -> Gradient:
            values, first = {}, 0
            for key, own in read.items():
                both = flat[first : first + _parts(own) * own.size].reshape((-1, *own.shape))
                values[key] = both[0] + 1j * both[1] if _parts(own) == 2 else both[0]
                first += _parts(own) * own.size
            return values

        def surrogate(flat: Array) -> object:
            return self.objective.surrogate(replaced(reception, unpacked(flat)))

        if self._is_traced is None:
            self._is_traced = at.size > self._most and can_trace(
                surrogate, at, np.abs(at), np.random.default_rng(0)
            )
        if not self._is_traced:
            return None
        try:
            slopes = traced_gradient(surrogate, at, weights)
        except Exception:  # a branch of the plugin's code that cannot be traced
            self._is_traced = False
            return None
        return unpacked(np.nan_to_num(slopes, posinf=0, neginf=0))


def _parts(values: Array) -> int:
    return 2 if np.iscomplexobj(values) else 1
