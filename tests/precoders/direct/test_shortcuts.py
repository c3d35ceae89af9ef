"""What saves time on large problems must not cost rate."""

import numpy as np
import pytest

import simnf as nf
from simnf.core.arrays import adjoint, gram
from simnf.links import link
from simnf.precoders.direct import tuning
from tests.support import ARCHITECTURES, FREQUENCY, problem, rate, reference_users, scattered


def noise(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)).view(complex)[..., 0]


def test_the_gram_matrix_is_the_plain_product():
    rows = noise(2, 5, 9)
    assert gram(rows) == pytest.approx(rows @ adjoint(rows))


@pytest.mark.parametrize("users", [1, 3, 4, 6])
@pytest.mark.parametrize("name", ["dma", "subarray"])
@pytest.mark.parametrize(("precision", "error"), [(complex, 1e-13), (np.complex64, 1e-6)])
def test_the_compiled_products_are_the_dense_ones(name, users, precision, error):
    task = problem(ARCHITECTURES[name], users, subcarriers=2, bandwidth=1e9)
    network, rows = task.matched_network(), task.channels
    left = noise(2, task.antenna.rf_chains, users)
    own = (left @ rows)[:, task.antenna.feeds(), range(task.antenna.elements)]
    pairs = {
        "gather": (network.effective(rows.astype(precision)), rows @ network.matrix),
        "scatter": (
            network.sensitivity(rows.astype(precision), left, 0 * left, left),
            own.sum(axis=0, keepdims=True) if task.antenna.frequency_flat else own,
        ),
    }
    for found, expected in pairs.values():
        assert np.linalg.norm(found - expected) <= error * np.linalg.norm(expected)


@pytest.mark.parametrize("power", [1e-9, 5e-5, 10.0])
def test_single_precision_ends_where_double_does(power, monkeypatch):
    task = problem(nf.DMA(length=0.06, frequency=FREQUENCY), 4, power=power)
    exact = rate("auto", task)
    monkeypatch.setattr(link, "_BEYOND_CACHES", 0)
    assert task.posed.link.rough().channels.dtype == np.complex64
    assert rate("auto", task) == pytest.approx(exact, rel=1e-3)


def test_one_start_serves_a_crowd_about_as_well_as_a_race(monkeypatch):
    users = reference_users(32, nearest=1.7, farthest=34)
    task = problem(nf.DMA(length=0.3, frequency=FREQUENCY), users)
    raced = nf.precoder("auto").solve(task)
    monkeypatch.setattr(tuning, "WORK", 0)
    hasty = nf.precoder("auto").solve(task)
    assert hasty.trace.size < raced.trace.size / 2
    assert hasty.sum_rate > 0.985 * raced.sum_rate


@pytest.mark.parametrize("seed", range(3))
def test_polishing_the_nulls_ends_close_to_a_full_search(seed):
    antenna = nf.HybridPS(length=0.08, frequency=FREQUENCY, rf_chains=4)
    others = nf.NearField().matrix(antenna, 4 * scattered(12, seed + 10))[None]
    task = problem(antenna, 4 * scattered(4, seed), neighbours=lambda: others)
    quick, thorough = (nf.precoder("auto", coordinate=True, effort=e).solve(task) for e in (1, 4))
    assert quick.trace.size < 15
    assert quick.trace[-1] > 0.99 * thorough.trace[-1]
