"""The stacked intelligent metasurface (SIM): layers of phase cells, with free space between."""

from functools import cached_property
from typing import ClassVar

import attrs
import numpy as np

from simnf.analog.band import at_carrier
from simnf.antennas.fully_connected import FullyConnected
from simnf.core import fields, limits
from simnf.core.arrays import Array
from simnf.core.compiling import phasor
from simnf.core.errors import InputError
from simnf.core.geometry import grid

_MOST_GAIN = 1.01
_MATCHING_SWEEPS = 4
_BYTES_A_PHASE = 32  # itself, its phasor and its slope


@attrs.frozen(kw_only=True, slots=False)
class Stacked(FullyConnected, name="stacked"):
    """A stacked intelligent metasurface (SIM) on a line of feeds: A = Φ_L·K·…·Φ_2·K·Φ_1·K_0.

    From a cell of area s to one that is Δ further on and r away,
    K = s·(Δ/r²)·(1/(2πr) + j/λ)·e^{−jkr}. The last layer is the aperture, and the feeds lie along
    x, λ/2 apart, Δ behind the first. Settings are the phases of Φ, (layers, N).

    Args:
        rf_chains: The number of feeds. By default it is the number of rows.

    Example:
        >>> antenna = nf.Stacked(rows=4, columns=4, layers=3, rf_chains=2, frequency="28 GHz")
        >>> antenna.settings_shape
        (3, 16)
    """

    splits_power: ClassVar[bool] = True
    uninherited: ClassVar[tuple[str, ...]] = ("budget",)

    budget: str = fields.LeftOutName("fed")
    layers: int = attrs.field(converter=fields.count, validator=fields.at_most("layers"))
    """L, the number of layers."""
    layer_spacing: float = attrs.field(default=fields.typed("1.25 lambda"), converter=fields.length)
    """Δ, in metres. Much closer layers would amplify in this model, and are refused."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        cells, key = self.elements, "length" if self.length else "layout" if self.layout else "rows"
        limits.check_count(cells, "elements in a layer", key)
        limits.check_memory(100 * cells**2, f"the wave between layers of {cells:,} elements", key)
        needed = self.layers * cells * (16 * self.rf_chains + _BYTES_A_PHASE)
        limits.check_memory(needed, f"{self.layers:,} layers of {cells:,} elements", "layers")
        if self.rf_chains < self._radiators.copies:
            raise InputError("expected a feed for each slant, at least", "rf_chains")
        if not isinstance(self.layer_spacing, float):
            raise InputError("cannot be in dF", "layer_spacing")
        if (gain := max(map(_norm, self._hops(self.frequency)))) > _MOST_GAIN:
            raise InputError(
                f"would have the space between layers amplify by {20 * np.log10(gain):.2g} dB, "
                "where the model fails; set the layers further apart, or the elements closer",
                "layer_spacing",
            )

    @cached_property
    def settings_shape(self) -> tuple[int, ...]:
        return (self.layers, self.elements)

    @cached_property
    def _known_hops(self) -> dict[float, list[Array]]:
        return {}

    def _hops(self, frequency: float) -> list[Array]:
        """Return K_0, (N, R), and with several layers K, (N, N)."""
        if frequency not in self._known_hops:
            cells, wavelength = self.local_positions, self.wavelength * self.frequency / frequency
            self._known_hops[frequency] = []
            # The feeds take the slants in turn, and a wave keeps its slant from layer to layer.
            place, slant = np.divmod(np.arange(self.rf_chains), self._radiators.copies)
            feeds, slants = (
                grid(1, place[-1] + 1, 0, self.wavelength / 2),
                self.slant_masks.argmax(0),
            )
            for sources, own in ((feeds[place], slant), (cells, slants))[: self.layers]:
                across = sum(
                    (a[:, None] - b) ** 2 for a, b in zip(cells.T[:2], sources.T[:2], strict=True)
                )
                r = np.sqrt(across + self.layer_spacing**2)
                size = self.spacing * self.row_spacing * self.layer_spacing / r**2
                wave = (1 / (2 * np.pi * r) + 1j / wavelength) * phasor(-2 * np.pi * r / wavelength)
                self._known_hops[frequency].append(size * wave * (slants[:, None] == own))
        return self._known_hops[frequency]

    def _leaving(self, turns: Array, frequency: float) -> list[Array]:
        """Return the wave that leaves each layer, (N, R), given its e^{jθ}, (layers, N, 1)."""
        hops = self._hops(frequency)
        waves = [turns[0] * hops[0]]
        for turn in turns[1:]:
            waves.append(turn * (hops[1] @ waves[-1]))
        return waves

    def response(self, settings: Array, frequency: float) -> Array:
        return self._leaving(phasor(settings)[..., None], frequency)[-1]

    def gradient(self, settings: Array, frequency: float, sensitivity: Array) -> Array:
        turns, slopes = phasor(settings)[..., None], np.empty(settings.shape)
        for layer, wave in reversed(list(enumerate(self._leaving(turns, frequency)))):
            slopes[layer] = -(sensitivity * wave).imag.sum(axis=1)
            if layer:  # K is symmetric
                sensitivity = self._hops(frequency)[1] @ (turns[layer] * sensitivity)
        return slopes

    def match(self, channels: Array, frequencies: Array, rng: np.random.Generator) -> Array:
        """Align each layer in turn, so that feed r reaches user r, or a spare one none."""
        users = at_carrier(channels)[: self.rf_chains].T
        wanted = np.zeros((self.elements, self.rf_chains), dtype=complex)
        wanted[:, : users.shape[1]] = users / (np.linalg.norm(users, axis=0) + 1e-300)
        turns = np.ones((*self.settings_shape, 1), dtype=complex)
        for _ in range(_MATCHING_SWEEPS):
            sensitivity = wanted
            for layer, wave in reversed(list(enumerate(self._leaving(turns, self.frequency)))):
                turns[layer] *= phasor(-np.angle((sensitivity * wave).sum(axis=1, keepdims=True)))
                if layer:
                    sensitivity = self._hops(self.frequency)[1] @ (turns[layer] * sensitivity)
        return np.angle(turns[..., 0])


def _norm(matrix: Array) -> float:
    """Return the largest singular value, by power iteration."""
    vector = np.random.default_rng(0).normal(size=matrix.shape[1:]) + 0j
    for _ in range(60):
        vector = ((matrix @ vector).conj() @ matrix).conj()
        vector /= np.linalg.norm(vector)
    return float(np.linalg.norm(matrix @ vector))
