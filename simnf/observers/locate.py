"""Locating users or targets, scored against the Cramér-Rao bound."""

import math
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np
from attrs.converters import optional

from simnf.channels import NearField
from simnf.core import fields, limits
from simnf.core.arrays import Array, gaussian, read_only
from simnf.core.errors import InputError, shown, suggestion, under_key
from simnf.core.registry import built_in, title
from simnf.locators import ArrayManifold, Locator, Snapshots
from simnf.locators.bounds import echoes_bound, users_bound
from simnf.locators.manifold import as_known
from simnf.locators.scoring import matched, unknown_axes
from simnf.objectives.base import points_name
from simnf.objectives.sensing import as_coordinates
from simnf.observers.base import Observer
from simnf.observers.drop import Drop
from simnf.observers.spectra import spectrum_table

_MOST_WORK = 5e10  # responses of one element in one scan of the grid: minutes
_OFF_THE_PLANE = 1e-3  # wavelengths
_MISMATCH = 1e-9  # of a source's power


def _locator(given: object) -> Locator:
    return Locator.create(given, "music")


class _Sources(NamedTuple):
    """M sources in one slot."""

    positions: Array
    responses: Array
    """The true ones, (K, M, L)."""
    signals: Array
    """(K, M, S)."""
    sent: Array | None
    bounds: Array
    """(M, C), in m²."""


