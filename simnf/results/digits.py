"""How many digits a table gives a number and its interval."""

import math

_ROUNDING = 1e-9  # an interval that is narrower shows only the arithmetic's errors


def with_interval(value: float, half: float = math.nan) -> str:
    """Return a number of about 1, and ± half its interval, to a last digit that shows both."""
    if math.isnan(value):
        return ""
    digits = 4 if 5e-5 < abs(value) < 0.1 else 2
    if not math.isfinite(half):
        return f"{value:z.{digits}f}"
    if half > _ROUNDING:
        digits = max(digits, -math.floor(math.log10(half)))
    return f"{value:z.{digits}f} ± {half:.{digits}f}"
