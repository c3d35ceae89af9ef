"""A plugin may read what no fingerprint sees, so resuming computes a stored drop again."""

import os
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import simnf as nf
from simnf.cli.commands import app
from simnf.system import work
from tests.support import SCENARIO, scenario, station, write


class Learned(nf.Precoder):
    def solve(self, problem):
        return problem.solution(digital=np.linalg.pinv(problem.channel) * np.load("weights.npy"))


class Reads(nf.Observer):
    """Gives the number in a file to `add`, with the drop."""

    def __init__(self, add):
        self._add = add

    def on_drop(self, drop):
        self._add(drop, float(Path("number").read_text()))


def learned(weights, **options):
    np.save("weights.npy", weights)
    compare = {"zf": {"station.precoder": "zf"}, "net": {}}
    return nf.Study(scenario(2, [station(precoder=Learned())], **options), compare=compare)


def reading(add, number, **options):
    write("number", str(number))
    return nf.Study(scenario(observers=[Reads(add)], **options))


def computed(study, **options):
    counts = []
    study.run("out", progress=lambda done, total: counts.append(total - done), **options)
    return counts[0]


def test_new_weights_stop_the_run_and_overwrite_discards_only_their_variant(here):
    before = learned([1, 1], drops=3).run("out")
    assert computed(learned([1, 1], drops=4), overwrite=True) == 2
    table = Path("out/summary.csv").read_bytes()
    with pytest.raises(nf.InputError, match=r'"net": drop 0, computed again, gives sum_rate = '):
        learned([1, 0], drops=4).run("out")
    assert Path("out/summary.csv").read_bytes() == table
    assert nf.load("out").summary["drops"].tolist() == [4, 4]
    assert computed(study := learned([1, 0], drops=3), overwrite=True) == 3
    assert nf.load("out").users.equals(study.run().users)
    assert not nf.load("out").users.equals(before.users)


OUTPUTS = {
    "tiny": lambda drop, x: drop.add_metric("tiny", 1e-15 * x),
    "users' own": lambda drop, x: drop.add_user_column("own", [np.nan, x]),
    "rows.x": lambda drop, x: drop.add_rows("rows", x=[x, -np.inf], name="text"),
    "rows.name": lambda drop, x: drop.add_rows("rows", name=f"{x:.1f}"),
    "large": lambda drop, x: drop.add_array("large", np.r_[0, x, np.zeros(5000)] * 1j),
    "lacks gone": lambda drop, x: x < 2 and drop.add_metric("gone", 1),
    "ZeroDivision": lambda drop, x: drop.add_metric("inverse", 1 / (2 - x)),
}


@pytest.mark.parametrize("name", OUTPUTS)
def test_every_kind_of_output_is_compared_but_not_its_rounding(here, name):
    reading(OUTPUTS[name], 1).run("out")
    assert computed(reading(OUTPUTS[name], 1 + 1e-6)) == 0
    with pytest.raises(nf.InputError, match=f"computed again, .*{name}"):
        reading(OUTPUTS[name], 2).run("out")


def noise(drop, _):
    drop.add_user_column("draw", np.random.default_rng().normal(size=2))


def test_an_unseeded_plugin_does_not_resume(here):
    first = reading(noise, 1, drops=2).run("out").users["draw"].tolist()
    with pytest.raises(nf.InputError, match=r"other results each time.*contents\(\).*--overwrite"):
        computed(reading(noise, 1, drops=3))
    assert computed(reading(noise, 1, drops=3), overwrite=True) == 3
    assert not set(first) & set(nf.load("out").users["draw"])


def test_an_unseeded_plugin_resumes_by_its_contents(here):
    class Declares(Reads):
        def contents(self):
            return Path("number")

    def study(number, drops):
        write("number", str(number))
        return nf.Study(scenario(observers=[Declares(noise)], drops=drops))

    study(1, 2).run("out")
    assert computed(study(1, 3)) == 1
    with pytest.raises(nf.InputError, match="contents was"):
        computed(study(2, 3))


@pytest.mark.parametrize("changed", [[0], [19], range(7, 12)])
def test_a_change_in_the_first_the_last_or_some_middle_drops_is_noticed(here, changed):
    def add(drop, number):
        drop.add_metric("x", number if drop.index in changed else 0)

    reading(add, 1, drops=20).run("out")
    with pytest.raises(nf.InputError, match="gives x = 2, not 1"):
        reading(add, 2, drops=20).run("out")


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("weight", [0.5, 1], ids=["smooths", "keeps the first"])
def test_a_plugin_that_carries_state_from_drop_to_drop_is_warned_of(weight, jobs):
    kept = {}

    class Remembers(nf.Knowledge):
        def estimate(self, sounding):
            now = sounding.channels
            kept["h"] = (1 - weight) * now + weight * kept.get("h", now)
            return nf.Estimate(kept["h"])

    compare = {"plain": {}, "mine": {"station.knowledge": Remembers()}}
    with pytest.warns(nf.SimnfWarning, match='depend on each other.*only "mine"'):
        nf.Study(scenario(drops=8), compare=compare).run(jobs=jobs)


def test_a_plugins_cache_is_no_dependence_and_observers_hear_of_each_drop_once(here):
    cache = {}

    class Caches(nf.Precoder):
        def solve(self, problem):
            return cache.setdefault("zf", nf.precoder("zf")).solve(problem)

    def log(drop, _):
        with Path("log").open("a") as file:
            file.write(str(drop.index))

    reading(log, 1, stations=[station(precoder=Caches())], drops=3).run(jobs=1)
    assert Path("log").read_text() == "012"


def test_only_a_case_with_a_plugin_costs_drops_and_the_order_of_variants_is_no_change(
    here, monkeypatch
):
    (study := learned([1, 1], drops=2)).run("out")
    ran, episode = [], work.Episode
    monkeypatch.setattr(work, "Episode", lambda *given: ran.append(given) or episode(*given))
    others = {f"v{n}": {"station.precoder": "zf"} for n in range(6)}  # "net" now gets no map
    nf.Study(study.scenario, compare={**others, **study.compare}).run("out", jobs=1)
    assert len(ran) == 6 * 2 + 2 + 1  # the new variants, two stored drops, and one alone


@pytest.mark.slow
def test_fresh_on_the_command_line_discards_earlier_runs_cases_too(here):
    def run(*words):
        return CliRunner().invoke(app, ["run", "s.toml", "--out", "out", *words]).output

    write("s.toml", SCENARIO)
    nf.read_study("s.toml", {"sweep.seed": [1, 2]}).run("out")
    assert "Resuming" not in run("--set", "sweep.seed=[1]", "--set", "drops=1", "--fresh")
    assert computed(nf.read_study("s.toml", {"sweep.seed": [1, 2]})) == 5


@pytest.mark.slow
def test_the_drop_is_computed_again_where_the_others_are(here):
    def only_in_workers(drop, x, parent=os.getpid()):  # noqa: B008
        drop.add_metric("x", x / (os.getpid() != parent))

    reading(only_in_workers, 1, drops=2).run("out", jobs=2)
    with pytest.raises(nf.InputError, match="gives x = 2, not 1"):
        reading(only_in_workers, 2, drops=2).run("out", jobs=2)
