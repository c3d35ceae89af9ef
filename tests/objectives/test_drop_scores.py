"""An objective's figure for a whole drop: who counts, and over what time."""

import numpy as np
import pytest

import simnf as nf
from tests.support import FREQUENCY, scenario, station, summary_of

ARRAY = nf.FullyDigital(rows=4, columns=8, frequency=FREQUENCY)
TARGET = {"points": {"target": [[0.3, 0.1, 2]]}}
SENSING = {"objective": {"type": "sensing", "points": "target"}}
USER = [[0.3, 0.1, 2.2]]


@pytest.mark.parametrize(
    ("name", "of_rates"), [("max-min", np.min), ("proportional-fair", lambda r: np.log(r).sum())]
)
def test_a_fair_objective_is_taken_over_all_users_and_slots(name, of_rates):
    turns = {"scheduler": {"type": "round-robin", "group": 1}, "slots": 3}
    results = scenario(3, [station(ARRAY, objective=name)], **turns).run()
    assert results.summary["objective"][0] == pytest.approx(of_rates(results.users["rate"]))


def two_cells(objective):
    stations = [
        station(ARRAY, position=[-2, 0, 0]),
        station(ARRAY, position=[2, 0, 0], objective=objective),
    ]
    users = {"type": "box", "count": 1, "x": [-2, 2], "z": [1, 2]}
    return scenario(users, stations, drops=8, **TARGET).run()


def test_a_drop_in_which_a_station_is_idle_counts_in_its_mean():
    results = two_cells({"type": "deliver", "points": "target"})
    users, row = results.users, results.summary.iloc[0]
    assert set(users["station"]) == {0, 1}
    assert row["objective"] == pytest.approx((users["rate"] * (users["station"] == 0)).mean())
    assert not [column for column in row.index if column.endswith("_drops")]


def test_a_mean_over_fewer_drops_says_so():
    results = two_cells("max-min")  # the least of no rates has no value
    own = results.users.query("station == 1")["rate"]
    row = results.summary.iloc[0]
    assert row["objective_station1"] == pytest.approx(own.mean())
    assert row["objective_station1_drops"] == len(own) < 8
    assert any(f"is over {len(own)} of 8" in note for note in results.assumptions)


def test_subcarriers_that_only_sample_the_band_do_not_improve_the_position_bound():
    one, many = (
        summary_of(USER, ARRAY, "mrt", SENSING, bandwidth=1e3, subcarriers=count, **TARGET)
        for count in (1, 16)
    )
    assert many["position_bound"] == pytest.approx(one["position_bound"], rel=1e-4)


def test_scatterers_that_the_station_does_not_know_do_not_improve_the_position_bound():
    at = SENSING | {"knowledge": "positions"}
    free, rich = (
        summary_of(USER, ARRAY, "mrt", at, channel=name, **TARGET)
        for name in ("near-field", "scatterers")
    )
    assert rich["position_bound"] == pytest.approx(free["position_bound"])


def test_a_bound_that_takes_scatterers_as_known_says_so():
    for channel, is_noted in (("scatterers", True), ("near-field", False)):
        results = scenario(USER, [station(ARRAY, **SENSING)], channel=channel, **TARGET).run()
        assert any("as known" in note for note in results.assumptions) == is_noted


def test_too_many_extra_beams_are_refused():
    with pytest.raises(nf.InputError, match=r"extra_beams: .* too many"):
        station(objective={"extra_beams": 100_000_000})


def test_an_echo_at_one_element_gives_no_bound_on_a_position():
    sensing = {"objective": {"type": "sensing", "points": "p", "coordinates": ["x"]}}
    antenna = nf.FullyDigital(rows=1, columns=2, frequency=28e9)
    hidden = {"type": "blockage", "fraction": 0.4}
    row = summary_of(1, antenna, "rzf", sensing, channel=hidden, points={"p": [[0.2, 0.1, 1]]})
    assert row["position_bound"] == float("inf")


def test_a_station_that_sends_no_beam_locates_nothing():
    sensing = {"objective": {"type": "sensing", "points": "p"}}
    options = {"points": {"p": [[0.2, 0.1, 1]]}, "scheduler": "colouring", "slots": 1}
    assert summary_of([[0, 0, -1]] * 2, at=sensing, **options)["position_bound"] == float("inf")
