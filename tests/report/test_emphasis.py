"""What a report leads with, leaves out and marks."""

import math

import attrs
import numpy as np
import pandas as pd
import pytest

import simnf as nf
from simnf.cli.terminal import show_results
from simnf.report import display
from simnf.report.figures import drawings
from simnf.results.digits import with_interval
from simnf.results.folder import open_folder
from simnf.results.statistics import mean_with_interval
from simnf.results.tables import write_tables
from tests.support import scenario, station


@attrs.frozen
class Standard(nf.Observer):
    """Gives a standard metric: one value for each drop, or else the sum rate."""

    name: str
    values: tuple = ()

    def on_drop(self, drop):
        value = self.values[drop.index] if self.values else drop.rates.sum()
        drop.state.record.add_standard_metric(self.name, value)


def giving(name, *variants, sweep=True):
    compare = {str(n): {"observers": [Standard(name, own)]} for n, own in enumerate(variants)}
    swept = {"users.count": [1, 2]} if sweep else {}
    return nf.Study(scenario(drops=3), compare=compare, sweep=swept).run(jobs=1)


def test_a_run_that_only_estimates_shows_nmse_in_decibels_and_no_rates(here, capsys):
    base = scenario(2, [station(precoder="none", knowledge="pilots")], drops=3, bandwidth=1e6)
    weak = {"station.knowledge.power": "-40 dBm"}
    results = nf.Study(base, compare={"a": {}, "b": weak}, sweep={"slots": [1, 2]}).run("out")
    show_results(results)
    printed, decibels = capsys.readouterr(), 10 * np.log10(results.summary["nmse"])
    assert f"{decibels[0]:.2f} ±" in printed.out
    assert "rate" not in printed.out + printed.err
    lead, *others = drawings(results)
    assert np.allclose(
        lead.figure.axes[0].lines[0].get_ydata(), decibels[results.summary.variant == "a"]
    )
    assert [lead.caption[:9], *(other.stem for other in others)] == ["NMSE (dB)", "layout"]
    page = nf.write_report("out").read_text(encoding="utf-8")
    assert not any(word in page for word in ("bit/s", "sum rate", "capacity"))


def test_a_variant_that_only_estimates_has_no_rate_beside_one_that_sends(capsys):
    base = scenario(2, [station(knowledge="pilots")])
    results = nf.Study(base, compare={"a": {}, "b": {"station.precoder": "none"}}).run(jobs=1)
    table = display.summary(results)
    rates, errors = (
        [row[table.header.index(h)] for row in table.rows] for h in ("sum rate", "NMSE (dB)")
    )
    assert rates[0] != rates[1] == ""
    assert errors[0] == errors[1] != ""
    show_results(results)
    assert not capsys.readouterr().err


def test_the_objective_is_shown_only_if_it_is_not_the_sum_rate():
    same, other = giving("objective", (), ()), giving("objective", (), (1, 2, 3))
    assert "objective" in same.summary
    assert "objective" not in display.summary(same).header + display.differences(same).header
    assert "metric_objective" not in [drawing.stem for drawing in drawings(same)]
    assert "objective" in display.summary(other).header
    assert next(drawings(other)).stem == "metric_objective"


def test_a_goal_leads_the_report():
    stems = [drawing.stem for drawing in drawings(giving("secrecy_rate", (1, 2, 3)))]
    assert stems[:2] == ["metric_secrecy_rate", "sum_rate"]


@pytest.mark.parametrize(
    ("values", "mean"),
    [
        ([1, math.inf], math.inf),
        ([-math.inf, 3, -math.inf], -math.inf),
        ([math.inf, 6, -math.inf], math.nan),
    ],
)
def test_infinite_values_have_a_mean_and_no_interval(values, mean):
    assert np.array_equal(mean_with_interval(np.array(values)), [mean, np.nan, np.nan], True)


