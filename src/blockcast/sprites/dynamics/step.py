"""One step of a world: the same for learning a real one and for dreaming."""

import numpy as np

from blockcast.kernels.arrays import Contents, named, record
from blockcast.kernels.compiled import Array, large_kernel
from blockcast.kernels.hashing import combine
from blockcast.kernels.intrinsics import float_to_bits
from blockcast.kernels.structs import Struct
from blockcast.mixing.outcomes import STEP
from blockcast.rollouts import FOCUSED_STEP
from blockcast.sprites.config import SpriteConfig
from blockcast.sprites.dynamics.aftermath import note_outcome
from blockcast.sprites.dynamics.focus import find_cells_in_focus
from blockcast.sprites.dynamics.limits import add_reward, chance_at_limit, learn_limits
from blockcast.sprites.dynamics.objects import ask_about_objects
from blockcast.sprites.dynamics.occupancy import learn_occupancy
from blockcast.sprites.dynamics.outcomes import (
    OutcomeModel,
    describe_foresight,
    describe_step,
    imagine_outcome,
    learn_last_outcome,
    make_outcome_model,
)
from blockcast.sprites.dynamics.questions import (
    LEARN,
    Questions,
    begin_questions,
    make_questions,
    set_mode,
)
from blockcast.sprites.dynamics.repaints import ask_about_repaint
from blockcast.sprites.dynamics.salience import count_meetings, learn_salience
from blockcast.sprites.dynamics.scenery import (
    AFTER_OUTCOME,
    QUIET,
    TOUCHED,
    SceneryDynamics,
    ask_about_edits,
    index_edits,
    keep_drawn_edits,
    list_candidates,
    make_scenery_dynamics,
)
from blockcast.sprites.dynamics.scrolls import ask_about_scrolls
from blockcast.sprites.world.state import Events, World
from blockcast.sprites.world.transition import (
    Catalogue,
    advance_camera,
    advance_objects,
    advance_repaint,
    advance_scenery,
)


class Dynamics(Struct):
    questions: Questions
    scenery: SceneryDynamics
    live_rows: Array  # those that have been recoloured
    outcomes: OutcomeModel
    outcome: Array  # scratch, for one step of a batch: given when learning, and filled by a dream

    def contents(self) -> Contents:
        yield from named("questions", self.questions.contents())
        yield from named("scenery", self.scenery.contents())
        yield "live_rows", self.live_rows
        yield from named("outcomes", self.outcomes.contents())


def make_dynamics(
    config: SpriteConfig, world: World, catalogue: Catalogue, actions: int, memory: int
) -> Dynamics:
    return Dynamics(
        questions=make_questions(config, world, catalogue, actions, memory // 4),
        scenery=make_scenery_dynamics(world, memory // 64),
        live_rows=np.zeros(len(world.scenery), np.uint32),
        outcomes=make_outcome_model(memory // 8),
        outcome=record(STEP),
    )


@large_kernel
def step_camera(
    dynamics: Dynamics, world: World, catalogue: Catalogue, events: Events, action: int, mode: int
) -> None:
    """Learn the scrolls, or else draw or choose them, and apply them."""
    set_mode(dynamics.questions, mode)
    ask_about_scrolls(dynamics.questions, catalogue.camera, world, events, action)
    advance_camera(world, events, catalogue)


@large_kernel
def step_repaint(
    dynamics: Dynamics, world: World, catalogue: Catalogue, events: Events, action: int, mode: int
) -> None:
    """Learn the repaint, or else draw or choose it, and apply it."""
    set_mode(dynamics.questions, mode)
    ask_about_repaint(dynamics.questions, dynamics.live_rows, world, events, action)
    advance_repaint(world, events, catalogue)


@large_kernel
def take_step(
    dynamics: Dynamics, world: World, catalogue: Catalogue, events: Events, action: int, mode: int
) -> None:
    """Learn the other events, or else draw or choose them, and apply them."""
    questions, scenery, edits = dynamics.questions, dynamics.scenery, catalogue.edits
    variables, outcome = questions.variables[0], dynamics.outcome[0]
    set_mode(questions, mode)
    ask_about_objects(questions, world, catalogue.shapes, events, action)
    describe_foresight(dynamics.outcomes, questions, world, events, action)
    has_outcome = outcome.reward != 0 or outcome.terminated  # which only learning knows yet
    if mode == LEARN and questions.learns_salience:
        count_meetings(questions.pairs, world, catalogue.shapes, events, has_outcome)
    advance_objects(world, events, catalogue, action)
    begin_questions(questions, world)
    if mode == LEARN:
        learn_occupancy(questions.occupancy, world)
        index_edits(scenery, world, edits, events, has_outcome)
    if mode == FOCUSED_STEP:
        find_cells_in_focus(
            world, questions.pairs, questions.ranks, scenery.is_live, scenery.in_focus
        )
    list_candidates(
        scenery, world, edits, scenery.in_focus if mode == FOCUSED_STEP else scenery.is_live
    )
    ask_about_edits(scenery, questions, world, edits, events, TOUCHED, action)

    describe_step(dynamics.outcomes, questions, world, events, scenery, edits)
    if mode == LEARN:
        add_reward(world, outcome.reward)
        # An end that a limit explains would only teach the regressions to end at random.
        ended = outcome.terminated and chance_at_limit(dynamics.outcomes.limits, world) == 0
        learn_last_outcome(dynamics.outcomes, questions, world, outcome.reward, ended)
        learn_limits(dynamics.outcomes.limits, world, outcome.terminated)
        learn_salience(questions.pairs, world)
    else:
        imagine_outcome(outcome, dynamics.outcomes, questions, world)
    note_outcome(world, outcome.reward, outcome.terminated)
    variables.outcome = combine(float_to_bits(outcome.reward), outcome.terminated)
    setting = world.setting[0]
    variables.gains = -1 if setting.misses_rewards else float_to_bits(setting.gains)
    variables.losses = -1 if setting.misses_rewards else float_to_bits(setting.losses)
    occasion = AFTER_OUTCOME if outcome.reward != 0 or outcome.terminated else QUIET
    if mode != FOCUSED_STEP or occasion != QUIET:
        ask_about_edits(scenery, questions, world, edits, events, occasion, action)
    if mode != LEARN:
        keep_drawn_edits(scenery, events)
    advance_scenery(world, events, catalogue)
