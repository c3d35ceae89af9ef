"""The locate observer, its bounds and the built-in locators."""

import warnings

import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.report.figures import drawings
from tests.support import FREQUENCY, WAVELENGTH, example_plugin

LINE = {"type": "fully-digital", "rows": 1, "columns": 128, "pattern": "isotropic"}
SHORT = LINE | {"columns": 32}
SQUARE = {"type": "fully-digital", "rows": 10, "columns": 10}
HYBRID = SHORT | {"type": "hybrid", "rf_chains": 10}
CROSSED = SQUARE | {"rows": 6, "columns": 6, "pattern": "3gpp", "polarization": "cross"}
ONE_DIRECTION = [[1, 0, 2], [2, 0, 4]]
NEAR = [[0.1, 0, 0.5], [-0.3, 0, 0.8]]
PLANE = {"coordinates": ["x", "z"]}
ECHO = {"targets": "targets"}
both_locators = pytest.mark.parametrize("locator", ["music", "ml"])


def scenario(keys, antenna=SHORT, users=NEAR, station=(), **options):
    antenna = antenna | {"frequency": FREQUENCY}
    precoder = "mrt" if "targets" in keys else "none"
    stations = [{"antenna": antenna, "power": "0 dBm", "precoder": precoder, **dict(station)}]
    options = {"noise": "-90 dBm", "stations": stations, "points": {"targets": users}} | options
    return nf.Scenario(users=users, observers=[{"type": "locate", **keys}], **options)


def figures(*arguments, **options):
    row = scenario(*arguments, **options).run().summary.iloc[0]
    return row["position_rmse"], row["position_crb"]


def reference(locator, dbm, drops):
    keys = PLANE | {"locator": locator, "power": f"{dbm} dBm", "nearest": 1}
    return figures(keys, LINE, ONE_DIRECTION, drops=drops)


@attrs.frozen(eq=False)
class Listener(nf.Locator):
    """Keeps its snapshots, and gives a fixed answer."""

    answer: object = ()
    heard: list = attrs.Factory(list)

    def locate(self, snapshots):
        self.heard.append(snapshots)
        return self.answer

    def spectrum(self, snapshots, points):
        return np.ones(len(points))


def waves(antenna, points, frequency):
    """The channel of isotropic elements, (M, N), written out."""
    distances = np.linalg.norm(np.asarray(points)[:, None] - antenna.positions, axis=2)
    wavelength = WAVELENGTH * FREQUENCY / frequency
    return wavelength / (4 * np.pi * distances) * np.exp(-2j * np.pi * distances / wavelength)


def inverse_fisher(mean, parameters, steps, covariance):
    """For a complex Gaussian whose (..., L) mean depends on real parameters, by differences."""
    shifts = np.diag(steps)
    slopes = [(mean(parameters + s) - mean(parameters - s)) / (2 * s.sum()) for s in shifts]
    slopes = np.array(slopes).reshape(len(steps), -1, len(covariance)) * steps[:, None, None]
    fisher = 2 * np.einsum("atl,btl->ab", slopes.conj() @ np.linalg.inv(covariance), slopes).real
    scales = fisher.diagonal() ** -0.5
    return np.linalg.inv(fisher * np.outer(scales, scales)).diagonal() * (scales * steps) ** 2


def receiving(manifold):
    """Return A, and the covariance of Aᵀ·n for unit noise."""
    antenna = manifold.antenna
    matrix = np.eye(antenna.elements)
    if manifold.settings is not None:
        matrix = antenna.response(manifold.settings, FREQUENCY)
    coupling = np.eye(antenna.elements)
    if antenna.budget == "coupled":
        gaps = np.linalg.norm(antenna.positions[:, None] - antenna.positions, axis=2)
        coupling = np.sinc(2 * gaps / WAVELENGTH) + (1 / antenna.efficiency - 1) * coupling
    return matrix, matrix.T @ coupling @ matrix.conj()


