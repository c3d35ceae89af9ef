"""Every shipped scenario, at a reduced size."""

import tomllib

import numpy as np
import pytest

import simnf as nf
from simnf.report.figures import drawings
from simnf.study.sweeps import as_sweep
from tests.support import ROOT

FILES = sorted(path for path in (ROOT / "scenarios").rglob("*") if path.suffix in (".toml", ".py"))


@pytest.mark.slow
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_the_scenario_runs_and_has_its_figures(path):
    is_toml = path.suffix == ".toml"
    table = tomllib.loads(path.read_text(encoding="utf-8")) if is_toml else {"drops": 2}
    smaller = {
        key: min(table[key], 3 if key == "slots" else 2)
        for key in ("drops", "slots", "subcarriers")
        if key in table
    }
    smaller |= {
        f"sweep.{key}": values[:2] for key, values in as_sweep(table.get("sweep", {})).items()
    }
    if "warmup" in table:
        smaller |= {"warmup": 1, "slots": 12}
    if "traffic" in table:
        smaller |= {"traffic.size": "1 kB", "sweep.traffic.arrivals": [100, 150], "slots": 60}
    if "sites" in table:
        smaller |= {"sites.rings": 0, "users.count": 6}
    if isinstance(scheduler := table.get("scheduler"), dict) and "subbands" in scheduler:
        smaller["scheduler.subbands"] = 2
    for index, observer in enumerate(table.get("observers", [])):
        if isinstance(observer, dict) and ("x" in observer or "start" in observer):
            smaller[f"observers.{index}.points"] = 12
    for name, keys in table.get("compare", {}).items():
        if keys.get("station.precoder") == "particle-swarm":
            smaller[f"compare.{name}.station.precoder"] = {
                "type": "particle-swarm",
                "iterations": 2,
            }
    results = nf.read_study(path, smaller).run(jobs=1)
    summary = results.summary
    assert results.failures.empty
    assert np.isfinite(results.users["rate"]).all()
    if table.get("station", {}).get("precoder") == "none":
        assert (summary["position_rmse" if "observers" in table else "nmse"] > 0).all()
    else:
        assert (summary["sum_rate"] > 0).all()
        if path.stem == "two_stacks":  # a SIM under the `fed` constraint has no known bound
            assert summary["capacity"].isna().all()
        else:
            assert (summary["sum_rate"] <= summary["capacity"] + 1e-9).all()
    assert all(drawing.figure.axes[0].has_data() for drawing in drawings(results))
