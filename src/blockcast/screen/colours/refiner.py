"""The exact colours of an RGB frame that has outgrown the palette.

The block layer codes each pixel's nearest palette index. Given all of those, a gate and a mixer
choose its colour from the proposals of a few contexts. Any other is spelled out by channel.
"""

import math

import numpy as np

from blockcast.kernels.arrays import Contents, named
from blockcast.kernels.compiled import Array, entry_kernel, kernel, signed
from blockcast.kernels.hashing import GOLDEN, combine
from blockcast.kernels.random import uniform
from blockcast.kernels.structs import Struct
from blockcast.mixing.context_table import (
    BIT_HISTORIES,
    SYMBOL_SLOT,
    ContextTable,
    grow_if_crowded,
    look_up,
    make_context_table,
    prefetch_slot,
    remember,
)
from blockcast.mixing.gate import Gate, GateConfig, consult, learn_case, make_gate, miss_chance
from blockcast.mixing.integrity import check_context_table, check_gate, check_mixer
from blockcast.mixing.mixer import (
    Mixer,
    MixerConfig,
    draw_choice,
    learn_inputs,
    make_mixer,
    mix_inputs,
    set_input,
)
from blockcast.screen.frames.history import BLOCK
from blockcast.screen.pixels.escapes import (
    COLOURS,
    Escapes,
    check_escapes,
    escape_chance,
    learn_escape,
    make_escapes,
)

# Stored: all of these, and the contexts below.
_CONTEXTS, _COPIES = 7, 4
_INPUTS = _CONTEXTS + _COPIES + 1
_GATE = GateConfig(contexts=2, miss_rate=0.01)
_MIXER = MixerConfig(rate=0.2, damping=0.1, learn_below=1.0)
_ESCAPE = 0  # a choice
_INDEX_BIT = 24  # a pixel is kept as 0xIIBBGGRR, with its palette index on top
_NOW, _PREVIOUS = range(2)


class Refiner(Struct):
    pixels: Array  # of two frames, with a border of one
    table: ContextTable
    gate: Gate
    mixer: Mixer
    escapes: Escapes  # a channel's distance from the palette's, given the last channel's
    # Scratch space.
    keys: Array
    proposals: Array  # by choice

    def contents(self) -> Contents:
        yield "previous", self.previous
        for name in ("table", "gate", "mixer", "escapes"):
            yield from named(name, getattr(self, name).contents())

    def receive(self, indices: Array, colours: Array) -> None:
        self.pixels[_NOW, 1:-1, 1:-1] = indices.astype(np.uint32) << _INDEX_BIT | colours

    def advance(self) -> None:
        self.pixels[_PREVIOUS] = self.pixels[_NOW]

    @property
    def previous(self) -> Array:
        return self.pixels[_PREVIOUS, ...]

    @property
    def colours(self) -> Array:
        """Of the frame received or drawn last, in the low three bytes."""
        return self.pixels[_NOW, 1:-1, 1:-1]


def make_refiner(height: int, width: int, memory: int) -> Refiner:
    return Refiner(
        pixels=np.zeros((2, height + 2, width + 2), np.uint32),
        table=make_context_table(SYMBOL_SLOT, memory),
        gate=make_gate(_GATE, _CONTEXTS),
        mixer=make_mixer(_MIXER, _INPUTS, _INPUTS, _INPUTS * BIT_HISTORIES),
        escapes=make_escapes(),
        keys=np.zeros(_CONTEXTS, np.uint32),
        proposals=np.zeros(_INPUTS, np.int64),
    )


def check_refiner(refiner: Refiner) -> None:
    check_context_table(refiner.table)
    check_gate(refiner.gate)
    check_mixer(refiner.mixer)
    check_escapes(refiner.escapes)


