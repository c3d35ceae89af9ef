"""Real symbols through the devices, the channel and the noise."""

from typing import Any, ClassVar

import attrs
import numpy as np

from simnf.core import fields
from simnf.core.arrays import Array, adjoint, gaussian, squared_size
from simnf.core.errors import InputError
from simnf.observers.base import Observer
from simnf.observers.drop import Drop
from simnf.precoders.solution import Solution, received_of
from simnf.strategies.block_errors import gray_levels

_ORDERS = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
_BLOCK_ENTRIES = 2**20


def radiated(solution: Solution, symbols: Array) -> Array:
    """Return what the elements radiate, (K, N, T), for (K, B, T) symbols. Devices act in time."""
    devices, network = solution.problem.posed.air.devices, solution.network

    def through(device: Any, signals: Array, beams: Array) -> Array:
        samples = np.fft.ifft(signals, axis=0, norm="forward").mT
        return np.fft.fft(
            device.applied(samples, squared_size(beams).sum(axis=(0, 2))).mT, axis=0, norm="forward"
        )

    signals = solution.digitals @ symbols
    for device in devices.at_chains:
        signals = through(device, signals, solution.digitals)
    signals = network.radiate(signals)
    return through(devices.at_elements, signals, signals) if devices.at_elements else signals


@attrs.frozen(kw_only=True)
class BitErrors(Observer, name="bit-errors"):
    """`ber` and `ser`, without a code: each stream is sliced after a linear MMSE filter."""

    _metrics: ClassVar[frozenset[str] | None] = frozenset({"ber", "ser"})

    modulation: str = attrs.field(default="qpsk", validator=fields.one_of(*_ORDERS))
    symbols: int = attrs.field(
        default=10_000, converter=fields.count, validator=fields.at_most("pilot symbols")
    )
    """For each stream in each slot, over all its subcarriers."""

    def check(self, scenario: Any) -> None:
        if scenario.direction != "downlink" or not all(
            own.access._is_linear for own in scenario.stations
        ):
            raise InputError("needs the downlink and linear access, since it cancels no stream")

    def on_slot(self, drop: Drop) -> None:
        state, scenario = drop.state, drop.scenario
        parts = [
            state.at_chains(received_of(t.solution, drop.channels[t.station]))
            for t in drop.transmissions
        ]
        if not parts:
            return
        whole = np.dstack([*parts, *map(state.at_chains, state.surface_noise)])
        whole = whole.reshape(len(whole), scenario.placement.size, -1, whole.shape[2])
        covariance = whole @ adjoint(whole) * (1 + scenario.evm)
        covariance += np.eye(whole.shape[2]) * scenario.noise / len(whole)
        firsts = np.cumsum([0, *(own.shape[2] for own in parts)])
        columns = np.concatenate(
            [
                first + np.arange(t.beam_users.size)
                for first, t in zip(firsts, drop.transmissions, strict=False)
            ]
        )
        owners = np.concatenate([t.beam_users for t in drop.transmissions])
        wanted = np.moveaxis(whole[:, owners, :, columns], 0, 1)
        filters = np.linalg.solve(covariance[:, owners], wanted[..., None])[..., 0]
        gains = np.vecdot(filters, wanted)
        if not (is_sent := (gains != 0) & (owners >= 0)).any():
            return
        filters, errors = filters.conj() / np.where(gains, gains, 1)[..., None], np.zeros(2)
        count = -(-self.symbols // len(whole))
        block = max(
            _BLOCK_ENTRIES
            // max(own.size // own.shape[1] + whole[..., 0].size for own in drop.channels),
            1,
        )
        rng = drop.memory.setdefault(id(self), drop.rng("bit-errors"))
        for first in range(0, count, block):
            errors += self._errors(drop, filters, owners, is_sent, min(block, count - first), rng)
        symbols = is_sent.sum() * count
        drop.add_metric("ber", errors[0] / symbols / _ORDERS[self.modulation])
        drop.add_metric("ser", errors[1] / symbols)

    def _errors(
        self,
        drop: Drop,
        filters: Array,
        owners: Array,
        is_sent: Array,
        count: int,
        rng: np.random.Generator,
    ) -> tuple[int, int]:
        """Send so many symbols on (K, B) beams, and count the wrong bits and symbols."""
        state, scenario, (levels, bits) = (
            drop.state,
            drop.scenario,
            gray_levels(_ORDERS[self.modulation]),
        )
        chosen = rng.integers(levels.size, size=(2, *is_sent.shape, count))
        symbols = levels[chosen[0]] + 1j * levels[chosen[1]]
        symbols += gaussian(rng, *symbols.shape, variance=float(scenario.evm))
        ends = np.cumsum([t.beam_users.size for t in drop.transmissions])
        pairs = zip(drop.transmissions, np.split(symbols, ends[:-1], axis=1), strict=True)
        heard: Any = sum(drop.channels[t.station] @ radiated(t.solution, own) for t, own in pairs)
        for noise in state.surface_noise:
            heard += noise @ gaussian(rng, len(noise), noise.shape[2], count)
        heard = state.at_chains(heard)
        heard += gaussian(rng, *heard.shape, variance=scenario.noise / len(heard))
        heard = heard.reshape(len(heard), scenario.placement.size, -1, count)
        found = (filters[:, :, None] @ heard[:, owners])[:, :, 0]
        sliced = np.searchsorted((levels[1:] + levels[:-1]) / 2, [found.real, found.imag])
        sliced, chosen = sliced[:, is_sent], chosen[:, is_sent]
        return int((bits[sliced] != bits[chosen]).sum()), int((sliced != chosen).any(axis=0).sum())
