"""The compression methods. A file's header stores its settings, so defaults may change."""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar

from blockcast.checks import MAX_MEMORY, MAX_SEED, memory_budget, real_number, whole_number

NODE_BYTES = 32
CELLS_PER_NODE, _CELLS_WITH_SIZES = 5, 2  # Stored. Of the memoizer's seating, at 16 bytes each
_WINDOW_PER_NODE = 10
_MEMOIZER_BYTES = NODE_BYTES + 16 * CELLS_PER_NODE + _WINDOW_PER_NODE
_MOST_NODES = MAX_MEMORY // NODE_BYTES
_MOST_MEMOIZER_NODES = MAX_MEMORY // (NODE_BYTES + 16 * _CELLS_WITH_SIZES + _WINDOW_PER_NODE)
_MOST_CELLS = 4 * 10**9  # their addresses have 32 bits


@dataclass(frozen=True)
class BitTreeSettings:
    LAYOUT: ClassVar[str] = "<BB???Iffff"

    depth: int  # in bits, besides those of the current byte where `per_position`
    skip_step: int  # skips begin and end at multiples of this many bits; 0 for no skips
    per_position: bool  # one tree for each of a byte's bits
    high_bit_first: bool  # in coding, and within each byte of the context
    switching: bool
    nodes: int  # when they are used up, the tree starts afresh
    prior: float  # added to each count
    decay: float  # of the counts, at each visit
    stop_prior: float
    skip_share: float

    def __post_init__(self) -> None:
        whole_number("nodes", self.nodes, 30_000, _MOST_NODES)
        if self.depth not in range(8, 49, 8) or self.skip_step not in (0, 2, 4, 8):
            raise ValueError("depth must be 8, 16, … or 48 bits, and skip_step 2, 4 or 8")
        real_number("prior", self.prior, 2**-10, 1)
        real_number("decay", self.decay, 0.5, 1)
        real_number("stop_prior", self.stop_prior, 2**-10, 0.75)
        real_number("skip_share", self.skip_share, 2**-10, 0.75)
        if self.skip_step and self.nodes < 8 * 57 * (self.depth // self.skip_step) ** 2:
            raise ValueError(f"the memory is too small for a skip_step of {self.skip_step}")


@dataclass(frozen=True)
class MemoizerSettings:
    """The defaults are those of Bartlett and Wood (2011). `Deplump` explains them."""

    LAYOUT: ClassVar[str] = "<HIQHfQ"  # the version of a file says whether it keeps `table_sizes`

    depth: int = 32
    nodes: int = 10**7
    window: int = 10**8
    count_limit: int = 8192
    learning_rate: float = 1e-4
    seed: int = 0
    table_sizes: bool = False

    def __post_init__(self) -> None:
        limits = {
            "depth": (1, 1024),
            "nodes": (4, _MOST_MEMOIZER_NODES),
            "window": (2048, _MOST_MEMOIZER_NODES * _WINDOW_PER_NODE),
            "count_limit": (1, 32_768),
            "seed": (0, MAX_SEED),
        }
        for name, (least, most) in limits.items():
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least, most))
        real_number("learning_rate", self.learning_rate, 0, 0.1)
        object.__setattr__(self, "learning_rate", float(self.learning_rate))
        object.__setattr__(self, "table_sizes", bool(self.table_sizes))

    @property
    def cells(self) -> int:
        return min(
            self.nodes * (_CELLS_WITH_SIZES if self.table_sizes else CELLS_PER_NODE), _MOST_CELLS
        )


Settings = BitTreeSettings | MemoizerSettings


# As in the programs behind table 1 of Bellemare, Veness and Talvitie (2014).
_CTW = BitTreeSettings(
    depth=48,
    skip_step=0,
    per_position=False,
    high_bit_first=False,
    switching=False,
    nodes=_MOST_NODES,
    prior=0.5,
    decay=1.0,
    stop_prior=0.5,
    skip_share=0.5,
)
_CTS = dataclasses.replace(
    _CTW,
    per_position=True,
    switching=True,
    prior=1 / 16,
    decay=0.98,
    stop_prior=0.075,
    skip_share=0.075 / 0.925,
)
METHODS: dict[str, Settings] = {
    "ctw": _CTW,
    "skipctw": dataclasses.replace(_CTW, skip_step=8),
    "cts": _CTS,
    # Our bit order wins back what is lost by skipping only whole bytes.
    "skipcts": dataclasses.replace(_CTS, skip_step=8, high_bit_first=True),
    "deplump": MemoizerSettings(),
}


def choose_settings(method: str, memory: int | str, skip_step: int | None) -> Settings:
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"no method named {method!r}; the methods are {', '.join(METHODS)}")
    settings, budget = METHODS[method], memory_budget(memory)
    if skip_step is not None and not method.startswith("skip"):
        raise ValueError(f"skip_step applies to skipctw and skipcts, not to {method}")
    if isinstance(settings, MemoizerSettings):
        nodes = budget // _MEMOIZER_BYTES
        return dataclasses.replace(settings, nodes=nodes, window=nodes * _WINDOW_PER_NODE)
    step = settings.skip_step if skip_step is None else whole_number("skip_step", skip_step, 2, 8)
    return dataclasses.replace(settings, nodes=budget // NODE_BYTES, skip_step=step)
