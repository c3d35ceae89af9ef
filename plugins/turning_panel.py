"""An example antenna: a rigid panel that slides along a rail, and turns about the vertical."""

import attrs
import numpy as np

import simnf as nf


@attrs.frozen(kw_only=True)
class TurningPanel(nf.Antenna, name="turning-panel"):
    """Fully digital. Its two settings, from −1 to 1, give its place on the rail and its angle."""

    frequency_flat = True
    settings_shape = (2,)
    settings_range = (-1.0, 1.0)

    rail: float = nf.quantity("length", default="20 cm")
    max_turn: float = nf.quantity("angle", default="60 deg")

    def feeds(self):
        return np.arange(self.elements)

    def _axes(self, settings):
        cos, sin = np.cos(settings[1] * self.max_turn), np.sin(settings[1] * self.max_turn)
        return np.array([[cos, 0, -sin], [0, 1, 0], [sin, 0, cos]])

    def moved_positions(self, settings):
        shift = np.array([settings[0] * self.rail / 2, 0, 0])
        return self.element_positions() @ self._axes(settings) + shift

    def moved_facings(self, settings):
        return np.tile(self._axes(settings)[2], (self.elements, 1))
