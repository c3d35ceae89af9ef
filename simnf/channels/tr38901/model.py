"""The channel `3gpp`: its keys, and how a link is put together."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from attrs.converters import optional

from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.channels.base import LargeScale, Traits, refuse_turning
from simnf.channels.hop import Hop
from simnf.channels.receivers import Receivers
from simnf.channels.statistical import UNDRAWN, Statistical
from simnf.channels.tr38901 import tables
from simnf.channels.tr38901.coefficients import Band, Ends, fill, ray_gains
from simnf.channels.tr38901.large_scale import LOS, Links, parameters
from simnf.channels.tr38901.rays import Rays, direct_paths, following, rays_of
from simnf.channels.tr38901.validity import out_of_range
from simnf.channels.tr38901.visibility import visible_amplitudes
from simnf.core import fields
from simnf.core.arrays import Array, squared_size
from simnf.core.errors import InputError, shown, suggestion
from simnf.core.geometry import Point, ground_axes
from simnf.core.units import SPEED_OF_LIGHT

_Link = tuple[Antenna, int, Receivers, Array]
_BLOCK_USERS = 256
_MOST_SQUINT = 0.05  # the apertures' delay times the bandwidth, which changes a rate by under 1%
_NOT_BUILT = ("rma", "sma", "cdl", "tdl")


def _scenario(value: object) -> str:
    name = str(value).lower()
    if name not in tables.ENVIRONMENTS:
        known = ", ".join(tables.ENVIRONMENTS)
        if name.startswith(_NOT_BUILT):
            raise InputError(f"{shown(value)} of TR 38.901 is not implemented; simnf has {known}")
        raise InputError(f"{shown(value)} is not a choice; {suggestion(name, tables.ENVIRONMENTS)}")
    return name


def _los(value: object) -> bool | str:
    if not isinstance(value, bool | np.bool_) and value != "random":
        raise InputError(f'expected "random", true or false, got {shown(value)}')
    return value if isinstance(value, str) else bool(value)


def _o2i(value: object) -> str | float:
    if isinstance(value, str) and value not in ("low", "high"):
        raise InputError(f'expected "low", "high" or the share that is high, got {shown(value)}')
    return value if isinstance(value, str) else fields.fraction(value)


def _hall(value: object) -> Point:
    length, width, height = fields.listed(value, fields.length, "[length, width, height]", 3)
    return length, width, height


def _density(value: object) -> float:
    if not 0 <= (density := fields.number(value)) < 1:
        raise InputError(f"expected a share of the floor from 0 to below 1, got {shown(value)}")
    return density


@attrs.frozen(kw_only=True)
class TR38901(Statistical, name="3gpp"):
    """3GPP TR 38.901, Release 19, with its near field and its spatial non-stationarity.

    Clauses 7.4 and 7.5 give each link its path loss and about 20 clusters of 20 polarised rays.
    By 7.6.13, a ray that leaves along r̂ has the phase k·(d₁ − ‖d₁·r̂ − p‖) at the element p,
    with d₁ the distance to its source, and likewise at the user. By 7.6.14.1.3, a cluster may be
    visible to only a part of the station's array. Heights count along the scenario's `vertical`.

    Example:
        >>> antenna = nf.FullyDigital(rows=4, columns=8, frequency="7 GHz", position=[0, 10, 0])
        >>> nf.TR38901(scenario="umi").matrix(antenna, [[0, 1.5, 40], [20, 1.5, 90]]).shape
        (2, 32)
    """

    scenario: str = attrs.field(converter=_scenario)
    """"umi", "uma", "inh", "inh-mixed", "inf-sl", "inf-dl", "inf-sh" or "inf-dh"."""
    los: bool | str = attrs.field(default="random", converter=_los)
    """Whether the links have a line of sight, or "random" for the report's probability."""
    indoor: float = attrs.field(default=0.0, converter=fields.fraction)
    """The share of the users who are in buildings, for "umi" and "uma"."""
    o2i: str | float = attrs.field(default="low", converter=_o2i)
    """The buildings' penetration loss: "low", "high", or the share of them in which it is high."""
    near_field: bool = attrs.field(default=True, converter=fields.flag)
    """Whether the waves are spherical at both ends. It changes no draw."""
    non_stationary: bool = attrs.field(default=False, converter=fields.flag)
    """Whether clusters may be visible to only a part of the array. It changes no other draw."""
    squint: bool | None = attrs.field(default=None, converter=optional(fields.flag))
    """Whether the arrays have each subcarrier's own phases; by default where that matters."""
    hall: Point | None = attrs.field(default=None, converter=optional(_hall))
    """A factory's length, width and height, in metres; by default the report's calibration's."""
    clutter_density: float | None = attrs.field(default=None, converter=optional(_density))
    """The share of a factory's floor that its machines cover."""
    clutter_height: float | None = attrs.field(default=None, converter=optional(fields.distance))
    """The height of a factory's machines, in metres."""
    clutter_size: float | None = attrs.field(default=None, converter=optional(fields.length))
    """The typical size of a factory's machines, in metres."""
    _hop: Hop = attrs.field(default=UNDRAWN, init=False, eq=False, repr=False)

    @property
    def _place(self) -> tables.Environment:
        """The scenario's tables, with a factory's keys."""
        place = tables.ENVIRONMENTS[self.scenario]
        if place.clutter is None:
            return place
        given: dict[str, Any] = {
            key: value
            for key in ("density", "height", "size")
            if (value := getattr(self, f"clutter_{key}")) is not None
        }
        return place._replace(hall=self.hall or place.hall, clutter=place.clutter._replace(**given))

    @property
    def is_far_field(self) -> bool:
        return not self.near_field

    @property
    def _indoor_share(self) -> float:
        return 0.0 if self._place.hall else self.indoor

    @property
    def _traits(self) -> Traits:
        shortest = 0.0 if self._place.hall else self._place.reach[0]
        return super()._traits._replace(
            is_sum_of_tones=True,
            reads_heights=True,
            indoor_share=self._indoor_share,
            shortest_link=shortest,
        )

    def check(self, antenna: Antenna, subcarriers: int, drops: int, stations: int) -> None:
        refuse_turning(self, antenna)
        super().check(antenna, subcarriers, drops, stations)
        if self.non_stationary and antenna.budget == "coupled":
            raise InputError(
                'expected false under the "coupled" power constraint; a cluster that only some '
                "elements see would give gain to beams that cost almost no power",
                "non_stationary",
            )

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str]:
        clutter, keys = self._place.clutter, {}
        if not self._indoor_share:
            keys["o2i"] = "no user is in a building that the waves must enter; set indoor"
        if self._place.hall:
            keys |= dict.fromkeys(("indoor", "o2i"), 'only "umi" and "uma" have buildings')
        of_clutter = ("clutter_density", "clutter_height", "clutter_size")
        if clutter is None:
            keys |= dict.fromkeys(("hall", *of_clutter), "the scenario is not a factory")
        elif self.los != "random":
            keys |= dict.fromkeys(of_clutter, "los is given")
        elif not clutter.is_below_station:
            keys["clutter_height"] = "the station is within the clutter in this scenario"
        if scenario.subcarriers == 1:
            keys["squint"] = "there is only one subcarrier"
        return keys

    def report_notes(self, scenario: Any, station: Any) -> Iterator[str]:
        if any(own.knowledge._reckons for own in scenario.stations):
            yield "Positions say nothing about TR 38.901's rays, so CSI from them is of free space"
        if scenario.system.has_moving_users:
            yield "TR 38.901's scattered rays and path loss stay for a drop, while the users move"
        lag = max(own.aperture for own in station.antenna.apertures()) * scenario.bandwidth
        if (
            self.squint is False
            and scenario.subcarriers > 1
            and lag > _MOST_SQUINT * SPEED_OF_LIGHT
        ):
            yield "With squint = false, all subcarriers have the carrier's phases over the arrays"

    def _links(self, panel: Antenna, index: int, receivers: Receivers) -> Links:
        hop, place = self._hop, self._place
        axes, are_users = ground_axes(hop.vertical), receivers.name == "users"
        site = hop.station if hop.site is None else hop.site
        indoors = hop.indoors[receivers.indices] if are_users and hop.indoors is not None else None
        ends: dict[str, Any] = {"from_surface": hop.from_surface, "to_surface": hop.to_surface}
        return Links(
            scenario=self.scenario,
            hall=place.hall,
            clutter=place.clutter,
            carrier=panel.frequency / 1e9,
            los=self.los if isinstance(self.los, bool) else None,
            indoor=self._indoor_share * (hop.to_surface is None),
            high_loss=float(self.o2i == "high") if isinstance(self.o2i, str) else self.o2i,
            hop=Hop(seed=hop.seed, station=site, vertical=hop.vertical, **ends),
            panel=index,
            sender=tuple((axes @ panel.pose.origin).tolist()),
            name=receivers.name,
            indices=tuple(receivers.indices.tolist()),
            starts=tuple(map(tuple, (hop.starts_of(receivers) @ axes.T).tolist())),
            indoors=None if indoors is None else tuple(indoors.tolist()),
        )

    def _from_panel(
        self, panel: Antenna, index: int, receivers: Receivers, frequencies: Array
    ) -> Array:
        users, slants = len(receivers.centres), (receivers._copies, radiators(panel).copies)
        counts = (receivers.antennas // slants[0], panel.elements // slants[1])
        shape = (len(frequencies), users, slants[0], counts[0], slants[1], counts[1])
        out = np.zeros(shape, dtype=complex)
        for first in range(0, users, _BLOCK_USERS):
            some = slice(first, first + _BLOCK_USERS)
            self._fill(out[:, some], panel, index, receivers.of_users(some), frequencies)
        return out.reshape(len(frequencies), -1, panel.elements)

    def _fill(
        self, out: Array, panel: Antenna, index: int, receivers: Receivers, frequencies: Array
    ) -> None:
        """Write the channels into (K, M, S_rx, P_rx, S_tx, P)."""
        moved = receivers.centres - self._hop.starts_of(receivers)
        rays = following(rays_of(self._links(panel, index, receivers)), moved, self._hop.vertical)
        self._write(out, rays, rays.powers, (panel, index, receivers, frequencies), moved[:, None])

    def _write(self, out: Array, rays: Rays, powers: Array, link: _Link, moved: Array) -> None:
        """Write some rays of links whose clusters have these powers, for (M, J, 3) moves."""
        panel, index, receivers, frequencies = link
        gains, places = ray_gains(rays, panel, receivers), radiators(panel).places @ panel.pose.axes
        bands, each = (
            [Band(frequencies, panel.frequency, panel.frequency)],
            out.shape[3] // moved.shape[1],
        )
        if self._squints(panel, receivers) if self.squint is None else self.squint:
            bands = [Band(np.array([own]), panel.frequency, own) for own in frequencies.tolist()]
        parts = np.split(out, len(bands))
        for m, visible in enumerate(self._visibilities(panel, index, receivers, powers)):
            ends = Ends(places, receivers.offsets[m, :each], moved[m], visible)
            for part, band in zip(parts, bands, strict=True):
                fill(part[:, m], rays, m, gains[m], ends, band, is_near=self.near_field)

    def _along(self, antenna: Antenna, ends: Sequence[Receivers], frequencies: Array) -> Array:
        """The scattered waves over the array are found once, and the direct path each time."""
        users, slants = len((first := ends[0]).centres), (first._copies, radiators(antenna).copies)
        is_plain = antenna.apertures()[0] is antenna and not (first._coupled or self._needs_checks)
        turns = any(not np.array_equal(own._frames, first._frames) for own in ends)
        if not is_plain or turns or users > _BLOCK_USERS:
            return super()._along(antenna, ends, frequencies)
        rays, each = rays_of(self._links(antenna, 0, first)), first.antennas // slants[0]
        moved = np.stack([own.centres - self._hop.starts_of(own) for own in ends], axis=1)
        shape = (
            len(frequencies),
            users,
            slants[0],
            len(ends),
            each,
            slants[1],
            antenna.elements // slants[1],
        )
        out = np.zeros(shape, np.complex64)
        scattered = rays._replace(powers=rays.powers * (np.arange(rays.powers.shape[1]) > 0))
        self._write(
            out.reshape(*shape[:3], -1, *shape[5:]),
            scattered,
            rays.powers,
            (antenna, 0, first, frequencies),
            moved,
        )
        seen = np.flatnonzero(rays.powers[:, 0])
        for j, own in enumerate(ends if seen.size else ()):
            direct = following(direct_paths(rays, seen), moved[seen, j], self._hop.vertical)
            found = np.zeros((shape[0], seen.size, shape[2], *shape[4:]), dtype=complex)
            link = antenna, 0, own.of_users(seen), frequencies
            self._write(found, direct, rays.powers[seen], link, moved[seen, j, None])
            out[:, :, :, j][:, seen] += found
        return np.moveaxis(out, 3, 0).reshape(len(ends), shape[0], -1, antenna.elements)

    def _squints(self, panel: Antenna, receivers: Receivers) -> bool:
        if panel.budget == "coupled" or receivers._coupled:  # each subcarrier has its own coupling
            return self._hop._band > 0
        radius = np.linalg.norm(receivers._at_start.offsets[0], axis=1).max()
        return bool((panel.aperture + 2 * radius) * self._hop._band > _MOST_SQUINT * SPEED_OF_LIGHT)

    def _visibilities(
        self, panel: Antenna, index: int, receivers: Receivers, powers: Array
    ) -> Iterator[Array | None]:
        if not self.non_stationary:
            yield from [None] * len(powers)
            return
        outline = (circuit_of(panel).motion.corners if panel.moves else radiators(panel).places)[
            :, :2
        ]
        span, law = np.array([outline.min(axis=0), outline.max(axis=0)]), self._place.visibility
        streams = self._hop.generators(receivers, index, "visibility")
        for rng, own in zip(streams, powers, strict=True):
            yield visible_amplitudes(rng, law, own, radiators(panel).places[:, :2], span)

    def _large_scale(self, antenna: Antenna, receivers: Receivers) -> LargeScale:
        gains, is_seen = np.zeros(len(receivers.centres)), np.zeros(len(receivers.centres), bool)
        for index, panel in enumerate(antenna.apertures()):
            large = parameters(self._links(panel, index, receivers))
            ways = self._hop.starts_of(receivers) - panel.pose.origin
            ways[~ways.any(axis=1)] = panel.pose.axes[2]
            ends = panel.field_vectors(ways), receivers.field_vectors(-ways, panel.frequency)
            sent, heard = (squared_size(own).sum(axis=2).mean(axis=1) for own in ends)
            gains += large.gains * sent * heard * panel.elements / antenna.elements
            is_seen |= large.conditions == LOS
        return LargeScale(gains, is_seen)

    def _cautions(self, antenna: Antenna, receivers: Receivers) -> Iterator[tuple[str, str]]:
        moved = np.linalg.norm(receivers.centres - self._hop.starts_of(receivers), axis=1)
        for index, panel in enumerate(antenna.apertures()):
            yield from out_of_range(self._links(panel, index, receivers), moved)