def in_plane(parameters):
    return np.insert(parameters[:4].reshape(2, 2), 1, 0, axis=1)


@pytest.mark.parametrize(("dbm", "bound"), [(-30, 67.354e-3), (-20, 21.299e-3), (-10, 6.7354e-3)])
def test_the_bound_is_that_of_an_independent_implementation(dbm, bound):
    assert reference(Listener(), dbm, 1)[1] == pytest.approx(bound, rel=1e-4)


@pytest.mark.parametrize("budget", ["uncoupled", "coupled"])
@pytest.mark.parametrize("antenna", [SHORT, HYBRID], ids=["digital", "hybrid"])
def test_the_users_bound_is_that_of_the_whole_fisher_matrix(antenna, budget):
    listener, antenna = Listener(), antenna | {"budget": budget, "spacing": "0.4 lambda"}
    _, bound = figures(PLANE | {"locator": listener, "symbols": 2, "power": 1e-3}, antenna)
    manifold = listener.heard[0].manifold
    matrix, covariance = receiving(manifold)

    def mean(parameters):
        symbols = parameters[4:].view(complex).reshape(2, 2)
        return symbols @ waves(manifold.antenna, in_plane(parameters), FREQUENCY) @ matrix

    symbols = np.sqrt(1e-3) * np.array([1, 1, 1, -1], dtype=complex)  # X·Xᴴ/T = p·I
    truth = np.r_[np.array(NEAR)[:, ::2].ravel(), symbols.view(float)]
    variances = inverse_fisher(mean, truth, np.full(12, 1e-7), 1e-12 * covariance)
    assert bound == pytest.approx(np.sqrt(variances[:4].sum() / 2), rel=1e-4)


@pytest.mark.parametrize("antenna", [SHORT, HYBRID], ids=["digital", "hybrid"])
def test_the_joint_bound_of_echoes_is_that_of_the_whole_fisher_matrix(antenna):
    listener, keys = Listener(), PLANE | ECHO | {"symbols": 8, "cross_section": 0.1}
    options = {"bandwidth": 1e9, "subcarriers": 2, "noise": 1e-30}
    _, bound = figures(keys | {"locator": listener}, antenna, **options)
    (heard,) = listener.heard
    manifold, (matrix, covariance) = heard.manifold, receiving(heard.manifold)
    lit = manifold.illumination(NEAR) @ heard.sent
    echoes = np.einsum("kml,kms->klsm", manifold.response(NEAR), lit).reshape(-1, 2)
    gains = np.linalg.lstsq(echoes, heard.values.ravel())[0]
    assert np.abs(gains) ** 2 == pytest.approx(4 * np.pi * 0.1 / WAVELENGTH**2)

    def mean(parameters):  # each of the two beams alone, with the energy of its four samples
        rows = [waves(manifold.antenna, in_plane(parameters), f) for f in manifold.frequencies]
        pairs, betas = zip(rows, manifold.beams, strict=True), parameters[4:].view(complex)
        return np.array([2 * (h @ beams).T * betas @ h @ matrix for h, beams in pairs])

    truth = np.r_[np.array(NEAR)[:, ::2].ravel(), gains.view(float)]
    variances = inverse_fisher(mean, truth, np.repeat([1e-7, 1], 4), 1e-30 / 2 * covariance)
    assert bound == pytest.approx(np.sqrt(variances[:4].sum() / 2), rel=1e-4)


@pytest.mark.parametrize("band", [{}, {"bandwidth": 1e9, "subcarriers": 3}], ids=["one", "three"])
def test_for_one_target_the_bound_is_the_sensing_objectives(band):
    station = {"objective": {"type": "sensing", "points": "targets"}}
    points = {"targets": [[0.05, 0.03, 0.4]]}
    built = scenario(ECHO | {"locator": Listener()}, SQUARE, station=station, points=points, **band)
    row = built.run().summary.iloc[0]
    assert row["position_crb"] == pytest.approx(row["position_bound"], rel=1e-4)


