"""What a reader needs to tell curves apart, and not to be misled by them."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import simnf as nf
from simnf.report.comparisons import _bar_labels
from simnf.report.footnotes import power_constraint_note
from tests.report.test_emphasis import giving
from tests.report.test_figures import drawn
from tests.support import FREQUENCY, scenario, station


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_variant_keeps_its_colour_and_marker_where_others_are_missing():
    line = {"type": "rate-line", "start": [0, 0, 0.2], "end": [0, 0, 1], "points": 5}
    compare = {"zf": {}, "wmmse": {"station.precoder": "wmmse", "observers": [line]}}
    base = scenario(2, [station(precoder="zf")], drops=2, slots=2)
    results = nf.Study(base, compare=compare, sweep={"users.count": [2, 3]}).run(jobs=1)
    first, second = nf.plots.sweep(results, Figure().subplots()).lines
    assert first.get_color() != second.get_color()
    for name in ("cdf", "convergence", "rate_line", "timeline"):
        ax = getattr(nf.plots, name)(results, Figure().subplots())
        own = [n for n, text in enumerate(legend(ax)) if text.startswith("wmmse")]
        styles = {(ax.lines[n].get_color(), ax.lines[n].get_marker()) for n in own}
        assert styles == {(second.get_color(), second.get_marker())}, name
    bars = nf.plots.comparison(results, Figure().subplots()).patches
    assert bars[1].get_facecolor()[:3] == to_rgb(second.get_color())


@pytest.mark.parametrize("sweep", [False, True])
def test_the_mark_of_missed_constraints_is_in_the_legend(sweep):
    ax = nf.plots.sweep(giving("feasible", (1, 1, 1), (1, 0, 1), sweep=sweep), Figure().subplots())
    assert legend(ax)[-1] == "infeasible in some drops"


@pytest.mark.parametrize("plot", [nf.plots.sweep, nf.plots.cdf])
def test_a_curve_that_another_covers_has_larger_markers(plot):
    compare = {"zf": {"station.precoder": "zf"}, "mrt": {"station.precoder": "mrt"}}
    compare["weak"] = {"station.power": "-40 dBm"}
    results = nf.Study(scenario(1, drops=3), compare=compare, sweep={"noise": [1e-12, 1e-11]}).run(
        jobs=1
    )
    under, over, apart = plot(results, Figure().subplots()).lines
    assert under.get_xydata() == pytest.approx(over.get_xydata())  # one user has one best beam
    assert under.get_markersize() > 1.5 * over.get_markersize() == 1.5 * apart.get_markersize()


@pytest.mark.parametrize(("streams", "is_drawn"), [(1, False), (2, True)])
def test_the_streams_get_a_figure_only_if_they_differ(streams, is_drawn):
    users = {
        "positions": [[0, 0, 0.2]],
        "streams": 1,
        "antenna": {"rows": 1, "columns": 2, "spacing": 0.1},
    }
    compare = {"a": {}, "b": {"users.streams": streams}}
    assert (
        "metric_streams" in drawn(nf.Study(scenario(users), compare=compare).run(jobs=1))
    ) == is_drawn


def test_the_marks_on_beam_maps_are_in_a_legend():
    figure = drawn(scenario(2, observers=[{"type": "power-map", "points": 8}]).run())["power_map"]
    texts = figure.figure.legends[0].get_texts()
    assert [text.get_text() for text in texts] == ["the beam's user", "other users"]


def test_one_case_gets_the_distribution_over_its_drops_in_place_of_a_single_bar():
    results = nf.Study(scenario(drops=5), sweep={"users.count": [2]}).run(jobs=1)
    (ax,) = drawn(results)["sum_rate"].figure.axes
    rates = results.users.groupby("drop")["rate"].sum()
    assert ax.lines[0].get_xdata()[1:] == pytest.approx(np.sort(rates))
    assert not ax.patches
    assert "sum_rate" not in drawn(scenario().run())


def dma_beside_digital(keys=None, **digital):
    rival = {"station.antenna": {"type": "fully-digital", "length": 0.04}, **digital}
    dma = station(nf.DMA(length=0.04, frequency=FREQUENCY), "auto")
    base = scenario([[0, 0, 1]], [dma], **keys or {})
    compare = {"digital": rival, "dma": {}, "fair": {"station.antenna.budget": "coupled"}}
    return nf.Study(base, compare=compare).run(jobs=1)


def test_a_dma_that_wins_through_its_power_constraint_is_marked_in_the_figure():
    results = dma_beside_digital()
    digital, dma, _ = results.summary["sum_rate"]
    assert dma > digital
    drawing = drawn(results)["sum_rate"]
    (ax,) = drawing.figure.axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["digital", "dma †", "fair"]
    for text in (ax.texts[-1].get_text(), drawing.caption):
        assert "power constraint ignores mutual coupling" in " ".join(text.split())
    assert not power_constraint_note(results, "sum_rate", [0, 1], {0: 2, 1: 2 + 1e-9}).text


def test_rates_along_a_line_and_over_time_are_marked_too():
    line = {"type": "rate-line", "start": [0, 0, 0.5], "end": [0, 0, 2], "points": 5}
    results = dma_beside_digital({"observers": [line], "slots": 2})
    for plot in (nf.plots.rate_line, nf.plots.timeline):
        ax = plot(results, Figure().subplots())
        assert legend(ax) == ["digital", "dma †", "fair"]
        assert "ignores mutual coupling" in " ".join(ax.texts[-1].get_text().split())


def test_a_dma_that_wins_for_another_reason_is_not_marked():
    results = dma_beside_digital(**{"station.power": "-40 dBm"})
    assert results.summary["sum_rate"].idxmax() == 1
    assert "†" not in drawn(results)["sum_rate"].caption


def test_a_robust_dma_that_beats_a_trusting_digital_array_is_not_marked():
    station = {"power": "0 dBm", "knowledge": {"type": "positions", "error": "2 cm"}}
    base = {"frequency": "28 GHz", "noise": "-114 dBm", "station": station, "drops": 2}
    base["users"] = {"count": 4, "distance": [0.5, 2]}
    trusting = {"station.precoder": {"type": "auto", "draws": 0}}
    compare = {
        "digital": {"station.antenna": {"type": "fully-digital", "length": 0.06}, **trusting},
        "dma": {"station.antenna": {"type": "dma", "length": 0.06}},
    }
    results = nf.Study(base, compare=compare).run(jobs=1)
    assert results.summary["sum_rate"].idxmax() == 1
    assert not power_constraint_note(results, "sum_rate", [0, 1]).text


def test_a_network_that_radiates_more_than_it_is_fed_is_marked_for_that():
    fed = {"station.antenna": {"type": "hybrid", "length": 0.04, "rf_chains": 1, "budget": "fed"}}
    compare = {
        "digital": {"station.antenna": {"type": "fully-digital", "length": 0.04}},
        "fed": fed,
    }
    results = nf.Study(scenario([[0, 0, 1]]), compare=compare, sweep={"slots": [1, 2]}).run(jobs=1)
    ax = nf.plots.sweep(results, Figure().subplots())
    assert legend(ax) == ["digital", "fed †"]
    assert "more than it is fed" in " ".join(ax.texts[-1].get_text().split())


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([9.866, 17.27, np.nan], ["9.87", "17.27", ""]),
        ([-20.0, 0.001234, np.inf], ["-20.00", "0.001234", "inf"]),
        ([2e-9, 1.5e-9], ["2e-09", "1.5e-09"]),
    ],
)
def test_bars_of_one_chart_have_as_many_decimals(values, labels):
    assert _bar_labels(np.array(values)) == labels
