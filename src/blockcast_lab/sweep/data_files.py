"""The data that a sweep file names."""

import zlib
from pathlib import Path
from typing import Any

from blockcast_envs.datasets.minari_io import find_minari_dataset

_STAMPED_BYTES = 1 << 16  # at each end of each file


def find_data(name: Any, config: Path) -> str:
    """A path is taken from the sweep file's folder."""
    if not isinstance(name, str) or not name:
        raise ValueError(f'data must be named by a path such as "mine.npz", not {name!r}')
    path = config.parent / Path(name).expanduser()
    found = path if path.exists() else find_minari_dataset(name)
    if found is None:
        raise ValueError(f"no file, folder or local Minari dataset named {name!r}")
    return str(found.resolve())


def stamp_of(data: str) -> int:
    """Quick, and nearly sure to change with the data."""
    path, stamp = Path(data), 0
    for file in sorted(filter(Path.is_file, [path, *path.rglob("*")])):
        size = file.stat().st_size
        with file.open("rb") as stream:
            head = stream.read(_STAMPED_BYTES)
            stream.seek(max(size - _STAMPED_BYTES, 0))
            stamp = zlib.crc32(b"%d" % size + head + stream.read(), stamp)
    return stamp
