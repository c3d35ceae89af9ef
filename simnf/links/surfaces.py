"""The stage of a link that tunes one RIS or more."""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, ClassVar, cast

import numpy as np

from simnf.analog.controls import Controls
from simnf.analog.numerical_response import NumericalResponse
from simnf.antennas.base import Antenna
from simnf.core.arrays import Array, squared_size
from simnf.core.compiling import phasor
from simnf.core.errors import InputError, PluginError
from simnf.links.stage import Hardware, LinkView, Stage, Step
from simnf.links.ways import Ways
from simnf.surfaces.base import Surface
from simnf.surfaces.responses import check_passive


class Reflection(Stage):
    """Sums the ways, with the `surfaces` at their settings."""

    key: ClassVar[str] = "surfaces"

    def __init__(self, surfaces: Sequence[Surface], frequencies: Array) -> None:
        self._surfaces, self._frequencies = surfaces, frequencies
        self._responses = [own._numerical(float(frequencies.mean())) for own in surfaces]
        self.controls = reduce(Controls.joined, (own.searched for own in self._responses))
        self.start = Hardware(
            None, np.concatenate([own.start_settings().ravel() for own in surfaces])
        )
        self.is_bounded = any(own.settings_range is not None for own in surfaces)
        self.start_factor = max(own.start_factor for own in surfaces)

    def forward(self, ways: Ways, hardware: Hardware) -> tuple[Ways, Any]:
        return Ways(ways.total(hardware.surfaces)), None

    def pull_back(
        self, step: Step, beams: Array, now: Hardware, at: Hardware
    ) -> tuple[Array, Hardware]:
        slopes = [own.hops.pull_back(part, beams) for own, part in step.ways.each(at.surfaces)]
        return beams, Hardware(None, np.concatenate(slopes))

    def sensitivities(self, step: Step, beams: Array) -> Iterable[tuple[NumericalResponse, Array]]:
        slopes = (own.hops.sensitivity(beams) for own in step.ways.surfaces)
        return zip(self._responses, slopes, strict=True)

    def check(self, hardware: Hardware) -> None:
        ends = np.cumsum([own.controls.low.size for own in self._surfaces])
        for own, part in zip(
            self._surfaces, np.split(cast(Array, hardware.surfaces), ends), strict=False
        ):
            if not own.controls.allow(part):
                raise InputError("are outside the cells' range or steps; see quantise", "surfaces")
            try:
                check_passive(own, part, self._frequencies)
            except InputError as error:  # the surface's fault, and not the precoder's
                raise PluginError(str(error)) from None

    def left_alone(self, given: Hardware) -> dict[str, bool]:
        return {"surfaces": False} if given.surfaces is None else {}

    def components(self) -> Iterable[Mapping[str, int]]:
        return (own.components() for own in self._surfaces)

    def on(self, k: int) -> Stage:
        return Reflection(self._surfaces, self._frequencies[[k]])

    def propose(
        self, link: LinkView, so_far: Hardware, rng: np.random.Generator, weights: Array | None
    ) -> Hardware:
        """Match the cells to random sums of the receivers, and then the network to the result."""
        ways, k = link.seen(so_far), len(link.frequencies) // 2
        surfaces = [own.hops for own in ways.surfaces]
        sizes = np.sqrt(
            np.sum([squared_size(own.outgoing[k]).sum(axis=1) for own in ways.surfaces], 0)
        )
        weights = np.where(sizes > 0, 1.0 if weights is None else weights, 0)
        receivers = phasor(rng.uniform(0, 2 * np.pi, sizes.size)) * weights / (sizes + 1e-300)
        receivers = receivers * self._sharing(link.antenna, rng, weights)
        ends = np.cumsum([own.sides.shape[3] for own in surfaces])
        waves = phasor(rng.uniform(0, 2 * np.pi, (ends[-1], len(receivers))))
        for _ in range(1 + rng.integers(4)):  # towards the beams that light the cells best
            parts = zip(surfaces, np.split(waves, ends[:-1]), strict=True)
            beams, upper = np.linalg.qr(np.sum([own.from_cells(k, w) for own, w in parts], 0))
            beams = beams * np.sign(upper.diagonal())
            waves = np.vstack([own.on_cells(k, beams) for own in surfaces])
        direct = np.diagonal(receivers @ ways.direct[k] @ beams)
        waves = waves * np.exp(-1j * np.angle(direct)) / (np.linalg.norm(waves, axis=0) + 1e-300)
        parts = zip(surfaces, np.split(waves, ends[:-1]), strict=True)
        cells = np.concatenate([own.matched(k, receivers, part) for own, part in parts])
        return so_far.or_else(Hardware(link.focus(ways.total(cells), rng), cells))

    def _sharing(self, antenna: Antenna, rng: np.random.Generator, weights: Array) -> Array:
        """Say which of J receivers a start serves by each of B modes of the incoming hop, (B, J).

        In up to half the starts all share the strongest. In the others each has its own, since an
        ascent is slow to find the weak modes, and the race would drop it before it did.
        """
        if rng.random() * max(self.start_factor, 2) < 1:
            return np.ones((1, weights.size))
        most = min(int(np.count_nonzero(weights)), antenna.rf_chains, antenna.elements)
        modes = np.arange(max(most, 1))[:, None]
        turns = np.argsort(np.argsort(-weights * rng.random(weights.size)))
        return np.asarray(turns % len(modes) == modes)
