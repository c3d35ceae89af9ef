"""Who decodes which beam, and in what order."""

from typing import NamedTuple

import numpy as np

from simnf.core.arrays import Array


class Decoding(NamedTuple):
    """D steps, in each of which one listener decodes some of B beams together."""

    wanted: Array
    """Which beams a step decodes, (D, B)."""
    left: Array
    """The share of each other beam's power that is still there to interfere, (D, B)."""
    listeners: Array | slice = slice(None)
    """Whose step it is, (D,); by default each listener has one."""

    @classmethod
    def linear(cls, owners: Array, users: int) -> "Decoding":
        """Each user decodes its own beams at once, given each beam's user or −1, (B,)."""
        wanted = owners == np.arange(users)[:, None]
        return cls(wanted, ~wanted)

    def by_each_of(self, listeners: int) -> "Decoding":
        """Return the decoding in which each of so many listeners tries every step."""
        wanted, left = (np.tile(own, (listeners, 1)) for own in (self.wanted, self.left))
        return Decoding(wanted, left, np.arange(listeners).repeat(len(self.wanted)))
