"""The two hops of one RIS: into its cells, and out of them."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from simnf.analog.radiators import at_places, radiators
from simnf.antennas import Antenna, FullyDigital
from simnf.channels import Channel, Hop, NearField
from simnf.channels.base import traits_of
from simnf.channels.receivers import Receivers
from simnf.channels.waves import waves_of
from simnf.core.arrays import Array
from simnf.core.errors import InputError, under_key
from simnf.core.units import SPEED_OF_LIGHT
from simnf.patterns import Isotropic
from simnf.surfaces.base import Surface
from simnf.surfaces.factors import LARGE, IncomingHop, WholeHop, factored
from simnf.surfaces.tuned import TunedHops, TunedSurface

# The axis of a file that the cells stand for: a surface receives as one user with S antennas.
_CELL_AXES = {"incoming": "user_antenna", "outgoing": "element"}


@attrs.frozen(slots=False, eq=False)
class Hops:
    """A scenario's surface number `index`, with a channel model for each hop, on a `band`."""

    surface: Surface
    index: int
    incoming: Channel
    outgoing: Channel
    cells: Antenna
    """The cells as elements with the pattern 4·cos ϑ, which face the near side."""
    band: Array

    @classmethod
    def of(
        cls, surface: Surface, index: int, usual: Channel, antenna: Antenna, band: Array
    ) -> Self:
        """Give the hops their own channels or the `usual` one, fitted to a station's antenna."""
        with _about_cells("incoming"):
            incoming = _model(surface.incoming, usual, "incoming")._fitted(antenna)
        if not surface._is_sized:
            surface = attrs.evolve(surface, cells=incoming.user_antennas)
        with _about_cells("outgoing"):
            outgoing = _model(surface.outgoing, usual, "outgoing")
        cells = _as_array(surface, antenna)
        if not (incoming.users or outgoing.users):  # a file has one port
            cells = attrs.evolve(cells, polarization=waves_of(antenna).polarization)
        with _about_cells("outgoing"):
            outgoing = outgoing._fitted(cells)
        return cls(surface, index, incoming, outgoing._off_station(), cells, band)

    @staticmethod
    def recorded_subcarriers(surface: Surface, antenna: Antenna) -> int | None:
        """Return how many subcarriers the file of a surface's incoming hop holds, if it has one."""
        if surface.incoming is None:
            return None
        with _about_cells("incoming"):
            return traits_of(
                _model(surface.incoming, NearField(), "incoming")._fitted(antenna)
            ).subcarriers

    @property
    def has_pose(self) -> bool:
        """Whether the surface's place in the world is given."""
        return self.surface.position is not None and self.surface.facing is not None

    @property
    def models(self) -> dict[str, Channel]:
        """Each hop's channel, by its key."""
        return {"incoming": self.incoming, "outgoing": self.outgoing}

    def is_behind(self, points: Array) -> Array:
        """Tell which of (P, 3) points the surface turns its back on."""
        return np.asarray(self.cells.pose.to_local(points)[:, 2] < 0)

    def check(self, antenna: Antenna, drops: int, stations: int) -> None:
        """Raise `InputError` if the hops do not fit a station, or each other."""
        surface = self.surface
        for key in ("position", "facing"):
            for hop, model in self.models.items():
                if getattr(surface, key) is None and model.needs_positions:
                    raise InputError(f"is missing, and the channel of the {hop} hop needs it", key)
        if (surface.spacing or 0) > antenna.wavelength:
            raise InputError(
                "expected at most a wavelength; larger cells do not reflect as modelled", "spacing"
            )
        if surface.transmits and self.has_pose:
            is_behind = self.is_behind(antenna.positions)
            if is_behind.any() and not is_behind.all():
                raise InputError(
                    "puts a station's elements on both sides of a surface that transmits, which is "
                    "passive only for waves from one side",
                    "position",
                )
        with _about_cells("incoming"):
            self.incoming.check(antenna, len(self.band), drops, stations)
            self.incoming._check_receivers(self.cells)
            if self.incoming.users and (held := self.incoming.user_antennas) != surface.cells:
                fewer = f"; select = {{ cell = {{ stop = {surface.cells} }} }} takes the first"
                advice = fewer if held > surface.cells else ""
                raise InputError(f"has {held:,} cells, and the surface {surface.cells:,}{advice}")
        with _about_cells("outgoing"):
            self.outgoing.check(self.cells, len(self.band), drops, 1)
            if self.incoming.users and getattr(self.outgoing, "element_order", "rows") != "rows":
                raise InputError("would order the cells otherwise than incoming", "element_order")

    def drawn(self, hop: Hop) -> Self:
        """Return the hops as they are in a drop, given that from a station to the users."""
        return attrs.evolve(
            self,
            incoming=self.incoming.for_hop(attrs.evolve(hop, to_surface=self.index)),
            outgoing=self.outgoing.for_hop(
                attrs.evolve(hop, station=0, site=None, from_surface=self.index)
            ),
        )

    def assuming(self, instead_of: Callable[[Channel], Channel]) -> Self:
        """Return the hops under other models of propagation."""
        into, out_of = instead_of(self.incoming), instead_of(self.outgoing)
        if into is self.incoming and out_of is self.outgoing:
            return self
        return attrs.evolve(self, incoming=into, outgoing=out_of._off_station())

    def foreseeable(self) -> Self:
        """Return the hops without what a drop draws at random."""
        return self.assuming(lambda own: own.foreseeable() or NearField())

    def tuned(self, antenna: Antenna, receivers: Receivers, frequencies: Array) -> TunedSurface:
        """Return both hops between an antenna and some receivers, at (K,) frequencies."""
        sides = self._out_of_cells(self._facing(antenna), receivers, frequencies)
        incoming = self._into_cells(antenna, frequencies)
        return TunedSurface(
            TunedHops(self.surface, incoming, sides, frequencies, antenna.frequency)
        )

    @cached_property
    def _mirrored(self) -> Antenna:
        """The same cells in the same order, facing the far side."""
        _, up, facing = self.cells.pose.axes
        slants = [-slant for slant in self.cells.slants] or None  # so H keeps its direction
        turned = attrs.evolve(self.cells, facing=-facing, up=up, polarization=slants)
        places = self.cells.positions[: self.surface.cells]
        return at_places(turned, turned.pose.to_local(places))

    def _facing(self, antenna: Antenna) -> tuple[Antenna, ...]:
        """Return the cells as they face the sender, and if they transmit, as they face away."""
        if not self.surface.transmits:
            return (self.cells,)
        is_behind = self.has_pose and self.is_behind(antenna.positions).any()
        return (self._mirrored, self.cells) if is_behind else (self.cells, self._mirrored)

    @cached_property
    def _known(self) -> dict[int, tuple[Antenna, IncomingHop]]:
        return {}

    def _into_cells(self, antenna: Antenna, frequencies: Array) -> IncomingHop:
        """Return H_in, (K, S, N). That on the band is kept, since a drop needs it often."""
        nearest = np.abs(frequencies[:, None] - self.band).argmin(axis=1)
        if not self.incoming.users and not np.array_equal(self.band[nearest], frequencies):
            return self._hop(antenna, frequencies)
        if self._known.get(0, [None])[0] is not antenna:
            self._known[0] = antenna, self._hop(antenna, self.band)
        whole = self._known[0][1]
        if len(nearest) == 1:
            return whole.on(slice(nearest[0], nearest[0] + 1))
        return whole if np.array_equal(nearest, np.arange(len(self.band))) else whole.on(nearest)

    def _hop(self, antenna: Antenna, frequencies: Array) -> IncomingHop:
        sizes = len(frequencies), self.surface.cells, antenna.elements
        if self.incoming.is_pointwise and sizes[1] * sizes[2] >= LARGE:
            hop = factored(
                lambda k, some: self._incoming(antenna, frequencies[[k]], some)[0], *sizes
            )
            if hop is not None:
                return hop
        return WholeHop(self._incoming(antenna, frequencies, slice(None)))

    def _incoming(self, antenna: Antenna, frequencies: Array, some: slice) -> Array:
        cells = self._facing(antenna)[0]
        places = cells.positions.reshape(-1, self.surface.cells, 3)[:, some].reshape(-1, 3)
        centre, offsets = cells.pose.origin[None], (places - cells.pose.origin)[None]
        exponent = 1.0 if self.incoming.needs_positions else None
        receivers = Receivers(
            centre, offsets, cells.pose.axes[2:], exponent, f"surfaces.{self.index}"
        )
        receivers = attrs.evolve(receivers, axes=cells.pose.axes[None])
        if cells.slants:
            pattern = radiators(cells).element.pattern if exponent else Isotropic()
            receivers = attrs.evolve(
                receivers, element=radiators(cells).element._replace(pattern=pattern)
            )
        channels = self.incoming.reaching(antenna, receivers, frequencies)
        if self.has_pose and traits_of(self.incoming).evens_out_patterns:
            channels = channels * (cells.pose.to_local(antenna.positions)[:, 2] >= 0)
        if self.incoming.sets_own_gain:
            return np.asarray(channels * self.surface.amplitude)
        for k, frequency in enumerate(frequencies.tolist()):
            factor = 1j * self.surface.amplitude * _gain(cells, antenna.positions, frequency, some)
            channels[k] *= np.transpose(factor)
        return channels

    def _out_of_cells(
        self, sides: tuple[Antenna, ...], receivers: Receivers, frequencies: Array
    ) -> Array:
        """Return H_out on each side, with zeros for the receivers on the other, (P, K, J, S)."""
        near = self._outgoing(sides[0], receivers, frequencies)
        is_placed = self.has_pose and np.isfinite(receivers.centres).all()
        if len(sides) == 1:
            if (
                is_placed and traits_of(self.outgoing).evens_out_patterns
            ):  # which would radiate behind too
                near = near * ~self.is_behind(receivers.points)[:, None]
            return near[None]
        if is_placed:
            is_behind = sides[0].pose.to_local(receivers.points)[:, 2] < 0
        else:
            listed = list(self.surface.users_behind()) if receivers.name == "users" else []
            is_behind = np.isin(receivers.indices, listed).repeat(receivers.antennas)
        is_turned = is_placed and self.outgoing.needs_positions
        far = self._outgoing(sides[1], receivers, frequencies) if is_turned else near
        return np.array([near * ~is_behind[:, None], far * is_behind[:, None]])

    def _outgoing(self, cells: Antenna, receivers: Receivers, frequencies: Array) -> Array:
        channels = self.outgoing.reaching(cells, receivers, frequencies)
        for k, frequency in enumerate(() if self.outgoing.sets_own_gain else frequencies.tolist()):
            # A file of paths has its own directions, of which its users' positions say nothing.
            channels[k] *= _gain(
                cells, None if self.outgoing.users else receivers.points, frequency
            )
        return channels


