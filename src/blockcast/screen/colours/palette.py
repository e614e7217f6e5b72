"""RGB frames as indices into a palette that grows in order of first appearance.

When it is full, any other colour takes the nearest index, and the refiner codes what that loses.
"""

import zlib

import numpy as np

from blockcast.kernels.arrays import Contents, named
from blockcast.kernels.compiled import Array, entry_kernel, kernel, signed, span
from blockcast.kernels.random import LIKELIEST, generator_from
from blockcast.ownership import GrowingTable
from blockcast.screen.colours.refiner import check_refiner, make_refiner, refine
from blockcast.screen.frames.history import BLOCK, INCOMING, History
from blockcast.storage.integrity import require_range

MAX_COLOURS = 256
BITS_PER_NEW_COLOUR = 24.0
# Paid once, for the first frame that does not fit. Its cost to the others vanishes in rounding.
_BITS_TO_OVERFLOW = 60.0


class Palette:
    def __init__(self, history: History, memory: int) -> None:
        self._history, self._indices = history, history.screen(INCOMING)
        self._colours = np.zeros(MAX_COLOURS, np.uint32)  # as 0xBBGGRR
        self.size, self._overflowed = np.zeros((2, 1), np.int64)
        self._refiner = make_refiner(history.height, history.width, memory)
        # With the incoming frame's new colours too. One past the limit if they do not fit.
        self._trial, self._trial_size = np.zeros(MAX_COLOURS, np.uint32), 0
        self._recent = np.zeros(1024, np.uint8)  # by hash, where a colour was last found

    def __len__(self) -> int:
        return int(self.size[0])

    def contents(self) -> Contents:
        yield "size", self.size
        yield "colours", self._colours
        yield "overflowed", self._overflowed
        if self._overflowed[0]:
            yield from named("refiner", self._refiner.contents())

    def check_loaded(self) -> None:
        require_range(self.size, 0, MAX_COLOURS, "size of the palette")
        require_range(self._colours, 0, 2**24 - 1, "colour")
        if self._overflowed[0]:
            check_refiner(self._refiner)

    def table(self) -> GrowingTable:
        return GrowingTable(self.size, self._colours)

    def pack(self) -> bytes:
        """What the last frame's indices do not tell of it."""
        return zlib.compress(self._refiner.previous.tobytes(), 1) if self._overflowed[0] else b""

    def resume(self, indices: Array, packed: bytes) -> None:
        """Make a frame the last one."""
        if packed:
            self._refiner.previous.flat[:] = np.frombuffer(zlib.decompress(packed), np.uint32)
        elif self._overflowed[0]:
            self._refiner.receive(indices, self._colours[indices])
            self._refiner.advance()

    def encode(self, frame: Array) -> None:
        """Make `frame` the incoming one. Only `keep` adds its new colours."""
        self._trial[:] = self._colours
        # One array type for every caller, so that the kernel compiles once.
        channels = np.ascontiguousarray(frame).reshape(-1)
        channels.flags.writeable = False
        self._trial_size = _index_colours(
            channels, self._history, self._trial, len(self), self._recent
        )
        if self._refines:
            self._refiner.receive(self._indices, frame @ np.array([1, 1 << 8, 1 << 16], np.uint32))

    def new_colour_bits(self) -> float:
        return BITS_PER_NEW_COLOUR * (min(self._trial_size, MAX_COLOURS) - len(self))

    def refinement_bits(self, learning: bool, block_bits: Array) -> float:
        """The loss of the incoming frame's colours given its indices, also added to the blocks'."""
        if not self._refines:
            return 0.0
        bits = refine(self._refiner, self._trial, learning, LIKELIEST, block_bits)
        return bits if self._overflowed[0] else bits + _BITS_TO_OVERFLOW

    def keep(self) -> None:
        if self._refines:
            self._overflowed[0] = 1
            self._refiner.advance()
        self._colours[:] = self._trial
        self.size[0] = min(self._trial_size, MAX_COLOURS)

    def decode(self, indices: Array, rng: np.random.Generator) -> Array:
        """An index past the palette's end stands for a new colour, which is drawn uniformly."""
        known = len(self)
        colours = self._colours.copy()
        if self._overflowed[0]:
            self._refiner.receive(indices, colours[indices])
            refine(self._refiner, colours, False, generator_from(rng), np.zeros((0, 0)))
            return _channels(self._refiner.colours).copy()
        if indices.max() >= known:
            drawn = rng.choice(2**24, MAX_COLOURS, replace=False)
            colours[known:] = drawn[~np.isin(drawn, colours[:known])][: MAX_COLOURS - known]
        return _channels(colours).take(indices, axis=0)

    def decode_known(self, indices: Array) -> Array:
        frames = np.empty((*indices.shape, 3), np.uint8)
        _look_up(self._colours, indices.ravel(), frames.reshape(-1))
        return frames

    @property
    def _refines(self) -> bool:
        return self._trial_size > MAX_COLOURS or bool(self._overflowed[0])


def _channels(colours: Array) -> Array:
    return colours.astype("<u4")[..., None].view(np.uint8)[..., :3]


@entry_kernel
def _look_up(colours: Array, indices: Array, channels: Array) -> None:
    for pixel in span(0, len(indices)):
        colour = colours[indices[pixel]]
        for channel in span(0, 3):
            channels[np.uint64(3) * pixel + channel] = colour >> np.uint64(8) * channel


@entry_kernel
def _index_colours(
    channels: Array, history: History, colours: Array, size: int, recent: Array
) -> int:
    """Returns the palette's new size, which is past the limit if the frame does not fit."""
    last, index, overflows = -1, 0, False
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
                        index, overflows = _nearest(colours, colour), True
                    else:
                        colours[index], recent[hashed] = colour, index
                        size = max(size, index + 1)
            line[x] = index
    return size + overflows


@kernel
def _nearest(colours: Array, colour: int) -> int:
    best = 1 << 40
    for index in span(0, MAX_COLOURS):
        distance = 0
        for shift in range(0, 24, 8):
            distance += ((signed(colours[index]) >> shift & 255) - (colour >> shift & 255)) ** 2
        best = min(best, distance * MAX_COLOURS + signed(index))
    return best % MAX_COLOURS


@kernel
def _pack(channels: Array, x: int) -> int:
    first = np.uint64(3) * x
    red, green, blue = (
        channels[first],
        channels[first + np.uint64(1)],
        channels[first + np.uint64(2)],
    )
    return signed(red) | signed(green) << 8 | signed(blue) << 16
