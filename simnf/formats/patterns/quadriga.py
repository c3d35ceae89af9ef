"""QuaDRiGa's .qdant: XML with gains in dB and phases in degrees, by elevation and azimuth.

The array looks along +x, with z up. Azimuth runs fastest, and a part that is left out is zero.
"""

import re
from xml.etree import ElementTree

import numpy as np

from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.formats.files import natural_order
from simnf.formats.patterns.samples import Block, Samples, Sphere


def read(text: str) -> list[Samples]:
    """Read each element of a .qdant, or one if all are alike. Its arrays are its frequencies."""
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"is not XML, and may be cut or damaged: {error}") from None
    for node in root.iter():
        node.tag = node.tag.rpartition("}")[2].lower()
    arrays = [_blocks(own) for own in root.iter("arrayant")]
    if len({len(own) for own in arrays}) != 1:
        raise InputError("expected an arrayant, or one for each frequency with the same elements")
    return [Samples.of("a QuaDRiGa .qdant", own, "x") for own in zip(*arrays, strict=True)]


def _numbers(node: ElementTree.Element | None, name: str, size: int | None = None) -> Array:
    try:
        values = np.array(((None if node is None else node.text) or "").split(), dtype=float)
    except ValueError:
        values = np.zeros(0)
    if not values.size or size not in (None, values.size):
        raise InputError(f"expected {f'{size:,} ' if size else ''}numbers in {name}")
    return values


def _blocks(array: ElementTree.Element) -> list[Block]:
    elevations, azimuths = (
        _numbers(array.find(name.lower()), name) for name in ("ElevationGrid", "AzimuthGrid")
    )
    phi, theta = (own.ravel() for own in np.meshgrid(azimuths, 90 - elevations))
    elements: dict[str, Array] = {}
    for column, part in enumerate(("Etheta", "Ephi")):
        for node in array.iter(f"{part}mag".lower()):
            own = elements.setdefault(node.get("el", "1"), np.zeros((phi.size, 2), dtype=complex))
            own[:, column] = 10 ** (_numbers(node, f"{part}Mag", phi.size) / 20)
        for node in array.iter(f"{part}phase".lower()):
            if (turned := elements.get(node.get("el", "1"))) is not None:
                turns = np.radians(_numbers(node, f"{part}Phase", phi.size))
                turned[:, column] *= np.exp(1j * turns)
    if not elements:
        raise InputError("expected an element with EthetaMag or EphiMag, found none")
    fields = [elements[name] for name in sorted(elements, key=natural_order)]
    if all(np.allclose(own, fields[0], atol=1e-4) for own in fields):
        del fields[1:]
    carrier = array.find("centerfrequency")
    frequency = None if carrier is None else _numbers(carrier, "CenterFrequency", 1).item()
    return [Block(frequency, Sphere.of(theta, phi, own), 1.0) for own in fields]
