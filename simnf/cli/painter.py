"""A second process for a run's figures.

Loading matplotlib and pandas takes as long as a small study, so it does that while the study runs.
It then draws the maps of the first drop, which later drops leave as they are.
"""

import os
import pickle
import select
import subprocess
import sys
import warnings
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from simnf.cli.loading import loading_libraries

if TYPE_CHECKING:
    from simnf.report.pictures import Kept, Picture

_HELPER = "import sys; sys.path[:0] = [sys.argv[1]]; from simnf.cli.painter import serve; serve()"
_FIRST_DROPS, _ALL_DROPS = b"1", b"*"  # what the helper is told is stored
_MOST_PROCESSES = 4
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Painter:
    """The helper process, if `jobs` and the machine allow one. It ends with the `with` block."""

    def __init__(self, folder: Path, jobs: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
        self._processes = min(cores, jobs or cores, _MOST_PROCESSES)
        self._folder = folder.absolute()
        self._helper: subprocess.Popen[bytes] | None = None
        self._awaits_first_drops = False

    def __enter__(self) -> Self:
        return self

    def start(self) -> None:
        """Have the helper get ready, unless it is running already."""
        if self._helper is None and self._processes > 1:
            home = Path(str(resources.files("simnf"))).parent
            with suppress(OSError):
                self._helper = subprocess.Popen(
                    [sys.executable, "-P", "-c", _HELPER, str(home), str(self._folder)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | _ONE_THREAD,
                )

    def follow(self, done: int, total: int, cases: int) -> None:
        """Hear of a run's progress, in which each case's first drop comes before the others."""
        if done < total:
            self.start()
        if not done:
            self._awaits_first_drops = total > cases
        elif done >= cases and self._awaits_first_drops:
            self._awaits_first_drops = False
            self._send(_FIRST_DROPS)

    def ask(self, kept: "Kept") -> None:
        """Have the helper begin to draw the finished results."""
        self.start()
        processes = self._processes if sys.platform == "linux" else 1
        self._send(_ALL_DROPS + pickle.dumps((kept, processes)))

    def _send(self, message: bytes) -> None:
        if self._helper and self._helper.stdin:
            with suppress(OSError):
                self._helper.stdin.write(message)
                self._helper.stdin.flush()

    def answer(self) -> "list[Picture] | None":
        """Wait for the figures. None means that the caller must draw them, and see any error."""
        if not (self._helper and self._helper.stdout):
            return None
        try:
            found, warned = pickle.load(self._helper.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            return None
        for message, category in warned:
            warnings.warn(message, category, stacklevel=2)
        return list(found)

    def __exit__(self, *_: object) -> None:
        if self._helper:
            with suppress(OSError), self._helper:
                self._helper.kill()


def serve() -> None:
    """Be the helper: get ready, and answer one request."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    with loading_libraries():
        from simnf.report import rendering
        from simnf.results import load

        rendering.warm_up()
    folder, early, warned = Path(sys.argv[2]), dict[str, Any](), list[Any]()
    while os.read(sys.stdin.fileno(), 1) == _FIRST_DROPS:
        with suppress(Exception):  # the finished results will show it again
            scenes = rendering.scenes(load(folder))
            while not _has_message() and (found := next(scenes, None)):
                key, early[key], own = found
                warned += own
    kept, processes = pickle.load(sys.stdin.buffer)
    with rendering.noting_warnings() as later:
        pictures = rendering.pictures(load(folder), early | kept, processes)
    pickle.dump((pictures, list(dict.fromkeys(warned + later))), answers)
    answers.flush()


def _has_message() -> bool:
    """Tell whether the run has ended, so that several processes had better share what is left."""
    return sys.platform == "linux" and bool(select.select([sys.stdin], [], [], 0)[0])
