"""The MSI Planet layout: a peak gain, and the losses in dB on a horizontal and a vertical cut.

Both cuts start at broadside. The horizontal one runs clockwise, seen from above, and the vertical
one downwards.
"""

import re

import numpy as np

from simnf.core import units
from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown
from simnf.formats.delimited import Line
from simnf.formats.patterns.samples import Block, Samples, Sphere, numbered, take

DIPOLE_DBI = 2.15
_NUMBER = r"([-+]?\d+(?:[.,]\d+)?)"
_ALIKE = 0.5  # dB
_SUMMED = "has only two cuts, from which the directions between them are estimated"


def read(text: str) -> Samples:
    """Read the text of an MSI file, also one that a spreadsheet has saved."""
    lines = [(n, line.strip(" \t,;")) for n, line in numbered(text.replace("−", "-"))]
    lines = [line for line in lines if line[1]]
    keys: dict[str, Line] = {}
    cuts: dict[str, Array] = {}
    while lines:
        number, line = lines.pop(0)
        key, value = [*re.split(r"[\s,;:]+", line.replace('"', "").lower(), maxsplit=1), ""][:2]
        keys[key] = number, value
        if key in ("horizontal", "vertical"):
            count = take([(number, value)], 1, 1, "the number of angles").item()
            lines[: int(count)] = [(n, _with_points(own)) for n, own in lines[: int(count)]]
            cuts[key] = take(lines, count, 2, "an angle and a loss")
        elif cuts and re.match(_NUMBER, key):
            raise InputError(
                f"line {number}: expected no more angles than the cut's first line counts"
            )
    for key in ("gain", "horizontal", "vertical"):
        if key not in keys:
            raise InputError(f"expected a line that starts with {key.upper()}, as an MSI file has")
    theta, phi = np.meshgrid(np.arange(181.0), np.arange(360.0))
    losses = _between(cuts["horizontal"], cuts["vertical"], phi, theta - 90)
    amplitudes = 10 ** ((_peak(*keys["gain"]) - losses) / 20)
    sphere = Sphere.of(theta.ravel(), phi.ravel(), amplitudes.reshape(-1, 1))
    block = Block(_frequency(keys.get("frequency", (0, ""))[1]), sphere, 1.0)
    return Samples.of("an MSI file", [block], "x", [_SUMMED])


def _between(horizontal: Array, vertical: Array, phi: Array, down: Array) -> Array:
    """Return the losses at azimuths and at angles below the horizon, in degrees.

    In front, the two cuts' losses add. Towards the back, the vertical cut's back half takes over.
    """
    across, front = _losses(horizontal, -phi), _losses(vertical, down)
    # Under a tilted beam, both cuts may hold the loss at the horizon.
    losses = across + front - max(across.min(), front.min())
    back, tilt = _losses(vertical, 180 - down), down.flat[front.argmin()]
    # Some makers fill the back half with one number, or with the main beam once more.
    behind_beam = _losses(vertical, np.array([180 - tilt, 180 + tilt])).min()
    if np.ptp(back[np.abs(down) < 89]) > 0 and behind_beam > front.min() + _ALIKE:
        summed = back + across - _losses(horizontal, np.array(180))
        behind = np.maximum(summed, np.minimum(back, across))  # a null at 180° makes no lobes
        losses += np.maximum(-np.cos(np.radians(phi)), 0) * (behind - losses)
    deepest = max(np.abs(cut[:, 1]).max() for cut in (horizontal, vertical))
    return np.asarray(np.minimum(losses, deepest))


def _with_points(line: str) -> str:
    """Undo decimal commas, which are those in quotes or beside another separator."""
    line = re.sub(r'"[^"]*"', lambda cell: cell[0].replace(",", "."), line).replace('"', "")
    return line.replace(",", ".") if re.search(r"\d[\s;]+[-+\d]", line) else line


def _losses(cut: Array, angles: Array) -> Array:
    given, losses = cut.T
    if np.unique(given % 360).size < len(given) - 1 or np.ptp(given) < 180:
        raise InputError("expected each cut to go round the circle, with each angle once")
    signed = -losses if losses.max() <= 0 else losses  # some makers write them as gains
    return np.asarray(np.interp(angles, given, signed, period=360))


def _peak(number: int, value: str) -> float:
    """Return the gain in dBi. Without a unit it is in dBd."""
    found = re.fullmatch(rf"(?:\(?(db[di])\)?[\s,;]*)?{_NUMBER}[\s,;]*(db[di]?)?", value)
    if not found:
        raise InputError(f'line {number}: expected a gain such as "15 dBd", got {shown(value)}')
    return float(found[2].replace(",", ".")) + DIPOLE_DBI * ("dbi" not in (found[1], found[3]))


def _frequency(value: str) -> float | None:
    """Return the frequency in Hz, or None for a band or a remark."""
    found = re.fullmatch(rf"{_NUMBER}[\s,;]*([gmk]?hz|)", value)
    spelt = found and f"{found[1].replace(',', '.')} {found[2] or 'MHz'}"
    return (units.parse(spelt, "frequency") or None) if spelt else None
