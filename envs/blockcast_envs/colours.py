"""The colours of palette indices, which ALE has no call for. They are those of Stella, in ALE."""

import functools
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockcast.checks import whole_number

FORMS = "palette", "rgb", "grayscale"  # of a game's frames
_WIDTH = 160
_NTSC_HEIGHTS, _PAL_HEIGHT = (210, 214, 220, 230), 250
_LUMA = (0.2989, 0.587, 0.114)

# The even indices, with a hue on each line. An odd index is the grey of the one before.
_NTSC = (
    "000000 4a4a4a 6f6f6f 8e8e8e aaaaaa c0c0c0 d6d6d6 ececec "
    "484800 69690f 86861d a2a22a bbbb35 d2d240 e8e84a fcfc54 "
    "7c2c00 904811 a26221 b47a30 c3903d d2a44a dfb755 ecc860 "
    "901c00 a33915 b55328 c66c3a d5824a e39759 f0aa67 fcbc74 "
    "940000 a71a1a b83232 c84848 d65c5c e46f6f f08080 fc9090 "
    "840064 97197a a8308f b846a2 c659b3 d46cc3 e07cd2 ec8ce0 "
    "500084 68199a 7d30ad 9246c0 a459d0 b56ce0 c57cee d48cfc "
    "140090 331aa3 4e32b5 6848c6 7f5cd5 956fe3 a980f0 bc90fc "
    "000094 181aa7 2d32b8 4248c8 545cd6 656fe4 7580f0 8490fc "
    "001c88 183b9d 2d57b0 4272c2 548ad2 65a0e1 75b5ef 84c8fc "
    "003064 185080 2d6d98 4288b0 54a0c5 65b7d9 75cceb 84e0fc "
    "004030 18624e 2d8169 429e82 54b899 65d1ae 75e7c2 84fcd4 "
    "004400 1a661a 328432 48a048 5cba5c 6fd26f 80e880 90fc90 "
    "143c00 355f18 527e2d 6e9c42 87b754 9ed065 b4e775 c8fc84 "
    "303800 505916 6d762b 88923e a0ab4f b7c25f ccd86e e0ec7c "
    "482c00 694d14 866a26 a28638 bb9f47 d2b656 e8cc63 fce070 "
)
_PAL = (
    "000000 2b2b2b 525252 767676 979797 b6b6b6 d2d2d2 ececec "
    "000000 2b2b2b 525252 767676 979797 b6b6b6 d2d2d2 ececec "
    "805800 96711a ab8732 be9c48 cfaf5c dfc06f eed180 fce090 "
    "445c00 5e791a 769332 8cac48 a0c25c b3d76f c4ea80 d4fc90 "
    "703400 89511a a06b32 b68448 c99a5c dcaf6f ecc280 fcd490 "
    "006414 1a8035 329852 48b06e 5cc587 6fd99e 80ebb4 90fcc8 "
    "700014 891a35 a03252 b6486e c95c87 dc6f9e ec80b4 fc90c8 "
    "005c5c 1a7676 328e8e 48a4a4 5cb8b8 6fcbcb 80dcdc 90ecec "
    "70005c 841a74 963289 a8489e b75cb0 c66fc1 d380d1 e090e0 "
    "003c70 195a89 2f75a0 448eb6 57a5c9 68badc 79ceec 88e0fc "
    "580070 6e1a89 8332a0 9648b6 a75cc9 b76fdc c680ec d490fc "
    "002070 193f89 2f5aa0 4474b6 578bc9 68a1dc 79b5ec 88c8fc "
    "340080 4a1a96 5f32ab 7248be 835ccf 936fdf a280ee b090fc "
    "000088 1a1a9d 3232b0 4848c2 5c5cd2 6f6fe1 8080ef 9090fc "
    "000000 2b2b2b 525252 767676 979797 b6b6b6 d2d2d2 ececec "
    "000000 2b2b2b 525252 767676 979797 b6b6b6 d2d2d2 ececec "
)


