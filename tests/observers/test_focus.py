"""Beams' sizes against closed forms, and maps that do not step over a focus."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import fresnel

import simnf as nf

WAVELENGTH = 299_792_458 / 28e9
NEARLY = 10**-0.01


def line(count):
    return nf.FullyDigital(rows=1, columns=count, frequency="28 GHz")


def run(antenna, users, observer, **keys):
    station = nf.BaseStation(antenna=antenna, power="-30 dBm", precoder="mrt")
    return nf.Scenario(
        stations=[station], users=users, noise="-60 dBm", observers=[observer], **keys
    ).run()


@pytest.mark.parametrize(
    ("count", "share", "angle"),
    [(256, 0.02, 0), (512, 0.03, 0.6), (1024, 0.05, -0.3), (64, 0.5, 0)],
)
def test_the_width_and_the_depth_are_those_of_a_line_of_elements(count, share, angle):
    size = count * WAVELENGTH / 2
    r, seen = share * 2 * size**2 / WAVELENGTH, size * np.cos(angle)
    results = run(line(count), [[r * np.sin(angle), 0, r * np.cos(angle)]], "focus")
    beta = brentq(lambda b: np.sum(np.square(fresnel(b))) / b**2 - 0.5, 0.5, 2)
    limit = seen**2 / (2 * WAVELENGTH * beta**2)
    depth = 2 * r**2 * limit / (limit**2 - r**2) if r < limit else np.inf
    assert results.users["beam_width"][0] == pytest.approx(0.8859 * WAVELENGTH * r / seen, rel=0.01)
    assert results.users["beam_depth"][0] == pytest.approx(depth, rel=0.01)


def test_the_degrees_of_freedom_are_those_of_the_gram_matrix():
    users = [[0, 0, 1], [0, 0, 3], [1, 0, 2]]
    h = nf.NearField().matrix(line(64), users)
    wanted = np.trace(h @ h.conj().T).real ** 2 / np.linalg.norm(h @ h.conj().T) ** 2
    assert run(line(64), users, "focus").summary["degrees_of_freedom"][0] == pytest.approx(wanted)


def test_fading_has_degrees_of_freedom_but_no_beam_sizes():
    results = run(line(64), [[0, 0, 1], [0, 1, 1]], "focus", channel="fading")
    assert 1.5 < results.summary["degrees_of_freedom"][0] <= 2
    assert "beam_width" not in results.users
    assert any("width and a depth only" in text for text in results.assumptions)


def somewhere(antenna, seed):
    rng = np.random.default_rng([antenna.elements, seed])
    angle, r = (
        rng.uniform(-1, 1),
        np.exp(rng.uniform(*np.log([antenna.aperture, antenna.fraunhofer]))),
    )
    return [[r * np.sin(angle), 0, r * np.cos(angle)]], angle, r


@pytest.mark.parametrize("polar", [False, True])
@pytest.mark.parametrize("count", [16, 256, 4096])
def test_the_observers_map_passes_through_the_focus(count, polar):
    antenna, keys = line(count), {"points": 30, "polar": polar, "decibels": True}
    results = run(antenna, somewhere(antenna, 0)[0], {"type": "power-map", **keys})
    table = results.tables["power_map"]
    assert len(table) == 900
    assert -0.1 < nf.plots.power_map(results).images[0].get_array().max() < 1e-4
    h = nf.NearField().matrix(
        antenna, [*somewhere(antenna, 0)[0], *table[["x", "y", "z"]].to_numpy()]
    )
    h /= np.linalg.norm(h, axis=1, keepdims=True) + 1e-300
    np.testing.assert_allclose(table["power"], abs(h[1:] @ h[0].conj()) ** 2, atol=2e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("count", [16, 128, 1024, pytest.param(4096, marks=pytest.mark.slow)])
def test_every_plot_of_a_matched_beam_peaks_at_a_perfect_focus(count, seed):
    antenna = line(count)
    users, angle, r = somewhere(antenna, seed)
    channel = nf.NearField().matrix(antenna, users)
    problem = nf.Problem(antenna=antenna, channel=channel, power=1, noise=1)  # with no positions
    solution = nf.precoder("mrt").solve(problem)
    plane = {"x": [-1.1 * r, 1.2 * r], "z": [0.1 * r, 1.3 * r]}
    for keys in ({}, plane, {"polar": True}):
        assert NEARLY < solution.plot(**keys).images[0].get_array().max() < 1.001
    assert nf.plots.beam_over_angle(solution, distance=r).lines[0].get_ydata().max() > -0.1
    along = nf.plots.beam_over_distance(solution, angle=angle, nearest=antenna.aperture)
    assert along.lines[0].get_ydata().max() > -0.1
