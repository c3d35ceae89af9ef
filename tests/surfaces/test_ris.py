import numpy as np
import pytest

import simnf as nf
from tests.support import (
    ARCHITECTURES,
    FREQUENCY,
    NOISE,
    POWER,
    scenario,
    solution_of,
    station,
    summary_of,
)

EIGHT = nf.FullyDigital(rows=8, columns=8, frequency=FREQUENCY)
ONE = nf.FullyDigital(rows=1, columns=1, frequency=FREQUENCY)
FAR = nf.FullyDigital(
    rows=1, columns=1, position=(-19, 0, 1), facing=(1, 0, 0), frequency=FREQUENCY
)
WALL = {"position": [1, 0, 1], "facing": [-1, 0, 0], "rows": 48, "columns": 48}
SMALL = WALL | {"rows": 8, "columns": 8}
USERS = [(0.3, 0.1, 1.8), (0.5, -0.2, 1.5), (-0.2, 0, 2.5), (0.1, 0.3, 2.2)]


@pytest.mark.filterwarnings("ignore:.*Fresnel")
@pytest.mark.parametrize(("side", "ratio"), [(200, 0.991 + 0.058j), (330, 1.009 + 0.041j)])
def test_a_large_surface_at_zero_phase_is_a_mirror(side, ratio):
    mirror = WALL | {"rows": side, "columns": side}
    found = solution_of(
        [[0, 0, 2]], ONE, "mrt", surfaces=[mirror], direct_path=False
    ).problem.channel
    assert (found / nf.NearField().matrix(ONE, [2, 0, 2])).item() == pytest.approx(ratio, abs=2e-3)


@pytest.mark.parametrize(
    ("count", "direct", "floor"), [(1, False, 23.425), (4, False, 59.98), (4, True, 74.38)]
)
def test_a_tuned_surface_reaches_the_reference(count, direct, floor):
    assert (
        summary_of(USERS[:count], EIGHT, surfaces=[WALL], direct_path=direct)["sum_rate"]
        >= 0.995 * floor
    )


def test_two_surfaces_for_one_user_add_all_their_cells_in_phase():
    surfaces = [SMALL | {"amplitude": 0.5}, SMALL | {"position": [-1, 0, 1], "facing": [1, 0, 0]}]
    total = 0
    for surface in surfaces:
        cells = nf.FullyDigital(
            **{key: surface[key] for key in WALL}, exponent=1, frequency=FREQUENCY
        )
        hops = np.abs(nf.NearField().matrix(cells, [USERS[0], [0, 0, 0]]))
        at_station = np.sqrt(6) * cells.positions[:, 2] / np.linalg.norm(cells.positions, axis=1)
        total += surface.get("amplitude", 1) * np.pi / 4 * (hops[0] * hops[1] * at_station).sum()
    found = summary_of(USERS[:1], ONE, surfaces=surfaces, direct_path=False)["sum_rate"]
    assert found == pytest.approx(np.log2(1 + POWER / NOISE * total**2), rel=1e-5)


def test_one_bit_phases_keep_to_their_levels_and_lose_under_4_db():
    coarse, fine = (
        solution_of(
            USERS[:1], ARCHITECTURES["dma"], surfaces=[SMALL | {"bits": bits}], direct_path=False
        )
        for bits in (1, None)
    )
    assert set(coarse.surfaces.round(9)) == {0, round(np.pi, 9)}
    assert 0.5 < fine.sum_rate - coarse.sum_rate < 4 / 3.01


def test_the_engine_and_the_maps_see_the_tuned_surface():
    line = {"type": "rate-line", "start": [0, 0, 1.5], "end": [0, 0, 2.5], "points": 2}
    options = {
        "surfaces": [SMALL],
        "direct_path": False,
        "observers": [line, "energy"],
        "slots": 2,
        "refresh": 2,
    }
    tuned, mirror = (
        scenario([[0, 0, 2.3]], [station(ONE, name)], **options).run() for name in ("auto", "mrt")
    )
    assert tuned.tables["rate_line"]["rate"][1] == pytest.approx(tuned.users["rate"][0])
    assert tuned.users["rate"][0] > mirror.users["rate"][0]
    assert tuned.summary["consumed_power"][0] == pytest.approx(POWER / 0.3 + 0.45 + 0.064)
    assert set(tuned.tables["places"]["kind"]) == {"surface"}


def test_another_station_is_heard_by_way_of_a_surface_that_it_does_not_tune():
    stations = [station(ONE, "auto"), station(ONE, "auto", position=[0.3, 0, 0])]

    class Apart(nf.Association):
        def assign(self, snr):
            return [0, 1]

    results = scenario(
        USERS[:2], stations, surfaces=[SMALL], direct_path=False, association=Apart()
    ).run()
    assert (results.users["rate"] > 0).all()