@pytest.mark.parametrize("keys", [{}, ECHO], ids=["users", "echoes"])
def test_more_subcarriers_on_a_narrow_band_change_no_bound(keys):
    keys = PLANE | keys | {"locator": Listener(), "symbols": 10}
    bounds = [figures(keys, bandwidth=10, subcarriers=count)[1] for count in (1, 3, 16)]
    assert bounds == pytest.approx([bounds[0]] * 3, rel=1e-4)


TURNED = SQUARE | {"position": [1, 3, -2], "facing": [0.2, -1, 0.1]}
NOISELESS = {
    "one direction": (PLANE | {"nearest": 1}, LINE, ONE_DIRECTION, {}),
    "one cell": (PLANE, SHORT, [[0.1, 0, 0.5], [0.105, 0, 0.51]], {}),
    "three coordinates": ({}, SQUARE, [[0.1, 0.05, 0.3], [-0.2, -0.1, 0.5], [0, 0.1, 0.4]], {}),
    "from the ceiling": (
        PLANE | {"known": {"y": "1.5 m"}},
        TURNED,
        [[1, 1.5, -1], [2, 1.5, -3]],
        {},
    ),
    "line above users": (PLANE | {"known": {"y": -0.5}}, SHORT, [[0.1, -0.5, 0.5]], {}),
    "distance alone": ({"coordinates": ["z"]}, SHORT, [[0, 0, 0.4], [0, 0, 0.9]], {}),
    "hybrid": (PLANE, HYBRID, NEAR, {}),
    "dma": ({}, {"type": "dma", "rows": 10, "columns": 20}, NEAR[:1], {}),
    "coupled": (PLANE, SHORT | {"budget": "coupled", "spacing": "0.4 lambda"}, NEAR, {}),
    "wide band": (PLANE, SHORT, NEAR, {"bandwidth": 4e9, "subcarriers": 3}),
    "polarised": ({}, CROSSED, NEAR[:1], {}),
    "polarised echo": (ECHO, CROSSED | {"pattern": "dipole"}, NEAR[:1], {}),
    "echoes": (PLANE | ECHO, SHORT, NEAR, {}),
    "wide echoes": (PLANE | ECHO, HYBRID, NEAR, {"bandwidth": 2e9, "subcarriers": 3}),
}


@both_locators
@pytest.mark.parametrize("case", NOISELESS)
def test_no_noise_gives_the_exact_places(case, locator):
    keys, antenna, users, options = NOISELESS[case]
    error, _ = figures(keys | {"locator": locator}, antenna, users, noise=1e-35, **options)
    assert error < 1e-7


def test_ml_finds_two_targets_that_one_beam_lights():
    keys, points = PLANE | ECHO | {"locator": "ml"}, {"targets": NEAR}
    assert figures(keys, users=[[0, 0, 0.3]], points=points, noise=1e-35)[0] < 1e-7


@pytest.mark.parametrize(
    ("keys", "options", "unseen"),
    [
        ({}, {}, "y"),
        (ECHO, {}, "y"),
        (PLANE, {"channel": "far-field", "users": [[0, 0, 2]]}, "z"),
        (PLANE | ECHO, {"channel": "far-field", "users": [[1, 0, 2]]}, "x and z"),
        ({}, {"users": [[0.1, 0.2, 0.5]]}, "y and z"),
        (PLANE, {"users": [NEAR[0]] * 2}, "x and z"),
    ],
)
def test_a_coordinate_that_cannot_be_seen_gives_an_infinite_bound_and_a_note(keys, options, unseen):
    results = scenario(keys, **options).run()
    assert results.summary["position_crb"][0] == np.inf
    assert np.isfinite(results.summary["position_rmse"][0])
    assert any(f"cannot tell a source's {unseen}, so" in note for note in results.assumptions)


