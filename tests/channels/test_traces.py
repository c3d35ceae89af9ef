"""Paths in the files of `tests/traces/`, against what the ray tracer gives for every element."""

import json
import pickle
import shutil

import numpy as np
import pytest

import simnf as nf
from simnf.channels import PathChannel
from simnf.formats.inspection import inspection
from tests import files
from tests.support import ROOT, scenario, station, write

TRACES = ROOT / "tests" / "traces"
INSITE = TRACES / "floor.paths.t001_01.r002.p2m"
STATION, USERS = (-1, 0.1, 1), np.array([[1, 0, 0.7], [0.8, 0.3, 1.2], [1.3, -0.2, 0.9]])


def upright(rows=4, columns=4, spacing=0.5, position=STATION):
    """An array as Sionna RT has it."""
    sizes = {"rows": rows, "columns": columns}
    gaps = {"spacing": f"{spacing} lambda", "row_spacing": f"{spacing} lambda"}
    pose = {"position": position, "facing": (1, 0, 0), "up": (0, 0, 1)}
    return nf.FullyDigital(**sizes, **gaps, **pose, frequency=28e9, pattern="isotropic")


def arrays(name):
    with np.load(TRACES / name) as file:
        return dict(file)


def saved(folder, name, *without, **changes):
    np.savez(folder / name, **{k: v for k, v in arrays(name).items() if k not in without} | changes)
    return folder / name


def error(channel, name="floor.npz", antenna=None):
    """Return how far the worst user is from Sionna's own channel, whose columns begin on top."""
    antenna, cfr = antenna or upright(), arrays(name)["cfr"]
    truth = cfr.reshape(-1, antenna.columns, antenna.rows)[..., ::-1].swapaxes(1, 2)
    truth = truth.reshape(len(truth), -1)
    distances = np.linalg.norm(channel.matrix(antenna) - truth, axis=1)
    return (distances / np.linalg.norm(truth, axis=1)).max()


def checked(path, antenna=None, **keys):
    """Build a scenario, which fails the test on a warning that it does not expect."""
    channel = {"type": "paths", "path": path, **keys}
    return scenario(None, [station(antenna or upright())], channel=channel)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("floor.npz", {"select": {"station": 0}}),
        ("aodt", {}),
        (INSITE.name, {"select": {"user": [0, 1, 2]}}),
        ("deepmimo", {"carrier_phase": "add"}),
        ("deepmimo/scene_0", {"carrier_phase": "add"}),
    ],
)
def test_every_program_gives_the_channel_of_one_scene(name, keys):
    channel = checked(TRACES / name, **keys).channel
    assert error(channel) < 0.01
    assert channel._file_positions() == pytest.approx(USERS, abs=1e-5)
    assert error(pickle.loads(pickle.dumps(channel))) < 0.01


def test_a_users_array_needs_paths_to_each_of_its_antennas():
    antenna = upright(1, 16, position=(0, 0, 0))
    each = checked(TRACES / "user_array.npz", antenna).channel
    assert error(each, "user_array.npz", antenna) < 1e-3
    assert each._file_positions() == pytest.approx(np.array([[0.4, 0, 0]]), abs=1e-6)
    with pytest.raises(nf.InputError, match=r"4 antennas of a user .* synthetic_array=False"):
        checked(TRACES / "user_array_synthetic.npz", antenna)
    checked(TRACES / "user_array_synthetic.npz", antenna, wavefronts="approximate")
    checked(TRACES / "user_array_synthetic.npz", antenna, select={"user_antenna": 0})


def test_two_polarisations_are_two_antennas_at_one_place():
    channel = checked(TRACES / "two_polarisations.npz").channel
    assert channel.user_antennas == 4
    assert channel._file_positions() == pytest.approx(USERS[:2], abs=1e-6)


