"""The wave between each pair of elements, for any patterns and polarisations.

h = λ/(4πr)·e^{−jkr}·e_rx(−u)ᵀ·e_tx(u). Pairs are taken a block at a time, so that the fields at
both ends stay in the processor's cache.
"""

import numpy as np

from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.channels.kernel import CLOSEST_SQUARED, wave
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array
from simnf.core.compiling import inlined, kernel
from simnf.core.units import SPEED_OF_LIGHT
from simnf.patterns.element import UPRIGHT

Rows = tuple[Array, Array, Array]

_BLOCK_PAIRS = 20_000


def are_plain(antenna: Antenna, receivers: Receivers | None = None) -> bool:
    """Tell whether the waves are scalar, between cosine or isotropic elements."""
    return radiators(antenna).is_plain and (receivers is None or receivers._is_plain)


def between(
    antenna: Antenna, receivers: Receivers, frequency: float | None, *, with_wave: bool = True
) -> Array:
    """Return h, (M·Q, N), from an antenna of one piece; or without the wave, e_rxᵀ·e_tx alone."""
    frequency = frequency or antenna.frequency
    per_metre, element = frequency / SPEED_OF_LIGHT, radiators(antenna).element
    sources = np.multiply(radiators(antenna).places.T, per_metre, order="C")
    users, each = len(receivers.centres), receivers.antennas // receivers._copies
    places = receivers.centres[:, None] + receivers.offsets[:, :each]
    points = np.ascontiguousarray(antenna.pose.to_local(places.reshape(-1, 3)) * per_metre)
    axes = np.repeat(receivers._frames @ antenna.pose.axes.T, each, axis=0)
    owners, count = np.arange(users).repeat(each), sources.shape[1]
    out = np.empty(
        (users, receivers._copies, each, radiators(antenna).copies, count), dtype=complex
    )
    is_polarised = bool(element.slants or receivers.slants)
    sender, hear = element.pattern._radiator(frequency), receivers._hearing(frequency, is_polarised)
    numbers = out.view(float)
    width = -(-count // -(-count // _BLOCK_PAIRS))
    height = _BLOCK_PAIRS // width
    for first in range(0, count, width):
        some = np.ascontiguousarray(sources[:, first : first + width])
        for top in range(0, len(points), height):
            rows = slice(top, top + height)
            leaving, arriving, waves = _rays(points[rows], axes[rows], some)
            if (frames := radiators(antenna).frames) is not None:
                ways = leaving.reshape(3, -1, some.shape[1])
                turned = np.einsum("nab,bpn->apn", frames[first : first + width], ways)
                leaving = np.ascontiguousarray(turned).reshape(3, -1)
            if not with_wave:
                waves[0], waves[1] = 1, 0
            heard = hear(arriving, owners[rows])
            if is_polarised:
                sent = sender.vectors(leaving, element.slants or UPRIGHT)
                _turn(heard, axes[rows])
            else:
                sent = sender.amplitudes(leaving)[:, None, None]
            _products(sent, heard, waves, numbers, top, first, some.shape[1])
    return out.reshape(users * receivers.antennas, antenna.elements)


@kernel
def _rays(points: Array, axes: Array, sources: Array) -> tuple[Array, Array, Array]:
    """Return u in the sender's frame and −u in the receiver's, (3, n) each, and the waves, (2, n).

    `points`, (P, 3), and `sources`, (3, N), are in wavelengths, and n is P·N.
    """
    count = sources.shape[1]
    size = len(points) * count
    leaving, arriving, waves = np.empty((3, size)), np.empty((3, size)), np.empty((2, size))
    for p in range(len(points)):
        own = slice(p * count, (p + 1) * count)
        ux, uy, uz, real, imaginary = (
            leaving[0, own],
            leaving[1, own],
            leaving[2, own],
            waves[0, own],
            waves[1, own],
        )
        px, py, pz = points[p, 0], points[p, 1], points[p, 2]
        for n in range(count):
            x, y, z = px - sources[0, n], py - sources[1, n], pz - sources[2, n]
            r = np.sqrt(x * x + y * y + z * z + CLOSEST_SQUARED)
            inverse = 1 / r
            ux[n], uy[n], uz[n], real[n] = x * inverse, y * inverse, z * inverse, r
        for n in range(count):
            real[n], imaginary[n] = wave(real[n], real[n] / (4 * np.pi))
        for axis in range(3):
            a, b, c, back = (
                axes[p, axis, 0],
                axes[p, axis, 1],
                axes[p, axis, 2],
                arriving[axis, own],
            )
            for n in range(count):
                back[n] = -(a * ux[n] + b * uy[n] + c * uz[n])
    return leaving, arriving, waves


@kernel
def _turn(vectors: Array, axes: Array) -> None:
    """Take (parts, S, 3, n) vectors from each of P receivers' frames to the sender's."""
    count = vectors.shape[3] // len(axes)
    for part in range(vectors.shape[0]):
        for s in range(vectors.shape[1]):
            for p in range(len(axes)):
                own = slice(p * count, (p + 1) * count)
                xs, ys, zs = (
                    vectors[part, s, 0, own],
                    vectors[part, s, 1, own],
                    vectors[part, s, 2, own],
                )
                a, b, c = axes[p, 0, 0], axes[p, 0, 1], axes[p, 0, 2]
                d, e, f = axes[p, 1, 0], axes[p, 1, 1], axes[p, 1, 2]
                g, h, i = axes[p, 2, 0], axes[p, 2, 1], axes[p, 2, 2]
                for n in range(count):
                    x, y, z = xs[n], ys[n], zs[n]
                    xs[n], ys[n], zs[n] = (
                        a * x + d * y + g * z,
                        b * x + e * y + h * z,
                        c * x + f * y + i * z,
                    )


@kernel
def _products(
    sent: Array, heard: Array, waves: Array, out: Array, top: int, first: int, count: int
) -> None:
    """Write wave·heardᵀ·sent for each pair of slants. Both are (parts, S, 3 or 1, n)."""
    each, last_heard, last_sent = out.shape[2], len(heard) - 1, len(sent) - 1
    for p in range(waves.shape[1] // count):
        own = slice(p * count, (p + 1) * count)
        real, imaginary = waves[0, own], waves[1, own]
        for q in range(heard.shape[1]):
            for s in range(sent.shape[1]):
                row = out[(top + p) // each, q, (top + p) % each, s, 2 * first :]
                a, b = _rows(heard[0, q], own), _rows(sent[0, s], own)
                c, d = _rows(heard[last_heard, q], own), _rows(sent[last_sent, s], own)
                if sent.shape[2] == 1:
                    for n in range(count):
                        i, j = last_heard * c[0][n], last_sent * d[0][n]
                        x, y = a[0][n] * b[0][n] - i * j, a[0][n] * j + i * b[0][n]
                        _write(row, n, x, y, real[n], imaginary[n])
                elif last_heard:
                    for n in range(count):
                        x = _dot(a, b, n) - last_sent * _dot(c, d, n)
                        y = _dot(c, b, n) + last_sent * _dot(a, d, n)
                        _write(row, n, x, y, real[n], imaginary[n])
                elif last_sent:
                    for n in range(count):
                        _write(row, n, _dot(a, b, n), _dot(a, d, n), real[n], imaginary[n])
                else:
                    for n in range(count):
                        x = _dot(a, b, n)
                        row[2 * n], row[2 * n + 1] = x * real[n], x * imaginary[n]


@inlined
def _rows(vectors: Array, own: slice) -> Rows:
    return vectors[0, own], vectors[len(vectors) // 2, own], vectors[len(vectors) - 1, own]


@inlined
def _dot(a: Rows, b: Rows, n: int) -> float:
    return float(a[0][n] * b[0][n] + a[1][n] * b[1][n] + a[2][n] * b[2][n])


@inlined
def _write(row: Array, n: int, x: float, y: float, real: float, imaginary: float) -> None:
    row[2 * n], row[2 * n + 1] = x * real - y * imaginary, x * imaginary + y * real
