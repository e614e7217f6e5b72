"""The Patricia trie and the coder, beside a tree that has a node for every context."""

import dataclasses
import math
from collections import defaultdict

import numpy as np
import pytest

from blockcast.compression.bit_tree import make_bit_tree
from blockcast.compression.coder import code_bit, finish, make_decoder, make_encoder
from blockcast.compression.settings import METHODS
from blockcast.kernels.compiled import entry_kernel
from tests.golden.make import made_up_text


class SlowBitTree:
    def __init__(self, settings):
        self.settings, self.time = settings, 0
        self.counts, self.weights = defaultdict(lambda: np.zeros(2)), {}
        self.below = defaultdict(set)

    def chances(self, data):
        settings, past = self.settings, [0] * 64
        for byte in data:
            bits = [byte >> shift & 1 for shift in range(8)][
                :: -1 if settings.high_bit_first else 1
            ]
            order = 1 if settings.high_bit_first else -1
            for count, bit in enumerate(bits):
                position = count if settings.per_position else 0
                context = (bits[:count][::order] + past)[: settings.depth + position]
                self.time += 1
                yield self.update((position,), 0, context, bit, settings.skip_step > 0, [])
            past = bits[::order] + past[:64]

    def update(self, node, depth, context, bit, may_skip, run):
        """`run` collects the contexts that have all had the same visits."""
        settings, counts, position = self.settings, self.counts[node], node[0]
        predictions = [(counts[bit] + settings.prior) / (counts.sum() + 2 * settings.prior)]
        self.counts[node] = settings.decay * counts + (1 - bit, bit)
        if depth == len(context):
            return predictions[0]
        run.append(node)
        self.below[node].add(tuple(context[depth:]))
        forks = may_skip and depth >= position and (depth - position) % settings.skip_step == 0
        run_ends = len({rest if forks else rest[0] for rest in self.below[node]}) > 1
        tested = range(depth, len(context), settings.skip_step) if forks else [depth]
        for at in tested:
            child, splits = (*node, at, context[at]), at == depth
            child_run = run if splits and not run_ends else []
            predictions.append(
                self.update(child, at + 1, context, bit, may_skip and splits, child_run)
            )
        r, go, share = len(tested), 1 - settings.stop_prior, settings.skip_share
        routes = [go] if r == 1 else [go * (1 - share)] + [go * share / (r - 1)] * (r - 1)
        posterior = np.multiply(self.weights.get(node, [1 - go, *routes]), predictions)
        self.weights[node] = posterior / posterior.sum()
        if settings.switching and node == run[0] and len(self.below[node]) > 1:
            self.switch(run)
        return posterior.sum()

    def switch(self, run):
        """Shift weight between stopping anywhere in the run and each route out of it."""
        routes = math.prod(self.weights[node][1] for node in run[:-1]) * self.weights[run[-1]][1:]
        a, r = 1 / (self.time + 1), len(routes)
        routes = a / r + (1 - a - a / r) * routes
        priors = (1 - self.settings.stop_prior) ** np.arange(len(run))
        stops = (1 - routes.sum()) * priors / priors.sum()
        for index, node in enumerate(run):
            going = routes if node == run[-1] else [stops[index + 1 :].sum() + routes.sum()]
            self.weights[node] = np.array([stops[index], *going]) / (stops[index] + sum(going))


def losses_by_byte(settings, data):
    """How far each byte narrows the coder's range."""
    tree, losses = make_bit_tree(settings), []
    for byte in data:
        encoder = make_encoder(0)
        tree.code(encoder, np.array([byte], np.uint8))
        low, high, _, shifted = encoder.state[0].tolist()
        losses.append(64 + 8 * shifted - math.log2(high - low + 1))
    return np.array(losses)


@pytest.mark.parametrize("switching", [False, True])
@pytest.mark.parametrize(
    ("method", "changes"),
    [
        ("ctw", {"depth": 48}),
        ("skipctw", {"depth": 24}),
        ("skipctw", {"depth": 8, "skip_step": 2}),
        ("cts", {"depth": 16}),
        ("skipcts", {"depth": 24}),
        ("skipcts", {"depth": 16, "skip_step": 4}),
    ],
)
def test_the_trie_matches_the_full_tree_byte_by_byte(method, changes, switching):
    data = made_up_text(100)
    settings = dataclasses.replace(METHODS[method], nodes=10**6, switching=switching, **changes)
    expected = -np.log2(list(SlowBitTree(settings).chances(data))).reshape(-1, 8).sum(axis=1)
    assert losses_by_byte(settings, data) == pytest.approx(expected, abs=1e-3)


@entry_kernel
def code_bits(coder, chances, bits):
    for index in range(len(bits)):
        bits[index] = code_bit(coder, chances[index], bits[index])


@pytest.mark.parametrize("count", [0, 1, 9, 50_000])
def test_the_coder_round_trips_within_two_bytes_of_the_ideal(count):
    rng = np.random.default_rng(count)
    chances = rng.beta(0.3, 0.3, count).clip(1e-6, 1 - 1e-6)
    bits = (rng.random(count) < chances).astype(np.int64)
    encoder, decoded = make_encoder(10_000), np.zeros_like(bits)
    code_bits(encoder, chances, bits)
    code_bits(make_decoder(finish(encoder)), chances, decoded)
    assert np.array_equal(decoded, bits)
    assert len(finish(encoder)) <= -np.log2(np.where(bits, chances, 1 - chances)).sum() / 8 + 2


def test_the_coder_survives_certainties_that_are_wrong():
    rng = np.random.default_rng(0)
    chances, bits = rng.choice([0.0, 1.0, 0.5], 2000), rng.integers(2, size=2000)
    encoder, decoded = make_encoder(10_000), np.zeros_like(bits)
    code_bits(encoder, chances, bits)
    code_bits(make_decoder(finish(encoder)), chances, decoded)
    assert np.array_equal(decoded, bits)
