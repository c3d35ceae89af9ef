"""The enhanced Type II codebook, TS 38.214, 5.2.2.2.5."""

import math
from functools import cache

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.core import fields
from simnf.core.arrays import Array, squared_size
from simnf.core.errors import InputError
from simnf.knowledge.codebooks.beams import OnBeams, bits_for, oversampling

# Table 5.2.2.2.5-1: the beams L, the share p of delays for up to two layers and for more, and β
_COMBINATIONS = {
    1: (2, 1 / 4, 1 / 8, 1 / 4), 2: (2, 1 / 4, 1 / 8, 1 / 2), 3: (4, 1 / 4, 1 / 8, 1 / 4),
    4: (4, 1 / 4, 1 / 8, 1 / 2), 5: (4, 1 / 4, 1 / 4, 3 / 4), 6: (4, 1 / 2, 1 / 4, 1 / 2),
    7: (6, 1 / 4, 0, 1 / 2), 8: (6, 1 / 4, 0, 3 / 4),
}  # fmt: skip
_REFERENCE_BITS, _COEFFICIENT_BITS = 4, 3 + 4
_ALIGNMENTS = 2
Report = tuple[Array, Array]
"""The L beams' places among all, and each layer's coefficients, (d, delays, slants·L)."""


@attrs.frozen(kw_only=True)
class EnhancedTypeTwo(OnBeams, name="etype-2"):
    """L beams for the whole band, and their few strongest coefficients over the delays."""

    combination: int = attrs.field(default=4, converter=fields.count)
    """paramCombination-r16, from 1 to 8."""

    def __attrs_post_init__(self) -> None:
        if self.combination not in _COMBINATIONS:
            raise InputError(f"expected 1 to 8, got {self.combination}", "combination")

    def declines(self, antenna: Antenna, layers: int) -> str | None:
        beams, _, of_more, _ = _COMBINATIONS[self.combination]
        if reason := super().declines(antenna, layers):
            return reason
        if beams > antenna.rows * antenna.columns:
            return f"needs {beams} places for combination {self.combination}"
        return "has at most two layers in this combination" if layers > 2 and not of_more else None

    def _chosen(self, antenna: Antenna, rows: Array) -> Array:
        """Return the L beams of one rotation that hold most of (any, N₁·N₂) rows."""
        beams, (across, up) = self._beams(antenna), oversampling(antenna)
        count, flat = _COMBINATIONS[self.combination][0], beams.reshape(-1, beams.shape[3])
        index = np.arange(len(flat)).reshape(len(beams), antenna.columns, across, antenna.rows, up)
        index = index.transpose(2, 4, 0, 1, 3).reshape(across * up, len(beams), -1)
        powers = np.vecdot(heard := flat @ rows.conj().T, heard).real[index]
        best = np.sort(powers.max(axis=1))[:, -count:].sum(axis=1).argmax()
        if not self.rings:
            return np.asarray(index[best, 0, np.argsort(-powers[best, 0])[:count]])
        own, chosen = index[best].ravel(), list[int]()
        for _ in range(count):  # curved beams overlap, so each takes what those before it leave
            rest = rows - rows @ np.linalg.pinv(flat[own[chosen]]) @ flat[own[chosen]]
            scores = squared_size(flat[own] @ rest.conj().T).sum(axis=1).reshape(len(beams), -1)
            scores[:, np.mod(chosen, scores.shape[1]).astype(int)] = -1
            chosen.append(int(scores.argmax()))
        return np.asarray(own[chosen])

    def report(self, antenna: Antenna, targets: Array) -> tuple[Report, int]:
        (bands, layers, _), places = targets.shape, antenna.rows * antenna.columns
        count, of_two, of_more, share = _COMBINATIONS[self.combination]
        chosen = self._chosen(antenna, rows := targets.reshape(-1, places))
        beams = self._beams(antenna).reshape(-1, places)[chosen]
        wanted = rows @ (np.linalg.pinv(beams) if self.rings else beams.conj().T)
        wanted = wanted.reshape(bands, layers, -1).swapaxes(0, 1)
        width, delays = wanted.shape[2], math.ceil(bands * (of_more if layers > 2 else of_two))
        most = math.ceil(share * width * math.ceil(bands * of_two))
        found = _quantised(_sparse(wanted, delays, min(most, 2 * most // layers)), count)
        kept = int(np.count_nonzero(found))
        bits = bits_for(math.prod(oversampling(antenna))) + bits_for(math.comb(places, count))
        bits += bits_for((self.rings + 1) ** count) + _COEFFICIENT_BITS * (kept - layers)
        each = bits_for(math.comb(bands - 1, delays - 1)) + width * delays
        each += bits_for(kept if layers == 1 else width) + _REFERENCE_BITS * (width > count)
        return (chosen, found), bits + layers * each

    def layers(self, antenna: Antenna, report: Report) -> Array:
        chosen, found = report
        beams = self._beams(antenna).reshape(-1, antenna.rows * antenna.columns)[chosen]
        on_bands = (_dft(found.shape[1]).conj() @ found).swapaxes(0, 1)
        return np.reshape(on_bands.reshape(-1, chosen.size) @ beams, (*on_bands.shape[:2], -1))


@cache
def _dft(size: int) -> Array:
    return np.fft.fft(np.eye(size))


def _sparse(wanted: Array, delays: int, most: int) -> Array:
    """Return the `most` strongest of (d, G, 2L) coefficients, over so many delays.

    A sub-band's phase is free. It starts as the strongest coefficient's, and then follows the fit.
    """
    layers, dft = np.arange(len(wanted)), _dft(wanted.shape[1])
    lead = wanted[layers, :, squared_size(wanted).sum(axis=1).argmax(axis=1)]
    for _ in range(1 + _ALIGNMENTS):
        found = dft @ (wanted * np.exp(-1j * np.angle(lead))[..., None])
        powers = squared_size(found)
        powers *= _among_most(powers.sum(axis=2), delays)[..., None]
        found *= (_among_most(powers.reshape(len(wanted), -1), most).reshape(found.shape)) & (
            powers > 0
        )
        lead = np.vecdot(dft.conj() @ found, wanted)
    return np.asarray(found)


def _among_most(values: Array, count: int) -> Array:
    return np.asarray(np.argsort(np.argsort(-values, kind="stable")) < count)


def _quantised(found: Array, beams: int) -> Array:
    """Round each slant's largest amplitude to 1.5 dB, the others to 3 dB, and phases to 16."""
    flat = found.reshape(len(found), -1)
    strongest = flat[np.arange(len(flat)), np.abs(flat).argmax(axis=1)]
    found = (found / (strongest + (strongest == 0))[:, None, None]).reshape(
        *found.shape[:2], -1, beams
    )
    octaves = np.log2(np.abs(found) + 1e-300)
    reference = np.rint(4 * octaves.max(axis=(1, 3), keepdims=True)).clip(-14, 0) / 4
    steps = np.rint(2 * (octaves - reference))
    sizes = np.exp2(reference + steps.clip(-7, 0) / 2) * (steps > -10)
    phases = np.rint(np.angle(found) * 8 / np.pi) * np.pi / 8
    return np.reshape(sizes * np.exp(1j * phases), (*found.shape[:2], -1))
