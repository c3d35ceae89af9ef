"""The ways that serve large sizes agree with those for small ones."""

import sys

import networkx as nx
import numpy as np
import pytest

import simnf as nf
from benchmarks import registry
from simnf.core.arrays import gaussian
from simnf.knowledge.scan import LineScan, scan_of
from simnf.results import store
from simnf.strategies import scheduling
from tests.support import scenario


def cell_of(users, seed):
    rng = np.random.default_rng(seed)
    antenna = nf.FullyDigital(rows=1, columns=16, frequency="28 GHz")
    channels = gaussian(rng, 1, users, 16) * rng.uniform(0.3, 1, (users, 1))
    keys = {"priorities": rng.uniform(0.5, 1, users), "mean_rates": np.ones(users), "turn": 0}
    return nf.Cell(antenna=antenna, channels=channels, snr=100, **keys)


@pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")
def test_the_benchmark_of_the_registry_has_a_scenario_for_every_part():
    found = dict(registry.parts())
    assert len(found) > 60
    for part, table in found.items():
        assert nf.Study(table).scenarios, part


def test_a_short_list_of_users_loses_next_to_nothing(monkeypatch):
    def value(cell):
        rows, weights = cell.channels[0] * 10, cell.priorities
        powers = scheduling._selected(rows, weights, np.log2(1 + np.vecdot(rows, rows).real), 8, 0)
        sent = rows * np.sqrt(powers)[:, None]
        return -weights @ np.log2(np.linalg.inv(np.eye(400) + sent @ sent.conj().T).diagonal().real)

    short = sum(value(cell_of(400, seed)) for seed in range(8))
    monkeypatch.setattr(scheduling, "_SHORT_LIST", 400)
    assert short > 0.995 * sum(value(cell_of(400, seed)) for seed in range(8))


def test_the_colours_are_those_of_a_library_of_graphs():
    units = cell_of(700, 0).channels[0]
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    graph = nx.from_numpy_array((abs(units @ units.conj().T) > 0.5) & ~np.eye(700, dtype=bool))
    wanted = nx.greedy_color(graph, "largest_first")
    assert scheduling.Colouring()._colours(units).tolist() == [wanted[m] for m in range(700)]


@pytest.mark.parametrize("nearest", [5, 20])
def test_a_long_lines_scan_is_near_the_exact_correlation(nearest):
    antenna = nf.FullyDigital(rows=1, columns=700, pattern="isotropic", frequency="28 GHz")
    band, axes = np.array([27e9, 29e9]), [np.linspace(-0.9, 0.9, 181), np.zeros(1)]
    axes.append(np.linspace(0, 1 / nearest, 5))
    scan, atoms = scan_of(antenna, band, axes), nf.Dictionary(antenna, band, axes)
    waves = np.sign(atoms.waves())
    vectors = waves[:, [123, 654]]
    exact = (abs(waves.conj() @ vectors.mT) ** 2).sum(axis=(0, 2))
    assert isinstance(scan, LineScan)
    np.testing.assert_allclose(scan.powers(vectors).ravel(), exact, atol=0.05 * exact.max())


@pytest.mark.skipif(sys.platform == "win32", reason="there the whole store is copied")
def test_a_large_stores_arrays_are_read_when_asked_for_and_never_from_another_run(
    here, monkeypatch
):
    study = nf.Study(scenario(drops=3, observers=["record"]))
    wanted = study.run("out", jobs=1).arrays[0, 2]["station0_channel"]
    monkeypatch.setattr(store, "_COPIED_BYTES", 0)
    first, second = nf.load("out"), nf.load("out")
    np.testing.assert_array_equal(first.arrays[0, 2]["station0_channel"], wanted)
    study.run("out", jobs=1, fresh=True)
    assert second.summary.equals(first.summary)
    with pytest.raises(nf.RunError, match="a later run has replaced"):
        _ = second.arrays
