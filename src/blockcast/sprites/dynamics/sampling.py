"""Which objects and edits of a step are learned from.

Where there are many, those that are well known take turns. That biases no count, since nothing
that happens in the step decides whose turn it is.
"""

import numpy as np

from blockcast.kernels.compiled import Record, kernel, signed
from blockcast.kernels.hashing import bucket, combine
from blockcast.sprites.dynamics.groups import AVATARS, EDIT, MEETINGS
from blockcast.sprites.dynamics.questions import Questions
from blockcast.sprites.dynamics.weighing import count_trials

_NOTABLE = 4  # the salience of a meeting that is always learned from


@kernel
def is_turn_of_settled(questions: Questions, thing: Record) -> bool:
    """For an object that the gate has settled."""
    return _is_turn(questions, ~signed(thing.id), questions.sampling[0].settled_one_in)


@kernel
def is_turn_of_object(questions: Questions, thing: Record, objects: int) -> bool:
    """For the one that the questions are about, in a scene of that many."""
    group, rules = questions.asking[0].group, questions.sampling[0]
    if group == AVATARS or (group == MEETINGS and questions.variables[0].salience >= _NOTABLE):
        return True
    kind = signed(thing.kind) % len(questions.sightings)
    questions.sightings[kind] += np.uint64(1)
    one_in = min(questions.sightings[kind] / rules.known_kind, objects / rules.objects)
    return _is_turn(questions, signed(thing.id), 1 + one_in)


@kernel
def is_turn_of_edit(questions: Questions, edit: int, edits: int) -> bool:
    """Likewise, among that many candidates."""
    rules = questions.sampling[0]
    if edits < rules.edits:
        return True
    one_in = min(count_trials(questions, EDIT) / rules.known_edit, edits / rules.edits)
    return _is_turn(questions, edit, 1 + one_in)


@kernel
def _is_turn(questions: Questions, identity: int, one_in: float) -> bool:
    return bucket(combine(identity, questions.occupancy.steps[0]), int(one_in)) == 0
