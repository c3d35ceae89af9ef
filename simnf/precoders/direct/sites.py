"""Placing moving elements one at a time, since the rate swings within a wavelength."""

import numpy as np

from simnf.core.arrays import Array, adjoint, squared_size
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
                view = reduced.view(link.at(settings)) if link.permits(settings) else view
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
