import numpy as np
import pytest

import simnf as nf
from tests.support import ARCHITECTURES, FREQUENCY, NOISE, every_architecture, scenario, station


def sum_rate(antenna, knowledge, users=3, precoder="auto", **options):
    return (
        scenario(users, [station(antenna, precoder, knowledge=knowledge)], **options)
        .run()
        .summary["sum_rate"][0]
    )


@pytest.mark.parametrize("channel", ["near-field", "scatterers"])
def test_zero_error_is_the_true_channel(channel):
    exact = {"type": "positions", "error": 0}
    dma = ARCHITECTURES["dma"]
    assert sum_rate(dma, exact, channel=channel) == sum_rate(dma, "perfect", channel=channel)


@pytest.mark.parametrize(
    ("cls", "gain"), [(nf.FullyDigital, 1.4), (nf.HybridPS, 1.2), (nf.DMA, 1.2)]
)
def test_charging_for_leakage_gains_at_a_centimetre_of_error(cls, gain):
    antenna, unsure = cls(length=0.1, frequency=FREQUENCY), {"type": "positions", "error": "1 cm"}
    aware, unaware = (
        sum_rate(antenna, unsure, nf.Sector(count=8), {"type": "auto", "draws": draws}, drops=3)
        for draws in (24, 0)
    )
    assert aware > gain * unaware


def test_pilots_leave_noise_of_the_least_squares_variance():
    errors = []

    class Compare(nf.Observer):
        def on_solution(self, drop, transmission):
            errors.append(transmission.solution.problem.channels - drop.channels[0])

    pilots = {"type": "pilots", "power": 1e-6, "symbols": 4}
    sum_rate(ARCHITECTURES["digital"], pilots, drops=60, observers=[Compare()])
    assert np.var(errors) / (NOISE / 4e-6) == pytest.approx(1, rel=0.06)


def test_overhead_is_taken_off_the_rate():
    strong = {"type": "pilots", "power": 1e9, "symbols": 2}
    options = {"precoder": "mrt", "slot_symbols": 100, "slots": 2, "refresh": 2}
    learnt, told = (
        sum_rate(ARCHITECTURES["dma"], knowledge, **options) for knowledge in (strong, "perfect")
    )
    assert learnt / told == pytest.approx(1 - 3 * 2 * 11 / 200, rel=1e-6)


@pytest.mark.parametrize("cls", [nf.FullyDigital, nf.DMA])
def test_polar_training_beats_dft_nearby_and_matches_it_far_away(cls):
    antenna = cls(length=0.1, frequency=FREQUENCY)

    def advantage(distance):
        users = nf.Sector(count=1, distance=distance, angle=("-30 deg", "30 deg"))
        polar, dft = (
            sum_rate(
                antenna,
                {"type": "training", "codebook": name},
                users,
                "mrt",
                drops=6,
                slot_symbols=10**9,
            )
            for name in ("polar", "dft")
        )
        return polar - dft

    assert advantage("0.05 dF") > 1.5
    assert advantage("2 dF") == pytest.approx(0, abs=0.05)


@every_architecture
def test_training_finds_a_user_through_any_network(antenna):
    options = {
        "users": [[0.1, 0.05, 0.5]],
        "slot_symbols": 10**9,
        "subcarriers": 2,
        "bandwidth": 1e8,
    }
    trained = sum_rate(antenna, {"type": "training", "oversampling": 3, "rings": 1}, **options)
    assert 0 < sum_rate(antenna, "perfect", **options) - trained < 1


def test_training_that_leaves_no_time_for_data_is_refused():
    with pytest.raises(nf.InputError, match=r"station\.knowledge: needs .* symbols"):
        sum_rate(ARCHITECTURES["digital"], "training", slot_symbols=10)
