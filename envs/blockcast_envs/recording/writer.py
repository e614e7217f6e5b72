"""Appending steps to a recording, a chunk at a time."""

import contextlib
import errno
import io
import os
import sys
from pathlib import Path
from typing import Self

from blockcast.storage.files import PathLike, check_destination, numbered_names
from blockcast_envs.recording.chunks import ChunkBuilder
from blockcast_envs.recording.layout import SIGNATURE, VERSION, VERSION_FIELD, Header, pack_record
from blockcast_envs.steps import Step


class RecordingWriter:
    """A recording grows in place, so that every finished chunk survives a crash."""

    def __init__(
        self, path: PathLike, header: Header, *,
        force: bool = False, numbered: bool = False, is_draft: bool = False,
    ) -> None:  # fmt: skip
        """If the path is taken, `numbered` takes the next free name. A failed draft is deleted."""
        check_destination(path, force=force or numbered)
        self._header, self._is_draft = header, is_draft
        for self.path in numbered_names(Path(path)):
            if file := _claim(self.path, force and self.path == Path(path)):
                break
            if not numbered:
                cause = "another program is writing this file; choose another name"
                raise FileExistsError(errno.EEXIST, cause, str(path))
        self._file: io.FileIO = file  # type: ignore[assignment]
        self._chunk = ChunkBuilder(header)
        self.frames_saved = 0
        self._append(SIGNATURE + VERSION_FIELD.pack(VERSION) + pack_record(header.to_bytes()))

    def add(self, step: Step) -> None:
        if self._file.closed:
            raise ValueError(f"the recording {self.path} is closed")
        self._chunk.add(step)
        if self._chunk.is_full:
            self._write_chunk()

    def close(self, *, complete: bool = True) -> None:
        """Write what is pending. Readers warn about a recording that is not `complete`."""
        if self._file.closed:
            return
        with self._file:
            if self._chunk.frames:
                self._write_chunk()
            if complete:
                self._append(pack_record(b""))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self.close(complete=error_type is None)

    def _write_chunk(self) -> None:
        chunk = self._chunk
        record = pack_record(chunk.pack(), chunk.frames, chunk.starts)
        self._append(record)
        self._chunk = ChunkBuilder(self._header)
        self.frames_saved += chunk.frames

    def _append(self, record: bytes) -> None:
        try:
            left = memoryview(record)
            while left:
                left = left[self._file.write(left) :]
            os.fsync(self._file.fileno())
        except BaseException as error:
            # Part of a record may be on disk, and nothing written after it could be found.
            self._file.close()
            if isinstance(error, OSError) and not self._is_draft:
                cause = f"{error.strerror}; the first {self.frames_saved:,} frames are safe"
                raise OSError(error.errno, cause, str(self.path)) from error
            raise


def _claim(path: Path, force: bool) -> io.FileIO | None:
    """The file, empty and locked. None if it is taken, as it always is while being written."""
    try:
        file = io.FileIO(path, "a" if force else "x")
    except FileExistsError:
        return None
    if sys.platform != "win32":
        import fcntl

        with contextlib.suppress(OSError):  # some network file systems have no locks
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                file.close()
                return None
    file.truncate(0)
    return file
