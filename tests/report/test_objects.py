"""An antenna, a scenario and a solution draw themselves."""

import attrs
import numpy as np
import pytest
from matplotlib.figure import Figure

import simnf as nf

CARRIER = 29.9792458e9  # λ = 1 cm
LINE = nf.FullyDigital(rows=1, columns=64, frequency=CARRIER)
USERS = [[0, 0, 0.6], [0.4, 0, 1]]


@pytest.fixture
def ax():
    return Figure().subplots()


def solved(antenna=LINE, users=USERS, precoder="mrt", band=(CARRIER,), **keys):
    channel = nf.NearField().matrices(antenna, np.array(users, dtype=float), np.array(band))
    problem = nf.Problem(antenna=antenna, channel=channel, power=1, noise=1e-9, **keys)
    return nf.precoder(precoder).solve(problem)


def peak(ax):
    """Return the brightest pixel's centre, by the names of the axes."""
    (image,) = ax.images
    values, (left, right, bottom, top) = image.get_array(), image.get_extent()
    up, across = (np.array(np.unravel_index(values.argmax(), values.shape)) + 0.5) / values.shape
    names = ax.get_xlabel()[0], ax.get_ylabel()[0]
    place = left + across * (right - left), bottom + up * (top - bottom)
    return dict(zip(names, place, strict=True))


def test_elements_are_drawn_in_place_and_coloured_by_their_chain(ax):
    antenna = nf.HybridPS(
        rows=2, columns=2, frequency=CARRIER, connection="subarray", position=[5, 5, 5]
    )
    (dots,) = antenna.plot(ax).collections
    assert ax.get_xlabel() == "x (cm)"
    expected = [[-0.25, -0.25], [0.25, -0.25], [-0.25, 0.25], [0.25, 0.25]]
    np.testing.assert_allclose(dots.get_offsets(), expected)
    first, second, third, fourth = map(tuple, dots.get_facecolors())
    assert first == second != third == fourth


def test_a_stroke_lies_along_the_elements_field(ax):
    antenna = nf.FullyDigital(rows=1, columns=1, frequency=CARRIER, polarization=["30 deg"])
    ((start, end),) = antenna.plot(ax).collections[0].get_segments()
    field = antenna.field_vectors([0, 0, 1])[0, :2].real
    assert abs(field @ (end - start)) == pytest.approx(
        np.linalg.norm(field) * np.linalg.norm(end - start)
    )


def test_moving_elements_show_their_region(ax):
    (region,) = nf.Movable(rows=1, columns=2, region=0.1, frequency=CARRIER).plot(ax).patches
    assert region.get_bbox().extents == pytest.approx([-5, -5, 5, 5], abs=0.3)


def test_a_scenario_draws_the_users_of_its_first_drop_without_solving(ax):
    class Never(nf.Precoder):
        def solve(self, problem):
            raise AssertionError

    station = nf.BaseStation(antenna=LINE, power=1, precoder="mrt")
    users = nf.Sector(count=3, distance=[1, 2])
    scenario = nf.Scenario(stations=[station], users=users, noise=1e-9, seed=4)
    expected = nf.plots.layout(scenario.run(), Figure().subplots())
    attrs.evolve(scenario, stations=[attrs.evolve(station, precoder=Never())]).plot(ax)
    assert any(len(line.get_xydata()) == 3 for line in ax.lines)
    for drawn, line in zip(ax.lines, expected.lines, strict=True):
        np.testing.assert_array_equal(drawn.get_xydata(), line.get_xydata())


def test_users_without_positions_cannot_be_drawn(ax, here):
    np.save("h.npy", np.full((2, 64), 1e-3 + 1e-3j))
    station = nf.BaseStation(antenna=LINE, power=1)
    channel = nf.FileChannel(path="h.npy", axes=["user", "element"])
    scenario = nf.Scenario(stations=[station], channel=channel, noise=1)
    assert "2, from the channel's file" in repr(scenario)
    with pytest.raises(nf.InputError, match="no positions to draw"):
        scenario.plot(ax)


@pytest.mark.parametrize("positions", [USERS, None], ids=["known", "found"])
@pytest.mark.parametrize("user", [0, 1])
def test_a_solutions_map_peaks_at_the_user(ax, user, positions):
    nf.plots.power_map(solved(positions=positions), ax, at={"user": user})
    assert peak(ax) == pytest.approx({"x": USERS[user][0], "z": USERS[user][2]}, abs=0.03)
    assert 0.97 < ax.images[0].get_array().max() < 1 + 1e-9


def test_the_map_is_in_the_worlds_coordinates(ax):
    turned = attrs.evolve(LINE, position=[3, 1, 2], facing=[-1, 0, 0])
    solved(turned, [[2.4, 1, 2.1]]).plot(ax)
    assert peak(ax) == pytest.approx({"x": 2.4, "z": 2.1}, abs=0.02)


def test_a_plane_is_given_with_units(ax):
    solved().plot(ax, user=0, x=["-10 lambda", "10 cm"], y=[-0.2, 0.2], z="60 cm")
    assert ax.images[0].get_extent() == pytest.approx([-0.2, 0.2, -0.1, 0.1])
    assert peak(ax)["x"] == pytest.approx(0, abs=1e-3)
    assert ax.get_title() == "At z = 0.6 m"


def test_phase_shifters_focus_another_subcarrier_elsewhere():
    hybrid = nf.HybridPS(rows=1, columns=64, rf_chains=1, frequency=CARRIER)
    band = nf.Problem(
        antenna=hybrid, channel=np.ones((3, 1, 64)), power=1, noise=1, bandwidth=6e9
    ).frequencies
    solution = solved(hybrid, USERS[1:], band=band, bandwidth=6e9)
    for frequency in band:
        at = {"subcarrier_frequency": frequency}
        found = peak(nf.plots.power_map(solution, Figure().subplots(), at=at))
        sine = found["x"] / np.hypot(found["x"], found["z"])
        assert sine * frequency / CARRIER == pytest.approx(0.4 / np.hypot(0.4, 1), abs=0.01)


def test_only_users_with_a_beam_get_a_ring(ax):
    solution = solved(positions=USERS)
    solution = solution.problem.solution(solution.digital * [1, 0])
    marks = {line.get_marker(): line.get_xydata().tolist() for line in solution.plot(ax).lines}
    assert (marks["o"], marks["x"]) == ([[0.6, 0]], [[1, 0.4]])
    with pytest.raises(nf.InputError, match="sends nothing to user 1"):
        solution.plot(ax, user=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"user": 2}, "user: expected 0 to 1, got 2"),
        ({"user": -1}, "user: expected"),
        ({"subcarrier": 1}, "subcarrier: expected 0 to 0"),
        ({"x": [0, 1]}, "exactly two of x, y and z"),
        ({"x": [0, 1], "z": [0, "1 kg"]}, "z"),
    ],
)
def test_a_wrong_choice_is_refused(ax, options, message):
    with pytest.raises(nf.InputError, match=message):
        solved().plot(ax, **options)


def test_a_map_that_would_lack_a_surfaces_reflections_is_refused(ax):
    hops = {"direct": np.eye(2), "incoming": np.ones((3, 2)), "outgoing": np.ones((2, 3))}
    solution = nf.Problem.from_hops(**hops, power=1, noise=1).solution(np.eye(2))
    with pytest.raises(nf.InputError, match="would lack the reflections"):
        nf.plots.power_map(solution, ax)
