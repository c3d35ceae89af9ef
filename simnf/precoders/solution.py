"""A precoder's answer."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import attrs
import numpy as np

from simnf.analog.network import Network
from simnf.antennas import Antenna
from simnf.core import summaries
from simnf.core.arrays import Array
from simnf.core.copies import changed
from simnf.core.drawing import draw
from simnf.links.arrival import Arrival
from simnf.links.direction import Direction
from simnf.links.echoes import Echoes
from simnf.links.emission import root_of
from simnf.links.link import State
from simnf.links.reception import Reception
from simnf.links.signals import Amplitudes, add_powers, bits_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from simnf.channels import Channel


@attrs.frozen(slots=False, eq=False, repr=False)
class Solution:
    """A feasible answer, made by `Problem.solution`.

    On a wide band, `digital` and `weights` have a leading axis of K subcarriers.

    The elements radiate `weights` = `analog`·`digital`, or W = A·D, which are (N, B), (N, R) and
    (R, B) for B beams.

    Example:
        >>> antenna = nf.FullyDigital(rows=1, columns=2, frequency="28 GHz")
        >>> problem = nf.Problem(antenna=antenna, channel=np.eye(2), power=6, noise=1)
        >>> solution = problem.solution(digital=np.eye(2))  # scaled to the power constraint
        >>> round(solution.transmit_power, 3), solution.rates.round(3).tolist()
        (6.0, [2.0, 2.0])
    """

    problem: Any
    """The `Problem` that it answers."""
    state: State
    """@private The link at the settings."""
    digitals: Array
    """The digital precoder D with its axis of subcarriers, always (K, R, B), in √W."""
    trace: Array
    """The objective after each iteration; empty for a closed form."""
    stopped: str
    """Why an iterative solver stopped."""
    left_alone: Mapping[str, bool] = attrs.Factory(dict)
    """@private What stays at its start, and whether that was given."""
    shares: Array | None = None
    """How the users divide each common beam's rate, (C, M); None for the usual way."""

    @property
    def network(self) -> Network:
        """The analog network at the settings."""
        return self.state.network

    @property
    def antenna(self) -> Antenna:
        """The antenna, with any moving elements where the settings put them."""
        return cast(Antenna, self.problem.antenna.placed(self.settings))

    @property
    def surfaces(self) -> Array:
        """The settings of the surfaces that the station tunes, flat and surface by surface."""
        return np.asarray(self.problem.posed.link.split(self.state.settings).surfaces)

    @property
    def user_settings(self) -> Array | None:
        """The settings of each user's antenna, (M, ...); None for fully digital users."""
        return cast(Array | None, self.problem.posed.link.split(self.state.settings).user_settings)

    @property
    def settings(self) -> Array | None:
        """The real control values; None for a fully digital antenna."""
        return self.network.settings

    @property
    def analog(self) -> Array | None:
        """What the settings do at the carrier: a hybrid's phase factors, a DMA's responses q."""
        return None if self.settings is None else self.problem.antenna.analog(self.settings)

    @property
    def digital(self) -> Array:
        """D, (R, B); or in the uplink the users' precoders, (Q, B)."""
        return self.digitals if len(self.digitals) > 1 else np.asarray(self.digitals[0])

    @cached_property
    def weights(self) -> Array:
        """W = A·D, (N, B): what the elements radiate, in √W."""
        return cast(Array, self.problem.posed.direction.radiated(self.network, self.digital))

    def _heard(self, rows: Array, direction: Direction | None = None) -> Amplitudes | Arrival:
        """Return what is received on (K, M·Q, N) channels, perhaps beside other cells."""
        problem, conditions = (
            self.problem,
            self.problem.posed.conditions(self.digitals.shape[2], self.shares),
        )
        direction = direction or problem.posed.direction
        return direction.heard(self.state, self.digitals, rows, conditions, problem.variance)

    @cached_property
    def reception(self) -> Reception:
        """What the station expects to arrive, for `problem.objective` to judge."""
        problem = self.problem
        link, places = problem.posed.reach_points()
        rows = link.at(self.state.settings).channels if places else self.state.channels
        amplitudes = {key: received_of(self, rows[:, place]) for key, place in places.items()}
        conditions = problem.posed.conditions(self.digitals.shape[2])
        return Echoes(rows, places, conditions).reception(
            self._bits, self.transmit_power, amplitudes
        )

    @cached_property
    def _bits(self) -> Array:
        problem = self.problem
        if problem.uplink is not None or problem.antennas > 1 or not problem.posed.air.is_plain:
            return self._heard(self.state.channels).bits
        powers = np.zeros((2, problem.subcarriers, problem.users))
        received = np.ascontiguousarray(received_of(self, self.state.channels))
        add_powers(received, problem.posed.owners(received.shape[2]), powers)
        noise = problem.noise / problem.subcarriers + problem.interference
        return bits_of(powers[0], powers[1], noise, problem.evm)

    @cached_property
    def rates(self) -> Array:
        """Each user's rate on the problem's channel, before overhead, (M,), in bit/s/Hz."""
        return np.asarray(self._bits.sum(axis=0) / len(self._bits))

    @cached_property
    def transmit_power(self) -> float:
        """What the beams take from the budget, or in the uplink what all users send, in watts."""
        return float(self.problem.posed.direction.transmit_power(self.network, self.digitals))

    @property
    def sum_rate(self) -> float:
        """The sum of `rates`, in which a multicast counts once."""
        return float(self.rates.max() if self.problem.access.is_one_message else self.rates.sum())

    @cached_property
    def distortion(self) -> Array:
        """The devices' distortion as r further beams at the elements, (K, N, r), in √W."""
        return self._emitted[..., self.digitals.shape[2] :]

    @cached_property
    def _emitted(self) -> Array:
        """The beams as they leave the devices, and then the distortion."""
        if not (devices := self.problem.posed.air.devices).distort:
            return self.network.radiate(self.digitals)
        signal, at_elements, _ = devices.emit(self.network, self.digitals)
        whole = np.dstack([signal.beams, root_of(signal.noise)])
        return whole if at_elements else self.network.radiate(whole)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        user: int | None = None,
        subcarrier: int | None = None,
        x: Any = None,
        y: Any = None,
        z: Any = None,
        channel: "Channel | None" = None,
        colorbar: bool = True,
        polar: bool = False,
        decibels: bool = False,
    ) -> "Axes":
        """Map the beams' normalised power, |h·w|²/(‖h‖²·‖w‖²), which is 1 at a perfect focus.

        The array is green. If the problem has `positions`, rings mark the users whose beams are
        drawn, and crosses the others. The map has 240 points a side, and the cell that holds a
        beam's focus shows its peak. Elements that are metres apart need small ranges, or their fine
        fringes alias. Returns the axes.

        Args:
            ax: Where to draw; new axes by default.
            user: Whose beam to draw. By default each point shows the beam best focused on it.
            subcarrier: Its index; the middle one by default.
            x: Two of `x`, `y` and `z` are ranges [from, to], and the third a value (0 by default).
                Without any, the plane spans the array and the users, or if their positions are
                unknown, the beams' peaks in the array's own xz-plane.
            y: As `x`.
            z: As `x`.
            channel: The model through which the beams travel; `NearField` by default.
            colorbar: Whether to add a colour bar.
            polar: Whether the axes are the angle and the distance from the array.
            decibels: Whether to show the 40 dB below the peak.
        """
        spans, look = {"x": x, "y": y, "z": z}, (colorbar, polar, decibels)
        return cast("Axes", draw("solution", self, ax, user, subcarrier, spans, channel, *look))

    def __repr__(self) -> str:
        problem = self.problem
        rates = summaries.first_few([f"{rate:.2f}" for rate in self.rates])
        limit = summaries.power(problem.posed.direction.budgets.sum())
        rows = [
            ("rates", f"{rates} (bit/s/Hz)"),
            ("power", f"{summaries.power(self.transmit_power)}, of at most {limit}"),
            ("antenna", repr(problem.antenna)),
            *(("surface", repr(own.surface)) for own in problem.surfaces),
        ]
        if self.trace.size:
            steps = summaries.counted(self.trace.size, "iteration")
            rows.append(("solver", steps + f", {self.stopped}" * bool(self.stopped)))
        users = summaries.counted(problem.users, "user")
        return summaries.lines(f"Solution for {users}: sum rate {self.sum_rate:.2f} bit/s/Hz", rows)


def received_of(solution: Solution, channels: Array) -> Array:
    """Return H·W, (K, J, B), for any (K, J, N) channels. Any distortion follows the beams."""
    if solution.problem.posed.air.devices.distort:
        return np.asarray(channels @ solution._emitted)
    return solution.state.network.received(channels, solution.digitals)


def alone(solution: Solution) -> Solution:
    """Return a copy that does not keep all the solutions before it alive."""
    return changed(solution, problem=changed(solution.problem, previous=None))
