"""The scoreboard's pictures, with a tile for each game."""

from collections.abc import Sequence
from pathlib import Path

import cv2
from PIL import Image, ImageDraw

from blockcast.kernels.compiled import Array
from blockcast.sprites.layer import Thing
from blockcast_envs.colours import convert

_ZOOM, _COLUMNS = 2, 8
_WIDTH, _HEIGHT, _CAPTION = 160 * _ZOOM, 210 * _ZOOM, 20


def boxed(frame: Array, objects: Sequence[Thing]) -> Array:
    """Enlarged. The avatar's box is red."""
    picture = convert(frame, "rgb").repeat(_ZOOM, axis=0).repeat(_ZOOM, axis=1)
    for thing in sorted(objects, key=lambda thing: thing.is_avatar):
        left, top, width, height = (_ZOOM * each for each in thing.box)
        colour, thickness = ((255, 0, 0), 2) if thing.is_avatar else ((255, 255, 255), 1)
        cv2.rectangle(picture, (left - 1, top - 1), (left + width, top + height), colour, thickness)
    return picture


def write_sheet(path: Path, tiles: dict[str, Array]) -> None:
    rows = -(-len(tiles) // _COLUMNS)
    sheet = Image.new("RGB", (min(len(tiles), _COLUMNS) * _WIDTH, rows * (_HEIGHT + _CAPTION)))
    for index, (game, tile) in enumerate(tiles.items()):
        left, top = index % _COLUMNS * _WIDTH, index // _COLUMNS * (_HEIGHT + _CAPTION)
        ImageDraw.Draw(sheet).text((left, top), game, "yellow", font_size=_CAPTION - 4)
        sheet.paste(Image.fromarray(tile[:_HEIGHT]), (left, top + _CAPTION))
    sheet.save(path)
