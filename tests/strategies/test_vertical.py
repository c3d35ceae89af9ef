"""What is left out follows the scenario's `vertical`."""

import numpy as np
import pytest

import simnf as nf
from tests.support import FREQUENCY, scenario, station, summary_of, write

Z_UP = {"vertical": [0, 0, 1]}
ROW = nf.FullyDigital(rows=1, columns=8, frequency=FREQUENCY)
SITES = {"rings": 0, "distance": 200, "height": 10}


def test_a_row_of_elements_stays_level():
    made = scenario([[5, 1, 0]], [station(ROW, facing=[1, 0, -0.15])], **Z_UP)
    assert np.ptp(made.stations[0].antenna.positions[:, 2]) < 1e-12


def test_the_panels_of_an_antenna_that_lies_flat_stay_level():
    panel = {"type": "fully-digital", "rows": 1, "columns": 4, "facing": [1, 0, 0]}
    panels = nf.Panels(
        panels=[panel | {"position": [0, y, 3]} for y in (0, 1)], frequency=FREQUENCY
    )
    antenna = scenario([[5, 1, 0]], [station(panels)], **Z_UP).stations[0].antenna
    assert antenna.positions[:, 2] == pytest.approx(3)
    assert antenna.apertures()[1].position == pytest.approx((0, 1, 3))


def test_an_antennas_up_goes_with_its_stations_facing():
    antenna = nf.FullyDigital(rows=1, columns=8, up=[0, 0, 1], frequency=FREQUENCY)
    assert np.ptp(station(antenna, facing=[1, 0, 0]).antenna.positions[:, 2]) == 0
    with pytest.raises(nf.InputError, match=r"antenna\.up: expected a direction that is not par"):
        station(antenna)


@pytest.mark.parametrize(
    "users",
    [
        {"type": "disc", "center": [9, 0, 1.5], "radius": 3},
        {"type": "hotspots", "centers": [[9, 0, 1.5]], "spread": 1},
        {"distance": [3, 9]},
    ],
)
def test_users_stand_and_walk_on_the_floor(users):
    mast = station(ROW, "none", position=[0, 0, 1.5], facing=[1, 0, 0])
    walk = {"mobility": {"type": "straight", "speed": 9}, "slots": 3}
    timeline = scenario(users | {"count": 4}, [mast], **walk, **Z_UP).run().tables["timeline"]
    assert timeline["z"].to_numpy() == pytest.approx(1.5)
    assert np.ptp(timeline["y"]) > 0.1


@pytest.mark.parametrize(
    "antenna", [None, {"rows": 1, "columns": 1, "pattern": "isotropic", "facing": "random"}]
)
def test_upright_stations_and_users_share_their_polarisation(antenna):
    def rate(**keys):
        sender = nf.FullyDigital(rows=2, columns=2, frequency=FREQUENCY, **keys)
        users = {"positions": [[9, 2, 0]], "antenna": antenna}
        return summary_of(users, sender, "mrt", {"facing": [1, 0, 0]}, **Z_UP)["sum_rate"]

    assert rate(polarization="V") == pytest.approx(rate(), rel=1e-4)


@pytest.mark.parametrize(
    ("table", "keys"), [("x,y\n12,18\n", {"height": 1.5}), ("x,y,height\n12,18,1.5\n", {})]
)
def test_a_plans_height_must_go_up_wherever_heights_count(here, table, keys):
    users = {"file": write("plan.csv", table), **keys}
    with pytest.raises(nf.InputError, match=r"users\.height: .*vertical = \[0, 0, 1\]"):
        scenario(users, sites=SITES)
    for made in (scenario(users, sites=SITES, **Z_UP), scenario(users)):
        assert made.placement.place(None).tolist() == [[12, 18, 1.5]]


def test_users_in_cells_start_where_the_channel_model_holds():
    channel = {"type": "3gpp", "scenario": "umi"}
    made = scenario({"type": "cells", "count": 3000}, sites=SITES, channel=channel)
    x, _, z = made.placement.place(np.random.default_rng(0)).T
    assert 10 <= np.hypot(x, z).min() < 12
