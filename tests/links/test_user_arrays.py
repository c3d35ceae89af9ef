import attrs
import numpy as np
import pytest

import simnf as nf
from tests.support import (
    ARCHITECTURES,
    FREQUENCY,
    NOISE,
    POWER,
    WAVELENGTH,
    Solutions,
    example_plugin,
    reference_users,
    scattered,
    scenario,
    solution_of,
    station,
    summary_of,
)

DIGITAL, DMA = (cls(length=0.3, frequency=FREQUENCY) for cls in (nf.FullyDigital, nf.DMA))
FOUR = {"rows": 1, "columns": 4, "spacing": "2 cm", "pattern": "isotropic", "facing": [0, 0, -1]}
PAIR = {"rows": 1, "columns": 2, "spacing": "10 cm"}


def crowd(count, **keys):
    return {"positions": reference_users(count, 2000, 1.5, 5), "antenna": FOUR, **keys}


@pytest.mark.parametrize("precoder", ["bd", "auto"])
@pytest.mark.parametrize(
    ("distance", "all_streams", "one"),
    [(1.5, 87.5217, 27.5088), (5, 54.4754, 24.6389), (30, 27.6386, 19.5416)],
)
def test_one_user_gets_water_filling_on_its_singular_values(precoder, distance, all_streams, one):
    users = {"positions": [[0, 0, distance]], "antenna": FOUR}
    row, single = (summary_of(users | keys, DIGITAL, precoder) for keys in ({}, {"streams": 1}))
    assert [row["sum_rate"], row["capacity"], single["sum_rate"]] == pytest.approx(
        [all_streams, all_streams, one], rel=2e-5
    )
    assert (row["streams"] > 1, single["streams"]) == (True, 1)


@pytest.mark.parametrize(
    ("count", "power", "capacity", "bd", "best", "one_each", "dma"),
    [
        (4, POWER, 159.830, 111.753, 142.616, 89.026, 114.85),
        (12, POWER, 566.650, 476.132, 524.596, 264.112, 393.74),
        (12, 1e-4 * POWER, 144.225, 100.962, 138.805, 104.720, 78.63),
    ],
)
def test_several_users_reach_the_reference(count, power, capacity, bd, best, one_each, dma):
    def row(antenna, precoder, **keys):
        return summary_of(crowd(count, **keys), antenna, precoder, {"power": power})

    assert row(DIGITAL, "bd")[["capacity", "sum_rate"]].tolist() == pytest.approx(
        [capacity, bd], rel=2e-5
    )
    auto = row(DIGITAL, "auto")["sum_rate"]
    assert 0.995 * best <= auto <= capacity
    assert bd < row(DIGITAL, "wmmse")["sum_rate"] <= auto
    assert row(DIGITAL, "auto", streams=1)["sum_rate"] >= 0.995 * one_each
    assert row(DMA, "auto")["sum_rate"] >= 0.995 * dma


@pytest.mark.parametrize("precoder", ["rzf", "wmmse", "auto"])
def test_a_user_with_one_element_is_a_one_antenna_user(precoder):
    one = {"positions": scattered(3), "antenna": {"rows": 1, "columns": 1, "pattern": "isotropic"}}
    rates = (
        summary_of(users, ARCHITECTURES["dma"], precoder, channel="scatterers")["sum_rate"]
        for users in (one, scattered(3))
    )
    assert next(rates) == next(rates)


@pytest.mark.parametrize("precoder", ["rzf", "bd", "wmmse", "auto"])
def test_rates_are_the_log_determinants_of_the_weights_under_distortion(precoder):
    options = {"evm": "10 %", "subcarriers": 2, "bandwidth": 1e9}
    solution = solution_of(
        {"positions": scattered(2), "antenna": PAIR}, ARCHITECTURES["dma"], precoder, **options
    )
    expected = np.zeros(2)
    for arrays, weights in zip(solution.problem.arrays, solution.weights, strict=True):
        for m, y in enumerate(arrays @ weights):
            own = y[:, 2 * m : 2 * m + 2] @ y[:, 2 * m : 2 * m + 2].conj().T
            rest = NOISE / 2 * np.eye(2) + 1.01 * y @ y.conj().T - own
            expected[m] += np.log2(np.linalg.det(np.eye(2) + np.linalg.solve(rest, own)).real) / 2
    assert solution.rates == pytest.approx(expected)
    if precoder in ("wmmse", "auto"):
        assert solution.trace[-1] == pytest.approx(expected.sum(), rel=1e-6)


