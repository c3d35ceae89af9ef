import attrs
import numpy as np
import pytest

import simnf as nf
from tests.support import (
    ARCHITECTURES,
    FREQUENCY,
    POWER,
    WAVELENGTH,
    every_architecture,
    problem,
    rate,
    reference_users,
    scattered,
    scenario,
    solution_of,
    station,
    summary_of,
)

STACK = nf.Stacked(frequency=FREQUENCY, rows=10, columns=10, layers=4, rf_chains=4)
CEILING = {"position": [0, 3, 0], "facing": [0, -1, 0], "up": [0, 0, 1], "pattern": "isotropic"}
MOVABLE = nf.Movable(frequency=FREQUENCY, rows=4, columns=4, region="12 cm")
MIXED = [
    {
        "type": "fully-digital",
        "rows": 2,
        "columns": 2,
        "position": [-0.3, 0, 0],
        "facing": [1, 0, 2],
    },
    {"type": "dma", "rows": 2, "columns": 6, "position": [0.3, 0, 0], "facing": [-1, 0, 2]},
    {"type": "ttd", "rows": 2, "columns": 2, "position": [0, 0.3, 0], "bits": 3},
]


def guides(count, pinches):
    return nf.Pinching(frequency=FREQUENCY, length=10, guides=count, pinches=pinches, **CEILING)


@pytest.mark.parametrize(
    "antenna",
    [
        attrs.evolve(STACK, rows=4, columns=4),
        attrs.evolve(guides(2, 2), length=0.5, alpha=1),
        attrs.evolve(MOVABLE, rows=2, columns=2),
        nf.Panels(frequency=FREQUENCY, panels=MIXED),
        nf.Panels(frequency=FREQUENCY, panels=MIXED[:2], budget="supplied"),
    ],
)
def test_the_new_antennas_pass_the_check(antenna):
    nf.testing.check_antenna(antenna)


@every_architecture
def test_one_panel_is_the_plain_antenna(antenna):
    pose = {"position": [0.1, 0, -0.1], "facing": [1, 0, 4]}
    plain = attrs.evolve(antenna, **pose)
    whole = nf.Panels(frequency=FREQUENCY, panels=[antenna], **pose)
    assert whole.fraunhofer == pytest.approx(plain.fraunhofer)
    assert rate("rzf", problem(whole, 2)) == pytest.approx(rate("rzf", problem(plain, 2)))
    assert rate("auto", problem(whole, 2)) == pytest.approx(
        rate("auto", problem(plain, 2)), rel=1e-2
    )


@pytest.mark.parametrize("channel", ["near-field", "far-field"])
def test_each_panel_radiates_from_its_own_pose(channel):
    model, whole = nf.Channel.create(channel), nf.Panels(frequency=FREQUENCY, panels=MIXED)
    parts = [
        model.matrix(nf.Antenna.create({**own, "frequency": FREQUENCY}), scattered(3))
        for own in MIXED
    ]
    assert model.matrix(whole, scattered(3)) == pytest.approx(np.hstack(parts))
    weights = np.hstack(parts).conj().T
    assert model.field(whole, scattered(3), weights, FREQUENCY)[0] == pytest.approx(
        np.hstack(parts) @ weights
    )


def test_panels_with_their_own_power_each_give_one_user_all_of_it():
    panels = [MIXED[0], {**MIXED[0], "position": [2, 0, 0], "facing": [-1, 0, 1]}]
    solution = solution_of(
        scattered(1), nf.Panels(frequency=FREQUENCY, panels=panels, power_limit="panel")
    )
    assert (np.abs(solution.weights.reshape(2, 4)) ** 2).sum(axis=1) == pytest.approx(
        [POWER / 2] * 2, rel=1e-3
    )


def test_a_stack_follows_its_formula_and_reaches_the_reference():
    small = attrs.evolve(STACK, rows=1, columns=2, layers=2, rf_chains=1)
    phases = np.array([[0.3, 1], [2, 3]])

    def hop(x):
        r = np.hypot(x, 1.25)
        return 0.25 * 1.25 / r**2 * (1 / (2 * np.pi * r) + 1j) * np.exp(-2j * np.pi * r)

    turns = np.exp(1j * phases)
    expected = turns[1] * (hop(0.5 - 0.5 * np.eye(2)) @ (turns[0] * hop(0.25)))
    assert small.response(phases, FREQUENCY)[:, 0] == pytest.approx(expected)
    assert summary_of(reference_users(4), STACK)["sum_rate"] >= 0.995 * 79.35
    with pytest.raises(nf.InputError, match=r"layer_spacing: .* amplify by 1\.2 dB"):
        attrs.evolve(STACK, layer_spacing="0.5 lambda")


def test_a_stack_can_precode_in_the_wave_domain_alone():
    solution = solution_of(reference_users(4), STACK, at={"digital": "diagonal"})
    assert np.count_nonzero(solution.digital) == np.count_nonzero(solution.digital.diagonal()) == 4
    assert solution.rates.min() > 10
    for seed in (2, 5):  # at which no start kept all four beams on
        assert nf.precoder("auto").solve(attrs.evolve(solution.problem, seed=seed)).rates.min() > 10
    with pytest.raises(nf.InputError, match="expected a diagonal"):
        solution.problem.solution(np.ones((4, 4)), solution.settings)
    with pytest.raises(nf.InputError, match="needs a full digital matrix"):
        scenario(stations=[station(STACK, "rzf", digital="diagonal")])
    with pytest.raises(nf.InputError, match="one for each of 5"):
        scenario(5, [station(STACK, "auto", digital="diagonal")])


