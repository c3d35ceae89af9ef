"""On copies of the files that Linux shows."""

from types import SimpleNamespace

import psutil
import pytest

from simnf.core import memory

NO_LIMIT = 9223372036854771712  # as version 1 writes it
measured = memory.machine_memory.__wrapped__


@pytest.fixture(autouse=True)
def machine(tmp_path, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=64e9))
    monkeypatch.setattr(memory, "_ROOT", tmp_path)


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        (
            "0::/system.slice/slurmstepd.scope/job_7/step_0/user/task_0\n",
            {
                "system.slice/slurmstepd.scope/job_7/step_0/user/task_0/memory.max": "max",
                "system.slice/slurmstepd.scope/job_7/step_0/memory.max": 5 * 10**9,
                "system.slice/slurmstepd.scope/job_7/memory.max": 4 * 10**9,
                "system.slice/slurmstepd.scope/job_8/memory.max": 10**9,
            },
            4e9,
        ),
        (
            "5:cpu,cpuacct:/other\n4:memory:/slurm/uid_1/job_7/step_0\n0::/\n",
            {
                "memory/memory.limit_in_bytes": NO_LIMIT,
                "memory/other/memory.limit_in_bytes": 10**9,
                "memory/slurm/uid_1/job_7/memory.limit_in_bytes": 3 * 10**9,
                "memory/slurm/uid_1/job_7/step_0/memory.limit_in_bytes": NO_LIMIT,
            },
            3e9,
        ),
        ("0::/\n", {"memory.max": 2 * 10**9}, 2e9),
        ("4:memory:/docker/1f\n", {"memory/memory.limit_in_bytes": 2 * 10**9}, 2e9),
        ("0::/user.slice\n", {"user.slice/memory.max": "max"}, 64e9),
        ("nonsense", {"memory.max": 2 * 10**9}, 2e9),
    ],
    ids=["job v2", "job v1", "container v2", "container v1", "no limit", "unreadable"],
)
def test_the_least_limit_above_the_process_counts(tmp_path, groups, files, expected):
    files = {f"sys/fs/cgroup/{name}": f"{size}\n" for name, size in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert measured() == expected
