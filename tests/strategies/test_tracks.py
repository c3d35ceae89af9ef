import numpy as np
import pytest

import simnf as nf
from tests.support import scenario, summary_of, write

TWO = "time (ms),id,x,y,z\n2000,b,4,0,9\n1000,a,0,0,5\n1000,b,2,0,9\n2000,a,0,0,7\n3000,a,1,0,7\n"


def places(table, **keys):
    users = {"file": write("walk.csv", table)} | keys.pop("users", {})
    timeline = scenario(users, **keys).run().tables["timeline"].sort_values(["slot", "user"])
    return timeline[["x", "y", "z"]].to_numpy().reshape(keys["slots"], -1, 3).tolist()


def test_users_go_straight_between_the_rows_of_their_tracks(here):
    assert places(TWO, slots=3, slot_duration=0.5) == [
        [[2, 0, 9], [0, 0, 5]],
        [[3, 0, 9], [0, 0, 6]],
        [[4, 0, 9], [0, 0, 7]],
    ]


def test_a_frame_is_a_slot_and_one_user_needs_no_id(here):
    table = "frame;x;z\n1;0;5\n3;1;6\n"
    found = places(table, slots=3, users={"height": 1})
    assert found == [[[0, 1, 5]], [[0.5, 1, 5.5]], [[1, 1, 6]]]


def test_a_track_gives_the_rates_of_the_same_walk(here):
    np.savez("walk.npz", t=[0, 5], x=[0, 0], y=[0, 0], z=[5, 10])
    keys = {"slots": 6, "slot_duration": 1, "precoder": "rzf"}
    walk = {"type": "straight", "speed": 1, "direction": [0, 0, 1]}
    walked = summary_of([[0, 0, 5]], mobility=walk, **keys)["sum_rate"]
    assert summary_of({"file": "walk.npz"}, **keys)["sum_rate"] == pytest.approx(walked)


@pytest.mark.parametrize(
    "table",
    [
        "id,x,y,z\n1,0,0,5\n2,1,0,5\n",
        "time,id,x,y,z\n1,a,0,0,5\n2,b,1,0,5\n",
        "t,x,y,z\n4,0,0,5\n4,1,0,5\n",
    ],
)
def test_a_table_with_one_row_for_each_user_is_a_crowd(here, table):
    assert scenario({"file": write("crowd.csv", table)}).placement.size == 2


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (TWO, {"slots": 4, "slot_duration": 0.5}, "^slots: expected at most 3, where a user's"),
        (TWO, {}, "^slots: is missing, and the users have tracks; give up to 101"),
        (TWO, {"slots": 2, "mobility": {"type": "straight", "speed": 1}}, "^mobility: cannot be"),
        (TWO + "3000,c,1,0,1\n", {}, 'users.file: has no row for the id "c" at the first time'),
        ("t,x,y,z\n0,0,0,1\n0,1,0,1\n1,0,0,2\n", {}, "two rows at the time 0; several users need"),
        ("time,x,y,z\n0,0,0,1\n12:30,0,0,2\n", {}, "line 3, column time: "),
    ],
)
def test_a_run_that_the_tracks_do_not_cover_is_refused(here, table, keys, message):
    with pytest.raises(nf.InputError, match=message):
        scenario({"file": write("walk.csv", table)}, **keys)
