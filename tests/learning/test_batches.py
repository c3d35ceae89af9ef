"""Batches, which need no PyTorch."""

import subprocess
import sys

import attrs
import numpy as np
import pytest

import simnf as nf
from tests.learning.cases import CASES, built


@pytest.mark.parametrize("name", ["digital", "pilots", "measured", "ris", "ris-error", "movable"])
def test_items_are_the_drops_of_a_study(name):
    scenario = CASES[name]()
    batch = scenario.sample(3, seed=9, start=2)
    for item in range(3):
        episode = attrs.evolve(scenario, seed=9).episode(2 + item)
        problem = episode.problems()[0]
        np.testing.assert_allclose(batch.channels[item], problem.channels, rtol=1e-12)
        np.testing.assert_array_equal(batch.true_channels[item], episode.drop.channels[0])
        np.testing.assert_array_equal(batch.positions[item], episode.drop.positions)
        np.testing.assert_array_equal(batch.problem(item).channels, problem.channels)
        assert batch.problem(item).seed == problem.seed


def test_the_hops_make_the_channel():
    batch = CASES["ris-error"]().sample(2, seed=0)
    np.testing.assert_allclose(batch.direct + batch.outgoing @ batch.incoming, batch.channels)


def test_the_measurements_are_the_sensed_truth_and_noise():
    batch = CASES["measured"]().sample(200, seed=0)
    sensed = np.einsum("bmkln,bkmn->bmkl", batch.sensing, batch.true_channels)
    assert np.var(batch.measurements - sensed) == pytest.approx(batch.noise / batch.power, rel=0.1)


def test_several_stations_are_refused():
    scenario = built()
    pair = [attrs.evolve(scenario.stations[0], position=[x, 0, 0]) for x in (0, 1)]
    with pytest.raises(nf.InputError, match=r"panels.*episode"):
        attrs.evolve(scenario, stations=pair).sample(1, seed=0)


def test_a_data_set_has_the_hops_and_the_csi(tmp_path):
    scenario = attrs.evolve(CASES["ris-error"](), drops=2, observers=["record"])
    scenario.run().export(tmp_path / "set.npz", stacked=True)
    batch = scenario.sample(2, seed=scenario.seed)
    with np.load(tmp_path / "set.npz") as held:
        np.testing.assert_allclose(held["station0_csi"], batch.channels)
        np.testing.assert_allclose(held["station0_csi_outgoing0"], batch.outgoing)
        whole = held["station0_direct"] + held["station0_outgoing0"] @ held["station0_incoming0"]
        np.testing.assert_allclose(whole, batch.true_channels)


@pytest.mark.parametrize(("module", "library"), [("torch", "torch"), ("gym", "gymnasium")])
def test_a_missing_library_says_what_to_install(module, library):
    code = f"import sys; sys.modules[{library!r}] = None; import simnf.{module}"
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert 'pip install "simnf[learn]"' in said.splitlines()[-1]
