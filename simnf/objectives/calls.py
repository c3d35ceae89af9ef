"""An objective's answers, checked, and its gradient where it gives none."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simnf.core.arrays import Array
from simnf.core.errors import InputError, PluginError
from simnf.core.registry import title
from simnf.links.points import Echo
from simnf.links.reception import Conditions, Key, Reception
from simnf.objectives.base import Gradient, Objective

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


def score(objective: Objective, reception: Reception) -> tuple[float, bool]:
    """Return the summary's figure, and whether all limits are met."""
    figure, limits = answer(objective, "figure", reception)[0], np.zeros(0)
    if objective.has_limits:
        limits = np.append(
            answer(objective, "limits", reception), objective.margins(reception) - _MET
        )
    if np.isnan(figure) or np.isnan(limits).any():
        raise PluginError(f"{title(objective)} gave NaN for the rates {reception.rates.tolist()}")
    return float(figure), bool((limits >= 0).all())


def example(
    users: int, subcarriers: int, extra_beams: int, points: Mapping[str, int], seed: int = 0
) -> Reception:
    """Return a made-up reception, with so many points under each name, to try an objective on."""
    rng, beams = np.random.default_rng(seed), users + extra_beams

    def waves(*shape: int) -> Array:
        return rng.normal(size=(subcarriers, *shape, 2)).view(complex)[..., 0]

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
    try:
        for method in ("value", "surrogate", "figure", "limits", "margins"):
            answer(objective, method, reception)
    except (InputError, PluginError):
        raise
    except Exception as error:
        raise PluginError(f"{title(objective)}: {type(error).__name__}: {error}") from error
    keys = [key for key in reception.read if not isinstance(key, str)]
    return {("field", name) for _, name in keys} | {key for key in keys if key[0] == "slopes"}


def numerical_gradient(function: Callable[[Reception], Any], reception: Reception) -> Gradient:
    """Return the gradient of a function by all that it reads, from central differences."""
    probe = reception.reading({})
    function(probe)
    values = {key: np.array(value, order="C") for key, value in probe.read.items()}
    gradient = {}
    for key, value in values.items():
        flat = value.reshape(-1).view(float)
        sizes = np.abs(value).reshape(-1).repeat(flat.size // max(value.size, 1))
        steps = _STEP * (sizes + 1e-6 * (sizes.max(initial=0) or 1e-6))
        slopes = np.zeros(flat.size)
        for n, (middle, step) in enumerate(zip(flat.tolist(), steps.tolist(), strict=True)):
            below = middle - step if np.iscomplexobj(value) else max(middle - step, middle / 2)
            flat[n] = middle + step
            above = function(reception.reading(values))
            flat[n] = below
            slopes[n] = (above - function(reception.reading(values))) / (middle + step - below)
            flat[n] = middle
        gradient[key] = (
            np.nan_to_num(slopes, posinf=0, neginf=0).view(value.dtype).reshape(value.shape)
        )
    return gradient
