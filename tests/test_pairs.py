"""Pairs of runs that must agree, tried on random mixtures of all the features.

A closed-form precoder must agree to rounding. `auto` must too where both runs pose it the same
problem. Where they pose the same optimum in two ways, it gets the tolerance `LOCAL`.
"""

import hypothesis
import numpy as np
import pytest

import simnf as nf
from tests.pairs import (
    DIGITAL,
    EXACT,
    FIGURES,
    LOCAL,
    assert_same,
    assert_same_rates,
    changed,
    drawn,
    has_one_optimum,
    one_cell,
    run,
)
from tests.random_scenarios import over_seeds
from tests.support import FREQUENCY, WAVELENGTH

pytestmark = pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")


@over_seeds(8)
def test_a_dead_surface_changes_nothing(seed):
    table, rng = drawn(seed, surfaces=[], direct_path=True)
    csi = ["perfect", "far-field", {"type": "positions", "error": "1 cm"}][rng.integers(3)]
    table = changed(table, knowledge=csi)
    dead = {"position": [30, 0, 30], "facing": [-1, 0, 0], "rows": 1, "columns": 2, "amplitude": 0}
    plain = changed(table, precoder="rzf", digital="full")
    assert_same_rates(*run(plain, plain | {"surfaces": [dead]}))
    tuned = changed(table, antenna=DIGITAL, objective="sum-rate", digital="full") | {"slots": 1}
    assert_same(*run(tuned, tuned | {"surfaces": [dead]}), "sum_rate", LOCAL)


@over_seeds(8)
def test_an_idle_station_changes_nothing(seed):
    table, rng = drawn(seed, association="strongest")
    table = changed(table, precoder=["auto", "rzf"][rng.integers(2)])
    away = {"position": [0, 0, 1e3], "antenna": DIGITAL, "knowledge": "perfect", "digital": "full"}
    more = table | {"stations": [*table["stations"], table["stations"][0] | away]}
    one, other = run(table, more)
    hypothesis.assume((other.users["station"] < len(table["stations"])).all())
    assert_same_rates(one, other)
    for column in set(FIGURES) & set(one.summary):
        assert_same(one, other, column, EXACT)


def is_plain(table):
    """Tell whether the sum rate is solved by powers alone, which no constraint then disturbs."""
    first = table["stations"][0]
    extras = ("antenna" in table["users"], table["direction"] == "uplink", "digital" in first)
    return not any(extras) and "power_limit" not in first["antenna"]


@over_seeds(8)
def test_a_constraint_that_does_not_bind_changes_nothing(seed):
    table, rng = drawn(seed, scheduler="all", points={"far": {"positions": [[0, 9, 9]]}})
    loose = [{"min_rate": 0}, {"keep_below": {"points": "far", "power": "1 W"}}][rng.integers(2)]
    if not is_plain(table):
        table = one_cell(table, antenna=DIGITAL) | {"surfaces": [], "direct_path": True}
    free, bound = run(*(changed(table, objective=keys) for keys in ({}, loose)))
    assert bound.summary["feasible"][0] == 1
    assert_same(free, bound, "sum_rate", EXACT if is_plain(table) else LOCAL)


@over_seeds(8)
def test_extra_beams_change_nothing_for_the_sum_rate(seed):
    table, _ = drawn(seed)
    if not is_plain(table):
        table = one_cell(table, antenna=DIGITAL) | {"surfaces": [], "direct_path": True}
    runs = run(*(changed(table, objective={"extra_beams": count}) for count in (0, 2)))
    assert_same(*runs, "sum_rate", EXACT if is_plain(table) else LOCAL)


@over_seeds(12)
def test_more_subcarriers_on_a_narrow_band_change_nothing(seed):
    table, rng = drawn(seed, bandwidth="0.001 Hz", noise="-100 dBm")
    # Pilots would be heard with other noise on each subcarrier.
    csi = ["perfect", "far-field", {"type": "positions", "error": "1 cm"}][rng.integers(3)]
    table = changed(table, knowledge=csi, precoder="rzf", digital="full")
    one, other = run(table | {"subcarriers": 1}, table | {"subcarriers": 3})
    assert_same_rates(one, other, 1e-4)
    for column in {*FIGURES, "capacity"} & set(one.summary):
        assert_same(one, other, column, 1e-3)


