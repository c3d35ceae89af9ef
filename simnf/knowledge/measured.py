"""CSI from pilots that pass through the antenna's own network."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence, Sized
from contextlib import ExitStack
from typing import Any

import attrs
import numpy as np
from attrs.converters import optional

from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.core import adapter, fields, limits
from simnf.core.arrays import Array
from simnf.core.copies import changed
from simnf.core.errors import InputError, PluginError, under_key
from simnf.core.registry import built_in, title
from simnf.knowledge.base import Estimate, Knowledge, Sounding
from simnf.knowledge.estimator import Belief, Estimator
from simnf.knowledge.measurements import Measurements
from simnf.knowledge.sounded import BehindCells, Moved, Sounded, ThroughCells
from simnf.knowledge.sounder import Sounder, Turn, connected
from simnf.surfaces import Surface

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
        default=fields.LeftOutCount(16),
        converter=fields.count_unless_left_out,
        validator=fields.at_most("pilot symbols"),
    )
    """The most that each user may take. Left out, it is 16, or as many as surfaces need."""
    power: float | None = attrs.field(default=None, converter=optional(fields.power))
    """Each user's pilot power, over all subcarriers; by default `Sounding.pilot_power`."""
    incoming: str = attrs.field(default="unknown", validator=fields.one_of("unknown", "known"))
    """Whether the hops into the station's surfaces are known, and need no pilots."""

    @property
    def _knows_each_hop(self) -> bool:
        return self.incoming == "known"

    def declines(self, antenna: Antenna, surfaces: Sequence[Surface]) -> str | None:
        if antenna.moves and surfaces:
            return "cannot tell the hop into a surface at places that elements have not taken"
        if radiators(antenna.placed()).frames is not None:
            return "fits paths to elements that all face one way, and these turn"
        if ("motion" if antenna.moves else "surfaces") not in self.estimator.handles:
            return f'cannot use the {title(self.estimator)} with such hardware; use "gridless"'
        is_mixing = any(
            np.ndim(own.response(own.start_settings(), antenna.frequency)) > 1 for own in surfaces
        )
        if surfaces and not self._knows_each_hop and (is_mixing or radiators(antenna).is_polarised):
            return 'needs incoming = "known" for polarised waves, or a surface that is not diagonal'
        return None

    @property
    def _gives_samples(self) -> bool:
        return True

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str] | None:
        below = self.estimator.unused_keys(scenario, station)
        own = {} if scenario.system.hops else {"incoming": "there is no surface"}
        return None if below is None else own | {f"estimator.{k}": why for k, why in below.items()}

    def report_notes(self, scenario: Any, station: Any) -> Iterator[str]:
        yield from self.estimator.report_notes(scenario, station)
        if scenario.system.hops and self.estimator.is_sparse and not self._knows_each_hop:
            yield 'Unless incoming = "known", least squares finds the ways through a surface'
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

    def _sounded(self, sounding: Sounding) -> Sounded:
        if sounding.surfaces:
            return (BehindCells if self._knows_each_hop else ThroughCells)(sounding)
        return (Moved if sounding.antenna.moves else Sounded)(sounding)

    def estimate(self, sounding: Sounding) -> Estimate:
        sounded, symbols, sounders, lines = self._sounded(sounding), int(self.symbols), [], []
        if isinstance(self.symbols, fields.LeftOut):
            symbols = max(symbols, sounded.symbols(self.estimator.is_sparse))
        variance = sounding.noise / (self.power or sounding.pilot_power)
        repeats: Counter[int] = Counter()  # a user with several elements has a row for each
        for row, user in enumerate(sounding.users.tolist()):
            whose, repeats[user] = (user, repeats[user]), repeats[user] + 1
            noise, choices = (
                np.random.default_rng(
                    np.random.SeedSequence(sounding.seed, spawn_key=(*whose, use))
                )
                for use in (_NOISE, _CHOICES)
            )
            memory = sounding.memory.setdefault((Sounder, *whose), {})
            when = user, sounding.slot, sounding.time, memory
            turn = Turn(
                sounded.unknowns(row), symbols, variance, choices, title(self.estimator), *when
            )
            sounders.append(Sounder(turn))
            lines.append(connected(sounders[-1], sounded.truth(row), noise))
        answers = zip(self._answers(sounders, lines), sounders, strict=True)
        beliefs = [self._belief(answer, own) for answer, own in answers]
        used = sum(symbols - own.left for own in sounders)
        return changed(
            sounded.estimate(beliefs, sounders), symbols=used, measurements=_Heard(sounders)
        )

    def _answers(self, sounders: list[Sounder], lines: list[Any]) -> list[object]:
        """Users take turns, unless the estimator sees them together."""
        is_joint = adapter.overrides(type(self.estimator), Estimator, "estimate_all")
        size, answers = len(sounders) if is_joint else 1, list[object]()
        for first in range(0, len(sounders), size):
            with ExitStack() as stack:
                for line in lines[first : first + size]:
                    stack.enter_context(line)
                found = self.estimator.estimate_all(sounders[first : first + size])
            if not isinstance(found, Sized) or len(found) != size:
                raise PluginError(f"{title(self.estimator)} must give an answer for each sounder")
            answers += found
        return answers

    def _belief(self, answer: Any, sounder: Sounder) -> Belief:
        given = answer if isinstance(answer, Belief) else Belief(answer)
        shape = (
            sounder.frequencies.size,
            sounder._turn.unknowns.size(sounder.symbols - sounder.left),
        )
        channel = self._checked(given.channel, shape, "a channel")
        if np.ndim(given.variance) or not 0 <= given.variance < math.inf:
            raise PluginError(f"{title(self.estimator)} must give one variance of zero or more")

        def samples(count: int) -> Array:
            assert given.plausible is not None
            wanted = shape[0], count, shape[1]
            return self._checked(given.plausible(count), wanted, "posterior samples")

        return attrs.evolve(given, channel=channel, plausible=given.plausible and samples)

    def _checked(self, answer: object, shape: tuple[int, ...], what: str) -> Array:
        name, array = title(self.estimator), np.asarray(answer)
        if array.dtype.kind not in "iufc":
            raise PluginError(f"{name} must give {what} as an array, got {type(answer).__name__}")
        if array.shape != shape:
            raise PluginError(f"{name} gave {what} of shape {array.shape}, expected {shape}")
        if not np.isfinite(array).all():
            raise PluginError(f"{name} gave NaN or infinity")
        return array.astype(complex)


class _Heard(Sequence[Measurements]):
    """Each sounder's measurements, which are modelled only if they are asked for."""

    def __init__(self, sounders: Sequence[Sounder]) -> None:
        self._sounders = sounders

    def __len__(self) -> int:
        return len(self._sounders)

    def __getitem__(self, index: Any) -> Any:
        return self._sounders[index].measurements()
