"""The extra figures that a study asks for, and whether its summary will have their columns."""

from collections.abc import Callable, Sequence

import attrs
from attrs.converters import optional

from simnf.core import fields
from simnf.core.errors import InputError, shown, suggestion
from simnf.core.options import Options
from simnf.core.registry import REGISTERED
from simnf.objectives.base import has_constraints
from simnf.results.columns import INTERVALS, SUMMARY_COLUMNS, metric_columns
from simnf.results.swept import number_columns
from simnf.study.cases import Plan
from simnf.system import Scenario

# The metrics that built-in parts give: their names, what they need, and whether a case has that.
_METRICS: tuple[tuple[tuple[str, ...], str, Callable[[Scenario], bool]], ...] = (
    (("throughput",), "a bandwidth", lambda scenario: scenario.bandwidth > 0),
    (("streams",), "users with several antennas", lambda scenario: scenario.user_antennas > 1),
    (
        ("nmse",),
        'imperfect CSI, such as knowledge = "pilots"',
        lambda scenario: not all(station.knowledge.is_perfect for station in scenario.stations),
    ),
    (
        ("feasible",),
        "an objective with constraints",
        lambda s: any(has_constraints(g) for _, g, _ in s.system.objectives),
    ),
)


def _columns(given: object) -> str | tuple[str, ...]:
    if isinstance(given, str):
        return given
    wanted = "a column's name, or a list of them"
    if not (names := fields.listed(given, str, wanted)):
        raise InputError(f"expected {wanted}, got an empty list")
    return names


def _label(given: object) -> str:
    if not isinstance(given, str) or not given.strip():
        raise InputError(f'expected a name for the axis, such as "Pilots", got {shown(given)}')
    return given


@attrs.frozen(kw_only=True)
class Curve(Options):
    """An extra figure: columns of the summary against another."""

    y: str | tuple[str, ...] = attrs.field(converter=_columns)
    """One column, or several in one unit."""
    x: str | None = None
    """By default the first swept key."""
    log: bool = False
    """Whether y is on a logarithmic scale."""
    xlabel: str | None = attrs.field(default=None, converter=optional(_label))
    """Replaces the name of x on its axis. The unit is added, unless it ends in brackets."""
    ylabel: str | None = attrs.field(default=None, converter=optional(_label))
    """The same for y."""
    intervals: str | None = attrs.field(
        default=None, validator=attrs.validators.optional(fields.one_of(*INTERVALS))
    )
    """By default bands for up to three curves, and bars for more."""
    baseline: str | None = None
    """A variant, from which the paired differences are drawn."""
    sweep: str | None = None
    """One of several sweeps; by default each that has `x`."""


def check_curves(curves: Sequence[Curve], plans: Sequence[Plan]) -> None:
    """Refuse a name that the summary will not have, unless a plugin's observer could add it."""
    for index, curve in enumerate(curves):
        for key, known in (("baseline", "variant"), ("sweep", "sweep")):
            names = {getattr(plan, known) for plan in plans} - {""}
            if (name := getattr(curve, key)) is not None and name not in list(names):
                message = f"{shown(name)} is not a {known}; {suggestion(name, names)}"
                raise InputError(message, f"plots.{index}.{key}")
    for index, curve in enumerate(curves):
        if curve.baseline is not None and len({plan.variant for plan in plans}) == 1:
            raise InputError("needs another variant to differ from it", f"plots.{index}.baseline")
    scenarios = [plan.scenario for plan in plans]
    if not curves or any(o._metrics is None for s in scenarios for o in s.observers):
        return
    given = [name for names, _, has in _METRICS if any(map(has, scenarios)) for name in names]
    given += [column for scenario in scenarios for column in sorted(scenario.metrics)]
    given = list(dict.fromkeys([*given, "seconds", "cpu_seconds"]))
    keys = list(dict.fromkeys(key for plan in plans for key in plan.point))
    points = [dict.fromkeys(keys) | plan.point for plan in plans]
    columns = {"variant", *keys, *SUMMARY_COLUMNS, *number_columns(points)[0]}
    for name, metric in metric_columns(given, keys).items():
        columns |= {name, metric.low, metric.high}
    needs = {name: f"it needs {need}" for names, need, _ in _METRICS for name in names}
    for name, kind in REGISTERED["observer"].items():
        needs |= dict.fromkeys(
            getattr(kind, "_metrics", None) or (), f'it needs the "{name}" observer'
        )
    for index, curve in enumerate(curves):
        ys = [curve.y] if isinstance(curve.y, str) else curve.y
        for axis, column in (("x", curve.x), *(("y", y) for y in ys)):
            if column is not None and column not in columns:
                hint = needs.get(column) or suggestion(column, columns)
                message = f"{shown(column)} is not a column of the summary; {hint}"
                raise InputError(message, f"plots.{index}.{axis}")
