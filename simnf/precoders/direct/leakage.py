"""The rows L of the budget matrix C + LᴴL, which charges beams for what they leak."""

import attrs
import numpy as np

from simnf.core.arrays import Array, adjoint
from simnf.precoders.direct import tuning
from simnf.precoders.problem import Problem


@attrs.frozen(eq=False)
class Leakage:
    """Rows (K, J, N), in the channel's own scale, and the user whose CSI error each stands for.

    `owners`, (J,), is −1 for the users of other cells. The rows are scaled by √`share`, the part
    of the power that one beam carries.
    """

    rows: Array
    owners: Array
    share: float

    def shared(self) -> "Leakage":
        """Return the same rows as if they were nobody's own, so that every beam avoids them all."""
        return attrs.evolve(self, owners=np.full(self.owners.size, -1))


def find_leakage(problem: Problem, scales: Array, draws: int, coordinate: bool) -> Leakage | None:
    """Return the rows for `draws` plausible channels of each user, and for the neighbours.

    `scales`, (K, M), bring the users to equal noise. In the uplink, the rows are what interferes.
    """
    if problem.posed.link.reshapes:  # such rows would be known only at the starting settings
        return None
    if problem.uplink is not None:
        rows = problem.uplink.interferers
        return None if rows is None else _leakage([(rows, -1)], problem.snr, 1 / problem.power)
    blocks: list[tuple[Array, int]] = []
    is_harmful = problem.users > 1 or problem.objective.extra_beams
    if draws and problem.plausible is not None and is_harmful:
        plausible = problem.plausible(draws).reshape(*problem.arrays.shape[:3], draws, -1)
        for m in range(problem.users):
            estimate = problem.arrays[:, m, :, None]
            size = np.maximum(np.vecdot(estimate, estimate).real[..., None], 1e-300)
            error = plausible[:, m] - (plausible[:, m] @ adjoint(estimate)) / size * estimate
            error = error.reshape(len(error), -1, error.shape[3])
            blocks.append((error * (scales[:, m, None, None] / np.sqrt(error.shape[1])), m))
    if coordinate and problem.neighbours is not None:
        blocks.append((problem.neighbours(), -1))
    return _leakage(blocks, problem.snr, 1 / (problem.subcarriers * problem.users))


def _leakage(blocks: list[tuple[Array, int]], snr: float, share: float) -> Leakage | None:
    blocks = [(_principal(rows, tuning.NEGLIGIBLE_LEAK / (snr * share)), m) for rows, m in blocks]
    owners = np.array([m for rows, m in blocks for _ in range(rows.shape[1])], dtype=int)
    if not owners.size:
        return None
    return Leakage(np.hstack([rows for rows, _ in blocks]) * np.sqrt(share), owners, share)


def _principal(rows: Array, least: float) -> Array:
    """Return the fewest rows with the same LᴴL, down to eigenvalues of `least`."""
    values, vectors = np.linalg.eigh(rows @ adjoint(rows))
    return np.asarray(adjoint(vectors[..., values.max(axis=0) > least]) @ rows)
