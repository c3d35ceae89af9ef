"""A scenario as a Gymnasium environment. It needs the extra `learn`."""

from simnf.learning.extras import needing_learn

with needing_learn():
    from simnf.gym.environment import Environment

__all__ = ["Environment"]
