"""The questions that make up a step, with all that is learned about their answers."""

import numpy as np

from blockcast.kernels.arrays import Contents, fields, named, record, settings_of
from blockcast.kernels.compiled import Array, Hash, Record, kernel, large_kernel, signed, span
from blockcast.kernels.hashing import GOLDEN, bucket, combine, scramble
from blockcast.kernels.structs import Struct
from blockcast.mixing.count_mixer import (
    FEATURES,
    MOST_OPTIONS,
    CountMixer,
    make_count_mixer,
)
from blockcast.mixing.count_table import (
    make_count_table,
)
from blockcast.mixing.forest import (
    MOST_TREES,
    Forests,
    make_forests,
)
from blockcast.rollouts import FOCUSED_STEP, LIKELIEST_STEP
from blockcast.sprites.config import Contexts, SpriteConfig
from blockcast.sprites.dynamics.contexts import ALWAYS_ZERO, parse_contexts, parse_terms
from blockcast.sprites.dynamics.effects import Effects, make_effects
from blockcast.sprites.dynamics.groups import (
    MINOR_FORESTS,
    NO_GROUP,
    REPAINT_FOREST,
)
from blockcast.sprites.dynamics.object_gate import ObjectGate, make_object_gate
from blockcast.sprites.dynamics.occupancy import Occupancy, make_occupancy
from blockcast.sprites.dynamics.salience import make_pairs
from blockcast.sprites.dynamics.variables import VARIABLES, read_scene
from blockcast.sprites.world.camera import MOST_SHIFT
from blockcast.sprites.world.repaints import Repaints
from blockcast.sprites.world.shapes import Shapes
from blockcast.sprites.world.state import COLOURS, SCREEN, World
from blockcast.sprites.world.transition import Catalogue

LEARN = -1  # as a mode, in place of a kind of imagined step
# Stored. Weights come in sets: one for each role, and one for the hash of each colour.
ROLES, _COLOUR_SETS = 12, 61
_LITTLE_MEMORY = 1 << 23  # below which the weights would outweigh the counts
SCENERY_ROLE, FIRST_CONTACT_ROLE = 4, 5  # an object that touches another has a role apart
LINES_BEHIND = 128  # that a line's contexts can see
_LONGEST_SPELL = 255  # steps
_KINDS = 1 << 12
_REGIMES, _SIGHTS, _CUT_REGIME = 32, 4, 1 << 20
_BYTES_A_SAMPLE = 1280  # of the counts' memory, for each sample that a forest keeps
_OBJECT_GATE_SHARE = 32
_BIT_LENGTHS = np.array([spell.bit_length() for spell in range(_LONGEST_SPELL + 1)], np.uint8)

RATING = fields(hits=np.uint16, misses=np.uint16)
_ASKING = fields(
    mode=np.int64,
    role=np.int64,
    colour=np.int64,
    is_settled=np.int64,
    subject=np.uint64,
    group=np.int64,
    forest=np.int64,  # the one that the last question was put to
    is_focused=np.int64,
    chance=np.float64,  # of the last question's likeliest answer
    confidence=np.float64,  # the product of the likeliest answers' chances, so far in this step
    collider=np.int64,  # the slot in the most salient meeting that the avatar is not in
)


class Questions(Struct):
    terms: Array
    contexts: Array
    first_contexts: Array  # of each question
    table: Array
    ratings: Array
    mixer: CountMixer
    forests: Forests
    avatar_splits: Array  # the term of each column of their samples
    object_splits: Array
    scroll_splits: Array
    repaint_splits: Array
    shapes: Shapes
    repaints: Repaints
    gate: Array  # the settings of a `QuestionGate`
    sampling: Array  # and of a `SamplingConfig`
    plausibility: Array  # and of a `PlausibilityConfig`
    learns_salience: bool
    forests_see_heights: bool
    object_gate: ObjectGate
    effects: Effects
    sightings: Array  # by the hash of a kind of object
    pairs: Array
    occupancy: Occupancy
    generator: Array
    # Scratch space.
    asking: Array
    variables: Array  # one record
    values: Array  # the same memory, by number
    keys: Array
    places: Array  # of the options' ratings, by context from the question's last
    ranks: Array  # by slot: see `focus.py`
    kin: Array  # how many objects of each colour there are, or soon will be
    spells: Array  # for how many steps each colour has had that many
    line_hashes: Array

    def contents(self) -> Contents:
        yield "counts", self.table
        yield "ratings", self.ratings
        yield "weights", self.mixer.weights
        yield from named("forests", self.forests.contents())
        yield from (("effects", self.effects.sums), ("pushes", self.effects.pushes))
        yield from (("sightings", self.sightings), ("pairs", self.pairs))
        yield from named("object_gate", self.object_gate.contents())
        yield from named("habitat", self.occupancy.contents())


def contexts_by_question(config: SpriteConfig) -> dict[str, Contexts]:
    """In the order of the questions' numbers."""
    own = config.objects
    assert own is not None
    return {
        "seen": own.seen, "dx": config.dx, "dy": config.dy, "shape": config.shape,
        "child": config.child, "child_y": own.child_y + config.child_at,
        "child_x": own.child_x + config.child_at, "child_shape": own.child_shape, "edit": own.edit,
        "any_repaint": own.any_repaint, "repaint": own.repaint, "still": own.still,
        "shift": own.shift, "line": own.line,
    }  # fmt: skip


