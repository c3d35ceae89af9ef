"""An antenna plugin: a holographic surface whose elements control amplitude only."""

import attrs
import numpy as np

import simnf as nf


@attrs.frozen(kw_only=True)
class AmplitudeSurface(nf.Antenna, name="amplitude-surface"):
    """Each row is a waveguide, and each element passes a share from 0 to 1 of its wave."""

    default_spacing = 0.25
    settings_range = (0.0, 1.0)

    index: float = 1.7
    """The waveguide's refractive index."""

    def feeds(self):
        return np.repeat(np.arange(self.rows), self.columns)

    def response(self, settings, frequency):
        from_feed = self.local_positions[:, 0] - self.local_positions[0, 0]
        wavelength = self.wavelength * self.frequency / frequency
        return settings * np.exp(-2j * np.pi * self.index * from_feed / wavelength)
