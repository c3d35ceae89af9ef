"""All that a station can shape: settings in, effective channels and a power budget out."""

from functools import cached_property
from typing import Any, NamedTuple, Self, cast

import attrs
import numpy as np

from simnf.analog.band import at_carrier
from simnf.analog.budget import Budget
from simnf.analog.controls import Controls
from simnf.analog.network import DirectNetwork, Network, TunableNetwork
from simnf.antennas import Antenna
from simnf.antennas.base import focused_settings
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.links.user_networks import UserNetworks
from simnf.surfaces import TunedSurface

_BEYOND_CACHES = 2**16  # entries of H


@attrs.frozen(slots=False, eq=False)
class State:
    """A link at flat `settings`, (S,). `network` holds A and the budget matrix T."""

    settings: Array
    network: Network
    channels: Array
    """H, (K, J, N)."""

    @cached_property
    def effective(self) -> Array:
        """F = H·A, (K, J, R)."""
        return self.network.effective(self.channels)


class Hardware(NamedTuple):
    """The settings of each part that a station tunes, under the keys of `Problem.solution`."""

    settings: Array | None
    """The antenna's, in their own shape."""
    surfaces: Array | None
    """Those of all its surfaces, flat."""
    user_settings: Array | None = None
    """Those of its users' antennas, (M, ...)."""

    def or_else(self, other: "Hardware") -> "Hardware":
        """Return these settings, with the other's where these have None."""
        return Hardware(*(b if a is None else a for a, b in zip(self, other, strict=True)))


class Choices(NamedTuple):
    """One element's choices. A chain's column of F is given over the root of its entry in T."""

    place: slice
    """The element's part of the settings."""
    settings: Array
    """(C, the size of that part)."""
    is_free: Array
    """Whether the other elements leave room, (C,)."""
    present: Array
    """Its chain's column now, (K, J)."""
    columns: Array
    """That column at each site, (K, J, C)."""


