"""CSI through surfaces and at moving elements, shared pilots, tracking, and CSI that ages."""

import gc
import math
import pickle

import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.testing import check_estimator

LINE = {"type": "fully-digital", "rows": 1, "columns": 4, "frequency": "28 GHz"}
HYBRID = LINE | {"type": "hybrid", "rf_chains": 2}
MOVABLE = {"type": "movable", "rows": 2, "columns": 2, "region": "4 cm", "frequency": "28 GHz"}
RIS = {"position": [0.1, 0, 0.1], "facing": [-1, 0, 0], "rows": 3, "columns": 3}
USERS = [[-0.4, 0.1, 0.3], [-0.1, 0, 0.7]]
WIDE = {"bandwidth": "1 GHz", "subcarriers": 2}
LOUD = {"power": "120 dBm"}


def built(knowledge, antenna=LINE, at=None, **keys):
    station = {"antenna": antenna, "power": "0 dBm", "knowledge": knowledge, **(at or {})}
    keys = {"users": USERS, "noise": "-90 dBm", **keys}
    return nf.Scenario(stations=[station], **keys)


def summary(*arguments, **keys):
    return built(*arguments, **keys).run().summary.iloc[0]


def before_overhead(scenario):
    episode = scenario.episode(0)
    share = episode.problems()[0].data_share
    return episode.step().rates.sum() / share


def measured(estimator, **keys):
    return {"type": "measured", "estimator": estimator, **keys}


def test_noisy_csi_has_its_error_and_no_overhead():
    found = summary({"type": "noisy", "nmse": "-10 dB"}, at={"precoder": "rzf"}, drops=300)
    assert found["nmse"] == pytest.approx(0.1, rel=0.06)
    through = summary(
        {"type": "noisy", "nmse": 0.1},
        surfaces=[RIS],
        direct_path=False,
        at={"precoder": "rzf"},
        drops=200,
    )
    assert through["nmse"] == pytest.approx(0.21, rel=0.06)  # (1 + 0.1)² − 1


def test_auto_designs_for_the_error_through_a_surface():
    hop = {"type": "fading", "path_loss": "40 dB"}
    keys = {
        "surfaces": [{"cells": 16, "incoming": hop, "outgoing": hop}],
        "direct_path": False,
        "noise": "-100 dBm",
    }
    scenario = built({"type": "noisy", "nmse": 0.3}, users=[*USERS, [0, 0, 1], [0, 0, 2]], **keys)
    drawn = [scenario.episode(n) for n in range(60)]
    errors = [own.problems()[0].channels - own.drop.channels[0] for own in drawn]
    assert np.mean(np.abs(errors) ** 2) == pytest.approx(
        np.mean([own.problems()[0].variance for own in drawn]), rel=0.15
    )
    gains = []
    for n in range(40):
        naive = scenario.episode(n)
        blind = nf.precoder("auto").solve(attrs.evolve(naive.problems()[0], variance=0))
        gains.append(scenario.episode(n).step().rates.sum() - naive.step({0: blind}).rates.sum())
    assert np.mean(gains) > 0


def test_shared_pilots_give_the_textbook_limit():
    """With equal powers, user l's SINR tends to (β_ll²/n_l)/(β_jl²/n_j), n_j = Σ β_j."""
    places, users = np.array([[0, 0, 0], [100.0, 0, 0]]), np.array([[30.0, 0, 10], [80, 0, 10]])
    gains = np.linalg.norm(places[:, None] - users, axis=2) ** -2.0
    squares = gains**2 / gains.sum(axis=1, keepdims=True)
    limit = 10 * np.log10(squares.diagonal() / squares[::-1].diagonal())
    gaps = []
    for columns in (200, 200_000):
        own = {
            "antenna": LINE | {"columns": columns, "spacing": 1e-6, "budget": "uncoupled"},
            "power": "0 dBm",
            "precoder": "mrt",
        }
        own["knowledge"] = {"type": "pilots", "sequences": 1}
        channel = {"type": "fading", "path_loss": {"at_1m": "30 dB", "exponent": 2}}
        stations = [own | {"position": place} for place in places]
        episode = nf.Scenario(
            stations=stations, users=users, noise="-120 dBm", channel=channel
        ).episode(0)
        assert episode.problems()[0].data_share == 1 - 1e-4
        sinr = np.exp2(episode.step().rates / (1 - 1e-4)) - 1
        gaps.append(np.abs(10 * np.log10(sinr) - limit).max())
    assert gaps[1] < 0.5 < gaps[0]


