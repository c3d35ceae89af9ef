"""How sharply each beam focuses, and how many streams the channel can carry."""

from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.observers.base import Observer
from simnf.observers.drop import Drop
from simnf.observers.probe import Probe
from simnf.observers.sheets import array_axes, from_polar, to_polar
from simnf.observers.state import Transmission, user_rows

_SAMPLES = 100  # on each side of the user
_SIZES = ("beam_width", "beam_depth")


@attrs.frozen
class Focus(Observer, name="focus"):
    """Each user's `beam_width` and `beam_depth`, in metres, and the `degrees_of_freedom`.

    The first two lie between the half-power points of the normalised power of the user's strongest
    beam: along the arc through the user, in the plane of the array's longer side, and along the
    ray. They are infinite if the beam does not fall to half on both sides. The last is (tr R)²/‖R‖²
    for R = H·Hᴴ of a station's own users, as a mean over the subcarriers and the stations.
    """

    _metrics: ClassVar[frozenset[str] | None] = frozenset({*_SIZES, "degrees_of_freedom"})

    def on_drop(self, drop: Drop) -> None:
        scenario, system = drop.scenario, drop.scenario.system
        degrees = [
            _degrees(drop.channels[s][:, user_rows(users, scenario.user_antennas)])
            for s in np.unique(drop.serving)
            if (users := np.flatnonzero(drop.serving == s)).size
        ]
        drop.add_metric("degrees_of_freedom", float(np.mean(degrees)))
        has_field = system.traits.has_field and system.propagation.users is None
        if scenario.direction != "downlink" or scenario.surfaces or not has_field:
            drop.note(
                "Beams have a width and a depth only in the downlink, without surfaces, and on a "
                "channel model with a field between the users"
            )
            return
        sizes = np.full((len(drop.positions), 2), np.nan)
        for sent in drop.transmissions:
            probe, powers = Probe(sent.solution, drop.models[sent.station]), _powers(sent)
            for user in sent.users:
                if (own := powers * (sent.beam_users == user)).max() > 1e-12 * powers.max():
                    sizes[user] = _sizes(probe, sent, int(own.argmax()), drop.positions[user])
        for name, own in zip(_SIZES, sizes.T, strict=True):
            drop.add_user_column(name, own)
            if not np.isnan(own).all():
                drop.add_metric(name, float(np.nanmean(own)), unit="m")


def _degrees(channels: Array) -> float:
    values = np.linalg.svd(channels, compute_uv=False)
    powers = (values / (values[:, :1] + 1e-300)) ** 2
    return float(np.mean(powers.sum(axis=1) ** 2 / np.maximum((powers**2).sum(axis=1), 1)))


def _powers(sent: Transmission) -> Array:
    """Return what each beam radiates on the middle subcarrier."""
    weights = sent.solution.weights.reshape(-1, *sent.solution.weights.shape[-2:])
    return np.asarray(np.linalg.norm(weights[len(weights) // 2], axis=0) ** 2)


def _sizes(probe: Probe, sent: Transmission, beam: int, user: Array) -> tuple[float, float]:
    antenna = sent.solution.antenna
    origin, axes = antenna.positions.mean(axis=0), array_axes(antenna, user)
    angle, distance = to_polar(origin, axes, user)
    size = max(antenna.aperture, antenna.wavelength)

    def power(angles: Array, radii: Array) -> Array:
        return probe.power(from_polar(origin, axes, angles, radii))[:, beam]

    unit, arc = antenna.wavelength / size, (angle - np.pi, angle + np.pi)
    left, right = _half_power(lambda at: power(at, distance), angle, unit, arc)
    ray = 1e-6 / max(antenna.fraunhofer, distance), max(2 / size, 4 / distance)
    far, near = _half_power(lambda at: power(angle, 1 / at), 1 / distance, 8 * unit / size, ray)
    width, depth = np.nan_to_num([(right - left) * distance, 1 / far - 1 / near], nan=np.inf)
    return float(width), float(depth)


def _half_power(
    power: Callable[[Array], Array], start: float, reach: float, limits: tuple[float, float]
) -> tuple[float, float]:
    """Return where the lobe that holds `start` falls to half of its peak, or else NaN."""
    places = np.unique(np.clip(start + reach * np.linspace(-1, 1, 2 * _SAMPLES + 1), *limits))
    values, top = power(places), int(np.abs(places - start).argmin())
    while (best := max(top - 1, 0) + values[max(top - 1, 0) : top + 2].argmax()) != top:
        top = int(best)
    ends = []
    for side in (slice(top, None, -1), slice(top, None)):
        below = np.flatnonzero(values[side] < values[top] / 2)
        pair = [below[0], below[0] - 1] if below.size else []
        ends.append(
            np.interp(values[top] / 2, values[side][pair], places[side][pair]) if pair else np.nan
        )
    if (np.isnan(ends) & (places[[0, -1]] != limits)).any():
        return _half_power(power, start, 3 * reach, limits)
    return ends[0], ends[1]
