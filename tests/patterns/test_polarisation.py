import itertools
import warnings

import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.analog.coupling import Coupling
from simnf.analog.radiators import radiators
from simnf.channels.receivers import Receivers
from simnf.strategies.user_array import UserArray
from simnf.system.scene import Scene
from tests.patterns.layouts import element_field, spherical
from tests.support import FREQUENCY, ROOT, WAVELENGTH, outside_data, scattered, scenario, station

BAND = np.array([FREQUENCY])
KINDS = ["cosine", "isotropic", "3gpp", "dipole"]
FLOOR = {"point": [0, -0.4, 0], "normal": [0, 1, 0]}
CORNER = [
    {**FLOOR, "permittivity": "5.24-0.4j"},
    {"point": [0.6, 0, 0], "normal": [1, 0.2, 0.1], "permittivity": 3},
    {"point": [-0.7, 0, 0], "normal": [1, 0, 0], "coefficient": -0.5},
]
THERE = {"position": [0.1, 0.15, 0.5], "facing": [-0.3, 0.1, -1], "up": [0.5, 1, 0]}


def array(pattern="isotropic", polarization=None, rows=2, columns=2, **keys):
    keys |= {"pattern": pattern, "polarization": polarization, "frequency": FREQUENCY}
    return nf.FullyDigital(rows=rows, columns=columns, **keys)


def link(model, sender, receiver):
    user = UserArray(attrs.evolve(receiver, position=(0, 0, 0)), None)
    return model.reaching(sender, user.at(receiver.pose.origin[None]), BAND)[0]


def error(found, true):
    return np.linalg.norm(found - true) / np.linalg.norm(true)


class Lopsided(nf.Pattern):
    """A circularly polarised element whose beam leans aside."""

    def field(self, directions, frequency):
        rod = np.array([1, 1j, 0]) / 2
        lean = 1 + 0.5 * directions[..., :1] + 0.3 * directions[..., 2:]
        return lean * (rod - (directions @ rod)[..., None] * directions)


class Sector(nf.Pattern):
    def gain(self, directions, frequency):
        return nf.Pattern.create("3gpp").gain(directions, frequency) * frequency / FREQUENCY


@pytest.mark.parametrize("key", ["free", "floor"])
def test_the_channel_is_sionnas(key):
    data = np.load(outside_data("sionna_polarised.npz"))
    pose = {"position": data["station"], "facing": data["facing"], "up": [0, 0, 1]}
    user = {"rows": 1, "columns": 1, "pattern": "isotropic", "polarization": "VH"}
    user |= {"facing": [1, 0, 0], "up": data["user_up"]}
    floor = {"point": [0, 0, 0], "normal": [0, 0, 1], "permittivity": data["permittivity"].item()}
    run = scenario(
        {"positions": data["users"], "antenna": user},
        [station(array("3gpp", "cross", 6, 10, **pose))],
        channel=nf.Reflections(planes=[floor], order=int(key == "floor")),
    )
    assert error(run.episode(0).drop.channels[0][0], data[key].reshape(8, -1)) < 1e-4


