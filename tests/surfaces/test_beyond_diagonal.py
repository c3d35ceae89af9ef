"""The beyond-diagonal RIS: its blocks, its closed forms, and what `auto` makes of it."""

import numpy as np
import pytest
from scipy.linalg import expm

import simnf as nf
from simnf.core import limits
from simnf.core.arrays import gaussian
from tests.support import FREQUENCY, scenario, solution_of, summary_of
from tests.surfaces.kinds import USERS, WALL, as_matrix, central_differences

every_group = pytest.mark.parametrize("group", [1, 2, 3, 6])
CONNECTED = WALL | {"type": "beyond-diagonal"}


def by_hand(direct, incoming, outgoing, group, power=1.0, **keys):
    surface = {"type": "beyond-diagonal", "group": group, **keys}
    return nf.Problem.from_hops(
        direct=direct, incoming=incoming, outgoing=outgoing, surface=surface, power=power, noise=1
    )


@every_group
def test_every_block_is_symmetric_and_unitary(group):
    surface, rng = nf.BeyondDiagonal(cells=6, group=group), np.random.default_rng(0)
    settings = surface.controls.random(rng)
    blocks = surface.response(settings, FREQUENCY)
    assert blocks.shape == (6 // group, group, group)
    theta = as_matrix(blocks)
    assert theta == pytest.approx(theta.T)
    assert theta @ theta.conj().T == pytest.approx(np.eye(6))
    x, upper = np.zeros((group, group)), np.triu_indices(group)
    x[upper] = x.T[upper] = settings[: len(upper[0])]
    assert blocks[0] == pytest.approx(expm(1j * x))


@every_group
@pytest.mark.parametrize("size", [0, 1], ids=["at the start", "at random"])
def test_the_gradient_is_that_of_central_differences(group, size):
    surface, rng = nf.BeyondDiagonal(cells=6, group=group), np.random.default_rng(0)
    settings = size * surface.controls.random(rng)
    weights = gaussian(rng, 6 // group, group, group)
    wanted = central_differences(lambda x: (weights * surface.response(x, 0)).sum().real, settings)
    assert surface.gradient(settings, FREQUENCY, weights) == pytest.approx(wanted, abs=1e-7)


@every_group
@pytest.mark.parametrize("kind", ["full", "rank one", "real", "zero"])
def test_a_match_reaches_the_sum_of_the_targets_singular_values(group, kind):
    target = gaussian(np.random.default_rng(0), 6 // group, group, group)
    rank_one = target[:, :, :1] * target[:, -1:]
    target = {"full": target, "rank one": rank_one, "real": target.real, "zero": 0 * target}[kind]
    surface = nf.BeyondDiagonal(cells=6, group=group)
    found = (target * surface.response(surface.match(target, FREQUENCY), FREQUENCY)).sum().real
    assert found == pytest.approx(np.linalg.svd((target + target.mT) / 2)[1].sum())


def test_random_blocks_are_spread_evenly():
    surface = nf.BeyondDiagonal(cells=8000, group=4)
    blocks = surface.response(surface.random_settings(np.random.default_rng(0)), FREQUENCY)
    # The moments of Dyson's circular orthogonal ensemble
    assert (abs(blocks) ** 2).mean(axis=0) == pytest.approx((1 + np.eye(4)) / 5, abs=0.02)
    assert abs(blocks.mean(axis=0)).max() < 0.04


@pytest.mark.parametrize("group", [1, 4, None])
def test_it_passes_the_check_of_a_plugin(group):
    nf.testing.check_surface({"type": "beyond-diagonal", "cells": 16, "group": group})


@pytest.mark.parametrize("group", [1, 2, 4, 12])
def test_one_antenna_at_each_end_gets_the_closed_form(group):
    rng = np.random.default_rng(group)
    direct, incoming, outgoing = gaussian(rng, 1, 1), gaussian(rng, 12, 1), gaussian(rng, 1, 12)
    sizes = [np.linalg.norm(hop.reshape(-1, group), axis=1) for hop in (incoming, outgoing)]
    best = abs(direct.item()) + 0.8 * np.dot(*sizes)
    found = nf.precoder("auto").solve(by_hand(direct, incoming, outgoing, group, amplitude=0.8))
    assert found.sum_rate == pytest.approx(np.log2(1 + best**2), rel=1e-7)


@pytest.mark.parametrize("precoder", ["auto", "fractional-programming", "rzf"])
def test_groups_of_one_are_the_plain_ris(precoder):
    plain, single = (
        summary_of(USERS, precoder=precoder, surfaces=[keys], direct_path=False, noise=1e-19)
        for keys in (WALL, CONNECTED | {"group": 1})
    )
    assert single["sum_rate"] == pytest.approx(plain["sum_rate"], rel=1e-5)


def test_polarised_waves_pass_the_same_block_in_each_polarisation():
    antenna = nf.FullyDigital(rows=1, columns=2, frequency=FREQUENCY, polarization="cross")
    problem = solution_of(USERS, antenna, "mrt", surfaces=[CONNECTED | {"group": 4}]).problem
    (ris,) = problem.surfaces
    settings = ris.random_settings(np.random.default_rng(0))
    theta = np.kron(np.eye(2), as_matrix(ris.surface.response(settings, FREQUENCY)))
    wanted = ris.outgoing[0] @ theta @ ris.incoming[0]
    assert ris.channels(settings)[0] == pytest.approx(wanted, rel=1e-9, abs=0)


@pytest.mark.parametrize(("group", "impedances"), [(1, 16), (4, 4 * 10), (None, 16 + 120)])
def test_each_connection_consumes_power(group, impedances):
    energy = {"observers": [{"type": "energy", "tunable_element": "1 W"}], "precoder": "rzf"}
    with_it, plain = (
        summary_of(USERS, surfaces=[keys], **energy)["consumed_power"]
        for keys in (CONNECTED | {"group": group}, WALL)
    )
    assert with_it - plain == pytest.approx(impedances - 16)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bits": 2}, r'surfaces\.0\.bits: expected "continuous"'),
        ({"group": 5}, "group: expected a divisor of the 16 cells, got 5"),
        ({"group": 32}, "group: expected a divisor of the 16 cells, got 32"),
        ({"group": 0}, "group: expected"),
        ({"rows": 64, "columns": 64}, "group: 4,096 cells in a group are too many"),
        ({"rows": 1024, "columns": 1024, "group": 1024}, "group: .* of memory"),
    ],
)
def test_bad_keys_are_refused(keys, message, monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 8e9)
    with pytest.raises(nf.InputError, match=message):
        scenario(USERS, surfaces=[CONNECTED | keys])


def test_files_can_give_the_number_of_cells(here):
    np.savez("hops.npz", G=1j * np.arange(6)[:, None], H=np.full((1, 6), 1j))
    hop = {"type": "file", "path": "hops.npz"}
    surface = {
        "type": "beyond-diagonal",
        "incoming": hop | {"variable": "G", "axes": ["cell", "element"]},
        "outgoing": hop | {"variable": "H", "axes": ["user", "cell"]},
    }
    antenna = nf.FullyDigital(rows=1, columns=1, frequency=FREQUENCY)
    options = {"antenna": antenna, "at": {"power": 1}, "noise": 1, "direct_path": False}
    found = summary_of(None, surfaces=[surface], **options)["sum_rate"]
    assert found == pytest.approx(np.log2(1 + 55 * 6))
    with pytest.raises(nf.InputError, match=r"surfaces\.0\.group: expected a divisor of the 6"):
        summary_of(None, surfaces=[surface | {"group": 4}], **options)


@pytest.mark.parametrize(
    ("seed", "wanted"), [(1, (11.044, 13.130, 15.758)), (2, (13.225, 15.735, 18.412))]
)
def test_auto_reaches_the_rates_of_an_independent_implementation(seed, wanted):
    rng = np.random.default_rng(seed)
    hops = np.zeros((4, 4)), gaussian(rng, 32, 4), gaussian(rng, 4, 32)
    found = [nf.precoder("auto").solve(by_hand(*hops, g, power=0.1)).sum_rate for g in (1, 4, 32)]
    assert found == pytest.approx(wanted, rel=0.005)
