"""Imagining with a sprite layer alone, and the states that it gives."""

from dataclasses import dataclass, field, fields
from typing import Any

from blockcast.ownership import Marker
from blockcast.rollouts import Dreamer, Stepper
from blockcast.sprites.layers import Layer


@dataclass(frozen=True, slots=True)
class SpriteState:
    """A moment of a real or imagined episode. States share their scenery while it is the same."""

    _owner: object = field(repr=False, compare=False)
    _scene: bytes = field(repr=False)
    _scenery: bytes = field(repr=False)
    _ended: bool = field(repr=False, compare=False, default=False)

    def __setstate__(self, values: list[Any]) -> None:
        """Older pickles lack the last field."""
        for each, value in zip(fields(self), [*values, False], strict=False):
            object.__setattr__(self, each.name, value)


class LayerDreamer(Dreamer[Any]):
    def __init__(self, layer: Layer, mark: Marker, num_actions: int) -> None:
        self.layer, self._mark = layer, mark
        super().__init__(layer.episode(), num_actions)

    def load(self, state: Any) -> None:
        self.layer.unpack(state._scene, state._scenery)

    def capture(self, root: Any) -> Any:
        return SpriteState(self._mark(), *self._pack(root))

    def _pack(self, root: Any) -> tuple[bytes, bytes]:
        scene, scenery, *_ = self.layer.pack()
        return scene, root._scenery if scenery == root._scenery else scenery

    def _make_stepper(self, kind: int) -> Stepper:
        return self.layer.stepper()
