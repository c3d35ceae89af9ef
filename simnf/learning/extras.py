"""The libraries of the extra `learn`."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needing_learn() -> Iterator[None]:
    """Say what to install if an import fails."""
    try:
        yield
    except ModuleNotFoundError as error:
        message = f'{error.name} is not installed; run pip install "simnf[learn]"'
        raise ModuleNotFoundError(message, name=error.name) from None
