"""The questions that make up a step, and how one is answered: from the truth, or by the model.

A context is variables separated by spaces. `x/4` divides one and `clock%4` takes a remainder, by a
power of two. `-vx` counts each answer less that variable, so that one lesson holds at any speed.

A context that names a variable of the answer, such as `landing_x`, proposes nothing. It *rates*
each answer that the others propose, by how often such an answer has come true. So walls and lanes
hold whichever way an object reaches them.
"""

import re

import numpy as np

from blockcast.kernels.arrays import Contents, fields, named, record
from blockcast.kernels.compiled import Array, Hash, Record, kernel, large_kernel, signed, span
from blockcast.kernels.hashing import GOLDEN, bucket, combine, odd_constants, scramble
from blockcast.kernels.structs import Struct
from blockcast.mixing.count_mixer import (
    ESCAPE,
    FEATURES,
    CountMixer,
    add_counts,
    add_rating,
    begin_mixing,
    finish_mixing,
    make_count_mixer,
    option_of,
    suggest,
    train,
)
from blockcast.mixing.count_table import (
    MOST_COUNT,
    NO_SLOT,
    count_value,
    entry_of,
    find_slot,
    make_count_table,
    prefetch_counts,
    total_of,
)
from blockcast.rollouts import LIKELIEST_STEP, TRUE_SAMPLE
from blockcast.sprites.config import SpriteConfig
from blockcast.sprites.dynamics.choosing import NOT_RESTING, choose_likeliest, draw_option
from blockcast.sprites.dynamics.habitat import (
    LONGEST_SPELL,
    WALL_REACH,
    Habitat,
    is_crowded,
    is_ever_present,
    is_habitable,
    make_habitat,
)
from blockcast.sprites.dynamics.variables import RATED, VARIABLES, read_scene
from blockcast.sprites.world import COLOURS, World, since

# A child is an object that appears, beside its parent or anywhere.
SEEN, DX, DY, SHAPE, CHILD, CHILD_Y, CHILD_X, CHILD_SHAPE, EDIT, ANY_STRIPE, STRIPE, STILL = range(
    12
)
LEARN = -1  # as a mode, in place of a kind of imagined step
# Stored. Weights come in sets: one for each role, and one for the hash of each colour.
ROLES, _COLOUR_SETS, _FEW_COLOUR_SETS = 12, 61, 29
_LITTLE_MEMORY = 1 << 23  # below which the weights would outweigh the counts
STRIPE_ROLE, FIRST_CONTACT_ROLE = 4, 5  # an object that touches another has a role apart
_SETTLERS = 2
_SETTLED, _SURE = (48, 0.997), (512, 0.9997)  # the least total, and share of it
_REGIMES = 8
_LEARN_BELOW = 0.995
_IMPLAUSIBLE = 1e-9  # scales the chance of an answer that would take a dream out of the habitat
_NAMES = VARIABLES.names or ()
_ALWAYS_ZERO = len(_NAMES)  # one more variable

_TERM = re.compile(r"(?P<name>[a-z_]+)(/(?P<divisor>\d+))?(%(?P<modulus>\d+))?")
_ALIASES = {"clock_4": "clock%4", "clock_16": "clock%16"}
TERM = fields(variable=np.uint32, shift=np.uint32, mask=np.int64, scale=np.uint64)
CONTEXT = fields(first_term=np.uint32, end_term=np.uint32, base=np.uint32, rates=np.uint32)
RATING = fields(hits=np.uint16, misses=np.uint16)
_ASKING = fields(
    mode=np.int64,
    role=np.int64,
    colour=np.int64,
    is_settled=np.int64,
    subject=np.uint64,
    walls=np.int64,
)


class Questions(Struct):
    terms: Array
    contexts: Array
    first_contexts: Array  # of each question
    table: Array
    ratings: Array
    mixer: CountMixer
    habitat: Habitat
    generator: Array
    # Scratch space.
    asking: Array
    variables: Array  # one record
    values: Array  # the same memory, by number
    keys: Array
    kin: Array  # how many objects of each colour there are, or soon will be
    spells: Array  # for how many steps each colour has had that many

    def contents(self) -> Contents:
        yield "counts", self.table
        yield "ratings", self.ratings
        yield "weights", self.mixer.weights
        yield from named("habitat", self.habitat.contents())


