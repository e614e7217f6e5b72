import numpy as np
import pytest
from scipy.special import expit, softmax

from blockcast.kernels.compiled import entry_kernel
from blockcast.kernels.random import LIKELIEST
from blockcast.mixing import outcomes as module
from blockcast.mixing.outcomes import (
    END,
    MAX_SIZES,
    draw_outcome,
    learn_outcome,
    make_outcomes,
    predict_outcome,
)
from blockcast.screen.dreams.outcomes import learn_last_step, make_outcome_reader
from blockcast.screen.frames import history as screen


@entry_kernel
def predict_then_learn(outcomes, features, reward, ended, generator):
    mean, sign = predict_outcome(outcomes, features)
    end_chance, drawn = outcomes.chances[END], draw_outcome(outcomes, generator)
    learn_outcome(outcomes, features, reward, ended)
    return mean, sign, end_chance, drawn


def test_the_regressions_match_their_equations():
    outcomes, rng, generator = make_outcomes(4096), np.random.default_rng(0), np.ones(1, np.uint64)
    sizes, weights, squared_gradients = [0.0], np.zeros((64, 4)), np.zeros(64)

    def chances(features):
        scores = weights[features].sum(axis=0) + np.array([0, 1, 1, 1]) * module.PRIOR_SCORE
        return softmax(scores[: len(sizes)]), expit(scores[3])

    for _ in range(300):
        features = rng.choice(64, 5, replace=False).astype(np.uint32)
        reward, ended = rng.choice([0, 0, -1, 2.5]), bool(rng.random() < 0.2)
        by_size, end_chance = chances(features)
        got = predict_then_learn(outcomes, features, reward, ended, generator)
        assert got[:3] == pytest.approx(
            (by_size @ sizes, by_size @ np.sign(sizes), end_chance), abs=1e-4
        )

        sizes += [reward] * (reward not in sizes)
        by_size, end_chance = chances(features)
        gradient = np.zeros(4)
        gradient[: len(sizes)], gradient[3] = by_size - np.equal(sizes, reward), end_chance - ended
        squared_gradients[features] += gradient[sizes.index(reward)] ** 2 + gradient[3] ** 2
        steps = module._RATE / np.sqrt((squared_gradients[features] + module._DAMPING) * 5)
        weights[features] -= steps[:, None] * gradient


def test_a_table_for_ends_alone_predicts_as_a_whole_one():
    outcomes, ends = make_outcomes(4096), make_outcomes(512, ends_only=True)
    rng = np.random.default_rng(0)
    for _ in range(300):
        features = rng.integers(1000, size=5, dtype=np.uint32)
        ended = bool(features[0] % 4 == 0)
        expected = predict_then_learn(outcomes, features, 0.0, ended, LIKELIEST)[2]
        assert predict_then_learn(ends, features, 0.0, ended, LIKELIEST)[2] == expected


def test_draws_follow_the_frequencies():
    outcomes, rng, generator = make_outcomes(4096), np.random.default_rng(0), np.ones(1, np.uint64)
    features = np.arange(4, dtype=np.uint32)
    draws = [
        predict_then_learn(outcomes, features, reward, bool(rng.random() < 0.25), generator)[3]
        for reward in rng.choice([0.0, 3.0, -2.0], 6000, p=[0.6, 0.3, 0.1])
    ]
    rewards, ends = np.transpose(draws)
    shares = [np.mean(rewards == 3), np.mean(rewards == -2), ends.mean()]
    assert shares == pytest.approx([0.3, 0.1, 0.25], abs=0.03)


def test_sizes_beyond_the_limit_count_as_the_nearest_and_move_none():
    outcomes, generator = make_outcomes(4096), np.ones(1, np.uint64)
    for reward in [*range(10, 10 * MAX_SIZES, 10), 22, 1, -999_500]:
        predict_then_learn(outcomes, np.zeros(1, np.uint32), float(reward), False, generator)
    assert outcomes.sizes[:4].tolist() == [(0, 2), (10, 2), (20, 2), (30, 1)]


@pytest.mark.parametrize("sizes", [1, MAX_SIZES - 2, MAX_SIZES + 5])
def test_a_score_that_rolls_over_spoils_no_other_reward(sizes):
    outcomes, generator = make_outcomes(4096), np.ones(1, np.uint64)
    usual, rare = np.zeros(1, np.uint32), np.ones(1, np.uint32)
    for reward in [*range(10, 10 * sizes + 1, 10), -999_500]:
        predict_then_learn(outcomes, rare, float(reward), False, generator)
    for _ in range(500):
        mean, _, _, drawn = predict_then_learn(outcomes, usual, 10.0, False, generator)
    assert drawn[0] == 10
    assert mean == pytest.approx(10, abs=1)


def test_a_screens_features_are_its_changes_and_for_an_end_its_still_blocks():
    history, rng = screen.make_history(32, 48), np.random.default_rng(0)
    frame, has_changed = history.screen(screen.INCOMING), np.zeros((2, 3), bool)
    screen.start_episode(history)
    for time in range(1, 12):
        changed = rng.random((2, 3)) < 0.2
        frame[::16, ::16][changed] = 6 * time + np.arange(changed.sum())
        has_changed |= changed
        screen.observe_frame(history, 5)
        reader = make_outcome_reader(history, 1 << 23)
        learn_last_step(reader, history.grid, 1.0, True)
        for_reward = reader.rewards.weights.any(axis=1).sum()
        for_end = np.count_nonzero(reader.ends.weights[:, 0])
        assert for_reward == 4 * changed.sum() + 4
        assert for_end - for_reward == 2 * (has_changed & ~changed).sum()
