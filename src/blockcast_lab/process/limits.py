"""The cores and memory that this process may use."""

import os
from pathlib import Path

import loky
import psutil

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def usable_cores() -> int:
    return int(loky.cpu_count())


def usable_memory() -> int:
    """Slurm sets its limit in a cgroup above the process's own, where no library looks."""
    limits = [psutil.virtual_memory().available]
    for line in _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.is_file() else ():
        _, controller, group = line.split(":", 2)
        own = Path(group.lstrip("/"))
        name = "memory.limit_in_bytes" if controller else "memory.max"  # in versions 1 and 2
        files = (_GROUPS / controller / level / name for level in (own, *own.parents))
        texts = (file.read_text().strip() for file in files if os.access(file, os.R_OK))
        limits += map(int, filter(str.isdigit, texts))
    return int(min(limits))
