"""Each hop's own channel, from a model or a file, and which link a random model draws."""

import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.core.arrays import gaussian
from tests.support import FREQUENCY, Solutions, outside_data, scenario, solution_of, station
from tests.surfaces.kinds import USERS, WALL, Splitting

FOUR = nf.FullyDigital(rows=1, columns=4, frequency=FREQUENCY)
AXES = {"Hd": ["user", "element"], "G": ["cell", "element"], "Hr": ["user", "cell"]}


@pytest.fixture
def files(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "ris.npz"
    data = {
        "Hd": gaussian(rng, 3, 2, 4),
        "G": gaussian(rng, 3, 16, 4),
        "Hr": gaussian(rng, 3, 2, 16),
    }
    np.savez(path, **data)
    return data, keys_of(path)


def keys_of(path):
    return {
        name: {"type": "file", "path": path, "variable": name, "axes": ["drop", *axes]}
        for name, axes in AXES.items()
    }


def from_files(keys, surface=(), precoder="auto", at=(), **options):
    hops = {"incoming": keys["G"], "outgoing": keys["Hr"], **dict(surface)}
    stations = [station(FOUR, precoder, power=1, **dict(at))]
    options = {"channel": keys["Hd"], "noise": 1, "users": None} | options
    return nf.Scenario(stations=stations, surfaces=[hops], **options)


def solutions(made):
    attrs.evolve(made, observers=[seen := Solutions()]).run()
    return seen.kept


def test_files_give_the_hops_as_they_are_with_the_users_the_cells_and_the_drops(files):
    data, keys = files
    made = from_files(keys, {"amplitude": 0.5})
    assert (made.drops, made.surfaces[0].cells) == (3, 16)
    rates = made.run().users["rate"].to_numpy().reshape(3, 2)
    for n, found in enumerate(solutions(made)):
        h = data["Hd"][n] + 0.5 * data["Hr"][n] * np.exp(1j * found.surfaces) @ data["G"][n]
        powers = np.abs(h @ found.weights) ** 2
        own = powers.diagonal()
        assert rates[n] == pytest.approx(np.log2(1 + own / (1 + powers.sum(axis=1) - own)))
        assert found.problem.positions is None


def test_without_a_direct_path_the_outgoing_file_gives_the_users(files):
    data, keys = files
    made = from_files(keys, precoder="rzf", channel="near-field", direct_path=False)
    assert solutions(made)[1].problem.channel == pytest.approx(data["Hr"][1] @ data["G"][1])


def test_a_scheduler_and_a_draw_take_the_same_users_from_every_file(files):
    data, keys = files
    drawn = keys | {name: keys[name] | {"draw": 1} for name in ("Hd", "Hr")}
    users = from_files(drawn, precoder="rzf").run().users["file_user"]
    for n, found in enumerate(solutions(from_files(drawn, precoder="rzf"))):
        whole = data["Hd"][n] + data["Hr"][n] @ data["G"][n]
        assert found.problem.channel[0] == pytest.approx(
            whole[0 if users.isna()[n] else int(users[n])]
        )
    turns = {"slots": 2, "drops": 1, "scheduler": {"type": "round-robin", "group": 1}}
    for m, found in enumerate(solutions(from_files(keys, **turns))):
        assert found.problem.surfaces[0].outgoing[0, 0] == pytest.approx(data["Hr"][0, m])


def test_cells_can_be_selected_and_may_come_last(files, tmp_path):
    data, keys = files
    np.save(tmp_path / "g.npy", data["G"][0].conj().T)
    turned = {"type": "file", "path": tmp_path / "g.npy", "axes": ["element", "cell"]}
    some = {"select": {"cell": [3, 5]}}
    keys |= {"G": turned | some | {"conjugate": True}, "Hr": keys["Hr"] | some}
    (ris,) = solutions(from_files(keys, precoder="rzf", drops=1))[0].problem.surfaces
    assert ris.incoming[0] == pytest.approx(data["G"][0, [3, 5]])
    assert ris.outgoing[0] == pytest.approx(data["Hr"][0][:, [3, 5]])


def test_a_file_that_a_model_wrote_gives_the_models_rate(tmp_path):
    options = {"subcarriers": 2, "bandwidth": 1e9, "direct_path": False, "noise": 1e-19}
    modelled = solution_of(USERS, FOUR, surfaces=[WALL], **options)
    np.save(tmp_path / "g.npy", modelled.problem.surfaces[0].incoming)
    incoming = {"type": "file", "path": tmp_path / "g.npy", "axes": ["subcarrier", *AXES["G"]]}
    read = solution_of(USERS, FOUR, surfaces=[WALL | {"incoming": incoming}], **options)
    assert read.problem.channels == pytest.approx(modelled.problem.channels, rel=1e-12)
    assert read.sum_rate == pytest.approx(modelled.sum_rate)


def test_each_hop_has_its_own_model():
    def hops(**keys):
        options = {"surfaces": [WALL | keys], "channel": {"type": "scatterers"}}
        problem = solution_of(USERS, precoder="rzf", **options).problem
        return problem.direct, problem.surfaces[0].incoming, problem.surfaces[0].outgoing

    usual = hops()
    for changed, key in ((1, "incoming"), (2, "outgoing")):
        same = [
            np.array_equal(*pair) for pair in zip(usual, hops(**{key: "near-field"}), strict=True)
        ]
        assert same == [n != changed for n in range(3)]


def test_without_a_pose_a_surface_lists_the_users_behind_it(files):
    made = from_files(files[1], {"type": Splitting, "behind": (1,)}, "rzf", drops=1)
    assert solutions(made)[0].problem.surfaces[0].behind.tolist() == [False, True]


@pytest.mark.parametrize(
    ("surface", "options", "message"),
    [
        ({"cells": 9}, {}, r"surfaces.0.incoming: has 16 cells, and the surface 9; select = "),
        ({"cells": 25}, {}, r"has 16 cells, and the surface 25$"),
        ({}, {"channel": "near-field"}, "channel: needs the users' .* direct_path = false"),
        ({"outgoing": None}, {}, "surfaces.0.outgoing: is missing; the scenario's channel is rec"),
        ({"outgoing": "near-field"}, {}, "surfaces.0.position: is missing"),
        (WALL | {"outgoing": "near-field"}, {}, "surfaces.0.outgoing: needs the users' .* too$"),
        ({"incoming": {"axes": ["drop", "user", "element"]}}, {}, 'incoming.axes: expected "cell"'),
        ({"outgoing": {"axes": ["drop", "cell", "element"]}}, {}, 'outgoing.axes: expected "cell"'),
        ({"outgoing": {"axes": ["drop", "cell", "user"]}}, {}, r"outgoing.axes: .*cell, user\)"),
        ({"outgoing": {"select": {"user": 0}}}, {}, "outgoing: has 1 users"),
        ({"outgoing": {"draw": 2}}, {}, "outgoing.draw: would draw other users"),
        ({"outgoing": {"element_order": "columns"}}, {}, "would order the cells otherwise"),
        ({"outgoing": {"select": {"cell": 99}}}, {}, "outgoing.select.cell: expected indices"),
        ({}, {"drops": 4}, "scenario needs"),
        ({}, {"points": {"p": [[0, 0, 1]]}}, "points: needs a channel model"),
        ({}, {"observers": ["power-map"]}, "needs a channel model"),
        ({}, {"at": {"knowledge": "pilots"}}, "learns the channel at one setting only"),
        ({}, {"at": {"knowledge": "far-field"}, "users": USERS}, "say nothing about the hops"),
        ({"type": Splitting, "behind": (2,)}, {}, "behind: expected users from 0 to 1"),
        ({"type": Splitting}, {"precoder": "fractional-programming"}, "one phase a cell"),
    ],
)
def test_hops_that_do_not_fit_are_refused_before_the_run(files, surface, options, message):
    keys = files[1]
    for hop, name in (("incoming", "G"), ("outgoing", "Hr")):
        if isinstance(surface.get(hop), dict):
            surface = surface | {hop: keys[name] | surface[hop]}
    with pytest.raises(nf.InputError, match=message):
        from_files(keys, surface, **options)


def test_the_scenarios_own_channel_has_no_cells(files):
    with pytest.raises(nf.InputError, match=r'channel.axes: "cell" is an axis of a surface'):
        nf.Scenario(stations=[station(FOUR)], channel=files[1]["G"], noise=1)


def test_guos_drops_run_from_their_file_with_keys_alone():
    path = outside_data("peers/ris_guo.npz")
    with np.load(path) as data:
        weights, theirs = data["weights"], data["peer_wsr_nats"]
    users = {"positions": [[m, 0, 1] for m in range(4)], "priorities": weights}
    found = {}
    for name in ("auto", "fractional-programming"):
        rates = from_files(keys_of(path), precoder=name, users=users).run().users["rate"]
        found[name] = rates.to_numpy().reshape(5, 4) @ weights * np.log(2)
    assert (found["auto"] >= 0.999 * theirs).all()
    assert found["fractional-programming"].mean() >= 0.97 * theirs.mean()


@attrs.frozen(kw_only=True)
class Seeded(nf.Channel):
    """As a plugin of release 2.0 draws its fading."""

    seed: int = 0

    def for_drop(self, seed, drop, station):
        return attrs.evolve(self, seed=seed)

    def matrix(self, antenna, points, frequency=None):
        return gaussian(np.random.default_rng(self.seed), len(points), antenna.elements)


@attrs.frozen(kw_only=True)
class Rayleigh(nf.Channel):
    hop: nf.Hop = attrs.Factory(nf.Hop)
    sets_own_gain = True
    needs_positions = False

    def for_hop(self, hop):
        return attrs.evolve(self, hop=hop)

    def arrays(self, antenna, receivers, frequency=None):
        streams = self.hop.generators(receivers, self.hop.slot)
        return np.vstack([gaussian(rng, receivers.antennas, antenna.elements) for rng in streams])


def first_entries(channel, users=USERS, **options):
    """Return the phase of the first entry of the direct path and of each of two surfaces' hops."""
    surfaces = [WALL, WALL | {"position": [-1, 0, 1], "facing": [1, 0, 0]}]
    problem = solution_of(users, FOUR, "rzf", channel=channel, surfaces=surfaces, **options).problem
    hops = [own for ris in problem.surfaces for own in (ris.incoming, ris.outgoing)]
    return np.angle([own[0, 0, 0] ** 4 for own in (problem.direct, *hops)]).round(9).tolist()


@pytest.mark.parametrize("channel", [Seeded(), Rayleigh(), nf.Blockage(base=Seeded())])
def test_no_two_hops_share_their_fading(channel):
    assert len(set(first_entries(channel))) == 5


def test_a_released_plugin_keeps_its_seed_to_the_users_and_can_ask_for_one_scene():
    class Scene(Seeded):
        one_scene = True

    alone = solution_of(USERS, FOUR, "rzf", channel=Seeded()).problem.channel[0, 0]
    assert alone == pytest.approx(0.677497033 - 0.032055297j)  # as release 2.0 gave it
    assert first_entries(Seeded())[0] == np.angle(alone**4).round(9)
    assert len(set(first_entries(Scene()))) == 1


def test_a_further_user_leaves_the_others_draws_alone_and_points_have_their_own():
    assert first_entries(Rayleigh()) == first_entries(Rayleigh(), [*USERS, (0, 0, 3)])
    at = {"objective": {"type": "secrecy", "points": "eve"}}
    options = {"channel": Rayleigh(), "points": {"eve": USERS[:1]}}
    problem = solution_of(USERS, FOUR, "rzf", at, **options).problem
    assert not np.allclose(problem.points["eve"].channels[0, 0], problem.channel[0])


def test_a_model_that_reads_the_slot_is_drawn_in_each_and_for_the_scheduled_user():
    turns = {"slots": 4, "scheduler": {"type": "round-robin", "group": 1}, "noise": 1e-4}
    made = scenario(
        USERS, [station(FOUR, "auto")], channel=Rayleigh(), surfaces=[{"cells": 4}], **turns
    )
    expected = [own.sum_rate for own in solutions(made)]
    assert len(set(expected)) == 4
    assert made.run().summary["sum_rate"][0] == pytest.approx(np.mean(expected))


def test_select_takes_the_first_cells_of_both_hops(files):
    data, keys = files
    first = {"select": {"cell": {"stop": 9}}}
    hops = {"incoming": keys["G"] | first, "outgoing": keys["Hr"] | first, "cells": 9}
    (found,) = solutions(from_files(keys, hops, "rzf", drops=1))
    expected = data["Hd"][0] + data["Hr"][0, :, :9] @ data["G"][0, :9]
    assert found.problem.channel == pytest.approx(expected)


def test_a_sweep_from_no_surface_runs_the_drops_of_the_hops_files_at_every_point(files):
    users = nf.Sector(count=2, distance=[1, 2])
    made = from_files(files[1], precoder="rzf", channel="near-field", users=users)
    study = nf.Study(made, sweep={"surfaces.0.cells": [0, 16]})
    assert [case.drops for case in study.scenarios] == [3, 3]
