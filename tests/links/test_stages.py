"""Any stages go together, and a reception takes any decoding, noise terms and leading axes."""

import numpy as np
import pytest

import simnf as nf
from simnf.core.arrays import gaussian
from simnf.links.block_rates import uplink_rates
from simnf.links.decoding import Decoding
from simnf.links.noise_terms import usual_noise
from simnf.links.overhearing import overheard, overheard_gradient
from simnf.links.signals import Amplitudes, OneBeamEach, add_powers, bits_of
from tests.support import FREQUENCY

pytestmark = pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")
MOVING = {
    "movable": {"type": "movable", "rows": 1, "columns": 3, "region": "4 lambda"},
    "pinching": {"type": "pinching", "length": "30 cm", "guides": 2, "pinches": 2},
}
USERS = {
    "bare": None,
    "hybrid": {"type": "hybrid", "rows": 1, "columns": 3, "rf_chains": 2},
    "movable": {"type": "movable", "rows": 1, "columns": 2, "region": "2 lambda"},
}
RIS = {"position": [-0.3, 0, 0.5], "facing": [1, 0, 0], "rows": 6, "columns": 6}


def scenario(antenna, users=None, station=(), **keys):
    own = {"antenna": MOVING[antenna], "power": "0 dBm", "precoder": "rzf", **dict(station)}
    placed = {"positions": [[0.1, 0, 0.7], [0.3, 0.1, 0.9]], "antenna": users}
    table = {"frequency": FREQUENCY, "noise": "-110 dBm", "surfaces": [RIS], "direct_path": False}
    return nf.Study(table | {"station": own, "users": placed} | keys).scenarios[0]


@pytest.mark.parametrize("antenna", MOVING)
@pytest.mark.parametrize("users", USERS)
def test_the_gradient_and_the_truth_follow_elements_cells_and_users_together(antenna, users):
    station = {"objective": {"type": "secrecy", "points": "eve"}}
    keys = {
        "bandwidth": 1e8,
        "subcarriers": 2,
        "points": {"eve": [[9, 1, 5]]},
        "direct_path": users == "hybrid",
    }
    episode, rng = (
        scenario(antenna, USERS[users], station, **keys).episode(0),
        np.random.default_rng(0),
    )
    problem = episode.problems()[0]
    at = {
        "digital": gaussian(rng, 2, problem.antenna.rf_chains, 2 * problem.streams),
        "settings": problem.antenna.random_settings(rng),
        "surfaces": problem.surfaces[0].random_settings(rng),
    }
    scales = {"digital": 1, "settings": problem.antenna.controls.scale.min(), "surfaces": 1}
    if networks := problem.user_networks:
        at["user_settings"], scales["user_settings"] = (
            networks.random_settings(rng),
            networks.antenna.controls.scale.min(),
        )
    found = problem.gradient(**at)
    for key, scale in scales.items():
        step = 1e-4 * scale * rng.normal(size=at[key].shape)
        up, down = (problem.gradient(**at | {key: at[key] + own}).value for own in (step, -step))
        assert np.vdot(getattr(found, key), step).real == pytest.approx((up - down) / 2, rel=2e-3)
    solution = problem.solution(**at)
    assert episode.step({0: solution}).rates == pytest.approx(solution.rates, rel=1e-9)


def test_moved_elements_light_a_surface_as_fixed_ones_there_would():
    problem, rng = scenario("movable").episode(0).problems()[0], np.random.default_rng(1)
    settings, cells = problem.antenna.random_settings(rng), rng.uniform(0, 6, 36)
    there = {"type": "fully-digital", "layout": problem.antenna.moved_positions(settings)}
    fixed = scenario("movable", station={"antenna": there}).episode(0).problems()[0]
    assert problem.channels_at(settings, cells) == pytest.approx(
        fixed.channels_at(surfaces=cells), rel=1e-9, abs=0
    )


