"""Analog networks and moving elements at the users."""

import itertools

import attrs
import numpy as np
import pytest
import scipy

import simnf as nf
from simnf.links.stage import Hardware
from simnf.precoders.base import solve_checked
from simnf.study.fingerprint import Fingerprint
from simnf.testing.cases import first_problem
from tests.support import (
    FREQUENCY,
    NOISE,
    POWER,
    WAVELENGTH,
    Solutions,
    reference_users,
    scattered,
    scenario,
    solution_of,
    station,
    summary_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")


class Attenuators(nf.Antenna):
    """A plugin with bounded settings, and no gradient or match of its own."""

    settings_range = (0.0, 1.0)

    def response(self, settings, frequency):
        return (0.3 + settings) * np.exp(4j * settings * frequency / self.frequency)


LINE = {"rows": 1, "columns": 4, "spacing": "2 lambda"}
HYBRID = {"type": "hybrid", **LINE, "rf_chains": 1}
MOVABLE = {"type": "movable", "rows": 1, "columns": 2, "region": "3 lambda"}
STACK = {"type": "stacked", "rows": 3, "columns": 3, "layers": 2, "rf_chains": 2}
KINDS = {
    "hybrid": HYBRID,
    "two chains": HYBRID | {"rf_chains": 2},
    "subarray": HYBRID | {"rf_chains": 2, "connection": "subarray"},
    "delays": HYBRID | {"type": "ttd", "delays": 2},
    "dma": {"type": "dma", "rows": 2, "columns": 4},
    "stack": STACK,
    "supplied": HYBRID | {"rf_chains": 2, "budget": "supplied"},
    "movable": MOVABLE,
    "pinching": {"type": "pinching", "length": 0.05, "pinches": 2},
    "polarised": HYBRID | {"polarization": "cross", "up": "random"},
    "movable, polarised": MOVABLE | {"polarization": "VH", "columns": 1},
    "panels": {"type": "panels", "panels": [HYBRID, HYBRID | {"position": [0, 0.05, 0]}]},
    "plugin": {"type": Attenuators, "rows": 2, "columns": 3},
}
DIGITAL = nf.FullyDigital(rows=2, columns=4, spacing="3 lambda", frequency=FREQUENCY)
DMA = nf.DMA(rows=4, columns=6, frequency=FREQUENCY)
MOVING = nf.Movable(rows=2, columns=2, region=0.04, frequency=FREQUENCY)
BAND = {"bandwidth": 2e9, "subcarriers": 2}
SURFACE = {"position": [-0.5, 0, 0.2], "facing": [1, 0, 0], "rows": 4, "columns": 5}
RAYLEIGH = {"type": "fading", "path_loss": "90 dB"}
ECHOES = {"type": "scatterers", "rician": "0 dB"}
LEVELS = {"power": POWER, "noise": NOISE}
QUICK = {"type": "auto", "effort": 0.1}


def carrying(antenna, count=2, **keys):
    return {"positions": scattered(count), "antenna": antenna, **keys}


def posed(antenna, at=DIGITAL, keys=(), count=2, **options):
    users = carrying(antenna, count, power=1e-5 if "direction" in options else None)
    return first_problem({"antenna": at, **dict(keys)}, users=users, **options)


def network_of(antenna, settings, frequency):
    """Return B, (Q, R), from the antenna's response alone."""
    response = antenna.response(settings, frequency)
    if antenna.feeds() is None:
        return response
    return response.reshape(-1, 1) * (antenna.feeds()[:, None] == np.arange(antenna.rf_chains))


def log_det(matrix):
    return np.linalg.slogdet(matrix)[1] / np.log(2)


class Recomputed(nf.Observer):
    """The downlink's rates from y = Bᵀ·(H·W·x + n), with the noise left coloured."""

    def __init__(self):
        self.rates = []

    def on_slot(self, drop):
        setup, rates = drop.scenario, np.zeros(len(drop.positions))
        antenna = setup.system.user_array.antenna
        owners = np.concatenate([sent.beam_users for sent in drop.transmissions])
        for sent, (k, frequency) in itertools.product(
            drop.transmissions, enumerate(setup.frequencies)
        ):
            beams = [
                drop.channels[own.station][k]
                @ own.solution.network.radiate(own.solution.digitals)[k]
                for own in drop.transmissions
            ]
            waves = np.hstack(beams).reshape(len(rates), antenna.elements, -1)
            for m, settings in zip(sent.users, sent.solution.user_settings, strict=True):
                b = network_of(antenna, settings, frequency)
                heard, noise = b.T @ waves[m], b.T @ b.conj() * setup.noise / setup.subcarriers
                if antenna.budget == "fed":  # the noise arises at the chains
                    noise = np.eye(len(noise)) * setup.noise / setup.subcarriers
                others = heard[:, owners != m]
                rates[m] += log_det(noise + heard @ heard.conj().T)
                rates[m] -= log_det(noise + others @ others.conj().T)
        self.rates.append(rates / setup.subcarriers * drop.state.data_share)


def checked_run(antenna, stations, count=2, **options):
    seen = Recomputed()
    observers = [seen, *options.pop("observers", ())]
    results = scenario(carrying(antenna, count), stations, observers=observers, **options).run()
    assert results.users["rate"].tolist() == pytest.approx(np.mean(seen.rates, axis=0), abs=1e-5)
    most = np.nan_to_num(results.summary["capacity"][0], nan=np.inf)  # "fed" has none
    assert 0 < results.summary["sum_rate"][0] <= most + 1e-6
    return results


@pytest.mark.parametrize("antenna", KINDS.values(), ids=KINDS)
def test_the_engine_scores_what_the_users_chains_hear(antenna):
    checked_run(antenna, [station(DMA, {"type": "random", "digital": "rzf"})], **BAND)


@pytest.mark.slow
@pytest.mark.parametrize("antenna", KINDS.values(), ids=KINDS)
def test_tuning_the_users_passes_leaving_them_at_their_start(antenna):
    """The station is digital, since a network's own local optima can differ by more than this."""
    task, auto = posed(antenna, DIGITAL, channel=ECHOES, **BAND), nf.precoder("auto")
    assert auto.solve(task).sum_rate > auto.solve(task.fixed()).sum_rate


@pytest.mark.parametrize("budget", ["uncoupled", "fed", "supplied"])
def test_in_the_uplink_a_user_radiates_through_its_network_within_its_own_budget(budget):
    users = carrying(HYBRID | {"rf_chains": 2, "budget": budget}, power=1e-5)
    solution = solution_of(users, DIGITAL, QUICK, {"receiver": "sic"}, direction="uplink")
    networks, heard = solution.problem.user_networks, np.eye(8, dtype=complex)
    for m, settings in enumerate(solution.user_settings):
        radiated = networks.combiners(solution.user_settings)[0, m].T
        radiated = radiated @ solution.digital[:, 2 * m : 2 * m + 2]
        fed = np.linalg.pinv(np.exp(1j * settings)) @ radiated
        assert np.exp(1j * settings) @ fed == pytest.approx(radiated)
        counted = {"uncoupled": radiated, "fed": fed, "supplied": fed * np.sqrt(2 * 4)}[budget]
        assert np.linalg.norm(counted) ** 2 == pytest.approx(1e-5, rel=1e-3)
        arriving = networks.channels[0, m].T @ radiated
        heard += arriving @ arriving.conj().T / NOISE
    row = summary_of(users, DIGITAL, QUICK, {"receiver": "sic"}, direction="uplink")
    assert row["sum_rate"] == pytest.approx(log_det(heard))
    assert np.isnan(row["capacity"]) == (budget == "fed")


@pytest.mark.parametrize(
    ("count", "hybrid", "digital"),
    [(4, 97.698, 98.097), pytest.param(12, 283.813, 284.759, marks=pytest.mark.slow)],
)
def test_the_reference_rates_are_reached(count, hybrid, digital):
    line = {"rows": 1, "columns": 16, "spacing": 0.01, "pattern": "isotropic", "facing": [0, 0, -1]}
    users = {"positions": reference_users(count, 2000, 1.5, 5), "streams": 1}
    at = {"antenna": nf.FullyDigital(length=0.3, frequency=FREQUENCY), "power": POWER}
    for keys, rate in (({"type": "hybrid", "rf_chains": 1}, hybrid), ({}, digital)):
        task = first_problem(at, users=users | {"antenna": line | keys})
        assert nf.precoder("auto").solve(attrs.evolve(task, noise=NOISE)).sum_rate == pytest.approx(
            rate, rel=1e-4
        )


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("streams", [1, 2])
def test_twice_as_many_chains_as_streams_equal_a_digital_user(streams, direction):
    line, keys = LINE | {"columns": 6}, {"channel": RAYLEIGH, "direction": direction}
    hybrid, digital = (
        summary_of(carrying(own, streams=streams, power=1e-5), DIGITAL, **keys)["sum_rate"]
        for own in (line | {"type": "hybrid", "rf_chains": 2 * streams}, line)
    )
    assert hybrid == pytest.approx(digital, rel=1e-4)


@pytest.mark.parametrize("antenna", KINDS.values(), ids=KINDS)
def test_no_network_beats_its_own_elements_taken_digitally(antenna):
    task = posed(antenna, channel=ECHOES)
    networks, rng = task.user_networks, np.random.default_rng(0)
    alike = np.ones(networks.settings_shape) * networks.start.mean()  # chains that are one chain
    for settings in (networks.start, networks.random_settings(rng), alike + 1e-9 * networks.start):
        assert np.linalg.norm(networks.combiners(settings), 2, axis=(2, 3)).max() <= 1 + 1e-12
    if not networks.antenna.moves:
        solution = nf.precoder("bd").solve(task)
        elements = nf.Problem(antenna=DIGITAL, channel=networks.channels, power=1, noise=task.noise)
        digitally = elements.solution(np.zeros((8, 2 * elements.antennas)))
        digital = digitally.digital.reshape(8, 2, -1).copy()
        digital[..., : task.streams] = solution.digital.reshape(8, 2, -1)
        rates = elements.solution(digital.reshape(8, -1), rescale=False).rates
        assert (solution.rates <= rates + 1e-9).all()


def assert_gradient(task):
    rng, networks = np.random.default_rng(1), task.user_networks
    height = task.antennas if task.uplink else task.antenna.rf_chains
    beams = task.users * task.streams
    digital = rng.normal(size=(task.subcarriers, height, beams, 2)).view(complex)[..., 0]
    given = {"user_settings": networks.random_settings(rng)}
    scales = {"user_settings": networks.antenna.controls.scale}
    if task.antenna.is_tunable:
        given["settings"] = task.antenna.random_settings(rng)
        scales["settings"] = task.antenna.controls.scale
    for ris in task.surfaces:
        given["surfaces"], scales["surfaces"] = ris.random_settings(rng), np.ones(1)
    slopes = task.gradient(digital, **given)._asdict()
    for key, at in given.items():
        step = 1e-5 * rng.normal(size=at.shape) * np.resize(scales[key], at.shape)
        above, below = (
            task.objective.value(task.solution(digital, **given | {key: at + own}).reception)
            for own in (step, -step)
        )
        assert np.vdot(slopes[key], step) == pytest.approx((above - below) / 2, rel=2e-4), key


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("antenna", KINDS.values(), ids=KINDS)
def test_the_gradient_agrees_with_central_differences(antenna, direction):
    assert_gradient(posed(antenna, DMA, channel=ECHOES, direction=direction, **BAND))


SECRECY = {"type": "secrecy", "points": "eve"}
SENSING = {"type": "sensing", "points": "eve", "coordinates": ["x"], "min_rate": 5}
SPOTS = {"points": {"eve": [[0.2, 0.1, 0.5]]}}
BESIDE = {
    "a surface": (DMA, {}, {"surfaces": [SURFACE]}),
    "moving elements": (MOVING, {}, {}),
    "points": (DMA, {"objective": "proportional-fair"}, SPOTS),
    "points and a surface": (DIGITAL, {"objective": SECRECY}, SPOTS | {"surfaces": [SURFACE]}),
    "the coupled budget": (attrs.evolve(DMA, budget="coupled"), {}, {}),
    "Rician fading": (DIGITAL, {}, {"channel": {"type": "fading", "rician": "3 dB"}}),
    "TR 38.901": (DIGITAL, {}, {"channel": {"type": "3gpp", "scenario": "inh"}}),
    "plane waves": (DIGITAL, {}, {"channel": "far-field"}),
}


@pytest.mark.parametrize("antenna", [KINDS["two chains"], MOVABLE], ids=["hybrid", "movable"])
@pytest.mark.parametrize(("at", "keys", "options"), BESIDE.values(), ids=BESIDE)
def test_the_gradient_holds_beside_other_features(antenna, at, keys, options):
    task = posed(antenna, at, keys, **options)
    assert_gradient(task)
    if not keys:
        assert_gradient(task.by_streams())


def test_one_link_gets_the_best_of_all_its_users_quantised_phases():
    solution = solution_of(carrying(HYBRID | {"bits": 2}, 1), DIGITAL, channel=RAYLEIGH)
    h = solution.problem.user_networks.channels[0, 0]
    every = np.array(list(itertools.product([1, 1j, -1, -1j], repeat=4))) / 2
    best = np.linalg.norm(every @ h, axis=1).max() ** 2
    assert solution.sum_rate == pytest.approx(np.log2(1 + best * POWER / NOISE))


def test_a_movable_port_finds_the_peak_of_its_field():
    port = MOVABLE | {"columns": 1, "pattern": "isotropic", "facing": [0, 0, -1]}
    one, fading = nf.FullyDigital(rows=1, columns=1, frequency=FREQUENCY), RAYLEIGH | {"paths": 8}
    row = summary_of(carrying(port, 1), one, channel=fading)
    ticks = np.linspace(-1.5, 1.5, 61) * WAVELENGTH
    places = np.stack(np.meshgrid(ticks, ticks), axis=2).reshape(-1, 2)
    field = posed(port, one, count=1, channel=fading).posed.link.geometry.to_places(
        np.pad(places, ((0, 0), (0, 1)))[None], Hardware()
    )
    peak = np.log2(1 + np.abs(field).max() ** 2 * POWER / NOISE)
    assert peak <= row["sum_rate"] <= peak + 0.03


def test_delays_keep_a_users_gain_over_a_band_on_which_phase_shifters_squint():
    line = {"rows": 1, "columns": 32, "facing": [1, 0, -1], "rf_chains": 1}
    users = {"positions": [[0, 0, 3]], "streams": 1}
    one = nf.FullyDigital(rows=1, columns=1, frequency=FREQUENCY)
    band = {"bandwidth": 4e9, "subcarriers": 8}
    phases, delays = (
        summary_of(users | {"antenna": line | {"type": kind}}, one, **band)
        for kind in ("hybrid", "ttd")
    )
    assert phases["sum_rate"] + 1 < delays["sum_rate"]
    assert delays["sum_rate"] == pytest.approx(delays["capacity"], abs=0.01)


def test_a_precoder_that_knows_no_networks_gets_matched_chains_and_a_note():
    results = checked_run(HYBRID, [station(DIGITAL, "zf")], channel=RAYLEIGH)
    assert any("leaves the users' antennas at their start" in own for own in results.assumptions)
    task = posed(HYBRID, channel=RAYLEIGH)
    for h, row in zip(task.user_networks.channels[0], task.channel, strict=True):
        matched = np.exp(-1j * np.angle(scipy.linalg.svd(h)[0][:, 0])) @ h / 2
        assert np.abs(row) == pytest.approx(np.abs(matched))


def test_a_spare_chain_does_not_start_as_a_copy_where_the_channel_is_symmetric():
    users = {"positions": [[0, 0, 0.3]], "antenna": HYBRID | {"columns": 2, "rf_chains": 2}}
    task = first_problem({"antenna": DIGITAL}, users=users | {"streams": 1})
    modes = scipy.linalg.svdvals(task.user_networks.channels[0, 0])
    assert scipy.linalg.svdvals(task.arrays[0, 0]) == pytest.approx(modes)


@pytest.mark.parametrize("antenna", [KINDS["dma"], KINDS["two chains"] | {"bits": 2}])
def test_the_start_does_not_follow_rounding_on_a_channel_of_one_mode(antenna):
    one, other = (
        posed(antenna, channel="far-field", bandwidth=1e-3, subcarriers=count).arrays[0]
        for count in (1, 2)
    )
    assert other == pytest.approx(one, abs=1e-6 * np.abs(one).max())


class Alternating(nf.Precoder):
    handles = frozenset({"user-networks"})

    def solve(self, problem):
        users, rzf = problem.user_networks, nf.precoder("rzf")
        if users is None:
            return rzf.solve(problem)
        settings = users.start
        for _ in range(5):
            solution = rzf.solve(problem.fixed(user_settings=settings))
            beams = solution.network.radiate(solution.digitals)
            own = beams.reshape(*beams.shape[:2], len(settings), -1).swapaxes(1, 2)
            settings = users.match((users.channels @ own).swapaxes(2, 3))
        return solution


def test_a_plugin_tunes_the_users_and_is_scored_on_its_settings():
    tuned, matched = (
        checked_run(HYBRID, [station(DIGITAL, own)], 4, channel=RAYLEIGH)
        for own in (Alternating(), "rzf")
    )
    assert tuned.summary["sum_rate"][0] > matched.summary["sum_rate"][0]
    assert not any("leaves the users'" in own for own in tuned.assumptions)
    nf.testing.check_precoder(Alternating(), [DIGITAL])


def test_a_plugin_that_claims_the_users_networks_and_leaves_them_fails_its_check():
    class Idle(type(nf.precoder("rzf"))):
        handles = frozenset({"user-networks"})

    with pytest.raises(AssertionError, match='handles "user-networks", but returns no settings'):
        nf.testing.check_precoder(attrs.frozen(Idle)(), [DIGITAL])


def test_a_problem_built_by_hand_is_the_scenarios():
    task = posed(HYBRID, channel=RAYLEIGH)
    keys = {"antenna": DIGITAL, "power": task.power, "noise": task.noise, "seed": task.seed}
    plain = nf.Problem(channel=task.user_networks.channels, **keys)
    auto, by_hand = nf.precoder("auto"), plain.with_user_networks(HYBRID)
    assert auto.solve(by_hand).sum_rate == auto.solve(task).sum_rate
    for problem, antenna, message in (
        (by_hand, HYBRID, "that these users have already"),
        (plain, HYBRID | {"columns": 3}, "expected a user's 4 elements, got 3"),
        (plain, MOVABLE | {"rows": 2}, "use a Scenario to move them"),
    ):
        with pytest.raises(nf.InputError, match=message):
            problem.with_user_networks(antenna)


@pytest.mark.parametrize(
    ("antenna", "settings", "message"),
    [
        (LINE, np.zeros((2, 4)), "expected none"),
        (HYBRID, np.zeros((2, 4)), r"expected shape \(2, 4, 1\)"),
        (HYBRID, np.full((2, 4, 1), 1j), "expected real"),
        (HYBRID | {"bits": 1}, np.ones((2, 4, 1)), "outside the hardware's range or steps"),
        (MOVABLE, np.zeros((2, 2, 2)), "closer than min_gap"),
    ],
)
def test_settings_that_a_user_cannot_take_are_refused(antenna, settings, message):
    task = posed(antenna)
    with pytest.raises(nf.InputError, match=f"user_settings: .*{message}"):
        task.solution(np.ones((8, 2 * task.streams)), user_settings=settings)


TWO = {"position": [0.5, 0, 0]}
WALKING = {"slots": 3, "refresh": 2, "mobility": {"type": "straight", "speed": "1 m/s"}}
UNSURE = {"type": "positions", "error": "2 mm"}
COMBINED = {
    "a surface": ([station(DIGITAL, QUICK)], {"surfaces": [SURFACE]}),
    "a surface and a baseline": (
        [station(DIGITAL, "fractional-programming")],
        {"surfaces": [SURFACE]},
    ),
    "moving elements": ([station(MOVING, QUICK)], {}),
    "walking": ([station(DIGITAL, QUICK)], WALKING | {"channel": RAYLEIGH}),
    "turns": ([station(DMA, "wmmse")], {"slots": 2, "scheduler": "round-robin", "count": 6}),
    "two cells": ([station(DIGITAL, QUICK, objective="max-min", **own) for own in ({}, TWO)], {}),
    "position errors": ([station(DIGITAL, QUICK, knowledge=UNSURE)], {}),
    "a limit on elements": ([station(attrs.evolve(DIGITAL, power_limit="element"), QUICK)], {}),
    "random settings": ([station(DMA, "random")], {}),
    "secrecy": ([station(DIGITAL, QUICK, objective=SECRECY)], SPOTS),
    "sensing": ([station(DIGITAL, QUICK, objective=SENSING)], SPOTS),
    "a STAR-RIS": ([station(DIGITAL, QUICK)], {"surfaces": [SURFACE | {"type": "star"}]}),
    "a diagonal digital part": ([station(DMA, QUICK, digital="diagonal")], {}),
    "maps": ([station(DMA)], {"observers": [{"type": "coverage", "points": 2}]}),
}


@pytest.mark.parametrize("antenna", [HYBRID, MOVABLE | {"columns": 1}], ids=["hybrid", "movable"])
@pytest.mark.parametrize(("stations", "options"), COMBINED.values(), ids=COMBINED)
def test_the_rates_are_right_beside_other_features(antenna, stations, options):
    checked_run(antenna, stations, **{"count": 3, **options})


def test_in_the_uplink_other_cells_hear_a_user_through_its_own_network():
    seen, stations = Solutions(), [station(DIGITAL, QUICK, **own) for own in ({}, TWO)]
    places = np.array([[0.1, 0, 0.5], [0.4, 0, 0.5]])
    antenna = HYBRID | {"pattern": "isotropic", "facing": [0, 0, 1]}
    users = carrying(antenna, power=1e-5) | {"positions": places}
    results = scenario(users, stations, direction="uplink", observers=[seen]).run()
    along = np.outer(np.arange(4) - 1.5, [2 * WAVELENGTH, 0, 0])
    sent = [
        np.exp(1j * own.user_settings[0, :, 0]) * abs(own.digital[0, 0]) / 2 for own in seen.kept
    ]
    for s, own in enumerate(stations):
        waves = [
            x @ nf.NearField().matrix(own.antenna, places[m] + along) for m, x in enumerate(sent)
        ]
        rest = NOISE * np.eye(8) + np.outer(waves[1 - s], waves[1 - s].conj())
        sinr = np.vdot(waves[s], np.linalg.solve(rest, waves[s])).real
        assert results.users["rate"][s] == pytest.approx(np.log2(1 + sinr))


def test_moving_elements_are_scored_where_the_settings_put_them():
    users = carrying(MOVABLE | {"pattern": "isotropic", "facing": [0, 0, 1]})
    results = scenario(users, [station(DIGITAL, "random")], observers=["record"]).run()
    arrays = results.arrays[0, 0]
    places = scattered(2)[:, None] + np.pad(arrays["user_settings"], ((0, 0), (0, 0), (0, 1)))
    expected = nf.NearField().matrix(DIGITAL, places.reshape(-1, 3))
    assert arrays["station0_channel"] == pytest.approx(expected)


def test_an_estimate_is_judged_on_the_channel_that_was_sounded():
    row = summary_of(carrying(MOVABLE), DIGITAL, "random", {"knowledge": "positions"})
    assert row["nmse"] < 1e-20


@pytest.mark.parametrize("knowledge", ["pilots", "training", {"type": "measured", "symbols": 8}])
def test_pilots_sound_each_element(knowledge):
    results = checked_run(HYBRID, [station(DIGITAL, QUICK, knowledge=knowledge)])
    assert any("sounded by itself" in own for own in results.assumptions)


def test_a_station_that_coordinates_spares_the_other_cells_users():
    def sum_rate(**keys):
        stations = [station(DIGITAL, QUICK | keys, **own) for own in ({}, TWO)]
        users = {"positions": [[0.1, 0, 1], [0.4, 0, 1]], "antenna": HYBRID | {"columns": 2}}
        return scenario(users, stations).run().summary["sum_rate"][0]

    assert sum_rate(coordinate=True) > 1.5 * sum_rate()


@pytest.mark.parametrize(
    "turned", [{"facing": "nearest"}, {"facing": "random"}, {"facing": "nearest", "up": "random"}]
)
@pytest.mark.parametrize("antenna", [HYBRID, MOVABLE], ids=["hybrid", "movable"])
def test_tuned_antennas_turn_as_digital_ones_do(antenna, turned):
    digital = LINE if antenna is HYBRID else {"rows": 1, "columns": 2, "spacing": "3 lambda"}
    keys = {"pattern": "dipole", "polarization": "V", **turned}
    task = posed(antenna | keys)
    assert task.user_networks.channels == pytest.approx(posed(digital | keys).arrays)
    expected = solve_checked(nf.precoder("random", digital="rzf"), attrs.evolve(task, **LEVELS))
    row = summary_of(carrying(antenna | keys), DIGITAL, {"type": "random", "digital": "rzf"})
    assert row["sum_rate"] == pytest.approx(expected.sum_rate)


def test_energy_counts_the_users_parts_in_a_column_of_their_own():
    delays, digital, plain = (
        summary_of(users, DIGITAL, "rzf", observers=["energy"])
        for users in (carrying(KINDS["delays"]), carrying(LINE), scattered(2))
    )
    assert delays["user_consumed_power"] == pytest.approx(2 * (0.25 + 4 * 0.01 + 2 * 0.1))
    assert digital["user_consumed_power"] == pytest.approx(2 * 4 * 0.25)
    assert "user_consumed_power" not in plain
    assert delays["consumed_power"] == pytest.approx(plain["consumed_power"])


def test_a_data_set_has_all_that_gives_its_rates(tmp_path):
    case = scenario(carrying(HYBRID), [station(DMA)], observers=["record"], drops=2)
    case.run().export(tmp_path / "set.npz", stacked=True)
    with np.load(tmp_path / "set.npz") as data:
        rows = (data["user_combiners"][1, 0] @ data["channels"][1, 0, 0])[:, 0]
        powers = np.abs(rows @ data["beams"][1, 0, 0].T) ** 2
        rest = powers.sum(axis=1) - powers.diagonal() + NOISE
        assert data["rates"][1] == pytest.approx(np.log2(1 + powers.diagonal() / rest))
        assert data["user_settings"].shape == (2, 2, 4, 1)


def test_the_code_of_a_users_plugin_counts_for_the_fingerprint():
    class Named(Attenuators, name="attenuators"):
        pass

    assert Fingerprint(scenario(carrying(LINE | {"type": "attenuators"}))).has_plugin


@pytest.mark.parametrize(
    ("users", "options", "message"),
    [
        (carrying(HYBRID, streams=2), {}, "users.streams: expected at most a user's 1 RF chains"),
        (carrying(HYBRID | {"budget": "coupled"}), {}, "users.antenna.budget: is the station's"),
        (
            carrying(MOVABLE),
            {"stations": [station(knowledge="pilots")]},
            "knowledge: learns the channel where the users' elements start",
        ),
        (
            carrying(MOVABLE),
            {"channel": {"type": "fading", "correlation": 0.5}},
            "channel.correlation: cannot be chosen for moving elements",
        ),
        (
            carrying(MOVABLE | {"columns": 1}),
            {"observers": [{"type": "rate-line", "start": [0, 0, 1], "end": [0, 0, 2]}]},
            "moves a one-antenna user",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(users, options, message):
    with pytest.raises(nf.InputError, match=message):
        scenario(users, **options)


def test_a_recorded_channel_takes_a_network_but_no_moving_elements(tmp_path):
    h = np.random.default_rng(0).normal(size=(2, 4, 8, 2)).view(complex)[..., 0] * 1e-4
    np.save(tmp_path / "h.npy", h)
    channel = {
        "type": "file",
        "path": tmp_path / "h.npy",
        "axes": ["user", "user_antenna", "element"],
    }
    checked_run(HYBRID, [station(DIGITAL, QUICK)], channel=channel)
    with pytest.raises(nf.InputError, match=r"users\.antenna: has moving elements"):
        scenario(carrying(MOVABLE | {"rows": 2}), [station(DIGITAL)], channel=channel)


def test_users_elements_may_move_in_steps():
    results = scenario(carrying(MOVABLE | {"bits": 2})).run()
    assert results.failures.empty and (results.users["rate"] > 0).all()