@attrs.frozen(kw_only=True)
class Locate(Observer, name="locate"):
    """The first station locates the users or targets: `position_rmse` and `position_crb`, in m.

    The users send unknown Gaussian symbols, all at once. With `targets`, the station hears the
    echoes of its own beams instead, as the `sensing` objective models them. An analog network
    listens with random settings, which stay during the symbols. Both figures are the root of a
    mean of squares over the sources, slots and drops.
    """

    _metrics: ClassVar[frozenset[str] | None] = frozenset({"position_rmse", "position_crb"})

    locator: Locator = attrs.field(default=built_in("music"), converter=_locator)
    symbols: int = attrs.field(
        default=100, converter=fields.count, validator=fields.at_most("pilot symbols")
    )
    """How long the station listens, in samples of the whole band, however many subcarriers."""
    power: float | None = attrs.field(default=None, converter=optional(fields.power))
    """Each user's, over all subcarriers; by default that of its pilots, in the downlink."""
    targets: str | None = attrs.field(default=None, converter=optional(points_name))
    """The name of the points whose echoes are heard, in place of the users."""
    cross_section: float = attrs.field(default=0.01, converter=fields.positive)
    """Of each target, in m²."""
    coordinates: tuple[str, ...] = attrs.field(default=("x", "y", "z"), converter=as_coordinates)
    """Those that are unknown, of the world."""
    known: tuple[tuple[str, float], ...] = attrs.field(default=(), converter=as_known)
    """The other coordinates by name, in metres. One that is left out is the array's centre's."""
    nearest: float | None = attrs.field(default=None, converter=optional(fields.length))
    """Where the grid starts; by default 0.04 dF, or the Fresnel distance if less."""
    farthest: float | None = attrs.field(default=None, converter=optional(fields.length))
    """Where the search ends; by default 10 dF, and at least 100 m."""

    def __attrs_post_init__(self) -> None:
        if self.targets is not None and self.power is not None:
            raise InputError("does not apply to targets, which echo the station's beams", "power")

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str] | None:
        if (below := self.locator.unused_keys(scenario, station)) is None:
            return None
        own = {} if self.targets else {"cross_section": "only targets have one"}
        return own | {f"locator.{key}": why for key, why in below.items()}

    def report_notes(self, scenario: Any, station: Any) -> Iterator[str]:
        yield from self.locator.report_notes(scenario, station)
        if self.targets:
            yield "The station hears only the targets' echoes, with no clutter or self-interference"
        elif station.precoder.sends:
            yield "The symbols that locate the users are not taken from their data"
        if len(scenario.stations) > 1:
            yield "The first station locates all the users alone"
        if station.antenna.is_tunable and not station.antenna.moves:
            yield "The analog network listens for positions with random settings"
        is_polarised = any(part.slants for part in station.antenna.apertures())
        if is_polarised and (self.targets or scenario.placement.antenna is None):
            yield "Each source has the polarisation V, which elements polarised H hardly hear"

    def check(self, scenario: Any) -> None:
        hops = [scenario.channel, *(own.outgoing for own in scenario.surfaces if own.outgoing)]
        if any(model.users is not None for model in hops):
            raise InputError("needs a channel model; a recorded channel is known only at its users")
        if not scenario.direct_path:
            raise InputError("needs the direct path, along which its grid is laid")
        if sum(isinstance(own, Locate) for own in scenario.observers) > 1:
            raise InputError("is given twice; compare locators as variants")
        sources = self._count_targets(scenario) if self.targets else self._count_users(scenario)
        antenna, subcarriers = scenario.stations[0].antenna, scenario.subcarriers
        samples = math.ceil(self.symbols / subcarriers)
        with under_key("locator"):
            if reason := self.locator.declines(antenna.rf_chains, sources, samples):
                raise InputError(f"{title(self.locator)} {reason}")
        beams = scenario.placement.size * scenario.streams + 1 if self.targets else 1
        entries = (
            antenna.rf_chains * (samples + 4 * sources * beams) + 64 * sources * antenna.elements
        )
        limits.check_memory(96 * subcarriers * entries, f"{self.symbols:,} symbols", "symbols")
        size = len(self._manifold(scenario).grid)
        if not size:
            raise InputError("leave no place in front of the array to search", "coordinates")
        if size * antenna.elements * subcarriers > _MOST_WORK:
            raise InputError(
                f"gives a grid of {size:,} points, too many for this array and band; raise it, or "
                "locate fewer coordinates",
                "nearest",
            )

    def _count_users(self, scenario: Any) -> int:
        if scenario.user_antennas > 1 or scenario.user_elements_move:
            raise InputError("locates users with one fixed antenna each, or targets")
        panels = scenario.stations[0].antenna.apertures()
        slants = {slant for panel in panels for slant in panel.slants or (0,)}
        if len(slants) > 1 and scenario.placement.antenna is not None:
            raise InputError(
                "takes each user to be V, and a station with several slants would hear a user's "
                "own antenna otherwise; leave out users.antenna, or give the station one slant"
            )
        if self.power is None and scenario.direction == "uplink":
            raise InputError(
                "is missing; in the uplink the station has none to stand for it", "power"
            )
        return int(scenario.placement.size)

    def _count_targets(self, scenario: Any) -> int:
        with under_key("targets"):
            if self.targets not in scenario.points:
                hint = (
                    suggestion(self.targets, scenario.points)
                    if scenario.points
                    else "add [points.<name>]"
                )
                raise InputError(f"{shown(self.targets)} is not a set of points; {hint}")
            if len(scenario.stations) > 1:
                raise InputError("need one station, since echoes between stations are not modelled")
            if scenario.direction != "downlink" or not scenario.stations[0].precoder.sends:
                raise InputError("need beams to echo, and this station sends none")
        return int(scenario.points[self.targets].size)

    def _manifold(self, scenario: Any, **state: Any) -> ArrayManifold:
        return ArrayManifold(
            antenna=scenario.stations[0].antenna,
            frequencies=scenario.frequencies,
            coordinates=self.coordinates,
            known=self.known,
            nearest=self.nearest,
            farthest=self.farthest,
            **state,
        )

    def _listening(self, drop: Drop) -> ArrayManifold:
        """Return the first station's manifold in this slot."""
        scenario, antenna = drop.scenario, drop.scenario.stations[0].antenna
        solution = next((own.solution for own in drop.transmissions if not own.station), None)
        settings = beams = None
        if antenna.moves:  # the elements stay where the precoder put them
            settings = solution.settings if solution else antenna.start_settings()
        elif antenna.is_tunable:
            settings = antenna.random_settings(drop.rng("locate: settings"))
        if self.targets:
            shape = scenario.subcarriers, antenna.elements
            beams = solution.weights.reshape(*shape, -1) if solution else np.zeros((*shape, 1))
        model = drop.models[0].foreseeable() or NearField()
        return self._manifold(scenario, model=model, settings=settings, beams=beams)

    def on_slot(self, drop: Drop) -> None:
        manifold, subcarriers = self._listening(drop), drop.scenario.subcarriers
        # The subcarriers share the samples. Where those do not divide, each gets a whole number
        # of shorter samples, with more noise in each, so that the energy stays the same.
        samples = math.ceil(self.symbols / subcarriers)
        variance = drop.scenario.noise * samples / self.symbols
        hear = self._targets if self.targets else self._users
        sources = hear(drop, manifold, samples, variance)
        values = sources.responses.swapaxes(1, 2) @ sources.signals
        values += math.sqrt(variance) * gaussian(drop.rng("locate: noise"), *values.shape)
        snapshots = Snapshots(
            values=read_only(values),
            sources=len(sources.positions),
            variance=variance,
            manifold=manifold,
            sent=sources.sent,
            rng=drop.rng("locate: locator"),
        )
        _warn_of_places(drop, manifold, sources)
        _warn_of_model(drop, manifold, sources)
        self._score(drop, snapshots, sources)

    def _users(
        self, drop: Drop, manifold: ArrayManifold, samples: int, variance: float
    ) -> _Sources:
        scenario, points = drop.scenario, drop.positions
        power = (self.power or scenario.pilot_power(scenario.stations[0])) / scenario.subcarriers
        true = manifold.combine(drop.channels[0])
        # A user's own pattern, or an obstacle, changes only the gain, which is unknown anyway.
        gains = _fitted_gains(manifold.response(points), true)
        symbols = gaussian(drop.rng("locate: symbols"), *true.shape[:2], samples)
        bounds = users_bound(manifold, points, gains, samples * power / variance)
        return _Sources(points, true, math.sqrt(power) * symbols, None, bounds)

    def _targets(
        self, drop: Drop, manifold: ArrayManifold, samples: int, variance: float
    ) -> _Sources:
        antenna, points = manifold.antenna.placed(manifold.settings), drop.points[str(self.targets)]
        channels = drop.models[0].matrices(antenna, points, manifold.frequencies)
        lit = channels @ np.asarray(manifold.beams)
        phases = np.exp(2j * np.pi * drop.rng("locate: targets").random(len(points)))
        gains = math.sqrt(4 * math.pi * self.cross_section) / antenna.wavelength * phases
        sent = gaussian(drop.rng("locate: symbols"), len(lit), lit.shape[2], samples)
        true = manifold.combine(channels)
        # The drop may have drawn a path loss, which an echo meets twice.
        sizes = np.square(np.abs(_fitted_gains(manifold.response(points), true))).mean(axis=0)
        bounds = echoes_bound(manifold, points, gains * sizes, samples / variance)
        signals = gains[:, None] * lit @ sent
        return _Sources(points, true, signals, read_only(sent), bounds)

    def _score(self, drop: Drop, snapshots: Snapshots, sources: _Sources) -> None:
        truth, bounds = sources.positions, sources.bounds.sum(axis=1)
        found, is_missed = matched(self.locator, snapshots, truth)
        errors = np.square(found - truth)[:, unknown_axes(self.coordinates)].sum(axis=1)
        for name, label, squares in (
            ("position_rmse", "RMS position error", errors),
            ("position_crb", "Cramér-Rao bound", bounds),
        ):
            drop.add_metric(name, math.sqrt(squares.mean()), unit="m", label=label, average="rms")
        drop.memory.setdefault(id(self), []).append((errors, bounds))
        if is_missed.any():
            drop.note("Some sources were missed, and each counts as found at the array's centre")
        if drop.index == drop.slot == 0:
            given = np.where(is_missed[:, None], np.nan, found)
            columns = zip(
                ("x", "y", "z", "found_x", "found_y", "found_z"), (*truth.T, *given.T), strict=True
            )
            drop.add_rows("located", source=np.arange(len(truth)), **dict(columns))
            drop.add_rows("spectrum", **spectrum_table(self.locator, snapshots, truth, found))

    def on_drop(self, drop: Drop) -> None:
        if not self.targets:
            errors, bounds = np.sqrt(np.mean(drop.memory[id(self)], axis=0))
            drop.add_user_column("position_error", errors)
            drop.add_user_column("position_crb", bounds)


