"""Placing moving elements one at a time, since the rate swings within a wavelength."""

import numpy as np

from simnf.core.arrays import Array, adjoint, squared_size
from simnf.core.compiling import kernel
from simnf.links.moving import Choices
from simnf.precoders.direct.reduced_objective import Iterate, ReducedObjective, View, best_of


def placed(
    reduced: ReducedObjective, point: Iterate, sweeps: int, rng: np.random.Generator
) -> Iterate:
    """Move each element in turn to its best site, and return the best point of all sweeps."""
    link, best, view = reduced.link, point, point.view
    even = reduced.even_powers()
    for sweep in range(sweeps):
        powers, prices = point.allocation.powers, point.allocation.multipliers
        # Poor sites may drop a user, or leave the rates out of reach, and then give no slope.
        if even is not None and (
            (sweep < 2 and reduced.allocator.may_drop_users) or not prices.any()
        ):
            powers, prices = even, reduced.allocator.weights
        before = view.state.settings
        for element in rng.permutation(link.movers):
            sites = link.sites(view.state, element)
            now, scores = _scores(reduced, view, sites, powers, prices)
            site = int(np.argmax(np.where(sites.is_free, scores, -np.inf)))
            if sites.is_free[site] and scores[site] > now[0] + 1e-9:
                settings = view.state.settings.copy()
                settings[sites.place] = sites.settings[site]
                view = reduced.view(link.at(settings))
        point = Iterate(view, reduced.allocator.choose(view.grams))
        best = best_of(best, point)
        if sweep >= 2 and np.array_equal(before, view.state.settings):
            break
    return best


def _scores(
    reduced: ReducedObjective, view: View, sites: Choices, powers: Array, prices: Array
) -> list[Array]:
    """Return Σ prices·rates at the present site, (1,), and at each other, (C,).

    A site changes one column of F, and so E by rank one.
    """
    roots, evm = np.sqrt(powers * reduced.snr)[..., None], reduced.allocator.evm
    present = roots * sites.present[..., None]
    rest = roots * view.grams * roots.swapaxes(1, 2) / reduced.snr - present @ adjoint(present)
    size = np.abs(present).max() ** 2
    errors = np.linalg.inv(rest + np.eye(rest.shape[1]) * (1 + 1e-14 * size))
    diagonal = np.diagonal(errors, axis1=1, axis2=2).real[..., None]
    scores = []
    for columns in (present, roots * sites.columns):
        echoes = errors @ columns
        heard = 1 + (columns.real * echoes.real + columns.imag * echoes.imag).sum(
            axis=1, keepdims=True
        )
        left = np.maximum(diagonal - squared_size(echoes) / heard, 1e-15 * diagonal)
        scores.append(-(prices @ np.log(evm + left)).sum(axis=0))
    return scores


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
