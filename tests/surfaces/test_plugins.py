"""Surfaces as plugins: any response, both sides, blocks, and what is refused."""

import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.core.arrays import gaussian
from tests.support import ARCHITECTURES, scenario, solution_of, station, summary_of
from tests.surfaces.kinds import KINDS, USERS, WALL, Lossy, Splitting, as_matrix

every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
BEHIND = (1.6, 0.2, 1.7)


@every_kind
def test_every_kind_passes_its_check(kind):
    nf.testing.check_surface(kind)


@every_kind
def test_the_channel_is_the_plain_product_of_the_hops(kind):
    options = {"surfaces": [{"type": kind, **WALL}], "subcarriers": 2, "bandwidth": 2e9}
    problem = solution_of([*USERS, BEHIND], precoder="rzf", **options).problem
    (ris,) = problem.surfaces
    settings = ris.random_settings(np.random.default_rng(0))
    assert ris.behind.tolist() == [False, False, kind is Splitting]
    for k, f in enumerate(problem.frequencies):
        sides = [as_matrix(ris.response(settings, f)), as_matrix(ris.transmission(settings, f))]
        rows = [row @ sides[int(far)] for row, far in zip(ris.outgoing[k], ris.behind, strict=True)]
        wanted = problem.direct[k] + rows @ ris.incoming[k]
        assert problem.channels_at(surfaces=settings)[k] == pytest.approx(wanted, rel=1e-9)


@every_kind
def test_the_engine_scores_what_the_station_expects(kind):
    options = {"surfaces": [{"type": kind, **WALL}], "direct_path": False, "noise": 1e-19}
    expected = solution_of([*USERS, BEHIND], **options).sum_rate
    assert summary_of([*USERS, BEHIND], **options)["sum_rate"] == pytest.approx(expected)
    assert expected > 1.2 * summary_of([*USERS, BEHIND], precoder="wmmse", **options)["sum_rate"]


def test_a_plugin_that_is_the_plain_ris_gets_its_rate():
    class Again(nf.Surface):
        def response(self, settings, frequency):
            return np.exp(1j * settings)

    plain, again = (
        summary_of(USERS, surfaces=[{"type": kind, **WALL}], direct_path=False, noise=1e-19)
        for kind in (nf.Surface, Again)
    )
    assert again["sum_rate"] == pytest.approx(plain["sum_rate"], rel=2e-3)


@pytest.mark.parametrize("facing", [[-1, 0, 0], [1, 0, 0]])
def test_a_user_behind_gets_what_its_mirror_image_gets_of_a_plain_ris(facing):
    class Through(nf.Surface):
        def response(self, settings, frequency):
            return 0 * settings

        def transmission(self, settings, frequency):
            return np.exp(1j * settings)

    behind, image = (
        solution_of([user], precoder="mrt", surfaces=[keys], direct_path=False).problem.channel
        for user, keys in (
            (BEHIND, WALL | {"type": Through, "facing": facing}),
            ((0.4, 0.2, 1.7), WALL),
        )
    )
    assert behind == pytest.approx(image, rel=1e-9)


@pytest.mark.parametrize(
    ("members", "error", "message"),
    [
        ({"response": lambda self, x, f: 1.01 * np.exp(1j * x)}, nf.InputError, "gives out 1.02"),
        ({"transmission": lambda self, x, f: 0.2 + 0 * x}, nf.InputError, "gives out 1.04"),
        ({"response": lambda self, x, f: np.ones((8, 2, 2)) * 0.6}, nf.InputError, "1.44 times"),
        ({"response": lambda self, x, f: np.ones(3)}, nf.PluginError, r"shape \(16,\)"),
        ({"response": lambda self, x, f: x * np.nan}, nf.PluginError, "NaN"),
        ({"response": lambda self, x, f: x.missing}, nf.PluginError, "AttributeError"),
        ({"settings_range": lambda self: (0, 1)}, nf.PluginError, "must be a value"),
    ],
)
def test_a_broken_or_active_surface_is_refused_before_the_run(members, error, message):
    kind = type("Mine", (nf.Surface,), members)
    with pytest.raises(error, match=message):
        scenario(USERS, surfaces=[{"type": kind, **WALL}])
    with pytest.raises(AssertionError, match=message):
        nf.testing.check_surface(kind)


