import math
import os
import time

import pytest

from pdplab.numerics import machine


@pytest.mark.parametrize(
    ("groups", "files", "limit"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/jobs/7", {"jobs/cpu.max": "200000 100000", "jobs/7/cpu.max": "max 100000"}, 2),
        # Docker on version 1 names the host's group, and mounts it at the top.
        (
            "5:memory:/docker/a\n4:cpu,cpuacct:/docker/a",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            0.5,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
    ],
)
def test_the_cpu_limit_of_a_container(tmp_path, groups, files, limit):
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{n}": t for n, t in files.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert machine.cpu_limit(tmp_path) == limit


def test_a_system_with_no_control_groups_has_no_limit(tmp_path):
    assert machine.cpu_limit(tmp_path) == math.inf


@pytest.mark.parametrize(("limit", "cores"), [(0.5, 1), (2.5, 3), (100, 64), (math.inf, 64)])
def test_cores_are_counted_within_the_limit(monkeypatch, limit, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(machine, "cpu_limit", lambda: limit)
    assert machine.cores() == cores


@pytest.mark.parametrize(("tick", "used"), [(1e-7, True), (1 / 64, False)])
def test_a_thread_clock_as_coarse_as_that_of_windows_is_not_used(monkeypatch, tick, used):
    readings = (count // 3 * tick for count in range(100))
    monkeypatch.setattr(time, "thread_time", lambda: next(readings))
    assert machine.thread_clock.__wrapped__() is (time.thread_time if used else time.perf_counter)