@pytest.mark.slow
@pytest.mark.parametrize(("dbm", "error"), [(-30, 96.5e-3), (-20, 22.0e-3), (-10, 6.67e-3)])
def test_music_reaches_the_errors_of_an_independent_implementation(dbm, error):
    assert reference("music", dbm, 500)[0] == pytest.approx(error, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "antenna", "options"),
    [
        ({}, SHORT, {}),
        ({}, HYBRID, {}),
        ({"symbols": 30}, SHORT, {"bandwidth": 1e6, "subcarriers": 4}),
        (ECHO, SHORT, {}),
        (ECHO, HYBRID, {"noise": "-105 dBm"}),
        (ECHO, SHORT, {"bandwidth": 4e9, "subcarriers": 8, "users": [[0.2, 0, 1.5]]}),
    ],
    ids=["users", "hybrid", "subcarriers", "echoes", "hybrid echoes", "delay"],
)
def test_at_a_high_snr_ml_reaches_the_bound(keys, antenna, options):
    error, bound = figures(PLANE | keys | {"locator": "ml"}, antenna, drops=200, **options)
    assert error == pytest.approx(bound, rel=0.15)


def test_locators_that_are_compared_see_the_same_noise_and_drops_do_not():
    class Drawing(Listener):
        def locate(self, snapshots):
            snapshots.rng.random(7)
            return super().locate(snapshots)

    first, second = Listener(), Drawing()
    for locator in (first, second):
        figures(PLANE | {"locator": locator}, HYBRID, drops=2, slots=2)
    values = [np.array([own.values for own in locator.heard]) for locator in (first, second)]
    assert np.array_equal(*values)
    assert np.unique(values[0][:, 0, 0, 0]).size == 4


def test_estimates_are_matched_to_the_truth_and_a_missed_source_counts():
    assert figures(PLANE | {"locator": Listener(NEAR[::-1])})[0] == 0
    results = scenario(PLANE | {"locator": Listener([[-0.3, 5, 0.9]])}).run()
    assert results.users["position_error"].tolist() == pytest.approx([np.hypot(0.1, 0.5), 0.1])
    assert results.summary["position_rmse"][0] == pytest.approx(np.sqrt((0.26 + 0.01) / 2))
    assert any("were missed" in note for note in results.assumptions)
    assert results.tables["located"]["found_x"].isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (None, "real numbers"),
        ([[0, 0, 1], [0, 1]], "real numbers"),
        ([[0, 1], [0, 2]], r"shape \(2, 2\)"),
        ([[0, 0, 1]] * 3, r"shape \(3, 3\)"),
        ([[0, 0, np.nan]], "NaN"),
    ],
)
def test_a_bad_answer_is_an_error_that_names_the_locator(answer, cause):
    with pytest.raises(nf.PluginError, match=f'locator "Listener".*{cause}'):
        figures(PLANE | {"locator": Listener(answer)})


@pytest.mark.parametrize(
    ("keys", "user", "text"),
    [
        ({}, [0, 0.1, 0.5], "off the plane y = 0 m"),
        ({"nearest": 1}, [0, 0, 0.5], "lower nearest"),
        ({"farthest": 1}, [0, 0, 2], "beyond farthest"),
        ({}, [0, 0, -0.5], "behind the array"),
    ],
)
def test_a_source_where_none_is_looked_for_gets_one_warning(keys, user, text):
    with pytest.warns(nf.SimnfWarning, match=text) as caught:
        figures(PLANE | keys, users=[user], drops=2)
    assert len(caught) == 1


def test_scattered_paths_count_in_the_error_and_not_in_the_bound():
    results, (error, bound) = scenario(PLANE, channel="scatterers").run(), figures(PLANE)
    assert results.summary["position_rmse"][0] > 3 * error
    assert results.summary["position_crb"][0] == pytest.approx(bound, rel=0.2)
    assert any("differs from the model" in note for note in results.assumptions)
    assert not any("differs from the model" in note for note in scenario(PLANE).run().assumptions)


