import attrs
import numpy as np
import pandas as pd
import pytest

import simnf as nf
from simnf.results.folder import open_folder
from tests.support import ARCHITECTURES, SCENARIO, scenario, station, write

PLUGIN = """
    import simnf as nf

    def helper():
        return "zf"

    class Mine(nf.Precoder, name="mine"):
        def solve(self, problem):
            return nf.precoder(helper()).solve(problem)
"""


def computed(study, **options):
    """Run into the folder `out`, and return how many drops had to be computed."""
    counts = []
    study.run("out", progress=lambda done, total: counts.append(total - done), **options)
    return counts[0]


def test_more_drops_or_one_more_variant_computes_only_what_is_missing(here):
    compare = {"rzf": {}, "zf": {"station.precoder": "zf"}}
    assert computed(nf.Study(scenario(drops=3), compare={"rzf": {}})) == 3
    assert computed(nf.Study(scenario(drops=3), compare={"rzf": {}})) == 0
    assert computed(nf.Study(scenario(drops=5), compare={"rzf": {}})) == 2
    assert computed(nf.Study(scenario(drops=5), compare=compare)) == 5
    pd.testing.assert_frame_equal(
        nf.load("out").users, nf.Study(scenario(drops=5), compare=compare).run().users
    )


def test_a_smaller_run_shows_less_but_keeps_everything(here):
    full = nf.Study(scenario(drops=4), sweep={"users.count": [1, 2]})
    computed(full)
    assert computed(nf.Study(scenario(drops=2), sweep={"users.count": [2]})) == 0
    assert nf.load("out").summary["drops"].tolist() == [2]
    assert computed(full) == 0


def test_a_changed_scenario_is_never_mixed_in_nor_silently_overwritten(here):
    before = nf.Study(scenario(drops=2)).run("out")
    changed = nf.Study(scenario(drops=3, seed=7))
    with pytest.raises(nf.InputError, match="seed was 0 and is now 7"):
        changed.run("out")
    pd.testing.assert_frame_equal(nf.load("out").users, before.users)
    assert computed(changed, overwrite=True) == 3
    assert len(before.users) == 4


def test_a_changed_plugin_file_or_a_module_beside_it_is_noticed(here):
    write("s.toml", 'plugins = ["mine.py"]\n' + SCENARIO.replace('"rzf"', '"mine"'))
    write("mine.py", PLUGIN)
    computed(nf.read_study("s.toml"))
    assert computed(nf.read_study("s.toml")) == 0
    write("mine.py", PLUGIN.replace('"zf"', '"mrt"'))
    with pytest.raises(nf.InputError, match=r"the code of mine\.py has changed"):
        computed(nf.read_study("s.toml"))


def test_a_script_may_change_its_drops_but_not_what_its_plugin_calls(here):
    script = PLUGIN + "\n    from tests.support import scenario, station\n"
    script += '    scenario = scenario(2, [station(precoder="mine")], drops=2)\n'
    computed(nf.read_study(write("s.py", script)))
    assert computed(nf.read_study(write("s.py", script.replace("drops=2", "drops=3")))) == 1
    with pytest.raises(nf.InputError, match="the code of helper has changed"):
        computed(nf.read_study(write("s.py", script.replace('"zf"', '"mrt"'))))


def test_a_changed_data_file_is_noticed(here):
    def study():
        keys = {"path": "h.npy", "axes": ["user", "element"], "real": True}
        return nf.Study(scenario(None, channel={"type": "file", **keys}))

    np.save("h.npy", np.eye(2, 16))
    computed(study())
    np.save("h.npy", 2 * np.eye(2, 16))
    with pytest.raises(nf.InputError, match=r"channel\.data was"):
        computed(study())


def test_a_second_run_on_the_same_folder_is_refused(here):
    computed(nf.Study(scenario()))
    with open_folder(here / "out"):
        with pytest.raises(nf.InputError, match="in use by another run"):
            computed(nf.Study(scenario(drops=2)))
        assert len(nf.load("out").users) == 2


@attrs.frozen
class FailsOn(nf.Observer):
    drops: tuple = ()

    def on_drop(self, drop):
        if drop.index in self.drops:
            raise ZeroDivisionError("unlucky")


