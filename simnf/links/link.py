"""All that a station can shape: settings in, effective channels and a power budget out."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from simnf.analog.band import at_carrier
from simnf.analog.budget import Budget
from simnf.analog.controls import Controls
from simnf.analog.network import DirectNetwork, Network, TunableNetwork
from simnf.analog.switches import Cells
from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of, focused_settings
from simnf.antennas.moving import Motion
from simnf.core.arrays import Array
from simnf.core.copies import changed
from simnf.core.errors import InputError
from simnf.links.chain_switches import chain_choices
from simnf.links.moving import Choices, Geometry
from simnf.links.moving_users import MovingCombining
from simnf.links.stage import Hardware, Mixing, Pull, Stage, Step
from simnf.links.surfaces import Reflection
from simnf.links.user_networks import UserNetworks
from simnf.links.users import Combining
from simnf.links.ways import Propagation, Reach, Ways

_BEYOND_CACHES = 2**16  # entries of H


_ONE_CHANNEL = "a Problem has only one channel; use a Scenario to move them"
_NOTHING = np.zeros(0)


class State:
    """A link at flat `settings`, (S,). `network` holds A and the budget matrix T.

    `channels` is H, (K, J, N), and `steps` has what each stage did on the way to it.
    """

    def __init__(
        self, settings: Array, network: Network, channels: Array, steps: Sequence[Step] = ()
    ) -> None:
        self.settings, self.network, self.channels, self.steps = settings, network, channels, steps

    @cached_property
    def effective(self) -> Array:
        """F = H·A, (K, J, R)."""
        return self.network.effective(self.channels)

    def sensitivity(self, pull: Pull) -> Array:
        """Return a pull's slopes by the responses of a network that has any."""
        left, right, beams, elements, *_ = pull
        rows = self.channels if elements is None else np.hstack([self.channels, elements])
        return cast(TunableNetwork, self.network).sensitivity(rows, left, right, beams)

    def waves(self, pull: Pull) -> Array:
        """Return a pull's slopes by H, as (K, N, J) beams."""
        waves = self.network.radiate(pull.left[..., : self.channels.shape[1]])
        return waves if pull.waves is None else waves + pull.waves


class Held(NamedTuple):
    """Hardware that is part of a link's ways, and so cannot change."""

    hardware: Hardware = Hardware()
    components: dict[str, int] | None = None
    left_alone: Mapping[str, bool] = {}
    reason: str = "this problem has them fixed"


_FREE = Held()


