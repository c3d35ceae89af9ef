"""The STAR-RIS: its cells, who is on which side, and what `auto` makes of it."""

import numpy as np
import pytest

import simnf as nf
from simnf.channels.receivers import Receivers
from simnf.core.arrays import gaussian
from tests.support import FREQUENCY, WAVELENGTH, scenario, solution_of, station, summary_of
from tests.surfaces.kinds import USERS, WALL, central_differences

both_phases = pytest.mark.parametrize("phases", ["independent", "coupled"])
BEHIND, IMAGE = (1.6, 0.2, 1.7), (0.4, 0.2, 1.7)
STAR = WALL | {"type": "star"}
RAYLEIGH = {"type": "fading", "path_loss": "0 dB"}
UNPLACED = {"type": "star", "cells": 8, "incoming": RAYLEIGH, "outgoing": RAYLEIGH}


def both_sides(star, settings):
    return np.array([star.response(settings, FREQUENCY), star.transmission(settings, FREQUENCY)])


@both_phases
def test_a_cell_gives_out_what_it_takes(phases):
    star = nf.STAR(cells=50, phases=phases)
    near, far = both_sides(star, star.random_settings(np.random.default_rng(0)))
    assert abs(near) ** 2 + abs(far) ** 2 == pytest.approx(1)
    turns = np.degrees(np.angle(far / near)).round(6)
    assert (set(turns) == {-90, 90}) == (phases == "coupled")
    assert abs(both_sides(star, star.start_settings())) ** 2 == pytest.approx(0.5)


@both_phases
def test_the_gradient_is_that_of_central_differences(phases):
    star, rng = nf.STAR(cells=5, phases=phases), np.random.default_rng(0)
    settings, weights = star.random_settings(rng), gaussian(rng, 2, 5)
    wanted = central_differences(lambda x: (weights * both_sides(star, x)).sum().real, settings)
    assert star.gradient(settings, FREQUENCY, weights) == pytest.approx(wanted, abs=1e-7)


@both_phases
def test_no_setting_matches_a_target_better(phases):
    star, rng = nf.STAR(cells=6, phases=phases), np.random.default_rng(0)
    target = gaussian(rng, 2, 6)
    best, *tried = (
        (target * both_sides(star, settings)).sum(axis=0).real
        for settings in [star.match(target, 0), *(star.random_settings(rng) for _ in range(2000))]
    )
    assert (best >= np.max(tried, axis=0)).all()
    assert best == pytest.approx(np.max(tried, axis=0), rel=0.05)


@both_phases
def test_it_passes_the_check_of_a_plugin(phases):
    nf.testing.check_surface({"type": "star", "cells": 16, "phases": phases})


@both_phases
@pytest.mark.parametrize("facing", [[-1, 0, 0], [1, 0, 0]])
def test_one_user_behind_gets_what_its_mirror_image_gets_of_a_plain_ris(phases, facing):
    star = STAR | {"phases": phases, "facing": facing}
    behind, image = (
        summary_of([user], surfaces=[keys], direct_path=False, noise=1e-19)["sum_rate"]
        for user, keys in ((BEHIND, star), (IMAGE, WALL))
    )
    assert behind == pytest.approx(image, rel=1e-6)


@pytest.mark.parametrize(
    "outgoing",
    ["near-field", "far-field", {"type": "fading", "rician": "3 dB", "correlation": "isotropic"}],
    ids=["near", "far", "fading"],
)
@pytest.mark.parametrize("spacing", [0.5, 0.8])
@pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")
def test_the_hop_to_the_far_side_is_the_mirror_image_on_a_wide_band(outgoing, spacing):
    keys = {"outgoing": outgoing, "spacing": spacing * WAVELENGTH, "columns": 3}
    band = {"bandwidth": 2e9, "subcarriers": 2}
    behind, image = (
        solution_of([user], precoder="mrt", surfaces=[kind | keys], **band).problem.surfaces[0]
        for user, kind in ((BEHIND, STAR), (IMAGE, WALL))
    )
    assert behind.behind.all()
    assert behind.outgoing == pytest.approx(image.outgoing, rel=1e-6, abs=0)


@pytest.mark.parametrize("slants", [None, "VH", "cross"])
@pytest.mark.parametrize("facing", [[0, 0, -1], [0.2, 0.1, 1]])
@pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")
def test_a_large_surface_that_passes_all_is_an_open_window(slants, facing):
    keys = {"rows": 1, "columns": 1, "pattern": "isotropic", "polarization": slants}
    users = {"type": "fixed", "positions": [[0.02, 0, 0.4]], "antenna": keys | {"up": [1, 2, 0]}}
    window = {"type": "star", "position": [0, 0, 0.2], "facing": facing, "cells": 128**2}
    antenna = nf.FullyDigital(frequency=FREQUENCY, **keys)
    problem = solution_of(users, antenna, "mrt", surfaces=[window]).problem
    (star,) = problem.surfaces
    distances = np.hypot(*(np.indices((128, 128)).reshape(2, -1) - 63.5))
    settings = np.zeros(star.settings_shape)
    settings[0] = np.arcsin(np.exp(-((distances / 48) ** 6)))  # a soft edge diffracts little
    miss = np.linalg.norm(star.channels(settings) - problem.direct)
    assert miss < 0.02 * np.linalg.norm(problem.direct)  # the model leaves out terms in 1/kr


