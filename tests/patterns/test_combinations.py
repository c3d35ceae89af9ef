"""Polarisation with each architecture, each kind of CSI, and surfaces."""

import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.channels.receivers import Receivers
from simnf.links.link import Link
from simnf.links.stage import Pull
from simnf.links.ways import Propagation
from tests.patterns.test_polarisation import CORNER, Lopsided
from tests.support import (
    ARCHITECTURES,
    FREQUENCY,
    scattered,
    scenario,
    solution_of,
    station,
    summary_of,
)

ANTENNAS = ARCHITECTURES | {
    "stacked": nf.Stacked(rows=3, columns=3, layers=2, rf_chains=4, frequency=FREQUENCY),
    "movable": nf.Movable(rows=1, columns=3, region=0.03, frequency=FREQUENCY),
    "pinching": nf.Pinching(length=0.3, guides=2, pinches=2, frequency=FREQUENCY),
    "panels": nf.Panels(
        frequency=FREQUENCY,
        panels=[
            {"type": "hybrid", "rows": 2, "columns": 3, "position": [0.1, 0, 0]},
            {"type": "dma", "rows": 1, "columns": 4, "pattern": "dipole"},
        ],
    ),
}
CROSS = {"pattern": "3gpp", "polarization": "cross"}
TILTED = {"rows": 1, "columns": 1, "pattern": "dipole", "polarization": "V", "up": "random"}
USERS = {"positions": scattered(2), "antenna": TILTED}
RIS = {"position": [0.3, 0, 0.4], "facing": [-1, 0, 0], "rows": 4, "columns": 4}


@pytest.mark.parametrize("name", ANTENNAS)
def test_every_architecture_has_an_element_for_each_slant(name):
    scalar, crossed = ANTENNAS[name], attrs.evolve(ANTENNAS[name], **CROSS)
    assert crossed.elements == 2 * scalar.elements
    assert crossed.aperture == pytest.approx(scalar.aperture)
    if name != "panels":
        assert np.array_equal(crossed.positions, np.tile(scalar.positions, (2, 1)))
    walls = nf.Reflections(planes=CORNER)
    row = summary_of(
        USERS,
        crossed,
        "rzf",
        {"budget": str(crossed.budget)},
        channel=walls,
        bandwidth=1e9,
        subcarriers=2,
    )
    assert row["sum_rate"] > 10


def test_a_dma_has_a_microstrip_for_each_slant_and_a_stack_keeps_them_apart():
    dma, stack = (attrs.evolve(ANTENNAS[name], **CROSS) for name in ("dma", "stacked"))
    assert dma.rf_chains == 2 * ANTENNAS["dma"].rf_chains
    reached = stack.response(np.ones(stack.settings_shape), FREQUENCY) != 0
    assert np.array_equal(reached, np.tile(np.eye(2), 2).repeat(9, axis=0))


@pytest.mark.parametrize("name", ["movable", "pinching", "surface"])
def test_the_gradient_counts_both_slants(name):
    antenna = attrs.evolve(ANTENNAS.get(name, ANTENNAS["digital"]), **CROSS)
    run = scenario(stations=[station(antenna)], surfaces=[RIS] * (name == "surface"))
    ends, rng = Receivers.isotropic(scattered(2)), np.random.default_rng(0)
    link = Link.under(antenna, Propagation(run.system.propagation, 0, ends, run.frequencies))
    settings, way = link.controls.random(rng), rng.normal(size=link.controls.low.size)
    left, step = rng.normal(size=(1, antenna.rf_chains, 2)) + 0j, 1e-5 * link.controls.scale * way
    after, before = (
        np.trace(left[0] @ link.at(settings + s).effective[0]).real for s in (step, -step)
    )
    slope = link.pull_back(link.at(settings), Pull(left, 0 * left, 0 * left))
    assert slope @ step == pytest.approx((after - before) / 2, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ANTENNAS)
