"""The commands. Each imports what it needs when it runs, so that `--help` answers at once."""

import atexit
import gc
import os
import sys
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from simnf.cli import terminal
from simnf.cli.quoting import command_line
from simnf.core.errors import InputError, PluginError, RunError, SimnfWarning, suggestion
from simnf.core.version import __version__


class _Commands(click.Group):
    """Lists the commands in the order in which they are used, and ends Ctrl-C with code 130."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            ctx.exit(130)


_file = click.argument("file", type=Path)
_folder = click.argument("folder", metavar="DIR", type=Path)
_plugins = click.option(
    "--plugin", "plugins", metavar="FILE", type=Path, multiple=True, help="Run a plugin file first."
)


@click.group(cls=_Commands, context_settings={"max_content_width": 100})
@click.version_option(__version__, message="simnf %(version)s", help="Print the version.")
def app() -> None:
    """A system-level simulator for near-field multi-user MIMO."""


@app.command(short_help="Write a starter scenario, or an example.")
@_file
@click.option("--example", metavar="NAME", help="One that `simnf examples` lists.")
def new(file: Path, example: str | None) -> None:
    """Write a commented starter scenario to FILE, such as my.toml, or an example and its files."""
    from simnf.cli.examples import named, write_example, write_starter

    if example is None:
        write_starter(file)
    _, *beside = [file] if example is None else write_example(named(example), file)
    more = f", and beside it {' and '.join(path.name for path in beside)}" * bool(beside)
    _show([f"Wrote {file}{more}. Run it with: {command_line(['simnf', 'run', str(file)])}"])


@app.command("examples")
def examples_() -> None:
    """List the example scenarios, and what each shows."""
    from simnf.cli.examples import examples, summary_of

    terminal.show_examples({name: summary_of(path) for name, path in examples().items()})


@app.command(short_help="Run or resume a scenario, and write its report.")
@_file
@click.option("--out", metavar="DIR", type=Path, help="Default: results/<scenario name>.")
@click.option("--set", "settings", metavar="KEY=VALUE", multiple=True, help="Override a key.")
@_plugins
@click.option("--jobs", metavar="N", type=int, help="Processes. Default: all cores, if that gains.")
@click.option("--cluster", metavar="ADDRESS", help="A dask.distributed scheduler.")
@click.option("--overwrite", is_flag=True, help="Discard stored drops that are outdated.")
@click.option("--fresh", is_flag=True, help="Discard every stored drop, and start again.")
@click.option("--no-report", is_flag=True, help="Write the tables, but no figures and no page.")
@click.option("--replay", metavar="CASE:DROP", help="Run one drop, and let its error through.")
def run(
    file: Path,
    out: Path | None,
    settings: tuple[str, ...],
    plugins: tuple[Path, ...],
    jobs: int | None,
    cluster: str | None,
    overwrite: bool,
    fresh: bool,
    no_report: bool,
    replay: str | None,
) -> None:
    """Run or resume the .toml or .py scenario in FILE, and write its report."""
    folder = out or Path("results") / file.stem
    advice = "Finished drops are saved. Run the same command again to resume."
    with terminal.Interruption(advice) as stop:
        from simnf.config.scenario_file import parse_override, read_study
        from simnf.core.limits import memory_judged_elsewhere
        from simnf.study.study import replayed_by

        with nullcontext() if cluster is None or replay else memory_judged_elsewhere():
            study = read_study(file, dict(map(parse_override, settings)), plugins)
        if replay is not None:
            return terminal.replay(study, replay)
        words = ["simnf", "run", _relative(file)]
        words += [word for setting in settings for word in ("--set", setting)]
        words += [word for plugin in plugins for word in ("--plugin", _relative(plugin))]
        study = replayed_by(study, command_line(words))
        with terminal.progress_bar(stop) as progress:
            results = study.run(
                folder,
                jobs=jobs,
                cluster=cluster,
                overwrite=overwrite,
                fresh=fresh,
                progress=progress,
            )
        terminal.show_results(results)
        draws = not no_report and not results.findings.is_withdrawn
        terminal.show_end(results, folder, _reported(folder) if draws else None)
    if results.findings.failed:
        raise click.exceptions.Exit(1)
    return None


def _relative(path: Path) -> str:
    """Return a path for a command that is stored, without the machine's folders."""
    return os.path.relpath(path) if path.anchor == Path.cwd().anchor else str(path)


