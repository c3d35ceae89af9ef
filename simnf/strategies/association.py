"""Which station serves which user."""

import math
from collections.abc import Mapping
from typing import ClassVar

import attrs
import numpy as np
from attrs.converters import optional

from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import PluginError
from simnf.core.registry import Plugin, title

_CANDIDATES = 8  # keeps the graph in proportion to the users
_COSTS_A_BIT = 1000  # the network simplex needs whole numbers


class Association(Plugin):
    """Gives each user one station. A new one overrides `assign`.

    `assign` gets each user's SNR from each of S stations, (M, S), and returns their stations, (M,).

    Example:
        >>> class Strongest(nf.Association):
        ...     def assign(self, snr):
        ...         return snr.argmax(axis=1)
        >>> Strongest().assign(np.array([[9, 1], [2, 5], [4, 3]])).tolist()
        [0, 1, 0]
    """

    plugin_kind: ClassVar[str] = "association"
    ignores_fading: ClassVar[bool] = False
    """Set to True to be asked once a drop, with the SNRs of the coupling losses."""
    _may_pick_one_cell: ClassVar[bool] = False
    _unknown_of_plugins: ClassVar[Mapping[str, object]] = {"_may_pick_one_cell": False}

    def assign(self, snr: Array) -> Array:
        """Return each user's station, (M,), from the SNR that each would give it alone, (M, S)."""
        raise PluginError(f"{title(self)} must define assign(snr)")


@attrs.frozen
class Strongest(Association, name="strongest"):
    """Each user takes the station that it hears best."""

    _may_pick_one_cell: ClassVar[bool] = True

    def assign(self, snr: Array) -> Array:
        return np.asarray(snr.argmax(axis=1))


@attrs.frozen
class CouplingLoss(Strongest, name="coupling-loss"):
    """Each user keeps the station that one element hears best, without the fast fading."""

    ignores_fading: ClassVar[bool] = True


@attrs.frozen(kw_only=True)
class Balanced(Association, name="balanced"):
    """Maximise Σ log2(1 + SNR) with a limit on each station's load, by min-cost flow.

    Each user goes to one of the eight stations that it hears best. A station takes more than
    its load only if those users have no other left.
    """

    load: int | None = attrs.field(default=None, converter=optional(fields.count))
    """The most users of one station; by default an even share."""

    def assign(self, snr: Array) -> Array:
        import networkx as nx

        users, stations = snr.shape
        worth = np.rint(np.log2(1 + snr) * _COSTS_A_BIT).astype(int)
        reachable = np.flatnonzero(snr.any(axis=1)).tolist()
        graph = nx.DiGraph()
        graph.add_node("served", demand=len(reachable))
        for m in reachable:
            graph.add_node(m, demand=-1)
            strongest = np.argsort(-snr[m], kind="stable")[:_CANDIDATES]
            for s in strongest[snr[m, strongest] > 0].tolist():
                graph.add_edge(m, ("station", s), capacity=1, weight=-int(worth[m, s]))
        load = self.load or math.ceil(len(reachable) / stations)
        for s in range(stations):
            graph.add_edge(("station", s), "served", capacity=load, weight=0)
            graph.add_edge(("station", s), ("overload", s), weight=int(worth.max()) * users + 1)
            graph.add_edge(("overload", s), "served", weight=0)
        flow = nx.min_cost_flow(graph)
        chosen = np.zeros(users, dtype=int)
        for m in reachable:
            chosen[m] = next(s for (_, s), amount in flow[m].items() if amount)
        return chosen
