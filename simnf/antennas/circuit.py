"""What links and the engine need of an antenna: its wiring, its budget and its motion."""

import math
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from simnf.analog.budget import Groups
from simnf.analog.coupling import Coupling
from simnf.analog.network import Wiring
from simnf.analog.numerical_response import NumericalResponse, check_phases
from simnf.antennas.moving import Stationary
from simnf.core.arrays import Array
from simnf.core.errors import InputError, PluginError
from simnf.core.registry import blamed_on, title


class Circuit:
    """The inside of an `Antenna`. A plugin's answers are checked."""

    def __init__(
        self, antenna: Any, motion: Stationary, *, is_plugin: bool, has_own_gradient: bool
    ) -> None:
        self._antenna, self.motion = antenna, motion
        self._is_plugin, self._has_own_gradient = is_plugin, has_own_gradient
        self._known_couplings: dict[float, Coupling] = {}

    @cached_property
    def numerical(self) -> NumericalResponse:
        return NumericalResponse(
            self._antenna.response,
            self.flat_response,
            self._antenna.controls,
            self._antenna.settings_shape,
            self._antenna.frequency,
            self._is_plugin or self._antenna.apertures()[0] is not self._antenna,
        )

    @cached_property
    def at_start(self) -> Any:
        """The antenna with its elements at their start, also if a placed copy asks."""
        return self._antenna.placed()

    def matched(self, target: Array) -> Array:
        """Return settings with a large Re Σ target·response, under which every chain is in use."""
        found = [self.numerical.match(target)]
        if self.numerical.cells is None:
            return found[0]

        def worth(settings: Array) -> tuple[int, float]:
            matrix = self._antenna.network(settings).matrix[0]
            gains = np.abs((target.reshape(len(matrix), -1) * matrix).sum(axis=0))
            gains /= np.linalg.norm(matrix, axis=0) + 1e-300
            return np.linalg.matrix_rank(matrix) * self.permits(settings), np.log(
                gains + 1e-300
            ).sum()

        return max([self.numerical.spread_match(target), *found], key=worth)

    def permits(self, settings: Array) -> bool:
        """Tell whether the antenna `allows` its switches to stand so, once all is on its steps."""
        if not self.numerical.searched.switches.any():
            return True
        shaped = settings.reshape(self._antenna.settings_shape)
        return bool(self._antenna.allows(self._antenna.quantise(shaped)))

    @property
    def has_slow_gradient(self) -> bool:
        return self._is_plugin and not self._has_own_gradient and self.numerical.is_slow

    def check_passive(self, responses: Array) -> None:
        """Refuse a plugin's responses that amplify, under the "supplied" budget."""
        is_bound = self._is_plugin and self._antenna.budget == "supplied"
        if is_bound and (largest := np.abs(responses).max()) > 1 + 1e-9:
            raise InputError(
                f'"supplied" needs a passive network, but the {title(self._antenna)} has a '
                f"response of {largest:.3g}, above 1",
                "budget",
            )

    @cached_property
    def groups(self) -> Groups | None:
        """The parts whose power is limited one by one, as rows of `Network.shares`."""
        if self._antenna.power_limit == "total":
            return None
        if self.supply is not None:  # each chain's amplifier drives its elements alike
            if self._antenna.power_limit == "element":
                return Groups(np.arange(self._antenna.rf_chains), self.supply / self.supply.sum())
            return Groups.equal(self._antenna.panel_indices()[1])
        is_each = self._antenna.power_limit == "element"
        return Groups.equal(
            np.arange(self._antenna.elements) if is_each else self._antenna.panel_indices()[0]
        )

    @cached_property
    def receiving(self) -> Any:
        """The antenna when it listens, with T as the covariance of the noise at its chains.

        The noise arises at the elements, but under the "fed" budget at the RF chains.
        """
        budget = "uncoupled" if self._antenna.budget == "supplied" else self._antenna.budget
        return attrs.evolve(self._antenna, budget=budget, power_limit="total")

    @property
    def has_noise_at_chains(self) -> bool:
        return bool(self._antenna.budget == "fed" and self._antenna.is_tunable)

    @property
    def takes_coupling(self) -> bool:
        """Whether the "coupled" budget can take the place of this antenna's."""
        try:
            attrs.evolve(self._antenna, budget="coupled")
        except InputError:
            return False
        return self._antenna.budget in ("uncoupled", "coupled")

    @cached_property
    def supply(self) -> Array | None:
        if not self._antenna.is_tunable or self._antenna.budget not in ("fed", "supplied"):
            return None
        return (
            np.ones(self._antenna.rf_chains)
            if self._antenna.budget == "fed"
            else self._antenna.supply()
        )

    @cached_property
    def power_gains(self) -> Array:
        """|A|² of each connection at random settings, (N, R), or (N, 1) with one chain each."""
        settings = self._antenna.controls.random(np.random.default_rng(0))
        return (
            np.abs(self.flat_response(settings, self._antenna.frequency)).reshape(
                self._antenna.elements, -1
            )
            ** 2
        )

    @property
    def passed(self) -> Array:
        """What the elements then radiate of each chain's power, (R,)."""
        gains, wiring = self.power_gains, self.wiring
        return gains.sum(axis=0) if wiring is None else np.bincount(wiring.feeds, gains[:, 0])

    def couplings(self, frequencies: list[float]) -> list[Coupling]:
        """Return C at each frequency, or nothing unless the budget is coupled."""
        if self._antenna.budget != "coupled":
            return []
        for frequency in frequencies:
            if frequency not in self._known_couplings:
                self._known_couplings[frequency] = Coupling(
                    self._antenna, frequency, self._antenna.efficiency
                )
        return [self._known_couplings[frequency] for frequency in frequencies]

    @cached_property
    def wiring(self) -> Wiring | None:
        given = self._antenna.feeds()
        if given is None:
            return None
        feeds = np.asarray(given).reshape(-1)
        valid = feeds.size == self._antenna.elements and feeds.dtype.kind in "iu"
        if not valid or not np.array_equal(np.unique(feeds), np.arange(self._antenna.rf_chains)):
            raise PluginError(
                f"{title(self._antenna)}: feeds() must give each of the {self._antenna.elements} "
                f"elements a chain, counted from 0, and use all {self._antenna.rf_chains} chains"
            )
        return Wiring(
            feeds.astype(np.int64),
            self._antenna.rf_chains,
            self._antenna.columns if Coupling.is_toeplitz(self._antenna) else None,
        )

    @cached_property
    def response_shape(self) -> tuple[int, ...]:
        return (
            (self._antenna.elements, self._antenna.rf_chains)
            if self.wiring is None
            else (self._antenna.elements,)
        )

    def flat_response(self, settings: Array, frequency: float) -> Array:
        given = self._antenna.response(settings.reshape(self._antenna.settings_shape), frequency)
        response = np.asarray(given, complex, order="C")
        response = response if response.flags.writeable else response.copy()
        shape = self.response_shape
        if response.size != math.prod(shape) or (len(shape) > 1 and response.shape != shape):
            raise PluginError(
                f"{title(self._antenna)}: response() must have shape {shape}, got {response.shape}"
            )
        if self._is_plugin and not np.isfinite(response.sum()):
            raise PluginError(f"{title(self._antenna)}: response() gave NaN or infinity")
        return response.reshape(-1)

    def try_out(self) -> None:
        """Call a plugin's methods once, so that a broken one stops no run halfway."""
        if not self._is_plugin:
            return
        for method in ("element_positions", "feeds", "response"):
            if not callable(getattr(self._antenna, method)):
                raise PluginError(
                    f"{title(self._antenna)}: {method} must be a method, not a property"
                )
        with blamed_on(self._antenna, values=("settings_range", "settings_shape", "rf_chains")):
            _ = self._antenna.local_positions
            settings = self._antenna.controls.random(np.random.default_rng(0))
            self._antenna.network(settings.reshape(self._antenna.settings_shape))
            self.motion.check_start()
            if self._antenna.is_tunable:
                check_phases(self._antenna, self.numerical)
