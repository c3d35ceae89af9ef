"""`auto` against optima that are known: from other objectives, from symmetry, from other codes."""

from typing import ClassVar

import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.precoders.direct.joint_method import JointMethod
from tests.support import FREQUENCY, outside_data

BAND = {"frequency": "28 GHz", "noise": "-90 dBm"}
NEAR = {"distance": [0.5, 2]}


def summary(antenna, objective, precoder="auto", **keys):
    station = {"antenna": antenna, "objective": objective, "precoder": precoder}
    station |= {} if keys.get("direction") else {"power": "0 dBm"}
    return nf.Study(BAND | keys | {"station": station}).scenarios[0].run().summary.iloc[0]


def test_rates_that_max_min_reaches_with_moving_elements_are_feasible():
    antenna = {"type": "movable", "rows": 2, "columns": 2, "region": "4 cm"}
    users = {"positions": [[-0.604, 0, 0.35], [-1.312, 0, 1.371], [-1.259, 0, 1.184]]}
    frugal = summary(antenna, {"type": "least-power", "min_rate": 2}, users=users)
    assert frugal.feasible == 1
    assert frugal.transmit_power <= 3.0e-5
    assert summary(antenna, {"type": "sum-rate", "min_rate": 2}, users=users).feasible == 1
    assert summary(antenna, "proportional-fair", users=users).objective >= 5.33


@pytest.mark.slow
def test_pinches_follow_a_walking_user_under_every_objective():
    antenna, user = {"type": "pinching", "length": 10, "pinches": 4}, {"positions": [[-2, 0, 1]]}
    walk = {"type": "straight", "speed": "1.4 m/s", "direction": [1, 0, 0]}
    keys = {"slots": 5, "slot_duration": "1 s", "mobility": walk, "users": user}
    uplink = keys | {"direction": "uplink", "users": user | {"power": "0 dBm"}}
    for objective, own in (("sum-rate", keys), ("proportional-fair", keys), ("sum-rate", uplink)):
        assert summary(antenna, objective, **own).sum_rate == pytest.approx(14.09, abs=0.01)
    frugal = {"type": "least-power", "min_rate": 4}
    standing = summary(antenna, frugal, users=user).transmit_power
    assert summary(antenna, frugal, **keys).transmit_power == pytest.approx(standing, rel=0.01)
    assert standing < 8.65e-7


def test_sensing_leaves_the_optimum_next_to_the_users_beams():
    keys = {"users": NEAR | {"count": 3}, "points": {"p": NEAR | {"count": 2}}, "drops": 2}
    objective = {"type": "sensing", "points": "p", "min_rate": 2}
    found = summary({"type": "dma", "rows": 4, "columns": 16}, objective, **keys)
    assert found.position_bound <= 0.36


@pytest.mark.slow
def test_sensing_on_few_chains_ends_alike_from_other_seeds():
    posed = []

    class Keeping(nf.Precoder):
        def solve(self, problem):
            posed.append(problem)
            return nf.precoder("mrt").solve(problem)

    keys = {"users": NEAR | {"count": 3}, "points": {"p": NEAR | {"count": 2}}, "drops": 6}
    objective = {"type": "sensing", "points": "p", "min_rate": 2}
    with pytest.warns(nf.SimnfWarning, match="not met"):
        summary({"type": "dma", "rows": 4, "columns": 16}, objective, Keeping(), **keys)
    solutions = (nf.precoder("auto").solve(attrs.evolve(posed[5], seed=n)) for n in range(3))
    bounds = [own.problem.objective.figure(own.reception) for own in solutions]
    assert max(bounds) < 1.03 * min(bounds)


def test_the_least_power_search_leaves_symmetric_guides_by_itself(monkeypatch):
    monkeypatch.delattr(JointMethod, "informed")
    antenna = {"type": "pinching", "length": "1 m", "guides": 4, "pinches": 2}
    objective = {"type": "least-power", "min_rate": 2}
    assert summary(antenna, objective, users=NEAR | {"count": 3}, drops=2).feasible == 1