@attrs.frozen(slots=False, eq=False)
class Link:
    """A fixed array's way to J receivers, F = H·A(θ). `channels` is H, (K, J, N)."""

    antenna: Antenna
    frequencies: Array
    channels: Array

    @property
    def controls(self) -> Controls:
        """The values that the S settings may take."""
        return self.antenna.controls

    @property
    def surfaces(self) -> tuple[TunedSurface, ...]:
        """Those that the settings tune."""
        return ()

    @property
    def user_networks(self) -> UserNetworks | None:
        """The users' hardware, if the settings tune it."""
        return None

    @property
    def direct(self) -> Array:
        """All of H that does not pass those surfaces."""
        return self.channels

    @property
    def caution(self) -> str | None:
        """Why a solver cannot tune what a user would expect it to, if so."""
        return None

    @property
    def chains(self) -> int:
        """R."""
        return self.antenna.rf_chains

    @property
    def is_tunable(self) -> bool:
        """Whether there is any setting."""
        return self.controls.low.size > 0

    @property
    def is_bounded(self) -> bool:
        """Whether the settings have ends, at which they can be trapped."""
        return self.antenna.settings_range is not None

    @property
    def reshapes(self) -> bool:
        """Whether the settings change H too."""
        return False

    @property
    def is_coupled(self) -> bool:
        """Whether the budget counts coupling, which makes each evaluation dearer."""
        return self.antenna.budget == "coupled"

    @cached_property
    def is_fully_connected(self) -> bool:
        """Whether every chain reaches every element, so that A can come close to any beams."""
        return self.antenna.is_tunable and self.antenna.feeds() is None

    def at(self, settings: Array) -> State:
        """Evaluate (S,) settings."""
        network = self.antenna.network(self._shaped(settings), self.frequencies)
        return State(settings.reshape(-1), network, self._channels_at(settings))

    def _shaped(self, settings: Array) -> Array | None:
        """Return the antenna's part of the settings, in its own shape."""
        own = settings.reshape(-1)[: self.antenna.controls.low.size]
        return own.reshape(self.antenna.settings_shape) if own.size else None

    def _channels_at(self, settings: Array) -> Array:
        return self.channels

    def channels_with(self, hardware: Hardware) -> Array:
        """Return H with the elements and surfaces there, and at their start where it has None."""
        refuse_surfaces(hardware.surfaces)
        return self.channels

    def allows(self, settings: Array) -> bool:
        """Tell whether (S,) settings meet the constraints that their ranges do not describe."""
        return True

    @property
    def start(self) -> Hardware:
        """What holds for the parts of an answer that are left out. An analog network has none."""
        return Hardware(None, None)

    def flat(self, hardware: Hardware) -> Array:
        """Return the (S,) settings of an answer. It is the reverse of `split`."""
        refuse_surfaces(hardware.surfaces)
        return np.zeros(0) if hardware.settings is None else hardware.settings.reshape(-1)

    def split(self, settings: Array) -> Hardware:
        """Return (S,) settings, or a gradient by them, as those of each part."""
        return Hardware(self._shaped(settings), settings[self.antenna.controls.low.size :])

    def check(self, settings: Array) -> None:
        """Refuse (S,) settings that the hardware cannot take."""
        own = settings[: self.antenna.controls.low.size]
        if own.size and not self.antenna.controls.allow(own):
            raise InputError(
                "are outside the hardware's range or steps; see antenna.quantise", "settings"
            )

    def left_alone(self, hardware: Hardware) -> dict[str, bool]:
        """Name what stays at its start, as `handles` does, and whether that was given."""
        return {}

    @cached_property
    def components(self) -> dict[str, int]:
        """How many of each part consume power."""
        return {"stations": 1, "rf_chains": self.chains, **self.antenna.components()}

    def pull_back(
        self,
        state: State,
        left: Array,
        right: Array,
        beams: Array,
        at: Array | None = None,
        elements: Array | None = None,
    ) -> Array:
        """Return the (S,) gradient of Re tr(left·F) − ½·tr(right·beamsᴴ·T).

        `left` is (K, R, J), and `right` and `beams` are (K, R, M). Fixed channels `elements`,
        (K, E, N), may follow H's rows, with their own columns in `left`. Given other settings `at`,
        the responses' slopes are taken there. Halfway along a long move, that predicts its gain.
        """
        network = cast(TunableNetwork, state.network)
        shaped = self._shaped(state.settings if at is None else at)
        if shaped is None or not self.is_tunable:
            return np.zeros(0)
        rows = state.channels if elements is None else np.hstack([state.channels, elements])
        parts = zip(
            self.frequencies.tolist(), network.sensitivity(rows, left, right, beams), strict=False
        )
        total = self.antenna.gradient(shaped, *next(parts))
        for frequency, sensitivity in parts:
            total = total + self.antenna.gradient(shaped, frequency, sensitivity)
        return total.reshape(-1)

    def focused(self, targets: Array, rng: np.random.Generator) -> Array:
        """Return (S,) settings that focus chain r on row r mod B of (K, B, N) channels."""
        if not self.antenna.is_tunable or not self.is_tunable:
            return np.zeros(0)
        return focused_settings(self.antenna, targets, self.frequencies, rng).reshape(-1)

    def matched(self, targets: Array, rng: np.random.Generator) -> Array:
        """Return `focused` settings that the hardware can take."""
        return self.controls.nearest(self.focused(targets, rng))

    def matched_network(self, rng: np.random.Generator) -> Network:
        """Return the network with chain r focused on receiver r mod J."""
        settings = self.matched(self.channels, rng)
        return self.antenna.network(self._shaped(settings), self.frequencies)

    @property
    def start_factor(self) -> float:
        """How many times the usual number of `scene`s a search should try."""
        return 1

    def scene(self, rng: np.random.Generator, weights: Array | None = None) -> Array | None:
        """Return a random start, (S,), if the settings also change what lies beyond the network.

        It may favour the receivers by (J,) weights.
        """
        return None

    @property
    def work(self) -> int:
        """How many numbers an evaluation reads."""
        return self.channels.size

    @property
    def movers(self) -> int:
        """How many elements `sites` can place, one at a time."""
        return 0

    def sites(self, state: State, element: int) -> Choices:
        """Return where one element could go, and what its chain would then deliver."""
        raise NotImplementedError

    def ideal(self) -> tuple[State, bool]:
        """Return the elements with a chain each, and whether no settings can pass that.

        C⁻¹ is dear, and is used only for a network that can come close to its beams.
        """
        is_exact = self.is_coupled and self.is_fully_connected
        coupled = self.antenna.digital_network(self.frequencies) if is_exact else None
        state = State(np.zeros(0), coupled or DirectNetwork(None, Budget()), self.channels)
        return state, is_exact or self.antenna.budget in ("uncoupled", "supplied")

    def rough(self) -> Self:
        """Return the link in single precision, if reading H is most of an evaluation."""
        is_split = self.antenna.is_tunable and not self.is_fully_connected
        if not is_split or self.reshapes or self.channels.size < _BEYOND_CACHES:
            return self
        return attrs.evolve(self, channels=self.channels.astype(np.complex64))

    def with_rows(self, rows: Array) -> Self:
        """Return the link with further receivers, whose channels are (K, J, N)."""
        return attrs.evolve(self, channels=np.concatenate([self.channels, rows], axis=1))

    def joined(self, other: Self) -> Self:
        """Return the link to these receivers and then to another's, from the same station."""
        return self.with_rows(other.channels)

    def scaled(self, scales: Array) -> Self:
        """Return the link with each receiver's channel multiplied by its (K, J) scale."""
        return attrs.evolve(self, channels=self.channels * scales[..., None])

    def mixed(self, mixing: Array) -> Self:
        """Return the link to (K, B, J) linear combinations of the receivers."""
        return attrs.evolve(self, channels=mixing @ self.channels)

    def at_carrier(self) -> Self:
        """Return the link on one subcarrier, at the middle of the band."""
        carrier = np.array([self.antenna.frequency])
        return attrs.evolve(self, frequencies=carrier, channels=at_carrier(self.channels)[None])

    def hardware(self, settings: Array) -> dict[str, Any]:
        """Return (S,) settings as the keys of `Problem.solution`, with phases within one turn."""
        return self.split(self.controls.wrapped(settings))._asdict()


def refuse_surfaces(surfaces: Array | None) -> None:
    """Refuse settings for surfaces, where there are none to tune."""
    if surfaces is not None and surfaces.size:
        raise InputError("expected none, since this station tunes no surface", "surfaces")
