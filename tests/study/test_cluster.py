"""A real dask scheduler on this machine's loopback, whose workers are threads."""

import gc
import threading
import time
import weakref

import numpy as np
import pytest
from click.testing import CliRunner

import simnf as nf
from simnf.cli.commands import app
from simnf.core import limits
from simnf.formats.files import DataFile
from simnf.study import cluster, runner, worker
from tests.support import SCENARIO, scenario, station, write

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore")  # dask's own, about its ports and threads


@pytest.fixture
def client(here):
    where = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    size = {"n_workers": 1, "threads_per_worker": 1}
    with distributed.Client(processes=False, local_directory=here, **where, **size) as client:
        yield client


def only_worker(client):
    return next(iter(client.cluster.workers.values()))


class Slow(nf.Observer):
    def on_drop(self, drop):
        time.sleep(0.1)


@pytest.mark.slow
def test_the_scheduler_sees_enough_work_to_ask_for_hundreds_of_workers(client):
    def progress(done, total):
        wanted.append(client.sync(client.scheduler.adaptive_target))
        if done > 30:
            raise TimeoutError

    wanted = []
    with pytest.raises(TimeoutError):
        nf.Study(scenario(drops=20_000, observers=[Slow()])).run(cluster=client, progress=progress)
    assert max(wanted) > 200


@pytest.mark.slow
def test_a_backlog_runs_every_drop_once(client):
    study = nf.Study(scenario(drops=150), sweep={"seed": [0, 1]})
    counts = []
    found = study.run(cluster=client, progress=lambda done, total: counts.append(done))
    assert counts[-1] == 300
    assert found.users.equals(study.run(jobs=1).users)


def run_on_a_file(client, name):
    """Return a weak reference to the file's data, which the worker's threads share with us."""
    np.save(name, np.eye(2, 16) + 0j)
    channel = {"type": "file", "path": name, "axes": ["user", "element"]}
    study = nf.Study(scenario(None, channel=channel))
    study.run(cluster=client)
    held = (f for f in gc.get_objects() if type(f) is DataFile and f.path.name == name)
    return weakref.ref(next(held))


def test_a_studys_data_leaves_the_worker_when_it_ends(client):
    data = run_on_a_file(client, "ended.npy")
    gc.collect()
    assert data() is None


def test_the_data_of_a_killed_run_leaves_when_another_begins(client, monkeypatch):
    monkeypatch.setattr(cluster.ClusterPool, "_end_run", lambda _: None)
    monkeypatch.setattr(worker, "_ABANDONED_SECONDS", 0)
    data = run_on_a_file(client, "killed.npy")
    gc.collect()
    assert data() is not None
    nf.Study(scenario()).run(cluster=client)
    assert data() is None


@pytest.mark.parametrize("cause", ["no workers", "paused workers"])
def test_a_run_that_cannot_go_on_says_why_and_goes_on_when_it_can(client, monkeypatch, cause):
    def set_pause(fraction):
        only_worker(client).memory_manager.memory_pause_fraction = fraction

    def mend_once_told(done, total):
        if any(cause in str(warning.message) for warning in caught):
            client.cluster.scale(1) if cause == "no workers" else set_pause(100)

    def is_hindered():
        workers = client.cluster.scheduler.workers.values()
        return all(state.status.name == "paused" for state in workers)

    monkeypatch.setattr(runner, "_PATIENCE_SECONDS", 0.1)
    client.cluster.scale(0) if cause == "no workers" else set_pause(1e-9)
    while not is_hindered():
        time.sleep(0.02)
    with pytest.warns(nf.SimnfWarning, match=f"the run is waiting, since .*{cause}") as caught:
        results = nf.Study(scenario()).run(cluster=client, progress=mend_once_told)
    assert len(results.users) == 2


@pytest.mark.slow
def test_with_a_cluster_this_machines_memory_is_not_judged(client, monkeypatch):
    words = ["run", str(write("s.toml", SCENARIO)), "--set", "drops=1"]
    memory = {threading.get_ident(): 1000}  # the worker's threads have plenty
    monkeypatch.setattr(limits, "machine_memory", lambda: memory.get(threading.get_ident(), 1e12))
    assert "this machine has" in str(CliRunner().invoke(app, words).exception)
    words += ["--cluster", client.scheduler.address]
    assert CliRunner().invoke(app, words, catch_exceptions=False).exit_code == 0


def test_a_drop_that_is_too_large_for_a_worker_is_refused(client):
    large = scenario(100, [station(nf.FullyDigital(rows=100, columns=100, frequency=28e9))])
    manager = only_worker(client).memory_manager
    manager.memory_pause_fraction = manager.memory_spill_fraction = False
    manager.memory_limit = 10_000_000
    with pytest.raises(nf.InputError, match=r"^cluster: a drop would need .* the worker at tcp"):
        nf.Study(large).run(cluster=client)
