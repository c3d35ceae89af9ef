"""An objective's answers, checked, and its gradient where it gives none."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simnf.core.arrays import Array, gaussian
from simnf.core.errors import PluginError
from simnf.core.registry import blamed_on, title
from simnf.links.points import Echo
from simnf.links.reception import Conditions, Key, Reception, Slopes, pulled_back, replaced
from simnf.objectives.base import Gradient, Objective, has_constraints
from simnf.objectives.constraints import margins

_STEP = 1e-5
_MET = -1e-9  # of a margin


def answer(objective: Objective, method: str, reception: Reception) -> Array:
    """Return what a method gives, as flat real numbers. They may be infinite, or NaN."""
    with np.errstate(all="ignore"):
        given = np.asarray(getattr(objective, method)(reception))
    if given.dtype.kind not in "iuf" or (method in ("value", "figure") and given.size != 1):
        wanted = "one real number" if method in ("value", "figure") else "real numbers"
        raise PluginError(f"{title(objective)}: {method}() must give {wanted}, got {given!r}")
    return given.astype(float, copy=False).reshape(-1)


def figure_of(objective: Objective, reception: Reception) -> float:
    """Return the summary's figure. It is NaN only if there is no user, and it needs one."""
    if not reception.priorities.size:
        try:
            return math.nan if objective.form == "least" else _figure(objective, reception)
        except (ValueError, IndexError, ZeroDivisionError):  # such as the least of no rates
            return math.nan
    return float(_without_nan(objective, np.array(_figure(objective, reception)), reception))


def _figure(objective: Objective, reception: Reception) -> float:
    return float(answer(objective, "figure", reception)[0])


def meets_constraints(objective: Objective, reception: Reception) -> bool:
    """Tell whether `min_rate`, `keep_below` and the objective's own constraints all hold."""
    if not has_constraints(objective):
        return True
    try:
        own = answer(objective, "limits", reception)
    except (ValueError, IndexError, ZeroDivisionError):
        if reception.priorities.size:
            raise
        own = np.zeros(0)  # they are about users, and there is none
    spare = np.append(own, margins(objective, reception) - _MET)
    if reception.priorities.size:
        _without_nan(objective, spare, reception)
    return not (spare < 0).any()


def _without_nan(objective: Objective, values: Array, reception: Reception) -> Array:
    if np.isnan(values).any():
        raise PluginError(f"{title(objective)} gave NaN for the rates {reception.rates.tolist()}")
    return values


def score(objective: Objective, reception: Reception) -> tuple[float, bool]:
    """Return the summary's figure, and whether all constraints are met."""
    return figure_of(objective, reception), meets_constraints(objective, reception)


def averaged_keys(objective: Objective, reception: Reception) -> set[Key] | None:
    """Return what the figure reads, if all of it has a mean over time: rates and powers."""
    probe = replaced(reception, {})
    answer(objective, "figure", probe)
    kinds = {key if isinstance(key, str) else key[0] for key in probe._read}
    return set(probe._read) if kinds <= {"rates", "transmit_power", "power"} else None


def example(
    users: int, subcarriers: int, extra_beams: int, points: Mapping[str, int], seed: int = 0
) -> Reception:
    """Return a made-up reception, with so many points under each name, to try an objective on."""
    rng, beams = np.random.default_rng(seed), users + extra_beams

    def waves(*shape: int) -> Array:
        return gaussian(rng, subcarriers, *shape, variance=2)

    amplitudes: dict[Key, Array] = {}
    echoes = {}
    for name, count in points.items():
        amplitudes["field", name] = 1e-6 * waves(count, beams)
        amplitudes["slopes", name] = 1e-5 * waves(3 * count, beams)
        across = np.broadcast_to(1e-3 * np.eye(3), (subcarriers, count, 3, 3))
        echoes[name] = Echo(np.full((subcarriers, count), 1e-4), waves(count, 3), across)
    conditions = Conditions(
        priorities=np.ones(users),
        owners=np.append(np.arange(users), [-1] * extra_beams),
        noise=1e-13,
        evm=0.0,
        wavelength=0.01,
        bandwidth=1e8,
        components=lambda: {"stations": 1, "rf_chains": users},
        echoes=echoes,
    )
    return Reception(rng.uniform(5, 15, (subcarriers, users)), 1e-3, amplitudes, conditions)


def points_read(objective: Objective, reception: Reception) -> set[tuple[str, str]]:
    """Return the amplitudes that an objective needs, as ("field" or "slopes", name)."""
    with blamed_on(objective):
        for method in ("value", "surrogate", "figure", "limits"):
            answer(objective, method, reception)
        margins(objective, reception)
    keys = [key for key in reception._read if not isinstance(key, str)]
    return {("field", name) for _, name in keys} | {key for key in keys if key[0] == "slopes"}


def numerical_gradient(function: Callable[[Reception], Any], reception: Reception) -> Gradient:
    """Return the gradient of a function by all that it reads, from central differences."""
    probe = replaced(reception, {})
    function(probe)
    values = {key: np.array(value, order="C") for key, value in probe._read.items()}
    gradient = {}
    for key, value in values.items():
        flat = value.reshape(-1).view(float)
        sizes = np.abs(value).reshape(-1).repeat(flat.size // max(value.size, 1))
        steps = _STEP * (sizes + 1e-6 * (sizes.max(initial=0) or 1e-6))
        slopes = np.zeros(flat.size)
        for n, (middle, step) in enumerate(zip(flat.tolist(), steps.tolist(), strict=True)):
            below = middle - step if np.iscomplexobj(value) else max(middle - step, middle / 2)
            flat[n] = middle + step
            above = function(replaced(reception, values))
            flat[n] = below
            slopes[n] = (above - function(replaced(reception, values))) / (middle + step - below)
            flat[n] = middle
        gradient[key] = (
            np.nan_to_num(slopes, posinf=0, neginf=0).view(value.dtype).reshape(value.shape)
        )
    return gradient


def value_and_slopes(objective: Objective, reception: Reception) -> tuple[float, Slopes]:
    """Return an objective's value, and its gradient by what the reception was made of."""
    value, terms = answer(objective, "value", reception), answer(objective, "surrogate", reception)
    own = objective.gradient(reception, np.ones(1)) if np.array_equal(terms, value) else None
    gradient = own or numerical_gradient(lambda r: answer(objective, "value", r)[0], reception)
    return float(value[0]), pulled_back(reception, gradient)
