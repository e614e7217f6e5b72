"""Opening a saved world model without knowing its class."""

from typing import Any

from blockcast.frame_model import FrameModel
from blockcast.screen.model import ScreenModel
from blockcast.sprites.model import SpriteModel
from blockcast.storage.files import PathLike
from blockcast.storage.model_file import peek


def load_model(path: PathLike) -> FrameModel[Any]:
    has_sprites_alone = peek(path).get("kind") == SpriteModel.__name__
    return SpriteModel.load(path) if has_sprites_alone else ScreenModel.load(path)
