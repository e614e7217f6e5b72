"""The logs of DQN Replay (Agarwal, Schuurmans and Norouzi, 2020): a gzipped array for each key."""

import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from blockcast_envs.datasets.arrays import StoredArray, open_arrays, read_header
from blockcast_envs.datasets.layouts import DQN_REPLAY, Layout
from blockcast_envs.datasets.npz import MAX_DEFLATE_RATIO
from blockcast_envs.steps import Source

_NAME = re.compile(r"\$store\$_(?P<key>\w+)_ckpt\.\d+\.gz")


def is_replay_log(path: Path) -> bool:
    """Its file of frames stands for each log."""
    match = _NAME.fullmatch(path.name)
    return match is not None and match["key"] == "observation"


def open_replay_log(path: Path, layout: Layout | None) -> Source:
    siblings = path.parent.glob(f"*_ckpt{path.suffixes[-2]}.gz")
    files = {match["key"]: file for file in siblings if (match := _NAME.fullmatch(file.name))}

    @contextmanager
    def open_array(key: str) -> Iterator[StoredArray]:
        file = files[key]
        try:
            with gzip.open(file) as stream:
                yield read_header(stream, str(file), MAX_DEFLATE_RATIO * file.stat().st_size)  # type: ignore[arg-type]
        except (gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise ValueError(f"{file} is truncated or damaged ({error})") from error

    return open_arrays(sorted(files), open_array, str(path), layout or DQN_REPLAY)
