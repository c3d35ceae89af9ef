"""Estimators: measurements in, a channel out."""

from simnf.knowledge.estimators import gridless, least_squares, pursuit, tracking, two_stage

__all__ = ["gridless", "least_squares", "pursuit", "tracking", "two_stage"]
