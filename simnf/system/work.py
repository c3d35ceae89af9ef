"""The unit of work: drops of the cases that share a scene, as rows for the store."""

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from simnf.core.compiling import one_blas_thread, solver_clock
from simnf.core.keeping import Keeper
from simnf.core.listening import listening
from simnf.core.registry import is_built_in
from simnf.observers.base import Observer
from simnf.results.record import Record
from simnf.system.describe import describe
from simnf.system.episode import Episode
from simnf.system.scene import Scene, scene_key
from simnf.system.setup import Setup

Unit = tuple[int, int]
"""One drop of one of a group's cases: the case's index, and the drop's."""
_ABREAST, _QUICK_SECONDS = 16, 2e-3
_MOST_SHARING = 64  # cases; more would save little, and would all travel to a worker at once


def sharing_scenes(scenarios: Sequence[Setup]) -> list[list[int]]:
    """Return the scenarios' indices, in groups whose drops have the same scenes."""
    groups: dict[Hashable, list[int]] = {}
    for index, scenario in enumerate(scenarios):
        groups.setdefault(scene_key(scenario), []).append(index)
    return [
        own[n : n + _MOST_SHARING]
        for own in groups.values()
        for n in range(0, len(own), _MOST_SHARING)
    ]


class Done(NamedTuple):
    """A drop of a case: its record with Python's warnings, or what it raised."""

    result: Record | BaseException
    seconds: float


class Work:
    """Runs the drops of such a group. Cases that come in a row with one drop share its scene.

    Quick drops go abreast, phase by phase, so that each phase's code stays in the processor's
    caches. A plugin's never do, since it may count on one drop ending before the next begins.
    """

    def __init__(
        self, scenarios: Sequence[Setup], first_drop: Sequence[Sequence[Observer]]
    ) -> None:
        self._scenarios, self._first_drop = scenarios, first_drop
        self._keeper = Keeper(len(scenarios))
        self._seconds = [math.inf] * len(scenarios)
        self.last_scene: dict[int, tuple[Scene, list[str]]] = {}
        """With its warnings, by its drop. Clear it before other work begins."""
        self.scene_seconds = 0.0
        """What the last scene took to draw."""

    @cached_property
    def _is_built_in(self) -> bool:
        parts: list[object] = []
        describe(self._scenarios, parts.append)
        return all(is_built_in(type(own)) for own in parts)

    @property
    def abreast(self) -> int:
        """How many drops `run` should get at a time."""
        return _ABREAST if max(self._seconds) < _QUICK_SECONDS and self._is_built_in else 1

    def run(self, units: Sequence[Unit]) -> list[Done]:
        """Run drops abreast."""
        scenes = {drop: own for drop, own in self.last_scene.items() if drop == units[0][1]}
        self.last_scene, start = {}, solver_clock()
        results: dict[Unit, Record | BaseException] = {}
        said: dict[Unit, list[str]] = {unit: [] for unit in units}
        with listening() as heard, self._keeper, one_blas_thread():
            running = {unit: self._phases(*unit, scenes, said[unit], len(units)) for unit in units}
            while running:
                for unit, phases in list(running.items()):
                    try:
                        record: Record | BaseException | None = next(phases)
                    except (Exception, SystemExit) as error:
                        record = error
                    if heard:
                        said[unit] += heard
                        heard.clear()
                    if record is not None:
                        results[unit] = record
                        del running[unit]
        if len(self._scenarios) > 1:
            self.last_scene = {drop: own for drop, own in scenes.items() if drop == units[-1][1]}
        seconds = (solver_clock() - start) / len(units)
        for case, _ in units:
            self._seconds[case] = seconds
        return [Done(results[unit], seconds) for unit in units]

    def _phases(
        self,
        case: int,
        drop: int,
        scenes: dict[int, tuple[Scene, list[str]]],
        said: list[str],
        abreast: int,
    ) -> Iterator[Record | None]:
        scenario, is_shared = self._scenarios[case], len(self._scenarios) > 1
        if drop not in scenes:
            start = solver_clock()
            with listening() as heard:
                scene = Scene(scenario, drop, is_shared=is_shared or abreast > 1)
                if is_shared:
                    _ = scene.at(0).channels
            scenes[drop], self.scene_seconds = (scene, heard), solver_clock() - start
        scene, of_scene = scenes[drop]
        yield None
        if abreast > 1:
            truth = scene.at(0)
            yield None
            _ = truth.channels
            yield None
        episode = Episode(scenario, scene, () if drop else self._first_drop[case])
        for _slot in range(scenario.slots):
            yield None
            yield from episode.in_phases()
        yield None
        (record := episode.drop.state.record).warnings.update((own, own) for own in of_scene + said)
        yield record