def _fitted_gains(known: Array, true: Array) -> Array:
    """Return the factors, (K, M), that bring known (K, M, L) responses nearest to the true ones."""
    return np.asarray(np.vecdot(known, true) / np.maximum(np.vecdot(known, known).real, 1e-300))


def _warn_of_places(drop: Drop, manifold: ArrayManifold, sources: _Sources) -> None:
    """Say where the sources are not as the locator takes them to be."""
    points, antenna = sources.positions, manifold.antenna
    for axis, name in enumerate("xyz"):
        gaps = np.abs(points[:, axis] - manifold.centre[axis])
        if name not in manifold.coordinates and gaps.max() > _OFF_THE_PLANE * antenna.wavelength:
            drop.warn(
                f"a source is off the plane {name} = {manifold.centre[axis]:g} m in which it is "
                f'looked for; add "{name}" to coordinates, or give it in known'
            )
    if np.linalg.norm(points - antenna.pose.origin, axis=1).min() < 0.9 * manifold.nearest:
        drop.warn("a source is nearer than the locator's grid, and may be missed; lower nearest")
    if not manifold.contains(points).all():
        drop.warn("a source is behind the array or beyond farthest, where no locator looks for it")
    is_unseen = np.isinf(sources.bounds.max(axis=0))
    if names := [name for name, own in zip(manifold.coordinates, is_unseen, strict=True) if own]:
        drop.note(
            f"The array cannot tell a source's {' and '.join(names)}, so the bound is infinite"
        )


