"""What a codebook must say."""

from typing import Any, ClassVar

from simnf.antennas import Antenna
from simnf.core.arrays import Array
from simnf.core.errors import PluginError
from simnf.core.registry import Plugin, title


class Codebook(Plugin):
    """Turns a user's channel into a report, and a report into layers. A new one overrides both.

    Example:
        >>> class Signs(nf.Codebook):  # two bits for each entry
        ...     def report(self, antenna, targets):
        ...         return np.sign(targets.real) + 1j * np.sign(targets.imag), 2 * targets.size
        ...     def layers(self, antenna, report):
        ...         return report
        >>> antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
        >>> csi = {"type": "feedback", "codebook": Signs()}
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm", knowledge=csi)
        >>> results = nf.Scenario(stations=[station], users=[[0, 0, 1]], noise="-90 dBm").run()
        >>> print(results.summary["feedback_bits"].item())
        32.0
    """

    plugin_kind: ClassVar[str] = "codebook"

    def report(self, antenna: Antenna, targets: Array) -> tuple[Any, int]:
        """At the user: return a report and its size in bits.

        `targets`, (G, d, N), are the channel's d strongest right singular vectors on G sub-bands.
        """
        raise PluginError(f"{title(self)} must define report(antenna, targets)")

    def layers(self, antenna: Antenna, report: Any) -> Array:
        """At the station: return the beams that a report stands for, (G, d, N), at any power."""
        raise PluginError(f"{title(self)} must define layers(antenna, report)")

    def declines(self, antenna: Antenna, layers: int) -> str | None:
        """Give the reason why it cannot report so many layers of this antenna, or None."""
        return None
