"""What arrives at users and points, as objectives and the engine see it."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from simnf.core.arrays import Array, read_only, squared_size
from simnf.core.errors import InputError, shown, suggestion
from simnf.links.overhearing import overheard, overheard_gradient
from simnf.links.points import Echo

Key = str | tuple[str, str]  # such as "rates", or ("power", the points' name)


@attrs.frozen(kw_only=True, eq=False)
class Conditions:
    """What a reception holds besides amplitudes."""

    priorities: Array
    owners: Array
    """Each beam's user, (B,), or −1."""
    noise: float
    """On one subcarrier."""
    evm: float
    wavelength: float
    bandwidth: float
    components: Callable[[], Mapping[str, int]]
    data_share: Array | float = 1.0
    """The share of each user's symbols that carry data."""
    senders: int = 1
    """A station that designs alone expects so many to send the points as much as it does."""
    echoes: Mapping[str, Echo] = attrs.Factory(dict)
    shares: Array | None = None
    """How the users divide the common beams' rates, (C, M), unless they do so as usual."""
    varying_echoes: tuple[str, ...] = ()
    """The names of those that follow the settings."""
    ports: int = 1
    """The rows of each named point."""


class UnknownPointsError(InputError):
    """An objective has asked for points that there are not."""

    def __init__(self, name: str, known: Iterable[str] = ()) -> None:
        super().__init__(f"{shown(name)} is not a name in [points]; {suggestion(name, known)}")
        self.name = name


class Slopes(NamedTuple):
    """A gradient by each subcarrier's rates (K, M), by the power, and by the points' amplitudes."""

    bits: Array
    power: float
    amplitudes: dict[Key, Array]


