"""What the tests of pairs of runs share."""

import copy

import hypothesis
import numpy as np
import pytest

import simnf as nf
from tests.random_scenarios import draw_scenario

EXACT, LOCAL = 1e-6, 0.02
DIGITAL = {"type": "fully-digital", "rows": 2, "columns": 5}
FIGURES = ["objective", "transmit_power", "secrecy_rate", "delivered_power", "position_bound"]


def drawn(seed, **changes):
    rng = np.random.default_rng(seed)
    return draw_scenario(rng) | {"observers": []} | changes, rng


def has_tuned_users(table):
    return "type" in (table["users"].get("antenna") or {})


def changed(table, users=None, **keys):
    """Return a copy in which the users and every station have further keys."""
    other = copy.deepcopy(table)
    other["stations"] = [station | keys for station in other["stations"]]
    other["users"] |= users or {}
    if keys.get("antenna") is DIGITAL and has_tuned_users(other):  # which is to leave no settings
        other["users"] |= {"antenna": None, "streams": None}
    return other


def one_cell(table, **keys):
    """Return the first station alone, with perfect CSI, in one slot."""
    alone = table | {"stations": table["stations"][:1], "slots": 1, "scheduler": "all"}
    return changed(alone, knowledge="perfect", **keys)


def run(*tables):
    """Run the tables, and give up the example if any is refused."""
    try:
        scenarios = [nf.Study(table).scenarios[0] for table in tables]
    except nf.InputError:
        hypothesis.reject()
    return [scenario.run() for scenario in scenarios]


def assert_same_rates(one, other, tolerance=EXACT):
    rates = one.users["rate"].to_numpy()
    assert other.users["rate"].to_numpy() == pytest.approx(rates, rel=tolerance, abs=1e-7)


def assert_same(one, other, column, tolerance):
    found, wanted = other.summary[column][0], one.summary[column][0]
    assert found == pytest.approx(wanted, rel=tolerance, abs=1e-18, nan_ok=True), column


def has_one_optimum(table):
    """Tell whether nothing has settings, whose optimum would depend on the start."""
    are_digital = all(own["antenna"]["type"] == "fully-digital" for own in table["stations"])
    return are_digital and not table.get("surfaces") and not has_tuned_users(table)
