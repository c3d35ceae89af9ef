import numpy as np
import pytest

import simnf as nf
from tests.support import scenario, solution_of, station, summary_of

USERS = [[0.3, 0, 1], [-0.3, 0, 1.5], [0.3, 0, 9], [-0.4, 0, 8]]
STATIONS = [station(), station(position=[0, 0, 10], facing=[0, 0, -1])]


def run(stations=STATIONS, options=(), **keys):
    users = {"positions": USERS, "antenna": {"rows": 1, "columns": 2, **keys}, "streams": 1}
    return scenario(users, stations, **dict(options)).run()


def test_arrays_face_the_nearest_station():
    assert run().users["station"].tolist() == [0, 0, 1, 1]
    assert run(facing="nearest").users.equals(run().users)
    assert run(facing=[0, 0, -1]).users["station"].tolist() == [0, 0, 0, 0]


def test_without_a_direct_path_arrays_face_the_nearest_surface():
    surface = {"position": [0, 0, 12], "facing": [0, 0, -1], "rows": 2, "columns": 2}
    assert run(STATIONS[:1], {"surfaces": [surface], "direct_path": False}).users["rate"].all()


def test_arrays_face_the_nearest_copy_of_a_site_that_wraps():
    sites = {"rings": 0, "distance": 100, "height": 10, "sectors": 1, "wrap": True}
    far = nf.FullyDigital(rows=1, columns=1, pattern="isotropic", frequency=28e9)
    here = np.array([10, 1.5, -5])
    there = here + 100 * np.array([0.75**0.5, 0, -0.5])
    rates = [
        summary_of({"positions": [own], "antenna": {"rows": 1, "columns": 1}}, far, sites=sites)
        for own in (here, there)
    ]
    assert rates[1]["sum_rate"] == pytest.approx(rates[0]["sum_rate"])


def test_another_word_for_facing_is_refused():
    with pytest.raises(nf.InputError, match=r'users\.antenna\.facing: expected "nearest"'):
        run(facing="closest")


@pytest.mark.parametrize("precoder", ["mrt", "zf", "rzf"])
def test_a_stream_that_a_channel_of_rank_one_cannot_carry_gets_no_beam(precoder):
    antenna = nf.FullyDigital(rows=2, columns=4, frequency=28e9)
    users = {"count": 2, "distance": [0.5, 2], "antenna": {"rows": 1, "columns": 3}, "streams": 2}
    beams = solution_of(users, antenna, precoder, channel="far-field").digital
    assert np.abs(beams).any(axis=0).tolist() == [True, False, True, False]


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_rounding_in_a_users_modes_does_not_reach_the_rates(direction):
    antenna = nf.HybridPS(rows=2, columns=6, rf_chains=4, bits=1, frequency=28e9)
    users = {"count": 2, "distance": [0.5, 2], "antenna": {"rows": 1, "columns": 3}, "streams": 2}
    users |= {"power": 1e-5} if direction == "uplink" else {}
    at = {"power": None} if direction == "uplink" else {}
    options = {"channel": "far-field", "direction": direction, "bandwidth": 1e-3, "drops": 8}
    one, three = (summary_of(users, antenna, "rzf", at, subcarriers=k, **options) for k in (1, 3))
    assert three["sum_rate"] == pytest.approx(one["sum_rate"], rel=1e-6)
