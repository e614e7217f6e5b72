"""Short lists of what may happen next, likeliest first.

A *thing* is an object's own body, or the child that may appear beside it.
"""

import math

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed

BODY, OFFSPRING = range(2)  # thing number 2 × slot + one of these
# Stored: a model's mixers were trained on lists made with these two.
MAX_HYPOTHESES = 12
LEAST_PROBABILITY = 0.004
ONE_COLOUR = -1  # as a first pixel

HYPOTHESIS = fields(
    log_prior=np.float32,
    answer=np.int32,  # about the shape
    dx=np.int16,  # from the object's place
    dy=np.int16,
    x=np.int16,
    y=np.int16,
    first_row=np.int32,  # of the shape
    first_pixel=np.int32,
    width=np.uint8,  # 0 if nothing shows
    height=np.uint8,
    colour=np.uint8,
    unused=np.uint8,
    # What the frame has shown so far, in finished blocks and then with this block's known rows.
    evidence=np.int16,
    misses=np.int16,
    recent_evidence=np.int16,
    recent_misses=np.int16,
)
THING = fields(
    count=np.int32,  # of hypotheses
    best=np.int32,  # given the finished blocks
    shown=np.int32,  # given this block's known rows too
    unlisted=np.float32,  # the probability that none of them comes true
    follows=np.int32,  # the thing that its best hypothesis moves with, or 0
    changed=np.int32,
    shift_x=np.int32,  # scratch, for painting
    shift_y=np.int32,
)


@large_kernel
def add_hypothesis(
    thing: Record, entries: Array, chance: float, answer: int, dx: int, dy: int
) -> None:
    if chance < LEAST_PROBABILITY:
        return
    log_prior, rank = math.log(chance), signed(thing.count)
    while rank and entries[rank - 1].log_prior < log_prior:
        if rank < MAX_HYPOTHESES:
            entries[rank] = entries[rank - 1]
        rank -= 1
    if rank < MAX_HYPOTHESES:
        entry = entries[rank]
        entry.log_prior, entry.answer, entry.dx, entry.dy = log_prior, answer, dx, dy
        thing.count = min(thing.count + 1, MAX_HYPOTHESES)


@kernel
def has_room(thing: Record, entries: Array, chance: float) -> bool:
    """Whether a hypothesis with this chance would be listed."""
    if thing.count < MAX_HYPOTHESES:
        return chance >= LEAST_PROBABILITY
    return bool(math.log(chance) > entries[MAX_HYPOTHESES - 1].log_prior)


@kernel
def finish_list(thing: Record, entries: Array, fallback: int) -> None:
    if thing.count == 0:
        add_hypothesis(thing, entries, LEAST_PROBABILITY, fallback, 0, 0)
    listed = 0.0
    for rank in range(thing.count):
        listed += math.exp(entries[rank].log_prior)
    thing.unlisted = max(1.0 - listed, 0.0)
