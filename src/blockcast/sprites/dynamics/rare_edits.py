"""Drawing the rare edits of a coherent dream, which would otherwise take much of its time.

Where there are many candidates, each that is not expected now is asked about in one step of n, with
n times the chance. So it keeps its rate, unless a later context knew exactly when it would come.
"""

from blockcast.kernels.compiled import kernel
from blockcast.kernels.hashing import bucket, combine
from blockcast.mixing.count_mixer import ESCAPE
from blockcast.mixing.count_table import ENTRIES, NO_SLOT, entry_of, find_slot, total_of
from blockcast.sprites.dynamics.answering import answer, pick
from blockcast.sprites.dynamics.groups import EDIT
from blockcast.sprites.dynamics.questions import Questions, base_of, key_of
from blockcast.sprites.dynamics.weighing import weigh

_CANDIDATES_A_TURN, _MOST_TURNS = 8, 8
_RARE = 32  # trials for each time that it happens


@kernel
def draw_quiet_edit(questions: Questions, candidates: int) -> bool:
    """Whether the edit that the questions are about happens."""
    turns = min(1 + candidates // _CANDIDATES_A_TURN, _MOST_TURNS)
    if turns == 1 or not _is_unexpected(questions):
        return answer(questions, EDIT, 0, 0) == 1
    if bucket(combine(questions.generator[0], questions.asking[0].subject), turns):
        return False
    count = weigh(questions, EDIT, 0)
    if count > ESCAPE + 2:
        stays, happens = questions.mixer.options[ESCAPE + 1], questions.mixer.options[ESCAPE + 2]
        total = stays.probability + happens.probability
        happens.probability = min(turns * happens.probability, total)
        stays.probability = total - happens.probability
    return pick(questions, EDIT, 0, count) == 1


@kernel
def _is_unexpected(questions: Questions) -> bool:
    """It is rare in the second context, which is the most general, and unknown in the first."""
    first = questions.first_contexts[EDIT]
    if first + 1 >= questions.first_contexts[EDIT + 1]:
        return False
    times, trials = _count_times(questions, first + 1)
    return (times + 1) * _RARE < trials and _count_times(questions, first)[0] == 0


@kernel
def _count_times(questions: Questions, context: int) -> tuple[int, int]:
    """How often it has happened in a context, and in how many trials."""
    slot = find_slot(questions.table, key_of(questions, context))
    if slot == NO_SLOT:
        return 0, 0
    times = 0
    for rank in range(ENTRIES):
        value, count = entry_of(questions.table, slot, rank)
        times += count * (value + base_of(questions, context) == 1)
    return times, total_of(questions.table, slot)
