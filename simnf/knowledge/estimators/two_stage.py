"""Fast beam training: the angle first, and then the distance."""

import math
from typing import ClassVar

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.core.arrays import Array
from simnf.core.units import SPEED_OF_LIGHT
from simnf.knowledge.estimator import Belief
from simnf.knowledge.estimators.searching import OnRings
from simnf.knowledge.sounder import Sounder

_FOR_ANGLES = 0.75  # the most of the symbols that the first stage takes
_MOST_ROUNDS = 8


@attrs.frozen(kw_only=True)
class TwoStage(OnRings, name="two-stage"):
    """Beam training that sweeps the directions, and then the distances in the best of them.

    With too few symbols for a beam in each direction, the first beams are widened. The second
    stage is repeated while the best direction moves. The answer is the one codeword that fits
    all that was heard best.
    """

    handles: ClassVar[frozenset[str]] = frozenset()

    def estimate(self, sounder: Sounder) -> Belief:
        antenna = sounder.antenna
        dictionary = self.dictionary(antenna, sounder.frequencies)
        at_once = antenna.rf_chains if antenna.feeds() is None else 1
        sectors = _sectors(antenna, max(int(_FOR_ANGLES * sounder.symbols), 1) * at_once)
        for first in range(0, len(sectors), at_once):
            beams = _wide_beams(antenna, sounder.frequencies, sectors[first : first + at_once])
            sounder.measure(focused(sounder, beams))
        heard = sounder.measurements()
        best, rings = dictionary.strongest(heard), np.unique(dictionary.sources[:, 2])
        swept: list[list[float]] = []
        while sounder.left and best[:2].tolist() not in swept and len(swept) < _MOST_ROUNDS:
            swept.append(best[:2].tolist())
            # Half of what is left, nearest to the best ring first, keeps symbols for another try.
            likely = rings[np.argsort(np.abs(rings - best[2]), kind="stable")]
            likely = likely[: math.ceil(sounder.left / 2) * at_once]
            for first in range(0, len(likely), at_once):
                foci = [[*best[:2], ring] for ring in likely[first : first + at_once]]
                sounder.measure(focused(sounder, dictionary.waves(foci)))
            heard = sounder.measurements()
            best = dictionary.strongest(heard)
        return dictionary.belief(heard, best, sounder.rng)


def focused(sounder: Sounder, beams: Array) -> Array:
    """Give each of (K, B, N) beams a random polarisation, so that no user is deaf to them all."""
    masks = sounder.antenna.slant_masks
    if len(masks) > 1:
        beams = beams * (
            np.exp(2j * np.pi * sounder.rng.random((beams.shape[1], len(masks)))) @ masks
        )
    return sounder.focused_settings(beams)


def _within_chains(antenna: Antenna) -> tuple[Array, Array]:
    """Return each element's x and y from the middle of its chain's, (N, 2), and their extents."""
    places, feeds = antenna.local_positions[:, :2], antenna.feeds()
    if not antenna.is_tunable:
        return np.zeros_like(places), np.zeros(2)
    chains = np.zeros(len(places), dtype=int) if feeds is None else np.ravel(feeds)
    middles = np.column_stack([np.bincount(chains, x) / np.bincount(chains) for x in places.T])
    offsets = places - middles[chains]
    extents = np.ptp(offsets, axis=0)
    cell = np.array([antenna.spacing, antenna.row_spacing])
    return offsets, np.where(extents > 1e-9, extents + cell, 0)


def _sectors(antenna: Antenna, most: int) -> Array:
    """Cover all directions with at most so many sectors: (B, 2, 2), centres and widths in u and v.

    No sector is narrower than one chain's beam, since the digital part tells the rest.
    """
    needed = np.maximum(np.ceil(2 * _within_chains(antenna)[1] / antenna.wavelength - 1e-9), 1)
    counts = needed.copy()
    while True:
        ticks = [(2 * np.arange(count) + 1) / count - 1 for count in counts]
        centres = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, 2)
        centres = centres[np.hypot(*np.maximum(np.abs(centres) - 0.5 / counts, 0).T) < 1]
        if len(centres) <= most:
            widths = np.where(counts < needed, 2 / counts, 0)
            return np.stack([centres, np.broadcast_to(widths, centres.shape)], axis=1)
        counts[np.argmax(np.where(counts > 1, counts / needed, 0))] -= 1


def _wide_beams(antenna: Antenna, frequencies: Array, sectors: Array) -> Array:
    """Return waves, (K, B, N), whose direction runs through the sector along a chain's elements."""
    offsets, extents = _within_chains(antenna)
    bends = offsets**2 / (2 * np.where(extents > 0, extents, np.inf))
    leads = sectors[:, 0] @ antenna.local_positions[:, :2].T + sectors[:, 1] @ bends.T
    return np.asarray(np.exp(2j * np.pi / SPEED_OF_LIGHT * frequencies[:, None, None] * leads))
