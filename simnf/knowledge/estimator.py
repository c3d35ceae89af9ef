"""What an estimator is given, and what it must say."""

from collections.abc import Callable, Sequence
from typing import ClassVar

import attrs

from simnf.antennas import Antenna
from simnf.core.arrays import Array, squared_size
from simnf.core.errors import PluginError
from simnf.core.registry import Plugin, title
from simnf.knowledge.sounder import Sounder


@attrs.frozen(eq=False)
class Belief:
    """One user's estimated channel, and how wrong it may be.

    The true channel is h = `channel` + e. The CSI error e is described by posterior samples
    (`plausible`), by the `variance` of a white error, or by both. An `Estimator` returns one.

    Example:
        >>> nf.Belief(np.ones((1, 16), complex), variance=0.01).channel.shape
        (1, 16)
    """

    channel: Array
    """The estimate of h, (K, N), or as long as the measurements' `unknowns`."""
    plausible: Callable[[int], Array] | None = None
    """Given S, draws posterior samples of the channel, (K, S, N)."""
    variance: float = 0.0
    """Of a further, white CSI error, in one entry of h."""
    at: Callable[[Antenna], Array] | None = None
    """If it consists of paths: gives h for the antenna as `placed` anywhere. For moving elements,
    simnf fits paths to a belief that has none."""


def white_error(belief: Belief) -> float:
    """Return the variance in one entry of all of a belief's error, as if that were white."""
    if belief.plausible is None:
        return belief.variance
    return belief.variance + float(
        squared_size(belief.plausible(4) - belief.channel[:, None]).mean()
    )


class Estimator(Plugin):
    """Learns one user's channel from measurements. A new one overrides `estimate`.

    Example:
        >>> class LeastSquares(nf.Estimator):
        ...     def estimate(self, sounder):
        ...         sounder.measure(sounder.random_settings(sounder.left))
        ...         measurements = sounder.measurements()
        ...         return nf.Belief(measurements.solve(measurements.values))
        >>> antenna = nf.HybridPS(rows=4, columns=4, frequency="28 GHz")
        >>> csi = {"type": "measured", "estimator": LeastSquares(), "symbols": 16}
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm", precoder="mrt", knowledge=csi)
        >>> results = nf.Scenario(stations=[station], users=[[0, 0, 1]], noise="-90 dBm").run()
        >>> print(results.summary["sum_rate"].round().item())
        16.0
    """

    plugin_kind: ClassVar[str] = "estimator"
    is_sparse: ClassVar[bool] = False
    """Set to True if it needs far fewer symbols than unknowns. That lowers the default number."""
    handles: ClassVar[frozenset[str]] = frozenset({"surfaces", "motion"})
    """Leave one out if it cannot work through surfaces, or at moving elements."""

    def estimate(self, sounder: Sounder) -> Belief | Array:
        """Measure through the sounder, and return h, (K, N), or a `Belief` about it."""
        raise PluginError(f"{title(self)} must define estimate(sounder)")

    def estimate_all(self, sounders: Sequence[Sounder]) -> Sequence[Belief | Array]:
        """Override it, in place of `estimate`, to see all of a station's users together."""
        return [self.estimate(own) for own in sounders]

    def declines(self, antenna: Antenna, symbols: int) -> str | None:
        """Give the reason why it cannot work with this antenna and so many symbols, or None."""
        return None