@entry_kernel
def refine(
    refiner: Refiner, palette: Array, learning: bool, generator: Array, block_bits: Array
) -> float:
    """Score the received colours, adding to `block_bits`. With a generator, draw them instead."""
    now, gate, total = refiner.pixels[_NOW], refiner.gate, 0.0
    if learning:
        grow_if_crowded(refiner.table)
    for y in range(1, now.shape[0] - 1):
        for x in range(1, now.shape[1] - 1):
            pixel = signed(now[y, x])
            base = pixel >> _INDEX_BIT << _INDEX_BIT | signed(palette[pixel >> _INDEX_BIT])
            _hash_contexts(refiner, y, x)
            prediction, case = consult(gate, refiner.table, refiner.keys, 0, 1)
            miss = miss_chance(gate, case, 1.0) if _same_index(prediction, base) else 1.0
            taken = uniform(generator) >= miss if len(generator) else pixel == prediction
            taken &= miss < 1
            choices = 0 if taken else _mix(refiner, y, x, base, prediction if miss < 1 else -1)
            if len(generator):
                now[y, x] = prediction if taken else _draw(refiner, base, generator)
                continue
            chance = 1 - miss if taken else miss * _score(refiner, choices, pixel, base, learning)
            block_bits[(y - 1) // BLOCK, (x - 1) // BLOCK] -= math.log2(chance)
            total -= math.log2(chance)
            if learning:
                learn_case(gate, case, pixel != prediction)
                for key in refiner.keys[: gate.contexts if taken else _CONTEXTS]:
                    remember(refiner.table, key, pixel)
    return total


@kernel
def _same_index(pixel: int, other: int) -> bool:
    return pixel >> _INDEX_BIT == other >> _INDEX_BIT


@kernel
def _hash_contexts(refiner: Refiner, y: int, x: int) -> None:
    """They see every index of this frame, but only the colours to the west and north."""
    now, before, keys = refiner.pixels[_NOW], refiner.pixels[_PREVIOUS], refiner.keys
    indices = np.uint64(0)
    for row in range(y - 1, y + 2):
        for column in range(x - 1, x + 2):
            indices = indices * GOLDEN + np.uint64(now[row, column] >> _INDEX_BIT)
    index, west, north = now[y, x] >> _INDEX_BIT, now[y, x - 1], now[y - 1, x]
    near, place = combine(combine(indices, west), north), y * now.shape[1] + x
    past = combine(combine(before[y, x], before[y, x - 1]), before[y - 1, x])
    contexts = (
        combine(near, past),
        combine(near, now[y - 1, x + 1]),
        combine(combine(index, place), before[y, x]),
        combine(indices, place),
        combine(index, west),
        combine(index, north),
        combine(index, 0),
    )
    for number, context in enumerate(contexts):
        keys[number] = combine(number + 1, context)
        prefetch_slot(refiner.table, keys[number])


@kernel
def _mix(refiner: Refiner, y: int, x: int, base: int, ruled_out: int) -> int:
    """Returns the number of choices."""
    now, before = refiner.pixels[_NOW], refiner.pixels[_PREVIOUS]
    copies = base, signed(before[y, x]), signed(now[y, x - 1]), signed(now[y - 1, x])
    unchanged = (now[y, x - 1] == before[y, x - 1]) + 2 * (now[y - 1, x] == before[y - 1, x])
    choices = _ESCAPE + 1
    for source in range(_CONTEXTS + _COPIES):
        if source < _CONTEXTS:
            proposal, state = look_up(refiner.table, refiner.keys[source])
        else:
            proposal, state = copies[source - _CONTEXTS], 1 + unchanged
        choice = _ESCAPE
        if state and proposal != ruled_out and _same_index(proposal, base):
            choice = _choice_of(refiner, choices, proposal)
            refiner.proposals[choice], choices = proposal, max(choices, choice + 1)
        set_input(refiner.mixer, source, choice, source * BIT_HISTORIES + state * (choice != 0))
    set_input(refiner.mixer, _INPUTS - 1, _ESCAPE, (_INPUTS - 1) * BIT_HISTORIES + (ruled_out >= 0))
    mix_inputs(refiner.mixer, _INPUTS)
    return choices


@kernel
def _choice_of(refiner: Refiner, choices: int, pixel: int) -> int:
    choice = _ESCAPE + 1
    while choice < choices and refiner.proposals[choice] != pixel:
        choice += 1
    return choice


@kernel
def _score(refiner: Refiner, choices: int, pixel: int, base: int, learning: bool) -> float:
    choice = _choice_of(refiner, choices, pixel)
    taken = refiner.mixer.choices[choice if choice < choices else _ESCAPE]
    chance, last = taken.probability, 0
    for shift in range(0, 0 if choice < choices else _INDEX_BIT, 8):
        distance = (pixel >> shift) - (base >> shift) & COLOURS - 1
        chance *= escape_chance(refiner.escapes, last, distance)
        if learning:
            learn_escape(refiner.escapes, last, distance)
        last = distance
    if learning:
        taken.responsibility = 1.0
        learn_inputs(refiner.mixer, _INPUTS)
    return float(chance)


@kernel
def _draw(refiner: Refiner, base: int, generator: Array) -> int:
    choice = draw_choice(refiner.mixer, generator)
    if choice != _ESCAPE:
        return signed(refiner.proposals[choice])
    pixel, last = base >> _INDEX_BIT << _INDEX_BIT, 0
    for shift in range(0, _INDEX_BIT, 8):
        left, distance = uniform(generator) - escape_chance(refiner.escapes, last, 0), 0
        while left >= 0 and distance < COLOURS - 1:
            distance += 1
            left -= escape_chance(refiner.escapes, last, distance)
        pixel, last = pixel | ((base >> shift) + distance & COLOURS - 1) << shift, distance
    return pixel