def _warn_of_model(drop: Drop, manifold: ArrayManifold, sources: _Sources) -> None:
    """Say where the known model keeps the error from its bound."""
    known = manifold.response(sources.positions)
    if (share := _least_share(sources.responses, known)) < 1 - _MISMATCH:
        drop.note(
            "The true channel differs from the model that the locator knows, as by scattered "
            "paths or a user's own antenna. That counts in the position error, but not in its bound"
        )
    if share < 0.5:
        drop.warn(
            "most of a source's power is outside the model that the locator knows, so the bound "
            "means little; that model has a line of sight, and any polarised source is V"
        )
    if manifold.model != NearField() and not manifold.model.is_far_field:
        direct = NearField().matrices(
            manifold.antenna.placed(manifold.settings), sources.positions, manifold.frequencies
        )
        if _least_share(known, manifold.combine(direct)) < 1 - _MISMATCH:
            drop.note(
                "The bound on positions takes any walls, surfaces and obstacles as exactly known, "
                "and a local search may end far above it"
            )


def _least_share(rows: Array, along: Array) -> float:
    """Return the least share of any source's power, in (K, M, L) rows, that lies along its own."""
    powers = np.vecdot(rows, rows).real.sum(axis=0)
    parts = np.abs(np.vecdot(along, rows)) ** 2 / np.maximum(np.vecdot(along, along).real, 1e-300)
    return float((parts.sum(axis=0)[powers > 0] / powers[powers > 0]).min(initial=1))
