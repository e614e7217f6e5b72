"""Context variables, written as text in a config and compiled to offsets into the history's grid.

A variable is one or more terms separated by spaces, and takes a different value whenever any term
does. `previous` is this block in the previous frame, `previous@W` is its western neighbour, and
`previous.right@W` is the strip of that neighbour that touches it.
`clock%8` keeps a value's low bits.
"""

import re
from collections.abc import Sequence

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array, kernel, span
from blockcast.kernels.hashing import odd_constants
from blockcast.screen.frames import history as layers
from blockcast.screen.frames.history import History

TIMES = {"now": layers.NOW, "previous": layers.PREVIOUS, "earlier": layers.EARLIER}
_FACETS = {
    "": layers.WHOLE,
    ".top": layers.TOP,
    ".bottom": layers.BOTTOM,
    ".left": layers.LEFT,
    ".right": layers.RIGHT,
}
_LAYERS = {
    time_name + facet_name: time * layers.FACETS + facet
    for time_name, time in TIMES.items()
    for facet_name, facet in _FACETS.items()
} | {
    "position": layers.POSITION,
    "age": layers.AGE,  # frames since the block last changed
    "replaced": layers.REPLACED,  # what the block was before that
    "strip": layers.STRIP,  # the block's whole row in the previous frame
    "stack": layers.STACK,  # and its whole column
    "past": layers.PAST,  # 8 bits for each of the block's last eight frames
    "changed": layers.CHANGED,  # a bit for each of the last 64 frames
    "versions": layers.VERSIONS,  # 8 bits for each of the last eight blocks that were replaced
    "forecast": layers.FORECAST_HASH,  # the sprite layer's
    "confidence": layers.CONFIDENCE,  # in that forecast, in five levels
}
_SHARED = {
    "action": layers.ACTION,
    "last_action": layers.LAST_ACTION,
    "actions": layers.ACTIONS,  # 8 bits for each of the last eight
    "clock": layers.CLOCK,  # steps since the episode began
    "change": layers.CHANGE,  # the last block to change in this frame
    "changes": layers.CHANGES,  # all that have changed in this frame so far
}
_TERM = re.compile(r"(?P<name>[a-z_.]+)(@(?P<ns>[NS]?)(?P<we>[WE]?))?(%(?P<modulus>\d+))?")

TERM = fields(
    offset=np.uint32,
    moves=np.uint32,  # 1 if the offset is from the block, 0 if all blocks share the value
    mask=np.uint64,
    scale=np.uint64,
    variable=np.uint32,
    continues=np.uint32,  # 0 for a variable's first term
)


def compile_variables(variables: Sequence[str], history: History) -> Array:
    terms = [
        (term, which, rank > 0)
        for which, variable in enumerate(variables)
        for rank, term in enumerate(variable.split())
    ]
    rows = [
        (*_parse(term, history), scale, which, continues)
        for (term, which, continues), scale in zip(terms, odd_constants(len(terms)), strict=True)
    ]
    return np.array(rows, TERM)


def _parse(term: str, history: History) -> tuple[int, int, int]:
    match = _TERM.fullmatch(term)
    if match is None or match["name"] not in _LAYERS | _SHARED:
        raise ValueError(f"no context variable is named {term!r}")
    modulus = int(match["modulus"] or 2**64)
    if modulus.bit_count() != 1:
        raise ValueError(f"the modulus in {term!r} must be a power of two")
    layer_size = history.grid[0].size
    if match["name"] in _SHARED:
        return layers.SHARED * layer_size + _SHARED[match["name"]], 0, modulus - 1
    if match["name"] == "confidence" and (match["ns"] or match["we"]):
        raise ValueError(f"{term!r} is not known: only a block's own confidence is")
    # Offsets are from the north-western neighbour, so that none is negative.
    down = {"N": 0, "S": 2}.get(match["ns"], 1)
    across = {"W": 0, "E": 2}.get(match["we"], 1)
    offset = _LAYERS[match["name"]] * layer_size + down * (history.columns + 2) + across
    return offset, 1, modulus - 1


@kernel
def read_variables(history: History, terms: Array, row: int, column: int, values: Array) -> None:
    corner = np.uint32((row - 1) * (history.columns + 2) + column - 1)
    value = np.uint64(0)
    for index in span(0, len(terms)):
        term = terms[index]
        cell = history.flat_grid[term.offset + term.moves * corner]
        value = (value if term.continues else np.uint64(0)) + (cell & term.mask) * term.scale
        values[term.variable] = value
