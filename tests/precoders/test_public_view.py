"""What a precoder sees of the hardware that it shapes."""

import ast
import functools
import re

import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.core.arrays import gaussian
from tests.precoders.direct.test_gradients import ANTENNAS, ARRAY
from tests.support import ARCHITECTURES, ROOT, scattered, scenario, solution_of, station, summary_of
from tests.surfaces.kinds import KINDS, USERS, WALL

pytestmark = pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")
SECRECY = {"type": "secrecy", "points": "p", "extra_beams": 1}
SETTINGS = {
    "sum-rate": ({}, {}, {}),
    "secrecy": ({}, {"objective": SECRECY}, {"points": {"p": scattered(1, 5) * [1, 1, 9]}}),
    "energy": ({"antenna": ARRAY}, {"objective": "energy-efficiency"}, {}),
    "mmse": ({"power": [1e-5, 3e-5]}, {"objective": "max-min"}, {"direction": "uplink"}),
    "sic": (
        {"power": [1e-5, 3e-5], "antenna": ARRAY},
        {"receiver": "sic", "objective": "energy-efficiency"},
        {"direction": "uplink"},
    ),
}


def posed(hardware, setting):
    users, at, options = SETTINGS[setting]
    antenna = ANTENNAS.get(hardware, ARCHITECTURES["dma"])
    if "direction" in options:
        antenna = attrs.evolve(antenna, budget="uncoupled", power_limit="total")
    options = options | {"subcarriers": 2, "bandwidth": 1e9, "evm": "-15 dB", "noise": 1e-11}
    if hardware in KINDS:
        near = {"position": [-0.4, 0, 0.4], "facing": [1, 0, 0], "rows": 2, "columns": 2}
        options["surfaces"] = [near | {"type": KINDS[hardware]}, WALL | {"rows": 1}]
    return solution_of({"positions": scattered(2), **users}, antenna, "mrt", at, **options)


@pytest.mark.parametrize("hardware", sorted({*ANTENNAS, *KINDS} - {"surface"}))
@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("rescale", [True, False])
def test_the_gradient_is_that_of_the_solutions_value(hardware, setting, rescale):
    start, rng = posed(hardware, setting), np.random.default_rng(1)
    problem, antenna = start.problem, start.problem.antenna
    if problem.uplink:  # as if another cell's users were heard
        others = 1e-6 * gaussian(rng, 2, 1, antenna.elements)
        problem = attrs.evolve(problem, uplink=attrs.evolve(problem.uplink, interferers=others))
    size = np.abs(start.digital).mean()
    at = {
        "digital": 0.3 * start.digital + 0.1 * size * gaussian(rng, *start.digital.shape),
        "settings": antenna.random_settings(rng) if antenna.is_tunable else None,
        "surfaces": rng.uniform(-2, 2, start.surfaces.size),
    }
    if not rescale:
        at["digital"] = 0.5 * problem.solution(**at).digital
    found = problem.gradient(**at, rescale=rescale)

    def value(**changed):
        return problem.objective.value(problem.solution(**at | changed, rescale=rescale).reception)

    assert found.value == pytest.approx(value(), rel=1e-7)
    steps = {
        "digital": np.abs(at["digital"]).mean() * gaussian(rng, *start.digital.shape),
        "surfaces": rng.normal(size=start.surfaces.size),
    }
    if antenna.is_tunable:
        scale = antenna.controls.scale
        steps["settings"] = rng.normal(0, scale).reshape(antenna.settings_shape)
    for key, step in steps.items():
        above, below = (value(**{key: at[key] + sign * 1e-5 * step}) for sign in (1, -1))
        slope = np.vdot(getattr(found, key), step).real
        assert slope == pytest.approx((above - below) / 2e-5, rel=1e-3, abs=1e-8 * abs(found.value))