@pytest.mark.parametrize("name", ["floor.npz", "floor_two_stations.npz"])
@pytest.mark.parametrize("without", [(), ("station",), ("vertices", "interactions")])
@pytest.mark.parametrize("form", [lambda p: p, lambda p: p.T, lambda p: p.T[..., None]])
def test_positions_may_have_a_row_or_a_column_each(tmp_path, name, without, form):
    points = {k: form(arrays(name)[k]) for k in ("station", "users") if k not in without}
    path = saved(tmp_path, name, *without, **points)
    channel = checked(path, select={"station": 1}).channel
    assert channel._file_positions()[:3] == pytest.approx(USERS, abs=1e-6)
    if not without:
        assert channel._trace.paths(0, 1, (0,)).origin == pytest.approx([-1.2, -0.2, 0.8])


@pytest.mark.parametrize(
    ("users", "doubt"),
    [(np.ones((5, 3)), r"users is not read"), (USERS + 40, "a row or a column for each point")],
)
def test_positions_that_do_not_fit_the_paths_are_warned_of(tmp_path, users, doubt):
    path = saved(tmp_path, "floor.npz", "vertices", users=users)
    with pytest.warns(nf.SimnfWarning, match=doubt):
        checked(path, select={"station": 0})


@pytest.mark.parametrize(
    ("without", "doubt"),
    [
        ((), "by diffraction at an edge"),
        (("vertices",), "by diffraction at an edge"),
        (("vertices", "interactions"), "weak enough to be diffracted"),
    ],
)
def test_diffraction_must_be_accepted_where_the_array_resolves_it(tmp_path, without, doubt):
    path, large = saved(tmp_path, "edge.npz", *without), upright(4, 4, 6, (0.8, 0.6, 0))
    assert error(PathChannel(path=path), "edge.npz", large) > 0.3
    with pytest.raises(nf.InputError, match=f'{doubt}.* wavefronts = "approximate"'):
        checked(path, large)
    accepted = checked(path, large, wavefronts="approximate")
    assert "true curvature" in str(list(accepted.channel.report_notes(accepted, None)))
    checked(path, upright(position=(0.8, 0.6, 0)))


def test_a_trace_without_any_path_says_so():
    with pytest.raises(nf.InputError, match="found no path to any user"):
        PathChannel(path=TRACES / "nothing.npz")


def test_the_scenes_that_deepmimo_converts_are_drops():
    with pytest.raises(nf.InputError, match='carrier_phase = "add"'):
        checked(TRACES / "deepmimo")
    channel = checked(TRACES / "deepmimo", carrier_phase="included").channel
    assert (channel.drops, channel.users) == (2, 3)
    first, second = (channel.for_drop(0, drop, 0).matrix(upright()) for drop in range(2))
    assert second == pytest.approx(first[::-1], rel=1e-3)
    assert error(channel) > 0.1


def test_scenes_that_do_not_belong_together_are_refused(tmp_path):
    folder = shutil.copytree(TRACES / "deepmimo", tmp_path / "walk")
    table = json.loads((folder / "scene_1/params.json").read_text())
    table["rt_params"]["frequency"] = 3.5e9
    write(folder / "scene_1/params.json", json.dumps(table))
    with pytest.raises(nf.InputError, match=r"scene_1.*than the first scene"):
        PathChannel(path=folder)
    shutil.rmtree(folder / "scene_1")
    with pytest.raises(nf.InputError, match="names 2 scenes"):
        PathChannel(path=folder)


def test_an_older_deepmimo_is_named(tmp_path):
    variables = {"channels": [{"p": np.ones((8, 2))}], "rx_locs": np.ones((1, 5))}
    path = files.save_v7(tmp_path / "BS1_UE_0-1.mat", variables)
    readers = inspection, lambda p: PathChannel(path=p), lambda p: PathChannel(path=p.parent)
    for read in readers:
        with pytest.raises(nf.InputError, match=r"DeepMIMO 3 .* deepmimo\.convert"):
            read(path)


