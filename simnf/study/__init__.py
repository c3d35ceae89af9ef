"""Variants and sweeps, run on local processes or a cluster."""

from simnf.study.study import Study

__all__ = ["Study"]
