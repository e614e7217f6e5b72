"""The data that a sweep file names."""

from pathlib import Path
from typing import Any

from blockcast_envs.datasets.minari_io import find_minari_dataset


def find_data(name: Any, config: Path) -> str:
    """A path is taken from the sweep file's folder."""
    if not isinstance(name, str) or not name:
        raise ValueError(f'data must be named by a path such as "mine.npz", not {name!r}')
    path = config.parent / Path(name).expanduser()
    found = path if path.exists() else find_minari_dataset(name)
    if found is None:
        raise ValueError(f"no file, folder or local Minari dataset named {name!r}")
    return str(found.resolve())
