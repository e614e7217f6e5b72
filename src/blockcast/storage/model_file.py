"""The saved model: a zip of `model.json` and one member for each array. See docs/formats.md."""

import json
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any, TypeVar

import numpy as np

from blockcast.checks import whole_number
from blockcast.kernels.arrays import Contents
from blockcast.kernels.compiled import Array
from blockcast.storage.files import PathLike

FORMAT = "blockcast-model"
VERSION = 4
# Members that older files lack, and which then start empty, by how their names begin.
_ADDED_IN = {"outcomes/": 2, "history/registers": 3, "tracker/later_": 3, "palette/overflowed": 3}
_UNNAMED_KIND = "ScreenModel"  # version 1 does not say
_MANIFEST = "model.json"
_MAX_MANIFEST_BYTES = 1 << 20
_PIECE = 1 << 20  # words
_LEVEL = 4  # of deflate. Lower ones code the long masks of empty tables four times as large
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError,
    KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError,
)  # fmt: skip

_Model = TypeVar("_Model")


def write_model(file: IO[bytes], description: dict[str, Any], contents: Contents) -> None:
    manifest = {"format": FORMAT, "version": VERSION, **description}
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=_LEVEL) as archive:
        with archive.open(_MANIFEST, "w") as member:
            member.write(json.dumps(manifest, indent=1).encode())
        for name, array in contents:
            with archive.open(name, "w", force_zip64=True) as member:
                # Hash tables are mostly zeros until much is learned, so zeros cost one bit each.
                for piece in _pieces(array):
                    present = piece != 0
                    member.write(np.packbits(present).data)
                    member.write(piece[present].data)


def read_model(
    file: IO[bytes],
    name: str,
    build: Callable[[dict[str, Any]], _Model],
    contents_of: Callable[[_Model], Contents],
    kind: str = _UNNAMED_KIND,
) -> _Model:
    """Build an empty model from the file's description, and fill it with the file's arrays."""
    if file.read(2) != b"PK":
        raise ValueError(f"{name} is not a Blockcast model")
    with reporting_damage(name), zipfile.ZipFile(file) as archive:
        manifest = _read_manifest(archive)
        if manifest.get("format") != FORMAT:
            problem = "is not a Blockcast model"
        elif whole_number("the version", manifest["version"], 1) > VERSION:
            problem = (
                f"has format version {manifest['version']}, and this Blockcast reads up to "
                f"version {VERSION}. Upgrade Blockcast to open it."
            )
        elif manifest.get("kind", _UNNAMED_KIND) != kind:
            problem = f"holds a {manifest.get('kind', _UNNAMED_KIND)}, not a {kind}"
        else:
            model = build(manifest)
            for member_name, array in contents_of(model):
                if _first_version(member_name) <= manifest["version"]:
                    with archive.open(member_name) as member:
                        _read_array(member, array)
            return model
    raise ValueError(f"{name} {problem}")


@contextmanager
def reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise ValueError(f"{name} is truncated or damaged ({error})") from error


def is_model_file(path: PathLike) -> bool:
    return peek(path).get("format") == FORMAT


def peek(path: PathLike) -> dict[str, Any]:
    """A file's manifest, or nothing if it has none that can be read."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _read_manifest(archive)
    except _DAMAGE:
        return {}


def _first_version(member: str) -> int:
    return max((v for start, v in _ADDED_IN.items() if member.startswith(start)), default=1)


def _read_manifest(archive: zipfile.ZipFile) -> dict[str, Any]:
    if _MANIFEST not in archive.namelist():
        return {}
    with archive.open(_MANIFEST) as member:
        return dict(json.loads(member.read(_MAX_MANIFEST_BYTES)))


def _read_array(member: IO[bytes], array: Array) -> None:
    for piece in _pieces(array):
        mask = np.frombuffer(member.read(-(-len(piece) // 8)), np.uint8)
        present = np.unpackbits(mask)[: len(piece)].view(bool)
        values = np.frombuffer(member.read(4 * int(np.count_nonzero(present))), np.uint32)
        if piece.any():  # reading alone leaves untouched memory unallocated
            piece[:] = 0
        piece[present] = values
    if member.read(1):  # reaching the end also verifies the member's checksum
        raise ValueError("an array is longer than it should be")


def _pieces(array: Array) -> Iterator[Array]:
    words = array.reshape(-1).view(np.uint32)
    return (words[start : start + _PIECE] for start in range(0, len(words), _PIECE))
