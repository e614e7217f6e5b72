"""A count-based world model for Atari."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from blockcast.screen.model import ScreenModel

__all__ = ["ScreenModel"]


def __getattr__(name: str) -> Any:
    # Importing numba takes half a second, which programs that only record frames should not pay.
    if name == "ScreenModel":
        from blockcast.screen.model import ScreenModel

        return ScreenModel
    raise AttributeError(f"module 'blockcast' has no attribute {name!r}")
