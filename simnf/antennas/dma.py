"""The dynamic metasurface antenna of microstrips."""

import attrs
import numpy as np

from simnf.antennas.metasurface import Metasurface
from simnf.core.arrays import Array
from simnf.core.errors import InputError


@attrs.frozen(kw_only=True, slots=False)
class DMA(Metasurface, name="dma"):
    """A dynamic metasurface antenna: each row is a microstrip with one RF chain.

    Element l of a row radiates its chain's signal times e^{−ρ(α+jβ)}·q, with ρ = l·spacing
    from the feed at the −x end. Settings are the phases θ of q, (rows, columns).

    At the carrier, a Lorentzian element has q = (j + e^{jθ})/2, and a phase-only one q = e^{jθ}.
    The keys `element`, `alpha` and `beta` (in 1/m), `quality` and `tuning_range` describe the
    elements and the guide. The model is that of Zhang et al., "Beam Focusing for Near-Field
    Multiuser MIMO Communications", IEEE Trans. Wireless Commun., 2022.

    Example:
        >>> antenna = nf.DMA(length="10 cm", frequency="28 GHz")  # λ/5 apart along a row
        >>> antenna.settings_shape, antenna.rf_chains
        ((18, 46), 18)
    """

    def __attrs_post_init__(self) -> None:
        if self.layout is not None:
            raise InputError('microstrips need a grid; "dma-2d" takes any layout', "layout")
        super().__attrs_post_init__()

    def _wave(self, beta: float) -> Array:
        from_feed = np.arange(self.columns) * self.spacing
        return np.tile(
            np.exp(-from_feed * (self.alpha + 1j * beta)), self.rows * self._radiators.copies
        )

    @property
    def guided_wave(self) -> Array:
        """e^{−ρ(α+jβ)} at each element, (N,), at the carrier."""
        return self._guided(self.frequency)

    def response(self, settings: Array, frequency: float) -> Array:
        response = self._resonance(settings, frequency)
        response *= self._guided(frequency)
        return response

    def gradient(self, settings: Array, frequency: float, sensitivity: Array) -> Array:
        change = self._resonance(settings, frequency, slope=True)
        change *= self._guided(frequency)
        change *= sensitivity
        return change.real.reshape(settings.shape)

    def match(self, channels: Array, frequencies: Array, rng: np.random.Generator) -> Array:
        """Focus microstrip i on user i mod M with ψ = k·r + β·ρ, the paper's Theorem 1."""
        return self._nearest_phases(self._targets(channels) * self.guided_wave)
