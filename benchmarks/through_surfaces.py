"""A RIS of 1,024 cells from 64 symbols: the share of the perfect-CSI rate, and the time a user."""

import time

import numpy as np

import simnf as nf

USERS, DROPS = 2, 10
PILOT_POWER = 0.01  # in watts: ten times that of the data
MEASURED = {"type": "measured", "incoming": "known", "symbols": 64, "power": PILOT_POWER}


def scenario_of(knowledge: object) -> nf.Scenario:
    antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
    return nf.Scenario(
        stations=[nf.BaseStation(antenna=antenna, power="0 dBm", knowledge=knowledge)],
        surfaces=[{"position": [0, 0, 1], "facing": [-1, 0, -1], "cells": 1024}],
        users={"type": "box", "count": USERS, "x": [-4, -2], "y": [-1, 1], "z": [0, 2]},
        direct_path=False,
        noise="-95 dBm",
    )


def main() -> int:
    perfect, measured = scenario_of("perfect"), scenario_of(MEASURED)
    rates, times, snrs = np.zeros(2), [], []
    for drop in range(DROPS):
        episode, start = measured.episode(drop), time.perf_counter()
        share = episode.problems()[0].data_share
        times.append((time.perf_counter() - start) / USERS)
        rates[0] += episode.step().rates.sum() / share
        problem = (episode := perfect.episode(drop)).problems()[0]
        (hops,) = problem.surfaces
        gain = np.mean(abs(hops.outgoing) ** 2 @ abs(hops.incoming) ** 2)
        snrs.append(gain * problem.snr * PILOT_POWER / problem.power)
        rates[1] += episode.step().rates.sum()
    print(f"pilot SNR at one element, in one symbol: {10 * np.log10(np.mean(snrs)):.1f} dB")
    print(f"{rates[0] / rates[1]:.1%} of the perfect-CSI rate, in {np.median(times):.2f} s a user")
    return int(rates[0] < 0.9 * rates[1] or np.median(times) > 1)


if __name__ == "__main__":
    raise SystemExit(main())
