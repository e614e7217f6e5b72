"""The cache of compiled code, in place of numba's.

numba's own watches only a kernel's file and not those that it calls. It numbers its files with no
lock, ignores bounds checks, and reads no folder that it cannot write. Here one file holds one
compiled kernel, and its name is a digest of all that the machine code depends on.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import secrets
import sys
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (blockcast\w*)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# A docstring, another string, or a comment. Parsing the source would slow every start.
_PROSE = re.compile(
    r'''^ *"""[\s\S]*?"""$|("""[\s\S]*?"""|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*')|#.*''',
    re.MULTILINE,
)
_SETTINGS = "BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"
_SUFFIX = ".kernel"


class KernelCache:
    """What numba's dispatcher asks of a cache. A full disk or a bad file costs only a compile."""

    def __init__(self, function: Any) -> None:
        self._source = Path(function.__code__.co_filename)
        # Lambdas share a name, so their line tells them apart.
        name = function.__qualname__.replace("<lambda>", str(function.__code__.co_firstlineno))
        self._name = f"{self._source.stem}-{re.sub(r'[^A-Za-z0-9]', '_', name)}"
        self._folders = _folders_for(self._source.parent)
        self.cache_path = str(self._folders[0])

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # numba's own `refresh` would import all of the compiler
        name = self._file_name(signature, context.codegen())
        for folder in self._folders:
            with contextlib.suppress(Exception):  # a damaged pickle can raise anything
                return CompileResult._rebuild(context, *pickle.loads((folder / name).read_bytes()))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses, which hold in this process alone
            return
        name = self._file_name(signature, compiled.codegen)
        for folder in self._folders:
            with contextlib.suppress(OSError):
                _write(folder / name, dumps(compiled._reduce()))
                self._remove_stale_files(folder)
                return

    def _file_name(self, signature: Any, codegen: Any) -> str:
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        target = codegen.magic_tuple(), settings, numba.__version__, sys.implementation.cache_tag
        build = _digest(repr((signature, target)))
        return f"{self._name}-{source_digest(self._source)}-{build}{_SUFFIX}"

    def _remove_stale_files(self, folder: Path) -> None:
        for file in folder.glob(f"{self._name}-*{_SUFFIX}"):
            if source_digest(self._source) not in file.name:
                file.unlink(missing_ok=True)


@functools.cache
def source_digest(path: Path) -> str:
    """Of the code in a file, and in all that it can reach in its own package and the core."""
    reached, waiting = {path}, [path]
    while waiting:
        new = _imported_files(waiting.pop()) - reached
        reached |= new
        waiting += new
    return _digest("\0".join(sorted(map(_code, reached))))


def _folders_for(source: Path) -> list[Path]:
    """Each is read, and the first that can be is written."""
    own = f"{source.name}_{_digest(os.fspath(source))}"
    chosen = numba.config.CACHE_DIR
    first = Path(chosen, own) if chosen else source / "__pycache__"
    return [first, Path(user_cache_dir("blockcast", appauthor=False), own)]


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{secrets.token_hex(4)}")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@functools.cache
def _imported_files(path: Path) -> set[Path]:
    files = set()
    roots = {folder.name: folder for folder in reversed(path.parents)} | {"blockcast": _PACKAGE}
    for package, module, names in _IMPORT.findall(_code(path)):
        if package not in roots:
            continue
        place = roots[package].joinpath(*module.split("."))
        if place.is_dir():
            files |= {place / f"{name}.py" for name in re.findall(r"\w+", names)}
        else:
            files.add(place.with_suffix(".py"))
    return {file for file in files if file.is_file()}


@functools.cache
def _code(path: Path) -> str:
    """Without comments, docstrings or blank lines."""
    lines = _PROSE.sub(r"\1", path.read_text("utf-8")).splitlines()
    return "\n".join(filter(None, map(str.rstrip, lines)))
