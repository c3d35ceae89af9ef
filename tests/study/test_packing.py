"""Sending a plugin somewhere must never change the plugin that stays."""

import enum
import pickle

import numpy as np
import pytest

import simnf as nf
from tests.support import scenario, station

SCRIPT = """
import attrs, numpy as np, simnf as nf
GAIN = 1

class Knob:
    def gain(self):
        return GAIN

class Precoder(Knob, nf.Precoder):
    def solve(self, problem):
        return nf.precoder("mrt").solve(problem)

class Channel(Knob, nf.Channel):
    def matrix(self, antenna, points, frequency=None):
        return self.gain() * nf.NearField().matrix(antenna, points, frequency)

class Objective(Knob, nf.Objective):
    def value(self, reception):
        return reception.rates.sum()

@attrs.frozen(kw_only=True)
class Antenna(Knob, nf.Antenna):
    def response(self, settings, frequency):
        return np.exp(1j * settings)
"""


@pytest.fixture
def script():
    exec(SCRIPT, names := {"__name__": "__main__"})
    return names


@pytest.mark.parametrize("kind", ["Precoder", "Channel", "Objective", "Antenna"])
def test_a_checked_plugin_still_sees_its_scripts_globals(script, kind):
    plugin = script[kind](**{"length": 0.01, "frequency": 28e9} if kind == "Antenna" else {})
    getattr(nf.testing, f"check_{kind.lower()}")(plugin)
    script["GAIN"] = 2
    assert plugin.gain() == 2


def test_two_studies_in_one_worker_each_keep_their_own_globals(script):
    from simnf.formats.packing import pack

    colour = enum.Enum("Colour", "RED", module="__main__")
    copies = []
    for script["GAIN"] in (2, 3):
        copies.append(pickle.loads(pack([script["Channel"](), colour.RED]).content))
    assert [channel.gain() for channel, _ in copies] == [2, 3]
    assert copies[0][1].name == "RED"


@pytest.mark.filterwarnings("ignore")  # dask's own, about its ports and threads
def test_a_cluster_of_threads_leaves_the_scripts_globals_alive(script):
    distributed = pytest.importorskip("distributed")
    study = nf.Study(scenario(1, [station(precoder="mrt")], channel=script["Channel"]()))
    with distributed.Client(
        processes=False, protocol="tcp", n_workers=1, dashboard_address=None, host="127.0.0.1"
    ) as client:
        before = study.run(cluster=client).users["sinr_db"]
        script["GAIN"] = 10
        after = study.run(cluster=client).users["sinr_db"]
    np.testing.assert_allclose(after - before, 20)
