"""The shape of the tree, worked out once: which variables each node on a context's walk tests."""

from dataclasses import dataclass

import numpy as np

from blockcast.checks import MAX_SEED, check_room, whole_number
from blockcast.estimators import rules
from blockcast.estimators.reservoir import check_growth
from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array

MAX_DEPTH = 64
MAX_SKIPS = 2
MAX_PLAN_NODES = 20_000
MAX_RARITY = 255
_TEST_RARITY, _SKIP_RARITY = 6, 20  # 5 halves a node's usefulness
ESTIMATORS = {  # each one's rule, and what it adds to a seen symbol's count
    "sad": (rules.SAD, 0.0),
    "sparse_dirichlet": (rules.SPARSE_DIRICHLET, 0.5),
    "budget_sad": (rules.BUDGET_SAD, 0.0),
    "kt": (rules.DIRICHLET, 0.5),
}

PLAN_NODE = fields(
    stop_prior=np.float64,
    edge_prior=np.float64,  # the parent's prior weight on this child
    parent=np.uint32,
    first_child=np.uint32,
    children=np.uint32,  # r in the paper
    depth=np.uint16,  # variables tested or skipped; the one tested last is depth - 1
    rarity=np.uint8,  # how much less useful than the root such a node tends to be
    drifts=np.uint8,  # whether switching alone moves any weight at or below this node
)


@dataclass(frozen=True, kw_only=True)
class TreeConfig:
    """The defaults are the paper's algorithm."""

    skips: int = 1
    # The runs of variables that a path's first skip may cover, as (first, one past the last).
    # None allows all. A second skip may cover any run.
    skip_spans: tuple[tuple[int, int], ...] | None = None
    stop_prior: float = 0.5
    skip_share: float = 0.5  # of the rest of the prior, where a node can skip
    discount: float = 0.0  # moved from each seen symbol's count to the escape
    # With back-off, a node's escape goes to its parent's estimate, and its switching rate follows
    # its own count. A node has children only once it has met two different contexts.
    back_off: bool = False
    switching: bool = True  # False is weighting: a Bayesian mixture that never shifts weight
    estimator: str = "sad"
    growth: float = 4.0  # R of Budget SAD
    branch_growth: float | None = None  # R of each node's reservoir of children; None keeps all
    seed: int = 0  # of the reservoirs

    def __post_init__(self) -> None:
        if not isinstance(self.estimator, str) or self.estimator not in ESTIMATORS:
            names = ", ".join(map(repr, ESTIMATORS))
            raise ValueError(f"estimator must be one of {names}, not {self.estimator!r}")
        check_growth("growth", self.growth)
        whole_number("seed", self.seed, 0, MAX_SEED)
        if self.branch_growth is not None:
            check_growth("branch_growth", self.branch_growth)
        check_room("skip_spans", len(self.skip_spans or ()), MAX_DEPTH**2 // 2)
        if self.branch_growth is not None and self.skips != 0:
            raise ValueError("branch pruning needs skips=0")
        if self.back_off and not self.switching:
            raise ValueError("back_off needs switching")
        object.__setattr__(self, "skips", whole_number("skips", self.skips, 0, MAX_SKIPS))
        for name in ("stop_prior", "skip_share"):
            if not 0 < getattr(self, name) < 1:
                raise ValueError(f"{name} must lie between 0 and 1, not {getattr(self, name)}")
        if not 0 <= self.discount < 1 or (self.discount and not self.back_off):
            raise ValueError(f"discount must be in [0, 1) and needs back_off, not {self.discount}")


def make_plan(depth: int, config: TreeConfig) -> Array:
    """The nodes that one context visits, breadth first, so that siblings are adjacent."""
    whole_number("the context's depth", depth, 1, MAX_DEPTH)
    plan = np.zeros(MAX_PLAN_NODES, PLAN_NODE)
    skips_left = [config.skips]
    index = 0
    while index < len(skips_left):
        node = plan[index]
        tested = _next_variables(int(node["depth"]), depth, skips_left[index], config)
        if len(skips_left) + len(tested) > MAX_PLAN_NODES:
            raise ValueError(
                f"depth {depth} with {config.skips} skips would visit more than "
                f"{MAX_PLAN_NODES:,} nodes a symbol; use fewer variables or skips"
            )
        node["first_child"], node["children"] = len(skips_left), len(tested)
        node["stop_prior"] = config.stop_prior if tested else 1.0
        for variable, prior in zip(tested, _edge_priors(len(tested), config), strict=True):
            child = plan[len(skips_left)]
            child["parent"], child["depth"], child["edge_prior"] = index, variable + 1, prior
            skipped = variable != tested[0]
            rarity = int(node["rarity"]) + _TEST_RARITY + _SKIP_RARITY * skipped
            child["rarity"] = min(rarity, MAX_RARITY)
            skips_left.append(skips_left[index] - skipped)
        index += 1

    plan = plan[:index].copy()
    for node in plan[::-1]:
        uneven = node["children"] > 1 or (node["children"] == 1 and config.stop_prior != 0.5)
        node["drifts"] |= uneven and config.switching
        plan[node["parent"]]["drifts"] |= node["drifts"]
    return plan


def _next_variables(first: int, depth: int, skips_left: int, config: TreeConfig) -> list[int]:
    spans = config.skip_spans if skips_left == config.skips else None
    return [
        variable
        for variable in range(first, depth)
        if variable == first or (skips_left and (spans is None or (first, variable) in spans))
    ]


def _edge_priors(children: int, config: TreeConfig) -> list[float]:
    rest = 1.0 - config.stop_prior
    if children <= 1:
        return [rest] * children
    # The paper prints 1/(4r) for a skip, which does not sum to one.
    skip = rest * config.skip_share / (children - 1)
    return [rest * (1.0 - config.skip_share)] + [skip] * (children - 1)