def test_insite_has_a_file_for_each_station(tmp_path):
    for number in (1, 2):
        shutil.copy(INSITE, tmp_path / f"floor.paths.t00{number}_01.r002.p2m")
    keys = {"path": tmp_path / "*.p2m", "select": {"station": 1, "user": [0, 1, 2]}}
    assert error(PathChannel(**keys)) < 0.01
    assert "station 2, user 4" in inspection(tmp_path / "*.p2m")[0]
    shutil.copy(INSITE, tmp_path / "floor.paths.t001_01.r003.p2m")
    with pytest.raises(nf.InputError, match="one set of receivers"):
        PathChannel(**keys)


ONE_PATH = "# comment\n1\n1 1\n-81.39 3.3356e-08 0\n"
ONE_PATH += "1 0 -81.39 0 3.3356e-08 90 180 90 0\nTx-Rx\n0 0 2\n10 0 2\n"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("10 0 2\n", "", "cut short"),
        ("10 0 2\n", "10 0 2\n2 0\n", "line 9: expected the end of the file"),
        ("-81.39 0 3", "-81.39 3", "line 5: the path has no phase"),
        ("Tx-Rx", "Tx-R-Rx", "line 6: expected 0 interactions"),
        ("180", "nan", "line 5: expected the nine numbers"),
        ("\n1 1\n", "\n1 0.5\n", "line 3: expected a receiver's number"),
        ("\n1\n", "\n1.5\n", "line 2: expected the number of receivers"),
    ],
)
def test_a_damaged_file_of_insite_is_refused(tmp_path, old, new, cause):
    with pytest.raises(nf.InputError, match=cause):
        PathChannel(path=write(tmp_path / INSITE.name, ONE_PATH.replace(old, new)))


def test_insites_powers_are_gains_only_at_0_dbm(tmp_path):
    path, antenna = write(tmp_path / INSITE.name, ONE_PATH), upright(1, 1)
    assert abs(checked(path, antenna).channel.matrix(antenna)) == pytest.approx(10 ** (-81.39 / 20))
    with pytest.raises(nf.InputError, match='traced_power = "30 dBm"'):
        checked(write(path, ONE_PATH.replace("-81.39", "-51.39")))
    channel = checked(path, antenna, traced_power="30 dBm").channel
    assert abs(channel.matrix(antenna)) == pytest.approx(10 ** (-81.39 / 20))
    with pytest.raises(nf.InputError, match=r"output .cir.; expected its propagation paths"):
        PathChannel(path=write(tmp_path / "a.cir.t001_01.r002.p2m", ONE_PATH))


def table(folder, *rows):
    header = "user,gain (dB),phase (deg),delay (ns),azimuth (deg),elevation (deg)"
    return write(folder / "paths.csv", "\n".join([header, *rows]))


@pytest.mark.parametrize("late", [17.338919, 17.35])  # half a turn after the first, and any
def test_phases_without_the_carriers_turn_are_noticed_and_mended(tmp_path, late):
    path = table(tmp_path, "1,-75.37,0,16.678205,0,0", f"1,-76.6,180,{late},0,-15.9")
    with pytest.raises(nf.InputError, match='carrier_phase = "add"'):
        checked(path)
    checked(path, carrier_phase="included")
    found = checked(path, carrier_phase="add").channel.matrix(upright(1, 1))
    turns = np.exp(-2j * np.pi * 28 * np.array([16.678205, late]))
    assert found.item() == pytest.approx(turns @ [10 ** (-75.37 / 20), -(10 ** (-76.6 / 20))])


def test_phases_are_judged_beyond_the_first_drop(tmp_path):
    header = "drop,user,gain (dB),phase (deg),delay (ns),azimuth (deg),elevation (deg)\n"
    rows = "1,1,-75,0,16.7,0,0\n2,1,-75,0,16.7,0,0\n2,1,-77,180,17.35,0,-16\n"
    with pytest.raises(nf.InputError, match="carrier_phase: is missing"):
        checked(write(tmp_path / "p.csv", header + rows))


