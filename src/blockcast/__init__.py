"""A count-based world model for Atari, and the sequence predictors that it stands on."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from blockcast.compression.deplump import Deplump as Deplump
    from blockcast.compression.streams import compress as compress
    from blockcast.compression.streams import decompress as decompress
    from blockcast.estimators.budget_sad import BudgetSAD as BudgetSAD
    from blockcast.estimators.counting import SAD as SAD
    from blockcast.estimators.counting import Dirichlet as Dirichlet
    from blockcast.estimators.counting import SparseDirichlet as SparseDirichlet
    from blockcast.estimators.counting import SubAlphabetWeighting as SubAlphabetWeighting
    from blockcast.pseudo_counts import PseudoCounts as PseudoCounts
    from blockcast.screen.model import ScreenModel as ScreenModel
    from blockcast.screen.presets import PRESETS as PRESETS
    from blockcast.sprites.model import SpriteModel as SpriteModel
    from blockcast.trees.skip_cts import SkipCTS as SkipCTS
    from blockcast.world_model import Rollouts as Rollouts
    from blockcast.world_model import WorldModel as WorldModel

__version__ = "0.1.0"
_HOMES = {
    "ScreenModel": "screen.model",
    "PRESETS": "screen.presets",
    "SpriteModel": "sprites.model",
    "WorldModel": "world_model",
    "Rollouts": "world_model",
    "PseudoCounts": "pseudo_counts",
    "Dirichlet": "estimators.counting",
    "SAD": "estimators.counting",
    "SparseDirichlet": "estimators.counting",
    "SubAlphabetWeighting": "estimators.counting",
    "BudgetSAD": "estimators.budget_sad",
    "SkipCTS": "trees.skip_cts",
    "Deplump": "compression.deplump",
    "compress": "compression.streams",
    "decompress": "compression.streams",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    # Importing numba takes half a second, which programs that only record frames should not pay.
    if name in _HOMES:
        return getattr(import_module(f"blockcast.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'blockcast' has no attribute {name!r}")
