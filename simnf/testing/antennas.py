"""The check of an antenna."""

import warnings

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.channels import NearField
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array
from simnf.core.derivatives import is_slope
from simnf.core.errors import PluginError, SimnfWarning
from simnf.core.registry import built_in, title
from simnf.links.link import Link
from simnf.links.ways import Propagation
from simnf.precoders import precoder
from simnf.precoders.base import solve_checked
from simnf.precoders.bound import capacity_on
from simnf.testing.cases import (
    check_reaches_workers,
    posed,
    require,
    users_before,
)


def check_antenna(antenna: Antenna) -> None:
    """Check an antenna's geometry, responses and gradient, and that `direct` can tune it."""
    if isinstance(antenna, type):
        raise AssertionError(
            f"pass an antenna, such as {antenna.__name__}(length=..., frequency=...)"
        )
    try:
        circuit_of(antenna).try_out()
    except PluginError as error:
        raise AssertionError(str(error)) from error
    distinct = np.unique(antenna.positions.round(12), axis=0)
    require(len(distinct) == antenna.elements, antenna, "two elements share a position")
    check_reaches_workers(antenna)
    if antenna.is_tunable:
        for frequency in (antenna.frequency, 1.02 * antenna.frequency):
            _check_response(antenna, frequency)
    if circuit_of(antenna).has_slow_gradient:
        message = "response() could not be traced, so tuning takes two calls for each setting"
        warnings.warn(f"{title(antenna)}: {message}", SimnfWarning, stacklevel=2)
    points, band = users_before(antenna, 2), np.array([antenna.frequency])
    link = Link.under(antenna, Propagation(NearField(), 0, Receivers.isotropic(points), band))
    problem = attrs.evolve(posed(antenna, NearField().matrix(antenna.placed(), points)), link=link)
    solution = solve_checked(precoder(built_in("direct")), problem)
    rate, bound = solution.sum_rate, capacity_on(problem, solution.state.channels)
    matched = solve_checked(precoder(built_in("mrt")), problem).sum_rate
    require(rate > 0, antenna, "radiates nothing towards users in front of it")
    require(rate >= matched - 0.01, antenna, "direct ends below a matched network")
    require(rate <= (bound or np.inf) + 1e-6, antenna, "passes the capacity")


def _check_response(antenna: Antenna, frequency: float) -> None:
    rng = np.random.default_rng(0)
    controls, shape = antenna.controls, antenna.settings_shape
    settings = controls.inside(rng).reshape(shape)

    def response(at: Array, frequency: float = frequency) -> Array:
        network = antenna.network(at, np.array([frequency]))
        return np.asarray(network.responses[0])  # type: ignore[attr-defined]

    given = settings.copy()
    found = response(given)
    require(np.array_equal(given, settings), antenna, "response() changes its argument")
    require(np.array_equal(found, response(settings)), antenna, "response() is not repeatable")
    is_flat = np.allclose(found, response(settings, antenna.frequency))
    require(is_flat or not antenna.frequency_flat, antenna, "is not frequency_flat, as it claims")
    sensitivity = rng.normal(size=found.shape) + 1j * rng.normal(size=found.shape)
    if antenna._has_own_gradient:
        slopes = antenna.gradient(settings, frequency, sensitivity)
        scale = circuit_of(antenna).numerical.searched.scale.reshape(shape)
        is_right = is_slope(response, slopes, sensitivity, settings, scale, rng)
        require(is_right, antenna, "gradient() is not the slope")
