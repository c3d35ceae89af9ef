"""What the downlink and the uplink each say of a whole scenario."""

from simnf.system.directions.base import Sending
from simnf.system.directions.downlink import StationsSend
from simnf.system.directions.uplink import UsersSend
from simnf.system.setup import Setup
from simnf.system.true_channels import TrueChannels

_DIRECTIONS: dict[str, type[Sending]] = {"downlink": StationsSend, "uplink": UsersSend}


def direction_of(scenario: Setup, start: TrueChannels | None = None) -> Sending:
    """Return the object for a scenario's key `direction`."""
    return _DIRECTIONS[scenario.direction](scenario, start)
