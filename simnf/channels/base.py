"""What a channel model must say."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.channels.hop import Hop
from simnf.channels.pairs import are_plain
from simnf.channels.receivers import Receivers
from simnf.channels.scalar_models import along_direct_path
from simnf.core import adapter
from simnf.core.arrays import Array, is_finite
from simnf.core.errors import InputError, PluginError
from simnf.core.geometry import Point, as_points
from simnf.core.registry import Plugin, title

_BLOCK_ENTRIES = 2**20


class Origins(NamedTuple):
    """Which of a file's users a drop has, and where the file puts them, (M, 3), if it says."""

    users: Sequence[int]
    positions: Array | None


class LargeScale(NamedTuple):
    """What a model says of its links to M receivers, apart from their fast fading."""

    gains: Array | None = None
    """Between one element at each end, (M,); None leaves it to the channel's mean gain."""
    los: Array | bool = True
    """Whether each link has a direct path."""


class Traits(NamedTuple):
    """What the engine and the checks must know of a model. A wrapper starts from its base's."""

    changes_each_slot: bool = False
    has_field: bool = True
    """Whether H is one field over all places, and not drawn anew for each receiver."""
    evens_out_patterns: bool = False
    """Whether the mean gain is the same in all directions, whatever the elements' pattern."""
    reads_heights: bool = False
    """Whether the model takes the scenario's `vertical` for the way up."""
    vertical: Point | None = None
    """The way up in a traced scene, which a scenario takes unless it is given one."""
    indoor_share: float = 0.0
    """The share of the users that the model has in buildings."""
    shortest_link: float = 0.0
    """The distance along the ground from which the model holds, in metres."""
    cells: int = 0
    """How many cells of surfaces a wave may pass."""
    subcarriers: int | None = None
    """Those that recorded matrices hold; None if any frequency can be asked for."""
    is_sum_of_tones: bool = False
    """Whether H is smooth along a receiver's way, with no tone in it faster than the wavenumber."""
    drawn_from: object = None
    """What a file's users are drawn from in each drop; None if they are not drawn."""


def _at_points(arrays: Callable[..., Array]) -> Callable[..., Array]:
    """Return the `matrix` of a model that defines `arrays`."""

    def matrix(
        self: "Channel", antenna: Antenna, points: ArrayLike, frequency: float | None = None
    ) -> Array:
        """Return H, (M, N), for (M, 3) points in the world, at `frequency` or the carrier."""
        ends = Receivers.isotropic(as_points(points), vertical=antenna.vertical)
        return arrays(self, antenna, ends, frequency)

    return matrix


