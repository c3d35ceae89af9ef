"""The seam between the engine and an estimator."""

import gc
import types

import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.core import limits
from simnf.knowledge import Belief, Estimator
from simnf.links.ways import Ways
from simnf.results.record import Record
from simnf.system.nmse import CsiErrors, row_errors
from tests.knowledge.soundings import BAND, learn, line_of_sight
from tests.support import ARCHITECTURES, NOISE, SMALL, every_architecture, scenario, station

HYBRID = ARCHITECTURES["hybrid"]


def doing(work):
    """Return an estimator that calls `work(sounder)`, and answers with zeros if that does not."""

    class Probe(Estimator, name="probe"):
        def estimate(self, sounder):
            answer = work(sounder)
            shape = sounder.frequencies.size, sounder.antenna.elements
            return np.zeros(shape) if answer is None else answer

    return Probe()


def dense(antenna, settings, frequency):
    if not antenna.is_tunable:
        return np.eye(antenna.elements)
    response = antenna.response(settings, frequency).reshape(antenna.elements, -1)
    feeds = antenna.feeds()
    return response if feeds is None else response * np.eye(antenna.rf_chains)[feeds]


@every_architecture
def test_the_chains_hear_the_channel_through_the_network(antenna):
    channels = line_of_sight(antenna, 1, BAND)

    def work(sounder):
        settings = sounder.random_settings(3)
        expected = [
            [h[0] @ dense(antenna, own, f) for own in settings]
            for h, f in zip(channels, BAND, strict=True)
        ]
        assert np.allclose(sounder.measure(settings), expected)
        heard = sounder.measurements()
        assert np.allclose(heard.values, heard.sense(channels)[:, 0])
        assert np.allclose(heard.values, (heard.matrix @ channels.swapaxes(1, 2))[..., 0])

    assert learn(doing(work), antenna, channels, 300, frequencies=BAND).symbols == 3


@every_architecture
def test_the_values_heard_go_into_the_model_as_they_are(antenna):
    def work(sounder):
        sounder.measure(sounder.random_settings(3))
        heard = sounder.measurements()
        values, matrix = heard.values[..., None], heard.matrix
        fitted = heard.solve(heard.values)
        assert fitted == pytest.approx((np.linalg.pinv(matrix) @ values)[..., 0], rel=1e-4)
        assert heard.sense(fitted) == pytest.approx(heard.values)
        assert heard.gather(heard.values) == pytest.approx((matrix.conj().mT @ values)[..., 0])
        with pytest.raises(ValueError, match=rf"expected shape \({len(BAND)}, {values.shape[1]}\)"):
            heard.solve(heard.values[:, None, 1:])

    learn(doing(work), antenna, line_of_sight(antenna, 1, BAND), 300, frequencies=BAND)


@pytest.mark.parametrize("budget", ["uncoupled", "coupled"])
@pytest.mark.parametrize("name", ["digital", "hybrid", "dma"])
def test_the_noise_has_the_models_covariance_and_is_white_after_whitening(name, budget):
    antenna = attrs.evolve(ARCHITECTURES[name], budget=budget, pattern="isotropic")
    gaps = np.linalg.norm(antenna.positions[:, None] - antenna.positions, axis=2)
    units = np.eye(antenna.elements)
    coupling = np.sinc(2 * gaps / antenna.wavelength) + (1 / 0.95 - 1) * units
    at_elements = coupling if budget == "coupled" else units

    def work(sounder):
        settings = sounder.random_settings(1)
        noise = sounder.measure(settings.repeat(sounder.left, axis=0))[0]
        network = dense(antenna, settings[0], antenna.frequency)
        expected = 0.1 * network.T @ at_elements @ network.conj()
        found = noise.T @ noise.conj() / len(noise)
        assert np.abs(found - expected).max() < 0.15 * np.abs(expected).max()
        heard = sounder.measurements()
        rows = heard.matrix[0, : antenna.rf_chains]
        assert np.allclose(rows @ at_elements @ rows.conj().T, np.eye(len(rows)))
        assert heard.variance == pytest.approx(0.1 if antenna.is_tunable else 0.1 / len(noise))

    learn(doing(work), antenna, np.zeros((1, 1, antenna.elements)), 10, symbols=600)


def test_the_same_request_gets_the_same_noise_however_it_is_made():
    settings, heard = np.random.default_rng(0).random((4, *HYBRID.settings_shape)), []

    def singly(sounder):
        sounder.rng.random(7)
        heard.append(np.stack([sounder.measure(own) for own in settings], axis=1))

    silence = np.zeros((1, 3, HYBRID.elements))
    learn(doing(lambda s: heard.append(s.measure(settings))), HYBRID, silence, 0, users=[2, 5, 5])
    learn(doing(singly), HYBRID, silence[:, :1], 0, users=[5])
    assert np.array_equal(heard[1], heard[3])
    assert len({each.tobytes() for each in heard}) == 3


