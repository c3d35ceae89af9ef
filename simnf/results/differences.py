"""Differences between variants, taken drop by drop."""

from array import array
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simnf.core.arrays import Array
from simnf.results.store import Case, Store
from simnf.results.summary import Digest


class Difference(NamedTuple):
    """A mean difference with its 95% interval, over the drops in which both sides have a value."""

    drops: int
    difference: float
    difference_low: float
    difference_high: float


def paired_differences(
    store: Store, reduced: Sequence[Digest], baseline: str
) -> dict[Case, dict[str, Difference]]:
    """Return each other case's metrics minus the baseline's, by their stored names.

    The drops are read again, so that only two cases' values are in memory at a time.
    """
    others: dict[str, list[Digest]] = defaultdict(list)
    found: dict[Case, dict[str, Difference]] = {}
    for digest in reduced:
        if digest.case.variant != baseline:
            others[digest.case.key[1]].append(digest)
            found[digest.case] = {}
    for base in reduced if others else ():
        if base.case.variant == baseline:
            theirs = _series(store, base)
            for digest in others[base.case.key[1]]:
                found[digest.case] = _subtract(_series(store, digest), theirs, digest, base)
    return found


def _series(store: Store, digest: Digest) -> dict[str, Array]:
    """Return each metric's drop numbers and values, (2, drops that have it)."""
    pairs: dict[str, array[float]] = defaultdict(lambda: array("d"))
    for number, metrics in store.metrics(digest.case):
        for name, value in metrics.items():
            pairs[name].extend((number, value))
    return {name: np.asarray(flat).reshape(-1, 2).T for name, flat in pairs.items()}


def _subtract(
    ours: dict[str, Array], theirs: dict[str, Array], digest: Digest, baseline: Digest
) -> dict[str, Difference]:
    found = {}
    for name in ours.keys() & theirs.keys():
        (drops, values), (base_drops, base_values) = ours[name], theirs[name]
        own, base = values[np.isin(drops, base_drops)], base_values[np.isin(base_drops, drops)]
        if own.size and (average := digest.average(name)) is baseline.average(name):
            found[name] = Difference(own.size, *average.difference(own, base))
    return found