@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_auto_tunes_every_architecture_over_a_band(name, direction):
    users = USERS | {"antenna": TILTED | {"polarization": "VH"}}
    users |= {"power": "-20 dBm"} if direction == "uplink" else {}
    keys = {"direction": direction, "bandwidth": 1e9, "subcarriers": 2, "channel": "scatterers"}
    antenna = attrs.evolve(ANTENNAS[name], budget=f"{ANTENNAS[name].budget!s}", **CROSS)
    at = {"power": None} if direction == "uplink" else {}
    auto, plain = (summary_of(users, antenna, p, at, **keys) for p in ("auto", "mrt"))
    if antenna.is_tunable or direction == "downlink":
        assert auto["sum_rate"] > 1.001 * plain["sum_rate"]
    else:  # at high SNR the users' even powers are the best, so nothing is left to tune
        assert auto["sum_rate"] == pytest.approx(plain["sum_rate"], rel=1e-4)
    assert not auto["sum_rate"] > auto["capacity"] * (1 + 1e-9)  # which some budgets lack


@pytest.mark.parametrize("precoder", ["auto", "fractional-programming"])
def test_a_surface_is_tuned_for_both_polarisations(precoder):
    antenna = nf.FullyDigital(rows=1, columns=1, frequency=FREQUENCY, **CROSS)
    users = {"positions": [[0, 0.05, 0.7]], "antenna": TILTED | {"facing": [1, 0, 0]}}
    keys = {"surfaces": [RIS], "direct_path": False}
    tuned = summary_of(users, antenna, precoder, **keys)["sum_rate"]
    assert tuned > summary_of(users, antenna, "particle-swarm", **keys)["sum_rate"] - 0.01


def test_naming_surfaces_among_a_precoders_handles_changes_no_run():
    class Plain(nf.Precoder):
        def solve(self, problem):
            return nf.precoder("fractional-programming").solve(problem)

    class Naming(Plain):
        handles = frozenset({"surfaces"})

    antenna = nf.FullyDigital(rows=1, columns=2, frequency=FREQUENCY, **CROSS)
    plain, naming = (summary_of(USERS, antenna, own(), surfaces=[RIS]) for own in (Plain, Naming))
    assert naming["sum_rate"] == plain["sum_rate"]


def measured(estimator):
    return {"type": "measured", "estimator": estimator, "symbols": 24}


@pytest.mark.parametrize(
    ("knowledge", "most"),
    [
        ("positions", 1e-20),
        ({"type": "pilots", "symbols": 4}, 1e-3),
        ({"type": "training", "oversampling": 4, "elevation": False}, 0.1),
        (measured("least-squares"), 0.01),
        (measured("gridless"), 1e-3),
        (measured("polar"), 0.02),
        (measured("two-stage"), 0.25),
    ],
)
@pytest.mark.parametrize("keys", [CROSS, {**CROSS, "pattern": Lopsided(), "budget": "coupled"}])
def test_each_slant_gets_a_gain_of_its_own_in_estimation(knowledge, most, keys):
    antenna = nf.HybridPS(rows=1, columns=12, rf_chains=2, frequency=FREQUENCY, **keys)
    errors = []

    class Errors(nf.Knowledge):
        def estimate(self, sounding):
            found = nf.Knowledge.create(knowledge).estimate(sounding)
            wrong = np.linalg.norm(found.channels - sounding.channels, axis=2)
            errors.append(wrong / np.linalg.norm(sounding.channels, axis=2))
            return found

    users = {"positions": [[0.3, 0, 2], [-1, 0, 1.5]], "antenna": TILTED}
    summary_of(users, antenna, "rzf", {"knowledge": Errors()})
    assert np.max(errors) ** 2 < most


def test_a_crossed_station_locates_plain_users_and_declines_tilted_ones():
    antenna = nf.FullyDigital(rows=1, columns=32, frequency=FREQUENCY, **CROSS)
    locate = {"type": "locate", "power": "-20 dBm", "coordinates": ["x", "z"], "nearest": 0.3}
    row = summary_of({"positions": [[0.2, 0, 0.6]]}, antenna, "rzf", observers=[locate])
    assert row["position_rmse"] < 4 * row["position_crb"] < 0.01
    with pytest.raises(nf.InputError, match="takes each user to be V"):
        scenario(USERS, [station(antenna)], observers=[locate])


