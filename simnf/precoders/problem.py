"""Where antennas and precoders meet."""

import math
import pickle
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, cast

import attrs
import numpy as np
from attrs.converters import optional
from numpy.typing import ArrayLike

from simnf.analog.band import subcarrier_frequencies
from simnf.analog.devices import Amplifier, Converters, as_amplifier, as_converters
from simnf.analog.network import Network
from simnf.antennas import Antenna, FullyDigital
from simnf.antennas.base import as_antenna, tried_out
from simnf.antennas.digital import with_a_chain_each
from simnf.antennas.panels import Panels
from simnf.core import fields
from simnf.core.arrays import Array, block_diagonal, read_only
from simnf.core.copies import assembled, changed
from simnf.core.errors import InputError, shown, under_key
from simnf.core.geometry import as_points
from simnf.core.options import Options
from simnf.formats.packing import pack
from simnf.links.access import Access, Linear, as_access
from simnf.links.direction import Evaluated
from simnf.links.link import Link
from simnf.links.points import Points
from simnf.links.stage import Hardware, Mixing, Stage
from simnf.links.uplink import Uplink
from simnf.links.user_networks import UserNetworks
from simnf.links.ways import Propagation, Ways
from simnf.objectives.base import Objective, as_objective, check_min_rates, for_streams
from simnf.objectives.calls import value_and_slopes
from simnf.objectives.sum_rate import SumRate
from simnf.precoders.answers import digitals_of, flat_settings, given_hardware
from simnf.precoders.posed import Posed
from simnf.precoders.solution import Solution
from simnf.surfaces import Surface, TunedSurface
from simnf.surfaces.base import as_surface
from simnf.surfaces.factors import WholeHop
from simnf.surfaces.responses import check_behind, try_out
from simnf.surfaces.tuned import TunedHops

_OUT_OF_REACH = 1e-16  # of the strongest user's gain
_ANY_CARRIER = 28e9  # for matrices that come without an antenna


def _channels(value: ArrayLike) -> Array:
    """Return (K, M, Q, N), from that, or without Q, or without K too."""
    try:
        array = np.ascontiguousarray(value, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"expected an array of numbers, got {shown(value)}") from None
    if array.ndim not in (2, 3, 4) or not array.size:
        raise InputError(f"expected shape (users, elements) with users, got {array.shape}")
    if not np.isfinite(array.sum()):
        raise InputError("expected finite values, got NaN or infinity")
    return read_only(
        array if array.ndim == 4 else array.reshape(-1, array.shape[-2], 1, array.shape[-1])
    )


def _priorities(value: ArrayLike | None) -> Array:
    if isinstance(value, np.ndarray) and value.dtype == float and value.ndim == 1:
        return _amounts(value)
    return np.array(() if value is None else fields.amounts(value))


def _amounts(value: ArrayLike | None) -> Array:
    array = np.array(0 if value is None else value, dtype=float)
    if not all(0 <= item < math.inf for item in array.ravel().tolist()):
        raise InputError("expected finite values of zero or more")
    return array


def _points(value: Mapping[str, Any]) -> dict[str, Points]:
    return {
        name: own if isinstance(own, Points) else Points(_channels(own)[:, :, 0])
        for name, own in value.items()
    }


def _through(stage: Stage, hardware: Hardware, samples: Array) -> Array:
    """Take (K, J, S, N) samples through a stage, as S channels."""
    return np.moveaxis(stage.on_rows(np.moveaxis(samples, 2, 0), stage.note_for(hardware)), 0, 2)


def unheard(value: float) -> None:
    """Stand for the `progress` that nobody listens to."""


def _positions(value: ArrayLike) -> Array:
    return read_only(as_points(value))


class WideBandError(InputError):
    """A narrowband precoder has asked for the one channel matrix of a wide band."""


class Gradient(NamedTuple):
    """An objective's value, and its slopes by each argument of `Problem.solution`."""

    value: float
    digital: Array
    settings: Array | None
    surfaces: Array
    user_settings: Array | None = None


