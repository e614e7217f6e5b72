"""Keeping numba's cache of compiled code fresh.

numba only watches a kernel's own file, and would miss a change to one that it calls. So a kernel's
name in the cache carries a digest of its file and of all the core's modules that it can reach.
"""

import contextlib
import functools
import hashlib
import re
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from blockcast([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def source_digest(path: Path) -> str:
    reached, waiting = {path}, [path]
    while waiting:
        new = _imported_files(waiting.pop()) - reached
        reached |= new
        waiting += new
    sources = sorted(_source(file) for file in reached)
    return hashlib.sha256("\0".join(sources).encode()).hexdigest()[:12]


@functools.cache
def remove_stale_files(path: Path, folder: Path) -> None:
    """Delete the code that was compiled from other versions of a module."""
    for file in folder.glob(f"{path.stem}.*.nb[ci]"):
        if source_digest(path) not in file.name:
            with contextlib.suppress(OSError):  # another process may be quicker
                file.unlink()


@functools.cache
def _imported_files(path: Path) -> set[Path]:
    files = set()
    for module, names in _IMPORT.findall(_source(path)):
        place = _PACKAGE.joinpath(*module.split("."))
        if place.is_dir():
            files |= {place / f"{name}.py" for name in re.findall(r"\w+", names)}
        else:
            files.add(place.with_suffix(".py"))
    return {file for file in files if file.is_file()}


@functools.cache
def _source(path: Path) -> str:
    return path.read_text("utf-8")
