"""TR 38.901, against values by hand, its own tables, a plain sum of rays, and Sionna's figures."""

import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.analog.radiators import radiators
from simnf.channels.receivers import Receivers
from simnf.channels.tr38901 import path_loss
from simnf.channels.tr38901.large_scale import parameters
from simnf.channels.tr38901.rays import rays_of
from simnf.channels.tr38901.tables import ENVIRONMENTS, Visibility
from simnf.channels.tr38901.visibility import visible_amplitudes
from tests.support import scenario, station

LIGHT = 299_792_458
CARRIER = np.array([7e9])


def array(rows, columns, height=10, frequency=7e9, **keys):
    keys = {"pattern": "isotropic", "position": [0, height, 0]} | keys
    return nf.FullyDigital(rows=rows, columns=columns, frequency=frequency, **keys)


def users_at(points, antenna=None):
    users = Receivers.isotropic(np.array(points, dtype=float), "users")
    if antenna is None:
        return users
    offsets = np.tile(antenna.local_positions, (len(points), 1, 1))
    axes = np.tile(np.eye(3), (len(points), 1, 1))
    return attrs.evolve(users, offsets=offsets, axes=axes, element=radiators(antenna).element)


def model_of(name="umi", hop=None, **keys):
    return nf.TR38901(scenario=name, **keys).for_hop(hop or nf.Hop(seed=5))


def likeness(a, b):
    a, b = a.reshape(len(a), -1), b.reshape(len(b), -1)
    return np.mean(abs(np.vecdot(a, b)) / np.linalg.norm(a, axis=1) / np.linalg.norm(b, axis=1))


@pytest.mark.parametrize(
    ("name", "carrier", "ground", "heights", "seen", "hidden"),
    [
        ("umi", 10, 100, (10, 1.5), 94.433, 114.355),
        ("umi", 1, 1000, (10, 1.5), 118.534, 128.301),  # beyond the breakpoint, at 60 m
        ("uma", 10, 100, (25, 1.5), 92.257, 112.156),
        ("uma", 1, 1000, (25, 1.5), 108.247, 130.785),  # beyond 160 m
        ("uma", 10, 100, (25, 21.5), 92.006, 99.710),
        ("inh", 10, 10, (3, 3), 69.7, 80.5),
        ("inh", 10, 1, (3, 3), 52.4, 52.4),  # never less than with a line of sight
        ("inf-sl", 10, 100, (2, 2), 93.84, 104.0),
        ("inf-dl", 10, 100, (2, 2), 93.84, 110.0),
        ("inf-dl", 10, 10, (2, 2), 72.34, 78.5),  # nor less than in sparse clutter
        ("inf-sh", 10, 100, (2, 2), 93.84, 98.4),
        ("inf-dh", 10, 100, (2, 2), 93.84, 97.43),
    ],
)
def test_path_loss_is_that_of_the_table(name, carrier, ground, heights, seen, hidden):
    ground, user, los = np.full(2, ground), np.full(2, heights[1]), np.array([True, False])
    found = path_loss.path_loss(ENVIRONMENTS[name], carrier, ground, heights[0], user, los)
    assert found == pytest.approx([seen, hidden], abs=2e-3)


@pytest.mark.parametrize(
    ("name", "ground", "heights", "chance"),
    [
        ("umi", 18, (10, 1.5), 1),
        ("umi", 36, (10, 1.5), 0.5 + 0.5 / np.e),
        ("uma", 63, (25, 1.5), 2 / 7 + 5 / 7 / np.e),
        ("uma", 100, (25, 23), 0.34767 * 1.64177),
        ("inh", 5, (3, 1), 1),
        ("inh", 40.4, (3, 1), np.e**-0.5),
        ("inh", 260.7, (3, 1), 0.54 / np.e),
        ("inh-mixed", 5.9, (3, 1), 1 / np.e),
        ("inh-mixed", 39.1, (3, 1), 0.32 / np.e),
        ("inf-sl", 20, (1.5, 1.5), 0.8**2),
        ("inf-dl", 4, (1.5, 1.5), 0.4**2),
        ("inf-sh", 130, (8, 1.5), 0.8),
        ("inf-dh", 26 / 9, (8, 1.5), 0.4),
        ("inf-dh", 50, (8, 7), 1),
    ],
)
def test_the_chance_of_a_line_of_sight_is_that_of_the_table(name, ground, heights, chance):
    ground, user = np.array([ground], dtype=float), np.array(heights[1:])
    found = path_loss.los_probability(ENVIRONMENTS[name], ground, heights[0], user)
    assert found == pytest.approx([chance], abs=1e-4)


