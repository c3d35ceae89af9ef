"""The Type I single-panel codebook in mode 1, TS 38.214, 5.2.2.2.1."""

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.core.arrays import Array, squared_size
from simnf.core.keeping import kept
from simnf.knowledge.codebooks.beams import OnBeams, bits_for, oversampling

_SPLIT_FROM = 16  # ports, from which three and four layers use half arrays
Report = tuple[int, int, Array, int]
"""The first beam, the second, each sub-band's phase between the slants, and the layers."""


def _offsets(long: int, short: int, layers: int) -> list[tuple[int, int]]:
    """Return where the second beam may lie, in orthogonal beams: tables 5.2.2.2.1-3 and -4."""
    if layers == 1:
        return [(0, 0)]
    if short == 1:
        return [(n, 0) for n in range(layers > 2, min(long, 4 + (layers > 2)))]
    if layers == 2:
        return [(0, 0), (1, 0), (0, 1), (2, 0) if long > short else (1, 1)]
    return [(1, 0), (0, 1), (1, 1), (2, 0)][: 3 + (long > 2)]


@attrs.frozen(kw_only=True)
class TypeOne(OnBeams, name="type-1"):
    """One or two beams for the whole band, and a phase between the slants on each sub-band."""

    def declines(self, antenna: Antenna, layers: int) -> str | None:
        if layers > 1 and (len(antenna.slants) < 2 or layers > antenna.elements):
            return "needs two slants, and an element for each layer; set users.streams = 1"
        return super().declines(antenna, layers)

    def report(self, antenna: Antenna, targets: Array) -> tuple[Report, int]:
        (beams, pairs), (bands, layers, _) = (
            _choices(self, antenna, targets.shape[1]),
            targets.shape,
        )
        heard = targets.reshape(bands, layers, -1, beams.shape[1]).conj() @ beams.T
        phases = _phases(layers, heard.shape[2])
        scores = np.zeros((bands, phases.size, len(pairs)))
        for layer in range(layers):
            own = heard[..., pairs[:, layer % 2]]
            sums = own[:, :, None, 0] + _sign(layer, layers) * phases[:, None] * own[:, :, None, -1]
            scores += squared_size(sums).sum(axis=1)
        best = int(scores.max(axis=1).sum(axis=0).argmax())
        report = *pairs[best].tolist(), scores[..., best].argmax(axis=1), layers
        return report, bits_for(len(pairs)) + bands * bits_for(phases.size)

    def layers(self, antenna: Antenna, report: Report) -> Array:
        *pair, turns, count = report
        layers, slants = np.arange(count), len(antenna.slant_masks)
        beams = _choices(self, antenna, count)[0][np.take(pair, layers % 2)]
        second = np.outer(
            _phases(count, slants)[turns], [_sign(own, count) for own in range(count)]
        )
        return np.dstack([beams + 0 * second[..., None], beams * second[..., None]][:slants])


def _phases(layers: int, slants: int) -> Array:
    return 1j ** np.arange(1 if slants == 1 else 4 if layers == 1 else 2)


def _sign(layer: int, layers: int) -> int:
    return -1 if layer >= (layers + 1) // 2 else 1


@kept
def _choices(codebook: TypeOne, antenna: Antenna, layers: int) -> tuple[Array, Array]:
    """Return the beams on one slant, (C, N₁·N₂), and the pairs of them that may be reported."""
    beams, steps = codebook._beams(antenna), oversampling(antenna)
    axes = (1, 2) if antenna.columns >= antenna.rows else (2, 1)
    long, short = sorted((antenna.columns, antenna.rows), reverse=True)
    if layers > 2 and antenna.elements >= _SPLIT_FROM and not long % 2:
        index = np.divmod(np.arange(beams.shape[3]), antenna.columns)[axes[0] == 1]
        count = beams.shape[axes[0]]
        turns = np.expand_dims(np.arange(0, count, 2) / count, (0, axes[1], 3))
        far = (index >= long // 2) * np.pi
        halves = beams.take(range(0, count, 2), axes[0]) * np.exp(-1j * far * turns * long)
        beams = np.array([halves * np.exp(1j * far * n / 4) for n in range(8)])
        return beams.reshape(-1, beams.shape[4]), np.arange(beams[..., 0].size).reshape(2, -1).T
    index = np.arange(beams[..., 0].size).reshape(beams.shape[:3])
    shifts = [
        (-a * steps[axes[0] - 1], -b * steps[axes[1] - 1]) for a, b in _offsets(long, short, layers)
    ]
    pairs = [np.column_stack([index.ravel(), np.roll(index, own, axes).ravel()]) for own in shifts]
    return beams.reshape(index.size, -1), np.vstack(pairs)
