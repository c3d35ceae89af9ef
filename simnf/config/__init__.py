"""A scenario file in, a study out."""

from simnf.config.scenario_file import read_study

__all__ = ["read_study"]
