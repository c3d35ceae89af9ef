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
}


@every_architecture
def test_built_in_antennas_pass(antenna):
    nf.testing.check_antenna(antenna)


@pytest.mark.parametrize("name", [n for n, c in REGISTERED["precoder"].items() if is_built_in(c)])
def test_built_in_precoders_pass(name):
    nf.testing.check_precoder(name)


def test_built_in_channels_pass(tmp_path):
    np.save(tmp_path / "h.npy", np.ones((2, 9)))
    channels = CHANNELS | {"file": nf.FileChannel(path=tmp_path / "h.npy")}
    assert channels.keys() | {"paths"} == REGISTERED["channel"].keys()  # checked with its files
    for channel in channels.values():
        nf.testing.check_channel(channel)


def test_the_example_plugins_pass():
    example_plugin("amplitude_surface")
    example_plugin("greedy_zf")
    nf.testing.check_antenna(nf.Antenna.create({"type": "amplitude-surface", **SMALL}))
    nf.testing.check_precoder("greedy-zf")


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
    with pytest.warns(nf.SimnfWarning, match=r"did you mean limits\(\)"):

        class Capped(nf.Objective):
            def limit(self, reception):
                return -1
