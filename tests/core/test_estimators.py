"""The recall table, gate, ballot and escapes, each beside a version made of dicts."""

import math
from collections import Counter, defaultdict

import numpy as np
import pytest

from blockcast.compiled import entry_kernel
from blockcast.estimators import ballot as ballots
from blockcast.estimators import gate as gates
from blockcast.estimators import recall as recalls
from blockcast.screen import escapes


@entry_kernel
def recall_then_remember(recall, key, value):
    recalls.grow_if_crowded(recall)
    known = recalls.look_up(recall, key)
    recalls.remember(recall, key, value)
    return known


@entry_kernel
def pass_gate(gate, recall, keys, outcome):
    favourite, case = gates.consult(gate, recall, keys, 0, 1)
    miss = gates.miss_chance(gate, case)
    gates.learn_case(gate, case, outcome != favourite)
    for key in keys:
        recalls.remember(recall, key, outcome)
    return favourite, case, miss


@entry_kernel
def vote_then_learn(ballot, choices, features, outcome):
    for voter in range(len(choices)):
        ballots.cast(ballot, voter, choices[voter], features[voter])
    ballots.tally(ballot, len(choices))
    ballot.choices[outcome].credit = 1.0
    ballots.learn_votes(ballot, len(choices))


@entry_kernel
def vote_with_handicap(ballot, choices, handicapped, factor):
    for voter in range(len(choices)):
        ballots.cast(ballot, voter, choices[voter], voter)
    ballots.tally(ballot, len(choices))
    ballots.handicap(ballot, handicapped, factor)


@entry_kernel
def predict_then_learn_escape(table, above, colour):
    chance = escapes.escape_chance(table, above, colour)
    escapes.learn_escape(table, above, colour)
    return chance


class SlowSlot:
    def __init__(self, value):
        self.value, self.hits = value, []

    def remember(self, value):
        was_steady = ([True, *self.hits])[-2:] == [True, True]
        self.hits.append(value == self.value)
        if not was_steady:
            self.value = value

    def grade(self):
        run = len(self.hits) if all(self.hits) else self.hits[::-1].index(False)
        if run < 7:
            return int("1" + "".join("01"[hit] for hit in self.hits[-6:]), 2)
        return recalls.LONG_RUN + int(2 * math.log2(run - 6))


def test_recall_matches_a_dict_while_nothing_collides():
    rng = np.random.default_rng(0)
    recall, slow = recalls.make_recall(recalls.SYMBOL_SLOT, 10**7), {}
    keys, noise = rng.integers(2**32, size=40).tolist(), rng.random(40) ** 4
    for which in rng.integers(40, size=10_000):
        key, value = keys[which], int(rng.integers(3)) if rng.random() < noise[which] else 7
        recalled, grade = recall_then_remember(recall, key, value)
        if key in slow:
            assert (recalled, grade) == (slow[key].value, slow[key].grade())
            slow[key].remember(value)
        else:
            assert grade == 0
            slow[key] = SlowSlot(value)


def test_recall_keeps_what_it_knows_as_it_grows():
    keys = np.random.default_rng(1).integers(2**32, size=200_000).tolist()
    recall = recalls.make_recall(recalls.SYMBOL_SLOT, 10**8)
    for key in keys[:500] * 3 + keys[500:]:
        recall_then_remember(recall, key, key % 1000)
    assert recall.sizes["bits"][0] > 17
    kept = [recall_then_remember(recall, key, 0) == (key % 1000, 0b111) for key in keys[:500]]
    assert all(kept)


def test_a_gate_settles_only_on_cases_that_rarely_miss():
    rng = np.random.default_rng(2)
    gate = gates.make_gate(gates.GateConfig(contexts=2, miss_rate=0.02), 2)
    recall, past = recalls.make_recall(recalls.SYMBOL_SLOT, 10**7), defaultdict(list)
    settled = defaultdict(int)
    for noisy in rng.integers(2, size=3000):
        keys = np.array([0x1234_5678, 0x8765_4321], np.uint32) + np.uint32(noisy << 20)
        outcome = int(rng.integers(2)) if noisy else 5 + (rng.random() < 0.002)
        favourite, case, miss = pass_gate(gate, recall, keys, outcome)
        misses, trials = sum(past[case]), len(past[case])
        assert miss == ((misses + 0.5) / trials if misses + 1 < 0.02 * trials else 1)
        past[case].append(favourite != outcome)
        settled[noisy] += miss < 1 and favourite == 5
    assert settled[0] > 1000
    assert settled[1] == 0


def test_a_ballot_is_a_softmax_trained_by_adagrad():
    rng = np.random.default_rng(3)
    config = ballots.BallotConfig(rate=0.3, damping=0.2, learn_below=1.0)
    ballot = ballots.make_ballot(config, voters=4, choices=6, features=12)
    values, energies = defaultdict(float), defaultdict(float)
    for _ in range(500):
        choices, features = rng.integers(6, size=4), rng.integers(3, size=4) + np.arange(0, 12, 3)
        outcome = choices[0 if rng.random() < 0.7 else 3]
        weights = {
            choice: [*features[choices == choice], tuple(choices == choice)] for choice in choices
        }
        odds = {
            choice: math.exp(sum(map(values.__getitem__, weights[choice]))) for choice in weights
        }
        shares = [odds.get(choice, 0) / sum(odds.values()) for choice in range(6)]

        vote_then_learn(ballot, choices, features, outcome)
        assert ballot.choices["share"] == pytest.approx(shares, rel=1e-4)
        for choice in weights:
            gradient = (choice == outcome) - shares[choice]
            for weight in weights[choice]:
                energies[weight] += gradient**2
                values[weight] += 0.3 * gradient / math.sqrt(energies[weight] + 0.2)


def test_a_handicap_scales_the_odds_of_one_choice():
    config = ballots.BallotConfig(rate=0.3, damping=0.2, learn_below=1.0)
    ballot = ballots.make_ballot(config, voters=3, choices=4, features=3)
    ballot.weights["value"] = np.log([2, 3, 5])
    vote_with_handicap(ballot, np.array([0, 1, 3]), 3, 0.2)
    assert ballot.choices["share"] == pytest.approx(np.array([2, 3, 0, 1]) / 6)


def test_escapes_lean_on_the_counts_of_all_colours():
    rng = np.random.default_rng(4)
    table, pairs, colours, lean = escapes.make_escapes(), defaultdict(Counter), Counter(), 4.0

    def slow(above, colour, lean):
        overall = (colours[colour] + 1 / 16) / (colours.total() + 256 / 16)
        return (pairs[above][colour] + lean * overall) / (pairs[above].total() + lean)

    for above in rng.integers(5, size=500):
        colour = above + 1 if rng.random() < 0.8 else rng.integers(256)
        chance = slow(above, colour, lean)
        assert predict_then_learn_escape(table, above, colour) == pytest.approx(chance, rel=1e-4)
        slope = math.log(slow(above, colour, lean * math.exp(1e-6)) / chance) / 1e-6
        lean *= math.exp(0.05 * slope)
        pairs[above][colour] += 1
        colours[colour] += 1
