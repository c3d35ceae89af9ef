"""Users, stations, the strategies between them, and the Scenario that wires them together."""

from simnf.knowledge import training
from simnf.knowledge.base import Estimate, Knowledge, Sounding
from simnf.observers import energy
from simnf.observers import probing as maps
from simnf.observers.base import Observer
from simnf.observers.drop import Drop
from simnf.observers.probe import Probe
from simnf.strategies.association import Association
from simnf.strategies.mobility import Mobility
from simnf.strategies.placement import Placement, Sector, User
from simnf.strategies.scheduling import Cell, Scheduler
from simnf.system.scenario import Scenario
from simnf.system.station import BaseStation

__all__ = [
    "Association",
    "BaseStation",
    "Cell",
    "Drop",
    "Estimate",
    "Knowledge",
    "Mobility",
    "Observer",
    "Placement",
    "Probe",
    "Scenario",
    "Scheduler",
    "Sector",
    "Sounding",
    "User",
    "energy",
    "maps",
    "training",
]
