"""A large incoming hop's factors against the whole matrix."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simnf as nf
from simnf.surfaces import factors, hops
from tests.support import Solutions

SURFACE = {"position": [3, 0, 3], "facing": [-1, 0, 0], "rows": 21, "columns": 26}
USERS = {"positions": [[0.3, 0.1, 5.8], [-0.2, 0, 6.5]]}


def solved(precoder, antenna, surface, **keys):
    seen, antenna = Solutions(), {"type": "fully-digital", "rows": 12, "columns": 12} | antenna
    table = {"frequency": "28 GHz", "noise": "-90 dBm", "direct_path": False, "users": USERS}
    table["station"] = {"power": "20 dBm", "antenna": antenna, "precoder": precoder}
    table |= {"surfaces": [SURFACE | surface], "observers": [seen]}
    rate = nf.Study(table | keys).scenarios[0].run().summary["sum_rate"][0]
    return seen.kept[0].problem.surfaces[0], rate


@pytest.mark.parametrize(
    ("antenna", "surface", "keys"),
    [
        ({}, {}, {}),
        ({}, {"spacing": "0.8 lambda"}, {"subcarriers": 3, "bandwidth": "3 GHz"}),
        ({"polarization": "cross"}, {"spacing": "0.8 lambda"}, {}),
        ({}, {"incoming": "far-field", "outgoing": "far-field"}, {}),
    ],
)
@pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")
def test_factors_give_the_whole_hop_and_its_rates(monkeypatch, antenna, surface, keys):
    whole, rate = solved("mrt", antenna, surface, **keys)
    monkeypatch.setattr(hops, "LARGE", 0)
    monkeypatch.setattr(factors, "_BLOCK", 10_000)
    thin, same = solved("mrt", antenna, surface, **keys)
    assert thin.hops.work < whole.hops.work / 2
    assert np.linalg.norm(thin.incoming - whole.incoming) < 3e-7 * np.linalg.norm(whole.incoming)
    assert same == pytest.approx(rate, rel=1e-4)


def test_a_search_on_the_strong_modes_ends_as_high(monkeypatch):
    _, rate = solved("auto", {}, {})
    monkeypatch.setattr(hops, "LARGE", 0)
    assert solved("auto", {}, {})[1] == pytest.approx(rate, rel=1e-3)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 60), st.integers(0, 1000))
def test_any_matrix_is_factored_to_the_tolerance_or_not_at_all(rank, seed):
    rng = np.random.default_rng(seed)
    left, right = (
        rng.normal(size=(*s, 2)).view(complex)[..., 0] for s in ((300, rank), (rank, 90))
    )
    matrix = left @ right
    matrix[rng.integers(300)] += 1e-3 * rng.normal(size=90)  # a row unlike all the others
    hop = factors.factored(lambda _, some: matrix[some], 1, 300, 90)
    assert (hop is None) == (rank + 1 > 30)
    if hop is not None:
        assert np.linalg.norm(hop.matrix[0] - matrix) < 3e-7 * np.linalg.norm(matrix)
