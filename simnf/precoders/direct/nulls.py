"""A start whose analog beams already have the digital beams' nulls.

With no chain to spare, only the network can null towards other cells and CSI errors. Those nulls
lie in valleys so narrow that an ascent from plain matched phases gives up users instead.
"""

from typing import cast

import numpy as np

from simnf.analog.network import TunableNetwork
from simnf.core.arrays import Array, adjoint
from simnf.precoders.direct import tuning
from simnf.precoders.direct.reduced_objective import ReducedObjective


def with_nulls(reduced: ReducedObjective, beams: Array, rng: np.random.Generator) -> Array:
    """Return settings under which the link's rows hear what they would of (K, B, N) beams.

    The network is matched to targets that are corrected, round by round, by its own error.
    """
    link, rows = reduced.link, reduced.link.channels
    wanted = np.divide(beams, np.linalg.norm(beams, axis=2, keepdims=True) + 1e-300, order="C")
    gram = rows @ adjoint(rows)
    loading = wanted[..., 0].size / reduced.snr + 1e-12 * gram.real.max()
    back = np.linalg.inv(gram + loading * np.eye(rows.shape[1])) @ rows
    targets, repeated, towards = wanted, np.random.default_rng(rng.integers(2**32)), adjoint(rows)
    first_draw = repeated.bit_generator.state
    for _ in range(tuning.NULL_ROUNDS):
        repeated.bit_generator.state = first_draw  # or spare chains would undo each correction
        settings = link.focus(targets, repeated)
        network = cast(TunableNetwork, link.antenna.network(settings, link.frequencies))
        if link.chains == targets.shape[1]:  # each has its own chain
            weights = np.broadcast_to(network.matrix, wanted.mT.shape)
        else:
            weights = network.radiate(network.decorrelated_beams(network.effective(targets))[0])
        radiated = np.conj(weights.swapaxes(1, 2), order="C")
        sizes = np.vecdot(wanted, radiated)[..., None]
        radiated *= 1 / np.where(np.abs(sizes) > 1e-9 * np.abs(sizes).max(), sizes, np.inf)
        heard = (radiated - wanted) @ towards
        if np.vdot(heard, heard).real * reduced.snr < tuning.NULL_DEPTH * heard[..., 0].size ** 2:
            break
        targets = targets + tuning.NULL_RELAXING * (radiated - targets) - heard @ back
    return np.ravel(cast(Array, settings))
