"""What channels from files share: the file gives the users, and each drop takes its own part."""

import copy
import warnings
import weakref
from pathlib import Path
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from simnf.channels.base import Channel, Origins, Traits
from simnf.core import limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError, SimnfWarning
from simnf.formats.nodes import Picks

POOLS = ("all", "reached")
_last_reached: weakref.WeakKeyDictionary[object, tuple[object, Array]] = weakref.WeakKeyDictionary()


@attrs.frozen(kw_only=True, slots=False)
class Recorded(Channel):
    """A channel that is known only at a file's users. A kind has the keys of `_keys`."""

    one_scene: ClassVar[bool] = True  # so that the files of all hops draw the same users

    _place: tuple[int, int, int] = attrs.field(init=False, eq=False, repr=False, default=(0, 0, 0))
    """The drop's seed, the drop and the station."""

    @property
    def _chosen(self) -> dict[str, Picks]:
        """The file's entries that are in use, along each axis."""
        raise NotImplementedError

    @property
    def _keys(self) -> tuple[Path, int | None, str]:
        """`path`, `draw` and `draw_from`."""
        raise NotImplementedError

    @property
    def _data(self) -> tuple[object, str]:
        """What holds the file's numbers, and how this channel reads them."""
        raise NotImplementedError

    def _is_reached(self, drop: int) -> Array:
        """Tell for each chosen user whether any chosen station reaches it in a drop of the file."""
        raise NotImplementedError

    @property
    def users(self) -> int:
        return self._keys[1] or len(self._chosen["user"])

    @property
    def user_antennas(self) -> int:
        return len(self._chosen["user_antenna"])

    @property
    def _is_drawn(self) -> bool:
        """Whether each drop has other users."""
        return self._keys[1] is not None

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str]:
        return {} if self._is_drawn else {"draw_from": "no users are drawn; set draw"}

    @property
    def _traits(self) -> Traits:
        own = super()._traits
        if not self._is_drawn:
            return own
        pool = None if self._keys[2] == "all" else self._data
        return own._replace(drawn_from=(self._chosen["user"], pool))

    def _origins(self) -> Origins:
        return Origins(self._file_users(), self._file_positions())

    def for_drop(self, seed: int, drop: int, station: int) -> Self:
        placed = copy.copy(self)  # shares what was read, where evolving would look at the file
        object.__setattr__(placed, "_place", (seed, drop if self.drops else 0, station))
        return placed

    def _file_users(self) -> Picks:
        """Return this drop's users, as the file counts them."""
        draw = self._keys[1]
        if draw is None:
            return self._chosen["user"]
        among: Picks | Array = self._chosen["user"]
        if self._keys[2] == "reached":
            among = self._reached_users(self._here()[0], draw)
        # The first steps of a shuffle, so that a larger draw adds users to a smaller one.
        rng, moved = np.random.default_rng(self._place[0]), dict[int, int]()
        drawn = []
        for n in range(draw):
            other = int(rng.integers(n, len(among)))
            drawn.append(int(among[moved.get(other, other)]))
            moved[other] = moved.get(n, n)
        return tuple(drawn)

    def _reached_users(self, drop: int, draw: int) -> Array:
        holder, reading = self._data
        key, users = _last_reached.get(holder, (None, np.empty(0)))
        if key != (reading, drop):  # finding them reads all users, which no drop should repeat
            users = np.array(self._chosen["user"])[self._is_reached(drop)]
            _last_reached[holder] = (reading, drop), users
        if len(users) < draw:
            raise InputError(
                f"expected at most the {len(users):,} users that are reached in "
                + f"drop {drop} of " * bool(self.drops)
                + self._keys[0].name,
                "draw",
            )
        return users

    def _check_draw(self) -> None:
        if self._keys[1] and self._keys[2] == "reached":
            self._reached_users(self._chosen["drop"][0], self._keys[1])

    def _warn_of_unreached(self, users: Picks, is_reached: Array, lack: str) -> None:
        """Warn of those among some of the chosen users whose channel is all zero."""
        if is_reached.all() or (self._is_drawn and self._keys[2] == "reached"):
            return
        share = f"{np.count_nonzero(~is_reached):,} of {len(users):,}"
        looked = " looked at" * (len(users) < len(self._chosen["user"]))
        remedy = 'draw_from = "reached" draws only the others'
        if not self._is_drawn:
            remedy = (
                f"select can leave them out, and the first is user {users[is_reached.argmin()]}"
            )
        self._warn(f"{share} users{looked} have {lack}, and count with a rate of zero; {remedy}")

    def _file_positions(self) -> Array | None:
        """Return where this drop's users are, (M, 3), if the file says."""
        return None

    def _here(self) -> tuple[int, int]:
        """Return this drop and this station, as the file counts them."""
        _, drop, station = self._place
        if drop >= len(self._chosen["drop"]):
            raise InputError(f"{self._keys[0].name} has no drop {drop}")
        return self._chosen["drop"][drop], self._chosen["station"][station]

    def _check_users(self) -> None:
        (path, draw, _), held = self._keys, len(self._chosen["user"])
        if draw is not None and draw > held:
            raise InputError(f"expected at most the {held:,} users of {path.name}", "draw")
        if draw is None and held > limits.LIMITS["users"]:
            raise InputError(
                f"is missing; {path.name} has {held:,} users, and a drop takes at most "
                f"{limits.LIMITS['users']:,}: draw = 8 takes 8 of them in each",
                "draw",
            )
        limits.check_count(self.users, "users", "draw")

    def _warn(self, text: str) -> None:
        warnings.warn(f"{self._keys[0].name}: {text}", SimnfWarning, stacklevel=3)

    def _refuse_points(self, points: ArrayLike | None) -> None:
        if points is not None:
            raise InputError("a recorded channel is known only at its own users")
