"""Following a user's paths from one sounding to the next."""

import math
from typing import ClassVar

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.knowledge.dictionary import Dictionary
from simnf.knowledge.estimator import Belief
from simnf.knowledge.estimators.gridless import Gridless
from simnf.knowledge.estimators.two_stage import focused
from simnf.knowledge.fitting import energy
from simnf.knowledge.sounder import Sounder

_FADED = 0.25  # of the last power, below which a user counts as lost
_UNEXPLAINED = 0.05  # and so it does if more than this share of what is heard fits no path
_LONGEST_STRIDE = 2.0  # grid steps, beyond which a path is taken for another one


@attrs.frozen(kw_only=True)
class Tracking(Gridless, name="tracking"):
    """Beam tracking: search once as `gridless` does, and then probe only around the last paths.

    The probes are focused where the last two fixes predict a path, and one grid step to each side.
    If the paths fade, or no longer explain what is heard, the symbols that are left search again.
    """

    handles: ClassVar[frozenset[str]] = frozenset()

    def estimate(self, sounder: Sounder) -> Belief:
        dictionary, memory = self.dictionary(sounder.antenna, sounder.frequencies), sounder.memory
        if "sources" in memory:
            self._probe(sounder, dictionary, expected := memory["sources"] + memory["stride"])
            heard = sounder.measurements()
            sources = dictionary.refine(heard, expected)
            belief = self._believed(dictionary, heard, sources, sounder.rng)
            noise = heard.variance * (heard.values.size + 3 * math.sqrt(heard.values.size))
            left = energy(dictionary.residual(heard, sources)) - noise
            is_strong = energy(belief.channel) > _FADED * memory["power"]
            if is_strong and left <= _UNEXPLAINED * energy(heard.values):
                stride = sources - memory["sources"]
                stride *= (np.abs(stride) <= _LONGEST_STRIDE * dictionary.steps).all(axis=1)[
                    :, None
                ]
                memory.update(sources=sources, power=energy(belief.channel))
                memory["stride"] = (memory["stride"] + stride) / 2
                return belief
        sounder.measure(sounder.random_settings())
        sources = self._found(dictionary, heard := sounder.measurements())
        belief = self._believed(dictionary, heard, sources, sounder.rng)
        memory.update(sources=sources, stride=0 * sources, power=energy(belief.channel))
        return belief

    def _probe(self, sounder: Sounder, dictionary: Dictionary, sources: Array) -> None:
        antenna, steps = sounder.antenna, np.diag(dictionary.steps)[dictionary.steps > 0]
        foci = (np.vstack([np.zeros(3), steps, -steps])[:, None] + sources).reshape(-1, 3)
        foci = foci.repeat(len(antenna.slant_masks), axis=0)
        at_once = antenna.rf_chains if antenna.feeds() is None else 1
        at_once = at_once if antenna.is_tunable else len(foci)
        for first in range(0, len(foci), at_once)[: max(sounder.left // 2, 1)]:
            rows = np.arange(first, first + at_once) % len(foci)
            sounder.measure(focused(sounder, dictionary.waves(foci[rows])))