def make_questions(config: SpriteConfig, world: World, memory: int) -> Questions:
    own = config.objects
    assert own is not None
    places = (own.child_y + config.child_at, own.child_x + config.child_at)
    asked = [own.seen, config.dx, config.dy, config.shape, config.child]
    asked += [*places, own.child_shape, own.edit, own.any_stripe, own.stripe, own.still]
    terms: list[tuple[int, int, int]] = []
    contexts = []
    for context in (context for question in asked for context in question):
        words, first = context.split(), len(terms)
        terms += [_parse(word) for word in words if not word.startswith("-")]
        bases = [_parse(word[1:])[0] for word in words if word.startswith("-")]
        rates = any(_NAMES[term[0]] in RATED for term in terms[first:])
        contexts.append((first, len(terms), [*bases, _ALWAYS_ZERO][0], rates))
    scales, values = odd_constants(len(terms)), np.zeros(_ALWAYS_ZERO + 1, np.int64)
    features = FEATURES * len(contexts) + len(asked)
    colour_sets = _FEW_COLOUR_SETS if memory < _LITTLE_MEMORY else _COLOUR_SETS
    return Questions(
        terms=np.array([(*term, scale) for term, scale in zip(terms, scales, strict=True)], TERM),
        contexts=np.array(contexts, CONTEXT),
        first_contexts=np.cumsum([0, *map(len, asked)]),
        table=make_count_table(memory),
        ratings=np.zeros(memory // 4 // RATING.itemsize, RATING),
        mixer=make_count_mixer(ROLES + colour_sets, features, max(map(len, asked))),
        habitat=make_habitat(world),
        generator=np.zeros(1, np.uint64),
        asking=record(_ASKING),
        variables=values[:_ALWAYS_ZERO].view(VARIABLES),
        values=values,
        keys=np.zeros(len(contexts), np.uint64),
        kin=np.zeros(COLOURS, np.uint8),
        spells=np.zeros(COLOURS, np.uint8),
    )


def _parse(word: str) -> tuple[int, int, int]:
    match = _TERM.fullmatch(_ALIASES.get(word, word))
    if match is None or match["name"] not in _NAMES:
        raise ValueError(f"a context of an object can name no variable {word!r}")
    divisor, modulus = int(match["divisor"] or 1), int(match["modulus"] or 2**62)
    if divisor.bit_count() != 1 or modulus.bit_count() != 1 or max(divisor, modulus) > 2**62:
        raise ValueError(f"the numbers in {word!r} must be powers of two")
    return _NAMES.index(match["name"]), divisor.bit_length() - 1, modulus - 1


@kernel
def begin_questions(questions: Questions, world: World) -> None:
    """No variable keeps a value from an earlier step, or from a forecast."""
    questions.values[:] = 0
    read_scene(questions.variables[0], world)
    for colour, kin in enumerate(world.populations):
        questions.kin[colour] = kin.count
        questions.spells[colour] = since(world, kin.changed_at, LONGEST_SPELL)


@kernel
def address(questions: Questions, role: int, colour: int, identity: int) -> None:
    """Say whom the next questions are about."""
    asking = questions.asking[0]
    asking.subject = combine(identity, questions.variables[0].clock)
    asking.role, asking.colour = role, ROLES + colour % (len(questions.mixer.weights) - ROLES)


@large_kernel
def answer(questions: Questions, question: int, usual: int, truth: int) -> int:
    """Learn and return the truth, or else pick an answer. `usual` is that nothing changes."""
    count, mode = weigh(questions, question, usual), questions.asking[0].mode
    if mode == LEARN:
        _learn(questions, question, truth, count)
        return truth
    options = questions.mixer.options[ESCAPE + 1 : count]
    if len(options) == 1:
        return signed(options[0].value)
    if mode != TRUE_SAMPLE and question in (SEEN, DX, DY, SHAPE, CHILD, STRIPE):
        for option in options:
            if not _is_plausible(questions, question, signed(option.value)):
                option.probability *= _IMPLAUSIBLE
    if mode == LIKELIEST_STEP:
        return choose_likeliest(options, question in (DX, DY))
    luck = scramble(questions.generator[0] ^ questions.asking[0].subject)
    luck = combine(luck, question)
    questions.asking[0].subject += np.uint64(question == CHILD)  # it may be asked again
    cuts_tail = mode != TRUE_SAMPLE and question not in (SEEN, CHILD, EDIT, ANY_STRIPE, STILL)
    rests = question in (DX, DY, SHAPE) and questions.variables[0].rested > 0
    return draw_option(options, luck, cuts_tail, usual if rests else NOT_RESTING)


@kernel
def _is_plausible(questions: Questions, question: int, value: int) -> bool:
    now, habitat = questions.variables[0], questions.habitat
    if question == CHILD:
        colour = (value - 1) % COLOURS
        return value == 0 or not is_crowded(habitat, colour, signed(questions.kin[colour]) + 1)
    if question in (SHAPE, STRIPE):  # or a ball could become a paddle, or one row start a flash
        last = questions.first_contexts[question + 1] - 1
        return bool(not questions.contexts[last].rates or _rating(questions, last, value).hits)
    if question == SEEN:
        colour = now.colour % COLOURS
        return value == 1 or questions.kin[colour] > 1 or not is_ever_present(habitat, colour)
    if abs(value) <= WALL_REACH and questions.asking[0].walls >> value + WALL_REACH & 1:
        return False
    axis, place = signed(question == DY), now.y if question == DY else now.x
    return is_habitable(habitat, now.colour % COLOURS, axis, place + value)


@kernel
def _bit_length(number: int) -> int:
    length = 0
    while number >> length:
        length += 1
    return length


@large_kernel
def weigh(questions: Questions, question: int, usual: int) -> int:
    """Fill in the mixer's options, and count them."""
    first, end = questions.first_contexts[question], questions.first_contexts[question + 1]
    asking, mixer, keys = questions.asking[0], questions.mixer, questions.keys
    asking.is_settled = first < end and _settle(questions, question, first, end)
    if asking.is_settled:
        return ESCAPE + 2
    for context in range(first + _SETTLERS, end):
        keys[context] = _key(questions, context)
        prefetch_counts(questions.table, keys[context])
    begin_mixing(mixer, asking.role, asking.colour)
    suggest(mixer, usual, FEATURES * len(keys) + question)
    for context in range(first, end):
        if not questions.contexts[context].rates:
            base = _base(questions, context)
            add_counts(mixer, questions.table, keys[context], base, FEATURES * context)
    for context in range(first, end):
        for option in range(ESCAPE + 1, mixer.sizes[0].options * questions.contexts[context].rates):
            rating = _rating(questions, context, signed(mixer.options[option].value))
            add_rating(
                mixer, option, signed(rating.hits), signed(rating.misses), FEATURES * context
            )
    return finish_mixing(mixer)


@kernel
def _settle(questions: Questions, question: int, first: int, end: int) -> bool:
    """One of the first two contexts decides alone if it hardly errs, unless the last rates it 0."""
    table, option = questions.table, questions.mixer.options[ESCAPE + 1]
    for context in range(first, min(first + _SETTLERS, end)):
        questions.keys[context] = _key(questions, context)
        prefetch_counts(table, questions.keys[context])
    for context in range(first, min(first + _SETTLERS, end)):
        slot = find_slot(table, questions.keys[context])
        if slot == NO_SLOT:
            continue
        (value, count), total = entry_of(table, slot, 0), total_of(table, slot)
        # The second is so general that a rare event would be lost in it. Most rare edits are noise.
        least, share = _SURE if context > first and question != EDIT else _SETTLED
        if total >= least and count >= share * total:
            option.value = value + _base(questions, context)
            option.probability = count / (total + 0.2)
            is_rated = questions.contexts[end - 1].rates
            return bool(not is_rated or _rating(questions, end - 1, signed(option.value)).hits)
    return False


@kernel
def _learn(questions: Questions, question: int, truth: int, count: int) -> None:
    first, end = questions.first_contexts[question], questions.first_contexts[question + 1]
    mixer, keys, is_settled = questions.mixer, questions.keys, questions.asking[0].is_settled
    if not is_settled:
        option = option_of(mixer, truth)
        if mixer.options[option].probability < _LEARN_BELOW:
            train(mixer, option)
    is_routine = is_settled and mixer.options[ESCAPE + 1].value == truth
    for context in range(first, end):
        if questions.contexts[context].rates:
            _count_rating(_rating(questions, context, truth), True)
            for other in mixer.options[ESCAPE + 1 : count]:
                if other.value != truth:
                    _count_rating(_rating(questions, context, signed(other.value)), False)
        elif context < first + _SETTLERS or not is_routine:
            key = (
                keys[context]
                if context < first + _SETTLERS or not is_settled
                else _key(questions, context)
            )
            count_value(questions.table, key, truth - _base(questions, context))


@large_kernel
def _rating(questions: Questions, context: int, value: int) -> Record:
    now = questions.variables[0]
    now.answer, now.landing_x, now.landing_y = value, now.x + value, now.y + value
    colour = (value - 1) % COLOURS
    now.child_kin, now.child_spell = questions.kin[colour], questions.spells[colour]
    now.child_era = _bit_length(now.child_spell)
    return questions.ratings[bucket(_key(questions, context), len(questions.ratings))]


@kernel
def _count_rating(rating: Record, is_hit: bool) -> None:
    if rating.hits + rating.misses >= MOST_COUNT:
        rating.hits -= rating.hits // 2
        rating.misses -= rating.misses // 2
    rating.hits += is_hit
    rating.misses += not is_hit


@kernel
def _key(questions: Questions, context: int) -> Hash:
    bounds = questions.contexts[np.uint64(context)]
    # Each regime is counted apart, or the many lessons of flight would drown the few of contact.
    regime = 0 if bounds.rates else questions.variables[0].regime
    key = np.uint64(_REGIMES * context + regime + 1) * GOLDEN
    for index in span(bounds.first_term, bounds.end_term):
        term = questions.terms[index]
        key += np.uint64(questions.values[term.variable] >> term.shift & term.mask) * term.scale
    return scramble(key)


@kernel
def _base(questions: Questions, context: int) -> int:
    return signed(questions.values[questions.contexts[np.uint64(context)].base])