@pytest.mark.parametrize(
    ("at_user", "at_station"),
    [
        ({}, {}),
        ({"polarization": "H"}, {"polarization": "H"}),
        ({"pattern": "dipole", "facing": "random", "up": "random"}, CROSS),
    ],
)
def test_a_user_takes_its_antenna_along_the_rate_line(at_user, at_station):
    places = [[-0.3, 0, 1], [0.4, 0, 1]]
    users = {"positions": places, "antenna": {"rows": 1, "columns": 1} | at_user}
    antenna = nf.FullyDigital(rows=2, columns=4, frequency=FREQUENCY, **at_station)
    line = {"type": "rate-line", "start": [-1, 0, 1], "end": [1, 0, 1], "points": 90}
    band = {"bandwidth": 1e9, "subcarriers": 2}
    results = scenario(users, [station(antenna)], observers=[line], **band).run()
    table = results.tables["rate_line"]
    at_home = table[table["x"] == np.array(places)[table["user"], 0]]
    assert at_home["rate"].tolist() == pytest.approx(results.users["rate"].tolist())


def test_a_path_loss_that_takes_the_gain_from_a_pattern_is_warned_of():
    antenna = nf.FullyDigital(rows=1, columns=2, frequency=FREQUENCY, pattern="3gpp")
    faded = {"type": "fading", "rician": "3 dB", "path_loss": "60 dB"}
    carrying = {"positions": [[0, 0, 1]], "antenna": {"rows": 1, "columns": 1, "exponent": 8}}
    for keys, said in (
        ({"stations": [station(antenna)]}, "the stations' pattern adds no gain"),
        ({"users": carrying}, "the users' pattern adds no gain"),
        ({"sites": {"rings": 0, "distance": 200, "height": 10}}, "all the sectors of a site alike"),
    ):
        scenario(**keys, channel="fading")
        with pytest.warns(nf.SimnfWarning, match=said):
            scenario(**keys, channel={"type": "blockage", "base": faded})


BOTH = nf.FullyDigital(rows=4, columns=4, polarization="VH", frequency=FREQUENCY)
TWO_PORTS = {"rows": 1, "columns": 1, "pattern": "isotropic", "polarization": "VH"}


def beside_a_bystander(objective):
    users = {"positions": [[0.3, 0, 2]], "antenna": TWO_PORTS}
    at = {"objective": objective, "power": 1e-3}
    return solution_of(users, BOTH, at=at, points={"p": [[0.15, 0, 1]]}, noise=1e-10)


def test_a_limit_at_a_point_holds_for_both_polarisations():
    solution = beside_a_bystander({"keep_below": {"points": "p", "power": "-100 dBm"}})
    scalar = nf.NearField().matrix(attrs.evolve(BOTH, polarization=None), [[0.15, 0, 1]])
    assert np.sum(abs(scalar @ solution.weights.reshape(2, 16, -1)) ** 2) <= 1.001e-13
    assert solution.sum_rate > 0


def test_an_eavesdropper_hears_both_polarisations():
    solution = beside_a_bystander({"type": "secrecy", "points": "p"})
    field = solution.reception.field("p")[0]
    wanted = np.linalg.slogdet(np.eye(2) + field @ field.conj().T / 1e-10)[1] / np.log(2)
    assert solution.reception.overheard("p").item() == pytest.approx(wanted)
    assert solution.sum_rate - wanted < 0.5


@pytest.mark.parametrize("kind", ["secrecy", "deliver", "sensing"])
def test_the_gradient_holds_at_points_with_two_polarisations(kind):
    users, at = scattered(2), {"objective": {"type": kind, "points": "p"}}
    # Wide enough to tell a range: else the bound is so ill-conditioned that differences round.
    antenna = nf.FullyDigital(rows=3, columns=3, spacing=0.4, frequency=FREQUENCY, **CROSS)
    problem = solution_of(
        users, antenna, "mrt", at, points={"p": [[1, 0.5, 3], [-2, 0, 4]]}
    ).problem
    digital, step = np.random.default_rng(0).normal(size=(2, 18, 2, 2)).view(complex)[..., 0]
    up, down = (problem.gradient(digital + sign * 1e-6 * step).value for sign in (1, -1))
    slope = np.vdot(problem.gradient(digital).digital, step).real
    assert slope == pytest.approx((up - down) / 2e-6, rel=1e-6)
