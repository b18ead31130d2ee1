"""The memory that cgroups leave to a run, on mock cgroup trees."""

import math
from pathlib import Path

import pytest

from parfc.parallel import memory

V2_STAT = "anon 500\nfile 350\nshmem 100\nactive_file 50\ninactive_file 200\nslab_reclaimable 10\n"
V1_STAT = "cache 9\ninactive_file 7\ntotal_cache 350\ntotal_active_file 50\ntotal_inactive_file 200\n"
V2_JOB = {"job/memory.max": 1000, "job/memory.current": 900, "job/memory.stat": V2_STAT}
V1_JOB = {"memory.limit_in_bytes": 1000, "memory.usage_in_bytes": 900, "memory.stat": V1_STAT}


@pytest.fixture
def create_cgroups(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(memory, "_CGROUP_MEMBERSHIP", tmp_path / "membership")

    def write_files(membership, files):
        for name, value in (files | {"membership": membership}).items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(f"{value}".rstrip() + "\n")

    return write_files


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (V2_JOB | {"job/memory.high": "max"}, 360),
        (V2_JOB | {"job/memory.high": 800}, 160),
        (V2_JOB | {"job/memory.max": "max", "job/memory.high": 600}, 0),
        (V2_JOB | {"job/step/memory.max": 500, "job/step/memory.current": 20}, 360),
        (V2_JOB | {"job/step/memory.max": 100, "job/step/memory.current": 20}, 80),
        ({"job/memory.max": 1000}, 970),
        ({"job/memory.max": "max", "job/memory.current": 900}, math.inf),
    ],
    ids=["other processes", "high", "throttled", "ancestor", "leaf", "no usage", "no limit"],
)
def test_version_2_headroom(create_cgroups, files, expected):
    create_cgroups("0::/job/step", files)
    assert memory.get_cgroup_headroom(30) == expected


@pytest.mark.parametrize("directory", ["memory/job/step", "memory/job", "memory", "cpu,memory/job"])
def test_version_1_headroom(create_cgroups, directory):
    controllers = directory.split("/")[0]
    files = {f"{directory}/{name}": value for name, value in V1_JOB.items()}
    create_cgroups(f"5:pids:/other\n4:{controllers}:/job/step\n0::/", files)
    assert memory.get_cgroup_headroom(30) == 350


def test_run_is_rejected_if_other_processes_fill_the_cgroup(create_cgroups, refused):
    create_cgroups("0::/", {"memory.max": 10**10, "memory.current": 10**10 - 10**6})
    error = refused("solve --alpha 1.5 --domain -9 9 --points 2^20 --time 1 --steps 1")
    assert "1 MB is available" in error
