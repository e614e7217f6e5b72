"""Released pickles find `ScreenState` here."""

from blockcast.screen.dreams.packing import ScreenState

__all__ = ["ScreenState"]
