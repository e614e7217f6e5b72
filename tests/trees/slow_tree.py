"""SkipCTS over SAD as the equations state it: recursive, with every node in a dict."""

import functools
import math
from collections import Counter, defaultdict


def sad(counts, symbol, unseen_weight, discount=0.0, back_off=False):
    total, distinct = counts.total(), len(counts)
    if total == 0:
        return unseen_weight
    beta = distinct / (2 * math.log((total + 1) / distinct))
    seen = counts[symbol] - discount if symbol in counts else 0
    unseen = (beta + discount * distinct) * unseen_weight if back_off or not seen else 0
    return (seen + unseen) / (total + beta)


class SlowTree:
    def __init__(self, depth, config):
        self.depth, self.config = depth, config
        self.counts = defaultdict(Counter)
        self.weights = {}
        self.contexts_below = defaultdict(set)
        self.time = 0
        self._variables = functools.cache(self._variables)

    def probability(self, context, symbol, unseen_weight, learning=False):
        self.time += learning
        return self._mix((), self.config.skips, tuple(context), symbol, unseen_weight, learning)

    def _mix(self, node, skips, context, symbol, unseen_weight, learning):
        """A node is a tuple of (variable, value) pairs."""
        config, counts = self.config, self.counts[node]
        first = node[-1][0] + 1 if node else 0
        variables = self._variables(first, skips)
        own = sad(counts, symbol, unseen_weight, config.discount, config.back_off)
        inherited = own if config.back_off else unseen_weight
        predictions = [own] + [
            self._mix(
                (*node, (v, context[v])), skips - (v > first), context, symbol, inherited, learning
            )
            for v in variables
        ]
        met = self.contexts_below[node] | {context[first:]} if config.back_off else None
        if not variables or (config.back_off and len(met) == 1):
            mixture = own
        else:
            r = len(variables)
            weights = self.weights.get(node) or self._priors(r)
            mixture = sum(w * p for w, p in zip(weights, predictions, strict=True))
            if learning:
                a = 1 / (counts.total() + 2) if config.back_off else 1 / (self.time + 1)
                self.weights[node] = [
                    a / r + (1 - a - a / r) * w * p / mixture
                    for w, p in zip(weights, predictions, strict=True)
                ]
        if learning:
            counts[symbol] += 1
            if config.back_off:
                self.contexts_below[node] = met
        return mixture

    def _variables(self, first, skips):
        return [v for v in range(first, self.depth) if self._may_test(first, v, skips)]

    def _may_test(self, first, variable, skips):
        spans, has_skipped = self.config.skip_spans, skips < self.config.skips
        allowed = spans is None or has_skipped or (first, variable) in spans
        return variable == first or (skips > 0 and allowed)

    def _priors(self, r):
        stop, share = self.config.stop_prior, self.config.skip_share
        if r == 1:
            return [stop, 1 - stop]
        return [stop, (1 - stop) * (1 - share)] + [(1 - stop) * share / (r - 1)] * (r - 1)
