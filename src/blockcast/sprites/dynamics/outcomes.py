"""A step's reward, and whether it ends the episode.

One regression reads what led up to the step and what happened in it, and draws go by that. But a
hit with a chance of 0.4 never happens in a likeliest step, so a second reads only what led up to
it, and a plan is given the mean of the two. Each is also told what forests make of the step.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields, named, record
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.random import uniform
from blockcast.kernels.structs import Struct
from blockcast.mixing.forest import COLUMNS, is_grown, predict_classes
from blockcast.mixing.forest_growth import learn_sample
from blockcast.mixing.outcomes import (
    END,
    Outcomes,
    draw_outcome,
    learn_outcome,
    make_outcomes,
    predict_outcome,
)
from blockcast.rollouts import COHERENT_DRAW, LIKELIEST_STEP, TRUE_SAMPLE
from blockcast.sprites.dynamics.aftermath import (
    Aftermath,
    charge_skipped_loss,
    learn_aftermath,
    make_aftermath,
)
from blockcast.sprites.dynamics.dying import Dying, has_strayed, learn_dying, make_dying
from blockcast.sprites.dynamics.foresight import describe_approaches
from blockcast.sprites.dynamics.groups import AVATARS, COLLISION, FORESIGHT, HINDSIGHT
from blockcast.sprites.dynamics.hindsight import (
    describe_events,
    describe_footing,
    describe_situation,
    describe_times,
)
from blockcast.sprites.dynamics.limits import add_reward, chance_at_limit, make_limits
from blockcast.sprites.dynamics.objects import assume_move, assume_shape, turn_to
from blockcast.sprites.dynamics.questions import Questions
from blockcast.sprites.dynamics.scenery import SceneryDynamics
from blockcast.sprites.dynamics.weighing import read_sample
from blockcast.sprites.feature_keys import add
from blockcast.sprites.world.edits import Edits
from blockcast.sprites.world.state import AVATAR_SLOT, SCREEN, Events, World, has_avatar

_MOST_FEATURES = 512
# Stored.
_CHANCE = 60  # a tag of features
_LEAST_CHANCE = 0.004
_SIZES = fields(situation=np.int64, events=np.int64, before=np.int64)


class OutcomeModel(Struct):
    hindsight: Outcomes
    foresight: Outcomes
    limits: Array
    dying: Dying
    aftermath: Aftermath
    # Scratch space, for the features of each.
    events: Array
    before: Array
    sizes: Array
    samples: Array  # for each of the forests

    def contents(self) -> Contents:
        yield from named("hindsight", self.hindsight.contents())
        yield from named("foresight", self.foresight.contents())
        yield "limits", self.limits
        yield from named("dying", self.dying.contents())
        yield "aftermath", self.aftermath.regression.weights


def make_outcome_model(memory: int) -> OutcomeModel:
    return OutcomeModel(
        make_outcomes(memory),
        make_outcomes(memory // 2),
        make_limits(),
        make_dying(memory // 32),
        make_aftermath(memory // 256),
        np.zeros(2 * _MOST_FEATURES, np.uint32),
        np.zeros(_MOST_FEATURES, np.uint32),
        record(_SIZES),
        np.zeros((COLLISION + 1 - FORESIGHT, COLUMNS), np.int8),
    )


@large_kernel
def describe_foresight(
    model: OutcomeModel, questions: Questions, world: World, events: Events, action: int
) -> None:
    """Before the objects move."""
    _turn_to_avatar(questions, world, events, action)
    if has_avatar(world):
        move = events.moves[AVATAR_SLOT]
        assume_move(questions.variables[0], signed(move.dx), signed(move.dy))
        assume_shape(questions.variables[0], questions.shapes, signed(move.shape))
    count = _describe_chances(model, questions, FORESIGHT, model.before)
    if questions.asking[0].collider != SCREEN:
        turn_to(questions, world, events, questions.asking[0].collider, action)
        count += _describe_chances(model, questions, COLLISION, model.before[count:])
    model.sizes[0].before = count + describe_approaches(world, events, action, model.before[count:])


@large_kernel
def describe_step(
    model: OutcomeModel, questions: Questions, world: World,
    events: Events, scenery: SceneryDynamics, edits: Edits,
) -> None:  # fmt: skip
    """Once they have moved, and the edits that they touch are decided."""
    variables, features, before = questions.variables[0], model.events, model.before
    _turn_to_avatar(questions, world, events, signed(world.objects[SCREEN].action) - 1)
    sizes = model.sizes[0]
    sizes.situation = count = describe_situation(world, variables, features, True)
    count += _describe_chances(model, questions, HINDSIGHT, features[count:])
    count = describe_events(world, scenery, edits, features[:_MOST_FEATURES], count)
    for index in range(sizes.before):
        features[count + index] = before[index]
    sizes.events = count + sizes.before
    count = describe_times(variables, before, sizes.before)
    sizes.before = describe_footing(world, scenery, edits, before, count)


@kernel
def _turn_to_avatar(questions: Questions, world: World, events: Events, action: int) -> None:
    turn_to(questions, world, events, AVATAR_SLOT if has_avatar(world) else SCREEN, action)
    questions.asking[0].group = AVATARS


@large_kernel
def _describe_chances(model: OutcomeModel, questions: Questions, forest: int, out: Array) -> int:
    """A forest's chance of each outcome, as one feature for each doubling. Counts the features."""
    forests, sample, count = questions.forests, model.samples[forest - FORESIGHT], 0
    read_sample(questions, sample)
    if not is_grown(forests, forest):
        return count
    predict_classes(forests, forest, sample)
    for index in range(forests.sizes[forest].classes):
        label, level = forests.values[forest, index], _LEAST_CHANCE
        while label and forests.prediction[0, index] >= level:
            count = add(out, count, _CHANCE, label, signed(level / _LEAST_CHANCE), forest, 0)
            level *= 2
    return count


