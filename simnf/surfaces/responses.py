"""A surface's matrix Θ over a band, whether it is a diagonal or blocks."""

import math
from collections.abc import Iterator

import numpy as np

from simnf.analog.numerical_response import check_phases
from simnf.core.arrays import Array, adjoint, squared_size
from simnf.core.errors import InputError
from simnf.core.registry import blamed_on, title
from simnf.surfaces.base import Surface

_WITH_ROUNDING = 1 + 1e-9
_TRIED_SETTINGS = 16


def responses(surface: Surface, settings: Array, frequencies: Array) -> Array:
    """Return Θ on P sides and K subcarriers, or one if it is flat: (P, K, S) or (P, K, G, g, g)."""
    band = frequencies[: 1 if surface.frequency_flat else None].tolist()
    return np.stack([surface._sides(settings, frequency) for frequency in band], axis=1)


def for_ports(theta: Array, ports: int, axis: int) -> Array:
    """Repeat Θ along its axis of cells or groups. Polarised waves have a V and an H port a cell."""
    copies = ports // math.prod(theta.shape[axis : axis + 2])
    return theta if copies == 1 else np.concatenate([theta] * copies, axis=axis)


def through(rows: Array, theta: Array) -> Array:
    """Return Σ rows·Θ over the sides, (K, J, S), from (P, K, J, S) rows and `responses`."""
    theta = for_ports(theta, rows.shape[3], 2)
    if theta.ndim == 3:
        parts = rows * theta[:, :, None]
    else:
        grouped = rows.reshape(*rows.shape[:3], *theta.shape[2:4]).swapaxes(2, 3)
        parts = (grouped @ theta).swapaxes(2, 3).reshape(rows.shape)
    return np.asarray(parts[0] if len(parts) == 1 else parts.sum(axis=0))


def sensitivity(rows: Array, waves: Array, like: Array) -> Array:
    """Return the slopes of Σ tr(rows·Θ·waves) by Θ, shaped `like` it. `waves` is (K, S, J)."""
    if like.ndim == 3:
        slopes = np.einsum("pkjs,ksj->pks", rows, waves)
    else:
        left = rows.reshape(*rows.shape[:3], -1, like.shape[3]).transpose(0, 1, 3, 4, 2)
        slopes = left @ waves.reshape(len(waves), -1, like.shape[3], waves.shape[2]).swapaxes(2, 3)
    if slopes.shape[2] > like.shape[2]:  # both ports of a cell
        slopes = slopes.reshape(*slopes.shape[:2], -1, *like.shape[2:]).sum(axis=2)
    return np.asarray(slopes if like.shape[1] > 1 else slopes.sum(axis=1, keepdims=True))


def largest_gain(surface: Surface, theta: Array) -> float:
    """Return the most power that the surface gives out for each watt that it takes."""
    if theta.ndim == 3:
        gains = squared_size(theta).sum(axis=0)
    else:
        gains = np.linalg.eigvalsh((adjoint(theta) @ theta).sum(axis=0))
    return float(surface.amplitude**2 * gains.max())


def check_passive(surface: Surface, settings: Array, frequencies: Array) -> None:
    """Refuse a surface that gives out more than it takes at these settings."""
    if surface.output_limit() is not None:
        return
    if (gain := largest_gain(surface, responses(surface, settings, frequencies))) > _WITH_ROUNDING:
        raise InputError(
            f"the {title(surface)} gives out {gain:.6g} times the power that it takes, and must be "
            "passive: |response|² + |transmission|² at most 1"
        )


def check_behind(surface: Surface, users: int) -> None:
    """Refuse a list of users on the far side that names one who is not there."""
    behind = list(surface.users_behind())
    if not all(0 <= user < users for user in behind):
        raise InputError(f"expected users from 0 to {users - 1}, got {behind}", "behind")


def try_out(surface: Surface, frequencies: Array) -> None:
    """Call a plugin's methods, so that a broken or an active one stops no run halfway."""
    if not surface._needs_checks:
        return
    band = np.unique(frequencies[[0, len(frequencies) // 2, -1]])
    with blamed_on(surface, values=("settings_range", "settings_shape", "start_factor")):
        for settings in _tried_settings(surface):
            check_passive(surface, settings, band)
        check_phases(surface, surface._numerical(float(frequencies.mean())))


def _tried_settings(surface: Surface) -> Iterator[Array]:
    controls, rng = surface.controls, np.random.default_rng(0)
    yield from (surface.start_settings(), np.array(controls.low), np.array(controls.high))
    yield from (controls.random_levels(rng) for _ in range(_TRIED_SETTINGS))
