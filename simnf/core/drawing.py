"""How a part reaches its drawing, which lies in a layer above it and is slow to import."""

import pkgutil
from typing import Any

DRAWINGS: dict[str, str] = {}
"""Each drawing's "module:function". The package's root fills it in."""


def draw(name: str, *arguments: Any) -> Any:
    """Call a drawing, and return its axes."""
    return pkgutil.resolve_name(DRAWINGS[name])(*arguments)
