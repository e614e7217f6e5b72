"""Drawing a block from the pixel model, by the same steps that score one."""

from blockcast.kernels.compiled import Array, large_kernel, signed
from blockcast.kernels.random import uniform
from blockcast.mixing.gate import NO_PREDICTION, miss_chance
from blockcast.screen.frames.history import INCOMING, History, block_corner, block_size
from blockcast.screen.pixels.contexts import hash_row
from blockcast.screen.pixels.mixer import compare_copies, draw_colour, mix_pixel
from blockcast.screen.pixels.model import (
    PixelModel,
    begin_pixels,
    close_row,
    predict_pixel,
    predict_row,
)


@large_kernel
def draw_pixels(
    model: PixelModel, history: History, row: int, column: int, generator: Array
) -> None:
    """Draw a block into the planes NOW and INCOMING."""
    pixels, (height, width) = history.flat_pixels, block_size(history, row, column)
    contexts = model.contexts
    moved = begin_pixels(model, history, row, column)
    for y in range(height):
        origin = block_corner(history, row, column) + y * history.stride
        compare_copies(model.pixel, history, origin, moved)
        source, _, row_miss = predict_row(model, history, origin, moved)
        copied = 0
        if row_miss < 1:
            copied = int(uniform(generator) * width) if uniform(generator) < row_miss else width
        for x in range(copied):
            pixels[origin + x] = pixels[source + x]
            pixels[origin + x + INCOMING * history.plane_size] = pixels[source + x]
        stale = True
        for at in range(origin + copied, origin + width):
            if stale:
                hash_row(contexts, history, origin, moved, 0, len(contexts.table))
                compare_copies(model.pixel, history, origin, moved)
            colour, case = predict_pixel(model, history, at, moved)
            miss = miss_chance(model.gate, case, 1.0)
            is_first_wrong = row_miss < 1 and at == origin + copied
            if is_first_wrong or uniform(generator) < miss:
                ruled_out = colour if miss < 1 else NO_PREDICTION
                ruled_out = signed(pixels[source + copied]) if is_first_wrong else ruled_out
                keys, confidence = contexts.keys, model.forecast.candidates[0].confidence
                mix_pixel(model.pixel, model.table, keys, history, at, moved, ruled_out, confidence)
                colour = draw_colour(model.pixel, pixels[at - history.stride], generator)
            stale = pixels[at] != colour
            pixels[at] = pixels[at + INCOMING * history.plane_size] = colour
        compare_copies(model.pixel, history, origin, moved)
        moved = close_row(model, history, row, column, y, moved)
