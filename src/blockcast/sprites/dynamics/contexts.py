"""Reading the contexts that a config spells out.

A context is variables separated by spaces. `x/4` divides one and `clock%4` takes a remainder, by a
power of two. `-vx` counts each answer less that variable, so that one lesson holds at any speed.

A context that names a variable of the answer, such as `landing_x`, proposes nothing. It *rates*
each answer that the others propose, by how often such an answer has come true. So walls and lanes
hold whichever way an object reaches them.
"""

import re
from collections.abc import Sequence

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array
from blockcast.kernels.hashing import odd_constants
from blockcast.sprites.dynamics.variables import RATED, VARIABLES
from blockcast.storage.migrations import RENAMED_VARIABLES

_NAMES = VARIABLES.names or ()
ALWAYS_ZERO = len(_NAMES)  # one more variable
_WORD = re.compile(r"(?P<name>[a-z_]+)(/(?P<divisor>\d+))?(%(?P<modulus>\d+))?")

TERM = fields(variable=np.uint32, shift=np.uint32, mask=np.int64, scale=np.uint64)
CONTEXT = fields(first_term=np.uint32, end_term=np.uint32, base=np.uint32, rates=np.uint32)


def parse_contexts(spelled: Sequence[str]) -> tuple[Array, Array]:
    """All their terms, and the contexts."""
    words: list[str] = []
    contexts = []
    for context in spelled:
        own = [word for word in context.split() if not word.startswith("-")]
        bases = [_parse(word[1:])[0] for word in context.split() if word.startswith("-")]
        rates = any(_NAMES[_parse(word)[0]] in RATED for word in own)
        contexts.append((len(words), len(words) + len(own), [*bases, ALWAYS_ZERO][0], rates))
        words += own
    return parse_terms(words), np.array(contexts, CONTEXT)


def parse_terms(words: Sequence[str]) -> Array:
    scaled = zip(words, odd_constants(len(words)), strict=True)
    return np.array([(*_parse(word), scale) for word, scale in scaled], TERM)


def _parse(word: str) -> tuple[int, int, int]:
    match = _WORD.fullmatch(word)
    name = match and RENAMED_VARIABLES.get(match["name"], match["name"])
    if match is None or name not in _NAMES:
        raise ValueError(f"a context of an object can name no variable {word!r}")
    divisor, modulus = int(match["divisor"] or 1), int(match["modulus"] or 2**62)
    if divisor.bit_count() != 1 or modulus.bit_count() != 1 or max(divisor, modulus) > 2**62:
        raise ValueError(f"the numbers in {word!r} must be powers of two")
    return _NAMES.index(name), divisor.bit_length() - 1, modulus - 1
