"""What users' programs and stored results rely on. A line may grow, but never lose anything."""

import functools
import inspect
import re
import shutil

import attrs
import pandas as pd
import pytest

import simnf as nf
from simnf.analog.network import Network
from simnf.channels.receivers import Receivers
from simnf.cli.commands import app
from simnf.config.catalogue import catalogue
from simnf.observers.state import Transmission
from simnf.study.cases import SCENARIO_KEYS
from simnf.system.episode import Episode, Outcome
from tests.support import ROOT

PINNED = ROOT / "tests" / "public_interface.txt"
MADE_BY_SIMNF = {
    *("Results", "Solution", "Drop", "Cell", "Sounding"),
    *("Reception", "Sounder", "Measurements", "Dictionary", "TunedSurface", "UserNetworks"),
    *("Receivers", "Network", "Transmission", "Episode", "Outcome", "Batch", "Slot"),
}
# The manual uses their members, though they have no name in `simnf`.
HANDED_OVER = (Receivers, Network, Transmission, Episode, Outcome)


def signature(function):
    parameters = [
        p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()
    ]
    return re.sub(r"<function .*?>", "...", str(inspect.Signature(parameters)))


@functools.cache
def source_of(cls):
    """Find a class by its name, since from Python 3.13 on a class may have lost its line number."""
    text = inspect.getsource(inspect.getmodule(cls))
    found = re.search(rf"^class {cls.__name__}\b.*?(?=^[a-z@]|\Z)", text, re.MULTILINE | re.DOTALL)
    return found[0] if found else ""


def is_private(cls, name):
    """The API reference leaves out what a docstring marks, here or in a parent."""
    marked = re.compile(rf'\n    (def {name}\([^"]*("[\w.]+":\s*)?|{name}: .*\s*)"""@private')
    sources = (source_of(c) for c in cls.__mro__ if c.__module__.startswith("simnf"))
    docstrings = (getattr(vars(c).get(name), "__doc__", None) or "" for c in cls.__mro__)
    is_marked = any(text.startswith("@private") for text in docstrings)
    return name.startswith("_") or is_marked or any(map(marked.search, sources))


def members(name, cls):
    if issubclass(cls, Exception):
        yield f"{name}({cls.__base__.__name__})"
        return
    yield name if name in MADE_BY_SIMNF else f"{name}{signature(cls)}"
    public = [c for c in cls.__mro__[1:] if c.__name__ in nf.__all__]
    declared = attrs.fields_dict(cls) if attrs.has(cls) else inspect.get_annotations(cls)
    for member in sorted({*dir(cls), *declared}):
        inherited = member in dir(tuple) * issubclass(cls, tuple) or any(
            member in (*dir(c), *(attrs.fields_dict(c) if attrs.has(c) else ())) for c in public
        )
        if not inherited and not is_private(cls, member):
            found = getattr(cls, member, None)
            is_method = inspect.isroutine(found) and callable(found)
            yield f"{name}.{member}{signature(found) if is_method else ''}"


def interface():
    for name in nf.__all__:
        thing = getattr(nf, name)
        if inspect.ismodule(thing):
            yield from (f"{name}.{f}{signature(getattr(thing, f))}" for f in thing.__all__)
        elif inspect.isclass(thing):
            yield from members(name, thing)
        else:
            yield f"{name}{signature(thing)}"
    for cls in HANDED_OVER:
        yield from members(cls.__name__, cls)
    yield from (f"scenario key {key}" for key in SCENARIO_KEYS)
    yield from (f"{e.kind} {e.name}: {', '.join(e.options)}".rstrip() for e in catalogue())
    for name, command in app.commands.items():
        yield f"simnf {name} {' '.join(p.opts[0] for p in command.params)}"


def test_the_public_interface_is_the_pinned_one():
    assert sorted(interface()) == PINNED.read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize(
    "folder", sorted((ROOT / "tests" / "stored").glob("format-[123]")), ids=lambda path: path.name
)
def test_results_of_every_format_open_whole(folder, here):
    shutil.copy(folder / "results.sqlite", here)
    results = nf.load(here)
    users, summary = (pd.read_csv(folder / f"{name}.csv") for name in ("users", "summary"))
    pd.testing.assert_frame_equal(results.users[users.columns], users)
    # The stored means of the variant that never failed leave out the other's failed drops.
    own = summary["failed"] > 0
    pd.testing.assert_frame_equal(results.summary[summary.columns][own], summary[own])
    sums = users.groupby(["variant", "users.count", "drop"], sort=False)["rate"].sum()
    means = sums.groupby(level=[0, 1], sort=False).mean()
    assert results.summary["sum_rate"].tolist() == pytest.approx(means.tolist())
    assert {name: len(table) for name, table in results.tables.items()}.items() >= {
        ("power_map", 128)
    }
    assert {"trace", "layout", "timeline"} <= results.tables.keys()
    assert results.arrays[0, 0]["station0_channel"].shape == (2, 27)
    assert results.failures["error"].tolist() == ["ValueError: unlucky"] * 2
    assert results.scenarios[0]["stations"][0]["antenna"]["type"] == "dma"
    assert nf.write_report(here).exists()


def test_results_with_several_sweeps_open_whole(here):
    folder = ROOT / "tests" / "stored" / "format-4"
    shutil.copy(folder / "results.sqlite", here)
    results = nf.load(here)
    for name in ("users", "summary"):
        stored = pd.read_csv(folder / f"{name}.csv").drop(columns="station.power")
        pd.testing.assert_frame_equal(getattr(results, name)[stored.columns], stored)
    assert results.hardware["rf_chains"].tolist() == [2, 4, 3, 16]
    assert nf.write_report(here).exists()


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(interface())) + "\n", encoding="utf-8")
