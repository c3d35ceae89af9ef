"""Sizes past which input is refused at once, rather than failing an hour later."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from simnf.core.errors import InputError
from simnf.core.memory import machine_memory as machine_memory

LIMITS = {
    "elements": 4_000_000,
    "surface cells": 4_000_000,
    "cells in a group": 1_024,
    "moving elements": 10_000,
    "elements in a layer": 100_000,
    "elements in a column": 1_000,
    "layers": 1_000,
    "panels": 10_000,
    "slants": 16,
    "bits of a converter": 16,
    "entries of a covariance": 2**24,
    "extra beams": 1_024,
    "users": 10_000,
    "users in a group": 1_000_000_000,
    "stations": 1_000,
    "subcarriers": 8_192,
    "slots": 1_000_000,
    "drops": 100_000_000,
    "cases": 20_000,
    "probe points": 16_000_000,
    "codewords": 1_000_000,
    "directions in a beamwidth": 1_000,
    "rings": 10_000,
    "pilot symbols": 1_000_000,
    "posterior samples": 100_000,
    "phases": 1_000_000,
    "iterations": 1_000_000_000,
    "effort": 1_000,
    "scatterers": 100_000,
    "images": 10_000,
    "bytes in a scenario file": 10_000_000,
    "bytes in a table": 200_000_000,
    "bytes in a channel file": 16_000_000_000,
}
_judged_elsewhere = ContextVar("memory_judged_elsewhere", default=False)


def check_count(count: float, what: str, key: str = "") -> None:
    """Refuse more than `LIMITS[what]`."""
    if count > LIMITS[what]:
        amount = f"{count:,.0f}" if count < 1e15 else f"{count:.1e}"
        raise InputError(f"{amount} {what} are too many; the limit is {LIMITS[what]:,}", key)


@contextmanager
def memory_judged_elsewhere() -> Iterator[None]:
    """Let `check_memory` pass in this thread, while it prepares work for other machines."""
    token = _judged_elsewhere.set(True)
    try:
        yield
    finally:
        _judged_elsewhere.reset(token)


def check_memory(needed: float, what: str, key: str = "") -> None:
    """Refuse work that needs more bytes than the machine has."""
    if needed > machine_memory() and not _judged_elsewhere.get():
        raise InputError(
            f"{what} would need about {_gigabytes(needed)} of memory, "
            f"and this machine has {_gigabytes(machine_memory())} for it",
            key,
        )


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.{int(size < 1e10)}f} GB"
