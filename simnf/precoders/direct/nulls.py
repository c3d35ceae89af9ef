"""A start whose analog beams already have the digital beams' nulls.

With no chain to spare, only the network can null towards other cells and doubts. Those nulls
lie in valleys so narrow that an ascent from plain matched phases gives up users instead.
"""

import numpy as np

from simnf.core.arrays import Array, adjoint
from simnf.precoders.direct.landscape import Landscape

_ROUNDS = 12
_CORRECTION = 1.8  # of the error: the network follows only a part of each


def with_nulls(landscape: Landscape, beams: Array, rng: np.random.Generator) -> Array:
    """Return settings under which the landscape's rows hear what they would of (K, B, N) beams.

    Round by round, the network is matched to what it radiates, less the error that the rows hear.
    """
    link, rows = landscape.link, landscape.link.channels
    wanted = beams / (np.linalg.norm(beams, axis=2, keepdims=True) + 1e-300)
    gram = rows @ adjoint(rows)
    loading = wanted[..., 0].size / landscape.snr + 1e-12 * gram.real.max()
    back = np.linalg.inv(gram + loading * np.eye(rows.shape[1])) @ rows
    targets, seed, towards = wanted, rng.integers(2**32), adjoint(rows)
    for _ in range(_ROUNDS):
        # The same chance in every round, or spare chains would undo each correction
        settings = link.focused(targets, np.random.default_rng(seed))
        network = link.at(settings).network
        radiated = adjoint(
            network.radiate(network.decorrelated_beams(network.effective(targets))[0])
        )
        sizes = np.vecdot(wanted, radiated)[..., None]
        radiated /= np.where(np.abs(sizes) > 1e-9 * np.abs(sizes).max(), sizes, np.inf)
        error = (radiated - wanted) @ towards @ back
        targets = radiated - _CORRECTION * error
    return settings
