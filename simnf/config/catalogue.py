"""What is registered, with its keys, for `simnf list`."""

from collections.abc import Iterator
from typing import NamedTuple

import attrs

from simnf.core.options import keys_of
from simnf.core.registry import REGISTERED, load_installed_plugins, summary_of


class Entry(NamedTuple):
    """A registered class."""

    kind: str
    name: str
    summary: str
    options: list[str]


def catalogue() -> Iterator[Entry]:
    """Yield every registered class, kind by kind."""
    load_installed_plugins()
    for kind, classes in REGISTERED.items():
        for name, cls in sorted(classes.items()):
            options = [_option(key, p.default, p.empty) for key, p in keys_of(cls).items()]
            yield Entry(kind, name, summary_of(cls), options)


def _option(key: str, default: object, required: object) -> str:
    if default is required:
        return f"{key} (required)"
    if default is None or default is attrs.NOTHING:
        return key
    if isinstance(default, bool):
        return f"{key}={str(default).lower()}"
    text = repr(list(default) if isinstance(default, tuple) else default)
    return f"{key}={text}".replace("'", '"')
