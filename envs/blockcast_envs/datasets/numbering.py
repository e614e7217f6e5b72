"""What the numbers in the names of a folder's pictures say of their order."""

import itertools
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

_LONG_GAP = 1.5  # times the usual one, which allows for the jitter of timestamps


def numbers_in(path: Path) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", path.stem)))


def find_breaks(paths: list[Path]) -> tuple[NDArray[np.bool_], int]:
    """Which pictures, in order, do not follow from the one before, and how many are missing.

    The number that changes most often counts the frames, and those before it name the episode.
    """
    for before, after in itertools.pairwise(paths):
        if numbers_in(before) == numbers_in(after):
            raise ValueError(
                f"{before.name} and {after.name} in {before.parent} have the same number"
            )
    steps = np.diff(np.array([*map(numbers_in, paths)], object), axis=0)
    counter = int((steps > 0).sum(axis=0).argmax())
    is_new_episode, gaps = (steps[:, :counter] != 0).any(axis=1), steps[:, counter].astype(float)
    usual = np.quantile(gaps[gaps > 0], 0.5, method="lower")
    is_gap = ~is_new_episode & (gaps > _LONG_GAP * usual)
    return np.append(True, is_new_episode | is_gap), round(float(np.sum(gaps[is_gap] / usual - 1)))
