"""Channels of unit power, and an estimator's answer to them."""

import numpy as np

import simnf as nf
from tests.support import FREQUENCY, scattered

BAND = FREQUENCY * np.array([0.97, 1, 1.03])


def line_of_sight(antenna, points, frequencies=None):
    points = scattered(points) if isinstance(points, int) else np.array(points, dtype=float)
    band = np.array([antenna.frequency]) if frequencies is None else frequencies
    channels = nf.NearField().matrices(antenna, points, band)
    return channels / np.sqrt(np.mean(np.abs(channels) ** 2, axis=(0, 2), keepdims=True))


def learn(estimator, antenna, channels, snr_db, symbols=16, frequencies=None, users=None):
    sounding = nf.Sounding(
        antenna=antenna,
        channels=channels,
        positions=np.zeros((channels.shape[1], 3)),
        model=nf.NearField(),
        frequencies=np.array([antenna.frequency]) if frequencies is None else frequencies,
        power=10 ** (snr_db / 10),
        noise=1.0,
        seed=0,
        users=np.arange(channels.shape[1]) if users is None else np.array(users),
    )
    knowledge = {"type": "measured", "estimator": estimator, "symbols": symbols}
    return nf.Knowledge.create(knowledge).estimate(sounding)


def nmse_db(estimate, channels):
    errors = np.linalg.norm(estimate.channels - channels, axis=(0, 2))
    return 10 * np.log10(np.mean((errors / np.linalg.norm(channels, axis=(0, 2))) ** 2) + 1e-40)