def test_adding_the_carriers_turn_twice_is_refused():
    with pytest.raises(nf.InputError, match="twice"):
        checked(TRACES / "floor.npz", select={"station": 0}, carrier_phase="add")


def posed(path, **pose):
    antenna = nf.FullyDigital(rows=2, columns=4, frequency=28e9)
    return scenario(None, [station(antenna, **pose)], channel={"type": "paths", "path": path})


def test_a_station_among_paths_must_say_where_it_faces(tmp_path):
    path = table(tmp_path, "1,-70,0,10,5,3")
    with pytest.raises(nf.InputError, match=r"station.facing: is missing.* facing = \[1, 0, 0\]"):
        posed(path)
    posed(path, facing=(0, 0, 1))
    with pytest.warns(nf.SimnfWarning, match="100% .* behind the array"):
        posed(path, facing=(-1, 0, 0), up=(0, 0, 1))


@pytest.mark.parametrize("facing", [(1, 0, 0), (0, 1, 0), (1, 1, -0.2)])
def test_an_array_among_paths_never_lies_on_its_side_by_default(tmp_path, facing):
    try:
        antenna = posed(table(tmp_path, "1,-70,0,10,45,0"), facing=facing).stations[0].antenna
    except nf.InputError as refusal:
        assert "up = [0, 0, 1]" in str(refusal)
    else:
        assert np.ptp(antenna.positions[:4, 2]) < 1e-12  # a row is level


def test_the_pattern_acts_on_paths_and_so_is_no_idle_key(tmp_path):
    path = table(tmp_path, "1,-70,0,10,75,0")
    antenna = {"type": "fully-digital", "rows": 1, "columns": 1, "pattern": "isotropic"}
    keys = {"frequency": "28 GHz", "noise": "-94 dBm", "channel": {"type": "paths", "path": path}}
    keys["station"] = {"power": "0 dBm", "facing": [1, 0, 0], "up": [0, 0, 1], "antenna": antenna}
    summary = nf.Study(keys).run(jobs=1).summary
    assert summary.sum_rate.item() == pytest.approx(np.log2(1 + 10**2.4))


@pytest.mark.parametrize("kind", ["sionna", "deepmimo", "matrix"])
def test_a_draw_may_leave_out_the_users_that_nothing_reaches(tmp_path, kind):
    gain = np.isin(np.arange(20), [3, 7, 8, 19])[:, None] * (1e-4 + 1e-4j)
    paths = gain, *(np.full((20, 1), value) for value in (2e-8, 1.5, 0.1))
    keys = {"type": "paths", "path": tmp_path / "set.npz", "draw": 2}
    if kind == "sionna":
        np.savez(keys["path"], **files.sionna_arrays(*paths))
    elif kind == "deepmimo":
        keys["path"] = files.save_deepmimo(tmp_path / "set", *paths, sets=2)
    else:
        np.savez(keys["path"], H=gain.repeat(16, 1))
        keys |= {"type": "file", "axes": ["user", "element"]}
    with pytest.warns(nf.SimnfWarning, match='16 of 20 users .* draw_from = "reached"'):
        checked(**keys)
    channel = checked(**keys, draw_from="reached").channel
    drawn = [channel.for_drop(seed, seed, 0)._file_users() for seed in range(20)]
    assert set(np.ravel(drawn)) == {3, 7, 8, 19}
    assert all(len(set(pair)) == 2 for pair in drawn)
    with pytest.raises(nf.InputError, match="at most the 4 users that are reached"):
        checked(**keys | {"draw": 5}, draw_from="reached")


def test_a_pool_without_a_draw_is_an_idle_key(tmp_path):
    with pytest.warns(nf.SimnfWarning, match="draw_from: has no effect"):
        checked(table(tmp_path, "1,-70,0,10,0,0"), draw_from="reached").run()