def test_walls_lose_what_their_materials_do():
    found = path_loss.penetration_loss(10, np.array([False, True]), np.array([4, 0]), np.ones(2))
    assert found == pytest.approx([14.228 + 2 + 4.4, 33.023 + 6.5], abs=2e-3)


def large_scale(points, name, seeds, **keys):
    antenna, users = array(1, 1, frequency=9e9), users_at(points)
    models = (model_of(name, nf.Hop(seed=seed), **keys) for seed in range(seeds))
    return [parameters(model._links(antenna, 0, users)) for model in models]


@pytest.mark.parametrize(
    ("name", "keys", "moments", "correlations"),
    [
        (
            "umi",
            {"los": True},
            {
                "SF": (0, 4),
                "K": (9, 5),
                "DS": (-7.46, 0.39),
                "ZSA": (0.7, 0.26),
                "ZSD": (-0.21, 0.35),
            },
            {"DS K": -0.7, "SF K": 0.5, "DS SF": -0.4, "ZSA DS": 0.2, "ZSD DS": 0},
        ),
        (
            "uma",
            {"los": False},
            {"SF": (0, 6), "DS": (-6.598, 0.39), "ASD": (1.09, 0.44), "ZSA": (1.172, 0.17)},
            {"ASD SF": -0.6, "ZSA SF": -0.4, "ZSD DS": -0.5, "ZSD ASD": 0.5},
        ),
        (
            "umi",
            {"indoor": 1},
            {"SF": (0, 7), "DS": (-6.62, 0.32)},
            {"DS SF": -0.5, "ZSD DS": -0.6},
        ),
        ("inh", {"los": True}, {"K": (7, 4), "DS": (-7.702, 0.18)}, {"DS SF": -0.8, "ZSA SF": 0.3}),
        ("inf-sl", {"los": False}, {"SF": (0, 5.7), "DS": (-7.258, 0.19)}, {"DS SF": 0}),
    ],
)
def test_spreads_and_cross_correlations_follow_the_tables(name, keys, moments, correlations):
    turns = np.arange(100) * 2 * np.pi / 100
    ring = np.column_stack([4000 * np.cos(turns), np.full(100, 1.5), 4000 * np.sin(turns)])
    drops = large_scale(ring, name, 25, **keys)
    values = {key: np.concatenate([own.values[key] for own in drops]) for key in drops[0].values}
    values = {key: own if key in ("SF", "K") else np.log10(own) for key, own in values.items()}
    for key, (mean, deviation) in moments.items():
        found = values[key].mean(), values[key].std()
        assert found == pytest.approx((mean, deviation), abs=0.08 * deviation), key
    for pair, expected in correlations.items():
        found = np.corrcoef([values[key] for key in pair.split()])[0, 1]
        assert found == pytest.approx(expected, abs=0.06), pair


def test_shadowing_decorrelates_along_a_floor_and_between_floors():
    starts = [[x, 1.5, 100] for x in np.arange(20) * 200.0]
    points = np.array(starts)[:, None] + [[0, 0, 0], [2.1, 0, 2.8], [7, 0, 0], [0, 3, 0]]
    drops = large_scale(points.reshape(-1, 3), "umi", 80, indoor=1)
    shadows = np.concatenate([own.values["SF"] for own in drops]).reshape(-1, 4)
    assert np.corrcoef(shadows.T)[0] == pytest.approx(np.exp([0, -0.5, -1, -np.inf]), abs=0.07)