def test_a_failed_drop_is_stored_counted_and_left_out_of_its_own_variant_alone(here):
    compare = {
        "sound": {},
        "flaky": {"observers": [FailsOn((1,))]},
        "broken": {"observers": [FailsOn((0, 1, 2, 3))]},
    }
    study = nf.Study(scenario(drops=4), compare=compare)
    with pytest.warns(nf.SimnfWarning, match="5 drops failed"):
        results = study.run("out")
    assert results.summary[["drops", "failed"]].to_numpy().tolist() == [[4, 0], [3, 1], [0, 4]]
    assert results.differences()[["drops", "difference"]].to_numpy().tolist() == [[3, 0]]
    assert len(results.users) == 2 * (4 + 3)
    failure = results.failures.iloc[0]
    assert 'raise ZeroDivisionError("unlucky")' in failure["traceback"]
    with pytest.raises(ZeroDivisionError):
        eval(failure["replay"])
    with pytest.warns(nf.SimnfWarning):
        assert computed(study) == 5


def test_comparing_antennas_or_poses_never_moves_the_users():
    base = {
        "frequency": "28 GHz",
        "noise": "-114 dBm",
        "station": {
            "power": "-13 dBm",
            "precoder": "mrt",
            "antenna": {"type": "dma", "length": 0.03},
        },
        "users": {"count": 2, "distance": ["1 dF", "2 dF"]},
    }
    compare = {
        "larger": {"station.antenna.length": "5 cm"},
        "other": {"station.antenna": "hybrid"},
        "moved": {"station": {"position": [0, 1, 0], "facing": [1, 0, 1]}},
    }
    users = nf.Study(base, compare=compare, sweep={"frequency": ["28 GHz", "30 GHz"]}).run().users
    assert len(users[["x", "y", "z"]].drop_duplicates()) == 2
    assert users["rate"].nunique() == 12


@pytest.mark.parametrize(
    ("overrides", "read", "expected"),
    [
        ({"station.antenna.type": "hybrid"}, lambda s: s.stations[1].antenna.elements, 16),
        ({"stations.1.power": "1 W"}, lambda s: [x.power == 1 for x in s.stations], [False, True]),
        (
            {"stations.precoder": {"type": "wmmse", "iterations": 3}},
            lambda s: s.stations[0].precoder.iterations,
            3,
        ),
        ({"frequency": "60 GHz"}, lambda s: s.stations[1].antenna.rows, 10),
        (
            {"station.budget": "fed", "station.antenna": "dma"},
            lambda s: s.stations[0].antenna.budget,
            "fed",
        ),
        (
            {"station.antenna.position": [0, 2, 0]},
            lambda s: s.stations[1].antenna.position,
            (0, 2, 0),
        ),
        ({"users": {"count": 5}}, lambda s: (s.users.count, s.users.distance), (5, (0.2, 1))),
        ({"users": {"positions": [[0, 0, 1]]}}, lambda s: s.users.size, 1),
        ({"channel": "scatterers", "channel.count": 2}, lambda s: s.channel.count, 2),
    ],
)
def test_overrides_reach_into_python_scenarios(overrides, read, expected):
    base = scenario(2, [station(ARCHITECTURES["dma"]), station(position=[1, 0, 0])])
    assert read(nf.Study(base, compare={"v": overrides}).scenarios[0]) == expected


@pytest.mark.parametrize(
    ("compare", "sweep"),
    [
        ({}, {"station.antenna.spacing": [0.004], "station.antenna": ["hybrid"]}),
        ({"v": {"station": {"antenna": {"spacing": 0.004}}}}, {"station.antenna": ["hybrid"]}),
        ({"v": {"station.antenna.spacing": 0.004, "station.antenna": "hybrid"}}, {}),
    ],
)
def test_a_new_antenna_wipes_out_neither_overrides_nor_the_conditions(compare, sweep):
    old = attrs.evolve(ARCHITECTURES["dma"], bits=2, budget="coupled", exponent=4)
    (only,) = nf.Study(scenario(2, [station(old)]), compare=compare, sweep=sweep).scenarios
    expected = {"spacing": 0.004, "bits": 2, "budget": "coupled", "exponent": 4}
    assert only.stations[0].antenna == nf.HybridPS(length=0.025, frequency=28e9, **expected)


def test_a_new_way_to_give_the_size_replaces_the_old_one():
    grid = {"station.antenna.rows": 1, "station.antenna.columns": 7}
    (line,) = nf.Study(scenario(), compare={"v": grid}).scenarios
    (square,) = nf.Study(line, sweep={"station.antenna.length": ["3 cm"]}).scenarios
    assert [s.stations[0].antenna.elements for s in (line, square)] == [7, 25]


def test_swept_tables_and_objects_get_short_labels():
    values = [{"type": "wmmse", "iterations": 3}, nf.precoder("auto", effort=2), "zf"]
    summary = nf.Study(scenario(), sweep={"station.precoder": values}).run().summary
    assert summary["station.precoder"].tolist() == ["wmmse(iterations=3)", "auto(effort=2.0)", "zf"]
