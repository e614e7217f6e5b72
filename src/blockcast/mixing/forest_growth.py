"""Growing a forest again from its latest samples, each time that there are enough new ones.

Thresholds are drawn at random, as in extremely randomised trees (Geurts, Ernst and Wehenkel, 2006),
and the split that saves the most bits is kept. Each node's counts lean on its parent's.
"""

import numpy as np

from blockcast.kernels.compiled import Array, Hash, Record, kernel, large_kernel, signed, span
from blockcast.kernels.hashing import bucket, combine
from blockcast.kernels.intrinsics import LANES, add_scaled_row, clear_row, tally_lanes
from blockcast.mixing.forest import (
    CLASSES,
    COLUMNS,
    LEAF,
    MOST_VALUE,
    MOST_WEIGHED,
    OTHER,
    ROUNDS,
    Forests,
    class_of,
    passes,
)

# Stored.
_FIRST_GROWTH, _GROWTH = 128, 1.5  # the samples at which trees are grown, and their ratio
_LEAST_GAIN = 4.0  # bits
_PARENT_WEIGHT = 4.0  # in samples
_COUNTS = np.arange(MOST_WEIGHED + 1)
_N_LOG_N = (_COUNTS * np.log2(np.maximum(_COUNTS, 1))).astype(np.float32)
_BANKS = 4  # of tallies, so that a run of one class does not wait on one counter


@large_kernel
def learn_sample(forests: Forests, forest: int, sample: Array, value: int) -> None:
    sizes = forests.sizes[forest]
    place = sizes.samples % forests.labels.shape[1]
    for column in span(0, COLUMNS):
        forests.samples[forest, place, column] = sample[column]
    forests.labels[forest, place] = value
    sizes.samples += 1
    if sizes.samples >= max(_GROWTH * sizes.grown_at, _FIRST_GROWTH):
        sizes.grown_at = sizes.samples
        _grow(forests, forest, min(sizes.samples, forests.labels.shape[1]))


@large_kernel
def _grow(forests: Forests, forest: int, count: int) -> None:
    """Breadth first, so that all trees lose their deepest nodes if there is no room."""
    sizes, nodes, ranges = forests.sizes[forest], forests.nodes[forest], forests.ranges
    _choose_classes(forests, forest, count)
    first_row, at, trees = forest * len(nodes), 0, forests.trees[forest]
    for tree in range(trees):
        ranges[tree].start, ranges[tree].stop = tree * count, (tree + 1) * count
        for index in range(count):
            forests.order[tree * count + index] = index
        clear_row(forests.chances, first_row + tree)
    sizes.nodes = trees
    while at < sizes.nodes:
        node, start, stop = nodes[at], signed(ranges[at].start), signed(ranges[at].stop)
        members, luck = forests.order[start:stop], combine(sizes.samples, at)
        _add_counts(forests, members, forests.chances[first_row + at], at >= trees)
        node.children = LEAF
        if sizes.nodes + 2 <= len(nodes) and _choose_split(forests, forest, members, node, luck):
            middle = start + _partition(forests.samples[forest], members, node)
            node.children, left, right = sizes.nodes, ranges[sizes.nodes], ranges[sizes.nodes + 1]
            left.start, left.stop, right.start, right.stop = start, middle, middle, stop
            for child in range(first_row + sizes.nodes, first_row + sizes.nodes + 2):
                clear_row(forests.chances, child)
                add_scaled_row(
                    forests.chances, child, forests.chances, first_row + at, np.float32(1)
                )
            sizes.nodes += 2
        at += 1


@kernel
def _choose_classes(forests: Forests, forest: int, count: int) -> None:
    sizes, tallies, labels = forests.sizes[forest], forests.tallies, forests.labels[forest, :count]
    tallies[:] = sizes.classes = 0
    for label in labels:
        if -MOST_VALUE <= label < MOST_VALUE:
            tallies[label + MOST_VALUE] += 1
    while sizes.classes < OTHER:
        commonest = 0
        for index in range(len(tallies)):
            commonest = index if tallies[index] > tallies[commonest] else commonest
        if tallies[commonest] == 0:
            break
        forests.values[forest, sizes.classes], tallies[commonest] = commonest - MOST_VALUE, 0
        sizes.classes += 1
    for index, label in enumerate(labels):
        forests.classes[index] = class_of(forests, forest, signed(label))


