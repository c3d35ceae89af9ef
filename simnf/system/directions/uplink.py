"""The users send."""

from collections.abc import Iterator
from typing import Any, ClassVar, cast

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.core.registry import title
from simnf.links import uplink
from simnf.links.signals import Amplitudes
from simnf.observers.state import DropState, Transmission
from simnf.precoders import Problem
from simnf.precoders.solution import alone
from simnf.system.directions.base import Heard, Sending
from simnf.system.directions.budget_notes import budget_notes, is_lossy


class UsersSend(Sending):
    """Every station hears every stream of every user."""

    has_beams: ClassVar[bool] = False

    def check_users(self) -> None:
        if self.scenario.placement.power is None:
            raise InputError('is missing; the uplink needs it, such as "0 dBm"', "users.power")

    def check_station(self, index: int) -> None:
        station, reason = self.scenario.stations[index], "has no meaning in the uplink, where"
        antenna = station.antenna
        if antenna.budget == "coupled":
            message = f'"coupled" {reason} the noise at the elements is taken as white'
            raise InputError(message, "budget")
        if antenna.power_limit != "total":
            raise InputError(f"{reason} the station sends nothing", "antenna.power_limit")
        for key in ("access",) * (not station.access._is_linear) + ("amplifier",) * bool(
            station.amplifier
        ):
            raise InputError(f"{reason} the station sends nothing", key)
        if station.digital != "full":
            raise InputError(f"{reason} the receiver does the digital part", "digital")
        if station.precoder._spares_neighbours:
            raise InputError(f"{reason} a station's beams harm nobody", "precoder.coordinate")
        if self.scenario.system.points_read[index] or station._objective.extra_beams:
            raise InputError(
                "needs the station's own beams, and in the uplink it has none", "objective"
            )

    def unused_keys(self) -> Iterator[tuple[str, str]]:
        for index, station in enumerate(self.scenario.stations):
            if self.scenario.system.takes_no_symbols(station):
                for key in ("power", "budget")[: 1 + (station.antenna.budget == "supplied")]:
                    yield f"stations.{index}.{key}", "the station sends nothing in the uplink"

    def report_notes(self, index: int) -> Iterator[str]:
        station = self.scenario.stations[index]
        if circuit_of(station.antenna).has_noise_at_chains:
            yield from budget_notes(station.antenna)
        elif is_lossy(station.antenna):
            yield "The uplink's noise arises at the elements, so a network's losses are free"
        if station.converters:
            yield "In the uplink, the receiver allows for the converters, but the precoder does not"
        if "uplink" in station.precoder.handles:
            yield from self._of_arrays(index)
        elif station.precoder.sends:
            yield (
                f"The {title(station.precoder)} sets only the analog combiner: users send at full "
                "power, into the station's own receiver"
            )

    def user_notes(self, antenna: Antenna) -> Iterator[str]:
        yield from (f"At the users: {note[0].lower()}{note[1:]}" for note in budget_notes(antenna))

    def antenna_in_use(self, antenna: Antenna) -> Antenna:
        return cast(Antenna, circuit_of(antenna).receiving)

    def powers(self, station: int, users: Array | slice) -> Array:
        most, control = self.most_powers(station)[users], self.scenario.placement.power_control
        if control is None or self._start is None:
            return np.asarray(most)
        return control.powers(most, self._start.large_scale[0][station, users])

    def most_powers(self, station: int) -> Array:
        return self.scenario.system.user_powers

    def problem_keys(self, station: int, users: Array) -> dict[str, Any]:
        powers, receiver = self.powers(station, users), self.scenario.stations[station].receiver
        own = uplink.Uplink(powers, receiver, converters=self.scenario.stations[station].converters)
        return {"power": float(powers.max()), "uplink": own, "converters": None}

    def cell_keys(self, drop: DropState, station: int, users: Array) -> dict[str, Any]:
        return {"receiver": self.scenario.stations[station].receiver}

    def received(self, drop: DropState) -> Heard:
        bits, streams = np.zeros((2, self.scenario.subcarriers, self.scenario.placement.size))
        sinr, from_others = np.zeros((*bits.shape, self.scenario.streams)), {}
        for own in drop.transmissions:
            rows, disturbed = drop.to_chains(own.station, own.users), _beside_other_cells(drop, own)
            heard, from_others[own.station] = (
                own.solution._heard(rows, disturbed),
                disturbed.interferers,
            )
            assert isinstance(heard, Amplitudes)
            bits[:, own.users], streams[:, own.users] = heard.bits, heard.streams
            each = heard.stream_sinr(own.solution.problem.streams)
            sinr[:, own.users, : each.shape[2]] = each
        return Heard(bits, streams, sinr, from_others)

    def predicted(self, own: Transmission) -> Array:
        solution, last = own.solution, (self._reported or {}).get(own.station)
        direction = attrs.evolve(solution.problem.uplink, interferers=last)
        return solution._heard(solution.state.channels, direction).stream_sinr(
            solution.problem.streams
        )

    def reported(self, drop: DropState, own: Transmission, data_share: float) -> Problem:
        disturbed, earlier = _beside_other_cells(drop, own), alone(own.solution)
        return cast(Problem, attrs.evolve(own.solution.problem, uplink=disturbed, previous=earlier))


def _beside_other_cells(drop: DropState, own: Transmission) -> uplink.Uplink:
    """Return a cell's uplink with what the other cells' users bring to its station's elements."""
    alone = own.solution.problem.uplink
    assert alone is not None
    streams = [
        uplink.stream_rows(sent.solution.digitals, drop.to_chains(own.station, sent.users))
        for sent in drop.transmissions
        if sent is not own
    ]
    return cast(
        uplink.Uplink, attrs.evolve(alone, interferers=np.hstack(streams) if streams else None)
    )
