"""Repeat the papers' experiments on the sequence predictors. Each prints a CSV table."""

import argparse
import copy
import itertools
import math
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from blockcast import (
    SAD,
    BudgetSAD,
    Deplump,
    Dirichlet,
    SkipCTS,
    SparseDirichlet,
    SubAlphabetWeighting,
)
from blockcast.predictor import Predictor
from blockcast_lab.measuring.results import peak_memory

Rows = Iterator[dict[str, object]]
RIVALS: dict[str, Callable[[int], Predictor]] = {
    "adaptive": lambda size: Dirichlet(size, "adaptive"),
    "sub_alphabet": SubAlphabetWeighting,
    "sparse_dirichlet": SparseDirichlet,
    "perks": lambda size: Dirichlet(size, "perks"),
    "kt": Dirichlet,
}
_NODE_LIMITS = (10**5, 10**6)  # the smaller first, as peak memory is the process's
_WINDOW, _STRETCH, _TURN = 10**6, 750_000, 50_000  # bytes. One stretch fills either limit
_COPIED_AFTER = (1, 4, 12, 36)  # stretches


def bits(predictor: Predictor, symbols: ArrayLike | bytes) -> float:
    return float(predictor.update_many(symbols).sum())


def sparse_tables(_: Path) -> Rows:
    """Veness and Hutter (2012): mean bits for 100 symbols, over 100,000 random sources."""
    rng = np.random.default_rng(0)
    makers = {"kt": Dirichlet, "sparse": SparseDirichlet, "sub_alphabet": SubAlphabetWeighting}
    for used, size in ((5, 26), (10, 256), (18, 26)):
        losses = []
        for chances in rng.dirichlet(np.ones(used), 100_000):
            symbols = rng.choice(used, 100, p=chances)
            estimators = [Dirichlet(used), *(make(size) for make in makers.values())]
            oracle = -np.log2(chances[symbols]).sum()
            losses.append([oracle, *(bits(each, symbols) for each in estimators)])
        means = zip(("oracle", "kt_used", *makers), np.mean(losses, axis=0).round(2), strict=True)
        yield {"used": used, "alphabet": size, **dict(means)}


def ranking(calgary: Path) -> Rows:
    """Hutter (2013): nats more than SAD, on Zipf data (means of 20 draws) and on files."""

    def excess(size: int, sequences: list[ArrayLike]) -> dict[str, object]:
        def nats(make: Callable[[int], Predictor]) -> float:
            return math.log(2) * float(np.mean([bits(make(size), each) for each in sequences]))

        used = round(np.mean([len(np.unique(each)) for each in sequences]))
        base = nats(SAD)
        return {"used": used} | {name: round(nats(make) - base, 1) for name, make in RIVALS.items()}

    rng = np.random.default_rng(0)
    for exponent in (0, 0.5, 1, 1.5, 2):
        chances = np.arange(1.0, 10_001) ** -exponent
        draws = rng.choice(10_000, (20, 1024), p=chances / chances.sum())
        yield {"data": f"zipf {exponent}", **excess(10_000, list(draws))}
    for path in sorted(calgary.iterdir()):
        yield {"data": path.name, **excess(256, [np.fromfile(path, np.uint8)])}


def noisy_images(_: Path) -> Rows:
    """Bellemare (2015): a million symbols, each one of four images or else noise."""
    rng = np.random.default_rng(0)
    for noise, growth in ((0.1, 2.0), (0.9, 10.0)):
        noisy = rng.random(10**6) < noise
        symbols = np.where(noisy, rng.integers(4, 2**32, 10**6), rng.integers(4, size=10**6))
        budget = BudgetSAD(2**32, growth)
        yield {
            "noise": noise,
            "growth": growth,
            "loss_over_sad": round(bits(budget, symbols) / bits(SAD(2**32), symbols), 4),
            "kept": len(budget.kept),
            "seen": len(np.unique(symbols)),
        }


