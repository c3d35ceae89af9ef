"""Elements that turn, ports, and sensing on links that the settings change."""

import numpy as np
import pytest

import simnf as nf
from simnf.objectives.sensing import Sensing
from tests.support import example_plugin

LINE = {"rows": 1, "columns": 16, "spacing": "5 cm", "frequency": "28 GHz"}
ROTATABLE = {"type": "rotatable", **LINE, "max_tilt": "40 deg"}
USERS = [[1.5, 0.3, 0.8], [-1.2, 0, 1], [0.2, -1, 0.7], [2, 0.5, 2]]
MOVABLE = {"type": "movable", "rows": 2, "columns": 2, "region": "4 cm", "frequency": "28 GHz"}
SQUARE = {"type": "fully-digital", "rows": 2, "columns": 2, "frequency": "28 GHz"}
RIS = {"position": [0.1, 0, 0.1], "facing": [-1, 0, 0], "rows": 3, "columns": 3}
TARGET = np.array([-0.1, 0.05, 0.3])
SENSING = {"objective": {"type": "sensing", "points": "target"}}


def built(antenna, users=USERS, at=None, **keys):
    station = {"antenna": antenna, "power": "0 dBm", **(at or {})}
    return nf.Scenario(stations=[station], users=users, noise="-70 dBm", **keys)


class Logarithmic(Sensing):
    """Its value is what a solver ascends, so that `gradient` gives the solver's own."""

    def value(self, reception):
        return self.surrogate(reception)

    surrogate, gradient = Sensing.surrogate, Sensing.gradient


def sensing(antenna, at=SENSING, **keys):
    return built(antenna, USERS[1:3], at, points={"target": {"positions": [TARGET]}}, **keys)


def rate(scenario):
    return scenario.run().summary["sum_rate"][0]


@pytest.mark.parametrize(("users", "tilted", "flat"), [(1, 7.7219, 5.8556), (4, 19.02, 17.22)])
def test_the_reference_figures(users, tilted, flat):
    assert rate(built(ROTATABLE, USERS[:users])) == pytest.approx(tilted, rel=5e-3)
    assert rate(built({"type": "fully-digital", **LINE}, USERS[:users])) == pytest.approx(
        flat, rel=5e-3
    )


@pytest.mark.parametrize("pattern", ["cosine", "3gpp"])
def test_a_panel_that_moves_and_turns_is_an_array_in_that_pose(pattern):
    example_plugin("turning_panel")
    grid = SQUARE | {"pattern": pattern}
    problem = built(grid | {"type": "turning-panel"}).episode(0).problems()[0]
    pose = {"position": [0.05, 0, 0], "facing": [-0.5, 0, 0.75**0.5]}
    wanted = built(grid | pose).episode(0).drop.channels[0]
    np.testing.assert_allclose(problem.channels_at([0.5, -0.5]), wanted, rtol=1e-8, atol=1e-15)


def panel():
    example_plugin("turning_panel")
    return built(SQUARE | {"type": "turning-panel"}, USERS[:2])


@pytest.mark.parametrize(
    "make",
    [
        lambda: built(
            ROTATABLE | {"columns": 3}, channel="scatterers", bandwidth="1 GHz", subcarriers=2
        ),
        lambda: built(ROTATABLE | {"columns": 3}, USERS[1:3], surfaces=[RIS]),
        panel,
        lambda: sensing(MOVABLE, {"objective": Logarithmic(points="target")}),
        lambda: sensing(SQUARE, {"objective": Logarithmic(points="target")}, surfaces=[RIS]),
        lambda: sensing(SQUARE, surfaces=[RIS], bandwidth="1 GHz", subcarriers=2),
        lambda: sensing(SQUARE | {"type": "dma", "polarization": "V"}, surfaces=[RIS]),
        lambda: built(MOVABLE, at={"knowledge": {"type": "measured", "power": "20 dBm"}}),
    ],
)
def test_gradients_against_central_differences(make):
    problem, rng = make().episode(0).problems()[0], np.random.default_rng(0)
    link = problem.posed.link
    shape = problem.subcarriers, problem.antenna.rf_chains, problem.users, 2
    digital, flat = rng.normal(size=shape) @ [1, 1j], link.controls.inside(rng)

    def at(settings):
        return problem.gradient(digital, *link.split(settings)[:2])

    step = 1e-4 * link.controls.scale * rng.normal(size=flat.size)
    slopes = np.concatenate([np.ravel(own) for own in at(flat)[2:4] if own is not None])
    assert slopes @ step == pytest.approx(
        (at(flat + step).value - at(flat - step).value) / 2, rel=2e-3
    )


@pytest.mark.parametrize("keys", [{"antenna": MOVABLE}, {"antenna": SQUARE, "surfaces": [RIS]}])
def test_the_sensing_bound_is_that_of_a_fisher_matrix_by_finite_differences(keys):
    scenario = sensing(**keys)
    episode = scenario.episode(0)
    start = nf.precoder("auto").solve(episode.problems()[0].fixed())
    episode.step()
    solution, model = episode.drop.transmissions[0].solution, episode.drop.models[0]
    strength = (4 * np.pi * 0.01) ** 0.5 / solution.antenna.wavelength

    def echo(unknowns):
        h = model.matrix(solution.antenna, [TARGET + unknowns[:3]])
        return (strength + unknowns[3] + 1j * unknowns[4]) * (h.T @ h @ solution.weights).ravel()

    slopes = np.array([(echo(own) - echo(-own)) / 2e-6 for own in 1e-6 * np.eye(5)])
    fisher = 2 * 100 / scenario.noise * (slopes.conj() @ slopes.T).real
    bound = np.sqrt(np.trace(np.linalg.inv(fisher)[:3, :3]))
    assert scenario.run().summary["position_bound"][0] == pytest.approx(bound, rel=2e-3)
    assert -solution.problem.objective.value(solution.reception) == pytest.approx(bound, rel=2e-3)
    assert bound <= -start.problem.objective.value(start.reception) * 1.001


@pytest.mark.parametrize("objective", ["sum-rate", {"type": "sum-rate", "min_rate": 0.01}])
@pytest.mark.parametrize(
    "antenna",
    [
        MOVABLE,
        {"type": "pinching", "length": "1 m", "guides": 2, "pinches": 2, "frequency": "28 GHz"},
    ],
)
@pytest.mark.parametrize("bits", [2, 5])
def test_with_bits_elements_stand_on_their_ports(antenna, bits, objective):
    problem = (
        built(antenna | {"bits": bits}, USERS[:2], {"objective": objective})
        .episode(0)
        .problems()[0]
    )
    solution = (solver := nf.precoder("auto")).solve(problem)
    levels = (
        solution.settings - problem.antenna.settings_range[0]
    ) / problem.antenna.controls.step[0]
    np.testing.assert_allclose(levels, levels.round(), atol=1e-6)
    assert problem.antenna.allows(solution.settings)
    assert solution.sum_rate >= solver.solve(problem.fixed()).sum_rate - 1e-6


@pytest.mark.parametrize(
    "keys", [{"channel": "fading"}, {"channel": "far-field"}, {"at": {"knowledge": "measured"}}]
)
def test_what_gives_all_elements_one_pattern_is_refused(keys):
    with pytest.raises(nf.InputError, match="these turn"):
        built(ROTATABLE, **keys)
