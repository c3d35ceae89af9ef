import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.antennas.base import circuit_of
from tests.support import FREQUENCY, problem, rate, scenario, station

MIXING = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 12)).view(complex))[0]


def layered(compute):
    @attrs.frozen(kw_only=True)
    class Layered(nf.Antenna):
        settings_shape = (2, 6)

        def response(self, settings, frequency):
            return compute(settings)

    return Layered(rows=2, columns=3, frequency=FREQUENCY)


def plain(settings):
    return np.exp(1j * settings[1]) * (MIXING @ np.exp(1j * settings[0]))


@pytest.mark.parametrize(
    "compute",
    [
        plain,
        lambda s: np.diag(np.exp(1j * s[1])) @ np.dot(MIXING, np.exp(1j * s[0])),
        lambda s: np.stack([np.exp(1j * np.cumsum(s[0])), np.tile(np.cos(s[1, :3]), 2)]).sum(
            axis=0
        ),
        lambda s: np.where(np.arange(6) < 3, plain(s), np.fft.fft(np.sin(s[0]))),
    ],
)
def test_ordinary_numpy_is_traced(compute):
    antenna, rng = layered(compute), np.random.default_rng(1)
    settings, sensitivity = rng.normal(size=(2, 6)), rng.normal(size=12).view(complex)
    steps = 1e-6 * np.eye(12).reshape(12, 2, 6)
    expected = [
        (sensitivity @ (compute(settings + d) - compute(settings - d))).real / 2e-6 for d in steps
    ]
    assert circuit_of(antenna).numerical.is_traceable
    assert antenna.gradient(settings, FREQUENCY, sensitivity).ravel() == pytest.approx(
        expected, abs=1e-7
    )


def assigned(settings):
    out = np.zeros(6, dtype=complex)
    out[:] = plain(settings)
    return out


def hiding_a_layer(settings):
    """Tracing runs through this without an error, and misses the first layer."""
    first = getattr(settings, "_value", settings)[0]
    return np.exp(1j * settings[1]) * (MIXING @ np.exp(1j * first))


@pytest.mark.parametrize("compute", [assigned, hiding_a_layer])
def test_a_response_that_cannot_be_traced_still_solves_and_says_so(compute):
    antenna = layered(compute)
    assert rate("auto", problem(antenna, 2)) == pytest.approx(
        rate("auto", problem(layered(plain), 2)), rel=1e-3
    )
    assert any(
        "central differences" in note
        for note in scenario(stations=[station(antenna)]).run().assumptions
    )
    with pytest.warns(nf.SimnfWarning, match="could not be traced"):
        nf.testing.check_antenna(antenna)


def test_the_check_does_not_blame_a_gradient_that_was_not_written():
    class Sharp(nf.Antenna):
        def response(self, settings, frequency):
            return np.exp(1j * settings) * (1 + 1e-4 * np.sin(30_000 * settings))

    nf.testing.check_antenna(Sharp(rows=2, columns=3, frequency=FREQUENCY))


def test_a_traced_slope_at_the_end_of_a_range_is_that_of_just_inside():
    class Leaky(nf.Antenna):
        settings_range = (0.0, 1.0)

        def response(self, settings, frequency):
            left = np.exp(-np.cumsum(settings))
            return (
                np.sqrt(settings) * left * np.clip(settings, 0, 1) + np.sinc(settings - 0.5) * left
            )

    antenna = Leaky(rows=1, columns=3, frequency=28e9)
    for settings in (np.array([0.0, 0.3, 1.0]), np.array([0.2, 0.5, 0.9])):
        steps = 1e-6 * np.diag(np.where(settings < 1, 1, -1))
        total = antenna.response(settings, 28e9).sum()
        wanted = [(antenna.response(settings + s, 28e9).sum() - total) / s.sum() for s in steps]
        assert antenna.gradient(settings, 28e9, np.ones(3)) == pytest.approx(wanted, abs=0.01)


def test_a_fully_digital_array_refuses_a_response():
    class HalfOff(nf.FullyDigital):
        def response(self, settings, frequency):
            return np.arange(self.elements) % 2

    with pytest.raises(nf.PluginError, match="FullyDigital takes no response"):
        HalfOff(rows=1, columns=4, frequency=28e9)