def plain_sum(model, antenna, users, frequency, moved):
    """Equations 7.6-48 and 7.6-50, element by element, for a user who has `moved`."""
    rays, rows = rays_of(model._links(antenna, 0, users)), users.offsets[0]
    columns = antenna.positions - antenna.pose.origin
    k = 2 * np.pi * (antenna.frequency if model.squint is False else frequency) / LIGHT
    straight, h = np.linalg.norm(users.centres[0] - antenna.pose.origin), 0
    for r in range(rays.delays.shape[1]):
        (out, *there), (back, *here) = rays.leaving[0, r], rays.arriving[0, r]
        if not r:  # the direct path follows the user
            users = users.moved_to(users.centres + moved)
            now = users.centres[0] - antenna.pose.origin
            out, back = now / np.linalg.norm(now), -now / np.linalg.norm(now)
            phi = np.cross([0, 1, 0], out) / np.hypot(*out[::2])
            there, here = [np.cross(phi, out), phi], [np.cross(phi, out), -phi]
        length = straight if r else np.linalg.norm(now)
        sent = antenna.field_vectors(out) @ np.transpose(there)
        heard = users.field_vectors(back[None])[0] @ np.transpose(here)
        gains = heard @ rays.couplings[0, r] @ sent.T
        gains = gains.repeat(len(rows) // 2, axis=0).repeat(len(columns) // 2, axis=1)
        d1, d2 = rays.distances[:, 0, r]
        if not model.near_field:
            lead = (rows @ back)[:, None] + columns @ out
        elif r:
            lead = d1 - np.linalg.norm(d1 * out - columns, axis=1)
            lead = lead + (d2 - np.linalg.norm(d2 * back - rows, axis=1))[:, None]
        else:
            lead = length - np.linalg.norm(users.points[:, None] - antenna.positions, axis=2)
        late = (frequency - antenna.frequency) * (rays.delays[0, r] + length / LIGHT)
        late += (r == 0) * length / antenna.wavelength
        h += gains * np.exp(1j * k * (lead + bool(r) * back @ moved) - 2j * np.pi * late)
    return h


@pytest.mark.parametrize(
    "keys", [{"los": True, "squint": False}, {"los": False}, {"los": True, "near_field": False}]
)
def test_the_channel_is_the_plain_sum_of_its_rays(keys):
    antenna = array(3, 50, 3, pattern="3gpp", polarization="cross", facing=[0.2, -0.3, 1])
    users = users_at([[1, 1, 4]], array(1, 3, polarization="VH", spacing=0.1))
    model = model_of("inh", nf.Hop(seed=2, starts={"users": users.centres}), **keys)
    moved, band = np.array([0.03, 0, -0.01]), np.array([6.9e9, 7.2e9])
    later = users.moved_to(users.centres + moved)
    found, expected = (
        model.reaching(antenna, later, band),
        plain_sum(model, antenna, users, 7.2e9, moved),
    )
    for own in (found[1], model.arrays(antenna, later, 7.2e9)):
        assert np.linalg.norm(own - expected) < 1e-8 * np.linalg.norm(expected)


def test_the_direct_path_is_the_polarised_wave_of_free_space():
    antenna = array(4, 16, polarization="cross", facing=[0.3, -0.2, 1])
    users = users_at([[8, 1.5, 30]] * 40, array(1, 2, polarization=[0.3, 1.2]))
    hop = nf.Hop(seed=11)
    model = model_of(hop=hop, los=True, squint=True)
    h = model.arrays(antenna, users, 7.1e9).reshape(40, -1).mean(axis=0)  # the rays average out
    free = nf.NearField().arrays(antenna, users.of_users(slice(1)), 7.1e9).ravel()
    assert np.vdot(free, h).real / np.linalg.norm(free) / np.linalg.norm(h) > 0.98


@pytest.mark.parametrize("los", [True, False])
def test_far_away_the_near_field_becomes_the_far_field(los):
    def gap(distance):
        users = users_at([[0, 1.5, distance]] * 9)
        near, far = (
            model_of(los=los, near_field=own).reaching(array(8, 64), users, CARRIER)
            for own in (True, False)
        )
        return np.linalg.norm(near - far) / np.linalg.norm(far)

    assert gap(15) > 0.1
    assert gap(1e6) < 1e-4


def test_a_limited_cluster_is_whole_in_a_corner_and_fades_to_the_opposite_one():
    law, rng = Visibility((1, 1e-6), 0, 0.6, np.inf, 0), np.random.default_rng(0)
    for antenna in (array(60, 90), array(1, 500)):
        places = antenna.local_positions[:, :2]
        span = np.array([places.min(axis=0), places.max(axis=0)])
        seen = visible_amplitudes(rng, law, np.ones(40), places, span)
        assert (seen == 1).mean(axis=1) == pytest.approx(0.6, abs=0.02)
        assert seen.min(axis=1) ** 2 == pytest.approx(np.exp(-13))
        assert len(set(seen.argmin(axis=1))) == (4 if antenna.rows > 1 else 2)


def test_non_stationarity_changes_no_other_draw_and_a_further_user_none():
    users, antenna = users_at([[0, 1.5, 40], [5, 1.5, 60], [3, 1.5, 41]]), array(1, 1)
    whole = model_of().reaching(antenna, users, CARRIER)
    limited = model_of(non_stationary=True)
    assert limited.reaching(antenna, users, CARRIER) == pytest.approx(whole, rel=1e-9, abs=0)
    every, last = (
        limited.reaching(array(2, 4), own, CARRIER) for own in (users, users.of_users([2]))
    )
    assert last == pytest.approx(every[:, 2:], rel=1e-9, abs=0)


# Sionna 2.2.0 over 2,000 drops, and for the last two figures a prototype on 500 of its sets of rays
SIONNA = [
    ("umi", 7, 10, 1.5, 40, True, -83.0, 4.1, 17.7, 0.887, 0.867, 0.934, 0.964, 0.91),
    ("umi", 28, 10, 1.5, 40, False, -110.5, 7.7, 6.9, 0.566, 0.384, 0.942, 0.987, 0.87),
    ("uma", 7, 25, 1.5, 120, True, -91.0, 4.0, 16.1, 0.900, 0.877, 0.918, 0.995, 1.08),
    ("uma", 3.5, 25, 1.5, 120, False, -106.0, 6.2, 6.0, 0.409, 0.503, 0.689, 0.965, 1.04),
    ("inh", 28, 3, 1, 6, True, -75.4, 3.2, 17.4, 0.896, 0.843, 0.949, 0.923, 0.57),
    ("inh", 7, 3, 1, 12, False, -80.2, 8.1, 8.2, 0.672, 0.411, 0.434, 0.816, 0.52),
    ("inf-sh", 28, 8, 1.5, 20, True, -88.1, 4.3, 15.9, 0.804, 0.783, 0.793, 0.990, 0.69),
    ("inf-dl", 7, 1.5, 1.5, 20, False, -83.6, 7.2, 6.8, 0.537, 0.373, 0.365, 0.923, 0.57),
]


@pytest.mark.slow
@pytest.mark.parametrize("row", SIONNA, ids=lambda row: f"{row[0]}-{row[1]}")
def test_single_links_agree_with_sionna(row):
    (name, carrier, height, low, ground, los), expected = row[:6], np.array(row[6:])
    user = users_at([[0, low, ground]], array(1, 1, polarization="VH"))
    band = carrier * 1e9 + (np.arange(16) - 7.5) * 5e6
    small, large = (array(*n, height, carrier * 1e9, polarization="V") for n in ((4, 4), (16, 64)))

    def drawn(antenna, frequencies, drops, **keys):
        models = (model_of(name, nf.Hop(seed=n), los=los, **keys) for n in range(drops))
        return np.array([model.reaching(antenna, user, frequencies) for model in models])

    h = drawn(small, band, 1000, near_field=False)
    gains, v = 10 * np.log10(np.mean(abs(h) ** 2, axis=(1, 3))), h[:, :, 0].reshape(-1, 16, 4, 4)
    near, far, limited = (
        drawn(large, np.array([carrier * 1e9]), 200, **keys)[:, 0, 0]
        for keys in ({}, {"near_field": False}, {"non_stationary": True})
    )
    found = [
        np.median(gains[:, 0]),
        gains[:, 0].std(),
        np.median(gains[:, 0] - gains[:, 1]),
        likeness(v[:, :-1], v[:, 1:]),
        likeness(v[..., 0], v[..., -1]),
        likeness(v[:, :, 0], v[:, :, -1]),
        likeness(near, far),
        np.mean(20 * np.log10(np.linalg.norm(near, axis=1) / np.linalg.norm(limited, axis=1))),
    ]
    assert (abs(found - expected) < [1, 0.6, 0.6, 0.025, 0.025, 0.025, 0.025, 0.2]).all(), found


def street(antenna=None, precoder="rzf", channel=None, users=None, mast=None, **keys):
    antenna = antenna or {"type": "fully-digital", "rows": 2, "columns": 4}
    mast = {"position": [0, 10, 0], "power": "30 dBm"} | (mast or {})
    return scenario(
        {"positions": [[5, 1.5, 30], [-20, 1.5, 40]]} | (users or {}),
        [station(antenna | {"frequency": 7e9}, precoder, **mast)],
        channel={"type": "3gpp", "scenario": "umi"} | (channel or {}),
        noise="-85 dBm",
        **keys,
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mast": {"position": [0, 5, 0]}}, "a sender's height is 5 m.* 10 m; heights count"),
        ({"users": {"positions": [[0, 1, 30]]}}, "a receiver's height is 1 m.* 1.5 to 22.5 m"),
        ({"users": {"positions": [[0, 1.5, 4]]}}, "along the ground is 4 m.* 10 to 5000 m"),
        ({"slots": 2, "mobility": {"type": "straight", "speed": 800}}, "moves more than 7 m"),
        ({"channel": {"hall": [9, 9, 9]}}, "channel.hall: has no effect"),
    ],
)
def test_what_is_outside_the_report_is_warned_of(keys, message):
    with pytest.warns(nf.SimnfWarning, match=message):
        street(**keys).run()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mast": {"position": [0, 0, 0]}}, "needs a sender above the ground"),
        ({"users": {"positions": [[20, -30, 1.5]]}}, "needs receivers above the ground.*vertical"),
        ({"users": {"positions": [[0, 10, 0.25]]}}, "holds from 10 m on"),
    ],
)
def test_links_that_cannot_be_meant_are_refused(keys, message):
    with pytest.raises(nf.InputError, match=message):
        street(**keys)


