"""Metrics with a unit, a label and their own average."""

import attrs
import numpy as np
import pytest
import scipy.stats
from matplotlib.figure import Figure

import simnf as nf
from simnf.report import display
from simnf.report.figures import drawings
from simnf.results.averages import AVERAGES
from tests.support import FREQUENCY

VALUES = (3.0, 4.0, 3.5, 5.0, 4.5, 3.0)


@attrs.frozen(kw_only=True)
class Given(nf.Observer):
    values: tuple = VALUES
    scale: float = 1.0
    average: str = "rms"
    unit: str = "m"

    def on_slot(self, drop):
        value = self.scale * self.values[drop.index * drop.scenario.slots + drop.slot]
        drop.add_metric("error", value, unit=self.unit, label="Error", average=self.average)
        drop.add_metric("floor", 1e-4 * (1 + drop.scenario.seed), unit="m", label="Floor")


def study(observer=None, drops=6, slots=1, **parts):
    antenna = {"type": "fully-digital", "rows": 1, "columns": 2}
    station = {"power": "0 dBm", "precoder": "none", "antenna": antenna}
    table = {"frequency": FREQUENCY, "noise": "-90 dBm", "station": station, "users": [[0, 0, 1]]}
    table |= {"drops": drops, "slots": slots, "observers": [observer or Given()]}
    return nf.Study(table, **parts)


def interval(values):
    return scipy.stats.ttest_1samp(values, 0).confidence_interval()


def ends(results):
    return results.summary.loc[0, ["error", "error_low", "error_high"]].tolist()


def test_a_root_mean_square_has_the_interval_of_the_squares_also_when_loaded(here):
    study().run("out", jobs=1)
    squares = np.square(VALUES)
    assert ends(nf.load("out")) == pytest.approx(np.sqrt([squares.mean(), *interval(squares)]))


def test_decibels_are_averaged_as_powers():
    powers, results = 10 ** (np.array(VALUES) / 10), study(Given(average="dB", unit="")).run(jobs=1)
    assert ends(results) == pytest.approx(10 * np.log10([powers.mean(), *interval(powers)]))
    assert "error\n(dB)" in display.summary(results).header


def test_slots_are_averaged_as_the_drops_are():
    assert ends(study(drops=2, slots=3).run(jobs=1))[0] == pytest.approx(
        ends(study().run(jobs=1))[0]
    )


@pytest.mark.parametrize(("average", "low"), [("rms", 0), ("dB", -np.inf)])
def test_an_interval_ends_at_no_power(average, low):
    results = study(Given(values=(0, 0, 30), average=average), drops=3).run(jobs=1)
    assert ends(results)[1] == low
    assert "±" not in display.summary(results).rows[0][2]
    assert list(drawings(results))


@pytest.mark.parametrize("average", AVERAGES)
def test_a_metric_may_be_infinite(average):
    results = study(Given(values=(1, np.inf), average=average), drops=2).run(jobs=1)
    assert ends(results) == pytest.approx([np.inf, np.nan, np.nan], nan_ok=True)
    assert list(drawings(results))


@pytest.mark.parametrize(("average", "truth"), [("rms", 1.0), ("dB", 10 * np.log10(4))])
def test_the_interval_of_a_difference_holds_the_truth_95_times_in_100(average, truth):
    shared, own, base = np.random.default_rng(0).normal(size=(3, 600, 300))
    sides = np.abs([2 * (0.8 * shared + 0.6 * own), 0.8 * shared + 0.6 * base])
    sides = 20 * np.log10(sides) if average == "dB" else sides
    found = np.array([AVERAGES[average].difference(*pair) for pair in zip(*sides, strict=True)])
    assert np.mean((found[:, 1] < truth) & (truth < found[:, 2])) == pytest.approx(0.95, abs=0.025)


def compared(**parts):
    compare = {"a": {"observers": [Given(scale=1e-3)]}, "b": {"observers": [Given(scale=2e-3)]}}
    return study(compare=compare, **parts).run(jobs=1)


def test_a_difference_is_that_of_the_summarys_values():
    results = compared()
    found = results.differences(metric="error")["difference"][0]
    assert found == pytest.approx(results.summary["error"].diff()[1])


def test_metrics_share_a_plot_and_a_prefix_and_a_common_curve_is_drawn_once():
    results = compared(sweep={"seed": [0, 1]}, plots=[{"y": ["error", "floor"]}])
    (ax,) = next(drawings(results)).figure.axes
    assert ax.get_ylabel() == "Error (mm)"
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["a", "b", "Floor"]
    assert ax.lines[2].get_ydata() == pytest.approx([0.1, 0.2])


def test_metrics_in_different_units_share_no_plot():
    with pytest.raises(nf.InputError, match="one unit, got error in m, sum_rate in bit/s/Hz"):
        nf.plots.sweep(study().run(jobs=1), y=["error", "sum_rate"])


def test_variants_that_average_differently_are_warned_of_and_not_subtracted():
    compare = {"a": {}, "b": {"observers": [Given(average="mean")]}}
    with pytest.warns(nf.SimnfWarning, match="different units or averages"):
        results = study(compare=compare).run(jobs=1)
    assert results.differences(metric="error").empty


@pytest.mark.parametrize(
    ("observer", "cause"),
    [(Given(values=(np.nan,)), "got nan"), (Given(average="rmse"), 'did you mean "rms"')],
)
def test_a_bad_metric_is_refused_by_name(observer, cause):
    with pytest.raises(nf.PluginError, match=f'metric "error" .*{cause}'):
        study(observer).replay(0, 0)


def test_a_logarithmic_axis_with_one_power_of_ten_has_plain_labels():
    ax = nf.plots.sweep(
        study(sweep={"seed": [2, 3, 80]}).run(jobs=1), Figure().subplots(), y="error"
    )
    ax.figure.draw_without_rendering()
    labels = {label.get_text() for label in ax.get_xticklabels(which="both")}
    assert {"2", "5", "10", "20", "50"} <= labels
    assert not any("times" in label for label in labels)


@pytest.mark.parametrize(
    ("average", "values", "shown"),
    [
        ("mean", (1.0, 2.0, 3.0), "2.0 ± 2.5"),
        ("rms", (0.0, 0.0, 30.0), "17 +23/-17"),
        ("dB", (0.0, 0.0, 20.0), "15.3 +7.1/-inf"),
    ],
)
def test_an_uneven_interval_is_printed_with_both_its_sides(average, values, shown):
    results = study(Given(values=values, average=average), drops=3).run(jobs=1)
    assert shown in display.summary(results).rows[0]


def test_differences_are_from_the_first_variant_that_has_results():
    compare = {
        "broken": {"observers": [Given(values=())]},
        "one": {},
        "two": {"observers": [Given(scale=2)]},
    }
    with pytest.warns(nf.SimnfWarning, match="fail"):
        results = study(compare=compare).run(jobs=1)
    (row,) = results.differences(metric="error").itertuples()
    assert (row.variant, row.baseline) == ("two", "one")
    assert row.difference == pytest.approx(np.sqrt(np.mean(np.square(VALUES))))
    assert [own[:2] for own in display.differences(results).rows] == [["two", "one"]]