@large_kernel
def learn_last_outcome(
    model: OutcomeModel, questions: Questions, world: World, reward: float, ended: bool
) -> None:
    label = (reward > 0) + 2 * (reward < 0) + 4 * ended
    for forest in range(FORESIGHT, COLLISION + 1):
        if forest != COLLISION or questions.asking[0].collider != SCREEN:
            learn_sample(questions.forests, forest, model.samples[forest - FORESIGHT], label)
    sizes = model.sizes[0]
    learn_outcome(model.hindsight, model.events[: sizes.events], reward, ended)
    learn_outcome(model.foresight, model.before[: sizes.before], reward, ended)
    learn_dying(model.dying, world, model.events[: sizes.situation], ended)
    learn_aftermath(model.aftermath, world, questions.variables[0])


@large_kernel
def imagine_outcome(step: Record, model: OutcomeModel, questions: Questions, world: World) -> None:
    generator, mode = questions.generator, questions.asking[0].mode
    sizes, chances, others = model.sizes[0], model.hindsight.chances, model.foresight.chances
    reward, sign = predict_outcome(model.hindsight, model.events[: sizes.events])
    other_reward, other_sign = predict_outcome(model.foresight, model.before[: sizes.before])
    step.mean_reward, step.mean_sign = (reward + other_reward) / 2, (sign + other_sign) / 2
    step.end_chance = (chances[END] + others[END]) / 2
    for index in range((END + 1) * (mode == LIKELIEST_STEP)):
        chances[index] = (chances[index] + others[index]) / 2
    luck = generator[: 0 if mode == LIKELIEST_STEP else 1]
    step.reward, step.terminated = draw_outcome(model.hindsight, luck)
    situation = model.events[: sizes.situation]
    if mode == COHERENT_DRAW:
        charge_skipped_loss(
            step, model.aftermath, world, questions.variables[0], model.hindsight.sizes
        )
    add_reward(world, step.reward)
    at_limit = chance_at_limit(model.limits, world)
    if at_limit > 0:
        step.end_chance += (1 - step.end_chance) * at_limit
        step.terminated |= mode == LIKELIEST_STEP or uniform(generator) < at_limit
    if mode != TRUE_SAMPLE and has_strayed(model.dying, world, situation, mode == COHERENT_DRAW):
        step.end_chance, step.terminated = 1.0, True
    world.setting[0].is_dying *= not step.terminated
