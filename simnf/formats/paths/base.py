"""Ray-traced paths in one form, whichever program traced them."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from simnf.core.arrays import Array
from simnf.formats.nodes import Picks

NOTHING, FLAT, EDGE, ROUGH = range(4)
"""What a path meets: no more, a face that mirrors or passes it, an edge, or a scatterer."""
_BLOCK_USERS = 2000


class Paths(NamedTuple):
    """From one station to M users with Q antennas, P paths each. An absent one has no gain."""

    gain: Array
    """The complex amplitude, with its phase at the carrier, (M, Q, P)."""
    delay: Array
    """In seconds, (M, Q, P)."""
    zenith: Array
    """Of the departure, from +z, in radians, (M, Q, P)."""
    azimuth: Array
    """Of the departure, from +x towards +y, in radians, (M, Q, P)."""
    kinds: Array | None = None
    """What the path meets, in order, (M, Q, P, I), if the file says."""
    points: Array | None = None
    """Where it meets them, (M, Q, P, I, 3), if the file says."""
    origin: Array | None = None
    """Where the file has the station, (3,)."""
    by_slant: Array | None = None
    """If the sender had two polarisations, each one's gain over `gain`, (M, Q, P, 2)."""

    def directions(self) -> Array:
        """Return the unit vectors along which the paths leave, (M, Q, P, 3)."""
        with np.errstate(all="ignore"):
            flat = np.sin(self.zenith)
            parts = flat * np.cos(self.azimuth), flat * np.sin(self.azimuth), np.cos(self.zenith)
        unit = np.stack(parts, axis=-1)
        # cos(90°) is not 0 in floating point, and would let a path along an array into it.
        return np.where(np.abs(unit) < 1e-7, 0, unit)


class RayTrace(ABC):
    """A file or a folder of paths, read where it is needed."""

    chosen: dict[str, Picks]
    """The entries that are in use, along each axis."""
    frequency: float | None = None
    """The carrier at which it was traced, in Hz, if the file says."""
    warnings: tuple[str, ...] = ()
    """What the user should know about how the file was read."""
    is_polarised = False
    """Whether the sender had two polarisations."""
    shares_paths = False
    """Whether antennas at several places of a user have one plane wave for each path."""
    may_lack_carrier_phase = False
    """Whether the program that wrote it is known to leave the delays out of the phases."""
    has_received_powers = False
    """Whether the gains are right only if the transmitter sent 0 dBm."""

    @property
    @abstractmethod
    def digest(self) -> str:
        """Changes with the paths."""

    @abstractmethod
    def paths(self, drop: int, station: int, users: Picks) -> Paths:
        """Return the paths to all antennas of some users. Indices are the file's."""

    def positions(self, drop: int, users: Picks) -> Array | None:
        """Return where some users are, (M, 3), if the file says."""
        return None

    def reached(self, drop: int, station: int, users: Picks) -> Array:
        """Tell for each of any number of users whether a path leads to it, (M,)."""
        antennas = list(self.chosen["user_antenna"])
        blocks = (users[n : n + _BLOCK_USERS] for n in range(0, len(users), _BLOCK_USERS))
        gains = (self.paths(drop, station, block).gain[:, antennas] for block in blocks)
        return np.concatenate([gain.any(axis=(1, 2)) for gain in gains])


def floats(array: Array) -> Array:
    """Return real numbers in double precision, quietly even if a damaged one is no number."""
    with np.errstate(all="ignore"):
        return np.array(array.real, dtype=float)
