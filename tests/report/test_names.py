"""What axes, legends and captions call things."""

import pytest
from matplotlib.figure import Figure

import simnf as nf
from simnf.core.options import keys_of
from simnf.core.registry import REGISTERED, is_built_in
from simnf.report.figures import drawings
from simnf.report.names import known, phrase, quantity_of
from tests.support import scenario, station

_TABLES = {"placement": "users"}


def test_every_built_in_key_has_a_name_in_names_toml():
    classes = [("scenario", "", nf.Scenario), ("station", "", nf.BaseStation)]
    classes += [
        (_TABLES.get(kind, kind), name, cls)
        for kind, own in REGISTERED.items()
        for name, cls in own.items()
        if is_built_in(cls)
    ]
    nameless = {
        f"{kind}:{name} {key}"
        for kind, name, cls in classes
        for key in keys_of(cls)
        if known(kind, {name}, key) is None
    }
    assert not nameless


class Described:
    """Results with one scenario, of which only the types matter."""

    def __init__(self, key, described):
        self.keys, self.scenarios = [key], [described]


DMA = {"stations": [{"antenna": {"type": "dma"}}]}


@pytest.mark.parametrize(
    ("key", "described", "name"),
    [
        ("station.knowledge.power", {}, "Pilot power"),
        ("surfaces.0.columns", {"surfaces": [{}]}, "Number of RIS elements per row"),
        ("surfaces.1.rows", {"surfaces": [{}, {}]}, "Number of RIS rows, RIS 1"),
        ("surfaces.0.outgoing.rician", {}, "Rician factor, link from the RIS"),
        ("surfaces.0.position.2", {}, "RIS position, z"),
        ("users.distance.1", {}, "User distance, upper end"),
        ("users.antenna.spacing", {}, "Element spacing, at each user"),
        ("station.antenna.rows", DMA, "Number of microstrips"),
        ("stations.1.power", {"stations": [{}, {}]}, "Transmit power, base station 1"),
        ("points.eve.distance", {}, "Distance of eve"),
        ("points.eve.count", {}, "Number of points of eve"),
        ("channel.planes.0.coefficient", {}, "Reflection coefficient"),
        (
            "channel.base.count",
            {"channel": {"base": {"type": "scatterers"}}},
            "Number of scatterers",
        ),
        ("channel.count", {"channel": {"type": "a plugin"}}, "Channel count"),
        ("station.precoder.step_size", {}, "Precoder step size"),
        ("station.knowledge.target_snr", {}, "CSI target SNR"),
        ("observers.0", {}, "Observers"),
    ],
)
def test_a_key_is_named_by_its_quantity_and_its_place(key, described, name):
    assert quantity_of(Described(key, described), key).name == name


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("users.count", 1, "1 user"),
        ("station.antenna.rf_chains", 4, "4 RF chains"),
        ("frequency", 28e9, "carrier frequency 28 GHz"),
        ("station.antenna.spacing", "0.5 lambda", "element spacing 0.5 λ"),
        ("direct_path", False, "direct link off"),
    ],
)
def test_a_value_is_said_in_words(key, value, words):
    assert phrase(Described(key, {}), key, value) == words


def test_plain_numbers_get_their_si_unit_with_a_prefix():
    results = nf.Study(scenario(), sweep={"frequency": [28e9, 30e9]}).run(jobs=1)
    ax = nf.plots.sweep(results, Figure().subplots())
    assert ax.get_xlabel() == "Carrier frequency (GHz)"
    assert ax.lines[0].get_xdata() == pytest.approx([28, 30])


def test_plots_take_labels_which_keep_the_unit_unless_they_bring_one():
    plots = [
        {"y": "capacity", "xlabel": "Power $P$", "ylabel": "Bound (bits)"},
        {"y": "rate_p5", "ylabel": "Not $x^$ maths"},
    ]
    sweep = {"station.power": ["0 dBm", "9 dBm"]}
    results = nf.Study(scenario(stations=[station()]), sweep=sweep, plots=plots).run(jobs=1)
    figures = {drawing.stem: drawing for drawing in drawings(results)}
    (ax,) = figures["metric_capacity"].figure.axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Power $P$ (dBm)", "Bound (bits)")
    (ax,) = figures["metric_rate_p5"].figure.axes
    ax.figure.draw_without_rendering()
    assert ax.get_xlabel() == "Transmit power (dBm)"
    assert ax.get_ylabel() == r"Not \$x^\$ maths (bit/s/Hz)"


def test_a_label_must_be_text():
    with pytest.raises(nf.InputError, match=r"plots.0.xlabel: expected a name"):
        nf.Study(scenario(), plots=[{"y": "capacity", "xlabel": 3}])
