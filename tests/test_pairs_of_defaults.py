"""Pairs of runs in which one leaves something to simnf, tried on random mixtures of features."""

import hypothesis
import numpy as np
import pytest

import simnf as nf
from tests.pairs import (
    DIGITAL,
    LOCAL,
    assert_same,
    changed,
    drawn,
    has_one_optimum,
    one_cell,
    run,
)
from tests.random_scenarios import over_seeds

pytestmark = pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")

PLAIN = {"precoder": "rzf", "digital": "full"}
VECTORS = ("position", "facing", "point", "normal", "center")


def with_fixed_places(table, rng, scale=1.0):
    """Return the table with lists of positions for its users and points."""

    def fixed(placement):
        places = rng.uniform([-0.5, -0.2, 0.2], [1, 0.2, 2], (placement["count"], 3)) * scale
        kept = ("antenna", "streams", "power")
        return {key: placement[key] for key in kept if key in placement} | {"positions": places}

    points = {name: fixed(own) for name, own in table.get("points", {}).items()}
    return table | {"users": fixed(table["users"]), "points": points}


def with_z_up(node, key=None):
    """Turn all that is given in the world's axes, so that y becomes z."""
    if key == "positions" or (key in VECTORS and not isinstance(node, str)):
        return np.array(node, dtype=float) @ [[1, 0, 0], [0, 0, 1], [0, -1, 0]]
    if isinstance(node, dict) and key != "antenna":
        return {name: with_z_up(own, name) for name, own in node.items()}
    return [with_z_up(own) for own in node] if isinstance(node, list) else node


def sum_rates(*tables):
    return [results.summary["sum_rate"][0] for results in run(*tables)]


@over_seeds(10)
def test_a_scene_with_z_up_is_the_same_scene(seed):
    table, rng = drawn(seed)
    table = changed(with_fixed_places(table, rng), facing=[0, 0, 1], **PLAIN)
    for station in table["stations"]:  # an error in a position is drawn along the world's axes
        if "error" in station["knowledge"]:
            station["knowledge"] = "positions"
        if "two-stage" in str(station["knowledge"]):  # rounding picks among beams that tie
            station["knowledge"] = "measured"
    assert_same(*run(table, with_z_up(table) | {"vertical": [0, 0, 1]}), "sum_rate", 1e-4)


@over_seeds(8)
def test_gain_and_noise_scaled_together_change_nothing(seed):
    table, rng = drawn(seed, surfaces=[], direct_path=True, slots=1)
    table = changed(table, objective=["sum-rate", "max-min"][rng.integers(2)])
    table = table if rng.integers(2) else changed(table, **PLAIN)
    fading = {"type": "fading", "rician": [0, 10][rng.integers(2)], "correlation": "isotropic"}
    runs = run(
        *(
            table | {"channel": fading | {"path_loss": loss}, "noise": 2.0**-26 / loss}
            for loss in (1.0, 2.0**40)
        )
    )
    assert_same(*runs, "sum_rate", LOCAL)


@over_seeds(8)
def test_csi_with_no_error_to_speak_of_is_perfect(seed):
    table, rng = drawn(seed, slot_symbols=10**15, slots=1, scheduler="all")
    limit, plain = [
        ({"type": "pilots", "power": "250 dBm"}, "perfect"),
        ({"type": "positions", "error": "1e-16 m"}, "positions"),
    ][rng.integers(2)]
    if rng.integers(2):
        table = changed(table, **PLAIN)
    elif not has_one_optimum(table := one_cell(table, objective="sum-rate")):
        table = changed(table, antenna=DIGITAL) | {"surfaces": [], "direct_path": True}
    assert_same(*run(*(changed(table, knowledge=csi) for csi in (limit, plain))), "sum_rate", LOCAL)


@over_seeds(8)
def test_far_users_get_plane_waves(seed):
    table, rng = drawn(seed, surfaces=[], direct_path=True, noise="-230 dBm", slots=1)
    table = changed(with_fixed_places(one_cell(table), rng, 1e7), **PLAIN)
    runs = run(table | {"channel": "near-field"}, table | {"channel": "far-field"})
    assert_same(*runs, "sum_rate", LOCAL)


