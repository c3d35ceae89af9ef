from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simnf as nf
from simnf.core.compiling import set_threads
from tests.support import FREQUENCY, outside_data, scattered


def plain_channel(antenna, points, frequency):
    wavelength = 299_792_458 / frequency
    offsets = points[:, None] - antenna.positions
    r = np.linalg.norm(offsets, axis=2)
    cosine = offsets @ np.array(antenna.facing) / np.linalg.norm(antenna.facing) / r
    gain = 2 * (antenna.exponent + 1) * np.abs(cosine) ** antenna.exponent * (cosine > 0)
    gain = 1 if antenna.pattern == "isotropic" else gain
    return np.sqrt(gain) * wavelength / (4 * np.pi * r) * np.exp(-2j * np.pi * r / wavelength)


@given(
    st.integers(0, 1000),
    st.floats(3e9, 300e9),
    st.sampled_from([{}, {"exponent": 0}, {"exponent": 5.5}, {"pattern": "isotropic"}]),
)
def test_the_kernels_agree_with_plain_numpy(seed, frequency, pattern):
    rng = np.random.default_rng(seed)
    pose = {"position": rng.normal(size=3), "facing": rng.normal(size=3)}
    antenna = nf.DMA(rows=7, columns=90, frequency=FREQUENCY, **pose, **pattern)
    points, weights = rng.normal(size=(9, 3)) * 3, rng.normal(size=(630, 6)).view(complex)
    expected = plain_channel(antenna, points, frequency)
    scale = np.abs(expected).max()
    assert nf.NearField().matrix(antenna, points, frequency) == pytest.approx(
        expected, abs=1e-9 * scale
    )
    for threshold in (0, np.inf):  # by the kernel of large fields, and by the matrix
        with mock.patch("simnf.channels.near_field._WORTH_COMPILING", threshold):
            received, gains = nf.NearField().field(antenna, points, weights, frequency)
        assert received == pytest.approx(expected @ weights, abs=1e-8 * scale)
        assert gains == pytest.approx(np.linalg.norm(expected, axis=1) ** 2, rel=1e-9)


def test_the_field_has_the_same_bits_on_any_number_of_threads():
    antenna, fields = nf.DMA(length=0.3, frequency=FREQUENCY), []
    for threads in (1, 3):
        before = set_threads(threads)
        fields.append(
            nf.NearField().field(antenna, scattered(4000), np.ones((7840, 1)), FREQUENCY)[0]
        )
        set_threads(before)
    assert np.array_equal(*fields)


def test_the_far_field_is_the_limit_of_the_near_field():
    antenna = nf.FullyDigital(
        length=0.05, frequency=FREQUENCY, position=[1, 2, 3], facing=[1, 0, 1]
    )

    def error(distance):
        point = antenna.position + distance * np.array([0.8, 0.36, 0.48])
        return np.abs(
            nf.FarField().matrix(antenna, point) / nf.NearField().matrix(antenna, point) - 1
        ).max()

    assert error(0.2) > 0.5
    assert error(1e4) < 1e-4


def test_a_user_on_an_element_is_an_error_and_a_probe_there_is_finite():
    antenna = nf.FullyDigital(length=0.05, frequency=FREQUENCY, pattern="isotropic")
    with pytest.raises(nf.InputError, match=r"user 1 .* is on an element"):
        nf.NearField().matrix(antenna, [[0, 0, 1], antenna.positions[7]])
    assert np.isfinite(
        nf.NearField().field(antenna, antenna.positions, np.ones((81, 1)), FREQUENCY)[0]
    ).all()


def test_isotropic_elements_match_a_ray_tracer_in_free_space():
    path = outside_data("sionna_free_space.npz")
    antenna = nf.FullyDigital(
        length=0.1, frequency=FREQUENCY, pattern="isotropic", facing=[1, 0, 0], up=[0, 0, 1]
    )
    traced = nf.FileChannel(path=path, variable="cfr", element_order="columns").matrix(antenna)
    with np.load(path) as file:
        ours = nf.NearField().matrix(antenna, file["users"])
    assert np.abs(traced / ours - 1).max() < 1e-3
    assert np.linalg.norm(traced - ours) < 2.6e-4 * np.linalg.norm(ours)
