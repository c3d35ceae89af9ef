"""Users, stations, the strategies between them, and the Scenario that wires them together."""

from simnf.system import energy, maps, training
from simnf.system.association import Association
from simnf.system.drop import Drop
from simnf.system.knowledge import Estimate, Knowledge, Sounding
from simnf.system.mobility import Mobility
from simnf.system.observers import Observer
from simnf.system.placement import Placement, Sector, User
from simnf.system.probes import Probe
from simnf.system.scenario import Scenario
from simnf.system.scheduling import Cell, Scheduler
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
