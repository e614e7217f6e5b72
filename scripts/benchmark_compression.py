"""Compress each file of a folder, such as the Calgary corpus, and print a CSV of bits per byte.

Sizes are of whole compressed files, headers included. PPMd needs the extra `benchmark`.
"""

import argparse
import bz2
import functools
import io
import lzma
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import pyppmd

from blockcast import compress, decompress
from blockcast.compression.settings import METHODS


def squeeze(method: str, data: bytes) -> bytes:
    compress(io.BytesIO(data), packed := io.BytesIO(), method)
    return packed.getvalue()


COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    **{method: functools.partial(squeeze, method) for method in METHODS},
    "xz": functools.partial(lzma.compress, preset=9 | lzma.PRESET_EXTREME),
    "bzip2": bz2.compress,
    "ppmd": functools.partial(pyppmd.compress, max_order=16, mem_size=256 << 20, variant="I"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--methods", nargs="+", choices=COMPRESSORS, default=list(COMPRESSORS))
    parser.add_argument("--check", action="store_true", help="decompress our files too")
    options = parser.parse_args()
    paths = sorted(path for path in options.folder.iterdir() if path.is_file())
    files = {path.name: path.read_bytes() for path in paths if path.stat().st_size}

    print("method", *files, "mean", "kB_per_second", sep=",")
    for method in options.methods:
        COMPRESSORS[method](b"compile")
        began = time.perf_counter()
        packed = {name: COMPRESSORS[method](data) for name, data in files.items()}
        speed = sum(map(len, files.values())) / (time.perf_counter() - began) / 1000
        for name in files if options.check and method in METHODS else ():
            decompress(io.BytesIO(packed[name]), restored := io.BytesIO())
            if restored.getvalue() != files[name]:
                raise SystemExit(f"{method} did not restore {name}")
        bits = [8 * len(packed[name]) / len(data) for name, data in files.items()]
        cells = (f"{value:.3f}" for value in (*bits, statistics.mean(bits)))
        print(method, *cells, round(speed), sep=",", flush=True)


if __name__ == "__main__":
    main()