@over_seeds(6)
def test_a_users_phase_shifters_with_a_chain_for_each_element_change_nothing(seed):
    table = one_cell(drawn(seed, subcarriers=1)[0], precoder="bd", digital="full")
    table = changed(table, antenna=DIGITAL, objective="sum-rate") | {"surfaces": []}
    line = {"rows": 1, "columns": 2, "spacing": "3 cm"}
    one, other = run(
        *(
            changed(table, users={"antenna": line | own, "streams": 1}) | {"direct_path": True}
            for own in ({}, {"type": "hybrid", "rf_chains": 2})
        )
    )
    assert_same_rates(one, other, 1e-4)
    assert_same(one, other, "capacity", EXACT)


@over_seeds(6)
def test_one_user_gets_the_same_from_every_objective_of_the_rate(seed):
    table = changed(one_cell(drawn(seed)[0]), users={"count": 1})
    if not has_one_optimum(table):
        table = changed(table, antenna=DIGITAL) | {"surfaces": [], "direct_path": True}
    names = ("sum-rate", "max-min", "proportional-fair")
    first, *others = run(*(changed(table, objective=name) for name in names))
    for other in others:
        assert_same(first, other, "sum_rate", 1e-3)


@over_seeds(6)
def test_one_user_gets_the_same_in_both_directions(seed):
    table = one_cell(drawn(seed)[0], objective="sum-rate", budget="uncoupled", digital="full")
    station = table["stations"][0]
    station["antenna"].pop("power_limit", None)
    table = changed(table, users={"count": 1, "power": station["power"]})
    if not has_one_optimum(table):  # then the baselines' network is the one that both share
        table = changed(table, precoder="wmmse", users={"streams": 1})
        table["subcarriers"] = 1
        table["users"].pop("antenna", None)
    runs = run(table | {"direction": "downlink"}, table | {"direction": "uplink"})
    assert_same(*runs, "sum_rate", 1e-3)


def larger(station):
    """Return a station that can do all that this one can."""
    antenna = {key: value for key, value in station["antenna"].items() if key != "power_limit"}
    if antenna["type"] == "fully-digital":
        antenna.pop("bits", None)
    louder = f"{int(station['power'].split()[0]) + 1} dBm"
    return station | {"antenna": antenna, "power": louder, "digital": "full", "precoder": "auto"}


@pytest.mark.slow
@over_seeds(6)
def test_rates_that_a_smaller_design_gives_are_feasible_for_a_larger_one(seed):
    table = one_cell(drawn(seed)[0], objective="sum-rate", precoder="rzf", digital="full")
    (smaller,) = run(table)
    wanted = {"min_rate": [round(0.97 * rate, 9) for rate in smaller.users["rate"]]}
    (found,) = run(table | {"stations": [larger(table["stations"][0]) | {"objective": wanted}]})
    assert found.summary["feasible"][0] == 1


