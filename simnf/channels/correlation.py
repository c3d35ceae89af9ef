"""Spatial correlation between the places of one array."""

import numpy as np

from simnf.analog.coupling import overlap
from simnf.core import fields, limits
from simnf.core.arrays import Array, read_only
from simnf.core.errors import InputError, shown
from simnf.core.keeping import kept

Correlation = str | float


def as_correlation(given: object) -> Correlation | tuple[Correlation, ...]:
    """Read "none", "isotropic" or the correlation between neighbours: one, or one for each end."""
    if isinstance(given, list | tuple | np.ndarray):
        return fields.listed(given, _one, "one correlation, or [the sender's, the receiver's]", 2)
    return _one(given)


def _one(given: object) -> Correlation:
    if not isinstance(given, str):
        return fields.fraction(given)
    if given not in ("none", "isotropic"):
        raise InputError(
            f'expected "none", "isotropic" or a number from 0 to 1, got {shown(given)}'
        )
    return given


def check_size(places: int) -> None:
    """Refuse an array whose correlation matrix cannot be factorised here."""
    limits.check_memory(48 * places**2, f"the correlation of {places:,} positions", "correlation")


def correlation_root(
    kind: Correlation, places: Array, wavelength: float, exponent: float = 0.0
) -> Array | None:
    """Return R^(1/2), (P, P), for (P, 3) places, or None if they are uncorrelated.

    Isotropic scattering is heard through the pattern cos^exponent.
    """
    if kind in ("none", 0) or not (offsets := (places - places[0]) / wavelength).any():
        return None
    check_size(len(places))
    return _root(kind, (offsets.round(10) + 0.0).tobytes(), exponent)


@kept
def _root(kind: Correlation, packed: bytes, exponent: float) -> Array:
    places = np.frombuffer(packed).reshape(-1, 3)
    gaps = np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in places.T))
    if not isinstance(kind, str):
        matrix = kind ** (gaps / gaps[gaps > 0].min())
    else:
        matrix = overlap(2 * np.pi * gaps, exponent) if exponent else np.sinc(2 * gaps)
    values, vectors = np.linalg.eigh(matrix)
    values[values < 1e-8] = 0  # the root of a rounding error would show in the draws
    return read_only((vectors * np.sqrt(values)) @ vectors.T)
