"""Deplump's kernels, each checked against the hierarchical Pitman-Yor model written plainly."""

import copy
import math
from collections import Counter

import numpy as np
import pytest

from blockcast import Deplump
from blockcast.compression.suffix_tree import ROOT
from tests.golden.make import made_up_text

each_way = pytest.mark.parametrize("table_sizes", [False, True])


def follow(records, address):
    while address:
        yield int(address)
        address = records[address]["next"]


def restaurants(predictor):
    """For each context, newest byte first: its parent, and each symbol's table sizes."""
    tree, cells = predictor._model.tree, predictor._model.seating.cells
    found, waiting = {}, [(ROOT, None)]
    while waiting:
        address, parent = waiting.pop()
        node = tree.nodes[address]
        times = node["seen"] - 1 - np.arange(node["depth"])
        context, tables = tree.window[times % len(tree.window)].tobytes(), {}
        for dish in cells[list(follow(cells, node["first_dish"]))]:
            listed = cells["customers"][list(follow(cells, dish["first_table"]))].tolist()
            if not predictor._model.seating.keeps_sizes:  # any sizes with the right sum will do
                listed = [int(dish["customers"] - dish["tables"]) + 1]
            tables[dish["symbol"]] = listed + [1] * (dish["tables"] - len(listed))
            assert sum(tables[dish["symbol"]]) == dish["customers"] > 0
        assert node["customers"] == sum(map(sum, tables.values()))
        assert node["tables"] == sum(map(len, tables.values()))
        found[context if context not in found else address] = parent, tables
        waiting += [(child, context) for child in follow(tree.nodes, node["first_child"])]
    return found


def discount(parameters, parent, context):
    *deltas, alpha = parameters
    depths = range(0 if parent is None else len(parent) + 1, len(context) + 1)
    return math.prod(deltas[min(n, 10)] ** alpha ** max(n - 10, 0) for n in depths)


def chance(found, parameters, context, symbol):
    if context is None:
        return 1 / 256
    parent, tables = found[context]
    inherited = chance(found, parameters, parent, symbol)
    if not tables:
        return inherited
    d, own = discount(parameters, parent, context), tables.get(symbol, [])
    escaped = d * sum(map(len, tables.values())) * inherited
    return (sum(own) - d * len(own) + escaped) / sum(map(sum, tables.values()))


@each_way
def test_predictions_and_gradients_follow_from_the_seating(table_sizes):
    text, rate = made_up_text(60) * 2 + b"a" * 30, 1e-4
    predictor = Deplump(
        depth=14, nodes=1000, window=2048, learning_rate=rate, table_sizes=table_sizes
    )
    predictor.update_many(text[:1])
    for time in range(1, len(text)):
        found, context = restaurants(predictor), text[:time][::-1][:14]
        parameters = predictor._model.discounts.parameters.copy()
        expected = chance(found, parameters, context, text[time])
        assert 2 ** -predictor.update(text[time]) == pytest.approx(expected, rel=1e-6)
        nudged = [chance(found, parameters + 1e-7 * e, context, text[time]) for e in np.eye(12)]
        moved = predictor._model.discounts.parameters - parameters
        assert moved / rate == pytest.approx(np.log(np.divide(nudged, expected)) / 1e-7, abs=1e-3)


@each_way
def test_every_table_is_a_customer_of_the_parent(table_sizes):
    text, depth = made_up_text(1500), 6
    predictor = Deplump(depth=depth, nodes=10_000, window=2048, table_sizes=table_sizes)
    predictor.update_many(text)
    found = restaurants(predictor)
    arrivals = Counter((text[:time][::-1][:depth], text[time]) for time in range(len(text)))
    for parent, tables in found.values():
        arrivals.update({(parent, symbol): len(sizes) for symbol, sizes in tables.items()})
    for context, (parent, tables) in found.items():
        assert parent is None or context.startswith(parent)
        assert all(sum(sizes) == arrivals[context, symbol] for symbol, sizes in tables.items())