def _reported(folder: Path) -> Path:
    from simnf.report.page import write_report

    return write_report(folder)


@app.command()
@_folder
def report(folder: Path) -> None:
    """Write a results folder's tables, figures and report again."""
    from simnf.report.page import report_into
    from simnf.results import load
    from simnf.results.folder import OUTPUTS, open_folder
    from simnf.results.tables import write_tables

    results = load(folder)
    with open_folder(folder) as opened:
        opened.refuse_foreign(OUTPUTS)
        write_tables(results, opened)
        terminal.show_results(results)
        terminal.show_end(results, folder, report_into(results, opened))


@app.command(short_help="Export results, a data set or the summary.")
@_folder
@_file
@click.option(
    "--stacked", is_flag=True, help="A data set, with a first axis of drops. A .h5 is one."
)
def export(folder: Path, file: Path, stacked: bool) -> None:
    """Export DIR's results to .npz or .mat, a data set to those or .h5, or the summary to .tex."""
    from simnf.results import load
    from simnf.results.dataset import export_dataset, is_dataset
    from simnf.results.export import refuse_existing
    from simnf.results.store import snapshot_of

    refuse_existing(file)
    shapes = {}
    try:
        if is_dataset(file, stacked):
            shapes = export_dataset(snapshot_of(folder), file)
        else:
            load(folder).export(file)
    except OSError as error:
        raise InputError(f"{file}: cannot be written: {error.strerror}") from None
    _show([f"Wrote {file}", *(f"  {name} {shape}" for name, shape in shapes.items())])


@app.command(short_help="List what a data file holds.")
@_file
def inspect(file: Path) -> None:
    """List what a data file or a DeepMIMO folder holds, with the keys that would read it."""
    from simnf.formats.inspection import inspection
    from simnf.formats.patterns import looks_like_pattern
    from simnf.patterns.inspection import inspection as of_pattern

    _show([*of_pattern(file)] if looks_like_pattern(file) else inspection(file))


def _show(lines: list[str]) -> None:
    for line in lines:  # names come from files, and must not steer the terminal
        print("".join(letter if letter.isprintable() else " " for letter in line))


@app.command("list", short_help="Show all that is registered, with its options.")
@click.argument("kind", required=False)
@_plugins
def list_(kind: str | None, plugins: tuple[Path, ...]) -> None:
    """Show all that is registered, or one KIND such as antenna, with its options."""
    from simnf.config.catalogue import catalogue
    from simnf.config.code import load_plugins

    load_plugins(plugins)
    entries = list(catalogue())
    chosen = [entry for entry in entries if kind in (None, entry.kind, f"{entry.kind}s")]
    if not chosen:
        raise InputError(f'"{kind}" is not a kind; {suggestion(kind, {e.kind for e in entries})}')
    terminal.show_catalogue(chosen)


def main() -> None:
    """Run a command. Exit with 2 for bad input, 1 if the run failed, and 130 if interrupted."""
    # Loading the libraries makes many lasting objects, which the collector would otherwise
    # walk again and again, and once more at exit.
    gc.set_threshold(100_000, 10, 100)
    atexit.register(gc.freeze)
    # Apple's Accelerate cannot be held to one thread once it is loaded, as other BLAS can.
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    os.environ["MPLBACKEND"] = "agg"  # a notebook exports its own, which may not be installed here
    terminal.prepare_streams()
    warnings.simplefilter("always", SimnfWarning)
    warnings.showwarning = terminal.show_warning
    try:
        app(prog_name="simnf")
    except (InputError, PluginError) as error:
        terminal.complain(f"error: {error}")
        sys.exit(2)
    except RunError as error:
        terminal.complain(
            f"error: {error}. Finished drops are saved; run the same command to resume."
        )
        sys.exit(1)
