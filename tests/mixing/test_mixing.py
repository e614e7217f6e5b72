"""The context table, gate, mixer and escapes, each beside a version made of dicts."""

import math
from collections import Counter, defaultdict

import numpy as np
import pytest
from scipy.special import softmax

from blockcast.kernels.compiled import entry_kernel
from blockcast.mixing import context_table as tables
from blockcast.mixing import gate as gates
from blockcast.mixing import mixer as mixers
from blockcast.screen.pixels import escapes


@entry_kernel
def look_up_then_remember(table, key, value):
    tables.grow_if_crowded(table)
    known = tables.look_up(table, key)
    tables.remember(table, key, value)
    return known


@entry_kernel
def pass_gate(gate, table, keys, outcome):
    prediction, case = gates.consult(gate, table, keys, 0, 1)
    miss = gates.miss_chance(gate, case, 1.0)
    gates.learn_case(gate, case, outcome != prediction)
    for key in keys:
        tables.remember(table, key, outcome)
    return prediction, case, miss


@entry_kernel
def mix_then_learn(mixer, choices, features, outcome):
    for source in range(len(choices)):
        mixers.set_input(mixer, source, choices[source], features[source])
    mixers.mix_inputs(mixer, len(choices))
    mixer.choices[outcome].responsibility = 1.0
    mixers.learn_inputs(mixer, len(choices))


@entry_kernel
def mix_and_scale_odds(mixer, choices, scaled, factor):
    for source in range(len(choices)):
        mixers.set_input(mixer, source, choices[source], source)
    mixers.mix_inputs(mixer, len(choices))
    mixers.scale_odds(mixer, scaled, factor)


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

    def bit_history(self):
        run = len(self.hits) if all(self.hits) else self.hits[::-1].index(False)
        if run < 7:
            return int("1" + "".join("01"[hit] for hit in self.hits[-6:]), 2)
        return tables.LONG_RUN + int(2 * math.log2(run - 6))


def test_the_context_table_matches_a_dict_while_nothing_collides():
    rng = np.random.default_rng(0)
    table, slow = tables.make_context_table(tables.SYMBOL_SLOT, 10**7), {}
    keys, noise = rng.integers(2**32, size=40).tolist(), rng.random(40) ** 4
    for which in rng.integers(40, size=10_000):
        key, value = keys[which], int(rng.integers(3)) if rng.random() < noise[which] else 7
        recalled, bit_history = look_up_then_remember(table, key, value)
        if key in slow:
            assert (recalled, bit_history) == (slow[key].value, slow[key].bit_history())
            slow[key].remember(value)
        else:
            assert bit_history == 0
            slow[key] = SlowSlot(value)


def test_the_context_table_keeps_what_it_knows_as_it_grows():
    keys = np.random.default_rng(1).integers(2**32, size=200_000).tolist()
    table = tables.make_context_table(tables.SYMBOL_SLOT, 10**8)
    for key in keys[:500] * 3 + keys[500:]:
        look_up_then_remember(table, key, key % 1000)
    assert table.sizes["bits"][0] > 17
    kept = [look_up_then_remember(table, key, 0) == (key % 1000, 0b111) for key in keys[:500]]
    assert all(kept)


@pytest.mark.parametrize("margin", [1, 2])
def test_a_gate_settles_only_on_cases_that_rarely_miss(margin):
    rng = np.random.default_rng(2)
    gate = gates.make_gate(gates.GateConfig(contexts=2, miss_rate=0.02, margin=margin), 2)
    table, past = tables.make_context_table(tables.SYMBOL_SLOT, 10**7), defaultdict(list)
    settled = defaultdict(int)
    for noisy in rng.integers(2, size=3000):
        keys = np.array([0x1234_5678, 0x8765_4321], np.uint32) + np.uint32(noisy << 20)
        outcome = int(rng.integers(2)) if noisy else 5 + (rng.random() < 0.002)
        prediction, case, miss = pass_gate(gate, table, keys, outcome)
        misses, trials = sum(past[case]), len(past[case])
        assert miss == ((misses + 0.5) / trials if misses + margin < 0.02 * trials else 1)
        past[case].append(prediction != outcome)
        settled[noisy] += miss < 1 and prediction == 5
    assert settled[0] > 1000
    assert settled[1] == 0