@pytest.mark.parametrize("sweep", [False, True])
def test_infinite_metrics_reach_tables_and_figures(sweep):
    variants = (1, math.inf, 2), (2, math.inf, 4), (1, 2, 3)
    results = giving("position_bound", *variants, sweep=sweep)
    assert set(results.summary["position_bound"]) == {math.inf, 2}
    gaps = results.differences(metric="position_bound")["difference"]
    assert set(map(str, gaps)) == {"nan", "-inf"}  # ∞ less ∞ is unknown
    table = display.summary(results)
    assert (table.header[table.labels + 1], table.rows[0][table.labels + 1]) == (
        "position_bound",
        "inf",
    )
    assert display.differences(results).rows[-1][-1] == "-inf"
    lead = next(drawings(results))
    lead.figure.draw_without_rendering()
    assert ("Infinite values" in lead.caption) == sweep


@pytest.mark.parametrize("sweep", [False, True])
def test_a_share_keeps_its_range_and_marks_what_missed_the_limits(sweep):
    results = giving("feasible", (1, 1, 1), (1, 0, 1), sweep=sweep)
    assert results.summary[["feasible_low", "feasible_high"]].iloc[-1].tolist() == [0, 1]
    lead = next(drawings(results))
    assert "missed the constraints" in lead.caption
    ax = lead.figure.axes[0]
    if sweep:
        assert np.array_equal(ax.collections[-1].get_offsets(), ax.lines[1].get_xydata())
    else:
        assert [bool(bar.get_hatch()) for bar in ax.containers[-1]] == [False, True]


def test_different_objectives_are_listed_but_never_subtracted_or_drawn_together():
    variants = {name: {"station.objective": name} for name in ("sum-rate", "max-min")}
    results = nf.Study(
        scenario(stations=[station(precoder="auto")], drops=2), compare=variants
    ).run()
    assert "objective" in display.summary(results).header
    assert "objective" not in display.differences(results).header
    assert not {"metric_objective", "convergence"} & {own.stem for own in drawings(results)}


@pytest.mark.parametrize("sweep", [False, True])
def test_a_least_power_that_is_infinite_in_one_drop_is_so_in_every_table(here, sweep):
    results = giving("transmit_power", (1, math.inf, 2), (math.inf, 1, 2), (1, 2, 6), sweep=sweep)
    assert set(results.summary["transmit_power"]) == {math.inf, 3}
    assert not np.isfinite(results.differences(metric="transmit_power")["difference"]).any()
    with open_folder(here) as folder:
        write_tables(results, folder)
    assert set(pd.read_csv("summary.csv")["transmit_power"]) == {math.inf, 3}
    assert (here / "summary.tex").read_text().count(r"$\infty$") == 2 * (1 + sweep)
    texts = {text.get_text() for text in next(drawings(results)).figure.axes[0].texts}
    assert ("Infinite values are left out." if sweep else "inf") in texts


def test_a_distribution_ends_at_the_share_of_the_drops_with_a_finite_value():
    results = giving("transmit_power", (1, math.inf, 2), sweep=False)
    (ax,) = next(drawings(results)).figure.axes
    assert ax.lines[0].get_xydata()[-1] == pytest.approx([2, 2 / 3])


@pytest.mark.parametrize(
    ("value", "half", "text"),
    [
        (0.00071, 0.00023, "0.0007 ± 0.0002"),
        (12.3456, 0.003, "12.346 ± 0.003"),
        (3e-6, 1.2e-6, "0.000003 ± 0.000001"),
        (12.3456, 0.789, "12.35 ± 0.79"),
        (12.3456, 1e-15, "12.35 ± 0.00"),
    ],
)
def test_a_rate_has_the_digits_that_show_its_interval(value, half, text):
    assert with_interval(value, half) == text


@pytest.mark.parametrize("is_behind", [False, True])
def test_users_without_a_rate_are_said_to_be_behind_the_array_only_if_they_are(is_behind, capsys):
    class Mute(nf.Precoder):
        def solve(self, problem):
            return problem.solution(0 * problem.channel.T, rescale=False)

    show_results(scenario([[0, 0, 1 - 2 * is_behind]], [station(precoder=Mute())]).run())
    printed = "".join(capsys.readouterr())
    assert "nobody gets any rate" in printed
    assert ("behind the array" in printed) == is_behind