@pytest.mark.parametrize("name", ["pinching", "movable"])
def test_channels_at_other_places_are_the_models_own(name):
    antenna = ANTENNAS[name]
    problem = solution_of(USERS, antenna, "mrt").problem
    settings = antenna.random_settings(np.random.default_rng(0))
    there = nf.FullyDigital(layout=antenna.moved_positions(settings), frequency=antenna.frequency)
    assert problem.channels_at(settings)[0] == pytest.approx(nf.NearField().matrix(there, USERS))
    assert problem.channels_at() == pytest.approx(problem.channels)
    assert problem.positions == pytest.approx(np.array(USERS))


def test_all_that_a_precoder_sees_follows_the_positions_that_the_station_believes():
    at = {"knowledge": {"type": "positions", "error": "5 cm"}}
    believed = solution_of(USERS, precoder="rzf", at=at, surfaces=[WALL]).problem
    there = solution_of(believed.positions, precoder="rzf", surfaces=[WALL]).problem
    assert 0.01 < np.abs(believed.positions - USERS).max() < 0.3
    assert believed.direct == pytest.approx(there.direct)
    assert believed.surfaces[0].outgoing == pytest.approx(there.surfaces[0].outgoing)
    assert believed.channels_at(surfaces=np.ones(16)) == pytest.approx(
        there.channels_at(surfaces=np.ones(16))
    )
    assert solution_of(USERS, precoder="rzf", at={"knowledge": "pilots"}).problem.positions is None


@pytest.mark.parametrize("name", ["rzf", "wmmse", "bd", "auto"])
def test_any_precoder_finishes_a_fixed_problem_and_keeps_its_settings(name):
    antenna, rng = ARCHITECTURES["dma"], np.random.default_rng(0)
    problem = solution_of(USERS, antenna, "mrt", surfaces=[WALL]).problem
    settings, phases = antenna.random_settings(rng), problem.surfaces[0].random_settings(rng)
    found = nf.precoder(name).solve(problem.fixed(settings, phases))
    assert (found.settings, found.surfaces) == (pytest.approx(settings), pytest.approx(phases))
    assert problem.solution(found.digital, settings, surfaces=phases).rates == pytest.approx(
        found.rates
    )
    free = nf.precoder(name).solve(problem.fixed(surfaces=phases))
    assert free.sum_rate > found.sum_rate
    with pytest.raises(nf.InputError, match="surfaces: cannot change"):
        found.problem.solution(found.digital, surfaces=phases + 1)


class NoSettings(nf.Precoder):
    handles = frozenset({"surfaces", "motion"})

    def solve(self, problem):
        return problem.solution(np.eye(problem.antenna.rf_chains, problem.users))


class Silently(nf.Precoder):
    """Tunes a surface, and does not say that it can."""

    def solve(self, problem):
        return nf.precoder("rzf").solve(problem.fixed(surfaces=np.ones(16)))


@pytest.mark.parametrize(
    ("precoder", "surfaces", "motion"),
    [
        ("rzf", True, True),
        (NoSettings(), True, True),
        (Silently(), False, None),
        ("auto", False, False),
        ("random", False, False),
        ({"type": "fractional-programming", "iterations": 2}, False, True),
        ({"type": "particle-swarm", "iterations": 2}, True, False),
    ],
)
def test_a_precoder_that_returns_no_settings_is_named_in_a_note(precoder, surfaces, motion):
    name = getattr(type(nf.Precoder.create(precoder)), "plugin_name", type(precoder).__name__)
    cases = [("surfaces", ARCHITECTURES["digital"], [WALL], surfaces)]
    cases += [("moving elements", ANTENNAS["movable"], [], motion)] * (motion is not None)
    for part, antenna, given, is_noted in cases:
        notes = scenario(USERS, [station(antenna, precoder)], surfaces=given).run().assumptions
        note = f'The precoder "{name}" leaves the {part} at their starting settings.'
        assert (note in notes) == is_noted


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pinching", "movable"])
def test_a_swarm_lies_between_random_places_and_auto(name):
    rates = [
        summary_of(2, ANTENNAS[name], precoder, drops=3)["sum_rate"]
        for precoder in ("random", {"type": "particle-swarm", "iterations": 15}, "auto")
    ]
    assert rates[0] + 1 < rates[1] < rates[2] + 0.5