def test_seating_and_fragmenting_give_the_models_distribution():
    """One edge is cut late, which must look as if both nodes had been there all along."""
    text, trials = b"abcx" * 12 + b"zbc", 1500
    tables = np.zeros((trials, 2))
    for seed in range(trials):
        predictor = Deplump(
            depth=3, nodes=100, window=2048, learning_rate=0, seed=seed, table_sizes=True
        )
        predictor.update_many(text)
        found = restaurants(predictor)
        tables[seed] = [len(found[context][1][ord("x")]) for context in (b"cba", b"cb")]

    # Inference passes over each customer once, and saw the two nodes as one. So take its count of
    # tables in the upper node, and check the lower one's against the exact conditional.
    def stirling(d):
        numbers = np.zeros((13, 13))
        numbers[0, 0] = 1
        for n in range(12):
            numbers[n + 1, 1:] = numbers[n, :-1] + (n - d * np.arange(1, 13)) * numbers[n, 1:]
        return numbers

    joint = (0.82 ** np.arange(13) * stirling(0.82)[12])[:, None] * stirling(0.7 * 0.8)
    means = np.arange(13) @ joint[:, 1:] / joint[:, 1:].sum(axis=0)
    errors = tables[:, 0] - means[tables[:, 1].astype(int) - 1]
    assert tables[:, 0].mean() > tables[:, 1].mean() + 1
    assert abs(errors.mean()) < 4 * errors.std() / math.sqrt(trials)


def test_a_customer_opens_a_table_as_often_as_the_model_says():
    predictor = Deplump(depth=1, nodes=100, window=2048, learning_rate=0, table_sizes=True)
    predictor.update_many(b"aaabaaaabaacaaaa")
    found, parameters = restaurants(predictor), predictor._model.discounts.parameters
    tables = found[b"a"][1]
    a, d = ord("a"), parameters[1]
    at_new = d * sum(map(len, tables.values())) * chance(found, parameters, b"", a)
    odds = Counter({tuple(sorted([*tables[a], 1])): at_new})
    for index, size in enumerate(tables[a]):
        odds[tuple(sorted([*tables[a][:index], size + 1, *tables[a][index + 1 :]]))] += size - d
    outcomes = Counter()
    for seed in range(400):
        twin = copy.deepcopy(predictor)
        twin._model.seating.generator[0] = seed
        twin.update(a)
        outcomes[tuple(sorted(restaurants(twin)[b"a"][1][a]))] += 1
    for outcome in odds | outcomes:
        expected = 400 * odds[outcome] / odds.total()
        assert abs(outcomes[outcome] - expected) <= 4 * math.sqrt(expected)


@pytest.mark.parametrize(
    "bounds", [{"nodes": 4}, {"nodes": 300}, {"nodes": 10**5}, {"nodes": 300, "count_limit": 1}]
)
@each_way
def test_all_bounds_hold_and_nothing_leaks(bounds, table_sizes):
    settings = {"depth": 8, "window": 2048, "count_limit": 20} | bounds
    predictor, rng = Deplump(**settings, table_sizes=table_sizes), np.random.default_rng(0)
    for data in (made_up_text(5000), rng.bytes(3000), bytes(3000), made_up_text(3000)):
        assert np.isfinite(predictor.update_many(data)).all()
        assert sum(2 ** -predictor.log_loss(byte) for byte in range(256)) == pytest.approx(1)
    seatings = [tables for _, tables in restaurants(predictor).values()]
    assert len(seatings) == predictor.nodes <= settings["nodes"]
    assert max(sum(map(sum, tables.values())) for tables in seatings) == settings["count_limit"]
    cells = sum(
        1 + table_sizes * sum(size > 1 for size in sizes) for t in seatings for sizes in t.values()
    )
    assert cells == predictor._model.seating.pool["used"][0]


def test_redrawing_the_sizes_of_tables_costs_next_to_nothing():
    drawn, kept = (
        Deplump(count_limit=200, table_sizes=keeps).update_many(made_up_text(20_000)).mean()
        for keeps in (False, True)
    )
    assert drawn == pytest.approx(kept, rel=0.01)


def test_a_long_stream_crowds_out_no_nodes():
    predictor = Deplump(nodes=3000)
    predictor.update_many(made_up_text(100_000))
    assert predictor.nodes > 0.8 * 3000


def test_contexts_older_than_the_window_are_forgotten():
    noise = np.random.default_rng(1).bytes(3000)
    short, long = (Deplump(window=window).update_many(noise * 2) for window in (2048, 8192))
    one_byte_of_context = math.log2(3000 / 256)  # those recur often enough to be kept
    assert 2 * long[3000:].mean() < one_byte_of_context < short[3000:].mean()
