"""RGB frames as indices into a palette that grows in order of first appearance."""

import numpy as np

from blockcast.kernels.arrays import Contents
from blockcast.kernels.compiled import Array, entry_kernel, kernel, signed, span
from blockcast.screen.history import BLOCK, INCOMING, History

MAX_COLOURS = 256
BITS_PER_NEW_COLOUR = 24.0


class Palette:
    def __init__(self) -> None:
        self._colours = np.zeros(MAX_COLOURS, np.uint32)  # as 0xBBGGRR
        self._size = np.zeros(1, np.int64)
        self._trial = np.zeros(MAX_COLOURS, np.uint32)  # with the last frame's new colours too
        self._trial_size = 0
        self._recent = np.zeros(1024, np.uint8)  # by hash, where a colour was last found

    def __len__(self) -> int:
        return int(self._size[0])

    def contents(self) -> Contents:
        yield "size", self._size
        yield "colours", self._colours

    def encode(self, frame: Array, history: History) -> int:
        """Make `frame` the incoming one, and count its new colours, which only `keep` adds."""
        known = len(self)
        self._trial[:] = self._colours
        # One array type for every caller, so that the kernel compiles once.
        channels = np.ascontiguousarray(frame).reshape(-1)
        channels.flags.writeable = False
        self._trial_size = _index_colours(channels, history, self._trial, known, self._recent)
        if self._trial_size > MAX_COLOURS:
            own = len(np.unique(frame.reshape(-1, 3), axis=0))
            raise ValueError(
                f"a model holds at most {MAX_COLOURS} colours, but has {known} and this frame has "
                f"{own:,}. JPEG and smooth resizing invent colours: use exact frames, or grey ones."
            )
        return self._trial_size - known

    def keep(self) -> None:
        self._colours[:] = self._trial
        self._size[0] = self._trial_size

    def decode(self, indices: Array, rng: np.random.Generator) -> Array:
        """An index past the palette's end stands for a new colour, which is drawn uniformly."""
        known = len(self)
        colours = self._colours.copy()
        if indices.max() >= known:
            drawn = rng.choice(2**24, MAX_COLOURS, replace=False)
            colours[known:] = drawn[~np.isin(drawn, colours[:known])][: MAX_COLOURS - known]
        return _look_up(colours, indices)

    def decode_known(self, indices: Array) -> Array:
        return _look_up(self._colours, indices)


def _look_up(colours: Array, indices: Array) -> Array:
    return colours.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :3].take(indices, axis=0)


@entry_kernel
def _index_colours(
    channels: Array, history: History, colours: Array, size: int, recent: Array
) -> int:
    """Returns the palette's new size, which is past the limit if the frame does not fit."""
    last, index = -1, 0
    for y in range(history.height):
        line = history.pixels[INCOMING, BLOCK + y, BLOCK:]
        source = channels[3 * y * history.width :]
        for x in span(0, history.width):
            colour = _pack(source, x)
            if colour != last:
                last, hashed = colour, (colour * 0x9E3779B1 >> 22) % len(recent)
                index = recent[hashed]
                if index >= size or colours[index] != colour:
                    index = 0
                    while index < size and colours[index] != colour:
                        index += 1
                    if index == MAX_COLOURS:
                        return MAX_COLOURS + 1
                    colours[index], recent[hashed], size = colour, index, max(size, index + 1)
            line[x] = index
    return size


@kernel
def _pack(channels: Array, x: int) -> int:
    first = np.uint64(3) * x
    red, green, blue = (
        channels[first],
        channels[first + np.uint64(1)],
        channels[first + np.uint64(2)],
    )
    return signed(red) | signed(green) << 8 | signed(blue) << 16