@pytest.mark.parametrize("contexts", [1, 2, 3])
def test_a_gate_follows_its_most_trusted_context_and_notes_who_dissents(contexts):
    rng = np.random.default_rng(6)
    gate = gates.make_gate(gates.GateConfig(contexts=contexts, miss_rate=0.02), contexts)
    table, slots = tables.make_context_table(tables.SYMBOL_SLOT, 10**7), {}
    pool = rng.integers(2**32, size=30, dtype=np.uint32)
    for _ in range(2000):
        keys, outcome = rng.choice(pool, contexts, replace=False), int(rng.random() < 0.3)
        values = [slots[key].value if key in slots else None for key in keys]
        trust = [int(gate.trust[slots[key].bit_history()]) if key in slots else 0 for key in keys]
        prediction = values[np.argmax(trust)] if any(trust) else gates.NO_PREDICTION
        levels = [t if v == prediction else min(t, 1) for v, t in zip(values, trust, strict=True)]
        case = np.ravel_multi_index(levels, [12] * contexts) * gates.CIRCUMSTANCES
        assert pass_gate(gate, table, keys, outcome)[:2] == (prediction, case)
        for key in keys:
            slots[key].remember(outcome) if key in slots else slots.update({key: SlowSlot(outcome)})


def test_a_mixer_is_a_softmax_trained_by_adagrad():
    rng = np.random.default_rng(3)
    config = mixers.MixerConfig(rate=0.3, damping=0.2, learn_below=1.0)
    mixer = mixers.make_mixer(config, inputs=4, choices=6, features=12)
    values, squares = defaultdict(float), defaultdict(float)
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

        mix_then_learn(mixer, choices, features, outcome)
        assert mixer.choices["probability"] == pytest.approx(shares, rel=1e-4)
        for choice in weights:
            gradient = (choice == outcome) - shares[choice]
            for weight in weights[choice]:
                squares[weight] += gradient**2
                values[weight] += 0.3 * gradient / math.sqrt(squares[weight] + 0.2)


def test_the_odds_of_one_choice_can_be_scaled():
    config = mixers.MixerConfig(rate=0.3, damping=0.2, learn_below=1.0)
    mixer = mixers.make_mixer(config, inputs=3, choices=4, features=3)
    mixer.weights["value"] = np.log([2, 3, 5])
    mix_and_scale_odds(mixer, np.array([0, 1, 3]), 3, 0.2)
    assert mixer.choices["probability"] == pytest.approx(np.array([2, 3, 0, 1]) / 6)


def test_escapes_borrow_from_the_counts_of_all_colours():
    rng = np.random.default_rng(4)
    table, pairs, colours, concentration = (
        escapes.make_escapes(),
        defaultdict(Counter),
        Counter(),
        4.0,
    )

    def slow(above, colour, concentration):
        overall = (colours[colour] + 1 / 16) / (colours.total() + 256 / 16)
        return (pairs[above][colour] + concentration * overall) / (
            pairs[above].total() + concentration
        )

    for above in rng.integers(5, size=500):
        colour = above + 1 if rng.random() < 0.8 else rng.integers(256)
        chance = slow(above, colour, concentration)
        assert predict_then_learn_escape(table, above, colour) == pytest.approx(chance, rel=1e-4)
        slope = math.log(slow(above, colour, concentration * math.exp(1e-6)) / chance) / 1e-6
        concentration *= math.exp(0.05 * slope)
        pairs[above][colour] += 1
        colours[colour] += 1


def test_a_hidden_layer_follows_its_equations():
    rng, signs = np.random.default_rng(5), np.tile([1, -1], 8)
    config = mixers.MixerConfig(rate=0.3, damping=0.2, learn_below=1.0, hidden_rate=0.5)
    mixer = mixers.make_mixer(config, inputs=4, choices=3, features=14, selectors=1)
    for time in range(200):
        choices, features = rng.integers(3, size=4), rng.integers(3, size=4) + np.arange(0, 12, 3)
        mixer.selectors[0] = selector = 12 + time % 2
        active, outcome = np.unique(choices), choices[time % 2]
        vectors, weights = mixer.hidden.vectors.copy(), mixer.weights.copy()
        agreements = mixer.agreement_weights["value"].copy()
        mix_then_learn(mixer, choices, features, outcome)

        units = np.array([vectors[[*features[choices == c], selector]].sum(0) for c in active])
        linear = [weights["value"][features[choices == c]].sum() for c in active]
        scores = (
            np.maximum(units, 0) @ signs + linear + agreements[mixer.choices["agreement"][active]]
        )
        assert mixer.choices["probability"][active] == pytest.approx(softmax(scores), abs=1e-4)
        errors = (active == outcome) - softmax(scores)
        slopes = dict(zip(active, errors[:, None] * signs * (units > 0), strict=True))
        gradients = {selector: sum(slopes.values())}
        gradients |= {feature: slopes[c] for feature, c in zip(features, choices, strict=True)}
        for feature, gradient in gradients.items():
            if weights["squared_gradients"][feature]:
                step = 0.3 * 0.5 / math.sqrt(mixer.weights["squared_gradients"][feature] + 0.2)
                expected = vectors[feature] + step * gradient
                assert mixer.hidden.vectors[feature] == pytest.approx(expected, abs=1e-4)
    assert len(np.unique(mixer.hidden.vectors)) == mixer.hidden.vectors.size