@pytest.mark.parametrize(("sent", "heard"), [*itertools.pairwise(KINDS * 2)][:4])
def test_each_entry_follows_the_formula(sent, heard):
    a, b = array(sent, [0.3, -1.0, 2.0], facing=[0.2, 0, 1]), array(heard, "cross", 1, 2, **THERE)
    expected = np.zeros((4, 12), complex)
    for m, n in np.ndindex(expected.shape):
        r = np.linalg.norm(way := b.positions[m] - a.positions[n])
        e = element_field(sent, a.pose.axes @ way / r, a.slants[n // 4]) @ a.pose.axes
        f = element_field(heard, -b.pose.axes @ way / r, b.slants[m // 2]) @ b.pose.axes
        assert a.field_vectors(way)[n // 4] == pytest.approx(e, abs=1e-6)
        expected[m, n] = e @ f * WAVELENGTH / (4 * np.pi * r) * np.exp(-2j * np.pi * r / WAVELENGTH)
    assert error(link(nf.NearField(), a, b), expected) < 1e-6


def test_receivers_have_the_field_vectors_of_their_antenna():
    antenna, ways = array(Lopsided(), "VH", **THERE), scattered(5)
    users = UserArray(antenna, None).at(scattered(2))
    found = users.field_vectors(np.array([ways, -ways]))
    assert found == pytest.approx(antenna.field_vectors([ways, -ways]))


def test_blocks_of_pairs_join_up(monkeypatch):
    ends = (
        nf.Reflections(planes=CORNER),
        array("3gpp", "VH", 3, 5),
        array(Lopsided(), "VH", **THERE),
    )
    whole = link(*ends)
    for size in (4, 50):
        monkeypatch.setattr("simnf.channels.pairs._BLOCK_PAIRS", size)
        assert error(link(*ends), whole) < 1e-12


def test_crossed_dipoles_on_the_axis_hear_nothing_of_each_other():
    a, b = array("dipole", "VH", 1, 1), array("dipole", "VH", 1, 1, position=[0, 0, 2])
    gains = np.abs(link(nf.NearField(), a, b)) * 8 * np.pi / WAVELENGTH
    assert gains == pytest.approx(1.5 * np.eye(2), abs=1e-12)


@pytest.mark.parametrize("polarization", [None, "cross"])
@pytest.mark.parametrize(
    "model", [nf.NearField(), nf.FarField(), nf.Reflections(planes=CORNER, order=3)]
)
def test_the_channel_is_reciprocal(model, polarization):
    a, b = array("3gpp", polarization), array(Lopsided(), polarization, 1, 3, **THERE)
    assert error(link(model, a, b), link(model, b, a).T) < 1e-9


def test_far_away_plane_waves_are_the_spherical_ones():
    a, b = (
        array("3gpp", "cross", 2, 3),
        array("dipole", "VH", **THERE | {"position": [90, 50, 200]}),
    )
    assert error(link(nf.FarField(), a, b), link(nf.NearField(), a, b)) < 1e-3


def test_a_wall_has_brewsters_angle_and_a_metal_one_is_a_mirror():
    def reflected(polarization, distance, **wall):
        a, b = (array("isotropic", polarization, 1, 1, position=[0, 0, z]) for z in (0, distance))
        return link(nf.Reflections(planes=[FLOOR | wall]), a, b) - link(nf.NearField(), a, b)

    mirror, brewster = reflected("VH", 1.6, coefficient=-1), reflected("VH", 1.6, permittivity=4)
    assert brewster == pytest.approx(mirror * [0, 0.6], abs=1e-12)
    assert error(reflected("VH", 1.6, permittivity="1-1e12j"), mirror) < 1e-5
    scalar = reflected(None, 1.6, permittivity=4)
    assert scalar == pytest.approx(0.6 * reflected(None, 1.6, coefficient=-1))


def test_a_wall_that_is_met_head_on_treats_both_polarisations_alike():
    a, b = (array("isotropic", "cross", 1, 1, position=[0, 0, z]) for z in (0, 1))
    walls = [
        {"point": [0, 0, 2], "normal": [0, 0, 1]} | own
        for own in ({"permittivity": 9}, {"coefficient": -0.5})
    ]
    assert error(*(link(nf.Reflections(planes=[wall]), a, b) for wall in walls)) < 1e-9


def test_a_plugins_pattern_goes_by_way_of_a_table():
    for polarization, scale in itertools.product((None, "cross"), (1, 1.21)):
        own, true = (
            nf.NearField().matrix(array(p, polarization), scattered(9), scale * FREQUENCY)
            for p in (Sector(), "3gpp")
        )
        assert error(own, np.sqrt(scale) * true) < 3e-4


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda u: u, "shape"),
        (lambda u: u[..., 0], "decibels"),
        (lambda u: u[..., 0] * np.nan, "NaN"),
    ],
)
def test_a_broken_pattern_is_refused_before_the_run(answer, cause):
    class Broken(nf.Pattern):
        def gain(self, directions, frequency):
            return answer(directions)

    with pytest.raises(nf.PluginError, match=cause):
        scenario(stations=[station(array(Broken()))])


@pytest.mark.parametrize("pattern", ["cosine", "dipole"])
@pytest.mark.parametrize("polarization", [None, "cross"])
def test_a_scalar_plugin_is_polarised_along_the_direct_path(pattern, polarization):
    class Released(nf.Channel):
        def matrix(self, antenna, points, frequency=None):
            ways = points[:, None] - antenna.positions
            r = np.linalg.norm(ways, axis=2)
            lean = 1 if antenna.pattern == "isotropic" else 6**0.5 * ways[..., 2] / r
            return lean * WAVELENGTH / (4 * np.pi * r) * np.exp(-2j * np.pi * r / WAVELENGTH)

    a, b = array(pattern, polarization), array(pattern, polarization, 1, 2, **THERE)
    for wrapped in (lambda own: own, lambda own: nf.Reflections(planes=CORNER, base=own)):
        assert error(link(wrapped(Released()), a, b), link(wrapped(nf.NearField()), a, b)) < 1e-9
    run = scenario(stations=[station(a)], channel=nf.Blockage(base=Released()))
    notes = " ".join(run.channel.report_notes(run, run.stations[0]))
    assert ("has scalar waves" in notes) == (pattern == "dipole" or bool(polarization))


def test_scatterers_leak_into_the_other_polarisation_by_xpr():
    a, b = (array("isotropic", "VH", 1, 1, position=[0, 0, z]) for z in (0, 2))
    model = nf.Scatterers(positions=[[x, 0, 1] for x in np.linspace(-1, 1, 9)], rician=2, xpr=5)
    direct = link(nf.NearField(), a, b)
    drawn = np.array([link(attrs.evolve(model, seed=s), a, b) - direct for s in range(400)])
    powers = np.mean(np.abs(drawn) ** 2, axis=0) / abs(direct[0, 0]) ** 2
    assert powers == pytest.approx(np.array([[0.5, 0.1], [0.1, 0.5]]), rel=0.15)
    assert abs(np.corrcoef(drawn[:, 0, 0], drawn[:, 1, 1])[0, 1]) < 0.15
    scalar = link(model, *(attrs.evolve(own, polarization=None) for own in (a, b)))
    assert link(model, a, b)[0, 0] == pytest.approx(scalar.item())


@pytest.mark.parametrize(("up", "powers"), [([0, 1, 0], [1, 0.25]), ([1, 0, 0], [0.25, 1])])
def test_fading_leaks_by_xpr_and_follows_a_users_tilt(up, powers):
    a, b = array("3gpp", "VH", 40, 40), array("isotropic", "V", 1, 1, position=[0, 0, 90], up=up)
    direct = link(nf.NearField(), a, b)
    scale, h = np.abs(direct).max(), link(nf.Fading(xpr=4, rician=1), a, b)
    scattered = (np.sqrt(2) * h - direct).reshape(2, -1) / scale
    assert np.mean(np.abs(scattered) ** 2, axis=1) == pytest.approx(powers, rel=0.08)
    assert abs(np.corrcoef(scattered)[0, 1]) < 0.08


def test_upright_elements_fade_as_scalar_ones_do():
    model = nf.Fading(correlation=0.5, path_loss="3 dB")
    ends = [(array("cosine", own), array("cosine", own, position=[0, 0, 1])) for own in (None, "V")]
    assert error(*(link(model, *own) for own in ends)) < 1e-12


def test_a_trace_with_two_polarisations_gives_sionnas_crossed_array():
    path = ROOT / "tests" / "traces" / "polarised_sender.npz"
    pose = {"position": [-1, 0.1, 1], "facing": [1, 0, 0], "up": [0, 0, 1]}
    antenna, true = array("isotropic", "cross", 4, 4, **pose), np.load(path)["cfr"]
    true = true.reshape(6, 2, 4, 4).swapaxes(2, 3)[:, :, ::-1].reshape(6, 32)
    assert error(nf.PathChannel(path=path).matrix(antenna), true) < 0.01
    with pytest.raises(nf.InputError, match="traced with one polarisation"):
        nf.PathChannel(path=path.with_name("edge.npz")).check(antenna, 1, 1, 1)


class Window(nf.Surface):
    def response(self, settings, frequency):
        return 0.6 * np.exp(1j * settings)

    def transmission(self, settings, frequency):
        return 0.8 * np.exp(1j * settings)


@pytest.mark.parametrize(("user", "share"), [([0.2, 0.1, 0.02], 0.6), ([0.2, 0.1, 0.38], 0.8)])
def test_a_large_surface_keeps_the_polarisation_as_a_mirror_does(user, share):
    a, b = array("dipole", "cross", 1, 1), array("dipole", "VH", 1, 1, position=user)
    pose = {"position": [0.1, 0.05, 0.2], "facing": [0, 0, -1], "up": [1, 2, 0]}
    run = scenario(
        stations=[station(a)], surfaces=[Window(**pose, cells=200**2)], direct_path=False
    )
    mirror = {"point": pose["position"], "normal": pose["facing"], "coefficient": 1}
    expected = link(nf.NearField(), a, b)
    if share == 0.6:
        expected = link(nf.Reflections(planes=[mirror]), a, b) - expected
    assert error(link(run.system.propagation, a, b), share * expected) < 0.1


@pytest.mark.parametrize(
    "shape", [{}, {"rows": None, "columns": None, "layout": scattered(4) / 50}]
)
def test_the_coupled_budget_is_the_power_that_leaves(shape):
    antenna = array(Lopsided(), "cross", **{"spacing": None if shape else "0.3 lambda"} | shape)
    u = np.random.default_rng(0).normal(size=(8, 2)) @ [1, 1j]
    ways = spherical(
        *np.meshgrid(np.degrees(np.arccos(np.arange(-99, 100, 2) / 100)), range(0, 360, 4))
    )[0]
    waves = np.exp(2j * np.pi / WAVELENGTH * ways @ antenna.positions.T) * u
    fields = np.einsum(
        "abs,absc->abc", waves.reshape(90, 100, 2, 4).sum(3), antenna.field_vectors(ways)
    )
    lost = 1 - np.mean(Lopsided().gain(ways, FREQUENCY))
    expected = np.mean(np.sum(abs(fields) ** 2, axis=2)) + lost * np.vdot(u, u).real
    coupling = Coupling(antenna, FREQUENCY, 1)
    assert np.vdot(u, coupling.apply(u[:, None])) == pytest.approx(expected, rel=2e-3)
    assert coupling.on_rows(1, u[None]) == pytest.approx(u[None] @ coupling.matrix)
    assert coupling.apply(coupling.solve(u[:, None])[0])[:, 0] == pytest.approx(u)


def test_the_integrated_coupling_has_the_closed_form_in_it():
    one, two = (Coupling(array("cosine", p, 3, 9), FREQUENCY, 0.9).matrix for p in (None, "VH"))
    assert two == pytest.approx(np.kron(np.eye(2), one), abs=1e-9)


def test_one_polarisation_makes_the_other_stations_v():
    user = {"rows": 1, "columns": 1, "polarization": "H"}
    runs = (
        scenario(stations=[station(array(polarization="H")), station()]),
        scenario({"count": 2, "antenna": user}),
    )
    assert [run.stations[-1].antenna.polarization for run in runs] == ["V", "V"]
    assert scenario().stations[0].antenna.polarization is None


def test_a_station_whose_up_is_not_the_users_is_refused():
    stations = [station(array(polarization="V", facing=[1, 0, 0], up=[0, 0, 1]))]
    with pytest.raises(nf.InputError, match=r"write vertical = \[0.0, 0.0, 1.0\]"):
        scenario(stations=stations)
    scenario({"count": 2, "antenna": {"rows": 1, "columns": 1, "up": [0, 0, 1]}}, stations)


@pytest.mark.parametrize("up", [[0, 1, 0], [0, 0, 1]])
def test_an_array_on_a_ceiling_is_not_on_its_side(up):
    hung = array(polarization="V", position=3 * np.array(up), facing=-np.array(up))
    with warnings.catch_warnings(action="error"):
        scenario([[1, 1, 1]], [station(hung)], vertical=up)


def turned(count, drop=0, **keys):
    run = scenario({"count": count, "antenna": {"rows": 1, "columns": 2, **keys}})
    return Scene(run, drop).at(0).receivers


def test_a_random_facing_stays_level_and_is_drawn_for_each_user_and_drop():
    users = turned(300, facing="random", up=[0, 0, 2])
    assert users.axes[:, 1] == pytest.approx(np.tile([0, 0, 1], (300, 1)))
    assert np.linalg.norm(users.facings.mean(axis=0)) < 0.15
    assert np.array_equal(turned(3, facing="random", up=[0, 0, 2]).axes, users.axes[:3])
    assert not np.allclose(turned(3, 1, facing="random", up=[0, 0, 2]).axes, users.axes[:3])


def test_users_who_face_the_station_can_have_z_up():
    upright = array(polarization="V", facing=[1, 0, 0], up=[0, 0, 1])
    user = {"rows": 1, "columns": 1, "up": [0, 0, 1]}
    run = scenario({"positions": [[1, 2, 0]], "antenna": user}, [station(upright)])
    assert Scene(run, 0).at(0).receivers.axes[0, 1] == pytest.approx([0, 0, 1])


def test_a_random_up_turns_the_array_about_its_facing():
    users = turned(300, up="random")
    assert users.facings == pytest.approx(turned(300).facings)
    assert np.linalg.det(users.axes) == pytest.approx(np.ones(300))
    assert np.mean(users.axes[:, 1, 1] ** 2) == pytest.approx(0.5, abs=0.07)
    assert abs(np.mean(users.axes[:, 1, 1])) < 0.15


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: array(polarization="X"), "polarization: .* is not a choice"),
        (lambda: array(polarization=[]), "at least one slant"),
        (lambda: array(polarization=[45]), "in radians"),
        (lambda: array(polarization=[0] * 17), "slants are too many"),
        (lambda: array("patch"), "pattern: .* is not a known pattern"),
        (lambda: array({"type": "file", "path": "none.ffd"}), "none.ffd: no such file"),
        (lambda: array("3gpp", spacing=1, budget="coupled", columns=40), "too long"),
        (lambda: nf.Reflections(planes=[FLOOR | {"permittivity": "5+1j"}]), "negative imaginary"),
        (lambda: nf.Reflections(planes=[CORNER[0] | {"coefficient": 1}]), "beside permittivity"),
        (lambda: turned(1, up="nearest"), 'users.antenna.up: expected "random" or'),
    ],
)
def test_bad_keys_are_refused(make, message):
    with pytest.raises(nf.InputError, match=message):
        make()


def test_points_are_v():
    antenna, points = array("3gpp", "cross"), scattered(4)
    upright = Receivers.isotropic(points)._with(radiators(array(polarization="V")).element)
    rows = nf.NearField().arrays(antenna, upright)
    assert nf.NearField().matrix(antenna, points) == pytest.approx(rows)
    assert nf.NearField().field(antenna, points, np.eye(8), FREQUENCY)[0] == pytest.approx(rows)