def test_least_squares_through_a_surface_has_the_models_error():
    truth = built("perfect").episode(0).drop.channels[0]
    ten = built(measured("least-squares", symbols=10), surfaces=[RIS])
    errors = [ten.episode(drop).problems()[0].direct - truth for drop in range(100)]
    assert np.mean(np.abs(errors) ** 2) == pytest.approx(1e-12 / (1e-3 * 10), rel=0.1)


@pytest.mark.parametrize(
    ("estimator", "incoming", "antenna", "surface", "keys"),
    [
        ("least-squares", "unknown", LINE, {}, WIDE),
        ("least-squares", "unknown", HYBRID, {}, {}),
        ("least-squares", "unknown", LINE, {"bits": 1}, {}),
        ("least-squares", "unknown", LINE, {"type": "star"}, {"users": [USERS[0], [0.5, 0, 0.3]]}),
        ("least-squares", "known", LINE, {}, WIDE),
        ("least-squares", "known", LINE, {"type": "beyond-diagonal", "group": 3}, {}),
        ("least-squares", "known", LINE | {"polarization": "VH"}, {}, {}),
        ("gridless", "unknown", LINE, {}, {}),
        ("gridless", "known", LINE, {}, {}),
        ("gridless", "known", HYBRID, {}, WIDE),
    ],
)
def test_without_noise_an_estimator_gives_the_rate_of_perfect_csi(
    estimator, incoming, antenna, surface, keys
):
    rates = [
        before_overhead(built(own, antenna, surfaces=[RIS | surface], **keys))
        for own in ("perfect", measured(estimator, incoming=incoming, **LOUD))
    ]
    assert rates[1] == pytest.approx(rates[0], rel=5e-3)


@pytest.mark.parametrize("estimator", ["least-squares", "gridless"])
def test_without_noise_moving_elements_reach_the_rate_of_perfect_csi(estimator):
    rates = [
        before_overhead(built(own, MOVABLE, **WIDE))
        for own in ("perfect", measured(estimator, **LOUD))
    ]
    assert rates[1] == pytest.approx(rates[0], rel=5e-3)


@pytest.mark.parametrize("estimator", ["polar", "angular"])
@pytest.mark.parametrize("antenna", [LINE, MOVABLE])
def test_estimators_on_a_grid_come_near_it_for_one_user(estimator, antenna):
    keys = {"users": USERS[:1], "surfaces": [RIS] * (antenna is LINE)}
    own = measured(estimator, **LOUD, **({"incoming": "known"} if antenna is LINE else {}))
    rates = [before_overhead(built(each, antenna, **keys)) for each in ("perfect", own)]
    assert rates[1] == pytest.approx(rates[0], rel=0.02)


def test_training_sweeps_a_surface():
    keys = {"users": USERS[:1], "surfaces": [RIS | {"rows": 8, "columns": 8}], "direct_path": False}
    training = {"type": "training", "oversampling": 2}
    rates = [
        before_overhead(built(own, HYBRID, noise="-110 dBm", **keys))
        for own in ("perfect", training)
    ]
    assert rates[0] - 1 < rates[1] <= rates[0]


class Snoop(nf.Estimator):
    def estimate(self, sounder):
        sounder.measure(sounder.random_settings())
        heard = sounder.measurements()
        SEEN.append(sounder)
        return heard.solve(heard.values)


SEEN = []


@pytest.mark.parametrize("keys", [{"surfaces": [RIS]}, {"antenna": MOVABLE}])
def test_no_estimator_can_reach_the_truth(keys):
    built(
        measured(Snoop(), **({"incoming": "known"} if "surfaces" in keys else {})), **keys
    ).episode(0).problems()
    reached, waiting = {}, [SEEN.pop()]
    while waiting:
        if id(own := waiting.pop()) not in reached and not isinstance(
            own, type | type(gc) | type(built)
        ):
            reached[id(own)] = own
            waiting += gc.get_referents(own)
    assert not [
        own
        for own in reached.values()
        if isinstance(own, nf.Sounding | nf.TunedSurface | nf.Channel)
    ]


def test_an_estimator_may_see_all_users_together():
    class Together(nf.Estimator):
        def estimate_all(self, sounders):
            for own in sounders[::-1]:
                own.measure(own.random_settings())
            return [own.measurements().solve(own.measurements().values) for own in sounders]

    ours, theirs = (
        summary(measured(own), HYBRID, {"precoder": "rzf"}) for own in (Together(), "least-squares")
    )
    assert ours["nmse"] == pytest.approx(theirs["nmse"])


@pytest.mark.parametrize("estimator", ["tracking", Snoop()])
def test_the_check_of_estimators_passes(estimator):
    check_estimator(estimator)


