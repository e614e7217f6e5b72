"""The frame of a recording: a signature, then checksummed records."""

import json
import math
import re
import struct
import zlib
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from blockcast.checks import whole_number

SIGNATURE = b"\x89blockcast-rec\r\n"
VERSION = 2
VERSION_FIELD = struct.Struct("<I")
BLOCK = 16
MAX_SIDE = 4096
MAX_CHANNELS = 16
MAX_ACTION_SIZE = 1024
CHUNK_FRAMES = 5_000
CHUNK_BYTES = 1 << 25  # of distinct blocks, and of block ids; a chunk ends on reaching either

_MAX_ACTION_AXES = 16
_ACTION_LIMIT = 2**63
_NUMBER_TYPE = re.compile(r"[<>|](b1|[iu][1248]|f([248]|16))")
_HEAD = struct.Struct("<IIII")
HEAD_SIZE = _HEAD.size + 4


@dataclass(frozen=True, kw_only=True)
class Header:
    frame_shape: tuple[int, ...]
    num_actions: int | None  # None unless the actions are discrete
    first_action: int = 0
    action_dtype: str = "<i4"
    action_shape: tuple[int, ...] = ()
    about: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len(self.frame_shape) not in (2, 3):
            raise ValueError(f"frames must be (H, W) or (H, W, C), not {self.frame_shape}")
        for side in self.frame_shape[:2]:
            whole_number("a frame's height and width", side, 1, MAX_SIDE)
        for channels in self.frame_shape[2:]:
            whole_number("a frame's channels, which come last,", channels, 1, MAX_CHANNELS)
        whole_number("an action's axes", len(self.action_shape), 0, _MAX_ACTION_AXES)
        for side in self.action_shape:
            whole_number("each side of an action", side, 1, MAX_ACTION_SIZE)
        whole_number("an action's size", math.prod(self.action_shape), 1, MAX_ACTION_SIZE)
        if not _NUMBER_TYPE.fullmatch(self.action_dtype):
            raise ValueError(f"actions must be numbers, not {self.action_dtype}")
        whole_number("the first action", self.first_action, -_ACTION_LIMIT, _ACTION_LIMIT - 1)
        if self.num_actions is not None:
            most = _ACTION_LIMIT - max(self.first_action, 1)
            whole_number("the number of actions", self.num_actions, 1, most)
            if self.action_shape or np.dtype(self.action_dtype).kind not in "iu":
                raise ValueError("discrete actions must be single integers")
        if not isinstance(self.about, dict):
            raise TypeError(f"about must be a JSON object, not {self.about!r:.80}")

    @property
    def channels(self) -> int:
        return math.prod(self.frame_shape[2:])

    @property
    def grid(self) -> tuple[int, int]:
        return -(-self.frame_shape[0] // BLOCK), -(-self.frame_shape[1] // BLOCK)

    @property
    def chunk_frames(self) -> int:
        return min(CHUNK_FRAMES, CHUNK_BYTES // (4 * math.prod(self.grid)))

    def to_bytes(self) -> bytes:
        return json.dumps(asdict(self)).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Header":
        saved = json.loads(data)
        return cls(**saved | {name: tuple(saved[name]) for name in ("frame_shape", "action_shape")})


class RecordHead(NamedTuple):
    """What comes before each record's payload. An empty payload marks the end of the recording."""

    size: int
    frames: int
    starts: int
    checksum: int  # of the payload


def pack_record(payload: bytes, frames: int = 0, starts: int = 0) -> bytes:
    head = _HEAD.pack(len(payload), frames, starts, zlib.crc32(payload))
    return head + _head_checksum(head) + payload


def unpack_head(data: bytes) -> RecordHead | None:
    """None if it is cut short or damaged."""
    head = data[: _HEAD.size]
    if len(data) != HEAD_SIZE or data[_HEAD.size :] != _head_checksum(head):
        return None
    return RecordHead(*_HEAD.unpack(head))


def _head_checksum(head: bytes) -> bytes:
    return zlib.crc32(head).to_bytes(4, "little")
