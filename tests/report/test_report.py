import csv
import re
from html.parser import HTMLParser

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

import simnf as nf
from simnf.report.figures import drawings
from tests.support import scenario, station

NAMES = ["<script>alert(1)</script>", "=1+1", "a_b%$c", "_hidden $x^$", "../../escape"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_names_stay_text_everywhere_and_are_never_paths(here):
    study = nf.Study(
        scenario(drops=2), compare={name: {} for name in NAMES}, sweep={"users.count": [1, 2]}
    )
    results = study.run("out")
    page = Page(nf.write_report("out"))
    assert "script" not in page.tags
    assert set(NAMES) <= set(page.texts)
    assert page.links
    assert all(link.startswith("data:image/png") for link in page.links)
    with (here / "out/summary.csv").open(encoding="utf-8", newline="") as file:
        assert [row["variant"] for row in csv.DictReader(file)][::2] == [
            NAMES[0],
            "'=1+1",
            *NAMES[2:],
        ]
    latex = (here / "out/summary.tex").read_text(encoding="utf-8")
    assert r"a\_b\%\$c" in latex
    assert r"\textless{}script\textgreater{}" in latex
    assert "<script>" not in results._repr_html_()
    legend = nf.plots.sweep(results, Figure().subplots()).get_legend()
    assert [text.get_text().replace(r"\$", "$").strip() for text in legend.get_texts()] == NAMES
    assert all(re.fullmatch(r"[\w.-]+", path.name) for path in here.rglob("*"))
    assert [path.name for path in here.parent.iterdir()] == [here.name]


@pytest.fixture(scope="module")
def rich():
    observers = [
        {"type": "rate-line", "start": [0, 0, 0.2], "end": [0, 0, 1], "points": 9},
        {"type": "power-map", "points": 8},
        {"type": "coverage", "points": 8},
        {"type": "locate", "symbols": 4},
    ]
    base = scenario(2, [station(precoder="wmmse")], drops=3, slots=2, observers=observers)
    sweep = {"station.antenna.length": ["0.04 m", "3 cm"]}
    return nf.Study(base, compare={"a": {}, "b": {"station.precoder": "mrt"}}, sweep=sweep).run()


NOT_OF_RESULTS = {"pattern", "beam_over_angle", "beam_over_distance"}  # see test_beams.py


@pytest.mark.parametrize("name", sorted(set(nf.plots.__all__) - NOT_OF_RESULTS))
def test_every_plot_draws_on_the_axes_that_it_is_given(rich, name):
    before, ax = dict(mpl.rcParams), Figure().subplots()
    assert getattr(nf.plots, name)(rich, ax) is ax
    assert ax.has_data()
    assert ax.get_xlabel()
    assert dict(mpl.rcParams) == before


def test_a_sweep_is_drawn_in_one_unit_in_order_with_lines_that_differ_in_grey(rich):
    first, second = nf.plots.sweep(rich, Figure().subplots()).lines
    assert first.get_xdata() == pytest.approx([0.03, 0.04])
    assert first.get_ydata() == pytest.approx(rich.summary["sum_rate"][[1, 0]].to_numpy())
    assert first.get_linestyle() != second.get_linestyle()
    assert first.get_marker() != second.get_marker()


def test_a_map_shows_each_value_at_its_own_place(rich):
    at = {"variant": "b", "user": 1, "station.antenna.length": "3 cm"}
    ax = nf.plots.power_map(rich, Figure().subplots(), at=at)
    table = rich.tables["power_map"]
    own = table[(table[list(at)] == list(at.values())).all(axis=1)]
    peak, image = own.loc[own["power"].idxmax()], ax.images[0]
    row, column = np.unravel_index(image.get_array().argmax(), (8, 8))
    left, right, bottom, top = image.get_extent()
    shown = left + (right - left) * (column + 0.5) / 8, bottom + (top - bottom) * (row + 0.5) / 8
    assert shown == pytest.approx((peak[ax.get_xlabel()[0]], peak[ax.get_ylabel()[0]]))


def test_a_users_own_figure_is_left_alone(here):
    nf.Study(scenario(), sweep={"frequency": ["28 GHz", "30 GHz"]}).run("out")
    (here / "out/figures").mkdir()
    (here / "out/figures/sum_rate.png").write_text("mine")
    with pytest.warns(nf.SimnfWarning, match="left as it is"):
        nf.write_report("out")
    assert (here / "out/figures/sum_rate.png").read_text() == "mine"
    assert (here / "out/figures/power_map.pdf").exists()


def test_powers_in_mixed_units_share_one_axis_and_flags_are_words():
    sweep = {
        "station.power": ["1 mW", "-10 dBm", "0.01 W"],
        "station.precoder.coordinate": [True, False],
    }
    stations = [station(precoder="auto", position=[x, 0, 0]) for x in (0, 1)]
    results = nf.Study(scenario(2, stations), sweep=sweep).run()
    ax = nf.plots.sweep(results, Figure().subplots())
    assert ax.lines[0].get_xdata() == pytest.approx([-10, 0, 10])
    assert ax.get_legend().get_texts()[0].get_text() == "coordinated beamforming on"


MAP = {"type": "power-map", "points": 8}
SWEEP = {"users.count": [1, 2]}


@pytest.mark.parametrize(
    ("observers", "options", "stem"),
    [
        ([MAP], {}, "power_map"),
        ([], {}, "sum_rate"),
        ([MAP], {"sweep": SWEEP}, "sum_rate"),
        ([], {"sweep": SWEEP, "plots": [{"y": "seconds"}]}, "metric_seconds"),
    ],
)
def test_the_first_figure_answers_the_studys_question(observers, options, stem):
    stems = [
        d.stem for d in drawings(nf.Study(scenario(drops=2, observers=observers), **options).run())
    ]
    assert stems[0] == stem
    assert stems.count("power_map") == stems.count("sum_rate") == 1


def test_the_assumptions_follow_the_first_figure_and_the_summary(here):
    nf.Study(scenario(bandwidth=1e8)).run("out")
    tags = Page(nf.write_report("out")).tags
    assert tags.index("img") < tags.index("table") < tags.index("aside")


def test_beam_maps_carry_their_rates_and_show_who_has_no_beam():
    compare = {"both": {}, "one": {"users.priorities": [1, 0]}}
    results = nf.Study(scenario(observers=[MAP]), compare=compare).run()
    axes = next(drawings(results)).figure.axes
    rates = results.users["rate"]
    assert axes[2].get_title() == f"user 1: {rates[1]:.1f} bit/s/Hz"
    assert axes[1].texts[0].get_text() == f"one\n{rates[2]:.1f} bit/s/Hz in all"
    assert (axes[3].get_title(), len(axes[3].images)) == ("user 1: 0 bit/s/Hz", 0)


class Worst(nf.Observer):
    def on_slot(self, drop):
        drop.add_metric("worst", drop.rates.min() + drop.slot)


def test_a_plugins_metric_is_drawn_with_a_band_and_over_time():
    results = nf.Study(scenario(drops=3, slots=2, observers=[Worst()]), sweep=SWEEP).run()
    figures = {drawing.stem: drawing.figure.axes[0] for drawing in drawings(results)}
    band = figures["metric_worst"].collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(results.summary["worst_high"].max())
    assert np.diff(figures["timeline_worst"].lines[0].get_ydata()) == pytest.approx([1])


def test_throughput_is_drawn_in_a_readable_unit():
    results = scenario(bandwidth="400 MHz").run()
    ax = nf.plots.comparison(results, Figure().subplots(), y="throughput")
    assert ax.get_xlabel() == "Throughput (Gbit/s)"
    assert ax.patches[0].get_width() == pytest.approx(0.4 * results.summary["sum_rate"][0])


def test_a_plot_of_text_is_left_out_with_a_warning(here):
    nf.Study(scenario(), plots=[{"y": "variant"}]).run("out")
    with pytest.warns(nf.SimnfWarning, match="holds text"):
        nf.write_report("out")
