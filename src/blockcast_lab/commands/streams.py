"""The files and pipes of `blockcast compress` and `blockcast decompress`."""

import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from blockcast.storage.files import Destination, write_then_rename
from blockcast_lab.process.terminal import progress_reporter


@contextmanager
def open_streams(
    source: str, target: str, force: bool
) -> Iterator[tuple[IO[bytes], IO[bytes], Callable[[int], None]]]:
    """The input, the output and a progress callback. An output file appears only on success."""
    with ExitStack() as stack:
        reader = sys.stdin.buffer if source == "-" else stack.enter_context(Path(source).open("rb"))
        about = os.fstat(reader.fileno())
        writer: IO[bytes]
        if target == "-":
            writer = sys.stdout.buffer
        elif Path(target).exists() and os.path.samestat(about, Path(target).stat()):
            raise ValueError(f"{target} is the input itself; choose another name")
        else:
            writer = stack.enter_context(write_then_rename(Destination(target, force=force)))
        size = about.st_size if stat.S_ISREG(about.st_mode) else None
        label = "standard input" if source == "-" else source
        yield reader, writer, stack.enter_context(progress_reporter(size, label, lambda: "bytes"))
        writer.flush()
