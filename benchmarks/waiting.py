"""How long `simnf run` takes on the starter, beside the release before 2.1.

Each side runs its own starter in its own process. The first run compiles the kernels, the second
writes into a new folder, and the third finds that folder complete. Give a number of turns, by
default 5. The targets are on the clock's time, so they need two idle cores.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.harness import ROOT, Targets, python, release

RELEASE = "013c9d2"
TARGETS = {"the first run": 1, "the second run": 1.5, "a run with nothing to compute": 3}


def timed(code: Path, out: Path, cache: Path) -> tuple[float, float]:
    """Return the seconds of one run: by the clock, and of all its processes together."""
    words = ("-m", "simnf", "run", code / "simnf" / "config" / "starter.toml", "--out", out)
    before, start = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    python(code, *words, NUMBA_CACHE_DIR=str(cache))
    used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return time.perf_counter() - start, used


def main(turns: int) -> None:
    with release(RELEASE) as old, tempfile.TemporaryDirectory() as name:
        sides = {old: Path(name, "was"), ROOT: Path(name, "now")}
        for code in sides:
            python(code, "-m", "compileall", "-q", code / "simnf")  # as pip does

        def both(out: str) -> list[tuple[float, float]]:
            return [timed(code, home / out, home / "kernels") for code, home in sides.items()]

        first = both("first")
        # In turns, and the best of each side, since a shared machine's speed drifts.
        later = np.min([[both(str(turn)), both(str(turn))] for turn in range(turns)], axis=0)
    targets = Targets()
    for what, ((was, was_used), (now, used)) in zip(TARGETS, [first, *later], strict=True):
        cpu = f"{was_used:.2f} to {used:.2f} s of process time"
        targets.at_least(
            f"{what}: {was:.2f} to {now:.2f} s ({cpu}), ratio", was / now, TARGETS[what]
        )
    targets.exit()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 5)
