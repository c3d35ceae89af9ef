"""Clause 7.6.14.1.3: clusters that only a part of the station's array sees."""

import numpy as np
import scipy

from simnf.channels.tr38901 import tables
from simnf.core.arrays import Array

_THIN = 1e-9  # metres


def visible_amplitudes(
    rng: np.random.Generator, law: tables.Visibility, powers: Array, places: Array, span: Array
) -> Array:
    """Return √α, (C, P), for clusters of these (C,) powers at (P, 2) places.

    `span` holds the array's lowest and highest corner, (2, 2). A line has no second side to
    share the visible region with, so the region is that share of its length.
    """
    mean, deviation = law.limited
    low, high = scipy.special.ndtr((np.array([0, 1]) - mean) / deviation)
    chance = mean + deviation * scipy.special.ndtri(rng.uniform(low, high))
    lot, width, *corner = rng.random((4, len(powers)))
    below = -10 * np.log10(np.maximum(powers / powers.max(), 1e-30))
    share = law.a * np.exp(-below / law.r) + law.b + rng.normal(0, law.variance**0.5, len(powers))
    share, sides = np.clip(share, 1e-9, 1), span[1] - span[0]
    across = share + (1 - share) * width
    shares = np.array([across, share / across] if sides.min() > _THIN else [share, share])
    region = shares.T * sides
    from_corner = np.abs(places - span[(np.transpose(corner) < 0.5).astype(int), [0, 1]][:, None])
    outside = np.linalg.norm(np.maximum(from_corner - region[:, None], 0), axis=2)
    fall = (lot < chance) / np.maximum(np.linalg.norm(sides - region, axis=1), _THIN)
    return np.asarray(np.exp(-tables.ROLL_OFF / 2 * fall[:, None] * outside))
