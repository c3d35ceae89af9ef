import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.core.registry import REGISTERED, is_built_in
from tests.support import SMALL, every_architecture, example_plugin

FLOOR = {"point": [0, -1, 0], "normal": [0, 1, 0]}
CHANNELS = {
    "near-field": nf.NearField(),
    "far-field": nf.FarField(),
    "scatterers": nf.Scatterers(),
    "reflections": nf.Reflections(planes=[FLOOR]),
    "blockage": nf.Blockage(fraction=0.3, base=nf.Scatterers()),
    "fading": nf.Channel.create("fading"),
    "3gpp": nf.Channel.create({"type": "3gpp", "scenario": "inh"}),
}


@every_architecture
def test_built_in_antennas_pass(antenna):
    nf.testing.check_antenna(antenna)


QUICK = {"particle-swarm": {"particles": 3, "iterations": 2}}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name in ("auto", "direct")))
        for name, cls in REGISTERED["precoder"].items()
        if is_built_in(cls)
    ],
)
def test_built_in_precoders_pass(name):
    nf.testing.check_precoder(nf.precoder(name, **QUICK.get(name, {})))


def finishing(*handled, solve):
    return type("Mine", (nf.Precoder,), {"handles": frozenset(handled), "solve": solve})()


def by_rzf(self, problem):
    return nf.precoder("rzf").solve(problem)


@pytest.mark.parametrize(
    ("handled", "fault"),
    [
        ("surfaces", 'handles "surfaces", but returns no settings with a surface'),
        ("arrays", "fails with users' arrays"),
        ("uplink", "fails with the uplink"),
        ("diagonal", "fails with a diagonal"),
        ("surface", 'did you mean "surfaces"'),
    ],
)
def test_a_precoder_is_tried_on_what_it_says_it_handles(handled, fault):
    nf.testing.check_precoder(finishing(solve=by_rzf))
    with pytest.raises(AssertionError, match=fault):
        nf.testing.check_precoder(finishing(handled, solve=by_rzf))


def test_a_precoder_that_moves_elements_onto_each_other_is_caught():
    def solve(self, problem):
        settings = np.zeros(problem.antenna.settings_shape) if problem.antenna.moves else None
        return by_rzf(self, problem.fixed(settings))

    with pytest.raises(AssertionError, match="closer than min_gap"):
        nf.testing.check_precoder(finishing("motion", solve=solve))


def test_a_precoder_that_forgets_to_quantise_is_caught():
    def solve(self, problem):
        settings = np.random.default_rng(0).random(problem.antenna.settings_shape)
        return by_rzf(self, problem.fixed(settings))

    with pytest.raises(AssertionError, match=r"with bits = 3 .*antenna\.quantise"):
        nf.testing.check_precoder(finishing(solve=solve), [nf.HybridPS(**SMALL)])


def test_a_precoder_is_tried_on_a_wide_band():
    def first_subcarrier(self, problem):
        network = problem.matched_network()
        return problem.solution(network.effective(problem.channels[0]).conj().T, network.settings)

    def narrowband(self, problem):
        _ = problem.channel
        return first_subcarrier(self, problem)

    with pytest.raises(AssertionError, match="on a wide band"):
        nf.testing.check_precoder(finishing(solve=first_subcarrier))
    with pytest.warns(nf.SimnfWarning, match="say so in declines"):
        nf.testing.check_precoder(finishing(solve=narrowband))


def test_built_in_channels_pass(tmp_path):
    np.save(tmp_path / "h.npy", np.ones((2, 9)))
    channels = CHANNELS | {
        "file": nf.FileChannel(path=tmp_path / "h.npy", axes=["user", "element"])
    }
    assert channels.keys() | {"paths"} == REGISTERED["channel"].keys()  # checked with its files
    for channel in channels.values():
        nf.testing.check_channel(channel)


def test_the_example_plugins_pass():
    example_plugin("amplitude_surface")
    example_plugin("greedy_zf")
    nf.testing.check_antenna(nf.Antenna.create({"type": "amplitude-surface", **SMALL}))
    nf.testing.check_precoder("greedy-zf")
    example_plugin("lossy_ris")
    nf.testing.check_surface("lossy-ris")


def test_a_wrong_gradient_is_caught():
    @attrs.frozen(kw_only=True)
    class Backwards(nf.DMA):
        def gradient(self, settings, frequency, sensitivity):
            return -nf.DMA.gradient(self, settings, frequency, sensitivity)

    with pytest.raises(AssertionError, match="not the slope"):
        nf.testing.check_antenna(Backwards(**SMALL))


def test_settings_that_are_no_phases_need_a_range():
    class Amplitudes(nf.Antenna):
        def response(self, settings, frequency):
            return settings

    with pytest.raises(AssertionError, match="give settings_range"):
        nf.testing.check_antenna(Amplitudes(**SMALL))


def test_an_unseeded_precoder_is_caught():
    class Random(nf.Precoder):
        def solve(self, problem):
            beams = np.random.default_rng().normal(size=(problem.antenna.rf_chains, problem.users))
            return problem.solution(beams, problem.matched_network().settings)

    with pytest.raises(AssertionError, match="not repeatable"):
        nf.testing.check_precoder(Random())


def test_a_channel_that_mixes_its_users_is_caught():
    class Normalised(nf.Channel):
        def matrix(self, antenna, points, frequency=None):
            matrix = nf.NearField().matrix(antenna, points, frequency)
            return matrix / np.linalg.norm(matrix)

    with pytest.raises(AssertionError, match="depends on the other users"):
        nf.testing.check_channel(Normalised())


@pytest.mark.parametrize("name", [n for n, c in REGISTERED["estimator"].items() if is_built_in(c)])
def test_built_in_estimators_pass(name):
    nf.testing.check_estimator(name)


def test_an_estimator_with_the_wrong_sign_is_caught():
    class Mirrored(nf.Estimator):
        def estimate(self, sounder):
            return -nf.Estimator.create("least-squares").estimate(sounder).channel

    with pytest.raises(AssertionError, match="no better than zeros"):
        nf.testing.check_estimator(Mirrored())


def test_an_unseeded_estimator_is_caught():
    class Random(nf.Estimator):
        def estimate(self, sounder):
            return np.random.default_rng().normal(size=(1, sounder.antenna.elements))

    with pytest.raises(AssertionError, match="not repeatable"):
        nf.testing.check_estimator(Random())


def test_a_forgotten_decorator_is_named():
    class Bare(nf.Objective):
        cap: float = nf.quantity("power", default="1 W")

    with pytest.raises(AssertionError, match="lacks the decorator"):
        nf.testing.check_objective(Bare())
    with pytest.raises(nf.InputError, match="cap: is not a key, since Bare lacks"):
        nf.Objective.create({"type": Bare, "cap": 1})


def test_a_misspelt_limits_is_not_ignored_in_silence():
    with pytest.raises(nf.PluginError, match=r"name it limits\(\)"):

        class Capped(nf.Objective):
            def limit(self, reception):
                return -1
