"""The saved model: a zip of a manifest and one member for each array. See docs/formats.md."""

import json
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any, TypeVar

import numpy as np
from numpy.lib.format import dtype_to_descr

from blockcast.checks import whole_number
from blockcast.kernels.arrays import Contents
from blockcast.kernels.compiled import Array
from blockcast.storage.files import PathLike
from blockcast.storage.migrations import has_member, upgrade_manifest

FORMAT = "blockcast-model"
VERSION = 5
_MANIFEST, _LAYOUTS = "model.json", "arrays.json"
_FIRST_WITH_LAYOUTS = 5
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
        layouts = {}
        for name, array in contents:
            layouts[name] = _layout_of(array)
            with archive.open(name, "w", force_zip64=True) as member:
                # Hash tables are mostly zeros until much is learned, so zeros cost one bit each.
                for piece in _pieces(array):
                    present = piece != 0
                    member.write(np.packbits(present).data)
                    member.write(piece[present].data)
        with archive.open(_LAYOUTS, "w") as member:
            member.write(json.dumps(layouts).encode())


def read_model(
    file: IO[bytes],
    name: str,
    build: Callable[[dict[str, Any]], _Model],
    contents_of: Callable[[_Model], Contents],
    kind: str | None = None,
) -> _Model:
    """Build an empty model from the file's description, and fill it with the file's arrays."""
    if file.read(2) != b"PK":
        raise ValueError(f"{name} is not a Blockcast model")
    with reporting_damage(name), zipfile.ZipFile(file) as archive:
        manifest = _read_manifest(archive)
        if manifest.get("format") != FORMAT:
            problem = "is not a Blockcast model"
        elif manifest["version"] > VERSION:
            problem = (
                f"has format version {manifest['version']}, and this Blockcast reads up to "
                f"version {VERSION}. Upgrade Blockcast to open it."
            )
        elif kind not in (None, held := manifest.get("kind")):
            problem = f"holds a {held or 'predictor'}, not a {kind}"
        else:
            model = build(manifest)
            _read_arrays(archive, manifest["version"], contents_of(model))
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


def _read_manifest(archive: zipfile.ZipFile) -> dict[str, Any]:
    manifest = _read_json(archive, _MANIFEST) if _MANIFEST in archive.namelist() else {}
    if manifest.get("format") != FORMAT:
        return {}
    whole_number("the version", manifest["version"], 1)
    return upgrade_manifest(manifest)


def _read_json(archive: zipfile.ZipFile, name: str) -> dict[str, Any]:
    with archive.open(name) as member:
        return dict(json.loads(member.read(_MAX_MANIFEST_BYTES)))


def _layout_of(array: Array) -> Any:
    """As JSON gives it back. The dtype is spelled as in a `.npy` file."""
    return json.loads(json.dumps({"dtype": dtype_to_descr(array.dtype), "shape": array.shape}))


def _read_arrays(archive: zipfile.ZipFile, version: int, contents: Contents) -> None:
    layouts = _read_json(archive, _LAYOUTS) if version >= _FIRST_WITH_LAYOUTS else None
    for name, array in contents:
        if layouts is not None and layouts[name]["dtype"] != _layout_of(array)["dtype"]:
            raise ValueError(f"the array {name} has the wrong dtype")
        if has_member(version, name):
            with archive.open(name) as member:
                _read_array(member, array)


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
