"""The compiled products against dense matrices, on arrays of several blocks."""

import numpy as np
import pytest

from simnf.analog.split_kernels import Runs, chain_powers, gather, scatter


@pytest.mark.parametrize("precision", [np.complex64, np.complex128])
@pytest.mark.parametrize("bands", [1, 2])
@pytest.mark.parametrize("lengths", [[1, 2, 1], [3000, 9000, 1, 1095, 7, 4096], [310] * 40])
def test_products_with_runs_of_any_length_are_those_of_the_matrix(lengths, bands, precision):
    rng = np.random.default_rng(len(lengths))
    feeds = np.repeat(np.arange(len(lengths)) % 3, lengths)
    channels, responses, left = (
        rng.normal(size=(*shape, 2)).view(complex)[..., 0]
        for shape in ((2, 5, feeds.size), (bands, feeds.size), (2, 3, 5))
    )
    runs, wires, charge = Runs(feeds), np.eye(3)[feeds], rng.random((2, 3))
    matrix, rows = responses[..., None] * wires, channels.astype(precision)
    near = {"rtol": 0, "atol": 1e4 * np.finfo(precision).eps}
    np.testing.assert_allclose(gather(rows, responses, runs, 3), channels @ matrix, **near)
    np.testing.assert_allclose(chain_powers(responses, runs, 3), np.abs(responses) ** 2 @ wires)
    each = ((left @ channels) * wires.T).sum(axis=1) - charge[:, feeds] * responses.conj()
    expected = each.reshape(bands, -1, feeds.size).sum(axis=1)
    np.testing.assert_allclose(scatter(rows, left, charge, responses, runs), expected, **near)
