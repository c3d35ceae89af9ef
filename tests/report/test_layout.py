"""The floor plan: where links start, which way they go, and that all of it shows."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import simnf as nf
from tests.report.test_marks import legend
from tests.support import FREQUENCY, scenario, station
from tests.surfaces.kinds import WALL

FRONT, BEHIND = (0.3, 0, 1.8), (1.6, 0, 1.7)


def plan(results):
    return nf.plots.layout(results, Figure(figsize=(3.5, 2.5), layout="constrained").subplots())


def segments(ax):
    """Return the links of each kind as (start, end), with points as (x, z)."""
    order = slice(None, None, 1 if ax.get_xlabel() == "x (m)" else -1)
    return [np.round(own.get_segments(), 6)[..., order].tolist() for own in ax.collections]


@pytest.mark.parametrize("facing", [[-1, 0, 0], [1, 0, 0]])
def test_links_go_by_way_of_a_star_ris_and_show_each_users_side(facing):
    star = WALL | {"type": "star", "facing": facing}
    ax = plan(scenario([FRONT, BEHIND], surfaces=[star], direct_path=False).run())
    assert segments(ax) == [[[[0, 0], [1, 1]]], [[[1, 1], [0.3, 1.8]]], [[[1, 1], [1.6, 1.7]]]]
    (half_filled,) = (
        line for line in ax.lines if line.get_fillstyle() == "left" and len(line.get_xdata())
    )
    assert sorted(half_filled.get_xydata().ravel()) == [1.6, 1.7]
    assert legend(ax) == ["base station", "user", "reflected", "transmitted"]


def test_a_plain_ris_has_no_link_to_a_user_behind_it():
    direct, _, reflected = segments(plan(scenario([FRONT, BEHIND], surfaces=[WALL]).run()))
    assert (len(direct), reflected) == (2, [[[1, 1], [0.3, 1.8]]])


def test_links_start_at_the_nearest_panel():
    panels = [
        {"type": "fully-digital", "rows": 2, "columns": 2, "position": [x, 0, 0]} for x in (-1, 1)
    ]
    antenna = nf.Panels(panels=panels, frequency=FREQUENCY)
    ax = plan(scenario([(-0.6, 0, 1), (2, 0, 1)], [station(antenna)]).run())
    assert segments(ax) == [[[[-1, 0], [-0.6, 1]], [[1, 0], [2, 1]]]]
    assert not any((line.get_xydata() == 0).all(axis=1).any() for line in ax.lines)
    assert legend(ax) == ["panel", "user"]


def test_a_link_starts_where_a_pinch_went():
    antenna = nf.Pinching(length=4, guides=1, pinches=1, frequency=FREQUENCY)
    ax = plan(scenario([(1.5, 0, 1)], [station(antenna, "auto")]).run())
    assert np.ravel(segments(ax)) == pytest.approx([1.5, 0, 1.5, 1], abs=0.05)
    assert legend(ax) == ["movable antenna", "range of movement", "user"]


def test_results_without_links_get_the_direct_ones():
    results = scenario([FRONT]).run()
    del results.tables["layout_links"]
    assert segments(plan(results)) == [[[[0, 0], [0.3, 1.8]]]]


def test_no_link_is_drawn_where_there_is_no_path():
    assert segments(plan(scenario([FRONT], surfaces=[{"cells": 0}], direct_path=False).run())) == []


def test_no_mark_or_arrow_is_cut_by_the_frame():
    stations = [station(position=[0, 0, z], facing=[0, 0, z]) for z in (-2, 2)]
    ax = plan(scenario([(-2.2, 0, 0), (2.2, 0, 0)], stations).run())
    ax.figure.draw_without_rendering()
    frame = ax.get_window_extent()
    for mark in [*(line for line in ax.lines if len(line.get_xdata())), *ax.texts]:
        corners = mark.get_window_extent().get_points()
        assert all(frame.contains(*corner) for corner in corners)
    assert ax.get_ylim()[1] > ax.texts[1].xy[1] > 2


def test_sites_have_borders_halfway_to_their_neighbours_and_their_links_a_name():
    sites = {"distance": 100, "height": 10, "sectors": 1}
    results = scenario([[20, 1.5, 5]], sites=sites, slots=3, slot_duration="1 ms").run()
    ax = plan(results)
    assert legend(ax) == ["base station", "cell border", "user", "serving link"]
    corners = np.array([own.get_xy()[:6] for own in ax.patches])
    centres = corners.mean(axis=1)
    is_central = np.linalg.norm(centres, axis=1) < 1
    distances = np.sort(np.linalg.norm(corners[is_central][0][:, None] - centres, axis=2))
    assert distances[:, :3] == pytest.approx(100 / np.sqrt(3))  # three cells meet at each corner
    timeline = nf.plots.timeline(results, Figure().subplots())
    assert timeline.get_xlabel() == "Time (ms)"
    assert timeline.lines[0].get_xdata() == pytest.approx([0, 1, 2])
