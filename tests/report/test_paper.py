"""Figures and tables for a paper: labels, intervals, convergence, and real LaTeX."""

import csv
import shutil
import subprocess
import time
from pathlib import Path

import attrs
import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.collections import FillBetweenPolyCollection, LineCollection

import simnf as nf
from simnf.formats.tables import latex_label, latex_text
from tests.study.test_sweeps import BASE
from tests.support import ROOT

POWERS = {"station.power": ["-20 dBm", "-10 dBm", "0 dBm"]}
HOSTILE = [r"\input{x}", "50% & more", "<script>a</script>", "=1+1", r"$\text{\input}$", "$a%b$"]
needs_latex = pytest.mark.skipif(
    not shutil.which("kpsewhich")
    or subprocess.run(["kpsewhich", "IEEEtran.cls"], capture_output=True).returncode,
    reason="LaTeX with IEEEtran is not installed",
)


def study_of(*precoders, base=BASE, **keys):
    variants = {str(n): {"station.precoder": own} for n, own in enumerate(precoders)}
    return nf.Study(base, compare=variants, **keys).run(jobs=1)


@pytest.fixture(scope="module")
def four():
    return study_of("mrt", "zf", "rzf", "wmmse", sweep=POWERS)


def count(ax, kind):
    return sum(isinstance(own, kind) for own in ax.collections)


def compiled(folder):
    """Typeset a results folder's tables and figures, and return LaTeX's log."""
    parts = [
        rf"\begin{{table}}[!h]\caption{{A table}}\centering\input{{{path.as_posix()}}}\end{{table}}"
        for path in sorted(Path(folder).glob("tables/*.tex"))
    ]
    for n, path in enumerate(sorted(Path(folder).glob("figures/*.pdf"))):
        kind = "figure*" if "power_map" in path.name else "figure"
        picture = rf"\includegraphics[width=\linewidth]{{{path.as_posix()}}}"
        parts.append(rf"\begin{{{kind}}}[!ht]{picture}\caption{{A figure}}\end{{{kind}}}")
        parts += [r"\clearpage"] * (n % 6 == 5)
    parts.append(rf"\onecolumn\resizebox{{!}}{{4in}}{{\input{{{folder}/summary.tex}}}}")
    head = r"\documentclass[journal]{IEEEtran}\usepackage{amsmath,amssymb,booktabs,graphicx}"
    Path("paper.tex").write_text("\n".join([head, r"\begin{document}A", *parts, r"\end{document}"]))
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper.tex"], capture_output=True, input=b""
    )
    assert run.returncode == 0, run.stdout.decode(errors="replace")[-1500:]
    return run.stdout.decode(errors="replace")


@pytest.mark.slow
@needs_latex
def test_the_whole_paper_fits_the_ieees_columns(here):
    example = ROOT / "scenarios" / "whole_paper.toml"
    assert len(example.read_text().splitlines()) <= 40
    nf.read_study(example, {"drops": 3}).run("out", jobs=1)
    nf.write_report("out")
    assert len(list(Path("out/tables").iterdir())) == 6
    assert "Overfull" not in compiled("out")


@pytest.mark.slow
def test_names_and_labels_stay_text(here):
    variants = {name: {} for name in HOSTILE}
    variants |= {f"{n} α ≥ 2": {"label": label} for n, label in enumerate(HOSTILE)}
    nf.Study(BASE | {"drops": 1}, compare=variants, sweeps={HOSTILE[2]: POWERS}).run("out", jobs=1)
    assert "<script>" not in nf.write_report("out").read_text(encoding="utf-8")
    with open("out/summary.csv", encoding="utf-8") as file:  # noqa: PTH123
        assert not any(cell.startswith("=") for row in csv.reader(file) for cell in row)
    for path in Path("out").rglob("*.tex"):
        assert r"\input" not in path.read_text(encoding="utf-8")
    if not needs_latex.args[0]:
        compiled("out")


@pytest.mark.parametrize("label", [*HOSTILE, "$^^5cinput$", r"$\def$", "$a$ and $", "$$a$$", "$#$"])
def test_only_mathematics_reaches_latex_as_such(label):
    assert latex_label(label) == latex_text(label)


def test_a_label_is_typeset_and_a_name_is_not(here):
    text = r"50%, $N_\mathrm{RF} = 2$"
    results = nf.Study(BASE, compare={text: {}, "b": {"label": text}}, sweep=POWERS).run(jobs=1)
    legend = nf.plots.sweep(results).legend(loc="lower right")
    assert [own.get_text() for own in legend.get_texts()] == [text.replace("$", r"\$"), text]
    results.export("a.tex")
    assert Path("a.tex").read_text().count(r"50\%, $N_\mathrm{RF} = 2$") == 3
    assert latex_text("α ≥ 2") == r"\ensuremath{\alpha} \ensuremath{\geq} 2"