def make_questions(
    config: SpriteConfig, world: World, catalogue: Catalogue, actions: int, memory: int
) -> Questions:
    own = config.objects
    assert own is not None
    asked = list(contexts_by_question(config).values())
    terms, contexts = parse_contexts([context for question in asked for context in question])
    values = np.zeros(ALWAYS_ZERO + 1, np.int64)
    forests = REPAINT_FOREST + bool(own.repaint_splits)
    trees = [own.minor_trees if each in MINOR_FORESTS else MOST_TREES for each in range(forests)]
    features = FEATURES * (len(contexts) + forests) + len(asked)
    colour_sets = own.few_colour_sets if memory < _LITTLE_MEMORY else _COLOUR_SETS
    return Questions(
        terms=terms,
        contexts=contexts,
        first_contexts=np.cumsum([0, *map(len, asked)]),
        table=make_count_table(memory),
        ratings=np.zeros(memory // 4 // RATING.itemsize, RATING),
        mixer=make_count_mixer(ROLES + colour_sets, features, max(map(len, asked))),
        forests=make_forests(trees, memory // _BYTES_A_SAMPLE),
        avatar_splits=parse_terms(own.avatar_splits),
        object_splits=parse_terms(own.object_splits),
        scroll_splits=parse_terms(own.scroll_splits),
        repaint_splits=parse_terms(own.repaint_splits),
        shapes=catalogue.shapes,
        repaints=catalogue.repaints,
        gate=settings_of(own.gate),
        sampling=settings_of(own.sampling),
        plausibility=settings_of(own.plausibility),
        learns_salience=own.learns_salience,
        forests_see_heights=own.forests_see_heights,
        object_gate=make_object_gate(
            own.object_miss_rate,
            len(world.objects),
            memory // _OBJECT_GATE_SHARE,
        ),
        effects=make_effects(actions, own.knows_joystick),
        pairs=make_pairs(),
        occupancy=make_occupancy(world),
        generator=np.zeros(1, np.uint64),
        asking=record(_ASKING),
        variables=values[:ALWAYS_ZERO].view(VARIABLES),
        values=values,
        keys=np.zeros(len(contexts), np.uint64),
        places=np.zeros((max(map(len, asked)), MOST_OPTIONS), np.uint32),
        ranks=np.zeros(len(world.objects), np.int32),
        kin=np.zeros(COLOURS, np.uint8),
        spells=np.zeros(COLOURS, np.uint8),
        sightings=np.zeros(_KINDS, np.uint64),
        line_hashes=np.zeros(LINES_BEHIND + MOST_SHIFT, np.int64),
    )


@kernel
def set_mode(questions: Questions, mode: int) -> None:
    """A focused step answers as the likeliest does."""
    asking = questions.asking[0]
    asking.is_focused = mode == FOCUSED_STEP
    asking.mode = LIKELIEST_STEP if mode == FOCUSED_STEP else mode


@kernel
def begin_questions(questions: Questions, world: World) -> None:
    """No variable keeps a value from an earlier step, or from a forecast."""
    questions.values[:] = 0
    read_scene(questions.variables[0], world)
    now = signed(world.objects[SCREEN].age)  # read once, so that the loop is vectorised
    for colour in span(0, COLOURS):
        kin = world.populations[colour]
        questions.kin[colour] = kin.count
        questions.spells[colour] = min(now - signed(kin.changed_at), _LONGEST_SPELL)


@kernel
def address(questions: Questions, role: int, colour: int, identity: int) -> None:
    """Say whom the next questions are about."""
    asking = questions.asking[0]
    asking.subject = combine(identity, questions.variables[0].clock)
    asking.group = NO_GROUP
    asking.role, asking.colour = role, ROLES + colour % (len(questions.mixer.weights) - ROLES)


@kernel
def rating_of(questions: Questions, context: int, value: int) -> Record:
    return questions.ratings[_find_rating(questions, context, value)]


@large_kernel
def _find_rating(questions: Questions, context: int, value: int) -> int:
    assume_answer(questions, value)
    return place_of_rating(questions, context)


@kernel
def assume_answer(questions: Questions, value: int) -> None:
    now = questions.variables[0]
    now.answer, now.landing_x, now.landing_y = value, now.x + value, now.y + value
    colour = (value - 1) % COLOURS
    now.child_kin, now.child_spell = questions.kin[colour], questions.spells[colour]
    now.child_era = _BIT_LENGTHS[questions.spells[colour]]


@kernel
def place_of_rating(questions: Questions, context: int) -> int:
    """That of the assumed answer."""
    return bucket(key_of(questions, context), len(questions.ratings))


@kernel
def key_of(questions: Questions, context: int) -> Hash:
    bounds = questions.contexts[np.uint64(context)]
    # Each regime is counted apart, or the many lessons of flight would drown the few of contact.
    now = questions.variables[0]
    regime = _SIGHTS * now.regime + now.sight
    regime = 0 if bounds.rates else regime + now.is_cut * _CUT_REGIME
    key = np.uint64(_REGIMES * context + regime + 1) * GOLDEN
    for index in span(bounds.first_term, bounds.end_term):
        term = questions.terms[index]
        key += np.uint64(questions.values[term.variable] >> term.shift & term.mask) * term.scale
    return scramble(key)


@kernel
def base_of(questions: Questions, context: int) -> int:
    return signed(questions.values[questions.contexts[np.uint64(context)].base])