@pytest.mark.parametrize("options", [{}, {"subcarriers": 2, "bandwidth": 1e9, "evm": "-20 dB"}])
def test_fractional_programming_never_falls_and_comes_near_auto(options):
    options |= {"surfaces": [WALL | {"rows": 8}], "direct_path": False, "noise": 1e-17}
    found, best, untuned = (
        solution_of(USERS, precoder=name, **options)
        for name in ("fractional-programming", "auto", "random")
    )
    assert (np.diff(found.trace) > -1e-3 * found.trace[1:]).all()
    assert found.sum_rate > 0.9 * best.sum_rate > 1.2 * untuned.sum_rate


@pytest.mark.parametrize("rows", [2, 5])
def test_random_places_keep_their_gap_and_fill_the_region(rows):
    antenna = nf.Movable(rows=rows, columns=rows, region="3 lambda", frequency=28e9)
    drawn = np.array([antenna.random_settings(np.random.default_rng(n)) for n in range(20)])
    gaps = np.linalg.norm(drawn[:, :, None] - drawn[:, None], axis=3) + np.eye(rows**2)
    assert gaps.min() >= antenna.min_gap * (1 - 1e-9)
    assert drawn.std(axis=0).mean() > 0.05 * antenna.region


def test_random_settings_take_every_level_alike():
    antenna = nf.DMA(length=0.1, tuning_range=1e9, bits=2, frequency=28e9)
    counts = np.unique(antenna.random_settings(np.random.default_rng(0)), return_counts=True)[1]
    assert counts / counts.sum() == pytest.approx([0.25] * 4, abs=0.05)


PACKAGE = ROOT / "simnf"
BUILT_INS = ["precoders/baselines", "precoders/paper", "antennas", "surfaces", "objectives"]
BUILT_INS += ["knowledge/estimators", "locators"]
# These run the parts of their folder for the engine, and are no parts themselves.
MACHINERY = {
    "antennas": "base circuit moving",
    "surfaces": "cascade hops responses tuned",
    "objectives": "base tracing calls",
}


@functools.cache
def marked_private():
    pattern = r'(?:def (\w+)\(.*\n|(\w+)(?::| =) .*\n)\s*"""@private'
    texts = (path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    return [method or field for text in texts for method, field in re.findall(pattern, text)]


def private_reads(source):
    """Return the private members that code reads of anything but itself and its class."""
    marked = set(marked_private())
    return [
        ast.unparse(node)
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Attribute)
        and (re.match(r"_(?!_)", node.attr) or node.attr in marked)
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]


def test_built_in_parts_read_no_private_member_of_what_they_are_handed():
    assert private_reads("problem.posed.link.at(self._x); antenna.plugin_name") == [
        "antenna.plugin_name",
        "problem.posed",
    ]
    for folder in BUILT_INS:
        for path in (PACKAGE / folder).glob("*.py"):
            if path.stem not in MACHINERY.get(folder, "").split():
                assert private_reads(path.read_text(encoding="utf-8")) == [], path.name


def test_the_locate_observer_reads_no_private_member():
    for name in ("locate.py", "spectra.py"):
        assert private_reads((PACKAGE / "observers" / name).read_text(encoding="utf-8")) == []


@pytest.mark.parametrize("name", ["random_settings", "fractional_programming", "particle_swarm"])
def test_the_baselines_for_hardware_use_the_public_names_alone(name):
    source = (PACKAGE / "precoders" / "baselines" / f"{name}.py").read_text(encoding="utf-8")
    imported = re.findall(r"^from simnf\S* import (.*)", source, re.M)
    assert set(", ".join(imported).split(", ")) <= {*nf.__all__, "WMMSE"}


def test_few_members_are_hidden_by_a_mark_alone():
    texts = (path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    assert sum(text.count("@private") for text in texts) == len(marked_private()) <= 20
