"""What the commands show, and how they stop."""

import io
import re
import shutil
import signal
import sys
import textwrap
import time
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from click.exceptions import Exit

from simnf.core.errors import InputError, shown
from simnf.core.slot_progress import LISTENER

if TYPE_CHECKING:
    from simnf.config.catalogue import Entry
    from simnf.report.display import Display
    from simnf.results import Results
    from simnf.study import Study

_MOST_ROWS, _FEW_USERS = 60, 12
_warned: set[str] = set()


def prepare_streams() -> None:
    """Let a console that lacks a symbol show a stand-in, rather than fail."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def complain(text: str) -> None:
    """Print one line on standard error."""
    print(_printable(text), file=sys.stderr)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Stand in for `warnings.showwarning`, and give each text once."""
    if (text := str(message)) not in _warned:
        _warned.add(text)
        complain(f"warning: {text}")


class Interruption:
    """Turns Ctrl-C into a message and exit code 130, even if a library swallows the exception."""

    def __init__(self, advice: str) -> None:
        self._advice = advice
        self._requested = False

    def __enter__(self) -> Self:
        self._handlers = {
            s: signal.signal(s, self._request) for s in (signal.SIGINT, signal.SIGTERM)
        }
        return self

    def _request(self, *_: Any) -> None:
        self._requested = True
        raise KeyboardInterrupt

    def check(self) -> None:
        """Stop if that has been asked for."""
        if self._requested:
            raise KeyboardInterrupt

    def __exit__(self, *_: Any) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if self._requested:
            complain(f"Interrupted. {self._advice}")
            raise Exit(130)


@contextmanager
def progress_bar(stop: Interruption) -> Iterator[Callable[[int, int], None]]:
    """Show the drops done, and the slots of one in this process, if errors go to a terminal."""
    with ExitStack() as stack:
        show, shown_at = _bar(stack) if sys.stderr.isatty() else None, 0.0

        def update(done: int, total: int) -> None:
            nonlocal shown_at
            stop.check()
            if not shown_at and done:
                complain(f"Resuming: {done} of {total} drops are stored already.")
            if time.monotonic() - shown_at > 0.1:
                if show:
                    show(completed=done, total=total)
                shown_at = time.monotonic()

        def update_slots(ended: int, slots: int) -> None:
            if show and slots > 1:
                show(description=f"slot {ended:,} of {slots:,}, drops")

        stack.callback(LISTENER.reset, LISTENER.set(update_slots))
        yield update


def _bar(stack: ExitStack) -> Callable[..., None]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = stack.enter_context(Progress(*columns, console=Console(stderr=True), transient=True))
    return partial(bar.update, bar.add_task("drops", total=None))


def _width() -> int:
    return max(shutil.get_terminal_size((100, 0)).columns, 80)


def _show(title: str, display: "Display") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    print(f"\n{title}", end="")
    for part in display._replace(rows=display.rows[:_MOST_ROWS]).split(_width()):
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for index, name in enumerate(part.header):
            heading = Text("\n".join(map(_printable, name.split("\n"))))
            table.add_column(heading, justify="left" if index < part.labels else "right")
        for row in part.rows:
            table.add_row(*(Text(_printable(cell)) for cell in row))
        print()
        Console(width=1000).print(table)  # numbers are never cut to fit
    if len(display.rows) > _MOST_ROWS:
        print(f"... and {len(display.rows) - _MOST_ROWS} more rows")


def _show_notes(title: str, notes: Collection[str]) -> None:
    if notes:
        print(f"\n{title}")
    for note in map(_printable, notes):
        print(textwrap.fill(note, _width(), initial_indent="- ", subsequent_indent="  "))


