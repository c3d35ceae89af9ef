import json

import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.channels import PathChannel
from simnf.system.episode import run_drop
from tests import files
from tests.support import WAVELENGTH, outside_data, scattered, scenario, station, write

C, BAND = 299_792_458, 28e9 + np.array([-1e9, 0, 1e9])
ANTENNA = nf.FullyDigital(rows=5, columns=8, frequency=28e9)
USERS = scattered(4)
FLOOR = {"point": [0, -0.5, 0], "normal": [0, 1, 0], "coefficient": -0.7}


def towards(offsets):
    length = np.linalg.norm(offsets, axis=-1)
    return length, np.arccos(offsets[..., 2] / length), np.arctan2(offsets[..., 1], offsets[..., 0])


def traced(origin=(0, 0, 0)):
    """The direct path and the floor's to each user, by hand."""
    length, *angles = towards(np.stack([USERS, USERS * [1, -1, 1] - [0, 1, 0]], 1) - origin)
    gain = [1, -0.7] * np.exp(-2j * np.pi * length / WAVELENGTH) * WAVELENGTH / (4 * np.pi * length)
    return gain, length / C, *angles


def save_sionna(path, *paths, **more):
    np.savez(path, **files.sionna_arrays(*paths or traced()) | more)
    return path


def save_table(path, header, row, mark=","):
    arrays = traced()
    rows = [row(m + 9, *(a[m, p] for a in arrays)) for p in (0, 1) for m in reversed(range(4))]
    return write(path, "\n".join([header, *(mark.join(map(str, cells)) for cells in rows)]))


def built(path, **keys):
    """Build a scenario in the frame of these tests, which has y up."""
    stations = [station(ANTENNA, facing=(0, 0, 1), up=(0, 1, 0))]
    return scenario(None, stations, channel={"type": "paths", "path": path, **keys})


def channels(path, antenna=ANTENNA, band=BAND, **keys):
    return PathChannel(path=path, **keys).matrices(antenna, None, band)


@pytest.mark.parametrize("pattern", ["cosine", "isotropic"])
def test_paths_are_exact_for_a_flat_mirror_at_any_pose_and_frequency(tmp_path, pattern):
    pose = {"position": (0.1, 0, -0.2), "facing": (0.3, -0.2, 1), "pattern": pattern}
    antenna = nf.FullyDigital(rows=9, columns=30, frequency=28e9, **pose)
    found = channels(save_sionna(tmp_path / "p.npz", *traced(pose["position"])), antenna)
    expected = nf.Reflections(planes=[FLOOR]).matrices(antenna, USERS, BAND)
    # A path keeps the amplitude that it has at the carrier.
    assert found == pytest.approx(expected * BAND[:, None, None] / 28e9, rel=1e-6, abs=1e-13)


def in_degrees(user, gain, delay, zenith, azimuth):
    angles = np.degrees([np.angle(gain), azimuth, np.pi / 2 - zenith])
    return f"ue{user}", -20 * np.log10(abs(gain)), delay * 1e9, *angles


def test_every_layout_gives_the_same_channels(tmp_path):
    gain, delay, *angles = traced()
    absent = [np.insert(a, 1, fill, 1) for a, fill in zip(traced(), (0, -1, 0, 0), strict=True)]
    whole = {k: v.reshape(4, 1, 1, 1, 2) for k, v in files.sionna_arrays(*traced()).items()}
    paths = [
        save_sionna(tmp_path / "absent.npz", *absent),
        files.save_v7(tmp_path / "p.mat", whole),
        files.save_hdf5(tmp_path / "p.h5", files.sionna_arrays(gain, delay, *angles)),
        files.save_deepmimo(tmp_path / "set", *absent, sets=2),
        save_table(
            tmp_path / "a.csv",
            "Room 3\nRX;Path loss;Delay;Phase;Azimuth;Elevation\n;dB;ns;°;deg;deg",
            lambda *path: [str(cell).replace(".", ",") for cell in in_degrees(*path)],
            ";",
        ),
        save_table(
            tmp_path / "b.csv",
            "user,real,imag,tau,theta_t (rad),phi_t (rad),phi_r (rad)",
            lambda user, gain, *rest: (user, gain.real, gain.imag, *rest, 0),
        ),
        save_table(tmp_path / "c.csv", "user,gain,delay_s,zenith_rad,azimuth_rad", lambda *p: p),
    ]
    expected = channels(save_sionna(tmp_path / "p.npz"))
    for path in paths:
        assert channels(path) == pytest.approx(expected, rel=1e-8), path
        assert channels(path, select={"user": [3, 0]}) == pytest.approx(expected[:, [3, 0]])
        nf.testing.check_channel(PathChannel(path=path, draw=2))