@pytest.mark.slow
@pytest.mark.parametrize("columns", [24, 32])
def test_a_surface_with_weak_modes_passes_fractional_programming(columns):
    surface = {"position": [1, 0, 1], "facing": [-1, 0, 0], "rows": 48, "columns": columns}
    keys = {"surfaces": [surface], "direct_path": False, "noise": "-79 dBm", "evm": "-30 dB"}
    keys["users"] = {"positions": [[0.3, 0.1, 2], [0.5, -0.2, 2.4], [-0.1, 0, 2.8]]}
    antenna = {"type": "fully-digital", "rows": 8, "columns": 8}
    published = summary(antenna, "sum-rate", "fractional-programming", **keys).sum_rate
    for seed in range(3):
        assert summary(antenna, "sum-rate", seed=seed, **keys).sum_rate >= published


@pytest.mark.parametrize(("seed", "best"), [(1, 11.044), (2, 13.225)])
def test_a_surface_on_rayleigh_hops_reaches_the_best_known(seed, best):
    rng = np.random.default_rng(seed)
    incoming, outgoing = (
        rng.normal(size=(*shape, 2)).view(complex)[..., 0] / np.sqrt(2)
        for shape in ((32, 4), (4, 32))
    )
    hops = {"direct": np.zeros((4, 4)), "incoming": incoming, "outgoing": outgoing}
    problem = nf.Problem.from_hops(**hops, power=0.1, noise=1)
    assert nf.precoder("auto").solve(problem).sum_rate >= 0.99 * best


@attrs.frozen
class Colluding(nf.Objective):
    """The secrecy rate against eavesdroppers who pool what they hear. It is flat at zero."""

    def value(self, reception):
        heard = (np.abs(reception.field("eves")[0]) ** 2).sum(axis=0) / reception.noise
        return np.maximum(reception.rates - np.log2(1 + heard), 0).sum()


@attrs.frozen(eq=False)
class Given(nf.Channel):
    """Receiver m stands at z = m + 1, and hears the elements at x and y, in wavelengths, so."""

    rows: object
    needs_positions: ClassVar[bool] = True

    def matrix(self, antenna, points, frequency=None):
        which = np.rint(np.asarray(points)[:, 2]).astype(int) - 1
        return self.rows(antenna.positions[:, :2] / antenna.wavelength)[which]


def secrecy(antenna, rows):
    places = [[0, 0, m + 1] for m in range(12)]
    station = nf.BaseStation(antenna=antenna, power=10, objective=Colluding())
    keys = {"users": {"positions": places[:6]}, "points": {"eves": places[6:]}, "observers": []}
    scenario = nf.Scenario(stations=[station], channel=Given(rows), noise=1, **keys)
    return scenario.run().summary["objective"][0]


@pytest.mark.slow
@pytest.mark.parametrize("drop", [2, 3, 5, 6, 9])
def test_secrecy_with_moving_elements_passes_a_published_code(drop):
    data = np.load(outside_data("peers/movable_cheng.npz"))
    gains, directions = data["gains"][drop], data["directions"][drop]

    def rows(places):
        return np.einsum("ml,mln->mn", gains, np.exp(-2j * np.pi * directions @ places.T))

    antenna = nf.Movable(rows=2, columns=3, region="3 lambda", frequency=FREQUENCY)
    found = secrecy(antenna, rows)
    print(found)
    assert found >= data["peer_secrecy_bits"][drop]


@pytest.mark.slow
@pytest.mark.parametrize("drop", [2, 3, 9, 11, 12, 13, 15, 16])
def test_secrecy_with_a_fixed_line_passes_a_published_code(drop):
    data = np.load(outside_data("peers/fixed_cheng.npz"))
    channel = np.vstack([data["users_channel"][drop], data["eves_channel"][drop]])
    antenna = nf.FullyDigital(rows=1, columns=6, frequency=FREQUENCY)
    found = secrecy(antenna, lambda _: channel)
    print(found)
    assert found >= data["peer_bits"][drop] * (1 - 1e-6)
