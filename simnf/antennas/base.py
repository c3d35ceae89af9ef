"""What every architecture has in common, and what a new one must say."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import attrs
import numpy as np

from simnf.analog.aperture import Aperture
from simnf.analog.band import at_carrier
from simnf.analog.budget import BUDGETS, Budget, supplied_shares
from simnf.analog.controls import Controls, as_bits
from simnf.analog.coupling import Coupling
from simnf.analog.network import DirectNetwork, FullNetwork, Network, SplitNetwork
from simnf.analog.radiators import at_places
from simnf.antennas.circuit import Circuit
from simnf.antennas.moving import Motion, Stationary, Turning
from simnf.core import adapter, fields, summaries
from simnf.core.arrays import Array
from simnf.core.drawing import draw
from simnf.core.errors import InputError, UnknownKeyError
from simnf.core.options import values_of
from simnf.core.registry import Plugin, title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POWER_LIMITS = ("total", "element", "panel")
_TOLD_AS_FACTS = ("frequency", "length", "rows", "columns", "rf_chains", "panels")
_SHORTCUTS = ("gradient", "match", "frequency_flat", "special_case")
_UNCOUPLED = DirectNetwork(None, Budget())


@attrs.frozen(kw_only=True, slots=False)
class Antenna(Aperture, Plugin):
    """An array behind an analog network: the elements radiate W = A(settings)·D.

    A new architecture overrides `response`, and where the defaults do not suit,
    `element_positions`, `feeds`, `settings_shape` and `settings_range`. Derivatives and
    starting points are then found numerically.

    A is (N, R) for N elements and R RF chains, and the digital precoder D is (R, M) for M users.
    Every antenna takes `frequency`, a size (`length`, `rows` and `columns`, or `layout`), `spacing`
    and `row_spacing` in metres, a `pattern` and a pose (`position`, `facing`, `up`).

    Example:
        >>> class Shifters(nf.Antenna):  # by default, each row has one RF chain
        ...     def response(self, settings, frequency):
        ...         return np.exp(1j * settings)
        >>> antenna = Shifters(rows=2, columns=4, frequency="28 GHz")
        >>> antenna.settings_shape, antenna.feeds().tolist()
        ((8,), [0, 0, 0, 0, 1, 1, 1, 1])
    """

    plugin_kind: ClassVar[str] = "antenna"
    frequency_flat: ClassVar[bool] = False
    """Set to True if `response` ignores the frequency, to save work on wide bands."""
    uninherited: ClassVar[tuple[str, ...]] = ()
    """Keys that a variant of this type does not take over from the antenna that it replaces."""
    splits_power: ClassVar[bool] = False
    """Set to True if `response` already shares each chain's power among the elements."""
    _motion_class: ClassVar[type[Stationary]] = Stationary
    _has_own_gradient: ClassVar[bool] = False

    budget: str = fields.LeftOutName("uncoupled")
    """The power constraint: ‖W‖² (uncoupled), ‖D‖² (fed), tr(WᴴCW) (coupled), or what the
    amplifiers put into a passive network (supplied)."""
    efficiency: float = attrs.field(default=0.95, converter=fields.efficiency)
    """η of an element, under the coupled budget."""
    bits: int | None = attrs.field(default=None, converter=as_bits)
    """Each setting takes 2^bits values; "continuous" by default."""
    power_limit: str = attrs.field(default="total", validator=fields.one_of(*_POWER_LIMITS))
    """Besides the total, "element" or "panel" holds each of those to an equal share of it."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if adapter.defines(cls, "response"):
            adapter.disinherit(cls, Antenna, _SHORTCUTS)
        cls._has_own_gradient = adapter.overrides(cls, Antenna, "gradient")
        if adapter.overrides(cls, Antenna, "moved_positions"):
            cls._motion_class = Motion
        if adapter.overrides(cls, Antenna, "moved_facings"):
            cls._motion_class = Turning

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        fields.one_of(*BUDGETS)(self, attrs.fields(Antenna).budget, self.budget)  # also a plugin's
        self._circuit.motion.check_keys()
        if self.budget == "coupled":
            Coupling.check(self)
        if self.power_limit == "element" and self.budget == "coupled":
            raise InputError("coupled elements radiate together, with no power each", "power_limit")
        if self.budget == "supplied" and self.splits_power:
            raise InputError(
                f'"supplied" would split the power twice in the {title(self)}; use "fed"', "budget"
            )

    def __repr__(self) -> str:
        return summaries.one_line(self, self._facts(), _TOLD_AS_FACTS)

    def _facts(self) -> Iterator[str]:
        shape = f" ({self.rows} x {self.columns})" if self._radiators.is_grid else ""
        if (parts := self.apertures())[0] is not self:
            shape = f" on {summaries.counted(len(parts), 'panel')}"
        yield summaries.counted(self.elements, "element") + shape
        yield summaries.counted(self.rf_chains, "RF chain")
        yield summaries.frequency(self.frequency)
        yield f"aperture {summaries.length(self.aperture)}"
        yield f"dF {summaries.length(self.fraunhofer)}"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the elements in the array's own frame, on `ax` or on new axes, and return those.

        Elements that one RF chain feeds share a colour, and a polarised element is a stroke at its
        slant. Moving elements stand at their start, and what they can reach is grey.
        """
        return cast("Axes", draw("antenna", self, ax))

    def refuse_keys(self, *keys: str, advice: str) -> None:
        """Raise `InputError` if one of these common keys is given, which mean nothing here."""
        for key in keys:
            if values_of(self)[key] is not None:
                raise UnknownKeyError(f"does not apply to the {title(self)}; {advice}", key)

    def feeds(self) -> Array | None:
        """Say which chain feeds each element, (N,), or None if every chain feeds them all.

        By default each row has one chain.
        """
        return np.arange(self.elements) // self.columns

    def response(self, settings: Array, frequency: float) -> Array:
        """Turn settings into the complex gain from each element's chain to the element.

        That is (N,), or (N, R) if every chain feeds every element. `frequency` is in Hz.
        """
        return self._circuit.motion.response(settings, self._circuit.response_shape)

    @property
    def settings_shape(self) -> tuple[int, ...]:
        """The shape of the settings; by default one for each response."""
        return self._circuit.response_shape

    @property
    def settings_range(self) -> tuple[float, float] | None:
        """The lowest and highest setting, or None for phases in radians."""
        return None

    @cached_property
    def rf_chains(self) -> int:
        """R, the number of RF chains."""
        feeds = self.feeds()
        return self.rows if feeds is None else int(np.max(feeds)) + 1

    def gradient(self, settings: Array, frequency: float, sensitivity: Array) -> Array:
        """Return Re Σ sensitivity·∂response/∂settings, shaped as the settings.

        By default it is traced through `response`, or taken from central differences.
        """
        return self._circuit.numerical.gradient(settings, frequency, sensitivity)

    def match(self, channels: Array, frequencies: Array, rng: np.random.Generator) -> Array:
        """Return settings that focus chain r on user r mod M of the (K, M, N) channels."""

        def scanned() -> Array:
            target = self._targets(channels)
            if (
                self._circuit.wiring is None
            ):  # chains matched to one user would be copies of each other
                spare = target[:, channels.shape[1] :]
                spare *= np.exp(2j * np.pi * rng.random(spare.shape))
            return self._circuit.matched(target)

        return self._circuit.motion.match(scanned)

    def _targets(self, channels: Array) -> Array:
        """Return, for each response, the channel to its chain's user at the carrier."""
        channel = at_carrier(channels)
        if self._circuit.wiring is None:
            return np.asarray(channel[np.arange(self.rf_chains) % len(channel)].T)
        return np.asarray(
            channel[self._circuit.wiring.feeds % len(channel), np.arange(self.elements)]
        )

    def special_case(self) -> "tuple[Antenna, Callable[[Array], Array]] | None":
        """Name a simpler antenna that this one contains, with what turns its settings into these.

        `auto` then solves that one too, and so never ends below it.
        """
        return None

    def analog(self, settings: Array) -> Array:
        """Return the network as `Solution.analog` shows it; by default the responses."""
        return self.response(settings, self.frequency)

    def components(self) -> dict[str, int]:
        """Count what consumes power: phase_shifters, delays, switches and tunable_elements."""
        return {"tunable_elements": self.controls.low.size}

    def quantise(self, settings: Array) -> Array:
        """Return the nearest settings that the hardware can take, in the same shape."""
        return self._circuit.motion.apart(self.controls.nearest(np.array(settings, dtype=float)))

    def allows(self, settings: Array) -> bool:
        """Tell whether settings are in range and on their steps, with elements `min_gap` apart."""
        return self.controls.allow(settings) and self._circuit.motion.allows(settings)

    def random_settings(self, rng: np.random.Generator) -> Array:
        """Draw settings, of `settings_shape`, uniformly from those that the hardware can take."""
        return self._circuit.motion.random(self.controls, rng).reshape(self.settings_shape)

    @cached_property
    def controls(self) -> Controls:
        """The `low`, `high`, `periodic`, `step`, `scale` and `choices` of each setting, flat.

        Override it where the settings are not all alike. A switch has `choices` above zero.
        """
        size = math.prod(self.settings_shape)
        return self._circuit.motion.scaled(Controls.alike(size, self.settings_range, self.bits))

    @cached_property
    def aperture(self) -> float:
        """D, in metres: the diagonal of a rectangle, or the widest that the elements can span."""
        return self._circuit.motion.aperture(lambda: super(Antenna, self).aperture)

    @cached_property
    def is_tunable(self) -> bool:
        """Whether there are any settings."""
        return math.prod(self.settings_shape) > 0

    def report_notes(self, scenario: Any, station: Any) -> Iterable[str]:
        if self._circuit.has_slow_gradient:
            yield (
                f"The {title(self)} is tuned by slow central differences, "
                "since its response could not be traced"
            )

    def digital_network(self, frequencies: Array | None = None) -> Network:
        """Return A = I at (K,) frequencies in Hz: a chain for each element, equally coupled."""
        if self.budget != "coupled":
            return _UNCOUPLED
        band = [self.frequency] if frequencies is None else frequencies.tolist()
        return DirectNetwork(None, Budget(self._circuit.couplings(band)))

    def network(self, settings: Array | None, frequencies: Array | None = None) -> Network:
        """Return the analog network at these settings, at the carrier or at (K,) frequencies."""
        if settings is None:
            raise InputError(f"expected settings of shape {self.settings_shape}", "settings")
        band = [self.frequency] if frequencies is None else frequencies.tolist()
        distinct = band[:1] if self.frequency_flat else band
        if len(distinct) == 1:
            responses = self._circuit.flat_response(settings, distinct[0])
        else:
            responses = np.empty(
                (len(distinct), math.prod(self._circuit.response_shape)), dtype=complex
            )
            for k, frequency in enumerate(distinct):
                responses[k] = self._circuit.flat_response(settings, frequency)
        responses = responses.reshape(-1, *self._circuit.response_shape)
        self._circuit.check_passive(responses)
        budget = Budget(self._circuit.couplings(band), self._circuit.supply)
        if self._circuit.wiring is None:
            return FullNetwork(settings, responses, budget)
        return SplitNetwork(settings, responses, budget, self._circuit.wiring)

    def on_modes(self, channel: Array, frequency: float, change: Callable[[Array], Array]) -> Array:
        """Return an (M, N) channel with `change` made to it, such as a cover or an error.

        Under the coupled budget that is change(H·C^(−1/2))·C^(1/2), on the modes that radiate. A
        change to the elements themselves would give gain to beams that cost almost no power.
        """
        for coupling in self._circuit.couplings([frequency]):
            changed = change(coupling.on_rows(-0.5, channel))
            return coupling.on_rows(0.5, changed)
        return change(channel)

    def moved_positions(self, settings: Array) -> Array | None:
        """For elements that move, say where the settings put them: (N, 3), in the own frame.

        `settings_range` bounds the settings, of which each element has its own, and `min_gap` is
        the least distance between two elements. `element_positions` says where they start.
        """
        return None

    def moved_facings(self, settings: Array) -> Array | None:
        """For elements that turn, give their broadsides at the settings: (N, 3), in the own frame.

        They tilt by the shortest turn, with no roll. Override it alone or beside `moved_positions`.
        """
        return None

    def start_settings(self) -> Array:
        """Return the settings at which moving elements start; by default their range's middle."""
        return self.quantise(
            np.reshape((self.controls.low + self.controls.high) / 2, self.settings_shape)
        )

    @property
    def _corners(self) -> Array:
        return self._circuit.motion.corners

    @cached_property
    def _circuit(self) -> Circuit:
        motion = self._motion_class(self)
        return Circuit(
            self, motion, is_plugin=self._needs_checks, has_own_gradient=self._has_own_gradient
        )

    @property
    def moves(self) -> bool:
        """Whether the settings move the elements."""
        return self._motion_class.moves

    def placed(self, settings: Array | None = None) -> Self:
        """Return the antenna for a channel model, with its elements where the settings put them.

        Without settings, elements that have not been placed yet go to their start.
        """
        if settings is None and self._radiators.is_displaced:
            return self
        positions = self._circuit.motion.placed(settings)
        return self if positions is None else at_places(self, positions)

    def apertures(self) -> tuple["Antenna", ...]:
        """Return the parts that each have one pose in the world, in the elements' order."""
        return (self,)

    def panel_indices(self) -> tuple[Array, Array]:
        """Say which panel each element, (N,), and each chain, (R,), is on; by default one."""
        return np.zeros(self.elements, dtype=int), np.zeros(self.rf_chains, dtype=int)

    def supply(self) -> Array | None:
        """Return what a unit signal on each chain costs under the "supplied" budget, (R,).

        None says that the network loses nothing, so that a signal costs what the elements radiate.
        """
        if self._circuit.wiring is not None:
            return np.bincount(self._circuit.wiring.feeds).astype(float)
        rng = np.random.default_rng(0)
        tries = [
            self._circuit.flat_response(self.controls.random(rng), self.frequency) for _ in range(4)
        ]
        return supplied_shares(np.any(tries, axis=0).reshape(self._circuit.response_shape))


def circuit_of(antenna: Antenna) -> Circuit:
    """Return an antenna's inside."""
    return antenna._circuit


def tried_out(antenna: Antenna) -> Antenna:
    """Return the antenna, once its methods have been seen to work."""
    circuit_of(antenna).try_out()
    return antenna


def as_antenna(given: object) -> Antenna:
    """Build an antenna from a table with its `type`. An antenna passes."""
    return Antenna.create(given)


def focused_settings(
    antenna: Antenna, channels: Array, frequencies: Array, rng: np.random.Generator
) -> Array:
    """Return `match`, with no chain left spare where a spare one would cost power."""
    is_whole = antenna.apertures()[0] is antenna
    if antenna.budget == "supplied" and is_whole and antenna.feeds() is None:
        channels = channels[:, np.arange(antenna.rf_chains) % channels.shape[1]]
    return np.asarray(antenna.match(channels, frequencies, rng), dtype=float)
