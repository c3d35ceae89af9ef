"""`omp`, `pe-altmin`, and the fully digital problem that they start from."""

import attrs
import numpy as np
import pytest

import simnf as nf
from tests.support import (
    ARCHITECTURES,
    FREQUENCY,
    Solutions,
    problem,
    rate,
    scattered,
    scenario,
    station,
    summary_of,
)

HYBRID = nf.HybridPS(rows=1, columns=32, rf_chains=3, frequency=FREQUENCY)
SURFACE = {"position": [0.1, 0, 0.2], "facing": [-2, 0, 1], "rows": 4, "columns": 4}


def posed(antenna, **keys):
    seen = Solutions()
    scenario({"positions": scattered(2)}, [station(antenna, "mrt")], observers=[seen], **keys).run()
    return seen.kept[0].problem


@pytest.mark.parametrize("name", ARCHITECTURES)
def test_the_fully_digital_problem_has_the_same_elements_and_channel(name):
    task = problem(ARCHITECTURES[name], scattered(2))
    ideal = task.fully_digital()
    assert ideal.antenna.rf_chains == ideal.antenna.elements
    assert ideal.antenna.placed().positions == pytest.approx(task.antenna.placed().positions)
    assert nf.NearField().matrix(ideal.antenna.placed(), scattered(2)) == pytest.approx(
        task.channel
    )
    assert rate("auto", ideal) >= rate("rzf", ideal) > 0


def test_the_fully_digital_problem_keeps_its_surface():
    digital = nf.FullyDigital(rows=1, columns=32, frequency=FREQUENCY)
    ours, theirs = (posed(own, surfaces=[SURFACE]) for own in (HYBRID, digital))
    assert rate("auto", ours.fully_digital()) == pytest.approx(rate("auto", theirs), rel=1e-9)


def test_pinches_stay_at_their_start_in_the_fully_digital_problem():
    task = posed(nf.Pinching(length=1, guides=2, pinches=2, frequency=FREQUENCY))
    assert nf.precoder("auto").solve(task.fully_digital()).state.channels == pytest.approx(
        task.channels
    )


@pytest.mark.parametrize("dictionary", ["polar", "angular"])
def test_omp_is_exact_for_as_many_paths_on_its_grid_as_chains(dictionary):
    atoms = getattr(nf.Dictionary, dictionary)(HYBRID)
    waves = np.sign(atoms.waves(atoms.sources[np.array([2, 5, 8]) * len(atoms.sources) // 10])[0])
    task = nf.Problem(antenna=HYBRID, channel=np.diag([1, 0.6, 0.8]) @ waves, power=10, noise=1)
    found = nf.precoder("omp", dictionary=dictionary).solve(task).sum_rate
    assert found == pytest.approx(rate("auto", task.fully_digital()), rel=1e-6)


def test_omp_needs_the_polar_dictionary_in_the_near_field():
    task = problem(attrs.evolve(HYBRID, columns=128, rf_chains=1), [[0.2, 0, 3]])
    polar, angular = (nf.precoder("omp", dictionary=d).solve(task) for d in ("polar", "angular"))
    assert polar.sum_rate > max(angular.sum_rate + 1, rate("auto", task) - 0.5)


def test_pe_altmin_gives_one_stream_the_matched_phases():
    task = problem(attrs.evolve(HYBRID, rf_chains=1), scattered(1))
    gain = np.abs(task.channel).sum() ** 2 / 32
    assert rate("pe-altmin", task) == pytest.approx(np.log2(1 + task.snr * gain))


def test_pe_altmin_has_a_unitary_digital_part_and_nears_the_digital_rate():
    rng = np.random.default_rng(0)
    channel = rng.normal(size=(2, 1, 3, 32, 2)).view(complex)[..., 0][[0, 0]]
    task = nf.Problem(antenna=HYBRID, channel=channel, power=10, noise=1, bandwidth=1e6)
    found = nf.precoder("pe-altmin").solve(task)
    gram = found.digitals[1].conj().T @ found.digitals[1]
    assert gram / gram[0, 0] == pytest.approx(np.eye(3), abs=1e-9)
    assert 0.9 < found.sum_rate / rate("auto", task.fully_digital()) < 1


@pytest.mark.parametrize("name", ["omp", "pe-altmin"])
@pytest.mark.parametrize(
    "keys",
    [
        {"surfaces": [SURFACE]},
        {"direction": "uplink", "users": {"positions": scattered(2), "power": "0 dBm"}},
        {"bandwidth": "1 GHz", "subcarriers": 3},
        {"at": {"knowledge": {"type": "positions", "error": 0.005}}},
        {"antenna": attrs.evolve(HYBRID, bits=3)},
    ],
)
@pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")
def test_both_run_in_any_system(name, keys):
    assert (
        summary_of(precoder=name, **{"users": scattered(2), "antenna": HYBRID, **keys})["sum_rate"]
        > 3
    )


@pytest.mark.parametrize("name", ["omp", "pe-altmin", "manifold"])
def test_they_decline_subarrays(name):
    antenna = nf.HybridPS(rows=1, columns=2, rf_chains=2, connection="dynamic", frequency=FREQUENCY)
    with pytest.raises(nf.InputError, match="needs a fully connected"):
        rate(name, problem(antenna, scattered(1)))
