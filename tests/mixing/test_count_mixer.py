"""The count table and its mixer, beside versions made of dicts."""

from collections import Counter, defaultdict

import numpy as np
import pytest

from blockcast.kernels.compiled import entry_kernel
from blockcast.kernels.hashing import scramble
from blockcast.mixing import count_mixer, count_table


@entry_kernel
def predict_then_learn(mixer, table, contexts, value):
    count_mixer.begin_mixing(mixer, 0, 1)
    count_mixer.suggest(mixer, 0, len(contexts) * count_mixer.FEATURES)
    for index, context in enumerate(contexts):
        count_mixer.add_counts(
            mixer, table, scramble(context), 0, index * count_mixer.FEATURES, 0.0
        )
    count = count_mixer.finish_mixing(mixer)
    count_mixer.train(mixer, count_mixer.option_of(mixer, value))
    for context in contexts:
        count_table.count_value(table, scramble(context), value)
    return count


@entry_kernel
def find_option(mixer, value):
    return count_mixer.option_of(mixer, value)


def make(contexts):
    features = contexts * count_mixer.FEATURES + 1
    return count_mixer.make_count_mixer(2, features, contexts), count_table.make_count_table(
        1 << 20
    )


def test_untrained_chances_are_a_softmax_of_the_logarithms_of_counts():
    (mixer, table), rng, counts = make(2), np.random.default_rng(0), defaultdict(Counter)
    for _ in range(500):
        contexts, value = rng.integers(5, size=2) + np.array([1, 10]), int(rng.integers(-2, 3))
        mixer.weights[:] = 0
        count = predict_then_learn(mixer, table, contexts, value)
        odds = {
            option: np.prod([(1 + counts[context][option] / 0.4) ** 0.2 for context in contexts])
            for option in {0}.union(*(counts[context] for context in contexts))
        }
        expected = {option: odd / (1 + sum(odds.values())) for option, odd in odds.items()}
        found = dict(mixer.options[1:count][["value", "probability"]].tolist())
        assert found == pytest.approx(expected, rel=1e-4)
        for context in contexts:
            counts[context][value] += 1


def test_it_learns_a_rare_events_rate_whichever_answer_came_last():
    (mixer, table), rng, chances = make(2), np.random.default_rng(0), defaultdict(list)
    last = 0
    for time in range(20_000):
        value = int(rng.random() < (0.5 if last else 0.02))  # rare, and in bursts
        predict_then_learn(mixer, table, np.array([1, 10 + rng.integers(3)]), value)
        chances[last] += [1 - mixer.options[1]["probability"]] * (time > 10_000)
        last = value
    assert np.mean(chances[0]) == pytest.approx(0.02 / 0.52, rel=0.3)
    assert np.mean(chances[1]) < 2 * np.mean(chances[0])  # the last answer would make it 13 times


def test_each_value_gets_one_option_until_there_is_no_room():
    (mixer, table), rng, counts = make(8), np.random.default_rng(0), set()
    for _ in range(400):
        contexts, value = rng.permutation(40)[: rng.integers(1, 9)], int(rng.integers(-60, 60))
        count = predict_then_learn(mixer, table, contexts, value)
        values = mixer.options["value"][1:count].tolist()
        assert len(set(values)) == len(values)
        assert [find_option(mixer, each) for each in values] == [*range(1, count)]
        assert value in values or find_option(mixer, value) == count_mixer.ESCAPE
        counts.add(count)
    assert min(counts) < 16 < 32 < max(counts) <= count_mixer.MOST_OPTIONS
