"""The cores and the memory that this process may use, within the limits of its container."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

from covey.engine.errors import InputError

PROC = Path("/proc/self")
# Anything smaller is not worth the look.
MIN_BYTES_CHECKED = 2**26
# For cgroup v2 and then v1: the limit, the use, and the line of memory.stat for file cache that can be reclaimed.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def core_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *_cpu_quotas()])


def free_memory() -> int:
    """What the machine has free, or less if the process or its container has a limit."""
    free = [psutil.virtual_memory().available]
    with suppress(AttributeError, OSError):
        process = psutil.Process()
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit > 0:
            free.append(limit - process.memory_info().vms)
    for folder in _cgroup_folders("memory"):
        for files in _MEMORY_FILES:
            # A file is missing, or says "max", where there is no limit.
            with suppress(OSError, ValueError):
                free.append(_free_in_cgroup(folder, *files))
    return max(min(free), 0)


def require_memory(size: float, task: str, way_out: str) -> None:
    """Refuse at once a task whose `size` bytes would not fit."""
    free = free_memory() if size > MIN_BYTES_CHECKED else size
    if size > free:
        raise InputError(f"{task} needs {size / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free. {way_out}")


def _free_in_cgroup(folder: Path, limit_file: str, use_file: str, cache_line: str) -> int:
    limit = int((folder / limit_file).read_text())
    used = psutil.Process().memory_info().rss
    with suppress(OSError, ValueError):
        used = int((folder / use_file).read_text())
        statistics = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
        # Pages of files that were read lately are given up too, before the kernel would end a process.
        used -= int(statistics.get(cache_line, 0)) + int(statistics.get(cache_line.replace("inactive", "active"), 0))
    return limit - used


@cache
def _cpu_quotas() -> list[int]:
    """In whole cores, rounded up."""
    quotas = []
    for folder in _cgroup_folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                if quota > 0:
                    quotas.append(math.ceil(quota / period))
    return quotas


@cache
def _cgroup_folders(controller: str) -> list[Path]:
    """The process's own cgroup and all those above it, since the limit of each applies."""
    try:
        memberships = [line.split(":", 2) for line in (PROC / "cgroup").read_text().splitlines()]
        mounts = [line.split() for line in (PROC / "mountinfo").read_text().splitlines()]
    except OSError:
        return []
    folders = []
    for _, controllers, group in memberships:
        is_v2 = not controllers
        if not (is_v2 or controller in controllers.split(",")):
            continue
        for _, _, _, root, mount_point, *_, filesystem, _, options in mounts:
            if filesystem == "cgroup2" if is_v2 else filesystem == "cgroup" and controller in options.split(","):
                # A container may see only its own cgroup, at the mount point.
                own = PurePosixPath(group)
                inside = own.relative_to(root) if own.is_relative_to(root) else PurePosixPath()
                folders += [Path(mount_point, path) for path in (inside, *inside.parents)]
    return folders