@pytest.mark.parametrize(
    ("at", "options", "cause"),
    [
        ({}, {"direct_path": False}, "direct_path: .* no RIS"),
        ({}, {"surfaces": [SMALL | {"station": 1}]}, "surfaces.0.station"),
        ({}, {"surfaces": [SMALL | {"spacing": 0.1}]}, "at most a wavelength"),
        (
            {"knowledge": "pilots"},
            {"surfaces": [SMALL]},
            "station.knowledge: .* learns the channel at one setting",
        ),
    ],
)
def test_a_surface_without_a_meaning_is_refused(at, options, cause):
    with pytest.raises(nf.InputError, match=cause):
        scenario(stations=[station(**at)], **options)


def test_an_oversized_surface_is_refused_by_its_cells():
    with pytest.raises(nf.InputError, match="surface cells"):
        scenario(surfaces=[WALL | {"rows": 100_000, "columns": 100_000}])


def test_cells_a_wavelength_apart_lose_what_their_grating_lobes_take():
    def amplitude(side, spacing):
        surface = WALL | {"rows": side, "columns": side, "spacing": f"{spacing} lambda"}
        row = summary_of([[-19, 0, 21]], FAR, surfaces=[surface], direct_path=False)
        return np.sqrt(2 ** row["sum_rate"] - 1)

    # At 45°, the lobes at u and u − 1 share the power by sinc².
    shares = np.sinc(np.sqrt(0.5) - np.array([0, 1])) ** 2
    assert amplitude(4, 1) / amplitude(8, 0.5) == pytest.approx(
        np.sqrt(shares[0] / shares.sum()), rel=1e-2
    )


def test_a_plain_ris_serves_nobody_behind_it_under_a_path_loss():
    def rate(user, mast):
        surface = {"position": [10, 0, 15], "facing": [-1, 0, 0], "cells": 4}
        keys = {"surfaces": [surface], "direct_path": False}
        channel = {"type": "fading", "path_loss": "20 dB"}
        return summary_of([user], ONE, "mrt", {"position": mast}, channel=channel, **keys).sum_rate

    assert rate([5, 0, 20], [0, 0, 0]) > 1
    assert rate([15, 0, 20], [0, 0, 0]) == rate([5, 0, 20], [20, 0, 0]) == 0


def test_plane_waves_near_a_surface_are_refused_unless_its_hops_ask_for_them():
    with pytest.raises(nf.InputError, match="incoming: is missing, and a station is inside the Fr"):
        summary_of(USERS[:1], ONE, "mrt", surfaces=[WALL], channel="far-field")
    asked = WALL | {"incoming": "far-field", "outgoing": "far-field"}
    summary_of(USERS[:1], ONE, "mrt", surfaces=[asked], channel="far-field")
    summary_of(USERS[:1], ONE, "mrt", surfaces=[SMALL], channel="far-field")


def test_a_station_inside_the_fresnel_distance_of_a_surface_is_warned_of():
    with pytest.warns(nf.SimnfWarning, match="a station is closer than the Fresnel distance of a"):
        summary_of(USERS[:1], ONE, "mrt", surfaces=[WALL | {"position": [0.2, 0, 0.2]}])


@pytest.mark.parametrize("antenna", [EIGHT, ARCHITECTURES["dma"]])
def test_a_surface_leaves_the_design_for_uncertain_channels_on(antenna):
    def rate(precoder, *surfaces):
        at = {"knowledge": {"type": "positions", "error": "1 cm"}}
        return summary_of(3, antenna, precoder, at, surfaces=surfaces, drops=3)["sum_rate"]

    robust = rate("auto")
    assert robust > 1.1 * rate({"type": "auto", "draws": 0})
    assert rate("auto", SMALL | {"amplitude": 1e-9}) == pytest.approx(robust, rel=1e-2)
    near = SMALL | {"position": [0.3, 0, 0.3], "facing": [-1, 0, 0.3]}
    assert rate("auto", near) > 1.1 * rate("rzf", near)


def test_moving_elements_leave_the_design_for_uncertain_channels_on():
    antenna = nf.Movable(rows=3, columns=3, region=0.05, frequency=FREQUENCY)
    at = {"knowledge": {"type": "positions", "error": "2 cm"}}
    robust, trusting = (
        summary_of(3, antenna, {"type": "auto", "draws": draws, "effort": 0.3}, at, drops=4)
        for draws in (24, 0)
    )
    assert robust["sum_rate"] > 1.1 * trusting["sum_rate"]
