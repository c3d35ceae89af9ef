"""CSI from pilots that pass through the antenna's own network."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from attrs.converters import optional

from simnf.antennas import Antenna
from simnf.core import fields, limits
from simnf.core.arrays import Array, read_only
from simnf.core.errors import InputError, PluginError, under_key
from simnf.core.registry import built_in, title
from simnf.knowledge.base import Estimate, Knowledge, Sounding
from simnf.knowledge.estimator import Belief, Estimator
from simnf.knowledge.measurements import Measurements
from simnf.knowledge.sounder import Sounder, Turn, connected

_NOISE, _CHOICES = range(2)  # a user's two random streams
_BYTES = 64  # for each response and symbol: the settings, the response, and Φ twice
_BYTES_A_SYMBOL = 500


def _estimator(given: object) -> Estimator:
    return Estimator.create(given, "gridless")


@attrs.frozen(kw_only=True)
class Measured(Knowledge, name="measured"):
    """An estimator's answer to uplink pilots, heard through settings of its own choice.

    Users take turns, and the symbols that the estimator uses are taken from data.
    """

    estimator: Estimator = attrs.field(default=built_in("gridless"), converter=_estimator)
    symbols: int = attrs.field(
        default=16, converter=fields.count, validator=fields.at_most("pilot symbols")
    )
    """The most that each user may take."""
    power: float | None = attrs.field(default=None, converter=optional(fields.power))
    """Each user's pilot power, over all subcarriers; by default `Sounding.pilot_power`."""

    @property
    def _gives_samples(self) -> bool:
        return True

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str] | None:
        below = self.estimator.unused_keys(scenario, station)
        return None if below is None else {f"estimator.{key}": why for key, why in below.items()}

    def report_notes(self, scenario: Any, station: Any) -> Iterator[str]:
        yield from self.estimator.report_notes(scenario, station)
        if scenario.subcarriers > 1:
            yield (
                "Each pilot symbol is heard on every subcarrier, so more subcarriers give an "
                "estimator more measurements at the same overhead"
            )

    def overhead(self, antenna: Antenna, users: int) -> int:
        # A scenario asks this before it runs, so what does not suit the antenna is refused here.
        is_full = antenna.is_tunable and antenna.feeds() is None
        responses = antenna.elements * (antenna.rf_chains if is_full else 1)
        needed = self.symbols * (_BYTES * responses + _BYTES_A_SYMBOL)
        limits.check_memory(needed, f"{self.symbols:,} symbols", "symbols")
        with under_key("estimator"):
            if reason := self.estimator.declines(antenna, self.symbols):
                raise InputError(f"{title(self.estimator)} {reason}")
        return users * self.symbols

    def estimate(self, sounding: Sounding) -> Estimate:
        estimates, sounders = [], []
        repeats: Counter[int] = Counter()  # a user with several elements has a row for each
        for row, user in enumerate(sounding.users.tolist()):
            estimate, sounder = self._sound(sounding, row, (user, repeats[user]))
            repeats[user] += 1
            estimates.append(estimate)
            sounders.append(sounder)
        channels = np.stack([estimate.channel for estimate in estimates], axis=1)
        variances = np.array([estimate.variance for estimate in estimates])

        def posterior_samples(users: Array, count: int) -> Array:
            return np.stack([self._sample(estimates[m], count) for m in users], axis=1)

        used = sum(self.symbols - own.left for own in sounders)
        sampler = posterior_samples if _any_samples(estimates) else None
        return Estimate(channels, sampler, variances, used, _Heard(sounders))

    def _sound(
        self, sounding: Sounding, row: int, whose: tuple[int, int]
    ) -> tuple[Belief, Sounder]:
        noise, choices = (
            np.random.default_rng(np.random.SeedSequence(sounding.seed, spawn_key=(*whose, use)))
            for use in (_NOISE, _CHOICES)
        )
        variance, name = (
            sounding.noise / (self.power or sounding.pilot_power),
            title(self.estimator),
        )
        band = sounding.frequencies
        when = (
            whose[0],
            sounding.slot,
            sounding.time,
            sounding.memory.setdefault((Sounder, *whose), {}),
        )
        sounder = Sounder(
            Turn(sounding.antenna, read_only(band), self.symbols, variance, choices, name, *when)
        )
        with connected(sounder, sounding.channels[:, row], noise):
            answer = self.estimator.estimate(sounder)
        estimate = answer if isinstance(answer, Belief) else Belief(answer)
        channel = self._checked(
            estimate.channel, (band.size, sounding.antenna.elements), "a channel"
        )
        if np.ndim(estimate.variance) or not 0 <= estimate.variance < math.inf:
            raise PluginError(f"{name} must give one variance of zero or more")
        return attrs.evolve(estimate, channel=channel), sounder

    def _sample(self, estimate: Belief, count: int) -> Array:
        if estimate.plausible is None:
            return estimate.channel[:, None].repeat(count, axis=1)
        subcarriers, elements = estimate.channel.shape
        shape = subcarriers, count, elements
        return self._checked(estimate.plausible(count), shape, "posterior samples")

    def _checked(self, answer: object, shape: tuple[int, ...], what: str) -> Array:
        name, array = title(self.estimator), np.asarray(answer)
        if array.dtype.kind not in "iufc":
            raise PluginError(f"{name} must give {what} as an array, got {type(answer).__name__}")
        if array.shape != shape:
            raise PluginError(f"{name} gave {what} of shape {array.shape}, expected {shape}")
        if not np.isfinite(array).all():
            raise PluginError(f"{name} gave NaN or infinity")
        return array.astype(complex)


def _any_samples(estimates: Sequence[Belief]) -> bool:
    return any(estimate.plausible is not None for estimate in estimates)


class _Heard(Sequence[Measurements]):
    """Each sounder's measurements, which are modelled only if they are asked for."""

    def __init__(self, sounders: Sequence[Sounder]) -> None:
        self._sounders = sounders

    def __len__(self) -> int:
        return len(self._sounders)

    def __getitem__(self, index: Any) -> Any:
        return self._sounders[index].measurements()
