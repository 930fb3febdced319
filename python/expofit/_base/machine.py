"""The CPUs and the memory that this process may use, within a container's quotas."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from functools import cache

_ASSUMED_MEMORY = 16 * 2**30  # where the system will not say


def _words(*path: str) -> list[list[str]]:
    """Those of each line, or none if the file cannot be read."""
    try:
        with open(os.path.join(*path), errors="replace") as file:
            return [line.split() for line in file]
    except OSError:
        return []


def _cgroup_folders(controller: str, proc: str) -> Iterator[str]:
    """The process's control group and those above it, whose limits bind too (versions 1 and 2)."""
    groups: dict[str, str] = {}
    for words in _words(proc, "cgroup"):
        controllers, _, path = " ".join(words).partition(":")[2].partition(":")
        groups |= dict.fromkeys(controllers.split(","), path)
    for mount in _words(proc, "mountinfo"):
        if len(mount) < 10 or mount[-3] not in ("cgroup", "cgroup2"):
            continue
        key = "" if mount[-3] == "cgroup2" else controller
        if key not in groups or (key and key not in mount[-1].split(",")):
            continue
        # A container sees only its own part of the tree mounted.
        steps = os.path.relpath(groups[key], mount[3]).split(os.sep)
        for depth in range(1 if os.pardir in steps else len(steps) + 1):
            yield os.path.join(mount[4], *steps[:depth])


def _numbers(folder: str, *names: str) -> list[int]:
    """Those in the files. "max" and -1 stand for no limit, and are passed over."""
    lines = [line for name in names for line in _words(folder, name)]
    return [int(word) for line in lines for word in line if word.isdecimal()]


@cache
def cpu_quota(proc: str = "/proc/self") -> float:
    quota = math.inf
    for folder in _cgroup_folders("cpu", proc):
        match _numbers(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [allowed, period] if period:
                quota = min(quota, allowed / period)
    return quota


def memory_quota(proc: str = "/proc/self") -> float:
    limits = (
        limit
        for folder in _cgroup_folders("memory", proc)
        for limit in _numbers(folder, "memory.max", "memory.limit_in_bytes")
    )
    return min(limits, default=math.inf)


def _physical_memory() -> int:
    if sys.platform == "win32":
        import ctypes

        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its own size, then ullTotalPhys
        return int(status[1]) if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else 0
    try:
        return max(os.sysconf("SC_PHYS_PAGES"), 0) * max(os.sysconf("SC_PAGE_SIZE"), 0)
    except (AttributeError, ValueError, OSError):
        totals = [line[1] for line in _words("/proc/meminfo") if line[:1] == ["MemTotal:"]]
        return 1024 * int(totals[0]) if totals else 0


def usable_cpus() -> int:
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(math.ceil(min(cpus, cpu_quota())), 1)


def usable_memory() -> float:
    """In bytes."""
    return min(_physical_memory() or _ASSUMED_MEMORY, memory_quota())
