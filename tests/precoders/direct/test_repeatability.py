"""The ascent gives the same bits wherever its arrays lie in memory."""

import numpy as np
import pytest

from simnf.precoders.direct.ascent import _remember


@pytest.mark.parametrize("size", [8, 9, 12, 15, 24])
def test_the_curvature_does_not_depend_on_the_arrays_addresses(size):
    rng = np.random.default_rng(size)
    for values in rng.random((20, 4, size)) + 0.1:
        found = set()
        for gap in (500, 0, 0, 0, 2, 2, 2):
            rows = np.zeros((4, size + gap))
            step, change, scale, diagonal = (rows[n, :size] for n in rng.permutation(4))
            step[:], change[:], scale[:], diagonal[:] = values
            history, curvatures = np.zeros((2, 3, size), np.float32), np.ones((2, 3))
            _remember(step, change, scale, history, curvatures, diagonal, 1)
            found.add(diagonal.tobytes() + curvatures.tobytes())
        assert len(found) == 1