def test_only_known_paths_beside_the_direct_one_get_a_note():
    wall = {"type": "reflections", "planes": [{"point": [1, 0, 0], "normal": [-1, 0, 0]}]}
    for channel, is_noted in ((wall, True), ({"type": "fading", "rician": "20 dB"}, False)):
        notes = scenario(PLANE, channel=channel).run().assumptions
        assert any("takes any walls" in note for note in notes) == is_noted


def test_a_user_of_the_other_polarisation_gets_a_warning():
    users = {
        "positions": [[0.1, 0.1, 0.5]],
        "antenna": {"rows": 1, "columns": 1, "polarization": "H"},
    }
    with pytest.warns(nf.SimnfWarning, match="the bound means little"):
        figures({}, CROSSED | {"polarization": "V"}, users, points={})


def test_a_channel_without_a_line_of_sight_gets_a_warning():
    with pytest.warns(nf.SimnfWarning, match="the bound means little"):
        figures(PLANE, channel="fading")


SECOND = {"antenna": SHORT | {"frequency": FREQUENCY, "position": [2, 0, 0]}, "power": 1e-3}
UPLINK = {
    "direction": "uplink",
    "users": {"positions": NEAR, "power": 1e-3},
    "points": {},
    "station": {"power": None},
}
SURFACE = {"position": [1, 0, 1], "facing": [-1, 0, 0], "rows": 3, "columns": 3}


@pytest.mark.parametrize(
    ("keys", "options", "cause"),
    [
        ({"locator": "musik"}, {}, 'locator: .*did you mean "music"'),
        ({"targets": "target"}, {}, 'targets: .*did you mean "targets"'),
        (ECHO | {"power": 1}, {}, "power: does not apply to targets"),
        (ECHO, {"station": {"precoder": "none"}}, "targets: need beams"),
        (ECHO, {"stations": [SECOND, SECOND]}, "targets: need one station"),
        ({"known": {"y": 1}}, {}, "known.y: is among the unknown"),
        ({"known": {"w": 1}}, {}, "known.w: is not a key"),
        ({}, UPLINK, "power: is missing"),
        ({"known": 1.5}, {}, "known: expected a table"),
        ({"nearest": 2, "farthest": 1}, {}, "farthest: expected more than nearest"),
        ({"coordinates": ["x", "y"]}, {}, "coordinates: leave no place"),
        ({}, {"antenna": HYBRID | {"rf_chains": 2}}, "locator: .*more RF chains"),
        ({"symbols": 1}, {}, "locator: .*raise symbols"),
        ({}, {"surfaces": [SURFACE], "direct_path": False}, "needs the direct path"),
    ],
)
def test_what_cannot_be_located_is_refused_before_the_run(keys, options, cause):
    with pytest.raises(nf.InputError, match=f"observers.0.*{cause}"):
        scenario(keys, **options)


@pytest.mark.filterwarnings("ignore:a source is off the plane")
@pytest.mark.parametrize(
    "options",
    [
        {"stations": [SECOND | {"antenna": SHORT | {"frequency": FREQUENCY}}, SECOND]},
        UPLINK,
        {"slots": 3, "mobility": {"type": "straight", "speed": 1}},
        {"station": {"knowledge": "pilots", "precoder": "rzf"}},
        {"antenna": SHORT | {"budget": "fed"}},
        {"surfaces": [SURFACE]},
    ],
    ids=["stations", "uplink", "slots", "pilots", "fed", "surface"],
)
def test_users_are_located_beside_other_features(options):
    error, _ = figures(PLANE | {"power": "0 dBm"}, **options)
    assert error < 5 * figures(PLANE)[1]


def test_moving_elements_listen_where_the_precoder_put_them():
    antenna = {"type": "movable", "rows": 3, "columns": 3, "region": 0.08}
    options = {"station": {"precoder": "auto"}, "noise": 1e-35}
    assert figures({"locator": "ml"}, antenna, [[0.05, 0.02, 0.4]], **options)[0] < 1e-7


