"""An antenna's or a surface's own responses and gradients, for many settings at once."""

from typing import Any

import numpy as np

from simnf.core.arrays import Array, gaussian
from simnf.core.keeping import kept

_TRIED = 3


@kept
def _takes_stacks(part: Any, frequency: float) -> bool:
    """Tell whether its methods give the same for a leading axis as item by item."""
    rng = np.random.default_rng(0)
    settings = np.reshape(
        [part.controls.inside(rng) for _ in range(_TRIED)], (_TRIED, *part.settings_shape)
    )
    each = np.array([part.response(own, frequency) for own in settings])
    slopes = gaussian(rng, *each.shape)
    pulled = [part.gradient(a, frequency, b) for a, b in zip(settings, slopes, strict=True)]
    try:
        found = part.response(settings, frequency), part.gradient(settings, frequency, slopes)
        pairs = zip(found, (each, np.array(pulled)), strict=True)
        return all(np.shape(a) == b.shape and np.allclose(a, b, 1e-12, 0) for a, b in pairs)
    except Exception:  # it was written for one set of settings, as is its right
        return False


def _band(part: Any, frequencies: Array) -> list[float]:
    return list(frequencies[: 1 if part.frequency_flat else None].tolist())


def responses(part: Any, settings: Array, frequencies: Array) -> Array:
    """Return the responses, (B, K or 1, ...), at (B, ...) settings."""
    band = _band(part, frequencies)
    if not _takes_stacks(part, band[0]):
        return np.array([[part.response(own, f) for f in band] for own in settings], dtype=complex)
    found = [np.asarray(part.response(settings, f), dtype=complex) for f in band]
    return found[0][:, None] if len(found) == 1 else np.stack(found, axis=1)


def gradients(part: Any, settings: Array, frequencies: Array, sensitivity: Array) -> Array:
    """Return Re Σ sensitivity·∂responses/∂settings, shaped as the settings."""
    band, total = _band(part, frequencies), np.zeros(settings.shape)
    for k, f in enumerate(band):
        if _takes_stacks(part, band[0]):
            total += part.gradient(settings, f, sensitivity[:, k])
        else:
            pairs = zip(settings, sensitivity[:, k], strict=True)
            total += np.reshape([part.gradient(a, f, b) for a, b in pairs], total.shape)
    return total
