"""When each station sounds its users, and which CSI it has in use."""

from collections import defaultdict

import numpy as np

from simnf.observers.state import DropState
from simnf.results.record import Record
from simnf.system.csi import CsiAcquisition
from simnf.system.nmse import CsiErrors
from simnf.system.setup import Setup
from simnf.system.true_channels import TrueChannels


class CsiTimeline:
    """CSI is acquired every `csi_period` slots, and used from `csi_delay` slots later.

    A station that has none for its present users, as in the first slot, sounds them at once.
    """

    def __init__(self, drop: DropState) -> None:
        self._drop, self._errors = drop, CsiErrors(len(drop.serving))
        self._scenario: Setup = drop.scenario
        self._waiting: dict[int, list[CsiAcquisition]] = defaultdict(list)
        self._latest: dict[int, CsiAcquisition] = {}
        self.in_use: dict[int, CsiAcquisition] = {}
        """That of the present beams."""

    def advance(self, truth: TrueChannels, *, designs: bool) -> None:
        """Begin a slot, in which beams may be designed."""
        drop, scenario = self._drop, self._scenario
        if drop.slot and drop.counted == 1:  # the warm-up is over
            self._errors = CsiErrors(len(drop.serving))
        for s, station in enumerate(scenario.stations):
            is_due = not drop.slot % (station.csi_period or scenario.refresh)
            if not (is_due or designs):
                continue
            users, waiting = (drop.serving == s).nonzero()[0], self._waiting[s]
            if s in self._latest and not np.array_equal(self._latest[s].users, users):
                del self._latest[s], waiting[:]
            if users.size and (is_due or s not in self._latest):
                waiting.append(csi := CsiAcquisition(drop, truth, s, users))
                self._latest.setdefault(s, csi)
                for name, values in csi.estimate.columns.items():
                    self._errors.add([name], users, (values, np.ones(values.size)))
                if not (station.knowledge.is_perfect or csi.estimate.columns):
                    self._errors.add(["nmse"], users, csi.errors(truth))
            while waiting and waiting[0].slot + station.csi_delay <= drop.slot:
                self._latest[s] = waiting.pop(0)
        if designs:
            self.in_use = drop.acquired = dict(sorted(self._latest.items()))
        for s, csi in self.in_use.items() if scenario.slots > 1 else ():
            station = scenario.stations[s]
            if (
                max(scenario.refresh, station.csi_period or 1, station.csi_delay + 1) > 1
                and not csi.estimate.columns
            ):
                self._errors.add(["nmse_in_use"], csi.users, csi.errors(truth))

    def finish(self, record: Record) -> None:
        """Give a drop the columns."""
        self._errors.finish(record)