def could_be_indices(frame: NDArray[np.uint8]) -> bool:
    """Whether it has the size of a game's screen, and no odd value where only grey levels do."""
    height, width, channels = np.atleast_3d(frame).shape
    is_ntsc = height in _NTSC_HEIGHTS and not (frame & 1).any()
    return (width, channels) == (_WIDTH, 1) and (is_ntsc or height == _PAL_HEIGHT)


def could_be_grey(frame: NDArray[np.uint8]) -> bool:
    """Whether each value is one of ALE's grey levels."""
    return bool(np.isin(frame, atari_palette(len(frame))[1::2, 0]).all())


def guess_is_indices(frame: NDArray[np.uint8], advice: str) -> bool:
    """The last resort. Few frames of indices hold only grey levels, but it warns of each guess."""
    if not could_be_indices(frame):
        return False
    if not frame.any() or not could_be_grey(frame):
        return True
    warnings.warn(
        f"these frames may be palette indices, and are taken for grey levels. {advice}",
        stacklevel=3,
    )
    return False


def convert(indices: NDArray[np.uint8], form: str) -> NDArray[np.uint8]:
    """A new frame in one of FORMS."""
    palette = atari_palette(len(indices))
    if form == "grayscale":
        return palette[:, 0].take(indices | 1)
    return palette.take(indices, axis=0) if form == "rgb" else indices.copy()


def convert_frames(indices: ArrayLike, obs_type: str, size: int | None = None) -> NDArray[np.uint8]:
    """A game's palette indices, as (..., H, W), in "rgb" or "grayscale" as ALE would give them.

    `size` makes them that many pixels a side, as Gymnasium's `AtariPreprocessing` does.
    """
    frames = np.asarray(indices)
    if frames.dtype != np.uint8 or frames.ndim < 2 or frames.shape[-1] != _WIDTH:
        found = f"{frames.dtype} of shape {frames.shape}"
        raise ValueError(f"indices must be uint8 of shape (..., H, {_WIDTH}), not {found}")
    if obs_type not in FORMS:
        raise ValueError(f"obs_type must be 'palette', 'rgb' or 'grayscale', not {obs_type!r}")
    if size is not None and obs_type == "palette":
        raise ValueError("palette indices cannot be blended, so a size needs 'rgb' or 'grayscale'")
    sides = frames.shape[-2:] if size is None else (whole_number("size", size, 1, _WIDTH),) * 2
    out = np.empty((*frames.shape[:-2], *sides, *[3] * (obs_type == "rgb")), np.uint8)
    for index in np.ndindex(frames.shape[:-2]):
        frame = convert(frames[index], obs_type)
        out[index] = frame if size is None else _resize(frame, size)
    return out


def _resize(frame: NDArray[np.uint8], size: int) -> NDArray[Any]:
    import cv2  # slow to import

    return cv2.resize(frame, (size, size), interpolation=cv2.INTER_AREA)


def as_rgb(
    frames: NDArray[np.uint8], shape: tuple[int, ...], are_indices: bool
) -> NDArray[np.uint8]:
    """One frame of that shape, or an array of them."""
    if shape[2:] == (3,):
        return frames
    values = frames[..., 0] if shape[2:] else frames
    return (
        atari_palette(shape[0]).take(values, axis=0) if are_indices else np.stack([values] * 3, -1)
    )


@functools.cache
def atari_palette(height: int) -> NDArray[np.uint8]:
    """The RGB of each index, for a game whose screen is this high."""
    colours = np.frombuffer(bytes.fromhex(_PAL if height == _PAL_HEIGHT else _NTSC), np.uint8)
    palette = colours.reshape(-1, 3).repeat(2, axis=0)
    palette[1::2] = np.round(palette[1::2] @ _LUMA)[:, None]
    palette.flags.writeable = False
    return palette


def brighter(frame: NDArray[np.uint8], other: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Of two frames of indices, each pixel with the greater luma. Ties go to `frame`."""
    luma, merged = _lumas(len(frame)), frame.copy()
    differing = np.flatnonzero(frame != other)
    taken = differing[luma[other.flat[differing]] > luma[frame.flat[differing]]]
    merged.flat[taken] = other.flat[taken]
    return merged


@functools.cache
def _lumas(height: int) -> NDArray[np.float64]:
    return np.asarray(atari_palette(height) @ _LUMA)
