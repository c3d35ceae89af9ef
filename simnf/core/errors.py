"""What can go wrong, and how it is worded."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from simnf.core.listening import announce


class InputError(ValueError):
    """Bad input. Reads as one line: the file, the key, and what was expected.

    Args:
        message: What was expected, and what was given.
        key: The dotted key at fault, if there is one.

    Example:
        >>> try:
        ...     nf.FullyDigital(length="10 cm", frequency="28 GHz", budget="free")
        ... except nf.InputError as error:
        ...     print(error.key)
        budget
    """

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.key = key
        self.source = ""

    def __str__(self) -> str:
        line = ": ".join(part for part in (self.source, self.key, self.message) if part)
        return " ".join(line.splitlines())


class UnknownKeyError(InputError):
    """A key that its part does not have."""


class PluginError(RuntimeError):
    """A plugin broke its contract. The message names the plugin.

    Example:
        >>> class Broken(nf.Antenna):
        ...     def element_positions(self):
        ...         return np.zeros((4, 5))  # not (N, 3)
        >>> try:
        ...     Broken(frequency="28 GHz").positions
        ... except nf.PluginError as error:
        ...     print("Broken" in str(error))
        True
    """


class RunError(RuntimeError):
    """The machine stopped a run, as a full disk or a lost cluster does.

    The drops that were stored are kept, and the next run into the same folder resumes from them.

    Example:
        >>> antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm", precoder="rzf")
        >>> users = [[0, 0, 1], [3, 0, 4]]
        >>> scenario = nf.Scenario(stations=[station], users=users, noise="-90 dBm")
        >>> try:
        ...     print(len(nf.Study(scenario).run(out="results").summary))
        ... except nf.RunError as error:
        ...     print(f"Run again to resume: {error}")
        1
    """


class SimnfWarning(UserWarning):
    """The run goes on, but something deserves a look.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     antenna = nf.FullyDigital(rows=2, columns=2, bits=3, frequency="28 GHz")
        ...     station = nf.BaseStation(antenna=antenna, power="0 dBm", precoder="rzf")
        ...     results = nf.Scenario(stations=[station], users=[[0, 0, 1]], noise="-90 dBm").run()
        >>> caught[0].category is nf.SimnfWarning  # a digital array has nothing to quantise
        True
    """

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        announce(str(self))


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