@attrs.frozen(slots=False, eq=False)
class Link:
    """A station's way to J receivers: F = H(θ)·A(θ), where the `stages` in turn make H of `ways`.

    Those are with all elements at their start. The stages come in the order of geometry, surfaces,
    the users' networks and mixing, and any may be absent. Flat settings have the antenna's first.
    """

    antenna: Antenna
    frequencies: Array
    ways: Ways
    stages: tuple[Stage, ...] = ()
    held: Held = _FREE

    @classmethod
    def along(cls, antenna: Antenna, frequencies: Array, ways: Ways) -> "Link":
        """Return the link along given ways, on which no element can move."""
        stages = (
            [Reflection([own.surface for own in ways.surfaces], frequencies)]
            if ways.surfaces
            else []
        )
        held = (
            Held(Hardware(antenna.start_settings()), reason=_ONE_CHANNEL)
            if antenna.moves
            else Held()
        )
        return cls(antenna, frequencies, ways, tuple(stages), held)

    @classmethod
    def under(cls, antenna: Antenna, model: Reach) -> "Link":
        """Return the link under a model, with the elements that move and the surfaces it tunes."""
        link = cls.along(antenna, model.frequencies, model.to(antenna.placed()))
        if not antenna.moves:
            return link
        return changed(
            link, stages=(Geometry(antenna, model.frequencies, (model,)), *link.stages), held=Held()
        )

    def behind(self, users: UserNetworks, model: Propagation | None) -> "Link":
        """Return the link on to the users' chains. If their elements move, it needs the model."""
        if not users.antenna.moves:
            return changed(self, stages=(*self.stages, Combining(users, users.start)))
        if model is None:
            raise InputError(f"has elements that move, and {_ONE_CHANNEL}")
        geometry = Geometry(self.antenna, self.frequencies, (model,), (users.antenna, users.start))
        return changed(
            self,
            stages=(
                geometry,
                *self.stages[bool(self.geometry) :],
                MovingCombining(users, users.start),
            ),
        )

    def fixed(self, hardware: Hardware) -> "Link":
        """Hold the hardware there, or at its start. A network that gets no settings stays free."""
        held = Held(hardware.or_else(self.start), self.components, self.left_alone(hardware))
        return Link(self.antenna, self.frequencies, Ways(self.channels_with(hardware)), (), held)

    def from_antenna(self, antenna: Antenna) -> "Link":
        """Return the link from another antenna, whose elements stay where these start."""
        stages, geometry = self.stages[bool(self.geometry) :], self.geometry
        if geometry and geometry.users:
            stages = (Geometry(antenna, self.frequencies, geometry.parts, geometry.users), *stages)
        hardware = self.held.hardware._replace(settings=None)
        held = _FREE if all(own is None for own in hardware) else Held(hardware)
        return Link(antenna, self.frequencies, self.ways, stages, held)

    @cached_property
    def geometry(self) -> Geometry | None:
        """The first stage, if any element moves."""
        return next((own for own in self.stages if isinstance(own, Geometry)), None)

    @property
    def user_networks(self) -> UserNetworks | None:
        """The users' hardware, if the settings tune it."""
        return next((own.users for own in self.stages if isinstance(own, Combining)), None)

    @cached_property
    def _own(self) -> int:
        """How many of the flat settings are the antenna's."""
        return self.antenna.controls.low.size if self.held.hardware.settings is None else 0

    @cached_property
    def controls(self) -> Controls:
        """The values that a search may give the S settings."""
        first = circuit_of(self.antenna).numerical.searched if self._own else Stage.controls
        return reduce(Controls.joined, (own.controls for own in self.stages if own.key), first)

    @cached_property
    def start(self) -> Hardware:
        """What holds for the parts of an answer that are left out. An analog network has none."""
        return reduce(Hardware.or_else, (own.start for own in self.stages), self.held.hardware)

    @cached_property
    def channels(self) -> Array:
        """H at the start, (K, J, N)."""
        return self._forward(self.start)[0].direct

    @cached_property
    def seen_at_start(self) -> Ways:
        """The `direct` part of `channels`, and the `surfaces` that add the rest."""
        return self.seen(Hardware())

    @property
    def caution(self) -> str | None:
        """Why a solver cannot tune what a user would expect it to, if so."""
        return (
            f"the elements stay at their start, since {_ONE_CHANNEL}"
            if self.held.reason == _ONE_CHANNEL
            else None
        )

    @property
    def chains(self) -> int:
        """R."""
        return self.antenna.rf_chains

    @cached_property
    def is_tunable(self) -> bool:
        """Whether there is any setting."""
        return self.controls.low.size > 0

    @cached_property
    def can_jump(self) -> bool:
        """Whether settings may need moves that no ascent makes."""
        return self.is_bounded or bool(self.controls.switches.any())

    @cached_property
    def is_bounded(self) -> bool:
        """Whether settings can be trapped at their ends. Moving elements have sites instead."""
        is_own = bool(self._own and self.antenna.settings_range and not self.antenna.moves)
        return is_own or any(own.is_bounded for own in self.stages)

    @property
    def reshapes(self) -> bool:
        """Whether the settings change H too."""
        return bool(self.stages)

    @property
    def follows_the_station(self) -> bool:
        """Whether they change it to other receivers too."""
        return bool(self.ways.surfaces) or bool(self.geometry and self.antenna.moves)

    @property
    def is_coupled(self) -> bool:
        """Whether the budget counts coupling, which makes each evaluation dearer."""
        return self.antenna.budget == "coupled"

    @cached_property
    def is_fully_connected(self) -> bool:
        """Whether every chain reaches every element, so that A can come close to any beams."""
        is_switched = circuit_of(self.antenna).numerical.searched.switches.any()
        return self.antenna.is_tunable and self.antenna.feeds() is None and not is_switched

    @cached_property
    def components(self) -> dict[str, int]:
        """How many of each part consume power."""
        counts = Counter({"stations": 1, "rf_chains": self.chains, **self.antenna.components()})
        for parts in (parts for own in self.stages for parts in own.components()):
            counts.update(parts)
        return self.held.components or dict(counts)

    @property
    def start_factor(self) -> float:
        """How many times the usual number of `scene`s a search should try."""
        return max((own.start_factor for own in self.stages if own.key), default=1)

    @cached_property
    def work(self) -> int:
        """How many numbers an evaluation reads."""
        return (of_ways := self.ways.work) + sum(own.work(of_ways) for own in self.stages)

    def split(self, settings: Array) -> Hardware:
        """Return (S,) settings, or a gradient by them, as those of each part."""
        if not settings.size and self.held is _FREE:
            return Hardware(None, _NOTHING)
        flat = settings.reshape(-1)
        return Hardware(*[own if at is None else flat[at].reshape(own) for at, own in self._layout])

    @cached_property
    def _layout(self) -> list[tuple[slice | None, Any]]:
        """For each part of `Hardware`, its place in the flat settings and shape, or its value."""
        shapes = {"settings": self.antenna.settings_shape} if self._own else {}
        shapes |= {own.key: getattr(own.start, own.key).shape for own in self.stages if own.key}
        held, first = self.held.hardware.or_else(Hardware(None, _NOTHING))._asdict(), 0
        layout: dict[str, tuple[slice | None, Any]] = {k: (None, v) for k, v in held.items()}
        for key, shape in shapes.items():
            layout[key] = slice(first, first := first + math.prod(shape)), shape
        return list(layout.values())

    def flat(self, hardware: Hardware) -> Array:
        """Return the (S,) settings of an answer, with what it leaves out at its start."""
        if not (self._own or self.stages or any(own is not None for own in hardware)):
            return _NOTHING
        whole = self.completed(hardware)
        parts = [whole.settings] * bool(self._own) + [
            getattr(whole, own.key) for own in self.stages if own.key
        ]
        return np.concatenate([np.ravel(cast(Array, own)) for own in parts]) if parts else _NOTHING

    def completed(self, given: Hardware) -> Hardware:
        """Return settings with the others at their start. Refuse any that this link cannot have."""
        start = self.start
        for key, own, held, usual in zip(
            Hardware._fields, given, self.held.hardware, start, strict=True
        ):
            if own is None or not own.size or (held is None and key == "settings"):
                continue
            if held is not None and not np.array_equal(own.ravel(), held.ravel()):
                raise InputError(f"cannot change, since {self.held.reason}", key)
            if usual is None:
                raise InputError("expected none, since this station tunes no surface", key)
            if own.size != usual.size:
                raise InputError(
                    f"expected {usual.size} settings, surface by surface, got {own.size}", key
                )
        return given.or_else(start)

    def hardware(self, settings: Array) -> dict[str, Any]:
        """Return (S,) settings as the keys of `Problem.solution`, with phases within one turn."""
        return self.split(self.controls.wrapped(settings))._asdict()

    def _forward(self, hardware: Hardware, until: Stage | None = None) -> tuple[Ways, list[Step]]:
        ways, steps = self.ways, []
        for stage in itertools.takewhile(lambda own: own is not until, self.stages):
            after, note = stage.forward(ways, hardware)
            steps.append(Step(ways, note))
            ways = after
        return ways, steps

    def at(self, settings: Array) -> State:
        """Evaluate (S,) settings."""
        hardware = self.split(settings)
        ways, steps = self._forward(hardware) if self.stages else (self.ways, [])
        network = self.antenna.network(hardware.settings, self.frequencies)
        return State(settings.reshape(-1), network, ways.direct, steps)

    def channels_with(self, hardware: Hardware) -> Array:
        """Return H with the elements and surfaces there, and at their start where it has None."""
        return self._forward(self.completed(hardware))[0].direct

    def before(self, stage: Stage, hardware: Hardware) -> Ways:
        """Return what a stage is given."""
        return self._forward(hardware.or_else(self.start), stage)[0]

    def seen(self, hardware: Hardware) -> Ways:
        """Return the ways as the last stage's receivers have them, with the surfaces still open."""
        whole = hardware.or_else(self.start)
        ways = self.geometry.forward(self.ways, whole)[0] if self.geometry else self.ways
        is_mixed = any(isinstance(own, Mixing) for own in self.stages)
        return ways.changed(partial(self.on_rows, hardware=whole)) if is_mixed else ways

    def on_rows(self, rows: Array, hardware: Hardware) -> Array:
        """Take any (..., K, J, X) values at the receivers' elements through the later stages."""
        for stage in self.stages:
            rows = stage.on_rows(rows, stage.note_for(hardware))
        return rows

    def allows(self, settings: Array) -> bool:
        """Tell whether (S,) settings meet the constraints that their ranges do not describe."""
        return not (self.geometry and self.geometry.conflict(self.split(settings)))

    def permits(self, settings: Array) -> bool:
        """Tell whether the switches may stand as they do in (S,) settings."""
        if not self.controls.switches.any():
            return True
        hardware, own = self.split(settings), circuit_of(self.antenna)
        is_own = not self._own or own.permits(cast(Array, hardware.settings))
        return is_own and all(stage.permits(hardware) for stage in self.stages)

    def check(self, settings: Array) -> None:
        """Refuse (S,) settings that the hardware cannot take."""
        if self._own and not self.antenna.controls.allow(settings[: self._own]):
            raise InputError(
                "are outside the hardware's range or steps; see antenna.quantise", "settings"
            )
        if self._own and not circuit_of(self.antenna).permits(settings[: self._own]):
            raise InputError("set the switches as the antenna does not allow", "settings")
        for stage in self.stages:
            stage.check(self.split(settings))
        if self.geometry and (error := self.geometry.conflict(self.split(settings))):
            raise error

    def left_alone(self, given: Hardware) -> dict[str, bool]:
        """Name what stays at its start, as `handles` does, and whether that was given."""
        found = dict(self.held.left_alone)
        for stage in self.stages:
            found |= stage.left_alone(given)
        return found

    def pull_back(self, state: State, pull: Pull, at: Array | None = None) -> Array:
        """Return the (S,) gradient that a pull gives.

        Given other settings `at`, the responses' slopes are taken there. Halfway along a long move,
        that predicts its gain.
        """
        now = self.split(state.settings)
        there, total = (
            now if at is None else self.split(at),
            np.zeros(state.settings.size) + pull.direct,
        )
        if self._own:
            slopes = state.sensitivity(pull)
            for frequency, own in zip(self.frequencies.tolist(), slopes, strict=False):
                total[: self._own] += np.ravel(
                    self.antenna.gradient(cast(Array, there.settings), frequency, own)
                )
        if self.stages:
            parts, waves = self.split(total), state.waves(pull)
            for stage, step in zip(self.stages[::-1], state.steps[::-1], strict=True):
                waves, found = stage.pull_back(step, waves, now, there)
                for part, slope in zip(parts, found, strict=True):
                    if part is not None and slope is not None:
                        part += slope.reshape(part.shape)
        return total

    def focus(self, targets: Array, rng: np.random.Generator) -> Array | None:
        """Return the antenna's settings that focus chain r on row r mod B of (K, B, N) channels."""
        return focused_settings(self.antenna, targets, self.frequencies, rng) if self._own else None

    def focused(self, targets: Array, rng: np.random.Generator) -> Array:
        """Return those as (S,) settings, with all else at its start."""
        return self.flat(Hardware(self.focus(targets, rng)))

    def nearest(self, settings: Array) -> Array:
        """Return the nearest (S,) settings on their steps, at which no two elements meet."""
        found = self.controls.nearest(settings)
        if self.allows(found):
            return found
        own, users = self.split(found), self.geometry and self.geometry.users
        if self.antenna.moves:
            own = own._replace(settings=self.antenna.quantise(cast(Array, own.settings)))
        if users:
            each = [users[0].quantise(row) for row in cast(Array, own.user_settings)]
            own = own._replace(user_settings=np.array(each))
        return self.flat(own)

    def matched(self, targets: Array, rng: np.random.Generator) -> Array:
        """Return `focused` settings that the hardware can take."""
        return self.controls.nearest(self.focused(targets, rng))

    def shuffled(self, settings: Array, rng: np.random.Generator) -> Array:
        """Return (S,) settings with the switches at random, if they may stand so."""
        if not self.controls.switches.any():
            return settings
        drawn = self.controls.random_levels(rng)
        drawn[: self._own] = self.antenna.random_settings(rng).ravel()[: self._own]
        drawn = np.where(self.controls.switches, drawn, settings)
        return drawn if self.permits(drawn) else settings

    def scene(self, rng: np.random.Generator, weights: Array | None = None) -> Array | None:
        """Return a random start, (S,), if there are stages. It may favour receivers by weights."""
        hardware = Hardware()
        for stage in self.stages:
            hardware = stage.propose(self, hardware, rng, weights)
        return self.flat(hardware) if self.stages else None

    @cached_property
    def _chain_switches(self) -> Cells | None:
        """The antenna's cells, if each chain has one switch and no other setting."""
        own = circuit_of(self.antenna).numerical
        is_each = self._own == self.chains and own.searched.switches.all()
        if not is_each or self.is_coupled or (cells := own.cells) is None:
            return None
        return cells if cells.axis == 1 and cells.count == self.chains else None

    @cached_property
    def movers(self) -> int:
        """How many elements or chains `sites` can place, one at a time."""
        if self._chain_switches is not None:
            return self.chains
        if not (self.geometry and self.antenna.moves and self.antenna.feeds() is not None):
            return 0
        motion = cast(Motion, circuit_of(self.antenna).motion)
        return motion.elements * bool(motion.freedoms)

    def sites(self, state: State, element: int) -> Choices:
        """Return where one element could go, and what its chain would then deliver."""
        if (cells := self._chain_switches) is not None:
            network = cast(TunableNetwork, state.network)
            return chain_choices(cells, element, network, state.channels, self.frequencies)
        later = [
            pair
            for pair in zip(self.stages, state.steps, strict=True)
            if isinstance(pair[0], Mixing)
        ]
        channels = later[0][1].ways.direct if later else state.channels
        found = cast(Geometry, self.geometry).choices(
            element, self.split(state.settings), state.network, channels
        )
        present, columns = found.present[..., None], found.columns
        for stage, step in later:
            present, columns = stage.on_rows(present, step.note), stage.on_rows(columns, step.note)
        return found._replace(present=present[..., 0], columns=columns)

    def ideal(self) -> tuple[State, bool]:
        """Return the elements with a chain each, and whether no settings can pass that.

        C⁻¹ is dear, and is used only for a network that can come close to its beams.
        """
        is_exact = self.is_coupled and self.is_fully_connected
        coupled = self.antenna.digital_network(self.frequencies) if is_exact else None
        state = State(_NOTHING, coupled or DirectNetwork(None, Budget()), self.channels)
        return state, not self.stages and (
            is_exact or self.antenna.budget in ("uncoupled", "supplied")
        )

    def rough(self) -> "Link":
        """Return the link with less precision, if reading H is most of an evaluation."""
        if self.stages:
            ways = self.ways if self.geometry else self.ways.rough()
            return (
                self
                if all(
                    a.hops is b.hops for a, b in zip(ways.surfaces, self.ways.surfaces, strict=True)
                )
                else changed(self, ways=ways)
            )
        is_split = self.antenna.is_tunable and circuit_of(self.antenna).wiring is not None
        is_large = is_split and self.channels.size >= _BEYOND_CACHES
        return changed(self, ways=Ways(self.channels.astype(np.complex64))) if is_large else self

    def with_rows(self, rows: Array) -> "Link":
        """Return the link with further receivers, whose channels are (K, J, N)."""
        return self.joined(Link(self.antenna, self.frequencies, Ways(rows)))

    def joined(self, other: "Link") -> "Link":
        """Return the link to these receivers and then to another's, who have no networks."""
        stages, parts = self.stages, other.geometry.parts if other.geometry else (other.ways,)
        stages = (self.geometry.joined(parts), *stages[1:]) if self.geometry else stages
        return changed(self, ways=self.ways.joined(other.ways), stages=stages)

    def scaled(self, scales: Array) -> "Link":
        """Return the link with each receiver's channel multiplied by its (K, J) scale."""
        if (scales == 1).all():
            return self
        if self._mixes_ways:
            return changed(self, ways=self.ways.changed(lambda rows: rows * scales[..., None]))
        return changed(self, stages=(*self.stages, Mixing(scales[..., None, None])))

    def mixed(self, mixing: Array) -> "Link":
        """Return the link to (K, B, J) linear combinations of the receivers."""
        if self._mixes_ways:
            return changed(self, ways=self.ways.changed(lambda rows: mixing @ rows))
        return changed(self, stages=(*self.stages, Mixing(mixing[:, None])))

    @property
    def _mixes_ways(self) -> bool:
        """Whether rows can be mixed once and for all, since no setting gives other rows."""
        return all(isinstance(own, Reflection) for own in self.stages)

    def at_carrier(self) -> "Link":
        """Return the link on one subcarrier. Stages need phases that agree, so no mean of two."""
        if not self.stages:
            carrier = np.array([self.antenna.frequency])
            return changed(self, frequencies=carrier, ways=Ways(at_carrier(self.channels)[None]))
        k = len(self.frequencies) // 2
        stages = tuple(own.on(k) for own in self.stages)
        return changed(self, frequencies=self.frequencies[[k]], ways=self.ways.on(k), stages=stages)
