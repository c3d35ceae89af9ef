"""The array that every user carries, and how it is turned."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.antennas.kept_tables import with_files_read
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown
from simnf.core.geometry import facing_axes, level_axes

_WORDS = {"facing": ("nearest", "random"), "up": ("random",)}


def as_user_antenna(given: object) -> Antenna | Mapping[str, Any]:
    """Keep a table for later, since it takes the scenario's carrier."""
    if not isinstance(given, Antenna | Mapping):
        raise InputError(
            f"expected a table such as {{ rows = 1, columns = 4 }}, got {shown(given)}"
        )
    return given if isinstance(given, Antenna) else dict(with_files_read(given))


@attrs.frozen(eq=False)
class UserArray:
    """A user's elements, which turn to the nearest of `targets`, (T, 3), if there are any."""

    antenna: Antenna
    targets: Array | None
    random: frozenset[str] = frozenset()
    """Which of `facing` and `up` are drawn for each user and drop."""

    @classmethod
    def of(
        cls, given: Antenna | Mapping[str, Any], stations: Sequence[Antenna], sources: Array
    ) -> "UserArray":
        """Check a user's antenna against the stations'. By default it faces the nearest source."""
        first = stations[0]
        random: frozenset[str] = frozenset()
        if isinstance(given, Antenna):  # an object cannot tell its default from the same if given
            antenna, facing = given, None if given.facing == (0, 0, 1) else given.facing
        else:
            table, facing = {"frequency": first.frequency, **given}, given.get("facing")
            for key, words in _WORDS.items():
                if isinstance(word := table.get(key), str) and table.pop(key) not in words:
                    wanted = ", ".join(map(shown, words))
                    raise InputError(f"expected {wanted} or [x, y, z], got {shown(word)}", key)
            random = frozenset(key for key in _WORDS if str(given.get(key)) == "random")
            antenna = Antenna.create(table, "fully-digital")
        antenna = attrs.evolve(antenna, vertical=first.vertical)
        if facing is None or isinstance(
            facing, str
        ):  # each user has its own; any level one will do
            antenna = attrs.evolve(antenna, facing=level_axes(antenna.up or first.vertical)[2])
        if antenna.apertures()[0] is not antenna and not radiators(antenna).is_plain:
            raise InputError(
                "a user's panels need the cosine or the isotropic pattern, and no polarization; "
                "give one array a layout",
                "type",
            )
        circuit_of(antenna).try_out()
        if antenna.frequency != first.frequency:
            raise InputError("expected the stations' carrier", "frequency")
        for key, default in (("position", (0, 0, 0)), ("power_limit", "total")):
            if getattr(antenna, key) != default:
                raise InputError(
                    "does not apply to a user's array, centred on the user and with one power",
                    key,
                )
        if antenna.budget == "coupled":
            raise InputError("is the station's to give, and then holds at both ends", "budget")
        if antenna.budget != "uncoupled" and not antenna.is_tunable:
            raise InputError("does not apply to a user's array without a network", "budget")
        if any(own.budget == "coupled" for own in stations) and circuit_of(antenna).takes_coupling:
            antenna = attrs.evolve(antenna, budget="coupled")
        turns = facing is None or str(facing) == "nearest"
        return cls(antenna, sources if turns else None, random)

    def at(self, centres: Array, turns: Array | None = None) -> Receivers:
        """Return the arrays of users at (M, 3) positions.

        `turns`, (M, 2), are the angles in radians of a random `facing` and of a random `up`.
        """
        antenna, up = self.antenna, self.antenna.up or self.antenna.vertical
        azimuth, roll = np.zeros((2, len(centres), 1)) if turns is None else turns.T[..., None]
        axes = np.broadcast_to(antenna.pose.axes, (len(centres), 3, 3))
        if self.targets is not None:
            axes = facing_axes(self.targets[nearest(centres, self.targets)] - centres, up)
        if "facing" in self.random:
            x, _, z = antenna.pose.axes
            axes = facing_axes(np.cos(azimuth) * z + np.sin(azimuth) * x, up)
        if "up" in self.random:
            (x, y, z), cosine, sine = axes.swapaxes(0, 1), np.cos(roll), np.sin(roll)
            axes = np.stack([cosine * x + sine * y, cosine * y - sine * x, z], axis=1)
        offsets, element = antenna.placed().local_positions @ axes, radiators(antenna).element
        start = circuit_of(antenna).motion.placed(None)
        keys: dict[str, Any] = {"axes": axes, "element": element, "start": start}
        keys["coupled"] = antenna if antenna.budget == "coupled" else None
        return Receivers(centres, offsets, axes[:, 2], element.exponent, "users", **keys)

    def moved(self, receivers: Receivers, settings: Mapping[int, Array]) -> Receivers:
        """Return the arrays with the elements of some users, by index, at their settings."""
        if not (self.antenna.moves and settings):
            return receivers
        start = self.antenna.start_settings()
        each = (settings.get(user, start) for user in receivers.indices.tolist())
        return receivers._with_places(
            np.array([circuit_of(self.antenna).motion.placed(own) for own in each])
        )


def nearest(points: Array, sources: Array) -> Array:
    """Return the index of the nearest of (T, 3) sources to each of (M, 3) points."""
    return np.asarray(np.square(points[:, None] - sources).sum(axis=2).argmin(axis=1))
