"""Observers' metrics, and the standard columns that give way to them."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import simnf as nf
from simnf.results.record import Record
from simnf.results.store import Case, Store
from tests.support import scenario

COMPARE = {name: {"station.precoder": name} for name in ("mrt", "rzf")}


def observer(**hooks):
    methods = {name: lambda self, drop, hook=hook: hook(drop) for name, hook in hooks.items()}
    return type("Mine", (nf.Observer,), methods)()


def giving(**metrics):
    return observer(on_drop=lambda drop: [drop.add_metric(*pair) for pair in metrics.items()])


def test_a_metric_of_each_slot_is_the_mean_over_the_slots_that_gave_it():
    def on_slot(drop):
        drop.add_metric("number", drop.slot)
        if drop.slot % 2:
            drop.add_metric("odd", drop.slot)

    observers = [observer(on_slot=on_slot), giving(once=7)]
    results = scenario(slots=4, drops=2, observers=observers).run()
    assert results.summary.loc[0, ["number", "odd", "once"]].tolist() == [1.5, 2, 7]
    assert results.tables["metric_timeline"][["metric", "time", "value"]].values.tolist() == [
        *(["number", slot * 0.01, slot] for slot in range(4)),
        *(["odd", slot * 0.01, slot] for slot in (1, 3)),
    ]


@pytest.mark.parametrize(("hook", "span"), [("on_slot", "slot"), ("on_drop", "drop")])
def test_a_value_is_never_replaced_in_silence(hook, span):
    first = observer(on_slot=lambda drop: drop.add_metric("m", 1))
    second = observer(**{hook: lambda drop: drop.add_metric("m", 5)})
    with pytest.warns(nf.SimnfWarning, match=f'"m" is given again for the same {span}') as caught:
        results = scenario(slots=2, drops=2, observers=[first, second]).run()
    assert (len(caught), results.summary["m"][0]) == (1, 5)


def test_a_metric_has_an_interval_and_differences_paired_by_drop(here):
    def on_drop(drop):
        is_mrt = drop.scenario.stations[0].precoder == nf.precoder("mrt")
        if drop.index != (1 if is_mrt else 4):
            drop.add_metric("worst", drop.rates.min())

    base = scenario(drops=6, observers=[observer(on_drop=on_drop)])
    results = nf.Study(base, compare=COMPARE).run("out")
    worst = results.users.pivot_table("rate", "drop", "variant", "min")
    own = scipy.stats.ttest_1samp(worst["mrt"].drop(1), 0).confidence_interval()
    assert results.summary.loc[0, ["worst_low", "worst_high"]].tolist() == pytest.approx(own)
    both = worst.drop([1, 4])
    paired = scipy.stats.ttest_rel(both["rzf"], both["mrt"]).confidence_interval()
    found = results.differences(metric="worst").loc[0]
    assert found[["drops", "difference_low", "difference_high"]].tolist() == pytest.approx(
        [4, *paired]
    )
    saved = pd.read_csv("out/differences.csv")
    pd.testing.assert_frame_equal(saved.iloc[:, :6], results.differences())
    assert saved["worst_difference"].tolist() == pytest.approx([found["difference"]])
    with pytest.raises(nf.InputError, match=r'metric: .* did you mean "worst"'):
        results.differences(metric="wurst")


def test_a_metric_that_one_variant_lacks_has_no_difference():
    results = nf.Study(scenario(), compare={"a": {}, "b": {"observers": [giving(m=1)]}}).run()
    assert results.differences(metric="m").empty
    assert results.summary["m"].isna().tolist() == [True, False]


def test_a_plugins_own_low_column_is_not_overwritten_by_an_interval():
    with pytest.warns(nf.SimnfWarning, match='interval of "m" is in m_mean_low'):
        row = scenario(drops=2, observers=[giving(m=2, m_low=-9)]).run().summary.loc[0]
    assert row[["m", "m_low", "m_mean_low", "m_mean_high"]].tolist() == [2, -9, 2, 2]


def test_throughput_is_the_bandwidth_times_the_sum_rate():
    study = nf.Study(scenario(drops=3, bandwidth="400 MHz"))
    row = study.run().summary.loc[0]
    for end in ("", "_low", "_high"):
        assert row[f"throughput{end}"] == pytest.approx(4e8 * row[f"sum_rate{end}"])
    assert "throughput" in study.replay(0, 0)
    assert "throughput" not in scenario().run().summary


def test_a_plugins_throughput_wins_and_is_never_mixed_with_the_standard_one():
    mine = observer(on_drop=lambda drop: drop.index or drop.add_metric("throughput", 3))
    compare = {"a": {}, "b": {"observers": [mine]}}
    with pytest.warns(nf.SimnfWarning, match='"throughput" takes the place') as caught:
        results = nf.Study(scenario(drops=2, bandwidth=1e8), compare=compare).run()
    assert len(caught) == 1
    np.testing.assert_array_equal(results.summary["throughput"], [np.nan, 3])


def test_a_plugins_user_column_wins_over_a_standard_one():
    standard = observer(
        on_drop=lambda drop: drop.state.record.add_standard_user_column("streams", [1, 1])
    )
    mine = observer(on_drop=lambda drop: drop.add_user_column("streams", [5, 6]))
    assert scenario(observers=[standard]).run().users["streams"].tolist() == [1, 1]
    with pytest.warns(nf.SimnfWarning, match='"streams" takes the place'):
        assert scenario(observers=[mine, standard]).run().users["streams"].tolist() == [5, 6]


def test_the_summary_and_the_differences_keep_no_value_of_each_drop():
    store, drops = Store(), 2000
    metrics = dict.fromkeys(["sum_rate", *"abcdefghi"], 1.0)
    row = Record(metrics, {"rate": [1.0], "sinr_db": [0.0]}).row(0)
    for case in store.begin({}, [Case(name, {}, {}, drops) for name in "abcd"]):
        store.add((case.id, row._replace(drop=drop)) for drop in range(drops))
    nf.Results(store).findings.all_differences()  # loads the libraries
    tracemalloc.start()
    results = nf.Results(store)
    results.findings.all_differences()
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 8 * drops * len(metrics)
