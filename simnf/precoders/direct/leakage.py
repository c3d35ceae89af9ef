"""The rows L of the budget matrix C + LᴴL, which charges beams for what they leak."""

import attrs
import numpy as np

from simnf.core.arrays import Array, adjoint
from simnf.precoders.problem import Problem

_NEGLIGIBLE = 1e-2  # leaks this far below the noise are not worth a row


@attrs.frozen(eq=False)
class Leakage:
    """Rows (K, J, N), in the channel's own scale, and the user whose doubt each stands for.

    `owners`, (J,), is −1 for the users of other cells.
    """

    rows: Array
    owners: Array


def find_leakage(problem: Problem, draws: int, coordinate: bool) -> Leakage | None:
    """Return the rows for `draws` plausible channels of each user, and for the neighbours."""
    blocks: list[tuple[Array, int]] = []
    if draws and problem.plausible is not None and problem.users > 1:  # or nobody is harmed
        plausible = problem.plausible(draws)
        for m in range(problem.users):
            estimate = problem.channels[:, m, None]
            size = np.maximum(np.vecdot(estimate, estimate).real[..., None], 1e-300)
            doubt = plausible[:, m] - (plausible[:, m] @ adjoint(estimate)) / size * estimate
            blocks.append((doubt / np.sqrt(draws), m))
    if coordinate and problem.neighbours is not None:
        blocks.append((problem.neighbours(), -1))
    # Each beam carries about 1/(K·M) of the power.
    share = 1 / (problem.subcarriers * problem.users)
    blocks = [(_principal(rows, _NEGLIGIBLE / (problem.snr * share)), m) for rows, m in blocks]
    owners = np.array([m for rows, m in blocks for _ in range(rows.shape[1])], dtype=int)
    if not owners.size:
        return None
    return Leakage(np.concatenate([rows for rows, _ in blocks], axis=1) * np.sqrt(share), owners)


def _principal(rows: Array, least: float) -> Array:
    """Return the fewest rows with the same LᴴL, down to eigenvalues of `least`."""
    values, vectors = np.linalg.eigh(rows @ adjoint(rows))
    return np.asarray(adjoint(vectors[..., values.max(axis=0) > least]) @ rows)
