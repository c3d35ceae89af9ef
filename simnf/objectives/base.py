"""What an objective must say."""

from typing import ClassVar

from simnf.core.arrays import Array
from simnf.core.errors import PluginError
from simnf.core.registry import Plugin, title


class Objective(Plugin):
    """What a station's beams are for."""

    plugin_kind: ClassVar[str] = "objective"
    form: ClassVar[str]
    """"sum" or "least" of the weighted rates, for each of which a solver has its own method."""

    def value(self, rates: Array, priorities: Array) -> float:
        """Return how good (M,) rates are. Larger is better."""
        raise PluginError(f"{title(self)} must define value()")