def _model(own: Channel | None, usual: Channel, hop: str) -> Channel:
    if own is None and usual.users is not None:
        raise InputError(
            "is missing; the scenario's channel is recorded, and so known only between its own "
            "elements and users"
        )
    return (own or usual)._with_cells_as(_CELL_AXES[hop])


def _as_array(surface: Surface, antenna: Antenna) -> Antenna:
    keys = {key: getattr(surface, key) for key in ("position", "facing", "up", "rows", "columns")}
    keys |= dict.fromkeys(("spacing", "row_spacing"), surface.spacing)
    given = {key: value for key, value in keys.items() if value is not None}
    return FullyDigital(frequency=antenna.frequency, vertical=antenna.vertical, exponent=1, **given)


@contextmanager
def _about_cells(hop: str) -> Iterator[None]:
    """Put an error under the hop's key, and in the words that its user typed."""
    try:
        with under_key(hop):
            yield
    except InputError as error:
        if 'expected "cell"' not in error.message:
            error.message = re.sub(rf"\b{_CELL_AXES[hop]}(s?)\b", r"cell\1", error.message)
            error.key = error.key.replace(f"select.{_CELL_AXES[hop]}", "select.cell")
        raise


def _gain(
    cells: Antenna, points: Array | None, frequency: float, some: slice = slice(None)
) -> Array | float:
    """Return what turns the pattern 4·cos ϑ into a cell's own towards (J, 3) points, (J, S)."""
    area = math.sqrt(math.pi) * cells.spacing * frequency / SPEED_OF_LIGHT
    return area if points is None else area * _lobe_share(cells, points, frequency, some)


