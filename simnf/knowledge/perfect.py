"""No estimation at all."""

import attrs

from simnf.knowledge.base import Estimate, Knowledge, Sounding


@attrs.frozen
class Perfect(Knowledge, name="perfect"):
    """The true channel."""

    def estimate(self, sounding: Sounding) -> Estimate:
        return Estimate(sounding.channels)
