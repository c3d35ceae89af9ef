"""What every stage of a link must say, and the stage that mixes rows."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from simnf.analog.controls import Controls
from simnf.analog.numerical_response import NumericalResponse
from simnf.antennas.base import Antenna
from simnf.core.arrays import Array
from simnf.links.ways import Ways


class Hardware(NamedTuple):
    """The settings of each part that a station tunes, under the keys of `Problem.solution`."""

    settings: Array | None = None
    """The antenna's, in their own shape."""
    surfaces: Array | None = None
    """Those of all its surfaces, flat."""
    user_settings: Array | None = None
    """Those of its users' antennas, (M, ...)."""

    def or_else(self, other: "Hardware") -> "Hardware":
        """Return these settings, with the other's where these have None."""
        return Hardware(*(b if a is None else a for a, b in zip(self, other, strict=True)))


class Step(NamedTuple):
    """What a stage was given on the way forward, and whatever it noted for the way back."""

    ways: Ways
    note: Any


class Pull(NamedTuple):
    """A function's change with a link: Re tr(left·dF) − ½·tr(right·beamsᴴ·dT).

    `left` is (K, R, J), and `right` and `beams` are (K, R, M). Fixed channels `elements`,
    (K, E, N), may follow H's rows, with their own columns in `left`. The function may also change
    by Re tr(dH·waves), for (K, N, J) `waves`, and with the settings by a `direct` gradient.
    """

    left: Array
    right: Array
    beams: Array
    elements: Array | None = None
    waves: Array | None = None
    direct: Array | float = 0.0

    def plus(self, left: Array, right: Array, beams: Array) -> "Pull":
        """Return it with more on H's rows, and with these `right` and `beams`."""
        whole = self.left.copy()
        whole[..., : left.shape[2]] += left
        return self._replace(left=whole, right=right, beams=beams)

    def along(self, elements: Array, left: Array) -> "Pull":
        """Return it with further fixed channels."""
        rows = elements if self.elements is None else np.hstack([self.elements, elements])
        return self._replace(left=np.dstack([self.left, left]), elements=rows)


class LinkView(Protocol):
    """What a stage that proposes a start may ask of its link."""

    @property
    def antenna(self) -> Antenna: ...
    @property
    def frequencies(self) -> Array: ...
    def before(self, stage: "Stage", hardware: Hardware) -> Ways: ...
    def seen(self, hardware: Hardware) -> Ways: ...
    def focus(self, targets: Array, rng: np.random.Generator) -> Array | None: ...


class Stage:
    """One step from the ways of the stages before it to those of the next. This one does nothing.

    It reads what it needs of the whole `Hardware`, since one setting may both move an element and
    tune its network.
    """

    key: ClassVar[str] = ""
    """The part of `Hardware` that it brings to the link, if any."""
    controls: Controls = Controls.alike(0, None, None)
    """Those of that part, as a search takes them."""
    start: Hardware = Hardware()
    """What holds for the parts that an answer leaves out."""
    is_bounded: bool = False
    """Whether its settings have ends, at which they can be trapped."""
    start_factor: float = 1
    """How many times the usual number of proposed starts a search should try."""

    def forward(self, ways: Ways, hardware: Hardware) -> tuple[Ways, Any]:
        """Return the next stage's ways, and a note for `pull_back`."""
        return ways, None

    def pull_back(
        self, step: Step, beams: Array, now: Hardware, at: Hardware
    ) -> tuple[Array, Hardware]:
        """Pull Re Σ tr(H·beams) back, for (K, N, J) beams on what `forward` gave at `now`.

        Return the beams on what it was given, and flat gradients, with responses' slopes `at`.
        """
        return beams, Hardware()

    def sensitivities(self, step: Step, beams: Array) -> Iterable[tuple[NumericalResponse, Array]]:
        """Yield each piece of its part in order, with slopes by its responses, (K or 1, ...)."""
        return ()

    def permits(self, hardware: Hardware) -> bool:
        """Tell whether its switches may stand so."""
        return True

    def on_rows(self, rows: Array, note: Any) -> Array:
        """Return what it makes of any (..., K, J, X) values at the receivers, such as samples."""
        return rows

    def note_for(self, hardware: Hardware) -> Any:
        """Return the note that `on_rows` needs."""

    def propose(
        self, link: LinkView, so_far: Hardware, rng: np.random.Generator, weights: Array | None
    ) -> Hardware:
        """Add a random start to that of the stages before. It may favour receivers by weights."""
        return so_far

    def check(self, hardware: Hardware) -> None:
        """Refuse settings that the hardware cannot take."""

    def left_alone(self, given: Hardware) -> dict[str, bool]:
        """Name what stays at its start, as `handles` does, and whether that was given."""
        return {}

    def components(self) -> Iterable[Mapping[str, int]]:
        """Count the parts that consume the station's power."""
        return ()

    def work(self, of_ways: int) -> int:
        """Return how many numbers it reads, beside those of the link's ways."""
        return 0

    def on(self, k: int) -> "Stage":
        """Return the stage on one subcarrier."""
        return self


class Mixing(Stage):
    """Mixes each of M groups of Q rows into R, by (K or 1, M, R, Q) blocks. Further rows pass."""

    def __init__(self, blocks: Array) -> None:
        self.blocks = blocks

    def _blocks(self, note: Any) -> Array:
        return self.blocks

    def on_rows(self, rows: Array, note: Any) -> Array:
        return mixed_rows(self._blocks(note), rows)

    def forward(self, ways: Ways, hardware: Hardware) -> tuple[Ways, Any]:
        note = self.note_for(hardware)
        return Ways(self.on_rows(ways.direct, note)), note

    def pull_back(
        self, step: Step, beams: Array, now: Hardware, at: Hardware
    ) -> tuple[Array, Hardware]:
        return mixed_rows(self._blocks(step.note).mT, beams.mT).mT, Hardware()

    def on(self, k: int) -> Stage:
        return Mixing(self.blocks[[k]])


def mixed_rows(blocks: Array, rows: Array) -> Array:
    """Return (..., K, J, X) rows, of which the first M·Q are mixed by (K or 1, M, R, Q) blocks."""
    (users, _, each), (*leading, count, width) = blocks.shape[-3:], rows.shape
    mixed = blocks @ rows[..., : users * each, :].reshape(*leading, users, each, width)
    mixed = mixed.reshape(*mixed.shape[:-3], -1, width)
    if count > users * each:
        mixed = np.concatenate([mixed, rows[..., users * each :, :]], axis=-2)
    return np.asarray(mixed)
