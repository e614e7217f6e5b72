"""The probabilities of a question's answers, from its contexts and its forest."""

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed, span
from blockcast.kernels.intrinsics import prefetch
from blockcast.mixing.count_mixer import (
    ESCAPE,
    FEATURES,
    add_chance,
    add_counts,
    add_rating,
    begin_mixing,
    finish_mixing,
    option_of,
    propose,
    suggest,
    train,
)
from blockcast.mixing.count_table import (
    MOST_COUNT,
    NO_SLOT,
    count_value,
    entry_of,
    find_slot,
    prefetch_counts,
    total_of,
)
from blockcast.mixing.forest import (
    MOST_VALUE,
    class_of,
    is_grown,
    predict_classes,
)
from blockcast.mixing.forest_growth import learn_sample
from blockcast.sprites.dynamics.groups import (
    AVATARS,
    CHILD,
    DX,
    DY,
    EDIT,
    FORESTS,
    NO_FOREST,
    REPAINTS,
    SCROLLS,
    SHAPE,
)
from blockcast.sprites.dynamics.questions import (
    Questions,
    assume_answer,
    base_of,
    key_of,
    place_of_rating,
    rating_of,
)
from blockcast.sprites.world.shapes import known_shape

# Stored.
_SETTLERS = 2
_MOST_CHANCE = 0.9995  # that a forest can give alone
_LEAST_PROPOSED = 0.02  # the chance of an answer that a forest puts forward
_LEARN_BELOW = 0.995
_HEIGHT_SCALE = 23  # a prime, so that like sizes have different labels
_LEAST_TRIALS = 256  # of an answer that is given up


@large_kernel
def weigh(questions: Questions, question: int, usual: int) -> int:
    """Fill in the mixer's options, and count them."""
    first, end = questions.first_contexts[question], questions.first_contexts[question + 1]
    asking, mixer, keys = questions.asking[0], questions.mixer, questions.keys
    asking.is_settled = first < end and _settle(questions, question, first, end)
    forest, forests = FORESTS[asking.group, question], len(questions.forests.sizes)
    if asking.is_settled or forest >= forests or questions.variables[0].is_cut:
        forest = NO_FOREST
    asking.forest = forest
    if forest != NO_FOREST:
        read_sample(questions, questions.forests.sample)
    has_forest = forest != NO_FOREST and is_grown(questions.forests, forest)
    if has_forest:
        predict_classes(questions.forests, forest, questions.forests.sample)
        asking.is_settled = first < end and _settle_by_forest(questions, question, forest)
    if asking.is_settled:
        return ESCAPE + 2
    for context in range(first + _SETTLERS, end):
        keys[context] = key_of(questions, context)
        prefetch_counts(questions.table, keys[context])
    least_share = questions.gate[0].least_share * (question in (DX, DY, SHAPE))
    begin_mixing(mixer, asking.role, asking.colour)
    suggest(mixer, usual, FEATURES * (len(keys) + forests) + question)
    for context in range(first, end):
        if not questions.contexts[context].rates:
            base = base_of(questions, context)
            add_counts(mixer, questions.table, keys[context], base, FEATURES * context, least_share)
    if has_forest:
        _add_forest(questions, question, forest)
    _add_ratings(questions, first, end)
    return finish_mixing(mixer)


@kernel
def learn_answer(questions: Questions, question: int, truth: int, count: int) -> None:
    first, end = questions.first_contexts[question], questions.first_contexts[question + 1]
    mixer, keys, is_settled = questions.mixer, questions.keys, questions.asking[0].is_settled
    if not is_settled:
        option = option_of(mixer, truth)
        if mixer.options[option].probability < _LEARN_BELOW:
            train(mixer, option)
    forest = questions.asking[0].forest
    if forest != NO_FOREST:
        learn_sample(
            questions.forests, forest, questions.forests.sample, _label(questions, question, truth)
        )
    is_routine = is_settled and mixer.options[ESCAPE + 1].value == truth
    for context in range(first, end):
        if questions.contexts[context].rates:
            _count_rating(rating_of(questions, context, truth), True)
            for option in span(ESCAPE + 1, count):
                other = signed(mixer.options[option].value)
                if other != truth and is_settled:
                    _count_rating(rating_of(questions, context, other), False)
                elif other != truth:
                    place = questions.places[end - 1 - context, option]
                    _count_rating(questions.ratings[place], False)
        elif context < first + _SETTLERS or not is_routine:
            key = (
                keys[context]
                if context < first + _SETTLERS or not is_settled
                else key_of(questions, context)
            )
            count_value(questions.table, key, truth - base_of(questions, context))


@kernel
def count_trials(questions: Questions, question: int) -> int:
    """How often the question has been asked in its second context, which is the most general."""
    context, table = questions.first_contexts[question] + 1, questions.table
    has_second = context < questions.first_contexts[question + 1]
    slot = find_slot(table, key_of(questions, context)) if has_second else NO_SLOT
    return 0 if slot == NO_SLOT else total_of(table, slot)


