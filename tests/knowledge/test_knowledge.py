import attrs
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


@pytest.mark.parametrize("channel", ["near-field", {"type": "blockage", "fraction": 0.3}])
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
    options = {"precoder": "mrt", "slots": 2, "refresh": 2}
    learnt = sum_rate(ARCHITECTURES["dma"], strong, slot_symbols=100, **options)
    told = sum_rate(ARCHITECTURES["dma"], "perfect", **options)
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
    options = {"users": [[0.1, 0.05, 0.5]], "subcarriers": 2, "bandwidth": 1e8}
    training = {"type": "training", "oversampling": 3, "rings": 1}
    trained = sum_rate(antenna, training, slot_symbols=10**9, **options)
    assert 0 < sum_rate(antenna, "perfect", **options) - trained < 1


def test_training_that_leaves_no_time_for_data_is_refused():
    with pytest.raises(nf.InputError, match=r"station\.knowledge: needs .* symbols"):
        sum_rate(ARCHITECTURES["digital"], "training", slot_symbols=10)


def test_positions_do_not_reveal_a_drops_scatterers():
    floor = {"type": "reflections", "planes": [{"point": [0, -0.3, 0], "normal": [0, 1, 0]}]}
    channel = {"type": "scatterers", "rician": "0 dB", "base": floor}
    unnamed, named, walls_only, perfect = (
        sum_rate(ARCHITECTURES["digital"], knowledge, channel=channel, drops=3)
        for knowledge in (
            "positions",
            {"type": "positions", "channel": channel},
            {"type": "positions", "channel": floor},
            "perfect",
        )
    )
    assert unnamed == named == walls_only < 0.7 * perfect


def test_positions_do_not_reveal_what_a_plugins_channel_draws():
    @attrs.frozen
    class Fading(nf.Channel):
        seed: int = 0

        def for_drop(self, seed, drop, station):
            return Fading(seed)

        def matrix(self, antenna, points, frequency=None):
            gains = np.random.default_rng(self.seed).normal(1, 0.5, antenna.elements)
            return gains * nf.NearField().matrix(antenna, points, frequency)

    free_space = {"type": "positions", "channel": "near-field"}
    unnamed, named = (
        sum_rate(ARCHITECTURES["digital"], k, channel=Fading()) for k in ("positions", free_space)
    )
    assert unnamed == named


@pytest.mark.parametrize(("slots", "refresh", "sweeps"), [(1, 100, 1), (6, 5, 2), (10, 5, 2)])
@pytest.mark.filterwarnings("ignore:refresh. has no effect")
def test_the_soundings_that_are_made_are_charged_to_the_slots_that_run(slots, refresh, sweeps):
    strong = {"type": "pilots", "power": 1e9, "symbols": 10}
    options = {"precoder": "mrt", "slots": slots, "refresh": refresh}
    learnt = sum_rate(ARCHITECTURES["digital"], strong, slot_symbols=100, **options)
    told = sum_rate(ARCHITECTURES["digital"], "perfect", **options)
    assert learnt / told == pytest.approx(1 - sweeps * 30 / (100 * slots), rel=1e-6)


def two_cells(users, precoder="rzf", **options):
    pilots = {"type": "pilots", "power": 1e9, "symbols": 10}
    stations = [station(precoder=precoder, knowledge=pilots, position=[x, 0, 0]) for x in (-1, 1)]
    return scenario([[x, 0, 0.5] for x in users], stations, **options).run()


def test_overhead_that_fills_one_cells_slot_is_named():
    with pytest.warns(nf.SimnfWarning, match="overhead of station 0 needs 30 symbols"):
        results = two_cells([-1.2, -1, -0.8, 1], slot_symbols=25)
    assert (results.users["rate"] > 0).tolist() == [False, False, False, True]


def test_the_pilots_of_other_cells_users_are_overhead_too():
    users = two_cells([-1, 1], {"type": "auto", "coordinate": True}, slot_symbols=100).users
    gross = np.log2(1 + 10 ** (users["sinr_db"] / 10))
    assert (users["rate"] / gross).tolist() == pytest.approx([0.8, 0.8])


@pytest.mark.parametrize(
    ("antenna", "knowledge", "users"),
    [
        (
            {"length": 0.1},
            {"type": "training", "codebook": "dft", "elevation": False},
            (0.19, 0.37),
        ),
        ({"length": 0.05, "budget": "coupled"}, {"type": "pilots", "power": "-53 dBm"}, (0.1, 0.9)),
        ({"length": 0.1}, {"type": "positions", "error": "10 cm"}, (0.19, 0.37)),
    ],
)
def test_auto_is_not_below_rzf_on_the_same_estimates(antenna, knowledge, users):
    dma, placement = nf.DMA(frequency=FREQUENCY, **antenna), nf.Sector(count=5, distance=users)
    auto, rzf = (sum_rate(dma, knowledge, placement, name, drops=6) for name in ("auto", "rzf"))
    assert auto >= rzf
