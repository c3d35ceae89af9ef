"""What a receiver would get at any points from stations that have been solved."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np
import scipy
from numpy.typing import ArrayLike

from simnf.antennas.base import circuit_of
from simnf.channels import Channel, NearField
from simnf.channels.base import traits_of
from simnf.channels.near_field import on_elements
from simnf.channels.receivers import Receivers
from simnf.channels.waves import waves_of
from simnf.core import limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.core.geometry import as_points
from simnf.links.signals import bits_of
from simnf.precoders import Problem, Solution

_FOCUSED_POINTS = 256
_BLOCK = 64  # receivers whose rows of H are held at once


class Probe:
    """Evaluates the B beams of one solution, or of several stations' solutions, at P points.

    `channel` is one model for all, or one for each solution; near-field by default, whose
    compiled kernel never holds the points × elements matrix.

    The field at a point with the channel h is h·W, in √W, and the power is its squared magnitude.

    Example:
        >>> antenna = nf.FullyDigital(length="10 cm", frequency="28 GHz")
        >>> h = nf.NearField().matrix(antenna, [[0, 0, 0.3]])
        >>> problem = nf.Problem(antenna=antenna, channel=h, power="0 dBm", noise="-90 dBm")
        >>> probe = nf.Probe(nf.precoder("mrt").solve(problem))
        >>> print(probe.power([[-0.1, 0, 0.3], [0, 0, 0.3], [0, 0, 1]]).argmax())  # at the focus
        1
    """

    def __init__(
        self,
        solution: Solution | Sequence[Solution],
        channel: Channel | Sequence[Channel] | None = None,
    ) -> None:
        self._solutions = [solution] if isinstance(solution, Solution) else list(solution)
        if not isinstance(channel, Sequence):
            channel = [channel or NearField()] * len(self._solutions)
        self._channels = list(channel)
        if not all(traits_of(own).has_field for own in self._channels):
            raise InputError("is drawn anew for each receiver, so it has no field", "channel")
        self._problem = self._solutions[0].problem

    def _weights(self, solution: Solution, subcarrier: int) -> Array:
        return np.asarray(solution.weights.reshape(-1, *solution.weights.shape[-2:])[subcarrier])

    def _checked(self, points: ArrayLike) -> Array:
        world = as_points(points)
        limits.check_count(len(world), "probe points")
        beams = sum(solution.digitals.shape[2] for solution in self._solutions)
        limits.check_memory(64 * len(world) * beams, "this probe")
        return world

    def _fields(self, points: ArrayLike, subcarrier: int | None) -> list[tuple[Array, Array]]:
        """Return each station's H·W, (P, M), and channel gains, (P,)."""
        world = self._checked(points)
        k = self._problem.subcarriers // 2 if subcarrier is None else subcarrier
        frequency = float(self._problem.frequencies[k])
        return [
            channel.field(solution.antenna, world, self._weights(solution, k), frequency)
            for solution, channel in zip(self._solutions, self._channels, strict=True)
        ]

    def field(self, points: ArrayLike, subcarrier: int | None = None) -> Array:
        """Return H·W, (P, B), in √W, on one subcarrier: by default the middle one."""
        return np.hstack([field for field, _ in self._fields(points, subcarrier)])

    def power(self, points: ArrayLike, subcarrier: int | None = None) -> Array:
        """Return |h·w|²/(‖h‖²·‖w‖²), (P, B): 1 at a perfect focus, whatever the path loss.

        Polarised beams count with the power of both polarisations.
        """
        k = self._problem.subcarriers // 2 if subcarrier is None else subcarrier
        world, frequency = self._checked(points), float(self._problem.frequencies[k])
        return np.hstack(
            [
                waves_of(own.antenna).focus(
                    model, own.antenna, world, self._weights(own, k), frequency
                )
                for own, model in zip(self._solutions, self._channels, strict=True)
            ]
        )

    def rates(self, points: ArrayLike) -> Array:
        """Return the rate of each beam's user, were it at each point: (P, B), in bit/s/Hz."""
        return self._rates(partial(self.field, points))

    def _rates_at(self, receivers: Receivers) -> Array:
        """Return `rates` for P receivers with one element each, of any pattern and slant."""
        count = len(self._checked(receivers.centres))
        parts = (slice(first, first + _BLOCK) for first in range(0, count, _BLOCK))
        return np.vstack([self._rates(partial(self._heard, receivers.of_users(s))) for s in parts])

    def _heard(self, receivers: Receivers, k: int) -> Array:
        band = self._problem.frequencies[[k]]
        return np.hstack(
            [
                model.reaching(own.antenna, receivers, band)[0] @ self._weights(own, k)
                for own, model in zip(self._solutions, self._channels, strict=True)
            ]
        )

    def _rates(self, field: Callable[[int], Array]) -> Array:
        subcarriers = self._problem.subcarriers
        noise = self._problem.noise / subcarriers
        total: Array = np.zeros(())
        for k in range(subcarriers):
            power = np.abs(field(k)) ** 2
            total = total + bits_of(power, _of_the_others(power), noise, self._problem.evm)
        return cast(Array, total / subcarriers)

    def coverage(self, points: ArrayLike) -> Array:
        """Return the rate, (P,), of a newcomer on whom its best station focused all its power.

        The other stations keep their beams, and interfere. What an analog network or a budget
        adds to the bare elements' gain is exact up to 256 points. On more, it is taken from the
        nearest of 256.
        """
        world, subcarriers = as_points(points), self._problem.subcarriers
        pairs = zip(self._solutions, self._channels, strict=True)
        focusing = [_focusing(solution, channel, world) for solution, channel in pairs]
        total: Array = np.zeros(())
        for k in range(subcarriers):
            fields = self._fields(world, k)
            heard = np.column_stack([(np.abs(field) ** 2).sum(axis=1) for field, _ in fields])
            signal = np.column_stack(
                [
                    gains * own[k, nearest]
                    for (_, gains), (own, nearest) in zip(fields, focusing, strict=True)
                ]
            )
            noise = self._problem.noise / subcarriers
            total = total + bits_of(signal, _of_the_others(heard), noise, self._problem.evm)
        return np.asarray(total.max(axis=1) / subcarriers)


