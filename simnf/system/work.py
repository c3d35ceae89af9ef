"""The unit of work: drops of the cases that share a scene, as rows for the store."""

from collections.abc import Hashable, Sequence
from typing import cast

from simnf.core.compiling import one_blas_thread, solver_clock
from simnf.core.keeping import Keeper
from simnf.core.listening import listening
from simnf.observers.base import Observer
from simnf.results.record import Record
from simnf.system.episode import run_drop
from simnf.system.scene import Scene, scene_key
from simnf.system.setup import Setup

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


class Work:
    """Runs the drops of such a group. Cases that come in a row with one drop share its scene."""

    def __init__(self, scenarios: Sequence[Setup]) -> None:
        self._scenarios, self._scene = scenarios, cast(Scene | None, None)
        self._scene_warnings: list[str] = []
        self._keepers = [Keeper() for _ in scenarios]
        self.scene_seconds = 0.0
        """What the last scene took to draw."""

    def run(self, case: int, drop: int, extra: Sequence[Observer] = ()) -> Record:
        """Run one drop of one case. Its record also has the warnings that Python was given."""
        with listening() as heard, self._keepers[case]:
            scene = self._scene
            if scene is None or scene.index != drop:
                self._scene, start = None, solver_clock()
                scene = Scene(self._scenarios[case], drop, is_shared=len(self._scenarios) > 1)
                if len(self._scenarios) > 1:
                    with one_blas_thread():
                        _ = scene.at(0).channels
                    self._scene, self.scene_seconds = scene, solver_clock() - start
                    self._scene_warnings = list(heard)
            record = run_drop(self._scenarios[case], drop, extra, scene)
        record.warnings.update((text, text) for text in self._scene_warnings + heard)
        return record

    def release(self) -> None:
        """Let go of the last scene, before other work begins."""
        self._scene = None