def test_nothing_that_an_estimator_holds_leads_to_the_truth():
    channels, kept = line_of_sight(HYBRID, 1), []

    def work(sounder):
        sounder.measure(sounder.random_settings(2))
        kept.append(sounder)
        waiting, seen = [sounder, sounder.measure, sounder.measurements()], {}
        while waiting:
            item = waiting.pop()
            if id(item) in seen or isinstance(item, type | types.ModuleType):
                continue
            seen[id(item)] = item
            assert not isinstance(item, nf.Sounding | nf.Channel)
            if isinstance(item, np.ndarray):
                assert not np.isin(channels[0, 0, 0], item)
                waiting.append(item.base)
            is_function = isinstance(item, types.FunctionType)
            waiting += item.__closure__ or () if is_function else gc.get_referents(item)

    learn(doing(work), HYBRID, channels, 20)
    with pytest.raises(nf.PluginError, match="outside its user's turn"):
        kept[0].measure(kept[0].random_settings(1))


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda s: s.measure(s.random_settings(17)), "17 symbols, but has 16"),
        (lambda s: [s.measure(s.random_settings(9)) for _ in "ab"], "18 symbols, but has 16"),
        (lambda s: s.measure(s.random_settings(1) + 0.1), "the hardware cannot take"),
        (lambda s: s.measure(np.exp(1j * s.random_settings(1))), "not finite real"),
        (lambda s: s.measure(s.random_settings(1) * np.nan), "not finite real"),
        (lambda s: s.measure(np.zeros(5)), r"shape \(5,\); expected \(16, 3\)"),
        (lambda s: s.focused_settings(np.ones(16)), "must focus on shape"),
        (lambda s: s.measurements(), "before measurements"),
        (lambda s: np.zeros(3), r"expected \(1, 16\)"),
        (lambda s: "soon", "as an array, got str"),
        (lambda s: np.full((1, 16), np.inf), "NaN or infinity"),
        (lambda s: Belief(np.ones((1, 16)), variance=-1), "variance"),
    ],
)
def test_an_estimator_that_breaks_its_contract_is_refused_by_name(work, message):
    antenna = nf.HybridPS(**SMALL, rf_chains=3, bits=2)
    with pytest.raises(nf.PluginError, match=f'estimator "probe" .*{message}'):
        learn(doing(work), antenna, line_of_sight(antenna, 1), 10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "polr"}, 'estimator: "polr" is not a known estimator; did you mean "polar"'),
        ({"estimator": {"type": "polar", "paths": 0}}, "estimator.paths: expected a whole"),
        ({"estimator": {"type": "polar", "nearest": 1e-30}}, "estimator: a dictionary of"),
        ({"estimator": {"type": "angular", "oversampling": 10**9}}, "oversampling: expected at"),
        ({"symbols": 10**6}, "symbols: .* of memory"),
        ({"symbols": 5000}, "leaves none"),
    ],
)
def test_bad_input_is_refused_before_the_run(options, message, monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 1e8)
    with pytest.raises(nf.InputError, match=message):
        scenario(2, [station(HYBRID, knowledge={"type": "measured", **options})])


def test_the_symbols_that_were_used_are_charged():
    def work(sounder):
        sounder.measure(sounder.random_settings(5))
        return np.ones((1, HYBRID.elements))

    stations = [station(HYBRID, knowledge={"type": "measured", "estimator": doing(work)})]
    users = scenario(2, stations, slot_symbols=100).run().users
    assert np.allclose(users["rate"], 0.9 * np.log2(1 + 10 ** (users["sinr_db"] / 10)))


def test_nmse_is_scored_for_imperfect_knowledge_alone():
    pilots = station(precoder="none", knowledge={"type": "pilots", "power": 1e-7})
    sizes = []

    class Sizes(nf.Observer):
        def on_drop(self, drop):
            sizes.extend(np.mean(np.abs(drop.channels[0][0]) ** 2, axis=1))

    results = scenario(3, [pilots], slots=60, observers=[Sizes()]).run()
    assert np.allclose(results.users["nmse"], NOISE / 1e-7 / np.array(sizes), rtol=0.12)
    assert results.summary["nmse"][0] == pytest.approx(results.users["nmse"].mean())
    assert "nmse" not in scenario().run().summary


def test_a_user_with_several_elements_has_one_nmse():
    truth = np.arange(1.0, 13).reshape(1, 6, 2)
    believed = truth[:, [0, 1, 4, 5]] * np.array([1.1, 1.1, 1, 0])[:, None]
    errors, record = CsiErrors(3), Record()
    errors.add(["nmse"], np.array([0, 2]), row_errors(Ways(believed), Ways(truth[:, [0, 1, 4, 5]])))
    errors.finish(record)
    assert np.allclose(record.users["simnf:nmse"], [0.01, np.nan, 265 / 446], equal_nan=True)


def test_coordinated_cells_measure_their_neighbours_too():
    knowledge = {"type": "measured", "symbols": 6, "estimator": {"type": "gridless", "paths": 1}}
    users = {"type": "fixed", "positions": [[0.1, 0, 0.5], [0.3, 0.1, 0.5]]}

    def run(coordinate):
        options = {"precoder": {"type": "auto", "coordinate": coordinate}, "knowledge": knowledge}
        stations = [station(position=[x, 0, 0], **options) for x in (0, 0.4)]
        return scenario(users, stations, slots=2, refresh=2, slot_symbols=60).run().users

    alone, sparing = run(False), run(True)
    assert np.allclose(sparing["rate"], 0.9 * np.log2(1 + 10 ** (sparing["sinr_db"] / 10)))
    assert sparing["rate"].sum() > 1.5 * alone["rate"].sum()
    assert np.array_equal(sparing["nmse"], alone["nmse"])