@kernel
def _add_counts(forests: Forests, members: Array, chances: Array, has_parent: bool) -> None:
    """Turn the parent's chances into the node's own."""
    tallies, weight = forests.tallies, _PARENT_WEIGHT * has_parent
    tallies[: _BANKS * CLASSES] = 0
    for index in span(0, len(members)):
        tallies[
            index % np.uint64(_BANKS) * np.uint64(CLASSES) + forests.classes[members[index]]
        ] += 1
    for index in span(CLASSES, _BANKS * CLASSES):
        tallies[index % np.uint64(CLASSES)] += tallies[index]
    for index in span(0, CLASSES):
        chances[index] = (tallies[index] + weight * chances[index]) / (len(members) + weight)


@large_kernel
def _choose_split(forests: Forests, forest: int, members: Array, node: Record, luck: Hash) -> bool:
    """The one that saves the most bits, if any saves enough. `tallies` has the members' classes."""
    tallies, passed, commonest = forests.tallies, forests.passed, 0
    for index in range(CLASSES):
        commonest = index if tallies[index] > tallies[commonest] else commonest
    if tallies[commonest] == len(members):
        return False
    thresholds, gains, totals = forests.thresholds, forests.gains, forests.totals
    for attempt in span(0, ROUNDS):
        member = forests.samples[forest, members[bucket(combine(luck, attempt), len(members))]]
        for column in span(0, len(member)):
            thresholds[attempt, column] = member[column]
    count = _count_passes(forests, forest, members, commonest, luck)
    whole, gains[:], totals[:] = _N_LOG_N[count], 0, 0
    for own in span(0, CLASSES):
        tally, counts = np.uint64(tallies[own]), passed[own]
        whole -= _N_LOG_N[tally]
        for split in span(0, len(gains) if tally else 0):
            gains[split] += _N_LOG_N[counts[split]] + _N_LOG_N[tally - counts[split]]
            totals[split] += counts[split]
    best, most = -1, _LEAST_GAIN - whole
    for split in span(0, len(gains)):
        some, rest = totals[split], np.uint64(count) - totals[split]
        gain = gains[split] - _N_LOG_N[some] - _N_LOG_N[rest]
        if gain > most:
            best, most = signed(split), gain
    if best >= 0:
        node.column, node.threshold = best % COLUMNS, thresholds[best // COLUMNS, best % COLUMNS]
        node.is_equality = best // COLUMNS == ROUNDS - 1
    return best >= 0


@kernel
def _count_passes(forests: Forests, forest: int, members: Array, commonest: int, luck: Hash) -> int:
    """Fill in `passed` and `tallies` for some members, and count them.

    A large node is thinned. Its commonest class is thinned apart, so that rare events remain.
    """
    tallies, passed, thresholds = forests.tallies, forests.passed, forests.thresholds
    samples, weighed = forests.samples[forest], forests.weighed
    usual, half = tallies[commonest], MOST_WEIGHED // 2
    usual_stride, rare_stride = (usual - 1) // half + 1, (len(members) - usual - 1) // half + 1
    usual_wait, rare_wait = bucket(luck, usual_stride), bucket(luck, rare_stride)
    tallies[:CLASSES] = count = 0
    for member in members:  # with no branches, since the classes come in no order
        is_usual = forests.classes[member] == commonest
        wait = usual_wait if is_usual else rare_wait
        weighed[np.uint64(count)] = member
        count += wait == 0
        wait = (wait or (usual_stride if is_usual else rare_stride)) - 1
        usual_wait, rare_wait = wait if is_usual else usual_wait, rare_wait if is_usual else wait
    for member in weighed[:count]:
        own = signed(forests.classes[member])
        if tallies[own] == 0:
            passed[own] = 0
        tallies[own] += 1
        for first in range(0, ROUNDS * COLUMNS, LANES):
            tally_lanes(
                passed, own * ROUNDS * COLUMNS + first, samples, member * COLUMNS + first % COLUMNS,
                thresholds, first, first // COLUMNS == ROUNDS - 1,
            )  # fmt: skip
    return count


@kernel
def _partition(samples: Array, members: Array, node: Record) -> int:
    """Put those that fail the node's test first, and count them."""
    failed = np.uint64(0)
    for index in span(0, len(members)):
        member = members[index]
        members[index], members[failed] = members[failed], member
        failed += np.uint64(not passes(node, samples[member]))
    return signed(failed)
