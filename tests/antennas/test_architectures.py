import attrs
import numpy as np
import pytest
import scipy.linalg
import scipy.special

import simnf as nf
from simnf.antennas.base import circuit_of
from tests.support import ARCHITECTURES, FREQUENCY, SMALL, every_architecture, problem, rate


def random_settings(antenna):
    return antenna.controls.random(np.random.default_rng(1)).reshape(antenna.settings_shape)


def matrix(antenna, settings, frequency=FREQUENCY):
    return antenna.network(settings, np.array([frequency])).radiate(np.eye(antenna.rf_chains))


@pytest.mark.parametrize("frequency", [FREQUENCY, 27.3e9, 29e9])
def test_a_dma_is_a_row_of_resonators_on_each_microstrip(frequency):
    dma = nf.DMA(**SMALL, quality=80)
    resonances = np.random.default_rng(0).uniform(27e9, 29e9, (dma.rows, dma.columns))

    def q(f):
        return -1 / ((resonances**2 - f**2) / (FREQUENCY / 80 * f) + 1j)

    settings = np.angle(2 * q(FREQUENCY) - 1j)
    wave = np.exp(-np.arange(dma.columns) * dma.spacing * (0.6 + 827.67j * frequency / FREQUENCY))
    expected = scipy.linalg.block_diag(*(q(frequency) * wave)).T
    assert matrix(dma, settings, frequency) == pytest.approx(expected, abs=1e-10)
    assert dma.analog(settings) == pytest.approx(q(FREQUENCY))


def test_a_tuning_range_leaves_the_arc_between_its_resonances():
    dma = nf.DMA(**SMALL, tuning_range="1 GHz")
    x = (np.array([27.5e9, 28.5e9]) ** 2 - FREQUENCY**2) / (FREQUENCY**2 / 50)
    assert (1j + np.exp(1j * np.array(dma.settings_range))) / 2 == pytest.approx(-1 / (x + 1j))


def test_beta_scales_with_the_carrier_unless_given():
    assert nf.DMA(length=0.1, frequency=56e9).beta == pytest.approx(2 * 827.67)
    assert nf.DMA(length=0.1, frequency=56e9, beta=900).beta == 900


def test_a_plate_carries_cylindrical_waves_from_each_feed():
    feeds = np.array([[0, 0, 0], [0.005, 0.002, 0]])
    dma = nf.DMA2D(**SMALL, feed_positions=feeds)
    settings = random_settings(dma)
    d = np.maximum(np.linalg.norm(dma.positions[:, None] - feeds, axis=2), dma.spacing / 2)
    q = (1j + np.exp(1j * settings.reshape(-1, 1))) / 2
    assert matrix(dma, settings) == pytest.approx(
        q * scipy.special.hankel2(0, 827.67 * d) * np.exp(-0.6 * d)
    )


def test_each_delay_feeds_a_block_of_adjacent_columns():
    ttd = ARCHITECTURES["ttd"]
    settings = random_settings(ttd)
    delays = settings[16:][np.tile([0, 0, 1, 1], 4)]
    expected = np.exp(1j * settings[:16]) * np.exp(-2j * np.pi * 1e9 * delays)
    assert matrix(ttd, settings, FREQUENCY + 1e9) == pytest.approx(expected)


def test_a_subarray_hybrid_gives_each_element_one_chain():
    antenna = ARCHITECTURES["subarray"]
    assert np.abs(matrix(antenna, random_settings(antenna))) == pytest.approx(
        np.repeat(np.eye(4), 4, axis=0)
    )


@every_architecture
def test_the_effective_channel_is_h_times_a(antenna):
    settings, task = random_settings(antenna), problem(antenna, 3)
    expected = task.channel @ matrix(antenna, settings)
    assert antenna.network(settings).effective(task.channel) == pytest.approx(expected, rel=1e-10)


def test_a_plugin_without_a_gradient_does_as_well_as_the_built_in_twin():
    dma = ARCHITECTURES["dma"]

    class Twin(nf.Antenna):
        default_spacing = 0.2

        def response(self, settings, frequency):
            return dma.guided_wave * (1j + np.exp(1j * settings)) / 2

    assert rate("direct", problem(Twin(**SMALL), 3)) == pytest.approx(
        rate("direct", problem(dma, 3)), abs=0.2
    )


def test_a_subclass_with_its_own_response_does_not_inherit_the_parents_gradient():
    @attrs.frozen(kw_only=True)
    class Squared(nf.DMA):
        def response(self, settings, frequency):
            return nf.DMA.response(self, settings, frequency) ** 2

    nf.testing.check_antenna(Squared(**SMALL))


def test_responses_may_share_settings_or_depend_on_several():
    class Shared(nf.Antenna):
        settings_shape = (8,)

        def feeds(self):
            return np.arange(16) % 4

        def response(self, settings, frequency):
            return np.exp(1j * np.tile(settings, 2))

    class Crosstalk(nf.Antenna):
        def response(self, settings, frequency):
            return np.exp(1j * settings) + 0.2 * np.exp(1j * np.roll(settings, 1))

    assert circuit_of(Shared(**SMALL)).numerical.drivers.tolist() == [*range(8), *range(8)]
    assert circuit_of(Crosstalk(**SMALL)).numerical.drivers is None
    nf.testing.check_antenna(Shared(**SMALL))
    nf.testing.check_antenna(Crosstalk(**SMALL))


def test_a_response_of_the_wrong_shape_names_the_plugin():
    class Short(nf.Antenna, name="short"):
        def response(self, settings, frequency):
            return settings[1:]

    with pytest.raises(nf.PluginError, match=r'antenna "short".*\(16,\), got \(15,\)'):
        rate("direct", problem(Short(**SMALL), 1))


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"response": lambda self, s, f: s * np.nan}, "gave NaN"),
        ({"response": lambda self, s: s}, "TypeError"),
        ({"feeds": lambda self: np.arange(16) % 2 + 1}, "counted from 0"),
        ({"feeds": property(lambda self: np.zeros(16, int))}, "feeds must be a method"),
        ({"settings_range": lambda self: (0, 1)}, "must be a value"),
        ({"element_positions": lambda self: np.zeros((8, 2))}, r"got \(8, 2\)"),
        ({"element_positions": lambda self: 2 * self.local_positions}, "needs its own result"),
    ],
)
def test_a_broken_plugin_is_named_before_any_work(members, cause):
    broken = type(
        "Broken", (nf.Antenna,), {"response": lambda self, s, f: np.exp(1j * s), **members}
    )
    with pytest.raises(nf.PluginError, match=f"Broken.*{cause}"):
        nf.BaseStation(antenna=broken(**SMALL), power=1)
