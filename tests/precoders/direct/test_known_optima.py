"""`auto` on random problems whose optimum is known."""

import pytest

import simnf as nf
from benchmarks.optima import drawn


def gap(seed):
    known = drawn(seed)
    return known.gap(nf.precoder("auto").solve(known.problem))


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(28, id="a low rate does not leap into silence"),
        pytest.param(379, id="a stream that died on the way comes back"),
        pytest.param(559, id="so does a subcarrier"),
        pytest.param(10, id="secrecy at low SNR"),
        pytest.param(31, id="energy efficiency serves the better user"),
        pytest.param(1086, id="so does the uplink's sum rate"),
        pytest.param(1409, id="also under cancellation"),
    ],
)
def test_auto_reaches_the_optimum(seed):
    assert abs(gap(seed)) < 0.1


@pytest.mark.slow
def test_auto_is_within_a_percent_on_200_random_problems():
    gaps = {seed: gap(seed) for seed in range(200)}
    assert {seed: own for seed, own in gaps.items() if not -0.1 < own < 1} == {}
