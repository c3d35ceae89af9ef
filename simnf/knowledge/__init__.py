"""Channel state information (CSI). Beams are designed on it, and scored on the true channel."""

from simnf.knowledge import (
    estimators,
    feedback,
    measured,
    noisy,
    perfect,
    pilots,
    positions,
    training,
)
from simnf.knowledge.base import Estimate, Knowledge, Sounding
from simnf.knowledge.dictionary import Dictionary
from simnf.knowledge.estimator import Belief, Estimator
from simnf.knowledge.measurements import Measurements
from simnf.knowledge.sounder import Sounder

__all__ = [
    "Belief",
    "Dictionary",
    "Estimate",
    "Estimator",
    "Knowledge",
    "Measurements",
    "Sounder",
    "Sounding",
    "estimators",
    "feedback",
    "measured",
    "noisy",
    "perfect",
    "pilots",
    "positions",
    "training",
]
