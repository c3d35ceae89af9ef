"""The ascent gives the same bits wherever its arrays lie in memory."""

import numpy as np
import pytest

from simnf.precoders.direct.ascent import _remember


def laid_out(arrays, order, gap):
    """Return copies that lie in one buffer, in that order and so many bytes apart."""
    buffer, start, copies = np.zeros(sum(own.nbytes + gap for own in arrays), np.uint8), 0, {}
    for n in order:
        own = arrays[n]
        copies[n] = buffer[start : start + own.nbytes].view(own.dtype).reshape(own.shape)
        copies[n][:] = own
        start += own.nbytes + gap
    return [copies[n] for n in range(len(arrays))]


@pytest.mark.parametrize("size", [8, 9, 12, 15, 24])
def test_the_curvature_does_not_depend_on_the_arrays_addresses(size):
    rng = np.random.default_rng(size)
    for step, change, scale, diagonal in rng.random((20, 4, size)) + 0.1:
        history, curvatures = np.zeros((2, 3, size), np.float32), np.ones((2, 3))
        given, found = (step, change, scale, history, curvatures, diagonal), set()
        for gap in (4096, 0, 0, 0, 16, 16, 16):
            arrays = laid_out(given, rng.permutation(6), gap)
            _remember(*arrays, 0)
            found.add(b"".join(own.tobytes() for own in arrays))
        assert len(found) == 1
