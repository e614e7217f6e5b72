"""Measure recordings: their size beside xz on the raw frames, and speed beside the emulator."""

import argparse
import lzma
import tempfile
import time
from pathlib import Path

from blockcast_envs import Recording
from blockcast_envs.recording.layout import Header
from blockcast_envs.recording.writer import RecordingWriter
from blockcast_lab.measuring.sources import game_source


def measure(game: str, steps: int, path: Path) -> str:
    source = game_source(game, steps)
    header = Header(
        frame_shape=source.frame_shape, num_actions=source.num_actions, about=source.about
    )
    first = next(source.steps)  # loads the ROM
    emulating = 0.0
    began = time.perf_counter()
    with RecordingWriter(path, header) as writer:
        writer.add(first)
        paused = time.perf_counter()
        for step in source.steps:
            emulating += time.perf_counter() - paused
            writer.add(step)
            paused = time.perf_counter()
    collecting = time.perf_counter() - began

    began = time.perf_counter()
    frames = sum(1 for _ in Recording(path))
    reading = time.perf_counter() - began

    xz = lzma.LZMACompressor()
    xz_size = sum(len(xz.compress(step.frame.data)) for step in Recording(path)) + len(xz.flush())
    size = path.stat().st_size
    return (
        f"{game}: {8 * size / frames:.1f} bits per frame, xz {8 * xz_size / frames:.1f} "
        f"({xz_size / size:.1f} times as large); collecting at {emulating / collecting:.2f} and "
        f"reading at {emulating / reading:.1f} times the emulator's speed"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", nargs="+", default=["pong", "seaquest"])
    parser.add_argument("--steps", type=int, default=10_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for game in options.games:
            print(measure(game, options.steps, Path(folder) / f"{game}.rec"), flush=True)


if __name__ == "__main__":
    main()
