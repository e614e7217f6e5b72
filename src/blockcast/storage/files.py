"""Writing files so that a crash leaves the old one whole."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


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


@contextmanager
def write_then_rename(path: PathLike, *, force: bool = True) -> Iterator[BinaryIO]:
    with draft_of(path, ".part", force=force) as draft, draft.open("xb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def draft_of(path: PathLike, suffix: str, *, force: bool = True) -> Iterator[Path]:
    """A name to write under, which becomes `path` on success."""
    check_destination(path, force=force)
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}{suffix}")
    try:
        yield draft
        draft.replace(target)
    except OSError as error:
        if error.errno in _NO_ROOM and error.filename is None:  # a failed write names no file
            error.filename = str(path)
        raise
    finally:
        draft.unlink(missing_ok=True)