def branch_pruning(calgary: Path) -> Rows:
    """Bellemare (2015): CTS of depth 9 over SAD, here on book1: as bytes, and as 27 letters."""
    book = (calgary / "book1").read_bytes()
    letters = np.frombuffer(re.sub(rb"[^a-z]+", b"`", book.lower()), np.uint8) - ord("`")
    texts = {256: np.frombuffer(book, np.uint8), 27: letters}
    for (size, text), growth in itertools.product(texts.items(), (None, 4, 3, 2.5, 2, 1.5, 1)):
        tree = SkipCTS(size, 9, skips=0, branch_growth=growth)
        yield {
            "alphabet": size,
            "branch_growth": growth,
            "bits_per_byte": round(bits(tree, text) / len(text), 3),
            "nodes": tree.nodes,
            "megabytes": round(tree.memory_used / 1e6, 1),
        }


def long_stream(calgary: Path) -> Rows:
    """Deplump far past its node limit, on the words of book1 in random order."""
    for limit in _NODE_LIMITS:
        predictor = Deplump(nodes=limit, window=_WINDOW)
        for done, text in enumerate(itertools.islice(_stretches(calgary), 12), start=1):
            loss = bits(predictor, text) / _STRETCH
            yield {
                "node_limit": limit,
                "bytes": done * _STRETCH,
                "nodes": predictor.nodes,
                "bits_per_byte": round(loss, 3),
                "process_peak_mb": round((peak_memory() or 0) / 1e6),
            }


def long_stream_speed(calgary: Path) -> Rows:
    """Copies made along that stream take turns at a stretch, so that they share any drift."""
    for limit in _NODE_LIMITS:
        predictor, stretches, copies = Deplump(nodes=limit, window=_WINDOW), _stretches(calgary), {}
        for done in range(1, max(_COPIED_AFTER) + 1):
            predictor.update_many(next(stretches))
            if done in _COPIED_AFTER:
                copies[done] = copy.deepcopy(predictor)
        text, seconds = next(stretches), dict.fromkeys(copies, 0.0)
        for start, done in itertools.product(range(0, _STRETCH, _TURN), copies):
            began = time.perf_counter()
            copies[done].update_many(text[start : start + _TURN])
            seconds[done] += time.perf_counter() - began
        for done, taken in seconds.items():
            speed = round(_STRETCH / taken / 1000)
            yield {"node_limit": limit, "bytes": done * _STRETCH, "kB_per_second": speed}


def _stretches(calgary: Path) -> Iterator[bytes]:
    words, rng = (calgary / "book1").read_bytes().split(), np.random.default_rng(0)
    while True:
        yield b" ".join(words[i] for i in rng.integers(len(words), size=_STRETCH // 4))[:_STRETCH]


def general_tree_on_bits(calgary: Path) -> Rows:
    """Why the compressors have a tree of their own: `SkipCTS` set up as `ctw`, on paper1."""
    text = np.fromfile(calgary / "paper1", np.uint8)
    tree = SkipCTS(2, 48, skips=0, switching=False, estimator="kt")
    tree.log_loss(0)
    began = time.perf_counter()
    loss = bits(tree, np.unpackbits(text, bitorder="little")) / len(text)
    speed = len(text) / (time.perf_counter() - began) / 1000
    yield {"bits_per_byte": round(loss, 3), "kB_per_second": round(speed)}


EXPERIMENTS = (
    sparse_tables, ranking, noisy_images, branch_pruning, long_stream, long_stream_speed,
    general_tree_on_bits,
)  # fmt: skip


def main() -> None:
    by_name = {experiment.__name__: experiment for experiment in EXPERIMENTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiment", choices=by_name)
    parser.add_argument("calgary", type=Path, help="the folder of the Calgary corpus")
    options = parser.parse_args()
    for index, row in enumerate(by_name[options.experiment](options.calgary)):
        if index == 0:
            print(*row, sep=",")
        print(*row.values(), sep=",", flush=True)


if __name__ == "__main__":
    main()
