import attrs
import hypothesis
import numpy as np
import pytest
from hypothesis import strategies as st

import simnf as nf
from benchmarks import estimation as benchmark
from simnf.knowledge import Dictionary, Estimator
from tests.knowledge.soundings import BAND, learn, line_of_sight, nmse_db
from tests.support import ARCHITECTURES, FREQUENCY, every_architecture, scenario, station

NAMES = ["least-squares", "angular", "polar", "gridless", "two-stage"]
LINE = nf.HybridPS(rows=1, columns=64, rf_chains=4, frequency=FREQUENCY)
BOWL = [[x, y, 4 * (x * x + y * y)] for x in np.arange(-3, 4) / 200 for y in np.arange(-3, 4) / 200]
SHAPES = {
    "line": LINE,
    "column": nf.HybridPS(rows=40, columns=1, rf_chains=4, frequency=FREQUENCY),
    "plane": nf.HybridPS(rows=9, columns=14, rf_chains=4, frequency=FREQUENCY, facing=[1, 0, 1]),
    "dma": nf.DMA(length=0.05, frequency=FREQUENCY, spacing="0.5 lambda", exponent=4),
    "bowl": nf.HybridPS(layout=BOWL, rf_chains=4, frequency=FREQUENCY, pattern="isotropic"),
}
every_shape = pytest.mark.parametrize("antenna", SHAPES.values(), ids=SHAPES)


def place(antenna, source):
    u, v, inverse = source
    return antenna.pose.to_world(np.array([[u, v, np.sqrt(1 - u * u - v * v)]]) / inverse)


@every_architecture
@pytest.mark.parametrize("budget", ["uncoupled", "coupled"])
def test_least_squares_is_exact_with_enough_symbols_and_no_noise(antenna, budget):
    antenna = attrs.evolve(antenna, budget=budget)
    channels = np.random.default_rng(0).normal(size=(3, 1, antenna.elements, 2)) @ [1, 1j]
    symbols = 2 * antenna.elements // antenna.rf_chains
    found = learn("least-squares", antenna, channels, 300, symbols, BAND)
    assert nmse_db(found, channels) < -180


@pytest.mark.parametrize("name", ["hybrid", "dma"])
def test_least_squares_with_few_symbols_is_the_pseudo_inverse(name):
    class Plain(Estimator):
        def estimate(self, sounder):
            sounder.measure(sounder.random_settings())
            heard = sounder.measurements()
            return (np.linalg.pinv(heard.matrix) @ heard.values[..., None])[..., 0]

    antenna = ARCHITECTURES[name]
    channels = line_of_sight(antenna, 2)
    ours, plain = (learn(each, antenna, channels, 5, 3) for each in ("least-squares", Plain()))
    assert np.allclose(ours.channels, plain.channels)


@every_shape
def test_a_path_on_the_polar_grid_is_recovered_exactly(antenna):
    sources = Dictionary.polar(antenna).sources
    usable = sources[(sources[:, 2] > 0) & (np.hypot(*sources.T[:2]) < 0.85)]
    points = [place(antenna, s)[0] for s in np.random.default_rng(0).choice(usable, 4)]
    channels = line_of_sight(antenna, points, BAND)
    assert nmse_db(learn("polar", antenna, channels, 300, frequencies=BAND), channels) < -180


@every_shape
def test_the_scan_finds_nearly_what_the_whole_dictionary_would(antenna):
    class Compare(Estimator):
        def estimate(self, sounder):
            sounder.measure(sounder.random_settings())
            heard, dictionary = sounder.measurements(), Dictionary.polar(antenna)
            sensed = dictionary.waves()[0] @ heard.matrix[0].T
            scores = np.abs(sensed.conj() @ heard.values[0]) / np.linalg.norm(sensed, axis=1)
            chosen = (dictionary.sources == dictionary.strongest(heard)).all(axis=1)
            assert scores[chosen] >= 0.99 * scores.max()
            return np.zeros((1, antenna.elements))

    learn(Compare(), antenna, line_of_sight(antenna, place(antenna, (0.31, -0.2, 2.3))), 0)


@hypothesis.settings(max_examples=15)
@hypothesis.given(st.sampled_from(list(SHAPES)), st.integers(0, 2**32))
def test_gridless_recovers_a_path_anywhere(shape, seed):
    antenna = SHAPES[shape]
    source = np.random.default_rng(seed).uniform([-0.6, -0.5, 0.1], [0.6, 0.5, 25])
    source[2] /= antenna.fraunhofer
    channels = line_of_sight(antenna, place(antenna, source))
    assert nmse_db(learn("gridless", antenna, channels, 120), channels) < -110


