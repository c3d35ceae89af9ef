"""Between arrays and tensors."""

from typing import Any

import numpy as np
import torch

from simnf.core.arrays import Array


def as_tensor(values: Any, dtype: torch.dtype, device: torch.device | str | None) -> torch.Tensor:
    """Return real or complex values in the precision of `dtype`."""
    if not isinstance(values, torch.Tensor):
        values = torch.from_numpy(np.require(values, requirements=["C", "W"]))
    kind = dtype.to_complex() if values.is_complex() else dtype.to_real()
    return torch.as_tensor(values, dtype=kind, device=device)


def as_array(values: torch.Tensor) -> Array:
    """Return a tensor's values in double precision."""
    return np.asarray(values.numpy(force=True), complex if values.is_complex() else float)