@attrs.frozen(kw_only=True, slots=False, eq=False)
class Problem(Options):
    """What one station must solve: M users, N elements, and K subcarriers.

    The users receive y = H·W·x + noise. Power and noise are totals over the subcarriers.

    Example:
        >>> antenna = nf.FullyDigital(rows=1, columns=2, frequency="28 GHz")
        >>> problem = nf.Problem(antenna=antenna, channel=np.eye(2), power=6, noise=1)
        >>> round(nf.precoder("zf").solve(problem).sum_rate, 3)  # 2·log2(1 + 3)
        4.0
    """

    antenna: Antenna = attrs.field(converter=as_antenna)
    """The station's antenna, of N elements."""
    arrays: Array = attrs.field(alias="channel", converter=_channels, repr=False)
    """H as the station knows it, always (K, M, Q, N) for users with Q antennas.

    It is given as `channel`: that, or (K, M, N) if Q = 1, or (M, N) if K = 1 too.
    """
    power: float = attrs.field(converter=fields.power)
    """The power constraint P, in watts."""
    noise: float = attrs.field(converter=fields.power)
    """σ² at each user, in watts."""
    seed: int = attrs.field(default=0, converter=fields.whole)
    """The seed of any randomness in a solver."""
    bandwidth: float = attrs.field(default=0.0, converter=fields.bandwidth)
    """B, in Hz, over which the subcarriers spread."""
    priorities: Array = attrs.field(default=None, converter=_priorities)
    """Each user's weight in the objective, (M,); ones by default."""
    previous: Solution | None = attrs.field(default=None, repr=False)
    """An earlier solution for the same users, from which a solver may start."""
    plausible: Callable[[int], Array] | None = attrs.field(default=None, repr=False)
    """If the CSI has an error: given S, draws posterior samples of H, (K, M·Q, S, N)."""
    neighbours: Callable[..., Array] | None = attrs.field(default=None, repr=False)
    """If there are other cells: gives the channels to their users, (K, J, N)."""
    progress: Callable[[float], None] = attrs.field(default=unheard, repr=False)
    """An iterative solver calls this with each value that it adds to its trace."""
    evm: float = attrs.field(default=0, converter=fields.evm)
    """ε: each beam carries distortion of this share of its power. It is given in dB or in %."""
    variance: Array = attrs.field(default=None, converter=_amounts, repr=False)
    """If the CSI has a white error: its variance in one entry of H, for each user, (M,)."""
    interference: Array = attrs.field(default=None, converter=_amounts, repr=False)
    """What each user reports hearing from other cells, (K, M), in watts; zero by default."""
    objective: Objective = attrs.field(default=SumRate(), converter=as_objective)
    """What the beams are for."""
    points: Mapping[str, Points] = attrs.field(factory=dict, converter=_points, repr=False)
    """The named points that the objective reads. Give each name's channels, (K, J, N)."""
    streams: int = attrs.field(default=None, converter=optional(fields.count))
    """d, the most streams of one user; Q by default. User m has the columns m·d to m·d + d − 1."""
    uplink: Uplink | None = None
    """If the users send: their powers, the receiver, and what other cells' users send."""
    diagonal: bool = attrs.field(default=False, converter=fields.flag)
    """Whether chain m must carry user m alone, so that D holds nothing but powers."""
    data_share: float = attrs.field(default=1.0, converter=fields.fraction)
    """The share of the symbols that overhead leaves for data."""
    cells: int = attrs.field(default=1, converter=fields.count)
    """How many stations send, and so share what a point may get."""
    positions: Array | None = attrs.field(default=None, converter=optional(_positions), repr=False)
    """The users' positions as the station knows them, (M, 3), in metres; None if it does not."""
    access: Access = attrs.field(default=Linear(), converter=as_access)
    """Which beams each user decodes. Common beams follow the users' own, before any extra ones."""
    converters: Converters | None = attrs.field(default=None, converter=optional(as_converters))
    """The DACs of the downlink, as a table of `bits` and `correlated`; ideal by default."""
    amplifier: Amplifier | None = attrs.field(default=None, converter=optional(as_amplifier))
    """The power amplifiers; linear by default."""
    slot: int = 0
    """The slot of the drop, counted from 0."""
    time: float = 0.0
    """The time since the drop's first slot, in seconds."""
    memory: dict[Any, Any] = attrs.field(factory=dict, repr=False)
    """For the precoder to keep things in. Each station's starts empty, and lasts for one drop."""
    _given_link: Link | None = attrs.field(alias="link", default=None, repr=False)
    _plausible_at: Callable[..., Array] | None = attrs.field(default=None, repr=False)
    _pilots: Callable[[], Sequence[Any]] | None = attrs.field(default=None, repr=False)

    def __attrs_post_init__(self) -> None:
        shapes = {"channel": self.arrays.shape[:2] + self.arrays.shape[3:]}
        shapes |= {f"points.{name}": own.channels.shape for name, own in self.points.items()}
        for key, found in shapes.items():
            if (found[0], found[2]) != (self.subcarriers, self.antenna.elements):
                raise InputError(
                    f"expected shape (users, {self.antenna.elements}) for this antenna, "
                    f"got {found[found[0] == 1 :]}",
                    key,
                )
        if self.positions is not None and len(self.positions) != self.users:
            raise InputError(f"expected {self.users}, got {len(self.positions)}", "positions")
        check_band(self.antenna, self.bandwidth, self.subcarriers)
        priorities = self.priorities if self.priorities.size else np.ones(self.users)
        if priorities.size != self.users:
            raise InputError(
                f"expected {self.users}, one a user; got {priorities.size}", "priorities"
            )
        object.__setattr__(self, "priorities", read_only(priorities))
        object.__setattr__(self, "streams", min(self.streams or self.antennas, self.antennas))
        for key, shape in (("variance", (self.users,)), ("interference", self.arrays.shape[:2])):
            if getattr(self, key).shape not in (shape, shape[1:], ()):
                raise InputError(f"expected shape {shape}, got {getattr(self, key).shape}", key)
            object.__setattr__(self, key, np.zeros(shape) + getattr(self, key))
        with under_key("objective"):
            check_min_rates(self.objective, self.users)
        if self.uplink and (self.converters or self.amplifier or not self.access._is_linear):
            raise InputError("has its own converters, and no access or amplifier", "uplink")
        if not self.access._is_linear and (self.streams > 1 or self.diagonal):
            raise InputError("needs one stream for each user, and a full digital matrix", "access")

    def __getstate__(self) -> dict[str, Any]:
        """Samplers may be closures, and go with their code. `progress` stays with its run."""
        values = vars(changed(self, progress=unheard))
        keys = ("plausible", "neighbours", "_plausible_at", "_pilots")
        calls = {key: values.pop(key) for key in keys}
        return values | {"calls": pack(calls).content}

    def __setstate__(self, values: dict[str, Any]) -> None:
        vars(self).update(pickle.loads(values.pop("calls")), **values)

    @classmethod
    def from_hops(
        cls,
        *,
        direct: ArrayLike,
        incoming: ArrayLike,
        outgoing: ArrayLike,
        surface: Surface | Mapping[str, Any] | None = None,
        **keys: Any,
    ) -> "Problem":
        """Pose H = direct + outgoing·Θ·incoming, from (M, N), (S, N) and (M, S) matrices.

        They may have subcarriers and users' antennas as `channel` may. `surface` is a plain RIS by
        default, and `antenna` a fully digital line. The other keys are those of a `Problem`.
        """
        hops = {}
        for key, given in (("direct", direct), ("incoming", incoming), ("outgoing", outgoing)):
            with under_key(key):
                hops[key] = _channels(given)
        *rows, elements = hops["direct"].shape
        cells = hops["incoming"].shape[1]
        for key, shape in (
            ("incoming", (rows[0], cells, 1, elements)),
            ("outgoing", (*rows, cells)),
        ):
            if hops[key].shape != shape:
                found, wanted = ([n for n in own if n > 1] for own in (hops[key].shape, shape))
                raise InputError(f"expected shape {tuple(wanted)}, got {tuple(found)}", key)
        keys.setdefault("antenna", FullyDigital(rows=1, columns=elements, frequency=_ANY_CARRIER))
        plain = cls(channel=hops["direct"], **keys)
        with under_key("surface"):
            own = as_surface(
                surface if isinstance(surface, Surface) else {"cells": cells, **(surface or {})}
            )
            if own.cells != cells or plain.antenna.moves:
                raise InputError(f"expected {cells} cells, and an antenna that does not move")
            try_out(own, plain.frequencies)
            check_behind(own, plain.users)
        is_behind = np.isin(range(plain.users), list(own.users_behind())).repeat(plain.antennas)
        sides = np.array([~is_behind, is_behind][: 1 + own.transmits])[:, None, :, None]
        tuned = TunedHops(
            own,
            WholeHop(hops["incoming"][:, :, 0] * own.amplitude),
            sides * hops["outgoing"].reshape(plain.subcarriers, -1, cells),
            plain.frequencies,
            plain.antenna.frequency,
        )
        link = Link.along(
            plain.posed.link.antenna,
            plain.frequencies,
            Ways(plain.posed.rows, (TunedSurface(tuned),)),
        )
        return attrs.evolve(plain, channel=link.channels.reshape(plain.arrays.shape), link=link)

    def with_user_networks(self, antenna: Antenna | Mapping[str, Any]) -> "Problem":
        """Return the problem in which each user's Q antennas are the elements of this antenna.

        The users' RF chains are then the problem's `antennas`, and `streams` is at most those.
        """
        with under_key("antenna"):
            if isinstance(antenna, Mapping):
                antenna = {"frequency": self.antenna.frequency, **antenna}
            own = tried_out(as_antenna(antenna))
            if self.posed.link.start.user_settings is not None:
                raise InputError("cannot follow the network that these users have already")
            if own.elements != self.antennas:
                raise InputError(f"expected a user's {self.antennas} elements, got {own.elements}")
            if own.frequency != self.antenna.frequency:
                raise InputError("expected the station's carrier", "frequency")
            if own.budget == "coupled" or own.power_limit != "total":
                raise InputError("expected one power for the user, and no coupling")
            return self._behind(own, None)

    def _behind(self, antenna: Antenna, model: Propagation | None) -> "Problem":
        """Return `with_user_networks`, given the model if the elements move."""
        if not antenna.is_tunable:
            return self
        streams, inner = min(self.streams, antenna.rf_chains), self.posed.link
        own = self.posed.direction.user_antenna_in_use(antenna)
        users = UserNetworks(own, self.arrays, self.frequencies, streams)
        link = inner.behind(users, model)
        plausible, plausible_at, stage = self.plausible, self._plausible_at, link.stages[-1]

        def samples_at(hardware: Hardware, count: int) -> Array:
            assert plausible is not None
            is_moved = inner.reshapes or own.moves
            drawn = plausible_at(hardware, count) if plausible_at and is_moved else plausible(count)
            return _through(stage, hardware, drawn)

        return attrs.evolve(
            self,
            channel=link.channels.reshape(self.subcarriers, self.users, own.rf_chains, -1),
            link=link,
            streams=streams,
            plausible=plausible and (lambda n: _through(stage, stage.start, plausible(n))),
            plausible_at=plausible and samples_at,
        )

    @cached_property
    def posed(self) -> Posed:
        """@private The link, the direction and the conditions."""
        return Posed(assembled(type(self), **vars(self)), self._given_link)  # a copy makes no cycle

    @property
    def users(self) -> int:
        """M."""
        return int(self.arrays.shape[1])

    @property
    def antennas(self) -> int:
        """Q, each user's antennas; behind an analog network, its RF chains."""
        return int(self.arrays.shape[2])

    @property
    def subcarriers(self) -> int:
        """K."""
        return len(self.arrays)

    @property
    def channels(self) -> Array:
        """H for users with one antenna, always (K, M, N)."""
        if self.antennas > 1:
            raise InputError(
                f"these users have {self.antennas} antennas, so use problem.arrays; a precoder "
                "for one-antenna users can solve problem.by_streams()"
            )
        return self.posed.rows

    @property
    def channel(self) -> Array:
        """H of a narrowband problem, (M, N)."""
        if self.subcarriers > 1:
            raise WideBandError(
                f"this problem has {self.subcarriers} subcarriers, so no single channel matrix; "
                "use problem.channels, (subcarriers, users, elements)"
            )
        return np.asarray(self.channels[0])

    @property
    def surfaces(self) -> tuple[TunedSurface, ...]:
        """The surfaces that this station tunes, each with its `incoming` and `outgoing` hop."""
        return self.posed.link.seen_at_start.surfaces

    @property
    def user_networks(self) -> UserNetworks | None:
        """The users' analog networks or moving elements, or None. `arrays` is H at their start."""
        return self.posed.link.user_networks

    @property
    def direct(self) -> Array:
        """All of H that does not pass those surfaces, (K, M·Q, N)."""
        return read_only(self.posed.link.seen_at_start.direct)

    def channels_at(
        self,
        settings: ArrayLike | None = None,
        surfaces: ArrayLike | None = None,
        user_settings: ArrayLike | None = None,
    ) -> Array:
        """Return H, (K, M·Q, N), with all that shapes it at these settings, or at its start.

        The arguments are those of `solution`, but steps, ranges and `min_gap` are not checked. The
        station's analog network is no part of H; `network(settings).effective(H)` applies it.
        """
        hardware = given_hardware(self, settings, surfaces, user_settings)
        return read_only(self.posed.link.channels_with(hardware))

    @cached_property
    def frequencies(self) -> Array:
        """The subcarriers, (K,), in Hz."""
        return subcarrier_frequencies(self.antenna.frequency, self.bandwidth, self.subcarriers)

    @property
    def snr(self) -> float:
        """The whole power over the noise of one subcarrier: P·K/σ²."""
        return self.power * self.subcarriers / self.noise

    def _reciprocal(self) -> "Problem":
        """Return the downlink over the same channel, and through the same network."""
        link = self.posed.link
        return attrs.evolve(self, antenna=link.antenna, link=link, uplink=None, previous=None)

    def fixed(
        self,
        settings: ArrayLike | None = None,
        surfaces: ArrayLike | None = None,
        user_settings: ArrayLike | None = None,
    ) -> "Problem":
        """Return the problem with this hardware fixed, for any precoder to finish.

        Surfaces, moving elements and users' networks that get no settings are fixed at their start,
        and a station's network that gets none stays free. A solution of the result carries the
        fixed settings, so `solve` may return it. Only then are steps, ranges and `min_gap` checked.
        """
        hardware, earlier = given_hardware(self, settings, surfaces, user_settings), self.previous
        link = self.posed.link.fixed(hardware)
        points = {name: own.fixed(hardware) for name, own in self.points.items()}
        plausible, plausible_at, neighbours = self.plausible, self._plausible_at, self.neighbours
        if self.posed.link.reshapes:
            plausible = plausible and plausible_at and partial(plausible_at, link.held.hardware)
        if neighbours and self._given_link and self._given_link.follows_the_station:
            neighbours = partial(neighbours, link.held.hardware)
        held = attrs.evolve(
            self,
            channel=link.channels.reshape(self.arrays.shape),
            link=link,
            points=points,
            plausible=plausible,
            plausible_at=None,
            neighbours=neighbours,
            previous=None,
        )
        if earlier is None:
            return held
        state = link.at(earlier.state.settings[: link.controls.low.size])
        return attrs.evolve(held, previous=attrs.evolve(earlier, problem=held, state=state))

    def fully_digital(self) -> "Problem":
        """Return the same problem with an RF chain for each element, and no analog network.

        Surfaces and the users' networks can still be tuned, and so can moving elements that have a
        chain each already. Others stay at their start. The power constraint counts what the
        elements radiate, and a solver's iterations on the result are not reported as `progress`.
        """
        antenna = self.antenna
        if not antenna.is_tunable or (antenna.moves and antenna.rf_chains == antenna.elements):
            return attrs.evolve(self, progress=unheard, diagonal=False)
        own = (
            antenna._fully_digital() if isinstance(antenna, Panels) else with_a_chain_each(antenna)
        )
        return attrs.evolve(with_antenna(self, own), diagonal=False)

    def by_streams(self) -> "Problem":
        """Return the downlink in which each stream is a user, behind its singular vector.

        A stream that is not worth an equal share of its user's power gets a channel of zeros.
        """
        link, streams = self.posed.link.mixed(block_diagonal(self.posed.live_modes)), self.streams

        def mixed(sampler: Callable[..., Array], *arguments: Any) -> Array:
            return _through(Mixing(self.posed.live_modes), Hardware(), sampler(*arguments))

        return attrs.evolve(
            self,
            antenna=link.antenna,
            channel=link.channels,
            link=link,
            priorities=self.priorities.repeat(streams),
            variance=self.variance.repeat(streams),
            interference=self.interference.repeat(streams, axis=1),
            plausible=self.plausible and partial(mixed, self.plausible),
            plausible_at=self._plausible_at and partial(mixed, self._plausible_at),
            positions=None if self.positions is None else self.positions.repeat(streams, axis=0),
            objective=for_streams(self.objective, streams),
            streams=1,
            uplink=None,
            previous=None,
        )

    def network(self, settings: Array | None = None) -> Network:
        """Return the analog network at these settings, over this problem's band."""
        return self.posed.link.antenna.network(settings, self.frequencies)

    def matched_network(self) -> Network:
        """Return the analog network with chain r focused on user r mod M, of those in reach."""
        link = self.posed.link
        if (settings := link.held.hardware.settings) is None and self.antenna.is_tunable:
            gains = np.vecdot(self.posed.rows, self.posed.rows).real.sum(axis=0)
            is_heard = gains > _OUT_OF_REACH * gains.max()
            rows = (
                self.posed.rows[:, is_heard]
                if is_heard.any() and not self.diagonal
                else self.posed.rows
            )
            settings = link.split(link.matched(rows, np.random.default_rng(self.seed))).settings
        return self.network(settings)

    def solution(
        self,
        digital: ArrayLike,
        settings: ArrayLike | None = None,
        *,
        rescale: bool = True,
        trace: Sequence[float] | Array = (),
        stopped: str = "",
        surfaces: ArrayLike | None = None,
        user_settings: ArrayLike | None = None,
        shares: ArrayLike | None = None,
    ) -> Solution:
        """Check an answer, and scale `digital` by one factor to the budget.

        `digital` is (R, B), or (K, R, B) on a wide band, for B = M·d streams and any of the
        objective's extra beams. In the uplink it holds the users' own precoders, (Q, B), and each
        user is scaled alone. With `rescale=False` it may use less than the budget, but not more.
        Beams that pass a limit on elements or panels are scaled down either way. `surfaces` has
        the settings of all that the station tunes, flat and surface by surface. `user_settings` has
        those of each user's antenna, (M, ...). Surfaces, moving elements and users' networks that
        get none stay at their start. `shares`, (M,), says how the users divide a common beam's
        rate. An active surface that would give out too much is turned down.
        """
        link, given = self.posed.link, given_hardware(self, settings, surfaces, user_settings)
        flat = flat_settings(link, given)
        link.check(flat)
        state = link.at(flat)
        beams = digitals_of(self, digital)
        with under_key("digital"):
            beams = self.posed.direction.within_budget(state.network, beams, rescale)
        values = np.array(trace, dtype=float)
        state, scheme = self.posed.direction.settled(link, state, beams), self.posed.air.scheme
        if shares is not None and scheme is None:
            raise InputError("expected none, since there is no common beam", "shares")
        parts = None if shares is None or scheme is None else scheme.checked(shares)
        return Solution(
            self, state, read_only(beams), values, stopped, link.left_alone(given), parts
        )

    def gradient(
        self,
        digital: ArrayLike,
        settings: ArrayLike | None = None,
        surfaces: ArrayLike | None = None,
        user_settings: ArrayLike | None = None,
        *,
        rescale: bool = True,
    ) -> Gradient:
        """Return the objective's `value` for such a `solution`, with its exact gradient.

        The result has the slopes by each of the four arguments, shaped as that is. For
        the complex D, a gradient G means d(value) = Re Σ conj(G)·dD. The scaling to the budget is
        part of the function. Steps, ranges and `min_gap` are not checked, and CSI errors are not
        counted.
        """
        link, places = self.posed.reach_points()
        given = given_hardware(self, settings, surfaces, user_settings)
        state = link.at(flat_settings(link, given))
        beams = digitals_of(self, digital)
        at = Evaluated(
            link, state, self.posed.rows.shape[1], places, self.posed.conditions(beams.shape[2])
        )
        judge = partial(value_and_slopes, self.objective)
        value, by_digital, by_settings = self.posed.direction.gradient(at, beams, rescale, judge)
        pairs = zip(link.split(by_settings), link.held.hardware, strict=True)
        own, cells, users = (slope if held is None else 0.0 * held for slope, held in pairs)
        return Gradient(
            value, by_digital.reshape(np.shape(digital)), own, cast(Array, cells), users
        )


def with_antenna(problem: Problem, antenna: Antenna) -> Problem:
    """Return a problem with another network behind the same elements, which then do not move."""
    in_use = problem.posed.direction.antenna_in_use(antenna)
    points = {name: own.from_antenna(in_use) for name, own in problem.points.items()}
    link = problem.posed.link.from_antenna(in_use)
    return attrs.evolve(
        problem, antenna=antenna, link=link, points=points, previous=None, progress=unheard
    )


def check_band(antenna: Antenna, bandwidth: float, subcarriers: int) -> None:
    """Refuse a band that makes no sense."""
    if subcarriers > 1 and not bandwidth:
        raise InputError(f"is needed for {subcarriers} subcarriers", "bandwidth")
    if bandwidth >= 2 * antenna.frequency:
        raise InputError(f"expected less than twice the carrier, got {bandwidth:g} Hz", "bandwidth")
