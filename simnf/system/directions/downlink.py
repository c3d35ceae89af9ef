"""The stations send."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, cast

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.links.decoding import Decoding
from simnf.links.noise_terms import usual_noise
from simnf.links.signals import Amplitudes, add_powers, bits_of
from simnf.observers.state import DropState, Transmission, user_rows
from simnf.precoders import Problem
from simnf.precoders.solution import alone, received_of
from simnf.system.directions.base import Heard, Sending
from simnf.system.directions.budget_notes import budget_notes, is_lossy

_SETTLED = 0.005  # users report this share more than they hear, and may hear twice as much less


class StationsSend(Sending):
    """Every user hears every beam of every station."""

    has_beams: ClassVar[bool] = True

    @cached_property
    def _reports(self) -> Array:
        """The sum of ln(1 + interference/σ²) over each user's reports in this drop."""
        return np.zeros(self.scenario.placement.size)

    def check_users(self) -> None:
        """Users who only listen need nothing."""

    def check_station(self, index: int) -> None:
        if (station := self.scenario.stations[index]).power is None:
            why = "" if station.precoder.sends else ", even if it only listens"
            raise InputError(f'is missing; give the station one, such as "0 dBm"{why}', "power")

    def unused_keys(self) -> Iterator[tuple[str, str]]:
        scenario, remedy = self.scenario, 'set direction = "uplink"'
        for index in range(len(scenario.stations)):
            yield f"stations.{index}.receiver", f"only the uplink has one; {remedy}"
        if scenario.system.declares_keys(scenario.placement, *scenario.observers):
            is_supplied = any(own.budget == "supplied" for own in scenario.system.tuned_at_users)
            for key in ("users.power", "users.power_control", "users.antenna.budget")[
                : 2 + is_supplied
            ]:
                yield key, f"users send only in the uplink; {remedy}"

    def report_notes(self, index: int) -> Iterator[str]:
        station = self.scenario.stations[index]
        yield from budget_notes(station.antenna)
        if station.converters or station.amplifier:
            yield "Each device's input is taken as Gaussian, and pilots are not distorted"
        yield from self._of_arrays(index)

    def user_notes(self, antenna: Antenna) -> Iterator[str]:
        if is_lossy(antenna) and not circuit_of(antenna).has_noise_at_chains:
            yield "A user's noise arises at its elements, so the losses of its network are free"

    def antenna_in_use(self, antenna: Antenna) -> Antenna:
        return antenna

    def powers(self, station: int, users: Array | slice) -> Array:
        return np.array([self.scenario.stations[station].power])

    def problem_keys(self, station: int, users: Array) -> dict[str, Any]:
        own = self.scenario.stations[station]
        return {"power": own.power, "uplink": None, "converters": own.converters}

    def cell_keys(self, drop: DropState, station: int, users: Array) -> dict[str, Any]:
        """A user reports the geometric mean so far, which predicts its mean rate."""
        if len(drop.models) == 1:
            return {}
        heard = np.zeros(users.size)
        for sent in drop.transmissions:
            if sent.station != station:
                received = received_of(
                    sent.solution,
                    drop.channels[sent.station][:, user_rows(users, self.scenario.user_antennas)],
                )
                powers = np.vecdot(received, received).real.sum(axis=0)
                heard += powers.reshape(users.size, -1).mean(axis=1)
        logs = self._reports
        logs[users] += np.log1p(heard * (1 + self.scenario.evm) / self.scenario.noise)
        return {"interference": np.expm1(logs[users] / max(drop.slot // self.scenario.refresh, 1))}

    def received(self, drop: DropState) -> Heard:
        scenario = self.scenario
        users, noise = scenario.placement.size, scenario.noise / scenario.subcarriers
        from_others, needs_reports = (
            np.zeros((scenario.subcarriers, users)),
            not scenario.link_adaptation._is_ideal,
        )

        def beams() -> Iterator[tuple[Array, Array]]:
            for own in drop.transmissions:
                received = drop.at_chains(received_of(own.solution, drop.channels[own.station]))
                if needs_reports:
                    powers = np.vecdot(received, received).real.reshape(*from_others.shape, -1)
                    from_others[:] += powers.mean(axis=2) * (drop.serving != own.station)
                yield received, _padded(own.beam_users, received.shape[2])
            for noise in drop.surface_noise:  # which carries no further distortion
                yield (
                    drop.at_chains(noise) / math.sqrt(1 + scenario.evm),
                    np.full(noise.shape[2], -1),
                )

        if any(own.solution.problem.posed.air.scheme for own in drop.transmissions):
            bits = self._decoded(drop, [own for own, _ in beams()])
            return Heard(bits, bits > 0, np.expm1(bits * math.log(2))[..., None], from_others)
        if scenario.system.user_chains > 1 and drop.transmissions:
            received, owners = (
                np.concatenate(part, axis=-1) for part in zip(*beams(), strict=True)
            )
            served = np.unique(owners[owners >= 0])  # the others have no rate
            rows = received[:, user_rows(served, scenario.system.user_chains)]
            places = np.where(owners < 0, -1, np.searchsorted(served, owners))
            heard = Amplitudes.of_beams(rows, places, served.size, noise, scenario.evm)
            bits, streams = np.zeros((2, *from_others.shape))
            sinr, each = (
                np.zeros((*bits.shape, scenario.streams)),
                heard.stream_sinr(scenario.streams),
            )
            bits[:, served], streams[:, served], sinr[:, served, : each.shape[2]] = (
                heard.bits,
                heard.streams,
                each,
            )
            return Heard(bits, streams, sinr, from_others)
        signal, others = powers = np.zeros((2, scenario.subcarriers, users))
        for received, owners in beams():  # one at a time, since all beams at all users are many
            add_powers(np.ascontiguousarray(received), owners, powers)
        bits = bits_of(signal, others, noise, scenario.evm)
        sinr = np.expm1(bits * math.log(2))[..., None] * (np.arange(scenario.streams) == 0)
        return Heard(bits, signal > 0, sinr, from_others)

    def _decoded(self, drop: DropState, parts: list[Array]) -> Array:
        """Return the rates, (K, M), by each cell's access, given what all get of each sender."""
        scenario, chains = self.scenario, self.scenario.system.user_chains
        bits = np.zeros((scenario.subcarriers, scenario.placement.size))
        for n, own in enumerate(drop.transmissions):
            rows, scheme = user_rows(own.users, chains), own.solution.problem.posed.air.scheme
            received = np.dstack(
                [part[:, rows] for part in [parts[n], *parts[:n], *parts[n + 1 :]]]
            )
            owners = _padded(
                own.solution.problem.posed.owners(own.beam_users.size), received.shape[2]
            )
            heard = Amplitudes(
                received.reshape(len(bits), own.users.size, chains, -1),
                scheme.decoding(owners.size) if scheme else Decoding.linear(owners, own.users.size),
                usual_noise(scenario.noise / len(bits), scenario.evm),
            ).bits
            bits[:, own.users] = (
                scheme.limits(heard.mean(axis=0))[0] @ scheme.credit(own.solution.shares)
                if scheme
                else heard
            )
        return bits

    def predicted(self, own: Transmission) -> Array:
        solution, problem = own.solution, own.solution.problem
        reported = (
            0 * problem.interference if self._reported is None else self._reported[:, own.users]
        )
        direction = attrs.evolve(problem.posed.direction, interference=reported * (1 + problem.evm))
        return solution._heard(solution.state.channels, direction).stream_sinr(problem.streams)

    def reported(self, drop: DropState, own: Transmission, data_share: float) -> Problem | None:
        problem = own.solution.problem
        heard, noise = np.zeros(problem.interference.shape), problem.noise / problem.subcarriers
        for sent in drop.transmissions:
            if sent is not own:
                received = received_of(sent.solution, drop.to_chains(sent.station, own.users))
                heard += np.vecdot(received, received).real.reshape(*heard.shape, -1).mean(axis=2)
        heard *= 1 + problem.evm
        excess = (problem.interference - heard) / (heard + noise)
        if (
            excess.min() >= -1e-6
            and excess.max() <= 2 * _SETTLED
            and data_share == problem.data_share
        ):
            return None
        reported = heard + _SETTLED * np.minimum(heard + noise, 10 * heard)
        return cast(
            Problem | None,
            attrs.evolve(
                problem,
                interference=reported,
                data_share=data_share,
                previous=alone(own.solution),
            ),
        )


def _padded(owners: Array, beams: int) -> Array:
    return owners if owners.size == beams else np.append(owners, np.full(beams - owners.size, -1))
