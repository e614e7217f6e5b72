"""The estimators as their papers state them. Each maps counts and a symbol to a probability."""

import itertools
import math
from collections import Counter


def escape_mass(total, distinct):
    return distinct / (2 * math.log((total + 1) / distinct))


def dirichlet(counts, symbol, alphabet, prior=0.5):
    return (counts[symbol] + prior) / (counts.total() + prior * alphabet)


def adaptive_dirichlet(counts, symbol, alphabet):
    prior = escape_mass(counts.total(), len(counts)) / alphabet if counts else 1
    return dirichlet(counts, symbol, alphabet, prior)


def sad(counts, symbol, alphabet):
    if not counts:
        return 1 / alphabet
    unseen = alphabet - len(counts)
    beta = escape_mass(counts.total(), len(counts)) if unseen else 0
    return (counts[symbol] or beta / unseen) / (counts.total() + beta)


def sparse_dirichlet(counts, symbol, alphabet):
    i, unseen = counts.total() + 1, alphabet - len(counts)
    if symbol not in counts:
        return 1 / i / unseen
    return (1 - 1 / i if unseen else 1) * (counts[symbol] + 0.5) / (i - 1 + len(counts) / 2)


def sub_alphabet_weighting(counts, symbol, alphabet):
    def mixture(counts):
        total = 0
        for size in range(1, alphabet + 1):
            for subset in itertools.combinations(range(alphabet), size):
                if counts.keys() <= set(subset):
                    log = sum(math.lgamma(c + 0.5) - math.lgamma(0.5) for c in counts.values())
                    log += math.lgamma(size / 2) - math.lgamma(counts.total() + size / 2)
                    total += math.exp(log) / math.comb(alphabet, size)
        return total

    return mixture(counts + Counter([symbol])) / mixture(counts)


def slots_allowed(growth, total):
    return math.ceil(growth * math.ceil(math.log(total + 1)))


class SlowReservoir:
    """Keeps the shuffled stream itself, up to the first symbol that has no slot."""

    def __init__(self):
        self.shuffled, self.counts, self.total, self.discarded = [], Counter(), 0, 0

    def offer(self, symbol, position, allowed):
        if position <= len(self.shuffled):
            self.shuffled.insert(position, symbol)
        distinct = list(dict.fromkeys(self.shuffled))
        if len(distinct) > allowed:
            del self.shuffled[self.shuffled.index(distinct[allowed]) :]
        self.counts[symbol] += 1
        self.counts = Counter({kept: self.counts[kept] for kept in distinct[:allowed]})
        self.total += 1
        self.discarded += symbol not in self.counts

    def budget_sad(self, symbol, alphabet):
        if not self.counts:
            return 1 / alphabet
        unseen = alphabet - len(self.counts)
        gamma = escape_mass(self.total, len(self.counts)) + self.discarded if unseen else 0
        scale = (self.total - self.discarded) / self.counts.total()
        least = gamma / max(unseen, 1)
        masses = {kept: max(scale * count, least) for kept, count in self.counts.items()}
        return masses.get(symbol, least) / (sum(masses.values()) + gamma)