def test_users_with_several_antennas_come_user_by_user(tmp_path):
    arrays = {k: v.reshape(2, 2, 1, 1, 2) for k, v in files.sionna_arrays(*traced()).items()}
    np.savez(tmp_path / "q.npz", **arrays | {"a": arrays["a"][..., None]})
    channel = PathChannel(path=tmp_path / "q.npz")
    assert (channel.users, channel.user_antennas) == (2, 2)
    assert np.array_equal(channels(channel.path), channels(save_sionna(tmp_path / "p.npz")))


@pytest.mark.parametrize("source", ["sionna", "deepmimo"])
def test_a_scattered_wave_is_centred_where_it_is_scattered(tmp_path, source):
    point, wall = np.array([0.1, 0.05, 0.3]), np.array([0.3, 0.15, 0.9])
    # One path is scattered at the point; the other is mirrored there, and diffracted 0.2 m on.
    points = np.array([[[point, wall]], [[point, point + np.array([0.2, 0, 0])]]])
    near, *angles = towards(np.array([[point], [point]]))
    paths = (np.full((2, 1), 1e-5 + 0j), np.full((2, 1), 3 / C), *angles)
    if source == "sionna":
        kinds = np.array([[2, 1], [1, 8]]).T[:, :, None, None]
        vertices = points.transpose(2, 0, 1, 3)[:, :, None]
        path = save_sionna(tmp_path / "p.npz", *paths, interactions=kinds, vertices=vertices)
        with pytest.raises(nf.InputError, match="put the station where it was traced"):
            channels(path, nf.FullyDigital(rows=1, columns=2, frequency=28e9, position=(1, 0, 0)))
    else:
        codes = np.array([[31.0], [12.0]])
        path = files.save_deepmimo(tmp_path / "set", *paths, inter=codes, inter_pos=points)
    antenna = nf.FullyDigital(rows=5, columns=8, frequency=28e9, pattern="isotropic")
    d = near + np.array([[0], [0.2]])
    r = np.linalg.norm((d / near * point)[:, None] - antenna.positions, axis=2)
    f = BAND[:, None, None]
    expected = 1e-5 * d / r * np.exp(-2j * np.pi * (f * (r - d) + (f - 28e9) * 3) / C)
    assert channels(path, antenna) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda p: {"tau": p["tau"] - p["tau"][..., :1]}, r"cir\(normalize_delays=False\)"),
        (lambda p: {"a": p["a"][..., 0]}, "lacks the phase of the delay"),
        (lambda p: {"a": p["a"].repeat(2, 3)}, "2 transmit elements"),
        (lambda p: {"a": p["a"].repeat(2, 5)}, "2 time steps"),
        (lambda p: {"a": p["a"] * np.nan}, "no finite amplitude"),
        (lambda p: {"theta_t": np.degrees(p["theta_t"])}, "in radians"),
        (lambda p: {"phi_t": p["phi_t"][:2]}, r"expected phi_t of shape \(4, 1, 2\)"),
    ],
)
def test_arrays_that_would_be_misread_are_refused(tmp_path, change, cause):
    path = save_sionna(tmp_path / "p.npz", **change(files.sionna_arrays(*traced())))
    with pytest.raises(nf.InputError, match=cause):
        built(path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("azimuth (deg)", "azimuth", "line 2, column azimuth: needs a unit"),
        ("delay (ns)", "delay", "column delay: needs a unit"),
        ("gain (dB)", "power (dBm)", "take the transmit power off"),
        ("zenith", "aod_el", "programs differ"),
        ("user,", "row,", "expected a header with the columns user"),
        ("\n1,", "\n,", "name the user in every row"),
    ],
)
def test_a_table_that_would_be_misread_is_refused(tmp_path, old, new, cause):
    text = "user,gain (dB),phase (deg),delay (ns),azimuth (deg),zenith (deg)\n1,-70,2,30,4,5\n"
    with pytest.raises(nf.InputError, match=cause):
        PathChannel(path=write(tmp_path / "p.csv", text.replace(old, new)))


def test_a_deepmimo_folder_gives_stations_drops_and_positions(tmp_path):
    gain, *rest = traced()
    for scene in range(2):
        folder = tmp_path / f"scene_{scene}"
        files.save_deepmimo(folder, gain / (scene + 1), *rest, sets=2, stations=3, rx_pos=USERS)
    table = json.loads((folder / "params.json").read_text()) | {"scene": {"num_scenes": 2}}
    write(tmp_path / "params.json", json.dumps(table))
    with pytest.raises(nf.InputError, match=r"3 stations, and the scenario 1; select"):
        built(tmp_path, draw=3)
    drawing = attrs.evolve(built(tmp_path, draw=3, select={"station": 2}), observers=["record"])
    record = run_drop(drawing, 1)
    drawn = record.users["simnf:file_user"]
    expected = 3 / 2 * channels(save_sionna(tmp_path / "p.npz"))[1, drawn]
    assert drawing.drops == 2
    assert record.arrays["station0_channel"] == pytest.approx(expected)
    assert record.users["x"] == USERS[drawn, 0].tolist()