def show_results(results: "Results") -> None:
    """Print the summary, then what it assumes, and the warnings."""
    from simnf.report import display
    from simnf.report.cautions import cautions
    from simnf.results.columns import FAILED_MARK, FAILED_NOTE
    from simnf.results.results import each_sweep

    unit = "rates in bit/s/Hz; " * any(results.findings.sending)
    for own in each_sweep(results):
        name = own.findings.sweep and _printable(f' of the sweep "{own.findings.sweep}"')
        _show(f"Summary{name} ({unit}± is the 95% interval)", display.summary(own))
        users = sum(digest.cdf[0].size for digest in own.findings.digests)
        if own.summary["drops"].max() == 1 and users <= _FEW_USERS:
            _show("Users", display.users(own))
        elif (differences := display.differences(own)).rows:
            _show("Paired differences", differences)
    if display.differs_in_hardware(results):
        _show("Hardware", display.hardware(results))
    if results.findings.failed:
        print(f"\n{FAILED_MARK} {FAILED_NOTE}")
    _show_notes("Assumptions", results.assumptions)
    _show_notes("Warnings", cautions(results))
    sys.stdout.flush()  # the figures come next, and a pipe would hold the tables back


def show_end(results: "Results", folder: Path, page: Path | None) -> None:
    """Print where the report or the results are, and any failures."""
    if not results.findings.is_withdrawn:
        print(f"\nReport: {page}" if page else f"\nResults: {folder}")
    if len(failures := results.failures):
        first = failures.iloc[0]
        see = f"see {folder / 'failures.csv'}"
        kept = f"none succeeded, so {folder} keeps its earlier results"
        complain(
            f"Failed drops: {len(failures)}; {kept if results.findings.is_withdrawn else see}."
        )
        complain(
            f"The first is drop {first['drop']} of {shown(first['variant'])}: {first['error']}"
        )
        if place := _users_line(first["traceback"]):
            complain(f"It arose in {place}.")
        complain(f"Replay it with: {first['replay']}")


def _users_line(trace: str) -> str | None:
    """Return the last place in a traceback that is neither in simnf nor in a library."""
    others = r"^<|[\\/](site-packages|dist-packages|lib[\\/]python[\d.]+|Lib)[\\/]"
    ours = re.search(r'File "(.*)study[\\/]work\.py"', trace)  # a worker may keep it elsewhere
    for path, line in reversed(re.findall(r'^  File "(.*)", line (\d+)', trace, re.MULTILINE)):
        if ours and not path.startswith(ours[1]) and not re.search(others, path):
            return f"{path}, line {line}"
    return None


def replay(study: "Study", which: str) -> None:
    """Run one drop, and print its metrics or its whole traceback."""
    match = re.fullmatch(r"(\d{1,9}):(\d{1,9})", which)
    if match is None or int(match[1]) >= len(study.scenarios):
        wanted = f"CASE:DROP with a case from 0 to {len(study.scenarios) - 1}"
        raise InputError(f"expected {wanted}, got {shown(which)}", "--replay")
    try:
        metrics = study.replay(int(match[1]), int(match[2]))
    except Exception:
        traceback.print_exc()
        raise Exit(1) from None
    for name, value in metrics.items():
        print(f"{name} = {value:.6g}")


def show_examples(summaries: Mapping[str, str]) -> None:
    """Print a line for each example. Only a terminal wraps them, so `grep` finds whole ones."""
    column = max(map(len, summaries), default=0) + 2
    for name, summary in summaries.items():
        line = name.ljust(column) + summary
        is_wrapped = sys.stdout.isatty()
        print(textwrap.fill(line, _width(), subsequent_indent=" " * column) if is_wrapped else line)
    print("\nWrite one with: simnf new my.toml --example NAME")


def show_catalogue(entries: Sequence["Entry"]) -> None:
    """Print the registered classes, with the options that a whole kind shares only once."""
    for kind in dict.fromkeys(entry.kind for entry in entries):
        own = [entry for entry in entries if entry.kind == kind]
        shared = [o for o in own[0].options if len(own) > 1 and all(o in e.options for e in own)]
        print(f"{kind}:")
        _show_options("all take: ", shared, 2)
        for entry in own:
            print(f"  {entry.name:<18} {entry.summary}")
            _show_options("", [option for option in entry.options if option not in shared], 23)
        print()


def _show_options(lead: str, options: list[str], indent: int) -> None:
    if options:
        text = lead + ", ".join(option.replace(" ", "\xa0") for option in options)
        print(textwrap.indent(textwrap.fill(text, 100 - indent), " " * indent).replace("\xa0", " "))
