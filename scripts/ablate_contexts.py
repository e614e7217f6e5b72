"""What each context of the object layer saves, on the scoreboard's play with held actions.

Each question that is mixed is scored again without each context in turn, with the same weights.
So one run covers all contexts, but overstates the worth of one that others could learn to replace.
Confirm a deletion on the scoreboard.
"""

import argparse
import csv
import math
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from numba.core.caching import NullCache

from blockcast import SpriteModel
from blockcast.kernels.compiled import Array, large_kernel
from blockcast.kernels.structs import words_at
from blockcast.mixing.count_mixer import (
    FEATURES,
    MOST_OPTIONS,
    OPTION,
    CountMixer,
    finish_mixing,
    option_of,
)
from blockcast.sprites import layer
from blockcast.sprites.config import SpriteConfig
from blockcast.sprites.dynamics import answering
from blockcast.sprites.dynamics.questions import Questions, contexts_by_question
from blockcast.sprites.dynamics.weighing import learn_answer
from blockcast_lab.process.limits import usable_cores
from blockcast_lab.published.games import DEVELOPMENT_GAMES
from scripts.scoreboard.real_play import STORE, Lengths, stored_play

_ASKED = contexts_by_question(SpriteConfig())
_CONTEXTS = sum(map(len, _ASKED.values()))
_BITS = np.zeros(_CONTEXTS + 1, np.float32)  # that each saves, and then the loss with all of them
_ADDRESS = _BITS.ctypes.data
_FIRST_SCORED = 6000  # steps


@large_kernel
def _loss_without(mixer: CountMixer, context: int, truth: int) -> float:
    """Its inputs go to spare options. Leaves the probabilities that the others give."""
    inputs = mixer.inputs[: mixer.sizes[0].inputs]
    for given in inputs:
        given.option += MOST_OPTIONS * (given.feature // FEATURES == context)
    for option in mixer.options:
        option.score = 0.0
    finish_mixing(mixer)
    for given in inputs:
        given.option %= MOST_OPTIONS
    return -math.log2(mixer.options[option_of(mixer, truth)].probability)


@large_kernel
def _measure_and_learn(questions: Questions, question: int, truth: int, count: int) -> None:
    mixer, bits = questions.mixer, words_at(_ADDRESS, _CONTEXTS + 1).view(np.float32)
    if not questions.asking[0].is_settled:
        whole, firsts = _loss_without(mixer, -1, truth), questions.first_contexts
        for context in range(firsts[question], firsts[question + 1]):
            bits[context] += _loss_without(mixer, context, truth) - whole
        bits[-1] += _loss_without(mixer, -1, truth)
    learn_answer(questions, question, truth, count)


def measure(game: str, steps: int | None = None) -> Array:
    """The bits that each context saves, as a share of the loss of all mixed questions."""
    stream = stored_play(STORE, game, 0, Lengths()).held
    model = SpriteModel(stream.shape, stream.actions)
    assert isinstance(model._layer, layer.ObjectLayer)
    vars(model._layer.dynamics.questions.mixer)["options"] = np.zeros(2 * MOST_OPTIONS, OPTION)
    for now, moment in enumerate(stream.moments[:steps]):
        if now == _FIRST_SCORED:
            _BITS[:] = 0
        if moment.action is None:
            model.reset(stream.frame(moment))
        else:
            model.update(moment.action, stream.frame(moment), moment.reward, moment.ended)
    return np.asarray(_BITS[:-1] / _BITS[-1])


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    vars(answering)["learn_answer"] = _measure_and_learn
    for entry in layer.see, layer.step:  # which must not be taken for the product's own
        vars(entry)["dispatcher"]._cache = NullCache()
    measure(DEVELOPMENT_GAMES[0], 2)  # compiles before the workers fork
    with ProcessPoolExecutor(usable_cores(), multiprocessing.get_context("fork")) as pool:
        shares = 100 * np.array(list(pool.map(measure, DEVELOPMENT_GAMES)))
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["question", "context", "mean_percent", "most_percent", "most_in"])
    named = [(question, context) for question, own in _ASKED.items() for context in own]
    for names, own in zip(named, shares.T, strict=True):
        game = DEVELOPMENT_GAMES[own.argmax()]
        writer.writerow([*names, f"{own.mean():.2f}", f"{own.max():.2f}", game])


if __name__ == "__main__":
    main()