def _lobe_share(cells: Antenna, points: Array, frequency: float, some: slice) -> Array | float:
    """Return the root of the share of each cell's power that goes towards (J, 3) points, (J, S).

    Cells more than λ/2 apart have grating lobes, at direction cosines λ/spacing apart. A uniform
    square's pattern, sinc²·sinc², shares the power among those that are visible.
    """
    size = cells.spacing * frequency / SPEED_OF_LIGHT
    if size <= 0.5 * (1 + 1e-9):
        return 1.0
    local = cells.pose.to_local(points)
    own = cells.local_positions.reshape(-1, cells.rows * cells.columns, 3)[:, some].reshape(-1, 3)
    x, y, z = (local[:, None, axis] - own[:, axis] for axis in range(3))
    scale = size / np.sqrt(x * x + y * y + z * z + 1e-300)
    x, y, orders = x * scale, y * scale, range(-int(2 * size), int(2 * size) + 1)
    along_x, along_y = ({m: np.sinc(u + m) ** 2 for m in orders} for u in (x, y))
    visible = sum(
        along_x[m] * along_y[n] * (m == n == 0 or (x + m) ** 2 + (y + n) ** 2 <= size**2)
        for m in orders
        for n in orders
    )
    return np.asarray(np.sqrt(along_x[0] * along_y[0] / (visible + 1e-300)))
