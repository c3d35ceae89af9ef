"""Rayleigh and Rician fading."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from attrs.converters import optional

from simnf.analog.coupling import Coupling
from simnf.analog.radiators import radiators, with_element, without_slants
from simnf.antennas import Antenna
from simnf.channels.base import Channel, LargeScale, Traits, refuse_turning
from simnf.channels.correlation import Correlation, as_correlation, check_size, correlation_root
from simnf.channels.hop import Hop
from simnf.channels.layered import Layered
from simnf.channels.near_field import NearField
from simnf.channels.receivers import Receivers
from simnf.channels.statistical import UNDRAWN, Statistical
from simnf.channels.waves import waves_of
from simnf.core import fields, limits
from simnf.core.arrays import Array, gaussian, squared_size
from simnf.core.errors import InputError, shown
from simnf.core.geometry import facing_axes, ground_axes, level_axes
from simnf.core.options import NEEDS_UNIT, Options, build
from simnf.patterns import Isotropic
from simnf.patterns.element import Element

_TAPS = 64
_USUAL_PATHS, _PATHS_OF_A_CLUSTER = 100, 10
_ALL_DIRECT = 1e12  # the Rician factor by which a station reckons a path loss that has none
_BLOCK_ENTRIES = 2**20


def _loss(value: object) -> float:
    if (loss := fields.ratio(value)) < 1:
        raise InputError(f'expected a loss of 0 dB or more, such as "30 dB", got {shown(value)}')
    return loss


def _deviation(value: object) -> float:
    if not 1 <= (ratio := fields.ratio(value)) <= 1e5:
        raise InputError(f'expected 0 to 50 dB, such as "8 dB", got {shown(value)}')
    return ratio


def _rician(value: object) -> float:
    return 0.0 if value == 0 and not isinstance(value, bool) else fields.ratio(value)


@attrs.frozen(kw_only=True)
class PathLoss(Options):
    """`at_1m`·d^`exponent`, with log-normal `shadowing` of that deviation."""

    at_1m: float = attrs.field(converter=_loss)
    exponent: float = attrs.field(converter=fields.amount)
    shadowing: float = attrs.field(default=fields.typed("0 dB"), converter=_deviation)

    def __attrs_post_init__(self) -> None:
        if self.exponent > 10:
            raise InputError(f"expected at most 10, got {self.exponent:g}", "exponent")


def _path_loss(given: object) -> PathLoss:
    if isinstance(given, Mapping | PathLoss):
        return build(PathLoss, given)
    return PathLoss(at_1m=_loss(given), exponent=0)


NEEDS_UNIT.update(dict.fromkeys((_loss, _deviation, _path_loss), "ratio"))


@attrs.frozen(kw_only=True)
class Fading(Statistical, Layered, name="fading"):
    """Rayleigh or Rician fading, with path loss, correlation, delay spread and Doppler.

    h = √g·(√(κ/(κ + 1))·ĥ + √(1/(κ + 1))·R_rx^(1/2)·W·R_tx^(1/2)). W has CN(0, 1) entries, ĥ is
    the base channel at a mean power of 1, and κ is `rician`. The gain g is that of the base
    before any obstacle, unless there is a `path_loss`.
    Each user, panel, hop and drop has draws of its own. With
    polarisation, each pair of V and H has a W, of the power 1 if co-polar and 1/`xpr` if not.

    Example:
        >>> antenna = nf.FullyDigital(rows=100, columns=100, frequency="3.5 GHz")
        >>> h = nf.Fading(path_loss="20 dB").matrix(antenna, [[0, 0, 50]])
        >>> print(f"{np.mean(abs(h) ** 2):.3f}")
        0.010
    """

    _reads_slot: ClassVar[bool] = False

    rician: float = attrs.field(default=0.0, converter=_rician)
    """κ, the direct power over the mean scattered power; 0 is Rayleigh fading."""
    path_loss: PathLoss | None = attrs.field(default=None, converter=optional(_path_loss))
    """The path loss 1/g: a ratio of powers, or a table of `at_1m`, `exponent` and `shadowing`."""
    correlation: Correlation | tuple[Correlation, ...] = attrs.field(
        default=fields.LeftOutName("none"), converter=as_correlation
    )
    """"none", "isotropic" for sin(kδ)/(kδ), or ρ between neighbours; or one for each end."""
    delay_spread: float = attrs.field(default=0.0, converter=fields.duration)
    """The rms delay of an exponential profile, in seconds."""
    paths: int | None = attrs.field(
        default=None, converter=optional(fields.count), validator=fields.at_most("scatterers")
    )
    """W as a sum of so many plane waves, which moving elements need. They get 100 by default."""
    clusters: int | None = attrs.field(
        default=None, converter=optional(fields.count), validator=fields.at_most("scatterers")
    )
    """The paths fall evenly into so many clusters (Saleh-Valenzuela); by default 10 in each."""
    spread: float = attrs.field(default=fields.typed("10 deg"), converter=fields.angle)
    """The standard deviation of a path's Laplacian azimuth and elevation about its cluster's."""
    xpr: float = attrs.field(default=fields.typed("8 dB"), converter=fields.ratio)
    """The co-polar over the cross-polar power, such as "8 dB". V is along the sender's own y."""
    _hop: Hop = attrs.field(default=UNDRAWN, init=False, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.clusters and self.clusters > self._paths:
            raise InputError(f"expected at most the {self.paths} paths", "clusters")
        if not 0 <= self.spread <= np.pi:
            raise InputError("expected 0 to 180 deg", "spread")

    @property
    def _paths(self) -> int:
        return self.paths or _PATHS_OF_A_CLUSTER * (self.clusters or 0)

    def _directions(self, rng: np.random.Generator, count: int) -> Array:
        """Return where waves arrive from and leave to, (2, count, 3), in frames whose y is up."""
        ways = rng.normal(size=(2, self.clusters or count, 3))
        ways /= np.linalg.norm(ways, axis=2, keepdims=True)
        if not self.clusters:
            return ways
        x, y, z = np.moveaxis(ways[:, np.arange(count) % self.clusters], 2, 0)
        offsets = rng.laplace(0, self.spread / np.sqrt(2), (2, 2, count))
        azimuth, elevation = offsets + np.array([np.arctan2(x, z), np.arcsin(y)])
        level = np.cos(elevation)
        return np.dstack([level * np.sin(azimuth), np.sin(elevation), level * np.cos(azimuth)])

    def for_hop(self, hop: Hop) -> Self:
        base = self._base_for(hop)
        own = self if base is self.base else attrs.evolve(self, base=base)
        return Statistical.for_hop(own, hop)

    def foreseeable(self) -> Channel | None:
        if not self.rician and self.path_loss is None:
            return None
        base = self.base.foreseeable() or NearField()
        loss = self.path_loss and attrs.evolve(self.path_loss, shadowing=1)
        return _DirectPart(base=base, rician=self.rician or _ALL_DIRECT, path_loss=loss)

    @property
    def sets_own_gain(self) -> bool:
        return self.path_loss is not None or self.base.sets_own_gain

    @property
    def _reads_base(self) -> bool:
        return bool(self.rician) or self.path_loss is None

    @property
    def needs_positions(self) -> bool:
        return self._reads_base or bool(self.path_loss and self.path_loss.exponent)

    @property
    def _traits(self) -> Traits:
        own = super()._traits
        return own._replace(evens_out_patterns=True) if self.path_loss else own

    def _large_scale(self, antenna: Antenna, receivers: Receivers) -> LargeScale:
        panels, band, gains = antenna.apertures(), np.array([antenna.frequency]), []
        for index, panel in enumerate(panels):
            if self.path_loss is None:
                gains.append(
                    self._base_gains(panel, attrs.evolve(receivers, coupled=None), band)[0]
                )
            else:
                gains.append(self._path_gains(self.path_loss, panel, index, receivers))
        return LargeScale(np.average(gains, 0, [own.elements for own in panels]), self.rician > 0)

    def check(self, antenna: Antenna, subcarriers: int, drops: int, stations: int) -> None:
        refuse_turning(self, antenna)
        super().check(antenna, subcarriers, drops, stations)
        if antenna.moves or self._paths:
            self._check_plane_waves()
        elif self._ends[0] not in ("none", 0):
            check_size(max(len(radiators(panel).places) for panel in antenna.apertures()))
        self._check_coupled(antenna, self._ends[0])

    @property
    def _ends(self) -> tuple[Correlation, ...]:
        """The sender's correlation, and the receiver's."""
        return self.correlation if isinstance(self.correlation, tuple) else (self.correlation,) * 2

    def _check_coupled(self, antenna: Antenna, correlation: Correlation) -> None:
        """Only a field of waves, heard through the elements, gives no gain that costs no power."""
        if antenna.budget != "coupled" or antenna.elements == 1:
            return
        if not self._paths and correlation != "isotropic":
            raise InputError(
                'expected "isotropic" under the "coupled" power constraint; any other is no field '
                "of waves, and would give gain to beams that cost almost no power",
                "correlation",
            )
        if not all(map(Coupling.has_closed_form, antenna.apertures())):
            raise InputError(
                'under the "coupled" power constraint, fading needs the cosine or the isotropic '
                'pattern, and at most one slant; use those, or budget = "uncoupled"'
            )

    def _check_receivers(self, antenna: Antenna) -> None:
        super()._check_receivers(antenna)
        self._check_coupled(antenna, self._ends[1])
        if antenna.moves:
            self._check_plane_waves()
        places = len(radiators(antenna).places)
        if paths := self._paths:
            limits.check_memory(
                48 * paths * places, f"{paths:,} paths to {places:,} places", "paths"
            )
        elif not antenna.moves and self._ends[1] not in ("none", 0):
            check_size(places)

    def _check_plane_waves(self) -> None:
        if set(self._ends) != {"isotropic"} and not isinstance(self.correlation, fields.LeftOut):
            raise InputError(
                "cannot be chosen for moving elements or beside paths, since plane waves from all "
                'directions are "isotropic"; leave it out',
                "correlation",
            )

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str] | None:
        if (keys := super().unused_keys(scenario, station)) is None:
            return None
        if not self._reads_base:
            keys["base"] = "Rayleigh fading with a path_loss takes nothing from it"
        if not self.clusters:
            keys["spread"] = "there are no clusters"
        if scenario.subcarriers == 1:
            keys["delay_spread"] = "there is only one subcarrier"
        return {**keys, **waves_of(station.antenna).unused_keys}

    def report_notes(self, scenario: Any, station: Any) -> Iterator[str]:
        yield from super().report_notes(scenario, station)
        if not self.rician and any(own.knowledge._reckons for own in scenario.stations):
            yield "Positions say nothing about Rayleigh fading, so CSI from them is a direct path"

    def _from_panel(
        self, panel: Antenna, index: int, receivers: Receivers, frequencies: Array
    ) -> Array:
        shape = (len(frequencies), len(receivers.centres), receivers.antennas, panel.elements)
        channels = np.zeros(shape, dtype=complex)
        if panel.slants or receivers.slants:
            self._scatter_by_slants(channels, panel, index, receivers, frequencies)
        else:
            self._scatter(channels, panel, index, receivers, frequencies)
        if self._reads_base:
            sender, heard_at = panel, receivers
            if self.path_loss is not None:  # which is the whole gain, in every direction
                sender = with_element(panel, _without_pattern(radiators(panel).element))
                heard_at = receivers._with(_without_pattern(receivers._element))
            heard_at = attrs.evolve(heard_at, coupled=None)
            direct = self.base.reaching(sender, heard_at, frequencies).reshape(shape)
            gains = self._base_gains(sender, heard_at, frequencies, direct)[..., None, None]
            channels += direct * np.sqrt(self.rician / np.where(gains > 0, gains, np.inf))
        if self.path_loss is not None:
            gains = self._path_gains(self.path_loss, panel, index, receivers)[:, None, None]
        channels *= np.sqrt(gains / (self.rician + 1))
        return channels.reshape(len(frequencies), -1, panel.elements)

    def _base_gains(
        self, panel: Antenna, receivers: Receivers, frequencies: Array, direct: Array | None = None
    ) -> Array:
        """Return g, (K, M), from the base's channel if that is known, and is the right one.

        It is that of scalar waves, so that a mismatch of polarisations stays a loss. It follows
        neither obstacles, which hide only the direct path, nor elements that move.
        """
        base, is_polarised = self.base._without_obstacles(), panel.slants or receivers.slants
        if direct is None or base is not self.base or is_polarised or _any_moves(panel, receivers):
            start = panel.placed(panel.start_settings()) if panel.moves else panel
            direct = base.reaching(without_slants(start), receivers._at_start._scalar, frequencies)
        by_receiver = squared_size(direct).reshape(len(frequencies), len(receivers.centres), -1)
        return np.asarray(by_receiver.mean(axis=2))

    def _path_gains(
        self, loss: PathLoss, panel: Antenna, index: int, receivers: Receivers
    ) -> Array:
        gains = np.full(len(receivers.centres), 1 / loss.at_1m)
        if loss.exponent:
            distances = np.linalg.norm(receivers.centres - panel.pose.origin, axis=1)
            gains /= np.maximum(distances, panel.wavelength) ** loss.exponent
        if loss.shadowing > 1:
            streams = self._hop.generators(receivers, index, "shadowing")
            gains *= loss.shadowing ** np.array([rng.normal() for rng in streams])
        return gains

    def _scatter_by_slants(
        self, out: Array, panel: Antenna, index: int, receivers: Receivers, frequencies: Array
    ) -> None:
        """Fill (K, M, Q, N) from a draw between the places for each pair of V and H."""
        sender, heard_at = without_slants(panel), receivers._scalar
        level, own = facing_axes(receivers.facings, panel.pose.axes[1]), receivers._frames
        rolls = np.arctan2(np.vecdot(own[:, 0], level[:, 1]), np.vecdot(own[:, 1], level[:, 1]))
        heard, sent = rolls[:, None] + (receivers.slants or 0), np.array(panel.slants or (0,))
        by_slant = out.reshape(*out.shape[:2], heard.shape[1], -1, sent.size, sender.elements)
        drawn = np.zeros((*out.shape[:2], heard_at.antennas, sender.elements), dtype=complex)
        for key, (first, second) in enumerate(itertools.product((np.cos, np.sin), repeat=2)):
            self._scatter(drawn, sender, index, heard_at, frequencies, *[key] * bool(key))
            shares = (
                first(heard)[..., None] * second(sent) / (1 if first is second else self.xpr**0.5)
            )
            by_slant += drawn[:, :, None, :, None] * shares[:, :, None, :, None]

    def _scatter(
        self,
        out: Array,
        panel: Antenna,
        index: int,
        receivers: Receivers,
        frequencies: Array,
        *keys: int,
    ) -> None:
        """Fill (K, M, Q, N) with the scattered part, at a mean power of 1."""
        hop, wavelength = self._hop, panel.wavelength
        moved = receivers.centres - hop.starts_of(receivers)
        if is_spread := bool(np.count_nonzero(moved)):
            moved = np.nan_to_num(moved) @ ground_axes(hop.vertical).T / wavelength
        lags = (frequencies - panel.frequency) * self.delay_spread
        streams, places = hop.generators(receivers, index, *keys), panel.local_positions
        lobes = _lobe(panel), _lobe(receivers._coupled)
        if paths := self._paths or _USUAL_PATHS * _any_moves(panel, receivers):
            level = level_axes(hop.vertical).T
            for m, rng in enumerate(streams):
                ends = (receivers.offsets[m] @ level / wavelength, places / wavelength)
                ways = self._directions(rng, paths)
                out[:, m] = _plane_waves(
                    rng, ways, lags, moved[m], *ends, lobes, receivers.facings[m] @ level
                )
            return
        # W at the carrier and at the start is drawn first, and needs no more than that.
        size = 2 * out[0, 0].size
        drawn = np.array([rng.normal(0, 0.5**0.5, size) for rng in streams]).view(complex)
        out[:] = drawn.reshape(out.shape[1:])
        for m, rng in enumerate(streams if is_spread or self.delay_spread else ()):
            if lags.any() or moved[m].any():
                out[:, m] = _taps(rng, lags, moved[m], drawn[m]).reshape(out[:, m].shape)
        if (root := correlation_root(self._ends[0], places, wavelength, lobes[0])) is not None:
            out[:] = out.real @ root + 1j * (out.imag @ root)
        heard_at = receivers.offsets[0]  # all the arrays are alike, however they are turned
        if (root := correlation_root(self._ends[1], heard_at, wavelength, lobes[1])) is not None:
            out[:] = root @ out.real + 1j * (root @ out.imag)


