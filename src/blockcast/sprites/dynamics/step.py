"""One step of a world: the same for learning a real one and for dreaming."""

import numpy as np

from blockcast.kernels.arrays import Contents, named, record
from blockcast.kernels.compiled import Array, large_kernel
from blockcast.kernels.hashing import combine
from blockcast.kernels.intrinsics import float_to_bits
from blockcast.kernels.structs import Struct
from blockcast.mixing.outcomes import STEP, Outcomes, learn_outcome, make_outcomes, record_outcome
from blockcast.rollouts import LIKELIEST_STEP
from blockcast.sprites.config import SpriteConfig
from blockcast.sprites.dynamics.habitat import learn_habitat
from blockcast.sprites.dynamics.objects import settle_objects
from blockcast.sprites.dynamics.outcomes import MOST_FEATURES, describe_step
from blockcast.sprites.dynamics.questions import LEARN, Questions, begin_questions, make_questions
from blockcast.sprites.dynamics.scenery import (
    AFTER_OUTCOME,
    QUIET,
    TOUCHED,
    SceneryDynamics,
    index_edits,
    keep_drawn_edits,
    list_candidates,
    make_scenery_dynamics,
    settle_edits,
)
from blockcast.sprites.transition import Catalogue, advance_objects, advance_scenery
from blockcast.sprites.world import Events, World


class Dynamics(Struct):
    questions: Questions
    scenery: SceneryDynamics
    outcomes: Outcomes
    # Scratch space.
    outcome: Array  # one step of a batch: given when learning, and filled in by a dream
    features: Array
    described: Array  # one number: the features of the last step

    def contents(self) -> Contents:
        yield from named("questions", self.questions.contents())
        yield from named("scenery", self.scenery.contents())
        yield from named("outcomes", self.outcomes.contents())


def make_dynamics(config: SpriteConfig, world: World, memory: int) -> Dynamics:
    return Dynamics(
        questions=make_questions(config, world, memory // 2),
        scenery=make_scenery_dynamics(world, memory // 32),
        outcomes=make_outcomes(memory // 8),
        outcome=record(STEP),
        features=np.zeros(MOST_FEATURES, np.uint32),
        described=np.zeros(1, np.int64),
    )


@large_kernel
def take_step(
    dynamics: Dynamics, world: World, catalogue: Catalogue, events: Events, action: int, mode: int
) -> None:
    """Learn the events, or else draw or choose them, and apply them."""
    questions, scenery, edits = dynamics.questions, dynamics.scenery, catalogue.edits
    variables, outcome = questions.variables[0], dynamics.outcome[0]
    questions.asking[0].mode = mode
    settle_objects(questions, world, catalogue.shapes, events, action)
    advance_objects(world, events, catalogue, action)
    begin_questions(questions, world)
    if mode == LEARN:
        learn_habitat(questions.habitat, world)
        index_edits(scenery, world, edits, events, outcome.reward != 0 or outcome.terminated)
    list_candidates(scenery, world, edits)
    settle_edits(scenery, questions, world, edits, events, TOUCHED, action)

    dynamics.described[0] = describe_step(world, variables, scenery, edits, dynamics.features)
    features = dynamics.features[: dynamics.described[0]]
    if mode == LEARN:
        learn_outcome(dynamics.outcomes, features, outcome.reward, outcome.terminated)
    else:
        generator = questions.generator[: 0 if mode == LIKELIEST_STEP else 1]
        record_outcome(outcome, dynamics.outcomes, features, generator)
    variables.outcome = combine(float_to_bits(outcome.reward), outcome.terminated)
    occasion = AFTER_OUTCOME if outcome.reward != 0 or outcome.terminated else QUIET
    settle_edits(scenery, questions, world, edits, events, occasion, action)
    if mode != LEARN:
        keep_drawn_edits(scenery, events)
    advance_scenery(world, events, catalogue)