@over_seeds(10)
def test_a_surface_gives_out_no_more_power_than_it_takes(seed):
    rng = np.random.default_rng(seed)
    spacing, side, far = rng.uniform(0.2, 1) * WAVELENGTH, int(rng.integers(1, 7)), 1e3
    tilt, turn = rng.uniform(0, 1.4), rng.uniform(0, 2 * np.pi)
    towards = np.array([np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)])
    # Equal steps in the direction cosines, each of which covers du·dv/cos θ of solid angle
    u, v = (axis.ravel() for axis in np.meshgrid(*[(np.arange(160) + 0.5) / 80 - 1] * 2))
    u, v = u[u * u + v * v < 1], v[u * u + v * v < 1]
    dome, shares = np.column_stack([u, v, np.sqrt(1 - u * u - v * v)]), []

    class Anyhow(nf.Precoder):
        def solve(self, problem):
            phases = rng.uniform(0, 2 * np.pi, side**2) * rng.integers(2)
            return problem.solution([[1]], surfaces=phases)

    class Reflected(nf.Observer):
        def on_drop(self, drop):
            gains = np.abs(drop.models[0].matrix(antenna, far * dome)[:, 0]) ** 2
            out = (gains / dome[:, 2]).sum() / 80**2 * far**2 * 4 * np.pi / WAVELENGTH**2
            shares.append(out / ((side * spacing) ** 2 * towards[2] / (4 * np.pi * far**2)))

    antenna = nf.FullyDigital(
        rows=1, columns=1, pattern="isotropic", position=far * towards, frequency=FREQUENCY
    )
    surface = {"position": [0, 0, 0], "facing": [0, 0, 1], "rows": side, "columns": side}
    nf.Scenario(
        stations=[nf.BaseStation(antenna=antenna, power=1, precoder=Anyhow())],
        users=[[0, 0, 1]],
        noise=1e-12,
        surfaces=[surface | {"spacing": spacing}],
        direct_path=False,
        observers=[Reflected()],
    ).run()
    assert 0 < shares[0] <= 1.01  # the sum over the dome is that rough


@over_seeds(10)
def test_a_passive_network_radiates_no_more_than_it_is_supplied(seed):
    class Radiated(nf.Observer):
        def on_solution(self, drop, transmission):
            solution = transmission.solution
            assert (np.abs(solution.weights) ** 2).sum() <= solution.transmit_power * (1 + EXACT)

    table, _ = drawn(seed, direction="downlink", observers=[Radiated()])
    run(changed(table, budget="supplied", precoder="rzf", digital="full"))


@over_seeds(12)
def test_the_summary_follows_from_the_users_table(seed):
    table, rng = drawn(seed, drops=3)
    name = ["sum-rate", "max-min", "proportional-fair"][rng.integers(3)]
    (results,) = run(changed(table, precoder="rzf", digital="full", objective=name))
    row, users = results.summary.iloc[0], results.users
    rates = users["rate"].to_numpy().reshape(3, -1)
    served = rates[rates.any(axis=1)]
    with np.errstate(divide="ignore"):
        objective = {"sum-rate": rates.sum(axis=1), "max-min": rates.min(axis=1)}.get(
            name, np.log(rates).sum(axis=1)
        )
    nmse = users.groupby("drop")["nmse"].mean().dropna() if "nmse" in users else []
    wanted = {
        "sum_rate": rates.sum(axis=1),
        "throughput": rates.sum(axis=1) * {"100 MHz": 1e8, "3 GHz": 3e9}[table["bandwidth"]],
        "fairness": served.sum(axis=1) ** 2 / (served**2).sum(axis=1) / rates.shape[1],
        "objective": objective,
        "nmse": nmse,
    }
    assert row["drops"] == 3
    assert row["rate_p5"] == pytest.approx(np.quantile(rates, 0.05))
    for column, values in wanted.items():
        if len(values):
            assert row[column] == pytest.approx(np.mean(values), rel=1e-9), column
            assert row.get(f"{column}_drops", 3) == len(values), column


@pytest.mark.slow
@over_seeds(12)
def test_locating_changes_no_rate_and_the_locator_no_bound(seed):
    table, rng = drawn(seed)
    table = changed(table, precoder="rzf", digital="full")
    targets = [*table.get("points", {})][: rng.integers(2)]
    keys = {"type": "locate", **({"targets": targets[0]} if targets else {"power": "0 dBm"})}
    located = (table | {"observers": [keys | {"locator": name}]} for name in ("music", "ml"))
    plain, music, ml = (results.summary.iloc[0] for results in run(table, *located))
    assert music["sum_rate"] == ml["sum_rate"] == plain["sum_rate"]
    assert music["position_crb"] == ml["position_crb"] > 0
    assert np.isfinite([music["position_rmse"], ml["position_rmse"]]).all()
