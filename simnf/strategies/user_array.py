"""The array that every user carries, and how it is turned."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown
from simnf.core.options import values_of
from simnf.core.registry import title


def as_user_antenna(given: object) -> Antenna | Mapping[str, Any]:
    """Keep a table for later, since it takes the scenario's carrier."""
    if not isinstance(given, Antenna | Mapping):
        raise InputError(
            f"expected a table such as {{ rows = 1, columns = 4 }}, got {shown(given)}"
        )
    return given


@attrs.frozen(eq=False)
class UserArray:
    """A user's elements. Unless `antenna` faces somewhere itself, they turn to `target`, (3,)."""

    antenna: Antenna
    target: Array | None

    @classmethod
    def of(cls, given: Antenna | Mapping[str, Any], first: Antenna) -> "UserArray":
        """Check a user's antenna against the first station's."""
        if isinstance(given, Antenna):  # an object cannot tell its default from the same if given
            antenna, keys = given, {k for k, v in values_of(given).items() if v != (0, 0, 1)}
        else:
            antenna = Antenna.create({"frequency": first.frequency, **given}, "fully-digital")
            keys = set(given)
        if antenna.is_tunable:
            raise InputError(
                f'expected "fully-digital"; the {title(antenna)} has an analog network, and only '
                "a station's network is tuned",
                "type",
            )
        if antenna.frequency != first.frequency:
            raise InputError("expected the stations' carrier", "frequency")
        for key, default in (
            ("position", (0, 0, 0)),
            ("budget", "uncoupled"),
            ("power_limit", "total"),
        ):
            if getattr(antenna, key) != default:
                raise InputError(
                    "does not apply to a user's array, centred on the user and with one power",
                    key,
                )
        return cls(antenna, None if "facing" in keys else first.pose.origin)

    def at(self, centres: Array) -> Receivers:
        """Return the arrays of users at (M, 3) positions."""
        antenna = self.antenna
        axes = np.broadcast_to(antenna.pose.axes, (len(centres), 3, 3))
        if self.target is not None:
            axes = _facing(self.target - centres, antenna.up or (0, 1, 0))
        exponent = None if antenna.pattern == "isotropic" else antenna.exponent
        return Receivers(centres, antenna.local_positions @ axes, axes[:, 2], exponent)


def _facing(directions: Array, up: tuple[float, float, float]) -> Array:
    """Return the axes, (M, 3, 3), that `Pose.facing` would give for each of (M, 3) directions."""
    z = np.where(directions.any(axis=1, keepdims=True), directions, [0, 0, 1])
    z = z / np.linalg.norm(z, axis=1, keepdims=True)
    x = np.cross(up, z)
    for other in ([0, 0, 1], [0, 1, 0]):
        x = np.where(np.linalg.norm(x, axis=1, keepdims=True) > 1e-9, x, np.cross(other, z))
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    return np.stack([x, np.cross(z, x), z], axis=1)