def test_deepmimo_arrays_may_be_trimmed_to_nothing(tmp_path):
    folder = files.save_deepmimo(
        tmp_path / "set", *traced(), sets=2, inter_pos=np.ones((4, 2, 0, 3))
    )
    expected = channels(folder) * [[1], [1], [0], [0]]
    for key in ("power", "phase", "delay", "aod_el", "aod_az", "inter"):
        np.savez(folder / f"{key}_t000_tx000_r002.npz", **{key: np.ones((2, 0))})
    assert np.array_equal(channels(folder), expected)
    assert not channels(folder, select={"user": 3}).any()


def test_users_without_a_path_are_warned_of(tmp_path):
    gain, *rest = traced()
    with pytest.warns(nf.SimnfWarning, match="1 of 4 users have no path"):
        built(save_sionna(tmp_path / "p.npz", gain * [[0], [1], [1], [1]], *rest))


def test_a_trace_of_another_carrier_is_refused(tmp_path):
    with pytest.raises(nf.InputError, match=r'traced at 3\.5 GHz.* frequency = "3\.5 GHz"'):
        built(save_sionna(tmp_path / "p.npz", frequency=3.5e9))


@pytest.mark.parametrize("code", ["1" * 9, "1" * 10, "1" * 8, "11111112", "112111111"])
@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_deepmimos_interactions_outlast_single_precision(tmp_path, code, kind):
    more = {"inter": np.full((4, 2), int(code), kind), "inter_pos": np.ones((4, 2, 10, 3))}
    trace = PathChannel(path=files.save_deepmimo(tmp_path / "set", *traced(), **more))._trace
    assert "".join(map(str, trace.paths(0, 0, (0,)).kinds[0, 0, 0])) == code.ljust(10, "0")


def test_the_paths_of_a_traced_room_give_every_element_its_channel():
    with np.load(path := outside_data("sionna_paths.npz")) as file:
        truth, position = file["cfr"].squeeze().transpose(2, 0, 1), tuple(file["station"])
    pose = {"position": position, "facing": (1, 0, 0), "up": (0, 0, 1)}
    antenna = nf.FullyDigital(rows=18, columns=18, frequency=28e9, pattern="isotropic", **pose)
    truth = truth.reshape(3, 6, 18, 18)[..., ::-1].swapaxes(2, 3).reshape(3, 6, -1)
    found = channels(path, antenna, 28e9 + np.array([-5e8, 0, 5e8]))
    errors = np.linalg.norm(found - truth, axis=2) / np.linalg.norm(truth, axis=2)
    assert errors.max() < 0.015


def distant_paths():
    rng = np.random.default_rng(0)
    gain = files.noise(6, 4) * (np.arange(4) <= np.arange(6)[:, None])
    ranges = ((2e-6, 4e-6), (0.3, 2.8), (-3, 3))
    return gain, *(rng.uniform(*ends, gain.shape) for ends in ranges)


@pytest.mark.filterwarnings("ignore")
def test_deepmimo_opens_the_folder_and_agrees_for_distant_users(tmp_path, monkeypatch):
    deepmimo = pytest.importorskip("deepmimo")
    monkeypatch.chdir(tmp_path)
    folder = files.save_deepmimo(tmp_path / "deepmimo_scenarios" / "far", *distant_paths())
    keys = deepmimo.ChannelParameters()
    keys.bs_antenna.shape, keys.ofdm.subcarriers, keys.ofdm.bandwidth = np.array([4, 2]), 64, 1e7
    keys.ofdm.selected_subcarriers = np.arange(3)
    theirs = deepmimo.load("far").compute_channels(keys)[:, 0].transpose(2, 0, 1) * np.sqrt(64)
    # Its array lies in the yz-plane like this one, but its paths start at the first element.
    layout = [[y * WAVELENGTH / 2, z * WAVELENGTH / 2, 0] for z in range(2) for y in range(4)]
    pose = {"facing": (1, 0, 0), "up": (0, 0, 1), "pattern": "isotropic"}
    antenna = nf.FullyDigital(layout=layout, frequency=28e9, **pose)
    ours = channels(folder, antenna, 28e9 + np.arange(3) * 1e7 / 64)
    errors = np.linalg.norm(ours - theirs, axis=2) / np.linalg.norm(theirs, axis=2)
    assert errors.max() < 1e-3


def test_among_paths_the_vertical_is_z(tmp_path):
    header = "user,gain (dB),phase (deg),delay (ns),azimuth (deg),elevation (deg)"
    (tmp_path / "p.csv").write_text(f"{header}\n1,-70,15,10,20,0\n")
    antenna = nf.FullyDigital(rows=1, columns=4, frequency=28e9)
    stations = [nf.BaseStation(antenna=antenna, power=1, facing=[1, 0, 0])]
    made = nf.Scenario(
        stations=stations, channel={"type": "paths", "path": tmp_path / "p.csv"}, noise=1
    )
    assert not made.stations[0].antenna.positions[:, 2].any()