def _focusing(solution: Solution, channel: Channel, points: Array) -> tuple[Array, Array]:
    """Return the power that a matched beam brings, over ‖h‖², at S points, (K, S), in watts.

    With it comes the index of the nearest of those S for each of the (P, 3) points.
    """
    problem = solution.problem
    antenna = solution.antenna
    band = problem.frequencies
    power = problem.power / problem.subcarriers
    ideal = np.full((len(band), 1), power), np.zeros(len(points), dtype=int)
    if (
        not antenna.is_tunable
        and antenna.budget != "coupled"
        and circuit_of(antenna).groups is None
    ):
        return ideal
    rng = np.random.default_rng(0)
    sites = points[rng.permutation(len(points))[:_FOCUSED_POINTS]]
    conditions = {k: getattr(problem, k) for k in ("antenna", "power", "noise", "bandwidth")}
    found = {}
    for site in np.delete(sites, on_elements(antenna, sites), axis=0):
        rows = channel.matrices(antenna, site[None], band)
        if (bare := np.vecdot(rows, rows).real[:, 0]).all():
            network = (
                solution.network
                if antenna.moves
                else Problem(channel=rows, **conditions).matched_network()
            )
            effective = network.effective(rows)
            beams = network.unit_beams(network.matched_beams(effective)) * np.sqrt(power)
            if (groups := circuit_of(antenna).groups) is not None:
                beams /= np.sqrt(max(groups.loads(*network.shares(beams)).max() / problem.power, 1))
            found[tuple(site)] = np.abs(effective @ beams)[:, 0, 0] ** 2 / bare
    if not found:
        return ideal
    _, nearest = scipy.spatial.KDTree(list(found)).query(points)
    return np.column_stack(list(found.values())), nearest


def _of_the_others(power: Array) -> Array:
    """Sum all columns but each one's own, without the subtraction that would lose digits."""
    others = np.zeros_like(power)
    others[:, 1:] += np.cumsum(power[:, :-1], axis=1)
    others[:, :-1] += np.cumsum(power[:, :0:-1], axis=1)[:, ::-1]
    return others
