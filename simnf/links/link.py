"""All that a station can shape: settings in, effective channels and a power budget out."""

from functools import cached_property
from typing import NamedTuple, Self, cast

import attrs
import numpy as np

from simnf.analog.band import at_carrier
from simnf.analog.budget import Budget
from simnf.analog.controls import Controls
from simnf.analog.network import DirectNetwork, Network, TunableNetwork
from simnf.antennas import Antenna
from simnf.core.arrays import Array


class State(NamedTuple):
    """A link at flat `settings`, (S,).

    `network` holds A and the budget matrix T, `channels` is H, (K, J, N), and `effective` is
    F = H·A, (K, J, R).
    """

    settings: Array
    network: Network
    channels: Array
    effective: Array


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
    def is_coupled(self) -> bool:
        """Whether the budget counts coupling, which makes each evaluation dearer."""
        return self.antenna.budget == "coupled"

    @cached_property
    def is_fully_connected(self) -> bool:
        """Whether every chain reaches every element, so that A can come close to any beams."""
        return self.antenna.is_tunable and self.antenna.feeds() is None

    def at(self, settings: Array) -> State:
        """Evaluate (S,) settings."""
        shaped = settings.reshape(self.antenna.settings_shape) if self.is_tunable else None
        network = self.antenna.network(shaped, self.frequencies)
        return State(settings.reshape(-1), network, self.channels, network.effective(self.channels))

    def pull_back(
        self, state: State, left: Array, right: Array, beams: Array, at: Array | None = None
    ) -> Array:
        """Return the (S,) gradient of Re tr(left·F) − ½·tr(right·beamsᴴ·T).

        `left` is (K, R, J), and `right` and `beams` are (K, R, M). Given other settings `at`, the
        responses' slopes are taken there. Halfway along a long move, that predicts its gain.
        """
        network = cast(TunableNetwork, state.network)
        shaped = (state.settings if at is None else at).reshape(self.antenna.settings_shape)
        sensitivities = network.sensitivity(state.channels, left, right, beams)
        parts = zip(self.frequencies.tolist(), sensitivities, strict=False)
        total = self.antenna.gradient(shaped, *next(parts))
        for frequency, sensitivity in parts:
            total = total + self.antenna.gradient(shaped, frequency, sensitivity)
        return total.reshape(-1)

    def focused(self, targets: Array, rng: np.random.Generator) -> Array:
        """Return (S,) settings that focus chain r on row r mod B of (K, B, N) channels."""
        if not self.antenna.is_tunable:
            return np.zeros(0)
        return self.antenna.focused(targets, self.frequencies, rng).reshape(-1)

    def matched(self, targets: Array, rng: np.random.Generator) -> Array:
        """Return `focused` settings that the hardware can take."""
        return self.controls.nearest(self.focused(targets, rng))

    def matched_network(self, rng: np.random.Generator) -> Network:
        """Return the network with chain r focused on receiver r mod J."""
        settings = self.matched(self.channels, rng).reshape(self.antenna.settings_shape)
        return self.antenna.network(settings if settings.size else None, self.frequencies)

    def ideal(self) -> tuple[State, bool]:
        """Return the elements with a chain each, and whether no settings can pass that.

        C⁻¹ is dear, and is used only for a network that can come close to its beams.
        """
        is_exact = self.is_coupled and self.is_fully_connected
        budget = Budget(self.antenna.couplings(self.frequencies.tolist()) if is_exact else ())
        state = State(np.zeros(0), DirectNetwork(None, budget), self.channels, self.channels)
        return state, is_exact or self.antenna.budget in ("uncoupled", "supplied")

    def with_rows(self, rows: Array) -> Self:
        """Return the link with further receivers, whose channels are (K, J, N)."""
        return attrs.evolve(self, channels=np.concatenate([self.channels, rows], axis=1))

    def at_carrier(self) -> Self:
        """Return the link on one subcarrier, at the middle of the band."""
        carrier = np.array([self.antenna.frequency])
        return attrs.evolve(self, frequencies=carrier, channels=at_carrier(self.channels)[None])

    def hardware(self, settings: Array) -> Array | None:
        """Return (S,) settings as `Problem.solution` takes them, with phases within one turn."""
        if not self.is_tunable:
            return None
        return self.controls.wrapped(settings).reshape(self.antenna.settings_shape)