@attrs.frozen(kw_only=True)
class _DirectPart(Fading):
    """The mean of Rician fading, which is what positions reveal of it."""

    def _scatter(self, *_: object) -> None:
        pass


def _without_pattern(element: Element) -> Element:
    """A pattern with a field of its own stays, since that is also the element's polarisation."""
    keeps = element.slants and element.pattern._has_own_field
    return element if keeps else element._replace(pattern=Isotropic())


def _lobe(antenna: Antenna | None) -> float:
    """Return b of the pattern through which coupled elements hear the scattered waves, or 0."""
    if antenna is None or antenna.budget != "coupled":
        return 0.0
    return max(Coupling.exponent_of(antenna) or 0, 0)


def _any_moves(panel: Antenna, receivers: Receivers) -> bool:
    return panel.moves or receivers._start is not None


def _spread(rng: np.random.Generator, count: int, moved: Array) -> Array:
    """Return Jakes' Doppler shift in turns and an exponential delay for each wave, (2, count).

    `moved` is in wavelengths. Each wave has its own slice of each distribution, so that a single
    drop is close to the mean.
    """
    late, around, above = ((rng.permutation(count) + rng.random(count)) / count for _ in range(3))
    ways = np.array([np.cos(2 * np.pi * around), np.sin(2 * np.pi * around), np.cos(np.pi * above)])
    return np.array([moved @ ways, -np.log1p(-late)])