def test_the_users_fonts_follow_and_a_missing_letter_warns_once(here):
    results = nf.Study(BASE, compare={"\U00013000\U00013001": {}, "b": {}}).run(jobs=1)
    with mpl.rc_context({"font.family": ["DejaVu Sans Mono"]}), pytest.warns() as caught:
        ax = nf.plots.cdf(results)
        ax.figure.savefig("a.png")
    assert ax.get_legend().get_texts()[0].get_fontfamily()[-1] == "DejaVu Sans Mono"
    assert [own.category for own in caught] == [nf.SimnfWarning]


def test_many_curves_get_bars_and_few_get_bands(four):
    assert count(nf.plots.sweep(four), LineCollection) == 4
    assert count(nf.plots.sweep(four, intervals="band"), FillBetweenPolyCollection) == 4
    assert count(nf.plots.sweep(four, baseline="0"), FillBetweenPolyCollection) == 3
    assert not nf.plots.sweep(four, intervals="none").collections
    with pytest.raises(nf.InputError, match='did you mean "bars"'):
        nf.plots.sweep(four, intervals="bar")


def test_differences_are_drawn_with_their_paired_intervals(four):
    ax, wanted = nf.plots.sweep(four, baseline="1", intervals="bars"), four.differences("1")[:3]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), wanted["difference"])
    ends = np.array(ax.collections[1].get_segments())[..., 1]
    np.testing.assert_allclose(ends, wanted[["difference_low", "difference_high"]])
    assert nf.plots.comparison(four, baseline="1").patches[0].get_width() == wanted["difference"][0]


class Errors(nf.Observer):
    def on_drop(self, drop):
        power = drop.scenario.stations[0].power
        drop.add_metric(
            "ber",
            0.01 + 1e-3 * drop.index if power < 5e-5 else 1e-4 * (power < 5e-4) * (not drop.index),
        )


@pytest.mark.parametrize("afterwards", [False, True])
def test_a_logarithmic_axis_leaves_out_zeros_and_intervals_that_reach_them(afterwards):
    results = nf.Study(BASE | {"observers": [Errors()]}, sweep=POWERS).run(jobs=1)
    ax = nf.plots.sweep(results, y="ber", log=not afterwards)
    ax.set_yscale("log")
    assert np.isnan(ax.lines[0].get_ydata()).tolist() == [False, False, True]
    (band,) = ax.collections
    assert {x for path in band.get_paths() for x in path.vertices[:, 0]} == {-20}


@attrs.frozen
class Steps(nf.Precoder):
    def solve(self, problem):
        for value in range(1, 6):
            answer = nf.precoder("wmmse").solve(problem)
            problem.progress(value + problem.seed % 7)
        return answer


class Borrows(nf.Precoder):
    def solve(self, problem):
        return Steps().solve(problem)


@attrs.frozen
class Inherits(Steps):
    def solve(self, problem):
        return super().solve(problem)


def test_a_curve_has_the_precoders_own_progress_and_no_others():
    digital = {"type": "fully-digital", "rows": 2, "columns": 2}
    base = BASE | {"station": {"power": "0 dBm", "antenna": digital}}
    results = study_of(Steps(), Borrows(), Inherits(), "random", "paper", "wmmse", base=base)
    curves = dict(list(results.tables["convergence"].groupby("variant")))
    assert list(curves) == ["0", "2", "4", "5"]
    assert np.diff(curves["0"]["objective"]) == pytest.approx([1] * 4)
    assert curves["2"]["objective"].tolist() == curves["0"]["objective"].tolist()
    assert curves["4"]["objective"].tolist() == curves["5"]["objective"].tolist()
    assert (curves["0"]["objective_low"] < curves["0"]["objective"]).all()
    assert (np.diff(results.tables["trace"].query("variant == '0'")["seconds"]) > 0).all()
    for x in ("iteration", "seconds"):
        line = nf.plots.convergence(results, x=x).lines[0]
        assert line.get_ydata()[-1] == pytest.approx(curves["0"]["objective"].iloc[-1])


class Naps(nf.Precoder):
    def solve(self, problem):
        time.sleep(0.05)
        return nf.precoder("mrt").solve(problem)


def test_sleep_counts_in_the_seconds_but_not_in_the_processors():
    (row,) = study_of(Naps()).summary.to_dict("records")
    assert row["seconds_low"] < row["seconds"] < row["seconds_high"]
    assert row["cpu_seconds_low"] <= row["cpu_seconds"] < row["seconds"] - 0.02


def test_the_page_opens_with_its_result_and_shows_hardware_that_differs(here):
    variants = {"a": {}, "b": {"station.antenna": "dma"}}
    nf.Study(BASE, compare=variants).run("out", jobs=1)
    page = nf.write_report("out").read_text(encoding="utf-8")
    order = [page.index(part) for part in ("<img", "<h2>Summary", "<aside", "<h2>Hardware")]
    assert order == sorted(order)