def test_a_scenario_may_be_named_in_any_case():
    assert nf.TR38901(scenario="UMi") == nf.TR38901(scenario="umi")


@pytest.mark.parametrize(("bandwidth", "is_on"), [(3e9, True), (2e7, False)])
def test_squint_is_on_where_it_matters(bandwidth, is_on):
    def rate(**channel):
        return street(channel=channel, bandwidth=bandwidth, subcarriers=4).run().users["rate"]

    assert rate().equals(rate(squint=is_on))
    assert not rate().equals(rate(squint=not is_on))


def test_the_direct_path_follows_a_user_out_of_a_narrow_beam():
    antenna = array(1, 128, 3)
    start, later = users_at([[0, 1.5, 10]]), users_at([[1, 1.5, 10]])
    model = model_of("inh", nf.Hop(seed=0, starts={"users": start.centres}), los=True)
    h, free = (
        model.arrays(antenna, later)[0],
        nf.NearField().matrix(antenna, [[1, 1.5, 10], [0, 1.5, 10]]),
    )
    here, left_behind = abs(free.conj() @ h)
    assert here > 3 * left_behind


def test_the_vertical_may_be_any_axis():
    upright = {"position": [0, 0, 10], "facing": [0, -1, 0], "up": [0, 0, 1]}
    users = {"positions": [[5, -30, 1.5], [-20, -40, 1.5]]}
    turned = street(mast=upright, users=users, vertical=[0, 0, 1]).run()
    assert turned.users["rate"].tolist() == pytest.approx(street().run().users["rate"].tolist())