def _turns(spread: Array, lags: Array) -> Array:
    """Return the waves' phase factors, (K, count), at offsets times the delay spread."""
    return np.asarray(np.exp(2j * np.pi * (spread[0] - lags[:, None] * spread[1])))


def _taps(rng: np.random.Generator, lags: Array, moved: Array, total: Array) -> Array:
    """Return a flat W on each subcarrier, from Gaussian taps whose sum is `total`."""
    turns = _turns(_spread(rng, _TAPS, moved), lags)
    mean = turns.mean(axis=1, keepdims=True)
    rest, out = (turns - mean) / np.sqrt(_TAPS), mean * total.reshape(1, -1)
    step = max(_BLOCK_ENTRIES // total.size, 1)
    for some in (rest[:, first : first + step] for first in range(0, _TAPS, step)):
        out += some @ gaussian(rng, some.shape[1], total.size)
    return np.asarray(out)


def _plane_waves(
    rng: np.random.Generator,
    ways: Array,
    lags: Array,
    moved: Array,
    heard_at: Array,
    places: Array,
    lobes: tuple[float, float],
    facing: Array,
) -> Array:
    """Return W, (K, Q, N), of plane waves between (Q, 3) and (N, 3) places in wavelengths.

    `lobes` are the exponents of the patterns at the sender, and at the receiver with its `facing`.
    """
    (arriving, leaving), count = 2 * np.pi * ways, ways.shape[1]
    gains = gaussian(rng, count) / np.sqrt(count)
    for lobe, along in zip(lobes, (leaving[:, 2], arriving @ facing), strict=True):
        gains *= np.sqrt((lobe + 1) * np.abs(along / (2 * np.pi)) ** lobe)
    spread = _spread(rng, count, moved)
    out = np.zeros((len(lags), len(heard_at), len(places)), dtype=complex)
    step = max(_BLOCK_ENTRIES // max(len(lags) * len(heard_at), len(places)), 1)
    for some in (slice(first, first + step) for first in range(0, count, step)):
        waves = gains[some] * _turns(spread[:, some], lags)
        heard = np.exp(1j * (heard_at @ arriving[some].T)) * waves[:, None]
        out += heard @ np.exp(1j * (leaving[some] @ places.T))
    return out
