"""Episodes, the memory of plugins, and what cases share."""

import pickle
import warnings

import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.channels import correlation
from simnf.core.keeping import by_value
from simnf.system import work
from tests.pairs import drawn
from tests.pairs import run as run_pair
from tests.random_scenarios import over_seeds
from tests.support import FREQUENCY

pytestmark = pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")
ARRAY = {"type": "fully-digital", "rows": 2, "columns": 4}
USERS = {"type": "box", "count": 5, "x": [-1, 3], "z": [1, 3]}


def table(cells=1, station=(), **keys):
    own = {"antenna": ARRAY, "power": "0 dBm", "precoder": "rzf", **dict(station)}
    stations = [own | {"position": [2 * s, 0, 0]} for s in range(cells)]
    return {"frequency": FREQUENCY, "noise": "-80 dBm", "users": USERS, "stations": stations} | keys


def built(*given, **keys):
    return nf.Study(table(*given, **keys)).scenarios[0]


def stepped(scenario, drop):
    episode, rates = scenario.episode(drop), []
    while not episode.done:
        cells = episode.cells()
        problems = episode.problems(
            {s: scenario.scheduler.schedule(own) for s, own in cells.items()}
        )
        solutions = {s: scenario.stations[s].precoder.solve(own) for s, own in problems.items()}
        rates.append(episode.step(solutions).rates)
    assert np.mean(rates, axis=0) == pytest.approx(episode.drop.rates)
    return episode.drop.rates.tolist()


@pytest.mark.parametrize("cells", [1, 3])
@pytest.mark.parametrize(
    "station",
    [
        {},
        {"precoder": "auto", "objective": "max-min"},
        {"precoder": {"type": "auto", "coordinate": True}, "knowledge": "pilots"},
    ],
)
def test_stepping_with_the_scenarios_answers_gives_the_studys_numbers(cells, station):
    walk = {"mobility": {"type": "straight", "speed": "1 m/s"}, "scheduler": "proportional-fair"}
    scenario = built(cells, station, slots=3, refresh=2, drops=2, **walk)
    rates = nf.Study(scenario).run(jobs=1).users["rate"].tolist()
    assert stepped(scenario, 0) + stepped(scenario, 1) == rates


@over_seeds(6)
def test_any_calls_may_be_left_out(seed):
    keys, rng = drawn(seed, drops=1)
    (results,) = run_pair(keys)
    episode = nf.Study(keys).scenarios[0].episode(0)
    while not episode.done:
        for call in (episode.cells, episode.problems)[rng.integers(3) :]:
            call()
        episode.step()
    assert episode.drop.rates.tolist() == results.users["rate"].tolist()


def test_given_answers_count_and_are_not_solved_again():
    scenario = built(2, {"precoder": "auto"})
    episode = scenario.episode(0)
    first = episode.cells()[0]
    problem = episode.problems({0: np.eye(first.users.size)[0]})[0]
    quiet = problem.solution(
        1e-3 * problem.matched_network().unit_beams(problem.channels.conj().mT), rescale=False
    )
    rates = episode.step({0: quiet}).rates
    assert episode.drop.transmissions[0].solution.transmit_power == pytest.approx(1e-6)
    assert (rates[first.users] > 0).tolist() == [True] + [False] * (first.users.size - 1)


def test_bad_answers_are_refused_and_leave_the_slot_open():
    scenario = built(slots=2, refresh=2)
    episode, other = scenario.episode(0), built(station={"power": "1 W"}).episode(0).problems()[0]
    with pytest.raises(nf.PluginError, match="negative priority"):
        episode.problems({0: -np.ones(5)})
    with pytest.raises(nf.InputError, match=r"expected stations \[0\], got station 1"):
        episode.problems({1: np.ones(5)})
    with pytest.raises(nf.PluginError, match="above the power constraint"):
        episode.step({0: (loud := nf.precoder("zf").solve(other))})
    episode.step()
    assert episode.cells() == episode.problems() == {}
    with pytest.raises(nf.InputError, match="none in this slot"):
        episode.step({0: loud})
    episode.step()
    assert episode.drop.rates.tolist() == scenario.run().users["rate"].tolist()
    with pytest.raises(nf.InputError, match="is done"):
        episode.step()


def test_each_kind_station_and_antenna_has_a_memory_that_lasts_one_drop():
    seen = []

    def count(kind, given):
        given.memory["calls"] = given.memory.get("calls", 0) + 1
        seen.append((kind, given.slot, given.time, given.memory["calls"]))

    class Scheduler(nf.Scheduler):
        def schedule(self, cell):
            count("cell", cell)
            return cell.priorities

    class Precoder(nf.Precoder):
        def solve(self, problem):
            count("problem", problem)
            return nf.precoder("rzf").solve(problem)

    class Estimator(nf.Estimator):
        def estimate(self, sounder):
            assert sounder.memory.setdefault("user", sounder.user) == sounder.user
            count("sounder", sounder)
            return sounder.measure(sounder.random_settings(1))[:, 0]

    class Knowledge(nf.Knowledge):
        def estimate(self, sounding):
            count("sounding", sounding)
            return nf.Knowledge.create({"type": "measured", "estimator": Estimator()}).estimate(
                sounding
            )

    users = {"positions": [[0, 0, 1], [2, 0, 1], [2, 0, 2]], "antenna": {"rows": 1, "columns": 2}}
    station = {"precoder": Precoder(), "knowledge": Knowledge()}
    built(2, station, users=users, scheduler=Scheduler(), slots=4, refresh=2, drops=2).run()
    each = {"cell": 2, "problem": 2, "sounding": 2, "sounder": 6}
    wanted = [
        (kind, 2 * n, 0.02 * n, n + 1)
        for kind in each
        for n in range(2)
        for _ in range(2 * each[kind])
    ]
    assert sorted(seen) == sorted(wanted)


