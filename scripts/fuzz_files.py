"""Wrong recordings, compressed files, tables of actions and sweep configs."""

import bz2
import io
import itertools
import json
import lzma
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from PIL import Image

import blockcast
from blockcast.compression import streams
from blockcast.compression.settings import METHODS
from blockcast_agents import random_play
from blockcast_envs import Recording, make_atari, open_dataset
from blockcast_envs.recording import layout
from blockcast_envs.recording.chunks import ChunkBuilder
from blockcast_lab.sweep.config import read_sweep
from scripts.fuzz_mutations import (
    Target,
    mutate_array,
    mutate_bytes,
    mutate_json,
    mutate_text,
    pick,
)

_PARTS = 7  # of a chunk
_CHECKSUM = 4  # bytes
_FRAMES = 5
_TABLES = (
    "0\n1\n2\n3\n4\n",
    "frame,action,reward,done\n" + "".join(f"{i}.png,{i},0.5,{i // 4}\n" for i in range(_FRAMES)),
    "step;action\n" + "".join(f"{i};UPFIRE\n" for i in range(_FRAMES)),
    "db traj id: 1\nframe,reward,score,terminal,action\n"
    + "".join(f"{i},0,0,False,3\n" for i in range(_FRAMES)),
)
_CONFIG = """games = ["pong", "boxing"]
seeds = [0, 1]
steps = 100
window = 10
frame_skip = 4
sticky_actions = 0.25
minimal_actions = true
[models.one]
preset = "paper"
skips = 0
estimator = "sad"
memory = "5MB"
"""


class Recordings(Target):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        header = layout.Header(frame_shape=(40, 56), num_actions=18, about={"game": "boxing"})
        chunk = ChunkBuilder(header)
        for step in random_play(make_atari("boxing"), 20):
            chunk.add(step._replace(frame=step.frame[80:120, 50:106]))
        self._header, self._payload = json.loads(header.to_bytes()), chunk.pack()
        self._lengths = np.array([chunk.frames, chunk.starts], np.uint32)

    def write(self, rng: Generator) -> str:
        header, payload, lengths = self._header, self._payload, self._lengths.copy()
        change = pick(rng, ("header", "header", "lengths", "payload", "part", "part"))
        if change == "header":
            header, change = mutate_json(rng, header)
        elif change == "lengths":
            change += mutate_array(rng, lengths)
        else:
            payload = (mutate_bytes if change == "payload" else _mutate_part)(rng, payload)
        self.path.write_bytes(
            layout.SIGNATURE
            + layout.VERSION_FIELD.pack(layout.VERSION)
            + layout.pack_record(json.dumps(header).encode())
            + layout.pack_record(payload, *lengths.tolist())
            + layout.pack_record(b"")
        )
        return change

    def read(self) -> Any:
        return list(Recording(self.path)), list(open_dataset(self.path).steps)


def _mutate_part(rng: Generator, payload: bytes) -> bytes:
    """Unpack one part of a chunk, change it, and pack it again."""
    head = struct.Struct(f"<{1 + _PARTS}I")
    blocks, *sizes = head.unpack_from(payload)
    ends = itertools.accumulate(sizes, initial=head.size)
    parts, which = [payload[a:b] for a, b in itertools.pairwise(ends)], rng.integers(_PARTS)
    if which == 0:
        parts[0] = bz2.compress(mutate_bytes(rng, bz2.decompress(parts[0])))
    else:
        parts[which] = lzma.compress(mutate_bytes(rng, lzma.decompress(parts[which])), preset=0)
    return head.pack(blocks, *map(len, parts)) + b"".join(parts)


class CompressedFiles(Target):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._originals = []
        for method, settings in METHODS.items():
            file = io.BytesIO()
            blockcast.compress(io.BytesIO(_CONFIG.encode() * 3), file, method, memory="1MB")
            self._originals.append((settings, file.getvalue()))

    def write(self, rng: Generator) -> str:
        settings, data = pick(rng, self._originals)
        start = len(streams.SIGNATURE) + 2
        end = start + struct.calcsize(settings.LAYOUT)
        header, blocks, change = data[:end], data[end + _CHECKSUM :], "bytes"
        if rng.random() < 0.6:
            # numpy knows struct's codes for types.
            fields = np.frombuffer(header[start:], ",".join(settings.LAYOUT[1:])).copy()
            change, header = mutate_array(rng, fields), header[:start] + fields.tobytes()
        elif rng.random() < 0.3:
            header = mutate_bytes(rng, header)
        else:
            blocks = mutate_bytes(rng, blocks)
        self.path.write_bytes(header + zlib.crc32(header).to_bytes(_CHECKSUM, "little") + blocks)
        return change

    def read(self) -> None:
        with self.path.open("rb") as file:
            blockcast.decompress(file, io.BytesIO())


class ActionTables(Target):
    def __init__(self, folder: Path) -> None:
        self.path = folder / "actions.csv"
        for number in range(_FRAMES):
            Image.fromarray(np.full((4, 4), number, np.uint8)).save(folder / f"{number}.png")

    def write(self, rng: Generator) -> str:
        return _write_text(rng, self.path, pick(rng, _TABLES))

    def read(self) -> Any:
        return list(open_dataset(self.path.parent).steps)


class SweepConfigs(Target):
    def write(self, rng: Generator) -> str:
        return _write_text(rng, self.path, _CONFIG)

    def read(self) -> Any:
        return read_sweep(self.path)

    def use(self, opened: Any) -> None:
        for trials in opened.values():
            trials[0].file_stem()


def _write_text(rng: Generator, path: Path, text: str) -> str:
    data = mutate_text(rng, text).encode(pick(rng, ("utf-8",) * 5 + ("utf-16",)))
    data = mutate_bytes(rng, data) if rng.random() < 0.2 else data
    path.write_bytes(data)
    return repr(data)
