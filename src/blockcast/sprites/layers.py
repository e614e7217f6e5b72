"""Making the sprite layer that a config describes."""

from blockcast.legacy.layer import PatchLayer, make_patch_layer
from blockcast.sprites.config import SpriteConfig
from blockcast.sprites.features.keys import check_packing
from blockcast.sprites.layer import ObjectLayer, make_object_layer

FULL_MEMORY = 1 << 27  # Stored

Layer = ObjectLayer | PatchLayer


def make_layer(config: SpriteConfig, height: int, width: int, memory: int = FULL_MEMORY) -> Layer:
    check_packing(max(height, width))
    make = make_patch_layer if config.objects is None else make_object_layer
    return make(config, height, width, memory)
