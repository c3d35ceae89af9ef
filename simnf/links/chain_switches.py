"""A switch for each chain, as in antenna selection: what each choice would deliver."""

import numpy as np

from simnf.analog.network import TunableNetwork
from simnf.analog.switches import Cells
from simnf.core.arrays import Array, adjoint, squared_size
from simnf.links.moving import Choices


def chain_choices(
    cells: Cells, switch: int, network: TunableNetwork, channels: Array, frequencies: Array
) -> Choices:
    """Return the choices of one switch. Each counts by what the other chains do not span."""
    cell, count, chains = cells.of_setting[switch], len(cells.patterns), network.matrix.shape[2]
    chain = int(np.argmax(cells.of_response == cell))
    columns, is_free = (
        np.empty((*channels.shape[:2], count + 1), dtype=complex),
        np.ones(count, bool),
    )
    for k, matrix in enumerate(network.matrix):
        table, whole = cells.columns(float(frequencies[k]), cell, slice(chain, None, chains))
        on = slice(k, k + 1) if len(network.matrix) > 1 else slice(None)
        rows, others = channels[on].reshape(-1, len(matrix)), np.delete(matrix, chain, axis=1)
        probes = np.vstack([rows, adjoint(others)]).T
        heard, shared = np.split(
            np.vstack([table @ probes, matrix[:, chain] @ probes]).T, [len(rows)]
        )
        whole = np.append(whole, squared_size(matrix[:, chain]).sum())
        ridge = 1e-12 * whole.max() * np.eye(chains - 1)
        spanned = np.linalg.inv(adjoint(others) @ others + ridge) @ shared
        costs = whole - (shared.conj() * spanned).real.sum(axis=0)
        is_new = costs > 1e-9 * whole
        if network.supply is None:
            heard = (heard - rows @ others @ spanned) / np.sqrt(np.where(is_new, costs, np.inf))
        else:
            heard = heard / np.sqrt(network.supply[chain])
        columns[on] = heard.reshape(-1, *columns.shape[1:])
        is_free &= is_new[:-1]
    values = cells.patterns[:, [cells.kinds[switch]]]
    return Choices(
        slice(switch, switch + 1), values, is_free, columns[..., -1], columns[..., :-1].copy()
    )
