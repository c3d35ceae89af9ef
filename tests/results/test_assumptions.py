import attrs
import numpy as np
import pytest

import simnf as nf
from tests.support import ARCHITECTURES, SMALL, WAVELENGTH, scenario, station

QUIET = 1e-7  # a noise at which SINRs stay low
WORDS = ("losses free", "denser", '"fed" power constraint', "40 dB", "One subcarrier")
WORDS += ("carrier alone", "illustrative", "120 kHz", "EVM's ceiling")
DRAWS = {"type": "energy", "amplifier_efficiency": 0.2, "baseband": 1, "rf_chain": 1}


@attrs.frozen(kw_only=True)
class Scaled(nf.Antenna):
    gain: float = 0.1

    def response(self, settings, frequency):
        return self.gain * np.exp(1j * settings)


def said(antenna="digital", precoder="rzf", budget=None, noise=QUIET, **options):
    stations = [station(ARCHITECTURES.get(antenna, antenna), precoder, budget=budget)]
    texts = scenario(stations=stations, noise=noise, **options).run().assumptions
    return [next(word for word in WORDS if word in text) for text in texts]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, []),
        ({"antenna": "hybrid"}, []),
        ({"antenna": "ttd", "bandwidth": 1e8, "subcarriers": 2}, []),
        ({"antenna": "dma"}, ["losses free", "denser"]),
        ({"antenna": "dma", "budget": "supplied"}, ["denser"]),
        ({"antenna": "dma", "budget": "coupled"}, []),
        ({"antenna": Scaled(**SMALL)}, ["losses free"]),
        ({"antenna": Scaled(**SMALL, gain=0.5)}, []),  # an even split over four columns
        ({"antenna": Scaled(**SMALL, gain=0.5), "budget": "fed"}, []),
        ({"antenna": "hybrid", "budget": "fed"}, ['"fed" power constraint']),
        ({"budget": "fed"}, []),
        ({"noise": 1e-15}, ["40 dB"]),
        ({"noise": 1e-15, "evm": "-60 dB"}, ["EVM's ceiling"]),
        ({"noise": 1e-15, "slots": 2, "scheduler": {"type": "round-robin", "group": 1}}, ["40 dB"]),
        ({"bandwidth": 1e8, "subcarriers": 1}, []),
        ({"antenna": "hybrid", "bandwidth": 1e8, "subcarriers": 1}, ["One subcarrier"]),
        ({"bandwidth": 1e8, "subcarriers": 2}, []),
        ({"observers": ["energy"]}, ["illustrative", "120 kHz"]),
        ({"observers": [DRAWS | {"bandwidth": 1e8}]}, []),
        ({"observers": [DRAWS | {"bandwidth": 1e8}], "antenna": "hybrid"}, ["illustrative"]),
    ],
)
def test_an_assumption_is_stated_only_where_it_applies(given, expected):
    assert said(**given) == expected


def test_a_design_for_the_carrier_alone_is_stated():
    precoder = {"type": "auto", "tune": "carrier", "effort": 0.1}
    assert said("hybrid", precoder, bandwidth=1e8, subcarriers=2) == ["carrier alone"]


@pytest.mark.parametrize(("spacing", "expected"), [(0.3, ["denser"]), (0.5, [])])
def test_density_is_measured_on_any_layout(spacing, expected):
    layout = [[n * spacing * WAVELENGTH, 0, 0] for n in range(4)]
    assert said(nf.FullyDigital(layout=layout, frequency=28e9)) == expected


def test_an_assumption_names_its_variants_and_is_stored(here):
    compare = {"a": {}, "b": {"station.antenna": "dma"}}
    sweep = {"station.budget": ["uncoupled", "supplied"]}
    nf.Study(scenario(noise=QUIET), compare=compare).run("one")
    nf.Study(scenario(noise=QUIET), compare=compare, sweep=sweep).run("two")
    assert nf.load("one").assumptions[0].endswith('losses free (only "b").')
    assert nf.load("two").assumptions[0].endswith('(only "b", at some sweep points).')


@pytest.mark.parametrize(
    ("words", "at", "options", "otherwise"),
    [
        ("another channel model", {"knowledge": "far-field"}, {}, {"channel": "far-field"}),
        ("EVM's ceiling", {}, {"evm": "-20 dB"}, {"noise": 1e-6}),
        (
            "more measurements",
            {"knowledge": {"type": "measured", "estimator": "least-squares", "symbols": 2}},
            {"subcarriers": 2, "bandwidth": 1e6},
            {"subcarriers": 1},
        ),
    ],
)
def test_a_figure_that_could_mislead_has_a_note(words, at, options, otherwise):
    for keys, is_noted in ((options, True), (options | otherwise, False)):
        results = scenario(stations=[station(precoder="auto", **at)], **keys).run()
        assert any(words in note for note in results.assumptions) == is_noted


@pytest.mark.parametrize(("budget", "has_capacity"), [("fed", False), ("uncoupled", True)])
def test_the_capacity_at_chosen_positions_is_noted_only_where_there_is_one(budget, has_capacity):
    antenna = nf.Pinching(length=1, pinches=2, frequency="28 GHz", budget=budget)
    results = scenario([[0, 0, 2]], [station(antenna, "rzf")], noise=QUIET).run()
    assert results.summary["capacity"].notna().all() == has_capacity
    assert any("chosen positions" in text for text in results.assumptions) == has_capacity