class Channel(Plugin):
    """How waves travel from the elements to points: y = H·W·x + noise.

    A new model overrides `matrix` or `arrays`, and `for_hop` if it is random.

    H is (M, N) for M points and N elements, and includes the path loss and the elements' pattern.

    Example:
        >>> class BehindGlass(nf.Channel):
        ...     def matrix(self, antenna, points, frequency=None):
        ...         return 0.5 * nf.NearField().matrix(antenna, points, frequency)
        >>> antenna = nf.FullyDigital(rows=2, columns=4, frequency="28 GHz")
        >>> BehindGlass().matrix(antenna, [[0, 0, 1], [0, 0, 2]]).shape
        (2, 8)
    """

    plugin_kind: ClassVar[str] = "channel"
    one_scene: ClassVar[bool] = False
    """Set to True if `for_drop` draws a scene, such as a room, which all hops must share."""
    takes_panels: ClassVar[bool] = False
    """Set to True to get an antenna of several panels whole, and not one panel at a time."""
    takes_polarization: ClassVar[bool] = False
    """Set to True if `arrays` handles any pattern and slants at both ends, by `field_vectors`.

    Otherwise the model gets scalar cosine or isotropic elements, and the rest is applied along the
    direct path.
    """
    is_pointwise: ClassVar[bool] = False
    """Set to True if each receiving element's row of H depends on no other's. A large surface's
    incoming hop is then computed in blocks, and kept as two thin factors if its rank is low."""
    _is_random: ClassVar[bool] = False
    _reads_slot: ClassVar[bool] = False
    _reads_receivers: ClassVar[bool] = False
    _has_own_arrays: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if adapter.defines(cls, "matrix"):  # which a parent's `arrays` would skip
            adapter.disinherit(cls, Channel, ["arrays"])
        if adapter.defines(cls, "matrix", "matrices"):
            adapter.default_to(cls, _reads_receivers=False)
        elif adapter.defines(cls, "arrays") and (
            cls._reads_receivers or not adapter.overrides(cls, Channel, "matrix")
        ):
            adapter.default_to(cls, matrix=_at_points(cls.arrays), _reads_receivers=True)
        if adapter.defines(cls, "matrix", "arrays"):
            adapter.disinherit(cls, Channel, ["takes_panels", "takes_polarization", "is_pointwise"])
        if adapter.defines(cls, "for_drop", "for_hop"):
            adapter.default_to(cls, _is_random=True)
        if adapter.defines(cls, "for_hop"):
            adapter.default_to(cls, _reads_slot=True)
        cls._has_own_arrays = adapter.overrides(cls, Channel, "arrays")

    def matrix(self, antenna: Antenna, points: ArrayLike, frequency: float | None = None) -> Array:
        """Return H, (M, N), for (M, 3) points in the world, at `frequency` or the carrier."""
        raise PluginError(f"{title(self)} must define matrix(antenna, points, frequency)")

    def arrays(
        self, antenna: Antenna, receivers: Receivers, frequency: float | None = None
    ) -> Array:
        """Return H, (M·Q, N), to users' arrays.

        By default it is `matrix` at their elements, times their pattern along the direct path. A
        model with other paths overrides this, to give each path the pattern in its own direction.
        If it overrides this and not `matrix`, it is told who the receivers are on every link.
        """
        channel = self.matrix(antenna, receivers.points, frequency)
        return (
            channel
            if receivers.exponent is None
            else channel * receivers.pattern(antenna.positions)
        )

    @property
    def _is_scalar(self) -> bool:
        return not (self.takes_polarization and self._has_own_arrays) and self.users is None

    def for_hop(self, hop: Hop) -> Self:
        """Return the model as it is on one link, in one slot of one drop.

        By default that is `for_drop`: with the drop's seed from a station to the users, and with
        another for each hop of a surface, unless the model is of `one_scene`.
        """
        is_shared = hop.is_direct or self.one_scene or not self._is_random
        seed = hop.seed if is_shared else int(hop.rng().integers(2**62))
        return self.for_drop(seed, hop.drop, hop.station)

    def for_drop(self, seed: int, drop: int, station: int) -> Self:
        """Return the model as it is in one drop. `seed` is the same for all stations."""
        return self

    @property
    def _traits(self) -> Traits:
        return Traits(self._reads_slot)

    def foreseeable(self) -> "Channel | None":
        """Return the part of the model that positions reveal: all but what a drop draws at random.

        A model with its own `for_hop` or `for_drop` gives None, which stands for free space,
        unless it overrides this too.
        """
        return None if self._is_random else self

    @property
    def is_far_field(self) -> bool:
        """Whether the model has plane waves, and so holds only beyond the Fraunhofer distance."""
        return False

    @property
    def sets_own_gain(self) -> bool:
        """Whether H holds all gains already, so that a surface's hop takes it as it is."""
        return False

    @property
    def needs_positions(self) -> bool:
        """Whether H depends on where both ends are. If not, a surface needs no pose."""
        return True

    def report_notes(self, scenario: Any, station: Any) -> Iterable[str]:
        array = scenario.system.user_array
        antennas = [own.antenna for own in (*scenario.stations, *filter(None, [array]))]
        if self._is_scalar and not all(radiators(own).is_plain for own in antennas):
            yield (
                f"The {title(self)} has scalar waves, so the elements' polarisation, and any "
                "pattern but the cosine, is taken along the direct path for all of its paths"
            )
        elif (
            array
            and array.antenna.pattern != "isotropic"
            and self._needs_checks
            and not self._has_own_arrays
        ):
            yield (
                "The users' pattern is taken along the direct path, for all of this channel's paths"
            )

    def _large_scale(self, antenna: Antenna, receivers: Receivers) -> LargeScale:
        return LargeScale()

    def _cautions(self, antenna: Antenna, receivers: Receivers) -> Iterator[tuple[str, str]]:
        """Yield a topic and a warning for each way in which links leave the model's range."""
        return iter(())

    def _with_cells_as(self, axis: str) -> "Channel":
        """Return the model for a surface's hop, whose cells are a file's `axis`."""
        return self

    def _origins(self) -> Origins | None:
        return None

    def _assuming(self, instead_of: Callable[["Channel"], "Channel"]) -> "Channel":
        """Return another model for each link's own, with whatever surfaces this one has."""
        return instead_of(self)

    def _without_obstacles(self) -> "Channel":
        """Return the model with nothing in the way of its paths."""
        return self

    def _off_station(self) -> "Channel":
        """Return the model for waves that leave a surface: without the station's cover."""
        return self

    def matrices(self, antenna: Antenna, points: Array, frequencies: Array) -> Array:
        """Return H at each of (K,) frequencies, (K, M, N), checked."""
        if not radiators(antenna).is_plain and self.users is None:
            ends = Receivers.isotropic(points, vertical=antenna.vertical)
            return self.reaching(antenna, ends, frequencies)
        return self._over_band(
            lambda part, f: self.matrix(part, points, f), antenna, len(points), frequencies
        )

    def reaching(self, antenna: Antenna, receivers: Receivers, frequencies: Array) -> Array:
        """Return H to users' arrays, (K, M·Q, N), at (K,) frequencies in Hz, and check it."""
        if self.users is not None:
            whole = self.matrices(antenna, receivers.centres, frequencies)
            if np.array_equal(receivers.indices, np.arange(self.users)):
                return whole
            by_user = whole.reshape(len(whole), self.users, -1, whole.shape[2])
            return by_user[:, receivers.indices].reshape(len(whole), -1, whole.shape[2])
        if receivers._coupled:
            channels = self.reaching(antenna, attrs.evolve(receivers, coupled=None), frequencies)
            return receivers._with_white_noise(channels, frequencies)
        are_points = receivers.antennas == 1 and receivers.exponent is None
        if are_points and not self._reads_receivers and are_plain(antenna, receivers):
            return self.matrices(antenna, receivers.points, frequencies)
        rows = len(receivers.centres) * receivers.antennas
        return self._over_band(
            lambda part, f: at_frequency(self, part, receivers, f), antenna, rows, frequencies
        )

    def _along(self, antenna: Antenna, ends: Sequence[Receivers], frequencies: Array) -> Array:
        """Return `reaching` for the receivers at J places, (J, K, M·Q, N), in single precision."""
        return np.array([self.reaching(antenna, own, frequencies) for own in ends], np.complex64)

    def _over_band(
        self, at: Callable[[Antenna, float], Array], antenna: Antenna, rows: int, frequencies: Array
    ) -> Array:
        parts = (antenna,) if self.takes_panels else antenna.apertures()
        out = np.empty((len(frequencies), rows, antenna.elements), dtype=complex)
        for k, frequency in enumerate(frequencies.tolist()):
            first = 0
            for part in parts:
                matrix, shape = at(part, frequency), (rows, part.elements)
                if np.shape(matrix) != shape:
                    raise PluginError(
                        f"{title(self)} gave shape {np.shape(matrix)}, expected {shape}"
                    )
                out[k, :, first : first + part.elements], first = matrix, first + part.elements
        if not is_finite(out):
            raise PluginError(f"{title(self)} gave NaN or infinity")
        return out

    def field(
        self, antenna: Antenna, points: Array, weights: Array, frequency: float
    ) -> tuple[Array, Array]:
        """Return H·weights, (P, M), and each point's channel gain ‖h‖², (P,).

        Only a block of the rows of H is held at a time.
        """
        received = np.empty((len(points), weights.shape[1]), dtype=complex)
        gains = np.empty(len(points))
        block = max(1, _BLOCK_ENTRIES // (antenna.elements + self._traits.cells))
        for start in range(0, len(points), block):
            rows = self.matrices(antenna, points[start : start + block], np.array([frequency]))[0]
            received[start : start + block] = rows @ weights
            gains[start : start + block] = np.vecdot(rows, rows).real
        return received, gains

    @property
    def users(self) -> int | None:
        """The users of a recorded channel; None for a model that takes any points."""
        return None

    @property
    def drops(self) -> int | None:
        """The drops that a recorded channel holds; None if it is the same in all."""
        return None

    @property
    def user_antennas(self) -> int:
        """Q of a recorded channel, whose `matrices` are then (K, M·Q, N), user by user."""
        return 1

    def _fitted(self, antenna: Antenna) -> Self:
        """Return the channel with whatever it leaves open settled by the antenna."""
        return self

    def check(self, antenna: Antenna, subcarriers: int, drops: int, stations: int) -> None:
        """Raise `InputError` before any work if the channel does not fit the scenario."""

    def _check_receivers(self, antenna: Antenna) -> None:
        """Raise `InputError` if the users may not have this antenna."""


def refuse_turning(model: Channel, antenna: Antenna) -> None:
    """Refuse elements that turn, for a model that gives all elements one pattern."""
    if radiators(antenna.placed()).frames is not None:
        raise InputError(
            f"the {title(model)} gives all elements one pattern, and these turn; use "
            '"near-field", "scatterers" or "reflections"'
        )


def traits_of(model: Channel) -> Traits:
    """Return a model's record."""
    return model._traits


def at_frequency(
    model: Channel, antenna: Antenna, receivers: Receivers, frequency: float | None
) -> Array:
    """Return `arrays` for any elements, also if the model knows only scalar waves."""
    if not model._is_scalar or are_plain(antenna, receivers):
        return model.arrays(antenna, receivers, frequency)
    scalar = partial(on_one_subcarrier, model, frequency=frequency)
    return np.hstack(
        [along_direct_path(scalar, own, receivers, frequency) for own in antenna.apertures()]
    )


def on_one_subcarrier(
    model: Channel, antenna: Antenna, receivers: Receivers, frequency: float | None = None
) -> Array:
    """Return the `arrays` of a model that defines `reaching`."""
    return np.asarray(
        model.reaching(antenna, receivers, np.array([frequency or antenna.frequency]))[0]
    )


def by_panel(antenna: Antenna, channel_of: Callable[[Antenna], Array]) -> Array | None:
    """Return the channels of an antenna's panels side by side, or None if it is of one piece."""
    parts = antenna.apertures()
    return None if parts[0] is antenna else np.hstack([channel_of(part) for part in parts])


def as_channel(given: object) -> Channel:
    """Build a channel from a name or a table; near-field unless `type` says otherwise."""
    return Channel.create(given, "near-field")
