"""An array's near field, by its distances."""

import attrs

from simnf.observers.base import Observer
from simnf.observers.drop import Drop


@attrs.frozen
class Boundaries(Observer, name="boundaries"):
    """The first station's `aperture`, `fraunhofer` and `fresnel` distances, in metres."""

    def on_drop(self, drop: Drop) -> None:
        for name in ("aperture", "fraunhofer", "fresnel"):
            drop.add_metric(name, getattr(drop.scenario.stations[0].antenna, name))