@pytest.mark.parametrize("antenna", MOVING)
@pytest.mark.parametrize("objective", ["sum-rate", "proportional-fair"])
def test_auto_gains_from_both_the_elements_and_the_cells(antenna, objective):
    problem = (
        scenario(antenna, station={"objective": objective}, channel="scatterers")
        .episode(0)
        .problems()[0]
    )
    auto, start = nf.precoder("auto"), problem.antenna.start_settings()
    joint = auto.solve(problem)
    assert joint.sum_rate > auto.solve(problem.fixed(start, joint.surfaces)).sum_rate
    assert joint.sum_rate > auto.solve(problem.fixed(joint.settings)).sum_rate


@pytest.mark.parametrize("antennas", [1, 3])
def test_a_common_beam_with_cancelling_is_a_decoding(antennas):
    rng, evm = np.random.default_rng(0), 0.05
    received, weights = gaussian(rng, 4, 2, 2, antennas, 3), rng.random((4, 2, 4))
    wanted = np.eye(3, dtype=bool)[[2, 0, 2, 1]]  # each of two users decodes beam 2, then its own
    left = np.array([[1, 1, 0], [0, 1, 0.1], [1, 1, 0], [1, 0, 0.1]])
    decoding = Decoding(wanted, left, np.array([0, 0, 1, 1]))

    def heard(values):
        return Amplitudes(values, decoding, usual_noise(0.3, evm))

    for d, listener in enumerate(decoding.listeners):
        y = received[3, 1, listener]
        rest = 0.3 * np.eye(antennas) + y * (evm + left[d]) @ y.conj().T
        ratio = np.linalg.det(rest + y * wanted[d] @ y.conj().T) / np.linalg.det(rest)
        assert heard(received).bits[3, 1, d] == pytest.approx(np.log2(ratio.real))
    step = 1e-6 * gaussian(rng, *received.shape)
    up, down = (np.vdot(weights, heard(received + own).bits) for own in (step, -step))
    slope = np.vdot(heard(received).slopes(weights)[0], step).real
    assert slope == pytest.approx((up - down) / 2, rel=1e-6)


@pytest.mark.parametrize("evm", [0.0, 0.1])
def test_the_kernels_are_special_cases_of_the_one_reception(evm):
    rng, owners = np.random.default_rng(2), np.arange(3)
    received, weights, noise = gaussian(rng, 2, 3, 3), rng.random((2, 3)), np.full((2, 3), 0.2)
    general, quick = (
        Amplitudes.of_beams(received, owners, 3, noise, evm),
        OneBeamEach(received, noise, evm),
    )
    add_powers(received, owners, powers := np.zeros((2, 2, 3)))
    assert quick.bits == pytest.approx(general.bits) == bits_of(*powers, noise, evm)
    for own, wanted in zip(quick.slopes(weights), general.slopes(weights), strict=True):
        assert own.ravel() == pytest.approx(wanted.ravel())
    one, two = received[:, :, None], np.stack([received, 0 * received], axis=2)
    assert overheard(one, owners, 3, 0.2, evm) == pytest.approx(overheard(two, owners, 3, 0.2, evm))
    slopes = [overheard_gradient(own, owners, np.eye(3) + 1, 0.2, evm) for own in (one, two)]
    assert slopes[0] == pytest.approx(slopes[1][:, :, 0])
    # An uplink is one listener, whose antennas are the chains.
    for receiver, left in (("mmse", 1 - np.eye(3)), ("sic", np.triu(np.ones((3, 3)), 1))):
        decoding = Decoding(np.eye(3, dtype=bool), left, np.zeros(3, int))
        wanted = Amplitudes(received.mT[:, None], decoding, usual_noise(1.0, evm)).bits
        grams = received @ received.conj().mT * (1 + evm)
        assert uplink_rates(
            grams, np.ones((2, 3, 1, 1), complex), receiver, evm
        ).bits == pytest.approx(wanted)
