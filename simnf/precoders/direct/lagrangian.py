"""An objective and its limits as one smooth number: an augmented Lagrangian."""

from typing import NamedTuple

import numpy as np

from simnf.core.arrays import Array
from simnf.core.compiling import strict_kernel
from simnf.links.reception import Reception, Slopes, pulled_back, silenced, value_under
from simnf.objectives import constraints
from simnf.objectives.base import Gradient, has_constraints
from simnf.objectives.calls import answer, numerical_gradient
from simnf.objectives.tracing import SurrogateSlopes
from simnf.precoders.direct import tuning


class Evaluation(NamedTuple):
    """The Lagrangian at one reception. The weights are its slopes by `terms` and `margins`."""

    value: float
    terms: Array
    margins: Array
    term_weights: Array
    margin_weights: Array
    rank: tuple[bool, float]
    """Sorts those that meet the constraints by their objective, above the others by their miss."""


class AugmentedLagrangian:
    """Maximises the least of an objective's terms, while all margins should be zero or more.

    The margins are those of `min_rate` and `keep_below`, of the objective's own limits, and of the
    elements' or panels' loads. Each is brought to a scale on which 3 dB count about one.
    """

    def __init__(
        self, slopes: SurrogateSlopes, reception: Reception, loads: Array, penalty: float
    ) -> None:
        self._numerical, objective = slopes, slopes.objective
        self.objective = objective
        self._penalty, self._margin, self._scale = penalty, tuning.FIRST_MARGIN, 1.0
        self._miss, self.unit = np.inf, 1.0
        self._has_limits = has_constraints(objective)
        # A plugin's limit has any unit. What it would be in silence is its bound, or near it.
        silent, now = (
            np.abs(answer(objective, "limits", r)) for r in (silenced(reception), reception)
        )
        sizes = np.where(np.isfinite(now) & (now > 0), now, 1)
        self._own_sizes = np.where(np.isfinite(silent) & (silent > 0), silent, sizes)
        self._load_weight = tuning.LOAD_WEIGHT / np.sqrt(max(loads.size, 1))
        terms = answer(objective, "surrogate", reception).size
        self._term_multipliers = np.full(terms, 1 / terms)
        self._multipliers = np.zeros(self._margins(reception, loads).size)
        self._rescale(reception)

    def _own_limits(self, reception: Reception) -> Array:
        limits = answer(self.objective, "limits", reception)
        return np.asarray(tuning.OWN_WEIGHT * np.arcsinh(limits / self._own_sizes))

    def _margins(self, reception: Reception, loads: Array) -> Array:
        parts = [self._load_weight * (1 - loads)] if loads.size else []
        if self._has_limits:
            parts.append(constraints.margins(self.objective, reception))
        if self._own_sizes.size:
            parts.append(self._own_limits(reception))
        return parts[0] if len(parts) == 1 else np.concatenate([loads[:0], *parts])

    def judge(self, reception: Reception, loads: Array) -> Evaluation:
        """Evaluate a reception, and each group's power over its share."""
        terms = answer(self.objective, "surrogate", reception)
        margins = self._margins(reception, loads)
        term_weights, weights = self._term_multipliers.copy(), self._multipliers.copy()
        value = _lagrangian(
            terms * self._scale, margins - self._margin, term_weights, weights, self._penalty
        )
        miss = sum([margin for margin in margins.tolist() if not margin >= 0])
        rank = (False, miss if miss == miss else -np.inf) if miss else (True, min(terms.tolist()))
        return Evaluation(value, terms, margins, term_weights, weights, rank)

    def _term_gradient(self, reception: Reception, weights: Array) -> Gradient:
        gradient = self.objective.gradient(reception, weights)
        if gradient is not None:
            return gradient
        return self._numerical.gradient(reception, weights)

    def slopes(
        self, reception: Reception, evaluation: Evaluation, groups: int
    ) -> tuple[Slopes, Array]:
        """Return the value's gradient by what the reception was made of, and by the loads."""
        weights, own = evaluation.margin_weights, evaluation.margins.size - self._own_sizes.size
        parts = [self._term_gradient(reception, evaluation.term_weights * self._scale)]
        if own > groups:
            parts.append(
                constraints.margins_gradient(self.objective, reception, weights[groups:own])
            )
        if own < weights.size and weights[own:].any():
            parts.append(
                numerical_gradient(lambda r: weights[own:] @ self._own_limits(r), reception)
            )
        total = dict(parts[0])
        for key, slope in (item for part in parts[1:] for item in part.items()):
            total[key] = total[key] + slope if key in total else slope
        return pulled_back(reception, total), -self._load_weight * weights[:groups]

    def _rescale(self, reception: Reception) -> None:
        """Scale the objective so that it gains about one if all that it reads changes by 3 dB."""
        gain = unit = coherent = 0.0
        for key, slope in self._term_gradient(reception, self._term_multipliers).items():
            if key[0] == "echo":  # which no beam changes
                continue
            values, sizes = value_under(reception, key), np.ravel(np.abs(slope))
            if np.iscomplexobj(values):  # large slopes by single amplitudes may cancel
                coherent += np.vdot(slope, values).real / 4
                continue
            is_rate, values = key == "rates" or key[0] == "overheard", np.ravel(values)
            gain += (sizes * (np.minimum(values, 1) if is_rate else values / 2)).sum()
            unit += (sizes * values).sum() * (tuning.RATE_UNIT if is_rate else 1 / 2)
        if 0 < (gain := float(gain + abs(coherent))) < np.inf:
            self.unit = float(unit + abs(coherent))
            self._multipliers = self._multipliers / (gain * self._scale)
            self._scale = 1 / gain

    def promise(self, evaluation: Evaluation) -> float:
        """Return the objective that an evaluation would have at the constraints."""
        terms, margins = evaluation.terms, evaluation.margins
        is_counted = evaluation.term_weights > 0
        price = evaluation.margin_weights @ margins
        price -= tuning.FIRST_PENALTY * np.square(np.minimum(margins, 0)).sum()
        value = evaluation.term_weights[is_counted] @ terms[is_counted] + price / self._scale
        return float(value) if value == value else -np.inf

    def is_settled(self, evaluation: Evaluation, tolerance: float) -> bool:
        """Tell whether the limits hold, and no multiplier is left on one with room to spare."""
        spare = evaluation.margin_weights @ np.maximum(evaluation.margins - self._margin, 0)
        unevenness = (
            evaluation.term_weights @ (evaluation.terms - evaluation.terms.min()) * self._scale
        )
        return bool(evaluation.rank[0] and spare + unevenness <= tolerance)

    def update(self, reception: Reception, evaluation: Evaluation) -> None:
        """End a round: take the weights as multipliers, and raise the penalty."""
        self._multipliers = evaluation.margin_weights.copy()
        self._term_multipliers = evaluation.term_weights
        miss = max(
            self._margin - evaluation.margins.min(initial=self._margin),
            np.ptp(evaluation.terms[evaluation.term_weights > 0]) * self._scale,
        )
        if miss > self._miss / 2:  # a higher penalty than is needed only slows the ascent
            self._penalty = min(2 * self._penalty, tuning.LAST_PENALTY)
        self._miss = max(miss, self._margin)
        self._rescale(reception)

    def aim_at_limits(self) -> None:
        """Give up the room that early, rough rounds need."""
        self._margin = tuning.LAST_MARGIN

    def aim_inside(self, evaluation: Evaluation) -> None:
        """Keep further from the limits, after rounds that came close but never met them."""
        self._margin = min(2 * self._margin - evaluation.margins.min(initial=0), tuning.MOST_MARGIN)


