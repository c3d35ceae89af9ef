"""Clause 7.5, steps 2 to 4: each link's condition, its gain, and its large-scale parameters."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import attrs
import numpy as np
import scipy

from simnf.channels.hop import Hop
from simnf.channels.tr38901 import path_loss, tables
from simnf.channels.tr38901.tables import PARAMETERS, Condition, Environment, Law
from simnf.core.arrays import Array
from simnf.core.geometry import Point

LOS, NLOS, O2I = range(3)
_WAVES = 64  # in a field that correlates the users
_STOREY = 3.0  # metres


@attrs.frozen(slots=False)
class Links:
    """From one site to M receivers: all that their draws depend on, so that sectors share them.

    Places are along the ground's two axes and the vertical.
    """

    scenario: str
    hall: Point | None
    clutter: tables.Clutter | None
    carrier: float
    """In GHz."""
    los: bool | None
    """None leaves it to chance."""
    indoor: float
    high_loss: float
    """The share of the buildings that have high-loss walls."""
    hop: Hop
    panel: int
    sender: Point
    name: str
    indices: tuple[int, ...]
    starts: tuple[Point, ...]
    indoors: tuple[bool, ...] | None
    """Who is in a building, if the placement has settled that."""

    @cached_property
    def place(self) -> Environment:
        """The scenario's tables, with this hall and clutter."""
        return tables.ENVIRONMENTS[self.scenario]._replace(hall=self.hall, clutter=self.clutter)

    @cached_property
    def ways(self) -> Array:
        """From the site to each receiver, (M, 3)."""
        return np.asarray(np.subtract(self.starts, self.sender))

    def at_carrier(self, law: Law) -> float:
        """Return a law of Table 7.5-6 at the carrier."""
        place = self.place
        f = max(self.carrier, place.lowest_carrier) + place.carrier_offset
        return float(law[0] * np.log10(f) + law[1])

    def generators(self, purpose: str) -> list[np.random.Generator]:
        """Return each link's own generator."""
        return [self.hop.rng(self.name, index, self.panel, purpose) for index in self.indices]


class Parameters(NamedTuple):
    """The large-scale draws of M links, (M,) each."""

    conditions: Array
    """`LOS`, `NLOS` or `O2I`."""
    gains: Array
    """By path loss, penetration and shadow fading."""
    values: dict[str, Array]
    """SF and K in dB, DS in seconds, and the angular spreads in degrees."""
    usual_zsd: Array
    """10 to the power of the mean of log10 ZSD."""
    zod_offsets: Array


@lru_cache(maxsize=64)
def parameters(links: Links) -> Parameters:
    """Draw the links' conditions and large-scale parameters."""
    place, station = links.place, links.sender[2]
    ground, user = np.hypot(*links.ways.T[:2]), np.array(links.starts)[:, 2]
    is_indoors, depths, walls = _buildings(links, ground)
    draws = np.array([rng.random(3) for rng in links.generators("condition")]).T
    is_seen = draws[0] < path_loss.los_probability(place, ground - depths, station, user)
    is_seen = is_seen if links.los is None else np.full(user.size, links.los)
    around = path_loss.surroundings(place, ground, user, draws[1:])
    losses = walls + path_loss.path_loss(
        place, links.carrier, ground, station, user, is_seen, around
    )
    outdoors = np.where(is_seen, LOS, NLOS)
    conditions = np.where(is_indoors, O2I, outdoors)
    moments = np.array([_moments(links, index) for index in range(len(place.conditions))])
    means, deviations = moments[conditions].T
    row = PARAMETERS.index("ZSD")  # which follows the part outdoors, by note 5 of Table 7.5-7
    departures = np.array([_departure(links, own, ground, user) for own in place.departures])
    means[row], deviations[row] = departures[outdoors, :, np.arange(user.size)].T
    values = dict(zip(PARAMETERS, means + deviations * _normals(links, conditions), strict=True))
    for name in PARAMETERS[2:]:
        values[name] = np.minimum(10 ** values[name], tables.WIDEST_SPREADS.get(name, np.inf))
    offsets = ~is_seen * _zod_offsets(links, ground, user)
    gains = 10 ** ((values["SF"] - losses) / 10)
    return Parameters(conditions, gains, values, 10 ** means[row], offsets)


