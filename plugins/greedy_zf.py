"""A precoder plugin: zero forcing to a greedily chosen subset of the users."""

import attrs
import numpy as np

import simnf as nf


@attrs.frozen(kw_only=True)
class GreedyZeroForcing(nf.Precoder, name="greedy-zf"):
    """Add the user who raises the zero-forcing sum rate most, until nobody does."""

    gain: float = 0.0
    """What a further user must add, in bit/s/Hz."""

    def declines(self, antenna, users, subcarriers):
        return "is narrowband" if subcarriers > 1 else None

    def solve(self, problem):
        network = problem.matched_network()
        channel = network.effective(problem.channel)

        def zero_forcing(users):
            beams = np.zeros(channel.shape[::-1], dtype=complex)
            beams[:, users] = np.linalg.pinv(channel[users])
            beams /= np.sqrt(np.maximum(network.power_per_beam(beams), 1e-300))
            return problem.solution(digital=beams, settings=network.settings)

        chosen, best = [], zero_forcing([0])
        waiting = [user for user in range(problem.users) if channel[user].any()]
        while waiting:
            trials = {user: zero_forcing([*chosen, user]) for user in waiting}
            user = max(trials, key=lambda user: trials[user].sum_rate)
            if chosen and trials[user].sum_rate <= best.sum_rate + self.gain:
                break
            chosen.append(user)
            waiting.remove(user)
            best = trials[user]
        return best
