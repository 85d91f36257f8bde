"""Limits on memory and cores, read from trees of files laid out as the kernel lays them out."""

import os
import sys
import types

import pytest

from emulant.data import files, machine

JOB = "slurm/uid_7/job_42"


@pytest.fixture
def system(tmp_path, monkeypatch):
    def lay_out(membership, mount, contents):
        point = str(tmp_path / "c group").replace(" ", r"\040")
        mounts = f"9 1 8:1 / / rw - ext4 /dev/sda1 rw\n30 23 0:26 {mount.format(point)}\n"
        texts = {"self/cgroup": membership, "self/mountinfo": mounts}
        for name, text in (texts | {f"c group/{k}": v for k, v in contents.items()}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr(machine, "_PROCESS", tmp_path / "self")
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(64)))
    return lay_out


def test_the_tightest_limit_above_the_process_counts_in_version_2(system):
    contents = {
        f"{JOB}/step_0/memory.max": "max\n",
        f"{JOB}/step_0/memory.current": "100\n",
        f"{JOB}/step_0/cpu.max": "max 100000\n",
        f"{JOB}/memory.max": "5000\n",
        f"{JOB}/memory.current": "3000\n",
        f"{JOB}/memory.stat": "anon 2500\ninactive_file 400\nactive_file 100\n",
        f"{JOB}/cpu.max": "250000 100000\n",
        "slurm/cpu.max": "800000 100000\n",
    }
    system(f"0::/{JOB}/step_0\n", "/ {} rw shared:4 - cgroup2 cgroup2 rw", contents)
    assert (machine.available_memory(), machine.usable_cores()) == (2500, 3)


@pytest.mark.parametrize(("root", "folder"), [("/", JOB), (f"/{JOB}", ".")])
def test_version_1_is_read_on_a_host_and_in_a_container(system, root, folder):
    contents = {
        "memory.limit_in_bytes": "5000",
        "memory.usage_in_bytes": "3000",
        "memory.stat": "inactive_file 1\ntotal_inactive_file 400\n",
        "cpu.cfs_quota_us": "50000",
        "cpu.cfs_period_us": "100000",
    }
    mount = root + " {} rw - cgroup cgroup rw,cpu,memory"
    contents = {f"{folder}/{name}": text for name, text in contents.items()}
    system(f"5:pids:/other\n4:cpu,memory:/{JOB}\n", mount, contents)
    assert (machine.available_memory(), machine.usable_cores()) == (2400, 1)


def test_without_limits_the_whole_machine_is_usable(system):
    contents = {"cpu.cfs_quota_us": "-1", "cpu.cfs_period_us": "100000"}
    system("1:cpu:/\n", "/ {} rw - cgroup cgroup rw,cpu", contents)
    assert machine.usable_cores() == 64 and machine.available_memory() > 1e6


@pytest.mark.parametrize("is_refused", [False, True])
def test_macos_is_asked_to_empty_the_drives_cache(tmp_path, monkeypatch, is_refused):
    calls = []

    def control(descriptor, request):
        calls.append(request)
        if is_refused:
            raise OSError("not supported")

    monkeypatch.setitem(sys.modules, "fcntl", types.SimpleNamespace(F_FULLFSYNC=51, fcntl=control))
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("fsync"))
    files.write_atomically(tmp_path / "file", b"text")
    assert calls == ([51, "fsync"] if is_refused else [51]) * 2  # the file, and then its folder
