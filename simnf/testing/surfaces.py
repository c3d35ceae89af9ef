"""The check of a surface."""

import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from simnf.antennas import FullyDigital
from simnf.core.arrays import Array
from simnf.core.derivatives import is_slope
from simnf.core.errors import InputError, PluginError, SimnfWarning
from simnf.core.registry import title
from simnf.precoders import precoder
from simnf.precoders.base import solve_checked
from simnf.surfaces import Surface
from simnf.surfaces.base import as_surface
from simnf.surfaces.responses import try_out
from simnf.testing.cases import (
    FREQUENCY,
    check_reaches_workers,
    first_problem,
    require,
    surface_beside,
    users_before,
)


def check_surface(
    surface: Surface | type[Surface] | Mapping[str, Any] | str, frequency: float = FREQUENCY
) -> None:
    """Check that a surface is passive and repeatable, and that `direct` can tune it.

    A name or a class is tried with 16 cells. The surface's own pose and hops play no part.
    """
    own = as_surface({"type": surface, "cells": 16} if isinstance(surface, str | type) else surface)
    check_reaches_workers(own)
    band = frequency * np.array([1, 1.02])
    try:
        try_out(own, band)
    except (InputError, PluginError) as error:
        raise AssertionError(str(error)) from error
    for at in band.tolist():
        _check_response(own, frequency, at)
    if own._has_slow_gradient(frequency):
        message = "response() could not be traced, so tuning takes two calls for each setting"
        warnings.warn(f"{title(own)}: {message}", SimnfWarning, stacklevel=2)
    antenna = FullyDigital(rows=1, columns=4, frequency=frequency)
    usual = {"incoming": None, "outgoing": None, "station": 0, **surface_beside(antenna)}
    keys = {"surfaces": [attrs.evolve(own, **usual)], "direct_path": False}
    problem = first_problem(
        {"antenna": antenna, "power": 1.0}, users=users_before(antenna, 2), **keys
    )
    tuned, untuned = (solve_checked(precoder(name), problem).sum_rate for name in ("direct", "rzf"))
    require(tuned > 0, own, "passes nothing on to users in front of it")
    require(tuned >= untuned - 0.01, own, "direct ends below the starting settings")


def _check_response(surface: Surface, carrier: float, frequency: float) -> None:
    rng, controls, shape = np.random.default_rng(0), surface.controls, surface.settings_shape
    settings = controls.inside(rng).reshape(shape)

    def response(at: Array, frequency: float = frequency) -> Array:
        return np.array(surface._both_sides(at, frequency))

    given = settings.copy()
    found = response(given)
    require(np.array_equal(given, settings), surface, "response() changes its argument")
    require(np.array_equal(found, response(settings)), surface, "response() is not repeatable")
    is_flat = np.allclose(found, response(settings, carrier))
    require(is_flat or not surface.frequency_flat, surface, "is not frequency_flat, as it claims")
    sensitivity = rng.normal(size=found.shape) + 1j * rng.normal(size=found.shape)
    slopes, scale = (
        surface.gradient(settings, frequency, sensitivity),
        surface._numerical(carrier).searched.scale.reshape(shape),
    )
    is_right = is_slope(response, slopes, sensitivity, settings, scale, rng)
    require(is_right, surface, "gradient() is not the slope; is the response smooth?")
