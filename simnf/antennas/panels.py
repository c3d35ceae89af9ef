"""Several arrays that send as one: modular and cell-free MIMO."""

from collections.abc import Mapping
from functools import cached_property, reduce
from typing import Any, ClassVar

import attrs
import numpy as np
import scipy

from simnf.analog.controls import Controls
from simnf.analog.coupling import Coupling
from simnf.analog.network import Network
from simnf.antennas.base import Antenna, focused_settings, tried_out
from simnf.antennas.digital import with_a_chain_each
from simnf.antennas.kept_tables import with_files_read
from simnf.core import fields, limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError, under_key
from simnf.core.geometry import Y_UP, Point, upright, widest_extent
from simnf.core.options import values_of

_SHARED = ("frequency", "pattern", "exponent", "polarization", "bits")


def _panels(value: object) -> tuple[Antenna | Mapping[str, Any], ...]:
    if not (panels := fields.listed(value, lambda item: item, "a list of antennas")):
        raise InputError("expected at least one antenna, got none")
    limits.check_count(len(panels), "panels")
    return tuple(with_files_read(panels))


@attrs.frozen(kw_only=True, slots=False)
class Panels(Antenna, name="panels"):
    """Modular or cell-free MIMO: arrays of any kind, each at its own pose, that send jointly.

    Their channels stand side by side, and A is block diagonal. Settings are all of theirs in a row.
    A panel takes the whole's budget, and unless it has its own, its pattern, polarization
    and bits.

    Example:
        >>> panel = {"type": "hybrid", "rows": 2, "columns": 4}
        >>> pair = [{**panel, "position": [x, 0, 0]} for x in (-0.5, 0.5)]
        >>> antenna = nf.Panels(panels=pair, frequency="28 GHz")
        >>> antenna.elements, antenna.rf_chains
        (16, 4)
    """

    uninherited: ClassVar[tuple[str, ...]] = ("length", "rows", "columns", "layout")

    panels: tuple[Antenna | Mapping[str, Any], ...] = attrs.field(converter=_panels)
    """The antennas, or tables of their keys. Their poses are in the frame of the whole."""

    def __attrs_post_init__(self) -> None:
        self.refuse_keys(
            *self.uninherited, "spacing", "row_spacing", advice="give it to each panel"
        )
        if self.budget == "coupled" and (
            self.power_limit != "total"
            or len(
                {(p.facing, Coupling.exponent_of(p)) for p in self._own}
                | {((0, 0, 1), Coupling.exponent_of(self))}
            )
            > 1
        ):
            raise InputError(
                '"coupled" needs one facing and pattern for all panels, and one power',
                "budget",
            )
        turns = {(panel.slants, panel.slants and panel.up) for panel in self._own}
        if self.budget == "coupled" and (
            len(turns) > 1 or not all(map(Coupling.has_closed_form, self._own))
        ):
            raise InputError(
                '"coupled" panels need the cosine or the isotropic pattern, all at one slant',
                "budget",
            )
        super().__attrs_post_init__()

    @cached_property
    def _own(self) -> tuple[Antenna, ...]:
        """The panels, in the frame of the whole."""
        panels, elements = [], 0
        for index, given in enumerate(self.panels):
            with under_key(f"panels.{index}"):
                shared = {key: getattr(self, key) for key in _SHARED}
                table = (
                    {"type": type(given), **values_of(given)}
                    if isinstance(given, Antenna)
                    else given
                )
                if isinstance(table, Mapping):
                    table = {**shared, **table, "vertical": self._own_vertical}
                panel = Antenna.create(table)
                if panel.frequency != self.frequency:
                    raise InputError("expected the carrier of the whole", "frequency")
                if panel.moves or panel.apertures()[0] is not panel:
                    raise InputError("expected one array whose elements stay in place", "type")
                if panel.power_limit != "total" or panel.budget not in (
                    self.budget,
                    attrs.fields(type(panel)).budget.default,
                ):
                    raise InputError(
                        "takes its budget and power_limit from the whole; give them there"
                    )
                panels.append(tried_out(attrs.evolve(panel, budget=self.budget)))
            elements += panel.elements
            limits.check_count(elements, "elements", "panels")
        if usual := self.polarization or ("V" if any(own.slants for own in panels) else None):
            panels = [p if p.slants else attrs.evolve(p, polarization=usual) for p in panels]
        return tuple(panels)

    @property
    def _own_vertical(self) -> Point:
        """The way up in the frame of the whole: its y, unless the whole lies flat."""
        if self.vertical == Y_UP or self.up or upright(self.facing, self.vertical):
            return Y_UP
        return fields.direction(self.pose.axes @ self.vertical)

    @property
    def _in_effect(self) -> dict[str, object]:
        """A panel's table names its plugin, but does not show its code or its `contents`."""
        return {"panels": self._own}

    @cached_property
    def slant_masks(self) -> Array:
        slants = np.hstack(
            [np.repeat(p.slants or 0, p.elements // (len(p.slants) or 1)) for p in self._own]
        )
        return np.asarray(np.unique(slants)[:, None] == slants)

    @cached_property
    def _in_world(self) -> tuple[Antenna, ...]:
        def turned(panel: Antenna) -> Antenna:
            _, up, facing = panel.pose.axes @ self.pose.axes
            position = self.pose.to_world(panel.pose.origin)
            return attrs.evolve(
                panel, position=position, facing=facing, up=up, vertical=self.vertical
            )

        return tuple(map(turned, self._own))

    def apertures(self) -> tuple[Antenna, ...]:
        return self._in_world

    def element_positions(self) -> Array:
        return np.vstack([panel.positions for panel in self._own])

    @cached_property
    def aperture(self) -> float:
        return max(widest_extent(self.local_positions), *(panel.aperture for panel in self._own))

    def panel_indices(self) -> tuple[Array, Array]:
        counts = np.array([(panel.elements, panel.rf_chains) for panel in self._own])
        return np.arange(len(counts)).repeat(counts[:, 0]), np.arange(len(counts)).repeat(
            counts[:, 1]
        )

    @cached_property
    def rf_chains(self) -> int:
        return sum(panel.rf_chains for panel in self._own)

    @cached_property
    def controls(self) -> Controls:
        return reduce(Controls.joined, (panel.controls for panel in self._own))

    @property
    def settings_shape(self) -> tuple[int, ...]:
        return self.controls.low.shape

    @cached_property
    def _feeds(self) -> list[Array | None]:
        return [p.feeds() if p.is_tunable else np.arange(p.elements) for p in self._own]

    @cached_property
    def _blocks(self) -> list[tuple[Antenna, slice, slice, slice]]:
        """Each panel with its part of the settings, of the elements and of the chains."""
        sizes = [(p.controls.low.size, p.elements, p.rf_chains) for p in self._own]
        ends = np.cumsum([(0, 0, 0), *sizes], axis=0).tolist()
        return [(p, *map(slice, ends[n], ends[n + 1])) for n, p in enumerate(self._own)]  # type: ignore[misc]

    def feeds(self) -> Array | None:
        pairs = zip(self._feeds, self._blocks, strict=True)
        feeds = [np.ravel(own) + block[3].start for own, block in pairs if own is not None]
        return np.concatenate(feeds) if len(feeds) == len(self._own) else None

    def supply(self) -> Array | None:
        parts = [p.supply() if p.is_tunable else np.ones(p.elements) for p in self._own]
        known = [own for own in parts if own is not None]
        if 0 < len(known) < len(parts):
            raise InputError('"supplied" cannot join dynamic subarrays to other panels', "budget")
        return np.concatenate(known) if known else None

    def allows(self, settings: Array) -> bool:
        parts = ((p, settings[own].reshape(p.settings_shape)) for p, own, _, _ in self._blocks)
        return all(panel.allows(own) for panel, own in parts)

    def random_settings(self, rng: np.random.Generator) -> Array:
        return np.concatenate([panel.random_settings(rng).ravel() for panel in self._own])

    def network(self, settings: Array | None, frequencies: Array | None = None) -> Network:
        if self.is_tunable:
            return super().network(settings, frequencies)
        return self.digital_network(frequencies)

    def response(self, settings: Array, frequency: float) -> Array:
        parts = [
            panel.response(settings[own].reshape(panel.settings_shape), frequency)
            if panel.is_tunable
            else np.ones(panel.elements)
            for panel, own, _, _ in self._blocks
        ]
        if all(feeds is not None for feeds in self._feeds):
            return np.concatenate([np.ravel(part) for part in parts])
        blocks = [
            part
            if feeds is None
            else np.reshape(part, (-1, 1)) * (feeds.reshape(-1, 1) == range(panel.rf_chains))
            for part, feeds, panel in zip(parts, self._feeds, self._own, strict=True)
        ]
        return np.asarray(scipy.linalg.block_diag(*blocks))

    def gradient(self, settings: Array, frequency: float, sensitivity: Array) -> Array:
        slopes = np.zeros(settings.shape)
        for (panel, own, elements, chains), feeds in zip(self._blocks, self._feeds, strict=True):
            part = sensitivity[elements] if sensitivity.ndim == 1 else sensitivity[elements, chains]
            if part.ndim == 2 and feeds is not None:
                part = part[range(panel.elements), feeds.ravel()]
            if panel.is_tunable:
                slopes[own] = panel.gradient(
                    settings[own].reshape(panel.settings_shape), frequency, part
                ).ravel()
        return slopes

    def match(self, channels: Array, frequencies: Array, rng: np.random.Generator) -> Array:
        """Each panel goes on with the user at which the last one's chains ran out."""
        parts = [
            focused_settings(
                panel, np.roll(channels[..., elements], -chains.start, axis=1), frequencies, rng
            )
            for panel, _, elements, chains in self._blocks
            if panel.is_tunable
        ]
        return np.concatenate([part.ravel() for part in parts])

    def components(self) -> dict[str, int]:
        counts = [panel.components() for panel in self._own]
        return {name: sum(own.get(name, 0) for own in counts) for own in counts for name in own}

    def _fully_digital(self) -> Antenna:
        budget = "coupled" if self.budget == "coupled" else "uncoupled"
        return attrs.evolve(self, panels=list(map(with_a_chain_each, self._own)), budget=budget)
