import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simnf.core.geometry import Pose, widest_extent


@given(st.integers(0, 1000), st.integers(1, 40))
def test_the_widest_extent_is_that_of_the_farthest_pair(seed, count):
    points = np.random.default_rng(seed).normal(size=(count, 3)) * [1, 3, 0.1]
    assert widest_extent(points) == pytest.approx(
        np.linalg.norm(points[:, None] - points, axis=2).max()
    )


@given(st.tuples(*[st.integers(-3, 3)] * 3).filter(any))
def test_a_pose_is_a_right_handed_frame_that_faces_its_way(facing):
    pose = Pose.facing((1, 2, 3), facing)
    assert pose.axes @ pose.axes.T == pytest.approx(np.eye(3))
    assert np.linalg.det(pose.axes) == pytest.approx(1)
    assert pose.axes[2] == pytest.approx(np.array(facing) / np.linalg.norm(facing))
    assert pose.to_local(pose.to_world(np.eye(3))) == pytest.approx(np.eye(3))