@strict_kernel
def _lagrangian(
    terms: Array, margins: Array, term_weights: Array, weights: Array, penalty: float
) -> float:
    """Return the Lagrangian, and turn both kinds of multipliers into its slopes, in place.

    For the terms it is the most of t minus the penalty for those below t.
    """
    least, value = np.inf, 0.0
    for n in range(terms.size):
        least = terms[n] if not terms[n] >= least else least
    if terms.size > 1 and abs(least) < np.inf:
        level = -np.inf
        for _ in range(terms.size + 1):  # the projection onto the simplex
            total, count = -1.0, 0
            for n in range(terms.size):
                pull = term_weights[n] - penalty * (terms[n] - least)
                total, count = (total + pull, count + 1) if pull > level else (total, count)
            level = total / count
        for n in range(terms.size):
            weight = max(term_weights[n] - penalty * (terms[n] - least) - level, 0.0)
            value += weight * (terms[n] - least) if weight > 0 else 0.0
            value += (weight - term_weights[n]) ** 2 / (2 * penalty)
            term_weights[n] = weight
    for n in range(margins.size):
        weight = weights[n] - penalty * margins[n]
        weight = 0.0 if weight < 0 else weight
        value -= (weight * weight - weights[n] * weights[n]) / (2 * penalty)
        weights[n] = weight
    return value + least if value + least < np.inf else -np.inf
