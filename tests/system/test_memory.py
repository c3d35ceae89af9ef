import tracemalloc

import pytest

import simnf as nf
from simnf.system.checks.feasibility import memory_needed
from tests.support import FREQUENCY, scenario, station

BAND = {"bandwidth": 4e8, "subcarriers": 4}


def unsure():
    antenna = nf.FullyDigital(length=0.15, frequency=FREQUENCY)
    stations = [station(antenna, "auto", knowledge={"type": "positions", "error": "1 cm"})]
    return scenario(nf.Sector(count=8), stations, **BAND)


def coupled():
    antenna = nf.FullyDigital(length=0.1, frequency=FREQUENCY, budget="coupled")
    return scenario(nf.Sector(count=2), [station(antenna, "auto")], bandwidth=4e8, subcarriers=16)


def crowded():
    antenna = nf.HybridPS(rows=4, columns=4, frequency=FREQUENCY)
    stations = [station(antenna, position=[10 * n, 0, 0]) for n in range(10)]
    users = {"type": "box", "count": 1500, "x": [0, 90], "z": [1, 5]}
    return scenario(users, stations, scheduler="round-robin", slots=1, **BAND)


@pytest.mark.parametrize("make", [unsure, coupled, crowded])
def test_the_estimate_is_within_a_factor_of_two_of_what_a_drop_allocates(make):
    make().run()  # loads the kernels
    case = make()
    tracemalloc.start()
    try:
        case.run()
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert 0.5 < memory_needed(case) / peak < 2