@kernel
def is_hopeless(questions: Questions, question: int, value: int) -> bool:
    """Whether the second context of the question just asked has all but never had this answer."""
    context, table = questions.first_contexts[question] + 1, questions.table
    has_second = context < questions.first_contexts[question + 1]
    slot = find_slot(table, questions.keys[context]) if has_second else NO_SLOT
    if slot == NO_SLOT or total_of(table, slot) < _LEAST_TRIALS:
        return False
    latest, count = entry_of(table, slot, 0)
    return bool(latest != value and count >= questions.gate[0].first_share * total_of(table, slot))


@large_kernel
def read_sample(questions: Questions, sample: Array) -> None:
    """The low byte of each variable that the subject's forests split on."""
    group, sample[:] = questions.asking[0].group, 0
    splits = questions.scroll_splits if group == SCROLLS else questions.object_splits
    splits = questions.repaint_splits if group == REPAINTS else splits
    for column, term in enumerate(questions.avatar_splits if group == AVATARS else splits):
        sample[column] = questions.values[term.variable] >> term.shift & term.mask


@kernel
def _settle(questions: Questions, question: int, first: int, end: int) -> bool:
    """One of the first two contexts decides alone if it hardly errs, unless the last rates it 0."""
    table, option = questions.table, questions.mixer.options[ESCAPE + 1]
    for context in range(first, min(first + _SETTLERS, end)):
        questions.keys[context] = key_of(questions, context)
        prefetch_counts(table, questions.keys[context])
    for context in range(first, min(first + _SETTLERS, end)):
        slot = find_slot(table, questions.keys[context])
        if slot == NO_SLOT:
            continue
        (value, count), total = entry_of(table, slot, 0), total_of(table, slot)
        gate, is_strict = questions.gate[0], context > first and question != EDIT  # mostly noise
        least = gate.second_count if is_strict else gate.first_count
        share = gate.second_share if is_strict else gate.first_share
        if total >= least and count >= share * total:
            option.value = value + base_of(questions, context)
            option.probability = count / (total + 0.2)
            is_rated = questions.contexts[end - 1].rates
            return bool(not is_rated or rating_of(questions, end - 1, signed(option.value)).hits)
    return False


@kernel
def _settle_by_forest(questions: Questions, question: int, forest: int) -> bool:
    """A sure forest decides alone, unless the first context has seen otherwise since it grew."""
    forests, option, likeliest = questions.forests, questions.mixer.options[ESCAPE + 1], 0
    chances, first = forests.prediction[0], questions.first_contexts[question]
    for index in range(forests.sizes[forest].classes):
        likeliest = index if chances[index] > chances[likeliest] else likeliest
    sure = questions.gate[0].birth_chance if question == CHILD else questions.gate[0].forest_chance
    if question == SHAPE or chances[likeliest] < sure:
        return False
    option.value, option.probability = (
        forests.values[forest, likeliest],
        min(chances[likeliest], _MOST_CHANCE),
    )
    slot = find_slot(questions.table, questions.keys[first])
    if slot == NO_SLOT:
        return True
    return bool(entry_of(questions.table, slot, 0)[0] + base_of(questions, first) == option.value)


@large_kernel
def _add_forest(questions: Questions, question: int, forest: int) -> None:
    forests, mixer = questions.forests, questions.mixer
    chances = forests.prediction[0]
    for index in range(forests.sizes[forest].classes * (question != SHAPE)):
        if chances[index] >= _LEAST_PROPOSED:
            propose(mixer, signed(forests.values[forest, index]))
    for option in range(ESCAPE + 1, mixer.sizes[0].options):
        label = _label(questions, question, signed(mixer.options[option].value))
        chance = chances[class_of(forests, forest, label)]
        add_chance(mixer, option, chance, FEATURES * (len(questions.keys) + forest))


@kernel
def _label(questions: Questions, question: int, value: int) -> int:
    """There are too many shapes for a forest, which predicts a hash of their sizes."""
    if question != SHAPE:
        return value
    shape = questions.shapes.entries[known_shape(questions.shapes, value)]
    height = shape.height * questions.forests_see_heights
    return signed(shape.width + _HEIGHT_SCALE * height) % MOST_VALUE


@large_kernel
def _add_ratings(questions: Questions, first: int, end: int) -> None:
    """All are fetched before any is read."""
    mixer, places, count = questions.mixer, questions.places, questions.mixer.sizes[0].options
    while first < end and not questions.contexts[first].rates:
        first += 1
    for option in span(ESCAPE + 1, count if first < end else 0):
        assume_answer(questions, signed(mixer.options[option].value))
        for context in span(first, end):
            place = place_of_rating(questions, signed(context))
            places[end - 1 - signed(context), option] = place
            prefetch(questions.ratings, place)
    for context in span(first, end):
        for option in span(ESCAPE + 1, count if questions.contexts[context].rates else 0):
            rating = questions.ratings[places[end - 1 - signed(context), option]]
            feature = FEATURES * signed(context)
            add_rating(mixer, signed(option), signed(rating.hits), signed(rating.misses), feature)


@kernel
def _count_rating(rating: Record, is_hit: bool) -> None:
    if rating.hits + rating.misses >= MOST_COUNT:
        rating.hits -= rating.hits // 2
        rating.misses -= rating.misses // 2
    rating.hits += is_hit
    rating.misses += not is_hit
