"""Which of a file's users a drop has, and where the file puts them."""

import numpy as np

from simnf.channels.recorded import Recorded
from simnf.observers.base import Observer
from simnf.observers.drop import Drop


class Origins(Observer):
    """The users' column `file_user` where they are drawn or selected, and the file's positions."""

    def on_drop(self, drop: Drop) -> None:
        if not isinstance(channel := drop.models[0], Recorded):
            return
        users, columns = channel.file_users(), drop.record.users
        if users != range(len(users)):
            drop.add_standard_user_column("file_user", list(users))
        if np.isfinite(columns["x"]).any():
            if not channel.is_drawn:
                return
            drop.record.warn(
                "drawn",
                "the channel draws other users in each drop, so the positions in [users] are "
                "not theirs and are left out; file_user says who they are",
            )
        found = channel.file_positions()
        positions = np.full((len(users), 3), np.nan) if found is None else found
        columns.update(zip("xyz", positions.T.tolist(), strict=True))
