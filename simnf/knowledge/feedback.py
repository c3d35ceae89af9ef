"""CSI that the users report through a codebook."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from attrs.converters import optional

from simnf.core import fields
from simnf.core.arrays import Array, adjoint, squared_size
from simnf.core.errors import InputError, PluginError, under_key
from simnf.core.options import keys_of, values_of
from simnf.core.registry import built_in, title
from simnf.knowledge.base import Estimate, Knowledge, Sounding
from simnf.knowledge.codebooks import Codebook

_MOST_SUBBANDS = 19
_OF_CODEBOOK = ("combination", "rings", "nearest")


def _codebook(given: object) -> Codebook:
    return Codebook.create(given)


@attrs.frozen(kw_only=True, slots=False)
class Feedback(Knowledge, name="feedback"):
    """Each user knows its channel, and reports `streams` layers on each sub-band, with their gains.

    The station's estimate has the row ‖H·w‖·wᴴ for each layer w of unit power, and else zeros.
    """

    codebook: Codebook = attrs.field(default=built_in("etype-2"), converter=_codebook)
    """"type-1", "etype-2", or a `Codebook`."""
    combination: int | None = attrs.field(default=None, converter=optional(fields.count))
    """Of "etype-2", from 1 to 8; 4 by default."""
    rings: int | None = attrs.field(default=None, converter=optional(fields.whole))
    """Curved beams in each direction, besides the standard's; none by default."""
    nearest: float | None = attrs.field(default=None, converter=optional(fields.length))
    """The nearest ring; by default 0.04 dF, or the Fresnel distance if that is less."""
    subbands: int | None = attrs.field(default=None, converter=optional(fields.count))
    """By default the subcarriers, and at most 19."""

    def __attrs_post_init__(self) -> None:
        if (self.subbands or 0) > _MOST_SUBBANDS:
            raise InputError(f"expected at most {_MOST_SUBBANDS}, got {self.subbands}", "subbands")
        _ = self._book

    @cached_property
    def _book(self) -> Codebook:
        given = {key: own for key in _OF_CODEBOOK if (own := getattr(self, key)) is not None}
        taken = {key: own for key, own in given.items() if key in keys_of(type(self.codebook))}
        return type(self.codebook)(**values_of(self.codebook) | taken) if taken else self.codebook

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str] | None:
        keys = [key for key in _OF_CODEBOOK if key not in keys_of(type(self.codebook))]
        below = self._book.unused_keys(scenario, station)
        return (
            None
            if below is None
            else dict(below) | dict.fromkeys(keys, f"the {title(self.codebook)} has none")
        )

    def report_notes(self, scenario: Any, station: Any) -> Iterator[str]:
        yield "Users know their channels exactly, and their reports cost the downlink nothing"
        yield from self._book.report_notes(scenario, station)

    def _check_in(self, scenario: Any, station: Any) -> None:
        if scenario.direction == "uplink" or scenario.users_are_tunable:
            raise InputError(
                "reports layers of the downlink, to users with a chain for each element"
            )
        if (self.subbands or 0) > scenario.subcarriers:
            raise InputError(f"expected at most the {scenario.subcarriers} subcarriers", "subbands")
        with under_key("codebook"):
            if reason := self._book.declines(station.antenna, scenario.streams):
                raise InputError(f"{title(self.codebook)} {reason}")

    def estimate(self, sounding: Sounding) -> Estimate:
        count, each, layers = len(sounding.channels), sounding.arrays.antennas, sounding.streams
        bands = self.subbands or min(count, _MOST_SUBBANDS)
        edges = np.arange(bands + 1) * count // bands
        of_band = np.arange(bands).repeat(np.diff(edges))
        channels = sounding.channels.reshape(count, -1, each, sounding.antenna.elements)
        stacked = np.zeros(
            (channels.shape[1], bands, np.diff(edges).max(), *channels.shape[2:]), complex
        )
        stacked[:, of_band, np.arange(count) - edges[of_band]] = channels.swapaxes(0, 1)
        rows = stacked.reshape(*stacked.shape[:2], -1, stacked.shape[4])
        modes = np.linalg.eigh(rows @ adjoint(rows))[1][..., : -layers - 1 : -1]
        targets = _unit((adjoint(modes) @ rows).conj())
        answers = [self._book.report(sounding.antenna, own.copy()) for own in targets]
        beams = _unit(
            np.array([self._layers(sounding, report, targets.shape[1:]) for report, _ in answers])
        )
        gains = squared_size(beams @ rows.mT).sum(axis=3) / np.diff(edges)[:, None]
        found = np.zeros(channels.shape, dtype=complex)
        found[:, :, :layers] = (np.sqrt(gains)[..., None] * beams.conj()).swapaxes(0, 1)[of_band]
        columns = {
            "sgcs": squared_size(np.vecdot(targets, beams)).mean(axis=(1, 2)).repeat(each),
            "feedback_bits": np.repeat([float(bits) for _, bits in answers], each),
        }
        return Estimate(found.reshape(sounding.channels.shape), columns=columns)

    def _layers(self, sounding: Sounding, report: Any, shape: tuple[int, ...]) -> Array:
        beams = np.asarray(self._book.layers(sounding.antenna, report), dtype=complex)
        if beams.shape != shape or not np.isfinite(beams).all():
            raise PluginError(f"{title(self.codebook)} must give finite layers of shape {shape}")
        return beams


def _unit(rows: Array) -> Array:
    return np.asarray(rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + 1e-300))