class Reception:
    """What M users and the named points get of B beams, on K subcarriers.

    With Y = H·W, user m has SINR = |Y_mm|²/(Σ_{j≠m} |Y_mj|² + σ²), and the rate log2(1 + SINR) in
    bit/s/Hz. An `Objective` gets a reception, and each `Solution` has one.

    Example:
        >>> antenna = nf.FullyDigital(rows=1, columns=2, frequency="28 GHz")
        >>> problem = nf.Problem(antenna=antenna, channel=np.eye(2), power=6, noise=1)
        >>> reception = problem.solution(digital=np.eye(2)).reception  # 3 W for each user
        >>> reception.sinr.round(3).tolist(), reception.rates.round(3).tolist()
        ([[3.0, 3.0]], [2.0, 2.0])
    """

    def __init__(
        self, bits: Array, power: float, amplitudes: Mapping[Key, Array], conditions: Conditions
    ) -> None:
        self._bits, self._power, self._amplitudes = bits, power, amplitudes
        self._conditions = conditions
        self._read: dict[Key, Array] = {}
        """What has been asked for, so that a solver knows what to differentiate."""

    def _cached(self, key: Key, compute: Callable[[], Any]) -> Array:
        if key not in self._read:
            self._read[key] = read_only(np.asarray(compute()))
        return self._read[key]

    def _at(self, kind: str, name: str) -> Array:
        if (kind, name) not in self._amplitudes:
            known = {key[1] for key in self._amplitudes}
            raise UnknownPointsError(name, known)
        return self._amplitudes[kind, name]

    def _by_point(self, name: str) -> Array:
        field, ports = self._at("field", name), self._conditions.ports
        return field.reshape(len(field), field.shape[1] // ports, ports, field.shape[2])

    @property
    def rates(self) -> Array:
        """Each user's rate after overhead, (M,), in bit/s/Hz."""
        share = self._conditions.data_share / len(self._bits)
        return self._cached("rates", lambda: self._bits.sum(axis=0) * share)

    @property
    def sinr(self) -> Array:
        """(K, M). With several streams, it is the one SINR that would give the user's rate."""
        return self._cached("sinr", lambda: np.expm1(self._bits * np.log(2)))

    @property
    def transmit_power(self) -> float:
        """What the beams take from the budget, in watts. In the uplink, what all the users send."""
        return cast(float, self._cached("transmit_power", lambda: self._power)[()])

    def field(self, name: str) -> Array:
        """Return what each of the J points of that name gets of each beam, (K, J, B), in √W.

        With polarised waves, each point has a row for V and then one for H, so there are 2·J.
        """
        return self._cached(("field", name), lambda: self._at("field", name))

    def power(self, name: str) -> Array:
        """Return the power at each point, over all beams and subcarriers, (J,), in watts."""

        def total() -> Array:
            return np.asarray(
                squared_size(self._by_point(name)).sum(axis=(0, 2, 3)) * self._conditions.senders
            )

        return self._cached(("power", name), total)

    def overheard(self, name: str) -> Array:
        """Return the rate at which each point could decode each user's data, (J, M)."""

        def rates() -> Array:
            own, (count, users) = self._conditions, self._bits.shape
            bits = overheard(self._by_point(name), own.owners, users, own.noise, float(own.evm))
            return np.asarray(bits * (own.data_share / count))

        return self._cached(("overheard", name), rates)

    def slopes(self, name: str) -> Array:
        """Return `field`'s slopes along x, y and z, less `echo`.along's, (K, J, 3, B), in √W/m."""

        def shaped() -> Array:
            flat = self._at("slopes", name)
            return flat.reshape(len(flat), flat.shape[1] // 3, 3, flat.shape[2])

        return self._cached(("slopes", name), shaped)

    def echo(self, name: str) -> Echo:
        """Return the `gains`, `along` and `across` of the channels to the points, for `slopes`."""
        own = self._conditions.echoes[name]
        if name not in self._conditions.varying_echoes:
            return own
        return Echo.unpacked(self._cached(("echo", name), own.packed))

    @property
    def priorities(self) -> Array:
        """Each user's weight, (M,)."""
        return self._conditions.priorities

    @property
    def noise(self) -> float:
        """σ² on one subcarrier, in watts."""
        return self._conditions.noise

    @property
    def wavelength(self) -> float:
        """λ at the carrier, in metres."""
        return self._conditions.wavelength

    @property
    def bandwidth(self) -> float:
        """B, in Hz; zero if the scenario has none."""
        return self._conditions.bandwidth

    @property
    def components(self) -> Mapping[str, int]:
        """How many `stations`, `rf_chains` and analog parts consume power."""
        return self._conditions.components()


def value_under(reception: Reception, key: Key) -> Any:
    """Return what a key of a gradient stands for."""
    own = getattr(reception, key) if isinstance(key, str) else getattr(reception, key[0])(key[1])
    return own.packed() if isinstance(own, Echo) else own


def replaced(reception: Reception, read: Mapping[Key, Any]) -> Reception:
    """Return a copy that gives these values instead of its own."""
    other = type(reception)(
        reception._bits, reception._power, reception._amplitudes, reception._conditions
    )
    other._read = dict(read)
    return other


def with_bits(reception: Reception, bits: Array) -> Reception:
    """Return a copy in which the users get other rates, (K, M)."""
    return Reception(bits, reception._power, reception._amplitudes, reception._conditions)


def amplified(reception: Reception, name: str, factor: float) -> Reception:
    """Return a copy in which the points of that name get stronger fields."""
    own = {k: v * (factor if k[1] == name else 1) for k, v in reception._amplitudes.items()}
    return Reception(reception._bits, reception._power, own, reception._conditions)


def silenced(reception: Reception) -> Reception:
    """Return what would arrive if nothing were sent."""
    nothing = {key: 0 * value for key, value in reception._amplitudes.items()}
    return Reception(0 * reception._bits, 0.0, nothing, reception._conditions)


def pulled_back(reception: Reception, gradient: Mapping[Key, Any]) -> Slopes:
    """Turn a gradient by what can be read into one by what it was computed from."""
    share = reception._conditions.data_share / len(reception._bits)
    bits = np.zeros(reception._bits.shape) + gradient.get("rates", 0) * share
    if "sinr" in gradient:
        bits += gradient["sinr"] * np.exp2(reception._bits) * np.log(2)
    amplitudes: dict[Key, Array] = {}
    for key, slope in gradient.items():
        if isinstance(key, str):
            continue
        kind, name = key
        if kind == "echo":
            amplitudes[key] = slope
            continue
        source = ("slopes" if kind == "slopes" else "field", name)
        values = reception._amplitudes[source]
        if kind == "power":
            by_row = np.asarray(slope).repeat(reception._conditions.ports)[:, None]
            slope = values * (by_row * (2 * reception._conditions.senders))
        elif kind == "overheard":
            own, field = reception._conditions, reception._by_point(name)
            weights = np.zeros((field.shape[1], bits.shape[1])) + slope * share
            slope = overheard_gradient(field, own.owners, weights, own.noise, float(own.evm))
        slope = np.asarray(slope).reshape(values.shape)
        amplitudes[source] = amplitudes[source] + slope if source in amplitudes else slope
    return Slopes(bits, float(gradient.get("transmit_power", 0)), amplitudes)
