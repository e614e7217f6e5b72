"""What must hold of a loaded context table, gate, mixer, forest or table of outcomes."""

import numpy as np

from blockcast.mixing.context_table import ContextTable
from blockcast.mixing.count_mixer import CountMixer
from blockcast.mixing.forest import COLUMNS, LEAF, MOST_VALUE, OTHER, Forests
from blockcast.mixing.gate import Gate
from blockcast.mixing.mixer import Mixer
from blockcast.mixing.outcomes import Outcomes
from blockcast.storage.integrity import (
    MOST_COUNT,
    MOST_WEIGHT,
    require,
    require_range,
    require_weights,
)


def check_context_table(table: ContextTable, values: int | None = None) -> None:
    require_range(table.sizes["claimed"], 0, MOST_COUNT, "size of a context table")
    if values is not None:
        require_range(table.slots_in_use()["value"], 0, values - 1, "value in a context table")


def check_gate_counts(gate: Gate) -> None:
    misses, trials = gate.records["misses"], gate.records["trials"]
    require((misses >= 0) & (misses <= trials) & (trials <= MOST_COUNT), "counts in a gate")


def check_gate(gate: Gate) -> None:
    """For one that predicts from contexts."""
    check_gate_counts(gate)
    misses, trials = gate.records["misses"], gate.records["trials"]
    # In the first cases no context is known, so there is no prediction that could be trusted.
    require((misses == trials)[: gate.circumstances], "hits without a prediction in a gate")


def check_mixer(mixer: Mixer) -> None:
    for weights in mixer.weights, mixer.agreement_weights:
        require_weights(weights["value"], "weight in a mixer")
        require_range(weights["squared_gradients"], 0, MOST_WEIGHT, "gradients in a mixer")
    require_weights(mixer.hidden.vectors, "weight in a hidden layer")


def check_outcomes(outcomes: Outcomes) -> None:
    require_range(outcomes.sizes["count"], 0, MOST_COUNT, "count of rewards")
    require_weights(outcomes.weights, "weight of an outcome")
    require_range(outcomes.weights[:, -1], 0, MOST_WEIGHT, "gradients of an outcome")


def check_forests(forests: Forests) -> None:
    require_range(forests.sizes["samples"], 0, MOST_COUNT, "number of a forest's samples")
    require_range(forests.sizes["classes"], 0, OTHER, "number of a forest's classes")
    require_range(forests.values, -MOST_VALUE, MOST_VALUE, "value in a forest")
    all_chances = forests.chances.reshape(*forests.nodes.shape, -1)
    for trees, count, nodes, chances in zip(
        forests.trees, forests.sizes["nodes"], forests.nodes, all_chances, strict=True
    ):
        require(count == 0 or count >= trees, "number of a forest's nodes")
        children = nodes["children"][:count].astype(np.int64)
        descends = (np.arange(count) < children) & (children + 1 < count)
        require((children == LEAF) | descends, "children in a forest")
        require(nodes["column"][:count] < COLUMNS, "split in a forest")
        require_range(chances[:count], 0, 1 + 1e-5, "chance in a forest")


def check_count_mixer(mixer: CountMixer) -> None:
    for name in "bias", "slope":
        require_weights(mixer.weights[name], "weight in a mixer")
    require_range(mixer.weights["squared_gradients"], 0, MOST_WEIGHT, "gradients in a mixer")