def test_relative_lengths_are_those_of_the_array():
    listener = Listener()
    keys = PLANE | {"locator": listener, "nearest": "0.05 dF", "known": {"y": "2 lambda"}}
    figures(keys, users=[[0, 2 * WAVELENGTH, 0.5]])
    manifold = listener.heard[0].manifold
    assert manifold.nearest == pytest.approx(0.05 * manifold.antenna.fraunhofer)
    assert manifold.grid[:, 1] == pytest.approx(2 * WAVELENGTH)


@pytest.mark.parametrize("case", ["hybrid", "three coordinates", "distance alone"])
def test_without_rates_the_report_leads_with_the_error_its_bound_and_the_spectrum(case):
    keys, antenna, users, _ = NOISELESS[case]
    results = scenario(keys, antenna, users).run()
    first, second, *_ = drawings(results)
    assert (first.stem, second.stem) == ("metric_position_rmse", "spectrum")
    assert first.caption.startswith("RMS position error and Cramér-Rao bound (")
    true, found = second.figure.axes[0].lines[-2:]
    along = np.array(users)[:, 2 if case == "distance alone" else 0]
    assert true.get_xdata() == pytest.approx(along)
    assert found.get_xdata() == pytest.approx(along, abs=0.01)
    table = results.tables["spectrum"]
    peak = table.loc[table["power"].idxmax(), ["x", "z"]].to_numpy(float)
    assert np.linalg.norm(np.array(users)[:, ::2] - peak, axis=1).min() < 0.1


@pytest.mark.parametrize("name", ["music", "ml", "clean"])
def test_the_locators_pass_their_check(name):
    example_plugin("clean")
    nf.testing.check_locator(name)


class Shaky(nf.Locator):
    def locate(self, snapshots):
        return nf.Locator.create("ml").locate(snapshots) + np.random.default_rng().normal(
            0, 1e-3, 3
        )


@pytest.mark.parametrize(
    ("locator", "cause"),
    [(Shaky(), "not repeatable"), (Listener([[0, 0, 9]]), "m off"), (nf.Locator(), "must define")],
)
def test_the_check_finds_a_faulty_locator(locator, cause):
    with pytest.raises(AssertionError, match=cause):
        nf.testing.check_locator(locator)


def test_the_bound_on_an_echo_has_the_shadowing_that_the_drop_drew():
    def bound_and_gain(shadowing):
        loss = {"at_1m": "60 dB", "exponent": 2, "shadowing": shadowing}
        channel = {"type": "fading", "rician": "90 dB", "path_loss": loss}
        gains = []

        class Gain(nf.Observer):
            def on_drop(self, drop):
                gains.append(np.linalg.norm(drop.models[0].matrix(antenna, NEAR[:1])) ** 2)

        made = scenario(PLANE | ECHO, users=NEAR[:1], channel=channel)
        antenna = made.stations[0].antenna
        results = attrs.evolve(made, observers=[*made.observers, Gain()]).run()
        return results.summary["position_crb"].item(), gains[0]

    (plain, gain), (shadowed, other) = bound_and_gain("0 dB"), bound_and_gain("10 dB")
    assert abs(np.log(other / gain)) > 0.2
    assert shadowed / plain == pytest.approx(gain / other, rel=1e-2)


def test_the_report_says_that_sources_are_upright():
    antenna = nf.FullyDigital(rows=1, columns=8, polarization="H", frequency=28e9)
    stations = [nf.BaseStation(antenna=antenna, power=1, precoder="none")]
    locate = {"type": "locate", "coordinates": ["x"], "known": {"z": 1}}
    made = nf.Scenario(stations=stations, users=[[0, 0, 1]], noise=1e-9, observers=[locate])
    with warnings.catch_warnings(action="ignore"):
        assert "polarisation V" in str(made.run().assumptions)
