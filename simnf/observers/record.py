"""Channels and beams, kept for export."""

import attrs
from attrs.converters import optional

from simnf.core import fields
from simnf.observers.base import Observer
from simnf.observers.drop import Drop


@attrs.frozen(kw_only=True)
class Recorder(Observer, name="record"):
    """Keep each station's true channel, settings and digital matrix, from the last slot."""

    drops: int | None = attrs.field(default=None, converter=optional(fields.count))
    """Only the first so many drops; all by default."""

    def on_drop(self, drop: Drop) -> None:
        if self.drops is not None and drop.index >= self.drops:
            return
        for sent in drop.transmissions:
            channels = drop.channels[sent.station]
            arrays = {
                "channel": channels if len(channels) > 1 else channels[0],
                "users": sent.users,
                "digital": sent.solution.digital,
                "settings": sent.solution.settings,
            }
            for name, array in arrays.items():
                if array is not None:
                    drop.add_array(f"station{sent.station}_{name}", array)
