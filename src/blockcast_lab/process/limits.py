"""The cores and memory that this process may use. Slurm and Docker set them in nested cgroups."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def usable_cores() -> int:
    cores = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ]
    for folder in _folders("cpu"):
        quota = _words(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(quota) == 2 and quota[0].isdigit():
            cores.append(math.ceil(int(quota[0]) / int(quota[1])))
    return min(cores)


def usable_memory() -> int:
    names = "memory.max", "memory.limit_in_bytes"
    limits = [word for folder in _folders("memory") for word in _words(folder, *names)]
    return min([psutil.virtual_memory().available, *(int(w) for w in limits if w.isdigit())])


def _folders(controller: str) -> Iterator[Path]:
    """Those of this process's group and of all above it, in versions 1 and 2."""
    for line in _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.is_file() else ():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            yield from (_GROUPS / controllers / level for level in (own, *own.parents))


def _words(folder: Path, *names: str) -> list[str]:
    files = [folder / name for name in names if os.access(folder / name, os.R_OK)]
    return [word for file in files for word in file.read_text().split()]
