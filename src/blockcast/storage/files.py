"""Writing files so that neither a crash nor a rival writer loses any work."""

import errno
import itertools
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


class Destination(os.PathLike[str]):
    """A path for work that is about to start, which replaces at most the file that is there now.

    If another file takes the name meanwhile, the work is kept beside it, and an error says where.
    """

    def __init__(self, path: PathLike, *, force: bool) -> None:
        check_destination(path, force=force)
        self.path = Path(path)
        self._replaces = _version_of(self.path)

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        return str(self.path)

    def receive(self, draft: Path) -> None:
        target = self.path.resolve()
        if self._replaces is not None and _version_of(target) == self._replaces:
            draft.replace(target)
            return
        kept = next(filter(_create, numbered_names(target)))
        draft.replace(kept)
        if kept != target:
            cause = f"another program wrote this file meanwhile, so this result is kept as {kept}"
            raise FileExistsError(errno.EEXIST, cause, str(self.path))


def check_destination(path: PathLike, *, force: bool) -> None:
    """Raise now what writing `path` would raise after the work is done."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "this is a folder; give a file name", str(target))
    if target.exists() and not force:
        advice = "this file exists; choose another name, or replace it with --force (force=True)"
        raise FileExistsError(errno.EEXIST, advice, str(target))
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "no such folder", str(target.parent))
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, "this is not an ordinary file", str(target))
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(errno.EACCES, "cannot write in this folder", str(target.parent))


def numbered_names(path: Path) -> Iterator[Path]:
    """`mine.rec`, `mine.1.rec`, `mine.2.rec` and so on."""
    yield path
    yield from (path.with_suffix(f".{number}{path.suffix}") for number in itertools.count(1))


@contextmanager
def write_then_rename(path: PathLike) -> Iterator[BinaryIO]:
    with draft_of(path, ".part") as draft, draft.open("xb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def draft_of(path: PathLike, suffix: str) -> Iterator[Path]:
    """A name to write under, which becomes `path` on success. A plain path replaces any file."""
    check_destination(path, force=True)
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}{suffix}")
    try:
        yield draft
        if isinstance(path, Destination):
            path.receive(draft)
        else:
            draft.replace(target)
    except OSError as error:
        if error.errno in _NO_ROOM and error.filename is None:  # a failed write names no file
            error.filename = str(path)
        raise
    finally:
        draft.unlink(missing_ok=True)


def _version_of(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _create(path: Path) -> bool:
    """Whether this call made the file. Of rivals for one name, exactly one does."""
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True
