"""One drop, or Monte Carlo trial, from start to end: the unit of work."""

from collections.abc import Sequence

import numpy as np

from simnf.core.arrays import Array
from simnf.core.compiling import one_blas_thread
from simnf.core.errors import PluginError
from simnf.core.registry import title
from simnf.observers import Drop, Observer
from simnf.observers.capacity import Capacity
from simnf.observers.origins import FileUsers
from simnf.observers.rates import Rates
from simnf.results.record import Record
from simnf.system.answers import checked
from simnf.system.beamforming import Beamforming
from simnf.system.coupling_loss import calibration_columns
from simnf.system.directions import direction_of
from simnf.system.first_drop import FirstDrop
from simnf.system.nmse import Estimates
from simnf.system.scoring import Scoring
from simnf.system.setup import Setup
from simnf.system.true_channels import TrueChannels

_STANDARD_OBSERVERS = (Rates(), Capacity(), Estimates(), FileUsers(), FirstDrop())


def run_drop(scenario: Setup, index: int, extra: Sequence[Observer] = ()) -> Record:
    """Simulate one drop. The result depends on nothing but the scenario and the index."""
    with one_blas_thread():
        observers, truth = (
            (*_STANDARD_OBSERVERS, *scenario.observers, *extra),
            TrueChannels(scenario, index),
        )
        drop, beamforming, scoring = (
            truth.drop,
            Beamforming(scenario, truth),
            Scoring(scenario, truth),
        )
        associated_on = None
        for slot in range(scenario.slots):
            drop.slot, is_refresh = slot, slot % scenario.refresh == 0
            has_changed = truth.advance()
            was_reshaped = is_refresh and truth.shape(())  # stations learn at the starting settings
            if was_reshaped or has_changed:
                truth.propagate()
            if not slot:
                columns = calibration_columns(scenario, truth)
            if is_refresh:
                if associated_on is not drop.channels:
                    drop.serving, associated_on = _associate(scenario, drop), drop.channels
                beamforming.run()
                for transmission in drop.transmissions:
                    for observer in observers:
                        observer.on_solution(drop, transmission)
            scoring.slot()
            for observer in observers:
                observer.on_slot(drop)
        scoring.finish()
        for observer in observers:
            observer.on_drop(drop)
        for name, values in columns.items():
            drop._add_standard_user_column(name, values)
        return drop._record


def _associate(scenario: Setup, drop: Drop) -> Array:
    stations, users, association = scenario.stations, scenario.placement.size, scenario.association
    if len(stations) == 1:
        return np.zeros(users, dtype=int)
    direction, everyone = direction_of(scenario), slice(None)
    heard = np.column_stack(
        [drop._gains(s) * direction.powers(s, everyone) for s in range(len(stations))]
    )
    serving = checked(association, association.assign(heard / scenario.noise), (users,))
    if not np.isin(serving, range(len(stations))).all():
        raise PluginError(f"{title(association)} must give stations from 0 to {len(stations) - 1}")
    return serving.astype(int)
