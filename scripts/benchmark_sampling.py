"""`Recording.sample` beside reading in order, on a million RGB frames.

Chunks open by themselves, so a short recording's are repeated to save the emulator's time.
"""

import argparse
import itertools
import tempfile
import time
from pathlib import Path

import numpy as np

from blockcast_envs import Recording
from blockcast_envs.recording.layout import HEAD_SIZE
from blockcast_lab.commands.collect import Collection, collect_games
from blockcast_lab.measuring.results import peak_memory

_PLAYED, _FRAMES, _IN_ORDER = 20_000, 1_000_000, 50_000
_COUNT, _LENGTH, _BATCHES, _ROUNDS = 32, 16, 50, 4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("game")
    with tempfile.TemporaryDirectory() as folder:
        path, rng = Path(folder, "a.rec"), np.random.default_rng(0)
        settings = Collection(_PLAYED, 0, None, "rgb", None, False, {})
        collect_games([parser.parse_args().game], path, settings)
        data, first = path.read_bytes(), Recording(path)._records[0][0] - HEAD_SIZE
        chunks = data[first:-HEAD_SIZE] * (_FRAMES // _PLAYED)
        path.write_bytes(data[:first] + chunks + data[-HEAD_SIZE:])
        recording, began = Recording(path), time.perf_counter()
        in_order = sum(1 for _ in itertools.islice(recording, _IN_ORDER))
        speed = in_order / (time.perf_counter() - began)
        print(f"In order: {speed:,.0f} frames a second")
        for done in range(0, _ROUNDS * _BATCHES, _BATCHES):
            began = time.perf_counter()
            for _ in range(_BATCHES):
                recording.sample(_COUNT, _LENGTH, rng)
            seconds = time.perf_counter() - began
            ratio = _BATCHES * _COUNT * _LENGTH / seconds / speed
            print(f"Batches from {done}: {seconds:.1f} s, {ratio:.2f} of that speed")
    print(f"Peak memory: {(peak_memory() or 0) / 1e6:,.0f} MB")


if __name__ == "__main__":
    main()
