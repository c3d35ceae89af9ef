"""What a figure must say so as not to mislead."""

import re
import textwrap
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from simnf.report.emphasis import objective_types
from simnf.report.style import add_footnote, literal
from simnf.results import Results
from simnf.results.columns import FAILED_MARK, FAILED_NOTE

_RATES = {"sum-rate", "max-min", "proportional-fair"}
# The metrics that more radiated power improves: the sign of that, and the objectives that seek it
_IMPROVES = dict.fromkeys(("sum_rate", "rate_p5", "throughput"), (1, _RATES)) | {
    "secrecy_rate": (1, {"secrecy"}),
    "delivered_power": (1, {"deliver"}),
    "transmit_power": (-1, {"least-power"}),
    "position_bound": (-1, {"sensing"}),
}
_NEAR_OPTIMAL = ("auto", "direct", "paper", "wmmse")  # on a fully digital array
_NOTE_LETTERS = 68
_TIE = 1e-3
# The words of the stored assumptions of a power constraint, and what a figure says
_REASONS = {
    "ignores (mutual )?coupling": "ignores mutual coupling, which favours arrays denser than λ/2",
    '"fed" .* more than it is fed': "lets the analog network radiate more than it is fed",
}


class Footnote(NamedTuple):
    """A sentence, and the variants that carry its sign."""

    text: str = ""
    variants: Collection[str] = ()
    sign: str = "†"


class SmallPrint:
    """The footnotes of one figure."""

    def __init__(self, *notes: Footnote) -> None:
        self._notes = [note for note in notes if note.text]
        self.sentences = [f"{note.sign} {note.text}".strip() for note in self._notes]

    def mark(self, variant: object) -> str:
        """Return what follows a variant's name."""
        return "".join(f" {note.sign}" for note in self._notes if variant in note.variants)

    def lines(self, width: int) -> str:
        """Return the text for a figure, in lines of at most `width` letters."""
        lines = (line for text in self.sentences for line in textwrap.wrap(text, width))
        return "\n".join(literal(line, width) for line in lines)


def add_note(ax: Axes, note: SmallPrint) -> None:
    """Write a figure's footnotes under its axes, if it has any."""
    if note.sentences:
        add_footnote(ax, note.lines(_NOTE_LETTERS))


def failure_note(results: Results, rows: Iterable[int]) -> Footnote:
    """Name the variants that have failed drops, in these rows of the summary."""
    cases = (results.findings.cases[row] for row in rows)
    variants = {case.variant for case in cases if case.key in results.findings.failed}
    sign = FAILED_MARK * (len(results.variants) > 1 or bool(results.keys))
    return Footnote(FAILED_NOTE * bool(variants), variants, sign)


def small_print(
    results: Results,
    column: str,
    rows: Collection[int],
    given: Mapping[int, float] | None = None,
    more: Footnote | None = None,
) -> SmallPrint:
    """Return what a figure of some rows must say. See `power_constraint_note`."""
    return SmallPrint(
        power_constraint_note(results, column, rows, given),
        failure_note(results, rows),
        more or Footnote(),
    )


def power_constraint_note(
    results: Results, column: str, rows: Iterable[int], given: Mapping[int, float] | None = None
) -> Footnote:
    """Name the variants that beat a fully digital array while their power constraint favours them.

    `rows` are those of the summary that the figure shows, and `given` their values if it shows
    others than the means.
    """
    reasons = {
        row: reason
        for text, applying in results.findings.study.get("assumptions", {}).items()
        for words, reason in _REASONS.items()
        if re.search(words, text)
        for row in applying
    }
    sign, objectives = _IMPROVES.get(column, (0, set()))
    # Of a single drop, it is not known here whether it met the constraints.
    if (
        not sign
        or not objective_types(results) <= objectives
        or (given and "feasible" in results.findings.metrics)
    ):
        return Footnote()
    shown = given or {row: results.summary[column][row] for row in rows}
    values = {row: sign * value for row, value in shown.items() if _counts(results, row, value)}
    digital = [row for row in values if _is_fully_digital(results, row) and row not in reasons]
    ahead = [
        row
        for row in values
        if row in reasons
        and not _is_fully_digital(results, row)
        and any(
            values[row] > values[rival] + _TIE * abs(values[rival])
            and _is_fair(results, row, rival)
            for rival in digital
        )
    ]
    if not ahead:
        return Footnote()
    reason = ", or ".join(dict.fromkeys(reasons[row] for row in ahead))
    text = f"Can beat the fully digital array because its power constraint {reason}."
    return Footnote(text, {results.findings.cases[row].variant for row in ahead})


def _is_fully_digital(results: Results, row: int) -> bool:
    stations = results.scenarios[row]["stations"]
    return all(station["antenna"].get("type") == "fully-digital" for station in stations)


def _is_fair(results: Results, row: int, digital: int) -> bool:
    """Tell whether a fully digital array has no other handicap, such as a weaker precoder."""
    own, rival = results.findings.cases[row], results.findings.cases[digital]
    if own.point != rival.point or len(own.scenario["stations"]) != len(rival.scenario["stations"]):
        return False
    return all(
        own.scenario.get(key) == rival.scenario.get(key) for key in ("noise", "users")
    ) and all(
        all(ours.get(key) == theirs.get(key) for key in ("power", "knowledge"))
        and _is_no_weaker(theirs["precoder"], ours["precoder"])
        for ours, theirs in zip(own.scenario["stations"], rival.scenario["stations"], strict=True)
    )


def _is_no_weaker(rival: Mapping[str, Any], own: Mapping[str, Any]) -> bool:
    """Tell whether a precoder is as good as another, as robust, and as coordinated."""
    return (
        rival["type"] in (*_NEAR_OPTIMAL, own["type"])
        and (rival.get("draws") != 0 or own.get("draws") == 0)
        and (bool(rival.get("coordinate")) or not own.get("coordinate"))
    )


def _counts(results: Results, row: int, value: float) -> bool:
    """Tell whether a row has a value over all its drops, and met its constraints."""
    missed = (
        results.findings.is_standard("feasible", "feasible")
        and results.summary["feasible"][row] < 1
    )
    has_failed = results.findings.cases[row].key in results.findings.failed
    return results.findings.sending[row] and value == value and not missed and not has_failed
