"""The oversampled DFT beams of TS 38.214, 5.2.2.2.1, and their curved kin."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from attrs.converters import optional

from simnf.analog.radiators import radiators, without_slants
from simnf.antennas import Antenna
from simnf.core import fields, limits
from simnf.core.arrays import Array
from simnf.core.keeping import kept
from simnf.knowledge.codebooks.base import Codebook
from simnf.knowledge.dictionary import default_nearest
from simnf.knowledge.waves import rays

_LISTED_PORTS = 32


def bits_for(choices: int) -> int:
    """Return the bits of one among so many choices."""
    return (choices - 1).bit_length()


def oversampling(antenna: Antenna) -> tuple[int, int]:
    """Return O₁ for the columns and O₂ for the rows."""
    return 4 if antenna.columns > 1 else 1, 4 if antenna.rows > 1 else 1


@attrs.frozen(kw_only=True)
class OnBeams(Codebook):
    """A codebook of the standard, for a grid of N₁ columns and N₂ rows."""

    rings: int = attrs.field(default=0, converter=fields.whole, validator=fields.at_most("rings"))
    """How many curved beams each direction has besides the standard's, evenly spaced in 1/r."""
    nearest: float | None = attrs.field(default=None, converter=optional(fields.length))
    """The nearest ring; by default 0.04 dF, or the Fresnel distance if that is less."""

    def declines(self, antenna: Antenna, layers: int) -> str | None:
        if not radiators(antenna).has_grid or len(antenna.slants) > 2:
            return "needs one grid of rows and columns, with at most two slants"
        places = antenna.rows * antenna.columns
        limits.check_memory(
            16 * 16 * 3 * (self.rings + 1) * places**2, f"the beams of {places:,} ports"
        )
        return "reports at most 4 layers; set users.streams" if layers > 4 else None

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str]:
        return {} if self.rings else {"nearest": "there are no rings"}

    def report_notes(self, scenario: Any, station: Any) -> Iterator[str]:
        if station.antenna.elements > _LISTED_PORTS or len(station.antenna.slants) != 2:
            yield "TS 38.214 lists no codebook for this array, so its formulas are carried over"

    def _beams(self, antenna: Antenna) -> Array:
        """Return the beams of unit power on one slant, (rings + 1, O₁·N₁, O₂·N₂, N₁·N₂)."""
        return _beams(antenna, self.rings, self.nearest or default_nearest(antenna))


@kept
def _beams(antenna: Antenna, rings: int, nearest: float) -> Array:
    (across, up), plain = oversampling(antenna), without_slants(antenna)
    turns = np.meshgrid(
        np.fft.fftfreq(across * antenna.columns), np.fft.fftfreq(up * antenna.rows), indexing="ij"
    )
    row, column = np.divmod(np.arange(plain.elements), antenna.columns)
    flat = np.exp(2j * np.pi * (turns[0][..., None] * column + turns[1][..., None] * row))
    # A beam's phases fall towards where it points. An invisible one bends as those at the edge do.
    x, y = (
        plain.local_positions[
            [min(1, plain.elements - 1), antenna.columns % plain.elements], :2
        ].diagonal()
        - plain.local_positions[0, :2]
    )
    sines = np.stack(
        [
            -own * antenna.wavelength / (step or math.inf)
            for own, step in zip(turns, (x, y), strict=True)
        ],
        axis=2,
    ).reshape(-1, 2)
    sines /= np.maximum(np.linalg.norm(sines, axis=1, keepdims=True), 1)
    detours = [
        rays(plain, np.column_stack([sines, np.full(len(sines), inverse)])).detours
        for inverse in np.linspace(0, 1 / nearest, rings + 1)
    ]
    bends = np.exp(2j * np.pi / antenna.wavelength * (np.array(detours) - detours[0]))
    return np.asarray(flat * bends.reshape(-1, *flat.shape) / math.sqrt(plain.elements))
