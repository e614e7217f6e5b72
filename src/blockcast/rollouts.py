"""The one loop that follows plans, for every model and every kind of step.

A model dreams in working arrays of its own. After each plan, the loop notes the pages of them that
have changed and puts them back, so a batch keeps only what its plans did.
"""

import bisect
import itertools
import zlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import Generic

import numpy as np

from blockcast.batch import Batch
from blockcast.kernels.arrays import fields
from blockcast.kernels.callbacks import Callback, call
from blockcast.kernels.compiled import (
    Array,
    entry_kernel,
    hot_kernel,
    kernel,
    signed,
    span,
)
from blockcast.kernels.random import generator_from
from blockcast.kernels.structs import Struct, words_at
from blockcast.mixing.outcomes import STEP
from blockcast.world_model import ASK_POLICY, Imagined, Rollouts, State

LIKELIEST_STEP, COHERENT_DRAW, TRUE_SAMPLE, FOCUSED_STEP = range(4)  # the kinds of step
_PAGE = 32  # words
_NOTE = 2 + _PAGE  # a changed page: its region, its offset and its words
_PIECE = 1 << 18  # words of notes, after which the loop returns to Python
_PIECE_STEPS = 2048  # likewise, so that Ctrl-C is noticed
_PLAIN_PIECES, _MOST_KEPT = 16, 150_000_000  # the last in bytes

_REPEAT_STRIDE = np.uint64(0xD1342543DE82EF95)  # odd, and unrelated to the generator's own step
_NO_SEEDS = np.zeros(0, np.uint64)

_REGION = fields(address=np.int64, words=np.int64, first=np.int64)


class Stepper(Struct):
    step: Callback  # (action, kind of step): advances the working arrays, and fills `outcome`
    describe: Callback  # (): fills `features`, and counts them
    outcome: Array
    features: Array
    generator: Array


class _Journal(Struct):
    regions: Array
    root: Array  # a copy of all the regions
    notes: Array
    scores: Array  # scratch, for each action


class _Pieces:
    """The notes of one batch. All but the first few are compressed."""

    def __init__(self) -> None:
        self.kept: list[bytes] = []
        self._bytes, self._opened = 0, (-1, np.zeros(0, np.uint32))

    def add(self, notes: Array) -> None:
        if self._bytes < _MOST_KEPT:
            is_plain = len(self.kept) < _PLAIN_PIECES
            self.kept.append(notes.tobytes() if is_plain else zlib.compress(notes.data, 1))
            self._bytes += len(self.kept[-1])

    def notes(self, piece: int) -> Array:
        if self._opened[0] != piece:
            data = self.kept[piece] if piece < _PLAIN_PIECES else zlib.decompress(self.kept[piece])
            self._opened = piece, np.frombuffer(bytearray(data), np.uint32)
        return self._opened[1]