@pytest.mark.parametrize(
    "keys",
    [
        {"direction": "uplink", "users": {"power": "20 dBm"}, "mast": {"power": None}},
        {"users": {"antenna": {"rows": 1, "columns": 2, "polarization": "VH", "up": "random"}}},
        {"bandwidth": 1e8, "subcarriers": 3, "mast": {"knowledge": "pilots"}},
        {"mast": {"knowledge": {"type": "measured", "estimator": "least-squares", "symbols": 4}}},
        {"slots": 3, "mobility": {"type": "straight", "speed": 1}, "channel": {"indoor": 0.5}},
        {
            "mast": {"objective": {"type": "secrecy", "points": "eve"}},
            "points": {"eve": [[0, 1.5, 50]]},
        },
    ],
)
def test_it_combines_with_other_features(keys):
    summary = street(**keys).run().summary
    assert 0 < summary["sum_rate"].item() <= summary["capacity"].item()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a (sender|receiver)'s height")
def test_moving_elements_and_a_surface_are_tuned_on_it():
    movable = {"type": "movable", "rows": 1, "columns": 3, "region": "4 lambda"}
    ris = {"position": [-22, 10, 52], "facing": [1, 0, -1], "cells": 64}
    for keys in (
        {"antenna": movable, "channel": {"los": False, "non_stationary": True}},
        {"surfaces": [ris], "direct_path": False, "mast": {"power": "70 dBm"}},
    ):
        tuned, left = (street(precoder=own, **keys).run() for own in ("auto", "wmmse"))
        assert tuned.summary["sum_rate"].item() > left.summary["sum_rate"].item() + 0.5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scenario": "RMa"}, 'scenario: "RMa" of TR 38.901 is not implemented'),
        ({"scenario": "cdl-a"}, "is not implemented"),
        ({"scenario": "umu"}, "scenario: .* is not a choice"),
        ({"los": "yes"}, 'los: expected "random", true or false'),
        ({"indoor": 80}, "indoor: expected a number from 0 to 1"),
        ({"o2i": "none"}, 'o2i: expected "low"'),
        ({"clutter_density": 1}, "clutter_density: expected a share"),
        ({"hall": [1, 2]}, r"hall: expected \[length"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(nf.InputError, match=message):
        nf.TR38901(**{"scenario": "umi"} | keys)


def test_layers_that_need_a_field_are_refused_and_the_plugins_check_passes():
    with pytest.raises(nf.InputError, match="base: is drawn anew"):
        nf.Scatterers(base=nf.TR38901(scenario="inh"))
    nf.testing.check_channel(nf.TR38901(scenario="inh", non_stationary=True))


@pytest.mark.parametrize("wrapped", [False, True])
def test_partly_visible_clusters_are_refused_on_coupled_elements(wrapped):
    def build(**keys):
        channel = {"type": "3gpp", "scenario": "umi", **keys}
        channel = {"type": "blockage", "fraction": 0.2, "base": channel} if wrapped else channel
        return scenario([[0, 1.5, 40]], [station(array(1, 8, budget="coupled"))], channel=channel)

    build()
    with pytest.raises(nf.InputError, match='non_stationary: expected false under the "coupled"'):
        build(non_stationary=True)