def test_a_surface_that_is_active_only_at_the_chosen_settings_is_refused_there():
    class Spike(nf.Surface):
        def response(self, settings, frequency):
            return np.where(settings == 1, 2, 1) * np.exp(1j * settings)

    class AtOne(nf.Precoder):
        def solve(self, problem):
            return nf.precoder("mrt").solve(problem.fixed(surfaces=np.ones(16)))

    with pytest.raises(nf.PluginError, match='surface "Spike" gives out 4 times'):
        summary_of(USERS, precoder=AtOne(), surfaces=[{"type": Spike, **WALL}])


def test_a_wrong_gradient_is_caught():
    class Backwards(nf.Surface):
        def gradient(self, settings, frequency, sensitivity):
            return -nf.Surface.gradient(self, settings, frequency, sensitivity)

    with pytest.raises(AssertionError, match="not the slope"):
        nf.testing.check_surface(Backwards)


@pytest.mark.parametrize(
    ("keys", "grid"),
    [
        ({"cells": 100}, (10, 10)),
        ({"cells": 32}, (4, 8)),
        ({"cells": 7}, (1, 7)),
        ({"cells": 12, "rows": 2}, (2, 6)),
        ({"cells": 12, "columns": 2}, (6, 2)),
        ({"cells": 0, "rows": 4, "columns": 4}, (0, 0)),
    ],
)
def test_cells_make_the_squarest_grid(keys, grid):
    surface = nf.Surface(**keys)
    assert (surface.rows, surface.columns, surface.cells) == (*grid, keys["cells"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cells": 12, "rows": 5}, "cells: 12 cells do not fill"),
        ({"cells": 12, "rows": 2, "columns": 2}, "cells: 12 cells do not fill"),
        ({"rows": 2}, "columns: is missing"),
        ({}, "rows: is missing"),
    ],
)
def test_a_size_that_makes_no_grid_is_refused(keys, message):
    with pytest.raises(nf.InputError, match=message):
        nf.Surface(**keys)


def test_no_cells_are_no_surface():
    stations = [station(ARCHITECTURES["dma"], "auto", knowledge="pilots")]
    without, empty = (
        scenario(USERS, stations, observers=["energy"], surfaces=surfaces).run().summary
        for surfaces in ([], [WALL | {"cells": 0}])
    )
    times = empty.filter(like="seconds").columns
    assert empty.drop(columns=times).equals(without.drop(columns=times))
    assert summary_of(USERS, surfaces=[{"cells": 0}], direct_path=False)["sum_rate"] == 0


def test_a_problem_by_hand_has_the_closed_form_of_one_antenna_at_each_end():
    rng = np.random.default_rng(0)
    direct, incoming, outgoing = gaussian(rng, 1, 1), gaussian(rng, 20, 1), gaussian(rng, 1, 20)
    hops = {"direct": direct, "incoming": incoming, "outgoing": outgoing, "power": 1, "noise": 9}
    best = abs(direct.item()) + 0.5 * np.abs(outgoing[0] * incoming[:, 0]).sum()
    problem = nf.Problem.from_hops(**hops, surface={"amplitude": 0.5})
    for name, keys in (
        ("auto", {}),
        ("fractional-programming", {"tolerance": 0, "iterations": 999}),
    ):
        found = nf.precoder(name, **keys).solve(problem).sum_rate
        assert found == pytest.approx(np.log2(1 + best**2 / 9), rel=1e-3), name
    assert attrs.evolve(problem, power=2).channel == pytest.approx(direct + outgoing @ incoming / 2)
    with pytest.raises(nf.InputError, match=r"outgoing: expected shape \(20,\), got \(19,\)"):
        nf.Problem.from_hops(**hops | {"outgoing": outgoing[:, 1:]})


def test_a_lossy_cell_never_gains_on_an_ideal_one():
    ideal, lossy = (
        summary_of(USERS[:1], surfaces=[{"type": kind, **WALL}], direct_path=False, noise=1e-19)
        for kind in (nf.Surface, Lossy)
    )
    assert ideal["sum_rate"] - 2 < lossy["sum_rate"] < ideal["sum_rate"]


def test_settings_that_are_no_phases_are_refused_without_a_range():
    class Halves(nf.Surface):
        def response(self, settings, frequency):
            return np.exp(0.5j * settings)

    hops = {"direct": [[1]], "incoming": np.ones((4, 1)), "outgoing": np.ones((1, 4))}
    with pytest.raises(nf.PluginError, match="give settings_range"):
        nf.Problem.from_hops(**hops, power=1, noise=1, surface=Halves(cells=4))