def test_two_users_on_one_cell_share_its_energy_as_the_closed_form_says():
    hops = {"direct": np.zeros((2, 1)), "incoming": [[1]], "outgoing": [[1], [2j]]}
    problem = nf.Problem.from_hops(
        **hops, surface={"type": "star", "behind": [1]}, power=1, noise=1
    )
    channels = problem.channels_at(surfaces=np.radians([30, 90, 180]))
    assert channels.ravel() == pytest.approx([1j * np.sqrt(3) / 2, -1j])
    assert nf.precoder("auto").solve(problem).rates == pytest.approx([0, np.log2(5)], abs=1e-5)


def test_bits_round_the_phases_and_leave_the_split():
    options = {"surfaces": [STAR | {"bits": 1}], "direct_path": False, "noise": 1e-19}
    solution = solution_of([USERS[0], BEHIND], at={"objective": "max-min"}, **options)
    split, *phases = solution.surfaces.reshape(3, -1)
    assert np.sin(phases) == pytest.approx(0, abs=1e-9)
    assert np.unique(split.round(3)).size > 4
    assert solution.rates.min() > 0.5


def test_the_list_of_users_behind_counts_users_and_neither_antennas_nor_points():
    users = {"count": 3, "distance": [1, 2], "antenna": {"rows": 1, "columns": 2}}
    secrecy = {"objective": {"type": "secrecy", "points": "spy"}}
    heard = []

    class Listening(nf.Precoder):
        handles = frozenset({"surfaces", "arrays"})

        def solve(self, problem):
            (star,) = problem.surfaces
            assert star.behind.tolist() == [True, True, False, False, True, True]
            return problem.solution(np.ones((16, 6)), surfaces=np.zeros(24))  # all is reflected

    class Spy(nf.Observer):
        def on_drop(self, drop):
            spot = Receivers.isotropic(drop.points["spy"], "points.spy")
            heard.append(drop.models[0].reaching(antenna, spot, np.array([FREQUENCY])))

    antenna = nf.FullyDigital(rows=4, columns=4, frequency=FREQUENCY)
    summary_of(
        users,
        antenna,
        Listening(),
        secrecy,
        surfaces=[UNPLACED | {"behind": [0, 2]}],
        points={"spy": [[0, 0, 3]]},
        direct_path=False,
        observers=[Spy()],
    )
    assert abs(heard[0]).min() > 0


def test_a_station_on_each_side_is_reflected_on_its_own():
    seen = []

    class Reflecting(nf.Precoder):
        def solve(self, problem):
            at = problem.fixed(surfaces=np.zeros(48)) if problem.surfaces else problem
            return nf.precoder("mrt").solve(at)

    class Gains(nf.Observer):
        def on_drop(self, drop):
            seen.extend(np.linalg.norm(own[0], axis=1) for own in drop.channels)

    stations = [station(precoder=Reflecting(), position=[x, 0, 0]) for x in (0, 2)]
    options = {"surfaces": [STAR], "direct_path": False, "observers": [Gains()]}
    scenario([IMAGE, BEHIND], stations, **options).run()
    assert seen[0][0] > 0
    assert np.array(seen) == pytest.approx(seen[0][0] * np.eye(2), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (STAR | {"phases": "couple"}, 'phases: .*did you mean "coupled"'),
        (STAR | {"behind": [0]}, "behind: cannot be given beside a position"),
        (UNPLACED | {"behind": [2]}, r"behind: expected users from 0 to 1, got \[2\]"),
        (UNPLACED | {"behind": 1}, "behind: expected a list of users"),
        (STAR | {"position": [0, 0, 1]}, "position: puts a station's elements on both sides"),
        (STAR | {"type": "star-ris"}, 'simnf calls it "star"'),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(nf.InputError, match=message):
        scenario(USERS, surfaces=[keys])


def test_a_problem_by_hand_refuses_a_user_who_is_not_there():
    hops = {"direct": [[0]], "incoming": [[1]], "outgoing": [[1]], "power": 1, "noise": 1}
    with pytest.raises(nf.InputError, match=r"surface\.behind: expected users from 0 to 0"):
        nf.Problem.from_hops(**hops, surface={"type": "star", "behind": [1]})


@pytest.mark.parametrize(("phases", "wanted"), [("independent", 47.05), ("coupled", 46.40)])
def test_auto_reaches_the_rate_of_an_independent_implementation(phases, wanted):
    users = [(0.3, 0.1, 1.8), (-0.2, 0, 2.5), (1.5, -0.2, 1.5), (1.9, 0.3, 2.2)]
    star = STAR | {"rows": 32, "columns": 32, "phases": phases}
    antenna = nf.FullyDigital(rows=8, columns=8, frequency=FREQUENCY)
    found = summary_of(users, antenna, surfaces=[star], direct_path=False)["sum_rate"]
    assert found == pytest.approx(wanted, rel=0.005)


def test_users_from_a_file_are_said_to_be_in_front_of_a_placed_surface(tmp_path):
    np.save(tmp_path / "h.npy", 1e-3 * np.exp(1j * np.arange(8).reshape(2, 4)))
    outgoing = {"type": "file", "path": tmp_path / "h.npy", "axes": ["user", "cell"]}
    star = {"type": "star", "cells": 4, "position": [1, 0, 1], "facing": [-1, 0, 0]}

    def notes(**keys):
        surfaces = [star | {"outgoing": outgoing, **keys}]
        return str(scenario(None, surfaces=surfaces, direct_path=False).run().assumptions)

    assert "all in front" in notes()
    assert "all in front" not in notes(behind=[1])
