"""Every code block of the manual runs, page by page, in order, in an empty folder.

A block whose first line is `# name.py` or `# name.toml` is saved under that name. Other TOML
blocks are fragments, and run on top of a small scenario. Commands and tests run in this process,
since starting a new one would take longer than most of them. A `text` block shows a part of what
the block before it prints.
"""

import html
import importlib.util
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
import types

import matplotlib.pyplot as plt
import pytest
from click.testing import CliRunner
from markdown_it import MarkdownIt

import simnf as nf
from simnf.cli.commands import app
from simnf.core.options import keys_of
from simnf.core.registry import REGISTERED
from simnf.study.cases import SCENARIO_KEYS
from tests.support import ROOT, SCENARIO, write

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def run_shell(line):
    words = shlex.split(line, comments=True)
    words = [str(ROOT / word) if word.startswith("scenarios/") else word for word in words]
    if words[0] == "simnf":
        result = CliRunner().invoke(app, words[1:], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        print(result.output)
    elif words[0] == "make":  # too slow to run here, and one of them is this test
        if not shutil.which("make") or sys.platform == "win32":
            return
        run = subprocess.run([*words, "--dry-run"], cwd=ROOT, capture_output=True)
        assert run.returncode == 0, run.stderr
    else:  # installing needs the network: the Makefile's own lines do the same
        assert re.match(r"python3 -m venv|source \.venv|pip install ", line)


def run_fragment(code):
    table = tomllib.loads(SCENARIO) | {"drops": 1} | tomllib.loads(code)
    if "stations" in table:
        del table["station"]
    parts = {key: table.pop(key) for key in ("compare", "sweep", "sweeps", "plots") if key in table}
    assert nf.Study(table, **parts).run(jobs=1).failures.empty


def run_block(language, code, module):
    if named := re.match(r"# (\S+\.(py|toml))\n", code):
        write(named[1], code)
        if named[1].startswith("test_"):
            (test,) = (f for name, f in runpy.run_path(named[1]).items() if name[:5] == "test_")
            test()
    elif language == "python":
        if "sionna" not in code or importlib.util.find_spec("sionna"):
            exec(code, module.__dict__)
    elif language == "matlab":
        if shutil.which("octave"):
            subprocess.run(["octave", "--eval", code], check=True, capture_output=True)
    elif language == "toml":
        run_fragment(code)
    else:
        assert language == "sh"
        for line in code.splitlines():
            run_shell(line)


def words_of(output):
    """Split printed text into words and numbers, without rules or the column of times."""
    words, is_timed = [], False
    for line in output.splitlines():
        own = re.findall(r"-?\d+(?:\.\d+)?|[^\s\d─-]+", line)
        is_timed = own[-1:] == ["ms"] or (is_timed and bool(line.strip()))
        words += own[:-1] if is_timed else own
    return words


def agree(shown, printed):
    """Other processors round differently, so a decimal may be off by one in its last place."""
    if not all(re.fullmatch(r"-?\d+\.\d+", word) for word in (shown, printed)):
        return shown == printed
    return abs(float(shown) - float(printed)) < 1.5 * 10 ** -len(shown.partition(".")[2])


def is_part_of(shown, printed):
    part, whole = words_of(shown), words_of(printed)
    starts = range(len(whole) - len(part) + 1)
    return bool(part) and any(all(map(agree, part, whole[start:])) for start in starts)


def test_shown_output_may_differ_only_in_times_and_rounding():
    printed = "Summary\nvariant rate  ms\n────\nzf  -1.79 6.5\nmrt  3.00 1.1\n\n7 users"
    assert is_part_of("variant rate ms\nzf -1.80 99.0\nmrt 3.00 2.0\n\n7 users", printed)
    for wrong in ("zf -1.82", "zf 1.79", "rzf -1.79", "8 users", "7 users served", ""):
        assert not is_part_of(wrong, printed)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:::distributed")
@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_every_code_block_runs(page, here, monkeypatch, capsys):
    if page.stem == "learning":
        pytest.importorskip("stable_baselines3")
    module = types.ModuleType("__main__")  # as in a notebook
    monkeypatch.setitem(sys.modules, "__main__", module)
    monkeypatch.syspath_prepend(here)
    for language, code in re.findall(
        r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    ):
        printed = capsys.readouterr().out
        if language == "text":
            assert is_part_of(code, printed), f"shown:\n{code}\nprinted:\n{printed}"
        else:
            run_block(language, code, module)
    plt.close("all")
    for saved in here.glob("*.py"):
        sys.modules.pop(saved.stem, None)


def anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
                assert anchor in map(anchor_of, headings), f"{page.name}: {target}#{anchor}"


def test_the_manual_shows_exactly_its_figures():
    shown = {
        page.parent / source
        for page in PAGES
        for source in re.findall(r'<img src="([^"]*)"', page.read_text(encoding="utf-8"))
    }
    assert shown == set((ROOT / "docs" / "figures").iterdir())


def test_the_reference_names_every_type_and_key():
    text = (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8")
    words = {*SCENARIO_KEYS, *keys_of(nf.BaseStation), *keys_of(nf.Surface)}
    for classes in REGISTERED.values():
        words.update(classes, *map(keys_of, classes.values()))
    assert {word for word in words if f"`{word}`" not in text} == set()


def prose_of(page):
    return re.sub(r"^```.*?^```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_markdown_leaves_every_equation_as_it_is(page):
    """GitHub reads the Markdown first, so `}_` may start an emphasis and `\\,` lose its slash."""
    prose = prose_of(page)
    shown = html.unescape(MarkdownIt().enable("table").render(prose))
    equations = re.findall(r"\$\$.*?\$\$|\$.*?\$", prose, re.S)
    assert [e for e in equations if re.sub(r"\n +", "\n", e) not in shown] == []


FIELD_TERMS = (
    "RIS, ISAC, SWIPT, CSI, beamforming, SIM, XL-MIMO, cell-free, beam squint, QoS, CRB, MUSIC, "
    "DMA, hybrid beamforming, true time delay, movable antennas, pinching, ULA, UPA, OFDM, OMP, "
    "beam training, channel estimation, artificial noise, wireless power transfer, WMMSE, SIC, "
    "physical-layer security, spectral efficiency, energy efficiency, power constraints, EVM, "
    "mutual coupling, Monte Carlo, Rayleigh, Rician, 3GPP, near-field, machine learning, "
    "STAR-RIS, beyond-diagonal"
)


def test_the_fields_terms_are_found_in_headings():
    headings = "\n".join(re.findall(r"^#+ .*", "\n".join(map(prose_of, PAGES[1:])), re.M))
    missing = [
        term for term in FIELD_TERMS.split(", ") if not re.search(rf"\b{term}\b", headings, re.I)
    ]
    assert missing == []


def test_the_bibliography_has_exactly_what_is_cited_and_where_the_links_say():
    listed = set()
    for section in prose_of(ROOT / "docs" / "references.md").split("\n## ")[1:]:
        anchor = anchor_of(section.partition("\n")[0])
        listed |= {(name, anchor) for name in re.findall(r"^- \*\*(.*?)\.\*\*", section, re.M)}
    text = "\n".join(map(prose_of, PAGES))
    assert set(re.findall(r"\[([^]]*)\]\((?:docs/)?references\.md#(.*?)\)", text)) == listed