def test_three_paths_on_a_line_reach_an_independent_implementation():
    antenna = nf.HybridPS(**benchmark.LINE, rf_chains=4)
    channels = benchmark.multipath(antenna, 30, 3, seed=7)
    for estimator, floor in zip(benchmark.ESTIMATORS.values(), benchmark.FLOORS[20], strict=True):
        error = nmse_db(learn(estimator, antenna, channels, 20), channels)
        assert error < floor + 1
    assert error < benchmark.PATHS_KNOWN_AT_20_DB + 5


def test_subcarriers_share_their_paths():
    band = FREQUENCY * np.linspace(0.95, 1.05, 8)
    channels = line_of_sight(LINE, [[x, 0, 2] for x in np.linspace(-1, 1, 6)], band)
    estimator = {"type": "gridless", "paths": 1}
    together = learn(estimator, LINE, channels, -8, 8, band)
    alone = learn(estimator, LINE, channels[:1], -8, 8, band[:1])
    assert nmse_db(together, channels) < nmse_db(alone, channels[:1]) - 3


def doubts(snr_db, paths, symbols=16):
    """Return the powers of a one-path fit's true, drawn and white errors."""
    channels = benchmark.multipath(LINE, 48, paths, seed=0, distances=(1, 5))
    found = learn({"type": "gridless", "paths": 1}, LINE, channels, snr_db, symbols)
    drawn = found.plausible(np.arange(48), 20) - found.channels[:, :, None]
    true = channels - found.channels
    return np.mean(np.abs(true) ** 2), np.mean(np.abs(drawn) ** 2), found.variance.mean()


@pytest.mark.parametrize("snr_db", [10, 30])
def test_a_path_that_was_found_is_doubted_as_far_as_the_noise_allows(snr_db):
    true, drawn, white = doubts(snr_db, paths=1)
    # The fit errs in a gain and two real coordinates, which is two complex numbers. The draws take
    # three and the residual's one, under a noise that the white part raises by a fifth.
    assert drawn / true == pytest.approx(4 / 2 * 1.2, rel=0.2)
    # Further paths below σ²/√L would not show in L = 64 values, so that much is always assumed.
    assert 1 < white / (10 ** (-snr_db / 10) / np.sqrt(64)) < 2


@pytest.mark.parametrize("paths", [3, 6])
def test_paths_that_were_missed_are_doubted_by_at_least_half_their_power(paths):
    true, drawn, white = doubts(30, paths, symbols=15)  # which do not span the array
    assert 0.5 < (drawn + white) / true < 1


def test_two_stages_match_the_exhaustive_sweep_with_a_fifth_of_its_symbols():
    antenna = nf.HybridPS(**benchmark.LINE, rf_chains=1)
    channels = benchmark.multipath(antenna, 8, 1, seed=7)
    sweep = nf.Knowledge.create({"type": "training", "nearest": 3})
    fifth = sweep.overhead(antenna, 1) // 5
    fast = learn({"type": "two-stage", "nearest": 3}, antenna, channels, 10, fifth)
    swept = benchmark.learn(sweep, antenna, channels, 10)
    assert benchmark.beam_gain(fast, channels) > max(benchmark.beam_gain(swept, channels), 0.9)
    assert fast.symbols < 8 * fifth


@hypothesis.given(st.integers(0, 2**32))
def test_any_estimator_takes_any_hardware(seed):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    rng = np.random.default_rng(seed)
    rows, columns = pick((1, 3), (1, 9), (4, 1), (3, 4))
    size = {"length": None, "rows": rows, "columns": columns, "bits": pick(None, 1, 3)}
    kind = pick(*ARCHITECTURES.values())
    budget = pick("uncoupled", "coupled", "fed" if kind.splits_power else "supplied")
    antenna, symbols = attrs.evolve(kind, **size, budget=budget), pick(1, 2, 9)
    band = pick(BAND, BAND[1:2])
    channels = line_of_sight(antenna, 2, band) * [[1], [0]]
    found = learn(pick(*NAMES), antenna, channels, pick(-30, 10, 300), symbols, band)
    assert 2 <= found.symbols <= 2 * symbols
    assert found.plausible is None or np.isfinite(found.plausible(np.arange(2), 2)).all()


@pytest.mark.parametrize("name", NAMES)
def test_auto_is_not_below_rzf_on_measured_channels(name):
    antenna = nf.HybridPS(length=0.03, frequency=FREQUENCY, rf_chains=3)
    knowledge = {"type": "measured", "estimator": name, "symbols": 5, "power": "-45 dBm"}
    auto, rzf = (
        scenario(3, [station(antenna, precoder, knowledge=knowledge)], drops=4).run().summary
        for precoder in ("auto", "rzf")
    )
    assert auto["sum_rate"][0] >= rzf["sum_rate"][0]
