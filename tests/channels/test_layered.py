import numpy as np
import pytest

import simnf as nf
from tests.support import ARCHITECTURES, FREQUENCY, scattered

ANTENNA, POINTS = ARCHITECTURES["digital"], scattered(4)
FLOOR = {"point": [0, -1, 0], "normal": [0, 1, 0], "coefficient": -0.5}
WALL = {"point": [2, 0, 0], "normal": [1, 0, 0], "coefficient": 0.4}


def direct(points=POINTS):
    return nf.NearField().matrix(ANTENNA, points)


def test_no_scatterers_is_line_of_sight():
    assert np.array_equal(nf.Scatterers(count=0).matrix(ANTENNA, POINTS), direct())


def test_the_rician_factor_is_the_direct_over_the_mean_scattered_power():
    model = nf.Scatterers(rician="6 dB")
    scattered_power = [
        np.linalg.norm(model.for_drop(seed, 0, 0).matrix(ANTENNA, POINTS) - direct(), axis=1) ** 2
        for seed in range(1500)
    ]
    factor = np.linalg.norm(direct(), axis=1) ** 2 / np.mean(scattered_power, axis=0)
    assert factor == pytest.approx(10**0.6, rel=0.08)


def test_a_scatterer_sends_a_spherical_wave_from_its_own_position():
    extra = nf.Scatterers(positions=[[0.1, 0, 0.15]]).matrix(ANTENNA, POINTS) - direct()
    ratio = extra / direct([[0.1, 0, 0.15]])
    assert ratio == pytest.approx(np.repeat(ratio[:, :1], 16, axis=1))


def test_a_perfect_mirror_cancels_the_field_on_itself():
    antenna = nf.FullyDigital(length=0.02, frequency=FREQUENCY)
    mirror = nf.Reflections(planes=[FLOOR | {"coefficient": -1}])
    assert np.abs(mirror.matrix(antenna, [[0.3, -1, 2]])).max() < 1e-15


@pytest.mark.parametrize(
    "points", [POINTS, np.array([[0.0, 0, 1]])], ids=["anywhere", "through the edge"]
)
def test_a_corner_gives_three_images(points):
    below, beside = points * [1, -1, 1] + [0, -2, 0], points * [-1, 1, 1] + [4, 0, 0]
    both = below * [-1, 1, 1] + [4, 0, 0]
    expected = direct(points) - 0.5 * direct(below) + 0.4 * direct(beside) - 0.2 * direct(both)
    found = nf.Reflections(planes=[FLOOR, WALL], order=3).matrix(ANTENNA, points)
    assert found == pytest.approx(expected, rel=1e-9)


def test_a_cover_hides_its_share_of_the_columns():
    ratio = nf.Blockage(fraction=0.5, loss="20 dB").matrix(ANTENNA, POINTS) / direct()
    assert ratio == pytest.approx(np.tile([0.1, 0.1, 1, 1], (4, 4)))


def test_an_obstacle_hides_the_elements_whose_rays_cross_it():
    points, center = np.array([[0, 0, 0.5], [0.3, 0, 0.3], [0, 0, 0.05]]), np.array([0.01, 0, 0.1])
    steps = np.linspace(0, 1, 5001)[:, None, None, None]
    rays = ANTENNA.positions + steps * (points[:, None] - ANTENNA.positions)
    crosses = (np.linalg.norm(rays - center, axis=3) < 0.011).any(axis=0)
    found = nf.Blockage(obstacles=[{"center": center, "radius": 0.011}]).matrix(ANTENNA, points)
    assert 0 < crosses.sum() < 16
    assert np.array_equal(found == 0, crosses)
