"""Many points that have been checked together."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simnf.core.arrays import Array, read_only


class PointList(Sequence[Any]):
    """Reads as a tuple of (x, y, z) in metres, and holds an array. NaN there reads as None."""

    def __init__(self, array: Array) -> None:
        self.array = read_only(array)

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return PointList(self.array[index])
        return tuple(None if own != own else own for own in self.array[index].tolist())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.array, dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, PointList):
            return self is other or np.array_equal(self.array, other.array, equal_nan=True)
        return tuple(self) == other

    def __hash__(self) -> int:
        return hash((len(self), self[0]))

    def __repr__(self) -> str:
        return f"<{len(self):,} points>"
