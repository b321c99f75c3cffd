"""What this machine gives us: cores to compute on, and a clock to time one of them by."""

import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath


def cores() -> int:
    """The cores that this process may use, within the CPU limit of its container or batch job."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.ceil(min(allowed, cpu_limit())))


@cache
def cpu_limit(root: Path = Path("/")) -> float:
    """The tightest quota, in cores, of this process's Linux control groups and those above them."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return math.inf
    limits = [math.inf]
    for _, controllers, path in (line.split(":", 2) for line in lines):
        # Version 2 names no controllers, and has both numbers in one file.
        names = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
        group = PurePosixPath(path.lstrip("/"))
        for level in (group, *group.parents):
            folder = root / "sys/fs/cgroup" / controllers / level
            with suppress(OSError, ValueError):  # No limit reads "max", or -1 in version 1.
                quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
                if quota > 0:
                    limits.append(quota / period)
    return min(limits)


@cache
def thread_clock() -> Callable[[], float]:
    """The thread's own clock, or the wall's where that one is too coarse to time a short run.

    On Windows it ticks every 15.6 ms while claiming 100 ns, so the tick is measured.
    """

    def tick() -> float:
        began = time.thread_time()
        while (now := time.thread_time()) == began:
            pass
        return now - began

    return time.thread_time if any(tick() < 1e-4 for _ in range(2)) else time.perf_counter