def channel_to(users, **options):
    return solution_of(users, precoder="mrt", **options).problem.arrays[0]


def test_each_entry_has_the_exact_wave_and_both_patterns_and_a_user_faces_the_station():
    centre = np.array([0.3, 0, 0.4])
    elements = centre + np.outer([-0.05, 0.05], [-0.8, 0, 0.6])
    offsets = elements[:, None] - ARCHITECTURES["digital"].positions
    r = np.linalg.norm(offsets, axis=2)
    patterns = 6 * (offsets[..., 2] / r) * (offsets @ centre / 0.5 / r)
    expected = patterns * WAVELENGTH / (4 * np.pi * r) * np.exp(-2j * np.pi * r / WAVELENGTH)
    assert channel_to({"positions": [centre], "antenna": PAIR})[0] == pytest.approx(
        expected, rel=1e-8
    )


def test_a_user_who_looks_away_hears_only_the_wall_that_it_faces():
    wall = {"type": "reflections", "planes": [{"point": [0, 0, 1], "normal": [0, 0, 1]}]}
    heard = channel_to(
        {"positions": [[0.1, 0, 0.6]], "antenna": {**PAIR, "facing": [0, 0, 1]}}, channel=wall
    )
    image = channel_to({"positions": [[0.1, 0, 1.4]], "antenna": {**PAIR, "facing": [0, 0, -1]}})
    assert heard[0] == pytest.approx(-0.7 * image[0, ::-1])


def test_plane_waves_carry_one_stream_and_are_the_limit_of_spherical_ones():
    far = {"positions": [[300, 0, 900]], "antenna": PAIR}
    near = {"positions": [[0.1, 0, 0.3]], "antenna": PAIR}
    assert channel_to(far, channel="far-field") == pytest.approx(channel_to(far), rel=2e-3)
    assert summary_of(near, channel="far-field")["streams"] == 1 < summary_of(near)["streams"]


def test_a_precoder_for_one_antenna_users_gets_each_stream_as_a_user():
    example_plugin("greedy_zf")
    seen = []

    class Spy(nf.Precoder):
        def solve(self, problem):
            seen.append(problem.channel)
            return nf.precoder("greedy-zf").solve(problem)

    solution = solution_of(
        {"positions": scattered(2), "antenna": FOUR, "streams": 2}, precoder=Spy()
    )
    strongest = np.linalg.svd(solution.problem.arrays[0], compute_uv=False)[:, :2]
    assert np.linalg.norm(seen[0], axis=1) == pytest.approx(strongest.ravel())
    assert solution.rates.shape == (2,)
    assert solution.rates.min() > 5


def test_a_scheduler_counts_streams_against_chains():
    seen, hybrid = Solutions(), nf.HybridPS(length=0.03, frequency=FREQUENCY, rf_chains=5)
    users = {"positions": scattered(5), "antenna": PAIR}
    scenario(users, [station(hybrid)], scheduler="round-robin", slots=2, observers=[seen]).run()
    assert [solution.digital.shape for solution in seen.kept] == [(5, 4)] * 2


def test_known_positions_give_the_arrays_true_channel_and_pilots_are_counted_for_each_antenna():
    users = {"positions": scattered(2), "antenna": PAIR}
    perfect, located, piloted = (
        summary_of(users, precoder="bd", at={"knowledge": knowledge})["sum_rate"]
        for knowledge in ("perfect", "positions", {"type": "pilots", "power": 1e9, "symbols": 250})
    )
    assert [located, piloted] == pytest.approx([perfect, 0.9 * perfect], rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"antenna": {**PAIR, "position": [0, 0, 1]}}, "centred on the user"),
        ({"antenna": PAIR, "streams": 3}, "users.streams: expected at most"),
        ({"antenna": "dma"}, "expected a table"),
    ],
)
def test_a_users_antenna_that_cannot_be_is_refused_with_the_reason(keys, cause):
    with pytest.raises(nf.InputError, match=cause):
        scenario({"count": 1, **keys})


def test_a_placement_plugin_may_give_a_common_key_a_default_of_its_own():
    @attrs.frozen(kw_only=True)
    class Mine(nf.Placement):
        streams: int = 1

        def place(self, rng):
            return scattered(self.count)

    users = Mine(count=2, antenna={"rows": 1, "columns": 2, "spacing": "5 cm"})
    assert scenario(users).run().users["streams"].tolist() == [1, 1]
