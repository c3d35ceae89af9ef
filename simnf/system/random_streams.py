"""All randomness, as a function of the seed and the drop alone."""

import enum
import hashlib
import zlib

import numpy as np


class Stream(enum.IntEnum):
    """Independent random streams. The values are part of what a seed means."""

    PLACEMENT = 0
    MOBILITY = 1
    CHANNEL = 2
    SOLVER = 3
    KNOWLEDGE = 4
    NEIGHBOURS = 5
    POINTS = 6
    KNOWN_POINTS = 7
    TRAFFIC = 8
    BLOCKS = 9
    CALIBRATION = 10
    ORIENTATION = 20


def derived_seed(seed: int, drop: int, stream: int, *place: int) -> int:
    """Return a 63-bit seed for one use in one drop. `place` is such as a slot and a station."""
    text = b"%d,%d,%d" % (seed, drop, stream) + b",%d" * len(place) % place
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest()) >> 1


def generator(seed: int, drop: int, stream: Stream, *place: int) -> np.random.Generator:
    """Return the generator for one use in one drop."""
    return np.random.default_rng(derived_seed(seed, drop, stream, *place))


def point_stream(name: str) -> int:
    """Return a number for a name, so that adding other points changes nothing for these."""
    return zlib.crc32(name.encode())