def pinched(antenna, users):
    solution = solution_of(users, antenna, at={"power": 1}, noise=1e-10)
    assert np.diff(np.sort(solution.settings)).min(initial=1) >= WAVELENGTH / 2 * (1 - 1e-9)
    assert 0 <= solution.settings.min() <= solution.settings.max() <= 10
    return solution.sum_rate


def test_pinches_go_to_the_user_and_add_in_phase():
    snr = (WAVELENGTH / (4 * np.pi * np.hypot(3, 2))) ** 2 / 1e-10  # Friis, from the nearest point
    assert pinched(guides(1, 1), [[1.3, 0, 2]]) == pytest.approx(np.log2(1 + snr), abs=1e-5)
    assert pinched(guides(1, 4), [[1.3, 0, 2]]) == pytest.approx(np.log2(1 + 4 * snr), abs=1e-3)


@pytest.mark.parametrize(("seed", "floor"), [(1, 40.80), (2, 40.72), (3, 39.75)])
def test_four_guides_reach_the_reference(seed, floor):
    x, z = np.random.default_rng(seed).uniform(-5, 5, (2, 4))
    assert pinched(guides(4, 4), np.column_stack([x, 0 * x, z])) >= 0.995 * floor


@pytest.mark.parametrize("seed", range(3))
def test_movable_elements_keep_their_gaps_and_beat_the_grid_that_they_start_as(seed):
    users = reference_users(8, seed)
    grid = nf.FullyDigital(layout=MOVABLE.positions, frequency=FREQUENCY)
    solution = solution_of(users, MOVABLE)
    where = solution.antenna.positions
    assert np.abs(where).max() <= 0.06
    assert np.sort(np.linalg.norm(where[:, None] - where, axis=2))[:, 1].min() >= WAVELENGTH / 2 * (
        1 - 1e-9
    )
    there = summary_of(users, nf.FullyDigital(layout=where, frequency=FREQUENCY))["sum_rate"]
    assert summary_of(users, MOVABLE)["sum_rate"] == pytest.approx(there, rel=1e-6)
    assert there > summary_of(users, grid)["sum_rate"] + 1


@pytest.mark.parametrize(
    ("change", "cause"), [(0, "closer than min_gap"), (2, "outside the hardware's range")]
)
def test_a_precoder_that_breaks_a_gap_or_leaves_the_region_is_refused(change, cause):
    class Careless(nf.Precoder, name="careless"):
        def solve(self, problem):
            return problem.solution(np.ones((16, 1)), change * problem.matched_network().settings)

    with pytest.raises(nf.PluginError, match=f"careless.* {cause}"):
        summary_of(1, MOVABLE, Careless())


def test_on_a_given_channel_the_elements_stay_where_they_are():
    task = problem(MOVABLE, 3)
    with pytest.warns(nf.SimnfWarning, match="stay at their start"):
        solution = nf.precoder("auto").solve(task)
    assert solution.antenna.positions == pytest.approx(MOVABLE.positions)
    with pytest.raises(nf.InputError, match="only one channel"):
        task.solution(solution.digital, solution.settings / 2)


def test_moving_elements_are_refused_on_a_recorded_channel(here):
    np.save("h.npy", np.ones((2, 16), dtype=complex))
    with pytest.raises(nf.InputError, match="moving elements"):
        scenario(None, [station(MOVABLE)], channel={"type": "file", "path": "h.npy"})


def test_only_the_dense_parts_of_an_array_have_a_fresnel_distance():
    panels = [{"type": "fully-digital", "length": 0.1, "position": [x, 0, 0]} for x in (-2, 2)]
    apart = nf.Panels(frequency=FREQUENCY, panels=panels)
    for antenna in (apart, nf.FullyDigital(layout=apart.positions, frequency=FREQUENCY)):
        assert summary_of([[0, 0, 1]], antenna, "mrt")["sum_rate"] > 0
        with pytest.warns(nf.SimnfWarning, match="Fresnel distance, 0.1"):
            summary_of([[2, 0, 0.1]], antenna, "mrt")
    assert MOVABLE.aperture == pytest.approx(0.12 * np.sqrt(2))
    assert guides(1, 1).aperture == pytest.approx(10)


@pytest.mark.parametrize("key", ["station.antenna", "station.antenna.type"])
def test_a_variant_does_not_hand_on_what_means_something_else(key):
    base = scenario(stations=[station(ARCHITECTURES["dma"], budget="supplied")])
    variants = {
        "stack": {key: "stacked", "station.antenna.layers": 2},
        "guide": {key: "pinching", "station.antenna.length": 3},
    }
    stack, guide = (s.stations[0].antenna for s in nf.Study(base, compare=variants).scenarios)
    assert (stack.budget, stack.length, guide.budget, guide.length) == ("fed", 0.025, "fed", 3)
    with pytest.raises(nf.InputError, match=r"antenna\.length: is missing"):
        nf.Study(base, compare={"guide": {key: "pinching"}})
