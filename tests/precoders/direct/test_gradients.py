"""The joint ascent's gradient against central differences, on every kind of link and of beams."""

import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.antennas.base import circuit_of
from simnf.objectives.tracing import SurrogateSlopes
from simnf.precoders.csi_error import equal_noise_scales
from simnf.precoders.direct.field_beams import DiagonalBeams, FieldBeams
from simnf.precoders.direct.joint import JointAscent
from simnf.precoders.direct.joint_method import JointMethod
from simnf.precoders.direct.leakage import find_leakage
from tests.support import ARCHITECTURES, FREQUENCY, Solutions, scattered, scenario, station

PANELS = [
    {"type": "dma", "rows": 2, "columns": 3},
    {"type": "hybrid", "rows": 2, "columns": 2, "position": [0.2, 0, 0], "facing": [-1, 0, 2]},
]
ANTENNAS = {
    **{name: ARCHITECTURES[name] for name in ("digital", "hybrid", "dma", "ttd")},
    "supplied": attrs.evolve(ARCHITECTURES["dma"], budget="supplied", power_limit="element"),
    "coupled": attrs.evolve(ARCHITECTURES["dma"], budget="coupled"),
    "element": attrs.evolve(ARCHITECTURES["hybrid"], power_limit="element"),
    "panels": nf.Panels(frequency=FREQUENCY, panels=PANELS, power_limit="panel"),
    "stacked": nf.Stacked(frequency=FREQUENCY, rows=3, columns=3, layers=3),
    "pinching": nf.Pinching(
        frequency=FREQUENCY,
        length=0.4,
        guides=3,
        pinches=2,
        alpha=1,
        budget="uncoupled",
        min_gap=0.01,
    ),
    "movable": nf.Movable(frequency=FREQUENCY, rows=2, columns=2, region=0.1),
    "surface": ARCHITECTURES["dma"],
}
SURFACE = {"position": [-0.5, 0, 0.4], "facing": [1, 0, 0], "rows": 5, "columns": 6}
ARRAY = {"rows": 1, "columns": 2, "spacing": 0.1}


def posed(name, users=None, at=None, **options):
    seen, antenna = Solutions(), ANTENNAS[name]
    if options.get("direction"):
        antenna = attrs.evolve(antenna, budget="uncoupled", power_limit="total")
    keys = {"surfaces": [SURFACE], "direct_path": False} if name == "surface" else {}
    keys |= {"subcarriers": 2, "bandwidth": 1e9, "evm": "-15 dB", "noise": 1e-13 if keys else 1e-11}
    users = {"positions": scattered(2), **(users or {})}
    scenario(
        users, [station(antenna, "mrt", **(at or {}))], observers=[seen], **keys, **options
    ).run()
    problem = seen.kept[0].problem
    scales = equal_noise_scales(problem)
    return problem, JointMethod(problem, scales, find_leakage(problem, scales, 3, False))


def assert_slope(problem, beams, entries):
    rng, link = np.random.default_rng(0), beams.link
    settings = link.matched(link.channels, rng)
    settings = (
        spread(link) if link.antenna.moves else 0.9 * settings + 0.1 * link.controls.random(rng)
    )
    x = beams.packed(rng.normal(size=2 * entries).view(complex), 0.5)
    slopes = SurrogateSlopes(problem.objective, 24)
    joint = JointAscent(slopes, beams, link.at(settings), x, lambda _: None, rng, 0.25)
    iterate = joint._round(np.ones(settings.size, dtype=bool)).point
    for part in (slice(settings.size), slice(settings.size, None))[not settings.size :]:
        step = np.zeros(iterate.settings.size)
        step[part] = (1e-5 * joint.controls.scale * rng.normal(size=step.size))[part]
        change = (
            joint.near(iterate, iterate.settings + step).value
            - joint.near(iterate, iterate.settings - step).value
        )
        assert joint.gradient(iterate) @ step == pytest.approx(change / 2, rel=2e-3, abs=1e-13)


def spread(link):
    """Return moving elements that are clear of each other and of their range's ends."""
    start = link.antenna.start_settings().ravel()
    return start.mean() + (start - start.mean()) * (
        0.8 if circuit_of(link.antenna).motion.freedoms == 2 else 5
    )


@pytest.mark.parametrize("name", ANTENNAS)
@pytest.mark.parametrize("link", ["downlink", "mmse", "sic"])
@pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")
def test_on_the_uplink(name, link):
    at = {"objective": {"type": "energy-efficiency", "min_rate": 9}}
    users, options = {"antenna": ARRAY}, {}
    if link != "downlink":
        users["power"], at["receiver"], options["direction"] = [1e-5, 3e-5], link, "uplink"
    problem, general = posed(name, users, at, **options)
    assert_slope(problem, general._starts._beams(), 16)


@pytest.mark.parametrize("name", ANTENNAS)
@pytest.mark.parametrize("kind", ["secrecy", "deliver", "sensing", "plain", "diagonal"])
@pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")
def test_on_the_field(name, kind):
    objective = {
        "type": kind if kind in ("secrecy", "sensing") else "deliver",
        "points": "p",
        "min_rate": 9,
        "extra_beams": 1,
    }
    if kind == "sensing" and (ANTENNAS[name].moves or name == "surface"):
        pytest.skip("echoes are not modelled there")
    objective["keep_below"] = {"points": "p", "power": 1e-16}
    at = {"objective": objective, "knowledge": {"type": "positions", "error": 0.02}}
    problem, general = posed(
        name, {"antenna": ARRAY} if kind == "deliver" else None, at, points={"p": scattered(2, 1)}
    )
    parts = problem, general.link, general._places, general._leakage
    beams = FieldBeams(*parts) if kind == "plain" else general._starts._beams()
    rows = beams.link.channels.shape[1] + beams.link.chains * (
        circuit_of(problem.antenna).groups is not None
    )
    if kind == "diagonal":
        beams, rows = DiagonalBeams(*parts), 1
    assert_slope(problem, beams, 2 * rows * beams.beams)
