import itertools

import numpy as np
import pytest

import simnf as nf
from tests.support import ARCHITECTURES, FREQUENCY, scattered, scenario, station

HYBRID = ARCHITECTURES["hybrid"]


def slot_rates(users, stations=None, **options):
    timeline = scenario(users, stations, **options).run().tables["timeline"]
    return timeline.pivot_table("rate", "slot", "user").to_numpy()


@pytest.mark.parametrize("seed", range(4))
def test_balanced_association_is_the_best_of_all_even_ones(seed):
    snr = 10 ** np.random.default_rng(seed).uniform(0, 6, (6, 3))
    chosen = nf.Association.create("balanced").assign(snr)

    def worth(stations):
        return np.log2(1 + snr[np.arange(6), stations]).sum()

    assert np.bincount(chosen).tolist() == [2, 2, 2]
    assert worth(chosen) == pytest.approx(
        max(map(worth, itertools.permutations([0, 0, 1, 1, 2, 2]))), abs=0.01
    )


def test_balancing_never_sends_a_user_to_a_station_that_it_cannot_hear():
    snr = np.array([[9, 0], [9, 0], [9, 0], [9, 1], [0, 0]])
    assert nf.Association.create("balanced").assign(snr)[:4].tolist() == [0, 0, 0, 1]


def test_round_robin_serves_everyone_equally_often():
    served = slot_rates(7, [station(HYBRID)], slots=7, scheduler="round-robin") > 0
    assert served.sum(axis=0).tolist() == served.sum(axis=1).tolist() == [3] * 7


@pytest.mark.parametrize("precoder", ["auto", "rzf"])
@pytest.mark.parametrize("seed", range(2))
def test_proportional_fair_starves_nobody_and_beats_round_robin(precoder, seed):
    users = np.vstack([scattered(7, seed), [[0, 0, 30], [0, 0, -1]]])
    fair, in_turn = (
        scenario(users, [station(HYBRID, precoder)], slots=45, scheduler=name)
        .run()
        .users["rate"][:8]
        for name in ("proportional-fair", "round-robin")
    )
    assert fair.min() > 1
    assert np.log(fair).sum() > np.log(in_turn + 1e-12).sum()


def test_colouring_keeps_alike_users_apart_and_serves_them_all():
    users = [[0, 0, 1], [0, 0, 1.1], [0, 0, 1.2], [0.5, 0, 0.8], [0.55, 0, 0.88]]
    served = slot_rates(users, slots=6, scheduler="colouring") > 0
    assert served[:, :3].sum(axis=1).tolist() == served[:, 3:].sum(axis=1).tolist() == [1] * 6
    assert served.any(axis=0).all()


@pytest.mark.parametrize(
    "mobility",
    [{"type": "straight"}, {"type": "waypoints", "area": {"x": [-1, 1], "z": [1, 2]}}],
    ids=lambda table: table["type"],
)
def test_users_move_along_the_floor_at_their_speed(mobility):
    start, times = np.array([[0, 0, 1.5]] * 3), np.arange(300) * 0.02
    tracks = nf.Mobility.create({**mobility, "speed": "2 m/s"}).tracks(
        start, times, np.random.default_rng(0)
    )
    steps = np.linalg.norm(np.diff(tracks, axis=0), axis=2)
    assert np.array_equal(tracks[0], start)
    assert (np.median(steps), steps.max()) == pytest.approx((0.04, 0.04))
    assert not tracks[..., 1].any()
    assert (np.abs(tracks[..., 0]).max() <= 1) == (mobility["type"] == "waypoints")


def test_a_walker_leaves_the_focus_until_the_beam_is_refreshed():
    walk = {"slots": 9, "mobility": {"type": "straight", "speed": 3, "direction": [1, 0, 0]}}
    fresh, stale = (slot_rates([[0, 0, 0.3]], **walk, refresh=every)[:, 0] for every in (1, 4))
    assert stale[::4] == pytest.approx(fresh[::4])
    assert 0 < (fresh - stale)[1] < (fresh - stale)[2] < (fresh - stale)[3]


