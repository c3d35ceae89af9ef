"""What the engine keeps of one drop."""

from typing import Any

import attrs
import numpy as np

from simnf.channels.base import Channel
from simnf.core.arrays import Array
from simnf.links.stage import mixed_rows
from simnf.precoders.solution import Solution
from simnf.results.record import Record


@attrs.frozen(eq=False)
class Transmission:
    """One station's present beams."""

    station: int
    """Its index in the scenario."""
    users: Array
    """The users who are served, (M,). With one stream each, that is each beam's user."""
    solution: Solution
    """Designed on what the station knows, so its own `rates` are what the station expects."""

    @property
    def beam_users(self) -> Array:
        """The user of each beam, (B,), and −1 for a beam that carries no data."""
        beams = self.solution.digitals.shape[2]
        if beams == self.users.size and not self.solution.problem.access.is_one_message:
            return self.users
        return np.asarray(np.append(self.users, -1)[self.solution.problem.posed.owners(beams)])


class DropState:
    """The inside of a `Drop`, whose members of the same names say what these are."""

    def __init__(self, scenario: Any, index: int, tracks: Array, points: dict[str, Array]) -> None:
        self.scenario, self.index, self.tracks, self.points = scenario, index, tracks, points
        self.slot, self.seconds, self.cpu_seconds, self.record = 0, 0.0, 0.0, Record()
        self.curves: dict[int, tuple[Array, Array]] = {}  # each station's objectives and seconds
        self.models: list[Channel] = []
        self.channels: list[Array] = []
        self.transmissions: list[Transmission] = []
        self.factors: dict[int, Array] = {}
        """The calibration errors of those stations' elements that have any, (N,)."""
        self.surface_noise: list[Array] = []
        """What the users' elements get of each active surface's cells, (K, M·Q, S), in √W."""
        self.surface_power = 0.0
        """What those surfaces give out now, in watts."""
        self.acquired: dict[int, Any] = {}
        """Each station's CSI in use, with its `users`, `estimate` and `ways`."""
        self.memory: dict[Any, Any] = {}
        self.slot_rates = np.zeros(tracks.shape[:2])
        self.slot_stations = np.zeros(tracks.shape[:2], dtype=int)
        self.serving: Array = np.zeros(tracks.shape[1], dtype=int)
        self.gross_totals = np.zeros(tracks.shape[1])
        """The users' true rates before overhead, summed over the slots so far, (M,)."""
        self.totals = np.zeros(tracks.shape[1])
        """What they have delivered. Neither counts the warm-up."""
        self.served = np.zeros(tracks.shape[1])
        """The same with the warm-up, for schedulers."""
        self.backlog = self.totals + np.inf
        """The bits that can be sent to each user now, (M,)."""
        self.data_share = self.totals + 1
        """What overhead leaves of each user's symbols now, (M,)."""
        self.combiners: Array | None = None
        """If the users have analog networks: each one's C now, (K, M, R_u, Q); zero if unserved."""
        self.turns: Array | None = None
        """If the users' arrays turn at random: each one's two angles, (M, 2)."""
        self.slot_metrics: dict[str, dict[int, float]] | None = {}
        """Each metric's value by slot; None once the slots have ended."""
        self._memories: dict[tuple[type, int], dict[Any, Any]] = {}

    @property
    def positions(self) -> Array:
        return np.asarray(self.tracks[self.slot])

    @property
    def counted(self) -> int:
        """How many slots since the warm-up there are with this one; none or fewer during it."""
        return int(self.slot + 1 - self.scenario.warmup)

    @property
    def rates(self) -> Array:
        return self.totals / max(self.counted, 1)

    def moment(self, kind: type, station: int) -> dict[str, Any]:
        """Return the `slot`, `time` and `memory` that one kind of plugin gets at a station."""
        memory = self._memories.setdefault((kind, station), {})
        return {
            "slot": self.slot,
            "time": self.slot * self.scenario.slot_duration,
            "memory": memory,
        }

    def at_chains(self, values: Array, users: Array | slice = slice(None)) -> Array:
        """Return (K, M·Q, ...) values at some users' elements as their RF chains get them."""
        return values if self.combiners is None else mixed_rows(self.combiners[:, users], values)

    def to_chains(self, station: int, users: Array) -> Array:
        """Return the true channels from a station to some users' RF chains."""
        rows = user_rows(users, self.scenario.user_antennas)
        return self.at_chains(self.channels[station][:, rows], users)

    def usual_stations(self) -> Array:
        """Return the station that has served each user most often, (M,)."""
        if len(self.models) == 1 or len(self.slot_stations) == 1:
            return self.serving
        stations = np.arange(len(self.models))[:, None, None]
        return np.asarray((self.slot_stations == stations).sum(axis=1).argmax(axis=0))


def user_rows(users: Array, antennas: int) -> Array:
    """Return the rows of a channel that belong to some users, each with so many antennas."""
    return users if antennas == 1 else (users[:, None] * antennas + np.arange(antennas)).ravel()
