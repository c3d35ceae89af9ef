"""What can go wrong, and how it is worded."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. Reads as one line: the file, the key, and what was expected."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.key = key
        self.source = ""

    def __str__(self) -> str:
        line = ": ".join(part for part in (self.source, self.key, self.message) if part)
        return " ".join(line.splitlines())


class PluginError(RuntimeError):
    """A plugin broke its contract. The message names the plugin."""


class RunError(RuntimeError):
    """The machine stopped a run, as a full disk or a lost cluster does."""


class SimnfWarning(UserWarning):
    """The run goes on, but something deserves a look."""


@contextmanager
def under_key(key: str | int) -> Iterator[None]:
    """Put `key` in front of the key of an `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        if error.source:  # an error inside another file, which this key names
            error.message, error.source, error.key = str(error), "", ""
        error.key = f"{key}.{error.key}" if error.key else str(key)
        raise


@contextmanager
def from_source(source: object) -> Iterator[None]:
    """Name the file, or the variant, that an `InputError` raised inside comes from."""
    try:
        yield
    except InputError as error:
        error.source = ": ".join(part for part in (str(source), error.source) if part)
        raise


def suggestion(word: object, choices: Iterable[str]) -> str:
    """Point from a wrong word to the nearest right one, or else list them all."""
    known = sorted(choices)
    nearest = difflib.get_close_matches(str(word).lower(), known, n=1)
    if nearest:
        return f'did you mean "{nearest[0]}"?'
    return f"expected one of {', '.join(known)}" if known else "there are none"


def shown(value: object) -> str:
    """Quote a value for a message, briefly."""
    text = f'"{value}"' if isinstance(value, str) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