@pytest.mark.slow
@over_seeds(8)
def test_subcarriers_may_be_left_out_only_where_they_do_not_matter(seed):
    table, rng = drawn(seed, channel="near-field", noise="-100 dBm")
    table = one_cell(table, objective="sum-rate") | {"bandwidth": 10 ** rng.uniform(7, 9.5)}
    del table["subcarriers"]
    left_out, careful = sum_rates(table, table | {"subcarriers": 7})
    assert left_out <= careful * (1 + LOCAL) + 1e-9


@over_seeds(6)
def test_squint_may_be_left_out(seed):
    table, rng = drawn(seed, subcarriers=4, slots=1)
    table = changed(table, knowledge="perfect", **PLAIN) | {
        "bandwidth": 10 ** rng.uniform(7.5, 9.5)
    }
    indoors = {"type": "3gpp", "scenario": "inh"}
    runs = run(table | {"channel": indoors}, table | {"channel": indoors | {"squint": True}})
    assert_same(*runs, "sum_rate", LOCAL)


@over_seeds(6)
def test_the_nearest_ring_may_be_left_out(seed):
    table, rng = drawn(
        seed, channel="near-field", slot_symbols=10**9, surfaces=[], direct_path=True
    )
    columns = int(rng.integers(32, 160))
    antenna = {"type": "hybrid", "rows": 1, "columns": columns, "rf_chains": 4}
    fresnel = 0.0107 * ((columns / 2) ** 4 / 8) ** (1 / 3)
    users = {"count": 1, "distance": [fresnel, 3 * fresnel], "power": table["users"].get("power")}
    table = one_cell(table | {"users": users}, antenna=antenna, budget="uncoupled", **PLAIN)
    left_out, careful = sum_rates(
        *(
            changed(table, power="0 dBm", knowledge={"type": "measured", "estimator": keys})
            for keys in ({}, {"nearest": fresnel / 2})
        )
    )
    assert left_out >= careful * (1 - LOCAL)


@over_seeds(6)
def test_the_estimator_may_be_left_out_where_the_pilots_span_the_array(seed):
    table, _ = drawn(seed, slot_symbols=10**9, drops=3)
    table = one_cell(
        changed(table, users={"count": 1}), antenna=DIGITAL, objective="sum-rate", **PLAIN
    )
    left_out, careful = (
        results.summary.iloc[0]
        for results in run(
            *(
                changed(table, knowledge={"type": "measured", **keys})
                for keys in ({}, {"estimator": "least-squares"})
            )
        )
    )
    hypothesis.assume(careful.get("nmse", 1) < 1)  # or both aim by luck
    assert left_out["sum_rate"] >= careful["sum_rate"] * (1 - LOCAL)


@over_seeds(6)
def test_auto_is_no_worse_than_any_baseline(seed):
    table, rng = drawn(seed)
    table = one_cell(table, objective="sum-rate", digital="full")
    baseline = ["mrt", "zf", "rzf", "wmmse", "bd", "random", "particle-swarm"][rng.integers(7)]
    auto, other = sum_rates(table, changed(table, precoder=baseline))
    assert auto >= other * (1 - LOCAL)


@pytest.mark.slow
@over_seeds(6)
def test_proportional_fairness_is_no_worse_than_round_robin_by_its_own_measure(seed):
    """It predicts a group's rates on a digital array, and cannot foresee other cells' beams."""
    table, rng = drawn(seed, refresh=1, mobility="static")
    table = one_cell(table, objective="sum-rate", **PLAIN) | {"slots": 90}
    is_digital = has_one_optimum(table) and "antenna" not in table["users"]
    group = int(rng.integers(1, 4)) if is_digital else 1
    fair, in_turn = (
        results.users["rate"].to_numpy()
        for results in run(
            *(
                table | {"scheduler": {"type": name, "group": group}}
                for name in ("proportional-fair", "round-robin")
            )
        )
    )
    reached = in_turn > 0
    hypothesis.assume(reached.any())
    assert np.log(fair[reached] / in_turn[reached] + 1e-300).mean() >= np.log(1 - LOCAL)


def test_users_behind_the_array_do_not_hide_a_band_that_needs_subcarriers():
    antenna = {"type": "dma", "tuning_range": "1 GHz", "rows": 2, "columns": 5}
    table = {"frequency": "28 GHz", "bandwidth": "1.1 GHz", "noise": "-100 dBm"}
    table["users"] = [[0, 0, -0.2], [0.1, 0, -0.3], [0.2, 0, 0.8]]
    with pytest.raises(nf.InputError, match="subcarriers: is missing"):
        nf.Study(table | {"station": {"antenna": antenna, "power": "-40 dBm"}})
