"""All that defines a model. A saved model carries its config, so it outlives changes to presets."""

from dataclasses import dataclass
from typing import Any

from blockcast.estimators.ballot import BallotConfig
from blockcast.estimators.gate import GateConfig
from blockcast.trees.plan import TreeConfig

Window = tuple[str, int, int, int, int]  # plane, top, bottom, left, right; ends included


@dataclass(frozen=True, kw_only=True)
class PixelContext:
    windows: tuple[Window, ...] = ()  # around the pixel
    variable: str = ""  # of the pixel's block
    extends: int | None = None  # an earlier context, all of which this one sees too


@dataclass(frozen=True, kw_only=True)
class PixelConfig:
    contexts: tuple[PixelContext, ...]
    copies: tuple[tuple[str, int, int], ...]  # (plane, down, across): votes for the colour there
    motion: bool  # without it, the plane "moved" is the previous frame as it stands
    gate: GateConfig
    ballot: BallotConfig


@dataclass(frozen=True, kw_only=True)
class MixtureConfig:
    """The parts around the tree that make its loss a code length."""

    hints: tuple[str, ...]  # variables that each recall one block
    gate: GateConfig
    ballot: BallotConfig
    pixels: PixelConfig
    pixels_below: float  # the pixel model is asked only about blocks less likely than this


@dataclass(frozen=True, kw_only=True)
class ScreenConfig:
    name: str
    variables: tuple[str, ...]  # the tree's context, from the root down
    tree: TreeConfig
    mixture: MixtureConfig | None = None  # None: the tree alone, and a flat charge for new blocks


_SECTIONS: dict[str, Any] = {
    "tree": TreeConfig,
    "mixture": MixtureConfig,
    "pixels": PixelConfig,
    "contexts": PixelContext,
    "gate": GateConfig,
    "ballot": BallotConfig,
}


def config_from_json(saved: dict[str, Any]) -> ScreenConfig:
    """The inverse of `dataclasses.asdict`, after a trip through JSON."""

    def revive(name: str, value: Any) -> Any:
        if isinstance(value, dict):
            return _SECTIONS[name](**{key: revive(key, item) for key, item in value.items()})
        if isinstance(value, list | tuple):
            return tuple(revive(name, item) for item in value)
        return value

    return ScreenConfig(**{name: revive(name, value) for name, value in saved.items()})
