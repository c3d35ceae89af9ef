"""The clustered channel of Saleh and Valenzuela."""

import numpy as np
import pytest

import simnf as nf

LINE = nf.FullyDigital(rows=1, columns=32, frequency="28 GHz")


def drawn(users=400, **keys):
    places = np.outer(np.arange(1, users + 1), [0, 0, 1])
    return nf.Fading(path_loss="0 dB", **keys).matrix(LINE, places)


def test_a_cluster_without_spread_is_one_plane_wave():
    rows = drawn(5, clusters=1, spread="0 deg")
    assert rows[:, 2:] * rows[:, :-2] == pytest.approx(rows[:, 1:-1] ** 2)
    assert np.ptp(np.abs(rows), axis=1) == pytest.approx(0, abs=1e-9)


def test_the_mean_power_is_one():
    assert np.mean(np.abs(drawn(clusters=5, paths=50)) ** 2) == pytest.approx(1, abs=0.05)


def test_the_angles_are_laplacian_about_their_clusters():
    ways = nf.Fading(clusters=2, spread="2 deg")._directions(np.random.default_rng(1), 40_000)
    for own in (*ways[:, ::2], *ways[:, 1::2]):
        offsets = np.degrees(np.arcsin(own[:, 1]))
        offsets -= np.median(offsets)
        assert (offsets.std(), np.abs(offsets).mean()) == pytest.approx((2, 2**0.5), rel=0.04)


@pytest.mark.parametrize(
    ("keys", "line"),
    [
        ({"paths": 3, "clusters": 5}, "clusters: expected at most the 3 paths"),
        ({"clusters": 5, "spread": "-1 deg"}, "spread: expected 0 to 180 deg"),
    ],
)
def test_bad_keys_are_refused(keys, line):
    with pytest.raises(nf.InputError, match=line):
        nf.Fading(**keys)
