"""An imagined step that the blocks decide. It advances a history, and fills an outcome."""

from blockcast.kernels.callbacks import Callback, call
from blockcast.kernels.compiled import Array, hot_kernel, kernel, span
from blockcast.kernels.structs import Struct
from blockcast.rollouts import TRUE_SAMPLE
from blockcast.screen.coders.cascade import CHOOSE, DRAW
from blockcast.screen.dreams.outcomes import OutcomeReader, read_outcome
from blockcast.screen.frames.history import (
    BLOCK,
    INCOMING,
    PREVIOUS,
    History,
    copy_pixels,
    end_frame,
    observe_frame,
)
from blockcast.sprites.tracking.tracker import FROZEN


class BlockStepper(Struct):
    history: History
    code_frame: Callback
    reader: OutcomeReader
    generator: Array
    uncertainty: Array  # which `code_frame` sets
    outcome: Array
    colours: Array  # one number: how many a frame can show
    follow: Callback  # the sprite layer's
    followed: Array  # the frame that it reads, or an empty one if there is no such layer
    before: Array  # likewise, the frame before, if it looks for scrolls


@hot_kernel
def take_block_step(stepper: BlockStepper, action: int, kind: int) -> None:
    """A true sample, or the likeliest step of a model without a sprite layer."""
    history, sampling = stepper.history, kind == TRUE_SAMPLE
    if sampling:
        _draw(stepper, action)
    else:
        call(stepper.code_frame, action, CHOOSE)
        end_frame(history, True)
    stepper.outcome[0].uncertainty = stepper.uncertainty[0]
    generator = stepper.generator[: 1 if sampling else 0]
    read_outcome(stepper.reader, history.grid, generator, stepper.outcome[0])


@kernel
def _draw(stepper: BlockStepper, action: int) -> None:
    history, followed = stepper.history, stepper.followed
    for row in range(1, history.rows + 1):
        for column in range(1, history.columns + 1):
            copy_pixels(history, row, column, PREVIOUS, INCOMING)
    call(stepper.code_frame, action, DRAW)
    for y in range(history.height):
        drawn = history.pixels[INCOMING, BLOCK + y, BLOCK:]
        previous = history.pixels[PREVIOUS, BLOCK + y, BLOCK:]
        for x in span(0, history.width):
            # An index past the palette's end would change its colour when the palette grows.
            drawn[x] = drawn[x] if drawn[x] < stepper.colours[0] else previous[x]
        for x in span(0, followed.shape[1]):
            followed[y, x] = drawn[x]
        for x in span(0, stepper.before.shape[1]):
            stepper.before[y, x] = previous[x]
    observe_frame(history, action)
    if len(followed):
        call(stepper.follow, action, FROZEN)