@pytest.mark.parametrize(
    ("cells", "station", "keys"),
    [
        (2, {"knowledge": "measured", "precoder": {"type": "auto", "coordinate": True}}, {}),
        (
            1,
            {
                "knowledge": {"type": "positions", "error": "1 cm"},
                "antenna": {"type": "movable", "rows": 1, "columns": 3, "region": "3 lambda"},
            },
            {
                "surfaces": [{"position": [-1, 0, 1], "facing": [1, 0, 0], "cells": 4}],
                "observers": ["energy"],
                "users": USERS
                | {
                    "count": 2,
                    "antenna": {"type": "hybrid", "rows": 1, "columns": 2, "rf_chains": 1},
                },
                "bandwidth": 1e6,
            },
        ),
    ],
)
def test_an_engines_problem_can_be_pickled(cells, station, keys):
    scenario = built(cells, station, **keys)
    problem = scenario.episode(0).problems()[0]
    copy = pickle.loads(pickle.dumps(problem))
    solver = scenario.stations[0].precoder
    answer = solver.solve(copy)
    assert answer.reception.components
    assert pickle.loads(pickle.dumps(answer)).rates.tolist() == solver.solve(problem).rates.tolist()


@attrs.frozen
class Counted(nf.Channel):
    calls = []  # noqa: RUF012

    def matrix(self, antenna, points, frequency=None):
        self.calls.append(len(points))
        return nf.NearField().matrix(antenna, points, frequency)


def test_cases_draw_their_channels_once_and_get_what_they_would_alone():
    walk = {"mobility": {"type": "straight", "speed": "1 m/s"}, "slots": 2, "drops": 7}
    base, sweep = table(channel=Counted(), **walk), {"noise": ["-80 dBm", "-70 dBm"]}
    variants = {name: {"stations.0.precoder": name} for name in ("mrt", "zf")}
    variants["low"] = {"stations.0.power": "-9 dBm", "users.priorities": [1, 0, 1, 1, 1]}
    study = nf.Study(base, compare=variants, sweep=sweep)
    Counted.calls.clear()
    summary = study.run(jobs=1).summary
    assert Counted.calls.count(5) == 2 * 7 + 3 * 2  # and three maps ask two beams at the users
    for column in ("sum_rate", "capacity"):
        assert summary[column].tolist() == [own.run().summary[column][0] for own in study.scenarios]


def test_every_case_keeps_the_warnings_of_a_scene_that_another_has_drawn():
    class Odd(nf.Placement):
        def place(self, rng):
            if places.pop():
                warnings.warn("an odd place", nf.SimnfWarning, stacklevel=1)
            return np.array([[0.0, 0, 1]])

    places = [False] * 9
    study = nf.Study(table(users=Odd(count=1)), sweep={"noise": ["-80 dBm", "-70 dBm"]})
    places[:] = [True] * 9
    assert [list(own.warnings) for own in study.run(jobs=1).findings.digests] == [
        ["an odd place"]
    ] * 2


def test_drops_that_go_abreast_give_what_each_gives_alone_and_fail_alone(monkeypatch):
    def unlucky(scenario, scene, extra, episode=work.Episode):
        if scene.index == 45:
            warnings.warn("odd", nf.SimnfWarning, stacklevel=1)
        return episode(scenario, scene, extra) if scene.index != 50 else 1 / 0

    keys = table(2, {"knowledge": "pilots"}, slots=2, scheduler="round-robin", drops=60)
    study, runs = nf.Study(keys, sweep={"noise": ["-80 dBm", "-70 dBm"]}), []
    monkeypatch.setattr(work, "Episode", unlucky)
    for seconds in (1e9, 0):
        monkeypatch.setattr(work, "_QUICK_SECONDS", seconds)
        runs.append(results := study.run(jobs=1))
        assert results.failures["drop"].tolist() == [50, 50]
        assert [own.warnings["odd"][1] for own in results.findings.digests] == [1, 1]
    assert runs[0].users.equals(runs[1].users)


def test_set_up_is_done_once_for_each_value_however_many_cases_take_turns(monkeypatch):
    sizes, eigh = [], np.linalg.eigh
    monkeypatch.setattr(correlation.np.linalg, "eigh", lambda a: sizes.append(a.shape) or eigh(a))
    sweep = {"channel.correlation": np.linspace(0.011, 0.9, 40).tolist(), "seed": [1, 2]}
    nf.Study(table(channel="fading", drops=5), sweep=sweep).run(jobs=1)
    assert sizes.count((8, 8)) == 40


def test_parts_are_alike_only_if_nothing_tells_them_apart():
    class Hidden(nf.Channel):
        def __init__(self, gain):
            self._gain = gain

    def movable():
        return nf.Movable(rows=1, columns=2, region="3 lambda", frequency=FREQUENCY)

    assert by_value(movable()) == by_value(movable()) != by_value(movable().placed())
    assert by_value(Hidden(1)) != by_value(Hidden(2))
    assert by_value(nf.Fading()) != by_value(nf.Fading(correlation="none"))


def test_a_hops_streams_are_those_of_numpys_spawn_keys():
    for seed, index in ((0, 3), (2**62 + 5, 2**33)):
        wanted = np.random.SeedSequence(seed, spawn_key=(2, 0, 1, 2, 7, index))
        found = nf.Hop(seed=seed, station=2, to_surface=0).rng(7, index)
        assert found.random() == np.random.default_rng(wanted).random()
