"""The uplink: the users' powers, and a receiver by MMSE, alone or with successive cancellation."""

from collections.abc import Sequence
from typing import ClassVar, cast

import attrs
import numpy as np

from simnf.analog.devices import Converters
from simnf.analog.network import Network
from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.core.arrays import Array, adjoint, diagonal_blocks, squared_size
from simnf.core.errors import InputError
from simnf.links.block_rates import uplink_rates
from simnf.links.decoding import Decoding
from simnf.links.direction import Direction, Evaluated, Judge
from simnf.links.emission import Signal, root_of, through
from simnf.links.link import State
from simnf.links.noise_terms import White, usual_noise
from simnf.links.reception import Conditions, Reception
from simnf.links.signals import Amplitudes
from simnf.links.stage import Pull

RECEIVERS = ("mmse", "sic")


@attrs.frozen(eq=False)
class Uplink(Direction):
    """How the users send, and how the station receives. D holds their precoders, (K, Q, M·d)."""

    needs: ClassVar[frozenset[str]] = frozenset({"uplink"})
    takes_extra_beams: ClassVar[bool] = False

    powers: Array
    """The most that each user may send, (M,), in watts."""
    receiver: str = "mmse"
    interferers: Array | None = None
    """What each stream of other cells' users brings to the elements, (K, J, N), in √W."""
    converters: Converters | None = None
    """Those behind the station's RF chains."""

    @property
    def budgets(self) -> Array:
        return self.powers

    def antenna_in_use(self, antenna: Antenna) -> Antenna:
        is_coupled = antenna.budget == "coupled"  # which only a `Problem` made by hand can be
        return cast(
            Antenna,
            circuit_of(
                attrs.evolve(antenna, budget="uncoupled") if is_coupled else antenna
            ).receiving,
        )

    def user_antenna_in_use(self, antenna: Antenna) -> Antenna:
        return antenna

    def digital_rows(self, chains: int, user_antennas: int) -> int:
        return user_antennas

    def _by_user(self, values: Array) -> Array:
        """Sum real (K, Q, M·d) values over each user's entries."""
        return np.asarray(values.sum(axis=(0, 1)).reshape(self.powers.size, -1).sum(axis=1))

    def _scales(self, precoders: Array) -> Array:
        """Return what brings each column to its user's full power, (M·d,)."""
        used = self._by_user(squared_size(precoders))
        scales = np.sqrt(self.powers / np.where(used > 0, used, np.inf))
        return scales.repeat(precoders.shape[2] // self.powers.size)

    def within_powers(self, precoders: Array, rescale: bool) -> Array:
        """Return (K, Q, M·d) precoders at each user's full power, or check that none is above."""
        if rescale:
            return np.asarray(precoders * self._scales(precoders))
        used = self._by_user(squared_size(precoders))
        if not (used <= self.powers * (1 + 1e-6)).all():
            m = int(np.argmax(used / self.powers))
            raise InputError(f"has user {m} send {used[m]:.4g} W, above its {self.powers[m]:.4g} W")
        return precoders

    def within_budget(self, network: Network, digitals: Array, rescale: bool) -> Array:
        return self.within_powers(digitals, rescale)

    def transmit_power(self, network: Network, digitals: Array) -> float:
        return float(squared_size(digitals).sum())

    def radiated(self, network: Network, digital: Array) -> Array:
        raise InputError("a station radiates nothing in the uplink")

    def error_noise(self, variances: Array, earlier: tuple[Network, Array] | None) -> Array:
        """All the users' errors meet at the station."""
        powers = self._by_user(squared_size(earlier[1])) if earlier else self.powers
        return np.asarray(variances @ powers)

    def heard(
        self, state: State, digitals: Array, rows: Array, conditions: Conditions, variance: Array
    ) -> Amplitudes:
        estimated, true = (stream_rows(digitals, own) for own in (state.channels, rows))
        streams = [estimated, true, true[:, :0] if self.interferers is None else self.interferers]
        if self.converters is not None:
            streams[2] = np.hstack(
                [
                    streams[2],
                    self._quantisation(self.converters, state.network, streams[1:], conditions),
                ]
            )
        error_noise = self.error_noise(variance, (state.network, digitals)) / len(digitals)
        return after_receiver(
            state.network,
            [own / np.sqrt(conditions.noise) for own in streams],
            self.powers.size,
            self.receiver,
            conditions.evm,
            float(error_noise) / conditions.noise,
        )

    @staticmethod
    def _quantisation(
        converters: Converters, network: Network, streams: Sequence[Array], conditions: Conditions
    ) -> Array:
        """Return the converters' distortion as interferers at the elements, (K, any, N)."""
        heard = adjoint(network.effective(np.hstack(streams))) * np.sqrt(1 + conditions.evm)
        identity = np.broadcast_to(
            np.eye(heard.shape[1], dtype=complex), (*heard.shape[:2], heard.shape[1])
        )
        noise = np.linalg.inv(network.matched_beams(identity)) * conditions.noise
        out, _ = through(converters, Signal(heard, noise))
        gain = converters.distorted(np.ones(1), np.ones((1, 1, 1), dtype=complex)).gains[0]
        rows = adjoint(root_of(out.noise / gain**2 - noise)) / np.sqrt(1 + conditions.evm)
        return np.asarray(rows @ np.linalg.pinv(network.radiate(identity)))

    def gradient(
        self, at: Evaluated, digitals: Array, rescale: bool, judge: Judge
    ) -> tuple[float, Array, Array]:
        if self.converters is not None:
            raise InputError("have no gradient in the uplink", "converters")
        state, conditions, users = at.state, at.conditions, self.powers.size
        scales = self._scales(digitals) if rescale else np.ones(digitals.shape[2])
        sent, amplitude = digitals * scales, np.sqrt((1 + conditions.evm) / conditions.noise)
        blocks = sent.swapaxes(1, 2).reshape(len(sent), users, -1, sent.shape[1])
        others = None if self.interferers is None else self.interferers * amplitude
        leaks = None if others is None else state.network.effective(others)
        matched = state.network.matched_beams(state.effective * amplitude, leaks)
        rates = uplink_rates(
            state.effective * amplitude @ matched, blocks, self.receiver, conditions.evm
        )
        value, slopes = judge(
            Reception(rates.bits, float(squared_size(sent).sum()), {}, conditions)
        )
        by_blocks, by_grams = rates.slopes(slopes.bits)
        by_sent = as_precoders(by_blocks) + 2 * slopes.power * sent
        if rescale:
            inward = self._by_user((by_sent.conj() * sent).real) / self.powers
            by_sent -= inward.repeat(blocks.shape[2]) * sent
        right = matched @ (2 * by_grams())
        parts = [right * amplitude] + ([] if leaks is None else [-right @ adjoint(leaks @ matched)])
        by_settings = at.link.pull_back(state, Pull(np.dstack(parts), right, matched, others))
        return value, by_sent * scales, by_settings


def as_precoders(blocks: Array) -> Array:
    """Return (K, Q, M·d) precoders from the streams' weights on the antennas, (K, M, d, Q)."""
    return np.asarray(blocks.reshape(len(blocks), -1, blocks.shape[3]).swapaxes(1, 2))


def stream_rows(precoders: Array, rows: Array) -> Array:
    """Return each stream's channel, (K, M·d, N), from (K, Q, M·d) precoders and (K, M·Q, N)."""
    subcarriers, antennas, streams = precoders.shape
    users = rows.shape[1] // antennas
    blocks = precoders.swapaxes(1, 2).reshape(subcarriers, users, -1, antennas)
    mixed = blocks @ rows.reshape(subcarriers, users, antennas, -1)
    return np.asarray(mixed.reshape(subcarriers, streams, -1))


def remaining(users: int, streams: int, receiver: str, evm: float) -> Array:
    """Return the share of each stream's power that is left when each user is decoded, (M or 1, B).

    Cancelling goes by the users' order, and leaves the distortion.
    """
    if receiver == "mmse":
        return np.ones((1, users * streams))
    is_cancelled = np.arange(users).repeat(streams) < np.arange(users)[:, None]
    return np.where(is_cancelled, evm / (1 + evm), 1.0)


def after_receiver(
    network: Network,
    streams: Sequence[Array],
    users: int,
    receiver: str,
    evm: float,
    error_noise: float,
) -> Amplitudes:
    """Return what each user's filters give, with their noise made white and of unit power.

    `streams` has the estimated and the true channels of the cell's streams, (K, M·d, N), and those
    of other cells' streams, (K, J, N), at unit noise. Filters use the estimate and the measured
    interference, and cancelling uses the estimate times one fitted gain for each stream.
    `error_noise` is the noise that the estimate's error adds.
    """
    count = streams[0].shape[1]
    if receiver == "sic" and not error_noise and np.array_equal(streams[0], streams[1]):
        return _cancelled_exactly(network, streams[1], streams[2], users, evm)
    rows = network.effective(np.concatenate(streams, axis=1))
    estimated, true, others = np.split(adjoint(network.coordinates(rows)[0]), [count, 2 * count], 2)
    left = remaining(users, count // users, receiver, evm)
    heard = np.concatenate(
        [estimated[:, None] * np.sqrt(left)[:, None], others[:, None].repeat(len(left), axis=1)], 3
    )
    bases, sizes, _ = np.linalg.svd(heard, full_matrices=False)
    own = estimated.reshape(*estimated.shape[:2], users, -1).swapaxes(1, 2)
    levels = sizes[..., None] ** 2 * (1 + evm) + 1 + error_noise
    filters, strengths, _ = np.linalg.svd(
        bases @ (adjoint(bases) @ own / levels), full_matrices=False
    )
    filters = adjoint(filters * (strengths > 1e-13 * strengths[..., :1])[:, :, None])
    wanted, is_cancelled = filters @ true[:, None], (left < 1)[:, None]
    # A decoded stream's symbols are known, so its complex gain can be measured before cancelling.
    gains = (estimated.conj() * true).sum(axis=1) / (squared_size(estimated).sum(axis=1) + 1e-300)
    residue = filters @ (true - gains[:, None] * estimated)[:, None] / np.sqrt(1 + evm)
    parts = [
        np.where(is_cancelled, residue, wanted),
        wanted * np.sqrt(left[:, None]) * is_cancelled,
    ]
    received = np.concatenate([*parts, filters @ others[:, None]], axis=3)
    owners = np.full(received.shape[3], -1)
    owners[:count] = np.arange(users).repeat(count // users)
    return Amplitudes(received, Decoding.linear(owners, users), usual_noise(1.0, evm))


def _cancelled_exactly(
    network: Network, own: Array, others: Array, users: int, evm: float
) -> Amplitudes:
    """Return `after_receiver` for cancelling with the true channels, from one QR factorisation.

    Each user's streams come out at a noise that holds all else, distortion included.
    """
    count, rows = own.shape[1], np.hstack([own, others])
    waves = adjoint(network.coordinates(network.effective(rows))[0])
    noise = adjoint(
        np.dstack([waves[..., count:] * np.sqrt(1 + evm), waves[..., :count] * evm**0.5])
    )
    unit = np.broadcast_to(np.eye(waves.shape[1]), (len(waves), waves.shape[1], waves.shape[1]))
    root = np.asarray(np.linalg.qr(np.hstack([unit, noise]), "r"))
    white = np.linalg.solve(adjoint(root), waves[..., :count])[..., ::-1]
    ones = np.broadcast_to(np.eye(count), (len(waves), count, count))
    blocks = diagonal_blocks(np.asarray(np.linalg.qr(np.hstack([white, ones]), "r")), users)[
        :, ::-1
    ]
    gains = np.sqrt(np.maximum(np.linalg.svd(blocks, compute_uv=False) ** 2 - 1, 0))
    is_on = (own.any(axis=2)).reshape(len(own), users, -1).any(axis=2, keepdims=True)
    received = (gains * is_on)[..., None] * np.eye(count // users)
    wanted = np.ones((users, count // users), dtype=bool)
    return Amplitudes(received, Decoding(wanted, ~wanted), [White(1.0)])
