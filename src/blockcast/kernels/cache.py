"""Keeping numba's cache of compiled code fresh.

numba only watches a kernel's own file, and would miss a change to one that it calls. So a kernel's
name in the cache carries a digest of its file and of all the core's modules that it can reach.
"""

import contextlib
import functools
import hashlib
import pickle
import re
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parent.parent
_CACHE_HOOKS = "load_overload", "save_overload", "flush"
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


def survive_bad_files(dispatcher: Any) -> None:
    """A full disk or a cut-off file should cost only the time to compile again."""
    cache = getattr(dispatcher, "_cache", None)
    if cache is None or not all(hasattr(cache, name) for name in _CACHE_HOOKS):
        return
    load, save = cache.load_overload, cache.save_overload

    def try_to_load(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # a damaged pickle can raise anything
            with contextlib.suppress(OSError):
                cache.flush()
            return None

    def try_to_save(*arguments: Any) -> None:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            save(*arguments)

    cache.load_overload, cache.save_overload = try_to_load, try_to_save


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
