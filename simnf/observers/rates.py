"""Every run's standard columns."""

import numpy as np

from simnf.observers.base import Observer
from simnf.observers.drop import Drop
from simnf.results.columns import PEAK_SINR
from simnf.results.statistics import jain_fairness
from simnf.system.nmse import only_estimates


class Rates(Observer):
    """The users' standard columns, the sum rate, throughput, fairness and solver time."""

    def on_drop(self, drop: Drop) -> None:
        drop._end_slots()  # this is the first observer to hear of it
        rates = drop.rates
        # The one SINR that would give the same rate over all subcarriers and slots
        ratio = np.expm1(drop._gross_rates * (np.log(2) / drop.scenario.slots))
        decibels = 10 * np.log10(ratio, out=np.full(ratio.size, -np.inf), where=ratio > 0)
        usual = drop._usual_stations()
        x, y, z = drop.tracks[0].T
        columns = {"x": x, "y": y, "z": z, "sinr_db": decibels, "rate": rates, "station": usual}
        drop._record.users |= {name: column.tolist() for name, column in columns.items()}
        drop._record.metrics |= {"sum_rate": float(rates.sum()), "seconds": drop.seconds}
        if rates.any():
            drop._record.metrics["fairness"] = jain_fairness(rates)
        if drop.scenario.slots > 1 and rates.any():  # `sinr_db` hides the peaks of those who wait
            peak = np.expm1(drop.slot_rates.max() * np.log(2))
            drop._record.metrics[PEAK_SINR] = float(10 * np.log10(peak))
        if (bandwidth := drop.scenario.bandwidth) and not only_estimates(drop):
            drop._add_standard_metric("throughput", bandwidth * rates.sum())
            drop._add_standard_user_column("throughput", bandwidth * rates)
