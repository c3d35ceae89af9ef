"""What eavesdroppers can decode of each user's data.

A point gets log2(1 + S/(I + σ² + ε(S + I))), with S from the user's beams and I from the rest.
One that hears two polarisations receives by MMSE.
"""

import numpy as np

from simnf.core.arrays import Array
from simnf.core.compiling import kernel, squared
from simnf.links.decoding import Decoding
from simnf.links.noise_terms import usual_noise
from simnf.links.signals import Amplitudes, rate_and_slopes


def overheard(field: Array, owners: Array, users: int, noise: float, evm: float) -> Array:
    """Return the rates summed over subcarriers, (J, M), from (K, J, ports, B) amplitudes."""
    if field.shape[2] > 1:
        bits = _tapping(field, owners, users, noise, evm).bits
        return np.asarray(bits.sum(axis=0).reshape(-1, users))
    field = field[:, :, 0]
    bits = np.zeros((field.shape[1], users))
    _overhear(np.array(field, order="C"), np.array(owners), noise, evm, bits, np.empty((0, 0, 0)))
    return bits


def overheard_gradient(
    field: Array, owners: Array, weights: Array, noise: float, evm: float
) -> Array:
    """Return the gradient of Σ weights·overheard by the amplitudes, for (J, M) weights."""
    if field.shape[2] > 1:
        return _tapping(field, owners, weights.shape[1], noise, evm).slopes(weights.ravel())[0]
    field = field[:, :, 0]
    by_power, field = np.zeros(field.shape), np.array(field, order="C")
    _overhear(field, np.array(owners), noise, evm, np.array(weights, float, order="C"), by_power)
    return np.asarray(2 * by_power * field)


def _tapping(field: Array, owners: Array, users: int, noise: float, evm: float) -> Amplitudes:
    decoding = Decoding.linear(owners, users).by_each_of(field.shape[1])
    return Amplitudes(field, decoding, usual_noise(noise, evm))


@kernel
def _overhear(
    field: Array, owners: Array, noise: float, evm: float, table: Array, by_power: Array
) -> None:
    """Add the rates to `table`, or with room in `by_power`, the slopes that `table` weighs."""
    for k in range(field.shape[0]):
        for j in range(field.shape[1]):
            for m in range(table.shape[1]):
                signal = others = 0.0
                for b in range(owners.size):
                    power = squared(field[k, j, b])
                    signal += power if owners[b] == m else 0.0
                    others += power if owners[b] != m else 0.0
                rate, by_signal, by_others = rate_and_slopes(signal, others, noise, evm)
                if not by_power.size:
                    table[j, m] += rate
                    continue
                for b in range(owners.size):
                    by_power[k, j, b] += table[j, m] * (by_signal if owners[b] == m else by_others)