def _buildings(links: Links, ground: Array) -> tuple[Array, Array, Array]:
    """Return who is indoors, how deep, and the loss in dB. A user has the same for all sites."""
    if not links.indoor:
        return np.zeros(ground.size, dtype=bool), np.zeros(ground.size), np.zeros(ground.size)
    drop = Hop(seed=links.hop.seed)
    draws = np.array([drop.rng(links.name, n, "building").random(5) for n in links.indices]).T
    is_indoors = draws[0] < links.indoor if links.indoors is None else np.array(links.indoors)
    depths = is_indoors * tables.DEEPEST_INDOORS * draws[1:3].min(axis=0)
    is_high, normal = draws[3] < links.high_loss, scipy.special.ndtri(draws[4])
    losses = is_indoors * path_loss.penetration_loss(links.carrier, is_high, depths, normal)
    return is_indoors, np.minimum(depths, ground), losses


def _moments(links: Links, index: int) -> Array:
    """Return a condition's means and deviations, (7, 2), but for ZSD's."""
    condition, moments = links.place.conditions[index], np.zeros((len(PARAMETERS), 2))
    for name, laws in condition.laws.items():
        moments[PARAMETERS.index(name)] = [links.at_carrier(law) for law in laws]
    moments[PARAMETERS.index("SF"), 1] = links.place.shadowing_db[index]
    if condition.by_hall and links.hall:
        volume_over_surface = 1 / sum(2 / side for side in links.hall)
        slope, constant = condition.by_hall
        moments[PARAMETERS.index("DS"), 0] += np.log10(slope * volume_over_surface + constant)
    return moments


def _departure(links: Links, law: tables.Departure, ground: Array, user: Array) -> Array:
    rise = user - links.sender[2]
    mean = links.at_carrier(law.mean) + law.per_km * ground / 1000 + law.per_height * (user - 1.5)
    mean += law.per_gap * np.abs(rise) + law.per_rise * np.maximum(rise, 0)
    deviation = np.full(user.size, links.at_carrier(law.deviation))
    return np.array([np.maximum(mean, law.least), deviation])


def _zod_offsets(links: Links, ground: Array, user: Array) -> Array:
    if (law := links.place.offset) is None:
        return np.zeros(user.size)
    decades = links.at_carrier(law.a) * np.log10(np.maximum(ground, law.b))
    decades += links.at_carrier(law.c) + law.per_height * (np.maximum(user, 0) - 1.5)
    return np.asarray(links.at_carrier(law.e) - 10**decades)


def _normals(links: Links, conditions: Array) -> Array:
    """Return standard normals, (7, M), correlated with each other and along each floor."""
    starts, normals = np.array(links.starts), np.empty((len(PARAMETERS), conditions.size))
    floors = np.maximum(starts[:, 2] // _STOREY, 0).astype(int) * (conditions == O2I)
    for index, floor in set(zip(conditions.tolist(), floors.tolist(), strict=True)):
        own, condition = (conditions == index) & (floors == floor), links.place.conditions[index]
        rng = links.hop.rng(links.panel, "field", index, floor)
        normals[:, own] = _mixing(condition) @ _fields(rng, condition.distances, starts[own, :2])
    return normals


def _mixing(condition: Condition) -> Array:
    matrix = np.eye(len(PARAMETERS))
    for pair, value in condition.correlations.items():
        one, other = map(PARAMETERS.index, pair.split())
        matrix[one, other] = matrix[other, one] = value
    return np.linalg.cholesky(matrix)


def _fields(rng: np.random.Generator, distances: tuple[float, ...], points: Array) -> Array:
    """Return Gaussian fields at (M, 2) points, (F, M), with the correlations exp(−d/distance).

    Each is a sum of waves drawn from that correlation's spectrum. Unlike a factorised covariance,
    it costs the same for each point, and gives a point its value whoever else is there.
    """
    size, phase, radius, turn = rng.random((4, len(distances), _WAVES))
    wavenumbers = np.sqrt((1 - radius) ** -2 - 1) / np.array(distances)[:, None]
    waves = wavenumbers * np.array([np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)])
    angles = np.tensordot(points, waves, 1) + 2 * np.pi * phase
    return np.asarray(np.vecdot(np.cos(angles), np.sqrt(-2 * np.log1p(-size) / _WAVES)).T)
