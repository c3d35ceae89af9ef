"""Echoes on a link whose settings change the channels to the targets."""

from collections.abc import Callable, Mapping

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.links.arrival import Arrival, Backward
from simnf.links.link import State
from simnf.links.points import Echo, Points
from simnf.links.reception import Conditions, Key, Reception, Slopes


def arrived(
    arrival: Arrival,
    state: State,
    places: Mapping[Key, slice],
    conditions: Conditions,
    power: float,
) -> tuple[Reception, Callable[[Slopes, Array], Backward]]:
    """Return an arrival's reception, and the way back from the slopes by that and by the loads."""
    echoes = Echoes(state.channels, places, conditions)
    amplitudes = {key: arrival.received[:, rows] for key, rows in places.items()}

    def back(slopes: Slopes, by_loads: Array) -> Backward:
        (by_amplitudes, waves), by_received = echoes.back(slopes), np.zeros_like(arrival.received)
        for key, slope in by_amplitudes.items():
            by_received[:, places[key]] = slope
        found = arrival.back(slopes.bits, by_received, by_loads)
        return found if waves is None else found._replace(pull=found.pull._replace(waves=waves))

    return echoes.reception(arrival.bits, power, amplitudes), back


class Echoes:
    """Makes a reception on (K, J, N) channels whose rows at `places` hold whole slopes.

    Where no echo varies, it changes nothing.
    """

    def __init__(
        self, channels: Array, places: Mapping[Key, slice], conditions: Conditions
    ) -> None:
        self._channels, self._places, self._conditions = channels, places, conditions
        self._targets = {
            name: Points.with_slopes(
                channels[:, places["field", name]][:, :: conditions.ports],
                channels[:, places["slopes", name]],
            )
            for name in conditions.varying_echoes
            if ("slopes", name) in places
        }

    def reception(self, bits: Array, power: float, amplitudes: dict[Key, Array]) -> Reception:
        """Return what arrives, given what each place's rows get."""
        self._given, conditions = amplitudes, self._conditions
        for name, own in self._targets.items():
            assert own.echo is not None
            along = own.echo.along[..., None] * self._field(name)[:, :, None]
            whole = amplitudes["slopes", name]
            amplitudes = amplitudes | {("slopes", name): whole - along.reshape(whole.shape)}
            conditions = attrs.evolve(conditions, echoes={**conditions.echoes, name: own.echo})
        return Reception(bits, power, amplitudes, conditions)

    def _field(self, name: str) -> Array:
        return self._given["field", name][:, :: self._conditions.ports]

    def back(self, slopes: Slopes) -> tuple[dict[Key, Array], Array | None]:
        """Return the slopes by what the rows get, and any by the rows as a `Pull`'s waves."""
        by_given = {key: own for key, own in slopes.amplitudes.items() if key[0] != "echo"}
        if not self._targets:
            return by_given, None
        by_rows, ports = np.zeros(self._channels.shape, dtype=complex), self._conditions.ports
        for name, own in self._targets.items():
            assert own.echo is not None and own.slopes is not None
            (gains, along, _), h, field = own.echo, own.channels, self._field(name)
            g = own.slopes.reshape(*gains.shape, 3, -1)
            by_echo = Echo.unpacked(slopes.amplitudes.get(("echo", name), 0 * own.echo.packed()))
            by_slopes = by_given.get(("slopes", name), 0 * self._given["slopes", name]).reshape(
                *g.shape[:3], -1
            )
            by_field = np.array(by_given.get(("field", name), 0 * self._given["field", name]))
            by_field[:, ::ports] -= (along.conj()[..., None] * by_slopes).sum(axis=2)
            by_given["field", name] = by_field
            by_g = (by_echo.across + by_echo.across.conj().mT) @ g
            by_along = (
                by_echo.along
                - np.vecdot(field[:, :, None], by_slopes)
                - np.vecdot(h[:, :, None], by_g)
            )
            by_along /= np.maximum(gains, 1e-300)[..., None]
            by_gains = by_echo.gains - np.vecdot(by_along, along).real
            whole = g + along[..., None] * h[:, :, None]
            by_h = (by_along.conj()[..., None] * whole - along.conj()[..., None] * by_g).sum(axis=2)
            by_rows[:, self._places["field", name]][:, ::ports] = by_h + 2 * by_gains[..., None] * h
            by_whole = by_g + by_along[..., None] * h[:, :, None]
            by_rows[:, self._places["slopes", name]] = by_whole.reshape(own.slopes.shape)
        return by_given, by_rows.conj().mT
