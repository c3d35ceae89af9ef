"""Stations, the scenario that wires everything together, and the engine that runs it."""

from simnf.system.scenario import Scenario
from simnf.system.station import BaseStation

__all__ = ["BaseStation", "Scenario"]
