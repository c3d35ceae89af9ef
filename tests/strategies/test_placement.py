import numpy as np
import pytest

import simnf as nf
from tests.support import scenario, station

RANDOM = {
    "sector": {"distance": [1, 2], "angle": ["10 deg", "30 deg"]},
    "box": {"x": [-1, 1], "y": 2, "z": [3, 4]},
    "disc": {"center": [0, 1, 5], "radius": 2},
    "hotspots": {"centers": [[0, 0, 5], [100, 0, 5]], "spread": 0.5},
}


def placed(name, count=4000):
    return nf.Placement.create({"type": name, "count": count, **RANDOM[name]}).place(
        np.random.default_rng(0)
    )


@pytest.mark.parametrize("name", RANDOM)
def test_a_larger_count_adds_users_to_the_smaller_ones(name):
    assert np.array_equal(placed(name, 9)[:4], placed(name, 4))


def test_random_placements_fill_their_shapes_evenly():
    x, y, z = placed("sector").T
    assert np.quantile(np.hypot(x, z), [0, 0.5, 1]) == pytest.approx([1, 1.5, 2], abs=0.03)
    assert np.quantile(np.degrees(np.arctan2(x, z)), [0, 0.5, 1]) == pytest.approx(
        [10, 20, 30], abs=0.5
    )
    assert np.quantile(placed("box"), [0, 1], axis=0) == pytest.approx(
        np.array([[-1, 2, 3], [1, 2, 4]]), abs=0.01
    )
    x, y, z = placed("disc").T
    assert (np.hypot(x, z - 5) < 1).mean() == pytest.approx(0.25, abs=0.02)
    assert (y == 1).all()
    x, y, z = placed("hotspots").T
    assert ((x > 50).mean(), z.std()) == pytest.approx((0.5, 0.5), abs=0.03)


def test_degrees_without_their_unit_are_noticed():
    with pytest.raises(nf.InputError, match='did you mean "60 deg"'):
        nf.Sector(count=1, angle=[-60, 60])


def test_a_line_includes_both_ends():
    users = scenario({"count": 3, "start": [0, 0, 1], "end": [0, 0, "200 cm"]}).run().users
    assert users["z"].tolist() == [1, 1.5, 2]


def test_a_sector_lies_in_front_of_the_first_station():
    stations = [station(position=[5, 1, 0], facing=[-1, 0, 0])]
    users = scenario(nf.Sector(count=1, distance=2, angle=0), stations).run().users
    assert users[["x", "y", "z"]].to_numpy() == pytest.approx(np.array([[3, 1, 0]]))


def test_users_depend_on_the_seed_and_the_drop_alone():
    def x(**options):
        return scenario(**options).run().users["x"].tolist()

    assert x(drops=3)[:2] == x(stations=[station(precoder="mrt")], channel="scatterers")
    assert len({*x(drops=3), *x(drops=3, seed=1)}) == 12
