"""What the store says of a study besides its drops."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from simnf.core.options import Options
from simnf.core.registry import name_of
from simnf.study.overrides import unfolded
from simnf.study.privacy import without_folders
from simnf.study.sweeps import label

_UNLISTED = ("observers", "seed")


def parameters(base: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys that a scenario gives, with their values as they were typed."""
    return dict(_leaves({key: own for key, own in base.items() if key not in _UNLISTED}, ""))


def _leaves(node: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(node, Mapping | Options):
        for name, own in unfolded(node).items():
            yield from _leaves(own, f"{key}.{name}" if key else name)
    elif isinstance(node, Sequence) and any(isinstance(own, Mapping | Options) for own in node):
        for n, own in enumerate(node):
            yield from _leaves(
                own, "station" if (key, len(node)) == ("stations", 1) else f"{key}.{n}"
            )
    else:
        value = name_of(node) if isinstance(node, type) else label(node)
        yield key, without_folders(value) if isinstance(value, str) else value
