"""Which rows of a study's summary are one case, and are computed once."""

import json
from collections.abc import Sequence
from typing import Any

from simnf.results.columns import STANDARD
from simnf.results.store import Case
from simnf.study.cases import Plan


def shared_cases(
    plans: Sequence[Plan], fingerprints: Sequence[dict[str, Any]], stored: Sequence[Case]
) -> tuple[list[Case], list[list[int]]]:
    """Return the cases to compute, and the rows of each.

    Rows are one case if their variant lacks the keys in which they differ, or if two sweeps come to
    the same scenario. It goes under a point that the store has already, so that it resumes.
    """
    groups: list[list[int]] = []
    by_point: dict[tuple[str, ...], list[int]] = {}
    by_scenario: dict[tuple[object, ...], list[int]] = {}
    for row, (plan, data) in enumerate(zip(plans, fingerprints, strict=True)):
        same = plan.variant, plan.scenario.drops, plan.sweep and json.dumps(data, sort_keys=True)
        point = plan.variant, plan.sweep, repr(plan.in_use), str(plan.scenario.drops)
        if point not in by_point:
            earlier = by_scenario.get(same)
            if earlier is None or any(plans[n].sweep == plan.sweep for n in earlier):
                groups.append(earlier := [])
            by_point[point] = by_scenario[same] = earlier
        by_point[point].append(row)
    known, cases = {case.key for case in stored}, dict[tuple[str, str], Case]()
    for rows in groups:
        first, data = plans[rows[0]], fingerprints[rows[0]]
        names = [plans[row].in_use for row in rows]
        names.append(first.in_use | {f"{STANDARD}row": rows[0]})  # if others have taken those
        options = (Case(first.variant, point, data, first.scenario.drops) for point in names)
        free = [case for case in options if case.key not in cases]
        chosen = next((case for case in free if case.key in known), free[0])
        cases[chosen.key] = chosen
    return list(cases.values()), groups
