"""Which long moves of a link's settings are worth a try, as far as slopes can tell."""

from collections.abc import Callable, Iterable, Iterator
from typing import cast

import numpy as np

from simnf.analog.network import TunableNetwork
from simnf.analog.numerical_response import NumericalResponse
from simnf.analog.switches import Cells
from simnf.antennas.base import circuit_of
from simnf.core.arrays import Array, adjoint
from simnf.core.compiling import kernel
from simnf.links.link import Link, State
from simnf.links.moving import Choices
from simnf.links.stage import Pull

Proposal = tuple[Array, Array]  # (S,) settings, and what each promises; equal gains move together
Piece = tuple[NumericalResponse, Array, Array | None]  # with the slopes and charges of `Cells.best`


def likely_steps(
    choices: Callable[[Array], Proposal], link: Link, state: State, pull: Pull
) -> Proposal:
    """Return the better of each setting's two choices, by the slope halfway there."""
    now, (down, up), gains = state.settings, choices(state.settings), []
    for target in (np.where(link.controls.switches, now, own) for own in (down, up)):
        gain = link.pull_back(state, pull, (now + target) / 2) * (target - now)
        gains.append(np.where(target == now, -np.inf, gain * (1 + 1e-12 * np.arange(now.size))))
    return np.where(gains[1] > gains[0], up, down), np.maximum(*gains)


def likely_throws(link: Link, state: State, pull: Pull) -> Proposal:
    """Return each cell's best other pattern, as (S,) settings, and the gain that it promises."""
    targets, gains = state.settings.copy(), np.full(state.settings.size, -np.inf)
    for key, pieces in _pieces(link, state, pull):
        places = getattr(link.split(np.arange(targets.size)), key).ravel()
        for response, slopes, charges in pieces:
            own, places = np.split(places, [response.controls.low.size])
            if response.cells is not None:
                flat = slopes.reshape(len(slopes), -1)
                band = link.frequencies.tolist()
                targets[own], gains[own] = response.cells.best(band, flat, charges, targets[own])
    return targets, gains


def _pieces(link: Link, state: State, pull: Pull) -> Iterator[tuple[str, Iterable[Piece]]]:
    is_free = link.held.hardware.settings is None and not link.movers
    if is_free and circuit_of(link.antenna).numerical.cells is not None:
        yield "settings", [_of_the_station(link, state, pull)]
    hardware, waves = link.split(state.settings), state.waves(pull)
    for stage, step in zip(link.stages[::-1], state.steps[::-1], strict=True):
        if stage.controls.switches.any():
            yield stage.key, [(*own, None) for own in stage.sensitivities(step, waves)]
        waves = stage.pull_back(step, waves, hardware, hardware)[0]


def _of_the_station(link: Link, state: State, pull: Pull) -> Piece:
    """A thrown switch is no small step, so the power that a connection radiates counts in full."""
    circuit, network = circuit_of(link.antenna), cast(TunableNetwork, state.network)
    if network.supply is not None:
        return circuit.numerical, state.sensitivity(pull), None
    by_chain = np.vecdot(pull.beams, pull.right).real
    by_chain = by_chain.sum(axis=0, keepdims=True) if len(network.responses) == 1 else by_chain
    charges = by_chain[:, None] if circuit.wiring is None else by_chain[:, circuit.wiring.feeds]
    charges = np.broadcast_to(charges, network.responses.shape)
    if cast(Cells, circuit.numerical.cells).axis == 0 and not link.is_coupled:
        slopes = state.sensitivity(pull._replace(right=0 * pull.right))  # whole rows change
    else:
        slopes = state.sensitivity(pull) + charges * network.responses.conj()
    return circuit.numerical, slopes, charges.reshape(len(charges), -1)


def likely_sites(
    grams: Array, by_grams: Array, loading: Array, sites: Choices, amplitude: float
) -> set[int]:
    """Return the free sites that are best by a few models of any objective with the slope Γ.

    Each model is −tr(W·(G + Δ)⁻¹), with W such that it has that slope. The beams' own `loading`
    as Δ suits rows that must be told apart, and a larger one rows that must get power.
    """
    present, columns = sites.present[..., None] * amplitude, sites.columns * amplitude
    rest, unit = grams - present @ adjoint(present), np.eye(grams.shape[1])
    levels = np.abs(np.diagonal(grams, axis1=1, axis2=2))[..., None] + 1e-100
    found = set()
    for floors in (loading, loading + levels / 30, levels):
        inverse = np.linalg.inv(rest + floors * unit)
        lifted = unit + inverse @ present @ adjoint(present)
        weights = lifted @ by_grams @ adjoint(lifted)
        now, scores = np.zeros(1), np.zeros(columns.shape[2])
        _add_site_scores(np.ascontiguousarray(present), weights, inverse, now)
        _add_site_scores(columns, weights, inverse, scores)
        site = int(np.argmax(np.where(sites.is_free, scores, -np.inf)))
        found |= {site} if sites.is_free[site] and scores[site] > now[0] else set()
    return found


@kernel
def _add_site_scores(columns: Array, weights: Array, inverse: Array, scores: Array) -> None:
    """Add Σ_k cᴴ·weights·c/(1 + cᴴ·inverse·c) for each of the (K, J, C) columns."""
    count, rows, sites = columns.shape
    above, below = np.empty(sites), np.empty(sites)
    for k in range(count):
        for c in range(sites):
            above[c], below[c] = 0.0, 1.0
        for i in range(rows):
            for j in range(i + 1):
                twice = 1.0 if i == j else 2.0
                w, e = twice * weights[k, i, j], twice * inverse[k, i, j]
                for c in range(sites):
                    product = columns[k, i, c].conjugate() * columns[k, j, c]
                    above[c] += w.real * product.real - w.imag * product.imag
                    below[c] += e.real * product.real - e.imag * product.imag
        for c in range(sites):
            scores[c] += above[c] / max(below[c], 1.0)
