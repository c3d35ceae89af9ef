"""What solvers and the engine need of a problem: its link, its direction and its conditions."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from simnf.antennas.base import circuit_of
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.links.access import Scheme
from simnf.links.amplifying import amplifying_of
from simnf.links.arrival import Air
from simnf.links.direction import Direction
from simnf.links.downlink import Downlink
from simnf.links.dual import rates_of
from simnf.links.emission import Devices
from simnf.links.link import Link
from simnf.links.reception import Conditions, Key
from simnf.links.signals import strongest_modes
from simnf.links.ways import Ways


class Posed:
    """The inside of a `Problem`. `given` is its link, if that is more than its channel."""

    def __init__(self, problem: Any, given: Link | None) -> None:
        self._problem, self._given = problem, given

    @property
    def rows(self) -> Array:
        """H with a row for each antenna of each user, (K, M·Q, N)."""
        return cast(
            Array,
            self._problem.arrays.reshape(
                self._problem.subcarriers, -1, self._problem.antenna.elements
            ),
        )

    @property
    def undistorted_snr(self) -> float:
        """`snr`·(1 + ε), where an undistorted SINR₀ gives 1/SINR = ε + (1 + ε)/SINR₀."""
        return float(self._problem.snr * (1 + self._problem.evm))

    @cached_property
    def link(self) -> Link:
        """All that the station can shape on the way to its users."""
        if self._given is not None:
            return self._given
        antenna = self.direction.antenna_in_use(self._problem.antenna)
        return Link.along(antenna, self._problem.frequencies, Ways(self.rows))

    @cached_property
    def direction(self) -> Direction:
        return self._problem.uplink or Downlink(
            self._problem.power,
            circuit_of(self._problem.antenna).groups,
            self._problem.interference,
            self.air,
        )

    @cached_property
    def air(self) -> Air:
        """The access scheme, the devices and the surfaces that amplify."""
        own, scheme = self._problem, None
        if not own.access._is_linear:
            scheme = Scheme(own.access, (self.modes @ own.arrays)[:, :, 0], own.priorities)
        devices = Devices.of(own.antenna, own.power, own.converters, own.amplifier)
        return Air(scheme, devices, amplifying_of(self._given))

    @property
    def data_beams(self) -> int:
        """How many beams carry data."""
        return int(
            self.air.scheme.beams
            if self.air.scheme
            else self._problem.users * self._problem.streams
        )

    @cached_property
    def modes(self) -> Array:
        """Each user's d strongest left singular vectors, as rows: (K, M, d, Q)."""
        return strongest_modes(self._problem.arrays, self._problem.streams)

    @cached_property
    def live_modes(self) -> Array:
        """`modes`, with zeros for those that are not worth an equal share of their user's power.

        A mode counts by what it has above the strongest mode that a white CSI error would make.
        """
        heard, budgets = self.modes @ self._problem.arrays, self.direction.budgets
        errors = (
            self._problem.variance
            * (self._problem.antenna.elements**0.5 + self._problem.antennas**0.5) ** 2
        )
        gains = np.maximum(np.vecdot(heard, heard).real - errors[:, None], 0)
        snrs = gains * (
            budgets[:, None]
            * budgets.size
            / self._problem.users
            * (1 + self._problem.evm)
            / self._problem.noise
        )
        counts = np.arange(1, self._problem.streams + 1)
        rates = [rates_of(snrs[..., :n] / n, float(self._problem.evm)).sum(axis=2) for n in counts]
        return np.asarray(self.modes * (counts <= np.argmax(rates, 0)[..., None] + 1)[..., None])

    def owners(self, beams: int) -> Array:
        """Return the user of each of so many beams, and −1 for the extra ones."""
        users = np.arange(beams) // self._problem.streams
        return np.where(
            users < self._problem.users * (not self._problem.access.is_one_message), users, -1
        )

    def conditions(self, beams: int, shares: Array | None = None) -> Conditions:
        """Return what the station knows of a reception besides its amplitudes."""
        return Conditions(
            priorities=self._problem.priorities,
            owners=self.owners(beams),
            noise=self._problem.noise / self._problem.subcarriers,
            evm=self._problem.evm,
            wavelength=self._problem.antenna.wavelength,
            bandwidth=self._problem.bandwidth,
            components=partial(getattr, self.link, "components"),
            data_share=self._problem.data_share,
            senders=self._problem.cells,
            echoes={
                name: own.echo for name, own in self._problem.points.items() if own.echo is not None
            },
            shares=shares,
            varying_echoes=tuple(
                name for name, own in self._problem.points.items() if own.slope_link
            ),
            ports=max((own.ports for own in self._problem.points.values()), default=1),
        )

    def reach(self, read: Iterable[tuple[str, str]]) -> tuple[Link, dict[Key, slice]]:
        """Return the link to the users and on to points, with the rows of each."""
        link = self.link
        places: dict[Key, slice] = {}
        for kind, name in sorted(read):
            own, first = self._problem.points[name], link.channels.shape[1]
            rows = own.slopes if kind == "slopes" else own.channels
            if rows is None:
                raise InputError("lacks its slopes, which a scenario provides", f"points.{name}")
            way = own.slope_link if kind == "slopes" else own.link
            link = link.with_rows(rows) if way is None else link.joined(way)
            places[kind, name] = slice(first, link.channels.shape[1])
        return link, places

    def reach_points(self) -> tuple[Link, dict[Key, slice]]:
        return self.reach(
            (kind, name) for name, own in self._problem.points.items() for kind in own.kinds
        )