class Dreamer(ABC, Generic[State]):
    """Imagines for a model. `arrays` are all that a step changes and a later one reads."""

    def __init__(self, arrays: Sequence[Array], num_actions: int) -> None:
        self._arrays = [array.ravel().view(np.uint32) for array in arrays]
        self._steppers: dict[int, Stepper] = {}
        sizes = np.array([len(array) for array in self._arrays])
        addresses = [array.ctypes.data for array in self._arrays]
        most_notes = _NOTE * int(np.sum(-(-sizes // _PAGE)))
        self._journal = _Journal(
            regions=np.array(
                [*zip(addresses, sizes, sizes.cumsum() - sizes, strict=True)], _REGION
            ),
            root=np.zeros(sizes.sum(), np.uint32),
            notes=np.zeros(_PIECE + most_notes, np.uint32),
            scores=np.zeros(num_actions, np.float32),
        )

    @abstractmethod
    def load(self, state: State) -> None:
        """Put a state in the working arrays."""

    @abstractmethod
    def capture(self, root: State) -> State:
        """The state that the working arrays hold, which was imagined from `root`."""

    @abstractmethod
    def _make_stepper(self, kind: int) -> Stepper:
        """Called once for each kind of step."""

    def imagine(
        self, state: State, action: int, kind: int, rng: np.random.Generator | None
    ) -> Imagined:
        stepper = self._begin(state, kind, rng)
        stepper.step.run(action, kind)
        outcome = stepper.outcome[0]
        reward, ended = float(outcome["reward"]), bool(outcome["terminated"])
        return Imagined(self.capture(state), reward, ended, float(outcome["uncertainty"]))

    def roll_out(
        self, states: list[State], batch: Batch, kind: int, rng: np.random.Generator | None
    ) -> Rollouts:
        """From a state for each plan. A run of plans from one state loads it only once."""
        stepper, journal = self._begin(states[0], kind, rng), self._journal
        steps, ends = np.zeros(batch.plans.shape, STEP), np.zeros(len(batch.plans), np.int64)
        seeds = _seeds(batch.plans, stepper.generator) if kind == COHERENT_DRAW else _NO_SEEDS
        firsts, pieces = [0], _Pieces()
        for _, run in itertools.groupby(states, id):
            if firsts[-1]:
                self.load(states[firsts[-1]])
            part = batch._replace(plans=batch.plans[: firsts[-1] + len([*run])])
            while firsts[-1] < len(part.plans):
                firsts.append(
                    _follow_plans(stepper, journal, kind, seeds, *part, steps, ends, firsts[-1])
                )
                pieces.add(journal.notes[: ends[firsts[-1] - 1]])

        def last_state(plan: int) -> State:
            plan = range(len(ends))[plan]
            piece = bisect.bisect(firsts, plan) - 1
            if piece >= len(pieces.kept):
                kept = firsts[len(pieces.kept)]
                raise ValueError(f"only the first {kept:,} plans' last states fitted in memory")
            self.load(states[plan])
            start = 0 if plan == firsts[piece] else ends[plan - 1]
            _apply_notes(journal, pieces.notes(piece)[start : ends[plan]])
            return self.capture(states[plan])

        names = "action", "mean_reward", "mean_sign", "end_chance", "value"
        actions, rewards, signs, end_chances, values = (steps[name] for name in names)
        extras = steps["uncertainty"], batch.features
        return Rollouts(actions, rewards, signs, end_chances, values, last_state, *extras)

    def _begin(self, state: State, kind: int, rng: np.random.Generator | None) -> Stepper:
        if kind not in self._steppers:
            self._steppers[kind] = self._make_stepper(kind)
        stepper = self._steppers[kind]
        if rng is not None:
            stepper.generator[:] = generator_from(rng)
        self.load(state)
        return stepper


def _seeds(plans: Array, generator: Array) -> Array:
    """Plans are compared under the same luck, and each repeat of a plan has a new one."""
    seen = Counter[bytes]()
    repeats = np.zeros(len(plans), np.uint64)
    for row, plan in enumerate(map(np.ndarray.tobytes, plans)):
        repeats[row] = seen[plan]
        seen[plan] += 1
    return np.asarray(generator[0] ^ repeats * _REPEAT_STRIDE)


@hot_kernel
def _follow_plans(
    stepper: Stepper, journal: _Journal, kind: int, seeds: Array,
    plans: Array, weights: Array, policy: Array, features: Array,
    steps: Array, ends: Array, first: int,
) -> int:  # fmt: skip
    """Fill in the steps of the plans from `first` on, and where each one's notes end.

    Returns the first plan that is left for another call.
    """
    for region in journal.regions:
        words, copy = words_at(region.address, region.words), journal.root[region.first :]
        for index in span(0, region.words):
            copy[index] = words[index]
    used, count, horizon = 0, 0, plans.shape[1]
    describes = len(weights) > 0 or features.shape[2] > 0
    for plan in range(first, len(plans)):
        if len(seeds):
            stepper.generator[0] = seeds[plan]
        for depth in range(horizon):
            action = signed(plans[plan, depth])
            if action == ASK_POLICY:
                if depth == 0 or not describes:
                    count = call(stepper.describe)
                action = _best_action(journal.scores, stepper.features[:count], policy)
            call(stepper.step, action, kind)
            steps[plan, depth] = stepper.outcome[0]
            steps[plan, depth].action, value = action, np.float32(0)
            if describes:
                count = call(stepper.describe)
            for feature in stepper.features[: count if len(weights) else 0]:
                value += weights[feature]
            for index in span(0, min(count, features.shape[2])):
                features[plan, depth, index] = stepper.features[index]
            steps[plan, depth].value = value
        ends[plan] = used = _note_and_restore(journal, used)
        if used >= _PIECE or (plan + 1 - first) * horizon >= _PIECE_STEPS:
            return plan + 1
    return len(plans)


@kernel
def _best_action(scores: Array, features: Array, policy: Array) -> int:
    scores[:], best = 0, 0
    for feature in features:
        for action in span(0, len(scores)):
            scores[action] += policy[feature, action]
    for action in range(len(scores)):
        best = action if scores[action] > scores[best] else best
    return best


@kernel
def _note_and_restore(journal: _Journal, used: int) -> int:
    for number, region in enumerate(journal.regions):
        words, root = words_at(region.address, region.words), journal.root[region.first :]
        for start in range(0, region.words, _PAGE):
            length, difference = min(_PAGE, region.words - start), np.uint32(0)
            for index in span(start, start + length):
                difference = np.uint32(difference | words[index] ^ root[index])
            if difference:
                note, used = journal.notes[used:], used + _NOTE
                note[0], note[1] = number, start
                for index in range(length):
                    note[2 + index], words[start + index] = (
                        words[start + index],
                        root[start + index],
                    )
    return used


@entry_kernel
def _apply_notes(journal: _Journal, notes: Array) -> None:
    for first in range(0, len(notes), _NOTE):
        region, start = journal.regions[notes[first]], signed(notes[first + 1])
        for index in range(min(_PAGE, region.words - start)):
            words_at(region.address, region.words)[start + index] = notes[first + 2 + index]