def test_the_check_of_estimators_tries_moving_elements():
    class Fixed(Snoop):
        def estimate(self, sounder):
            return super().estimate(sounder)[:, : sounder.antenna.elements]

    with pytest.raises(AssertionError, match="movable"):
        check_estimator(Fixed())


def walking(knowledge, **keys):
    users = {"count": 2, "distance": ["2 m", "4 m"], "angle": ["-40 deg", "40 deg"]}
    keys = {
        "mobility": {"type": "straight", "speed": 1.4},
        "slots": 40,
        "drops": 3,
        "users": users,
        **keys,
    }
    return built(
        knowledge,
        HYBRID | {"columns": 128},
        {"precoder": "rzf"},
        noise="-80 dBm",
        slot_symbols=500,
        **keys,
    )


TRACKING = measured({"type": "tracking", "paths": 1, "nearest": "1.5 m"}, symbols=64)


def test_tracking_has_the_reference_trackers_rate():
    assert walking(TRACKING).run().summary["sum_rate"][0] >= 22.39


def test_tracking_finds_a_user_again():
    class Leap(nf.Mobility):
        def tracks(self, start, times, rng):
            return start + np.where(times > 0.025, 1.0, 0)[:, None, None] * [1, 0, 0]

    episode, shares, rates = walking(TRACKING, mobility=Leap(), slots=6).episode(0), [], []
    while not episode.done:
        shares.append(episode.problems()[0].data_share)
        rates.append(episode.step().rates.sum() / shares[-1])
    assert [own < 0.9 for own in shares] == [True, False, False, True, False, False]
    assert min(rates) > 0.85 * rates[0]


def test_csi_is_acquired_each_period_and_used_after_the_delay():
    at = {"precoder": "rzf", "csi_period": 3, "csi_delay": 2}
    scenario = built("perfect", at=at, slots=9, mobility={"type": "straight", "speed": 1})
    episode, truths, used = scenario.episode(0), [], []
    while not episode.done:
        known = episode.problems()[0].channels
        truths.append(episode.drop.channels[0])
        used.append(next(n for n, own in enumerate(truths) if np.array_equal(own, known)))
        episode.step()
    assert used == [0, 0, 0, 0, 0, 3, 3, 3, 6]
    assert scenario.run().summary["nmse_in_use"][0] > 0
    shares = built("pilots", at=at, slots=9).episode(0).problems()[0].data_share
    assert shares == 1 - 2 / 30_000


@pytest.mark.parametrize(
    ("knowledge", "moves"),
    [
        ("perfect", False),
        ({"type": "noisy", "nmse": 1e-6}, False),
        ("perfect", True),
        ("measured", True),
    ],
)
def test_coordinate_spares_the_neighbours_at_the_chosen_settings(knowledge, moves):
    heard = []
    for coordinate in (False, True):
        first = {"antenna": MOVABLE if moves else LINE, "power": "0 dBm", "knowledge": knowledge}
        first["precoder"] = {"type": "auto", "coordinate": coordinate}
        second = {"antenna": LINE, "power": "0 dBm", "precoder": "mrt", "position": [-1, 0, 0]}
        surfaces = [RIS | {"rows": 8, "columns": 8}] * (not moves)
        users = [[0, 0, 0.4], [-0.9, 0, 0.5]]
        episode = nf.Scenario(
            stations=[first, second], users=users, noise="-100 dBm", surfaces=surfaces
        ).episode(0)
        episode.step()
        drop = episode.drop
        heard.append(
            np.sum(np.abs(drop.channels[0][0, 1] @ drop.transmissions[0].solution.weights) ** 2)
        )
    assert heard[1] < 0.05 * heard[0]


@pytest.mark.parametrize(
    ("knowledge", "keys", "reason"),
    [
        ("pilots", {"surfaces": [RIS]}, "one setting only"),
        (measured("two-stage"), {"surfaces": [RIS]}, "such hardware"),
        ("measured", {"surfaces": [RIS | {"type": "beyond-diagonal"}]}, "not diagonal"),
        ("measured", {"surfaces": [RIS], "antenna": MOVABLE}, "have not taken"),
        ({"type": "noisy", "nmse": 0.1}, {"antenna": MOVABLE}, "between the places"),
    ],
)
def test_what_has_no_meaning_is_refused(knowledge, keys, reason):
    with pytest.raises(nf.InputError, match=reason):
        built(knowledge, **keys)


def test_a_problem_on_estimated_paths_can_be_pickled():
    problem = built("measured", MOVABLE).episode(0).problems()[0]
    there = problem.antenna.start_settings() * 0.9
    assert math.isclose(
        abs(
            pickle.loads(pickle.dumps(problem)).channels_at(there) - problem.channels_at(there)
        ).max(),
        0,
    )