def test_a_walker_is_handed_over_and_a_solver_gets_its_previous_solution():
    warm = []

    class Spy(nf.Precoder):
        def solve(self, problem):
            warm.append(problem.previous is not None)
            return nf.precoder("mrt").solve(problem)

    stations = [station(precoder=Spy(), position=[x, 0, 0]) for x in (0, 2.5)]
    mobility = {"type": "straight", "speed": 1, "direction": [1, 0, 0]}
    results = scenario([[0, 0, 1]], stations, slots=5, slot_duration=1, mobility=mobility).run()
    assert results.tables["timeline"]["station"].tolist() == [0, 0, 1, 1, 1]
    assert results.users["station"].tolist() == [1]
    assert warm == [False, True, False, True, True]


def test_a_strategy_with_a_wrong_answer_is_named():
    class Nobody(nf.Scheduler, name="nobody"):
        def schedule(self, cell):
            return []

    with pytest.raises(
        nf.PluginError, match=r'scheduler "nobody" gave shape \(0,\), expected \(2,\)'
    ):
        scenario(scheduler="nobody").run()


@pytest.mark.parametrize("cls", [nf.FullyDigital, nf.HybridPS, nf.DMA])
def test_coordination_spares_the_other_cell(cls):
    antenna = cls(length=0.06, frequency=FREQUENCY)
    users = np.vstack([scattered(3), scattered(3, 1) + np.array([1, 0, 0])])

    def total(**options):
        stations = [
            station(antenna, {"type": "auto", **options}, position=[x, 0, 0]) for x in (0, 1)
        ]
        return scenario(users, stations).run().summary["sum_rate"][0]

    assert total(coordinate=True) > 1.3 * total()


@pytest.mark.parametrize("scheduler", ["round-robin", "proportional-fair", "colouring"])
def test_a_precoder_that_would_decline_a_scheduled_group_is_refused_before_the_run(scheduler):
    stations = [station(nf.DMA(length=0.03, frequency=28e9), "dma-focus")]
    with pytest.raises(nf.InputError, match="serves one user, not 3"):
        scenario(3, stations, scheduler=scheduler, slots=1)
    assert (
        scenario(3, stations, scheduler={"type": scheduler, "group": 1}, slots=1)
        .run()
        .failures.empty
    )


def test_proportional_fairness_shares_the_slots_evenly_beside_another_cell():
    antenna = nf.FullyDigital(rows=1, columns=4, frequency=7e9)
    stations = [
        station(antenna, power=25),
        station(antenna, power=25, position=[0, 0, 200], facing=[0, 0, -1]),
    ]
    users = [[0, 0, 10], [0, 0, 98], [0, 0, 190]]
    fair, in_turn = (
        scenario(users, stations, scheduler={"type": name, "group": 1}, slots=40, noise=3e-12).run()
        for name in ("proportional-fair", "round-robin")
    )
    assert fair.users["rate"].to_numpy() == pytest.approx(in_turn.users["rate"], rel=0.06)


@pytest.mark.parametrize("receiver", ["mmse", "sic"])
@pytest.mark.parametrize("columns", [4, 16])
def test_proportional_fairness_in_the_uplink_is_no_worse_than_serving_all(receiver, columns):
    antenna = nf.FullyDigital(rows=1, columns=columns, frequency=7e9)
    users = {"count": 4, "power": 0.2, "distance": [20, 300]}
    channel = {"type": "fading", "path_loss": {"at_1m": "50 dB", "exponent": 3.5}}
    keys = {"direction": "uplink", "channel": channel, "slots": 30, "noise": 1e-12}
    stations = [station(antenna, power=None, receiver=receiver)]
    fair, everyone = (
        np.log(scenario(users, stations, scheduler=name, **keys).run().users["rate"]).mean()
        for name in ("proportional-fair", "all")
    )
    assert fair > everyone - 0.01


@pytest.mark.parametrize("gains", [[1, 3, 2], [1, 3 + 1e-9, 2 - 1e-9], [1.01, 2.99, 2]])
def test_proportional_fairness_begins_with_the_strongest_and_not_as_rounding_has_it(gains):
    antenna = nf.FullyDigital(rows=1, columns=3, frequency=28e9)
    keys = {"snr": 1e-3, "priorities": np.ones(3), "mean_rates": np.zeros(3), "turn": 0}
    cell = nf.Cell(antenna=antenna, channels=np.diag(gains)[None] + 0j, **keys)
    chosen = nf.Scheduler.create({"type": "proportional-fair", "group": 1}).schedule(cell)
    assert chosen.tolist() == [0, 1, 0]
