"""All that defines a sprite layer. The defaults give the patch layer of older files."""

from dataclasses import dataclass

from blockcast.checks import check_lengths, check_room, whole_number
from blockcast.mixing.forest import COLUMNS
from blockcast.mixing.gate import GateConfig
from blockcast.mixing.mixer import MixerConfig
from blockcast.sprites.scene import LONGEST_WAIT, RESTING
from blockcast.storage.configs import added

MOST_SPRITES = 256
QUESTIONS = ("shape", "dx", "dy", "child", "child_at")
_MOST_CONTEXTS, _MOST_VARIABLES = 62, 32  # of a question, and of a context


def _move_contexts(along: str, across: str) -> tuple[str, ...]:
    return (
        f"colour v{along} action",
        f"colour v{along} action last_action",
        f"colour trail_{along}",
        f"colour trail_{along} action last_action",
        f"colour {along} trail_{along} action",
        "shape next_shape action",
        f"kind long_{along} action",
        f"kind {along} v{along} action contact",
        f"shape next_shape trail_{along} action shape_age",
        "kind x y vx vy action contact",
        "kind vx vy ahead contact",
        f"kind v{along} other contact",
        f"kind v{along} other contact rough_{across}",
        f"kind v{along} other rough_{along} action",
        f"kind vx vy other to_{along} rough_{across}",
        f"kind vx vy other rough_{along} to_{across}",
    )


@dataclass(frozen=True, kw_only=True)
class ObjectConfig:
    """The contexts of the questions that only the object layer asks."""

    still: tuple[str, ...]
    seen: tuple[str, ...]
    child_y: tuple[str, ...]  # both of these are followed by `SpriteConfig.child_at`
    child_x: tuple[str, ...]
    child_shape: tuple[str, ...]
    edit: tuple[str, ...]
    any_stripe: tuple[str, ...]
    stripe: tuple[str, ...]
    shift: tuple[str, ...]
    line: tuple[str, ...]
    avatar_splits: tuple[str, ...]  # the variables that forests may split on
    object_splits: tuple[str, ...]
    scroll_splits: tuple[str, ...]

    def __post_init__(self) -> None:
        _check_contexts(
            self,
            "still",
            "seen",
            "child_y",
            "child_x",
            "child_shape",
            "edit",
            "any_stripe",
            "stripe",
            "shift",
            "line",
        )
        check_lengths(self, COLUMNS, "avatar_splits", "object_splits", "scroll_splits")


@dataclass(frozen=True, kw_only=True)
class SpriteConfig:
    """The first five are the contexts of each question: see `dynamics/variables.py`.

    With `objects`, it defines an object layer, which reads those five, `max_sprites`,
    `hidden_steps` and `wide_features`. Without, it defines a patch layer, which reads all the rest.
    """

    shape: tuple[str, ...] = (
        "shape action",
        "shape shape_age",
        "shape shape_age action last_action",
        "shape shape_age rested action",
        "shape other to_x to_y",
        "shape x vx action contact",
        "shape y vy action contact",
        "shape vx vy ahead",
        "shape x y vx vy shape_age contact",
        "shape other contact",
        "kind other rough_x rough_y",
        "shape other_shape rough_x rough_y action",
    )
    dx: tuple[str, ...] = (*_move_contexts("x", "y"), "kind y trail_x rested")
    dy: tuple[str, ...] = (*_move_contexts("y", "x"), "kind vx vy next_dx action")
    child: tuple[str, ...] = (
        "shape next_shape action",
        "shape colours_present action",
        "shape colours_present shape_age lost",
        "shape next_shape x y",
    )
    child_at: tuple[str, ...] = (
        "kind next_child",
        "shape next_child vx vy action",
        "shape next_child x y lost",
    )
    mixer: MixerConfig = added(MixerConfig(rate=0.2, damping=0.1, learn_below=0.995))
    gate: GateConfig = added(GateConfig(contexts=0, miss_rate=0))  # for each question
    escapes: bool = added(False)  # keep some probability for answers that no context proposes
    max_sprites: int = added(40)  # with the screen; past this, the smallest are scenery
    resting_steps: int = added(RESTING)  # for which a piece that has stopped stays a sprite
    hidden_steps: int = added(0)  # for which a vanished sprite is kept, in case it flickers
    remembers_scenery: bool = added(False)  # under a sprite, keep what was last seen there
    settling_vanishes: bool = added(True)  # learn that a sprite which becomes scenery has gone
    wide_features: bool = added(False)  # describe each state more fully, for values
    objects: ObjectConfig | None = added(None)

    def __post_init__(self) -> None:
        whole_number("max_sprites", self.max_sprites, 2, MOST_SPRITES)
        whole_number("resting_steps", self.resting_steps, RESTING, LONGEST_WAIT)
        whole_number("hidden_steps", self.hidden_steps, 0, LONGEST_WAIT)
        _check_contexts(self, *QUESTIONS)


def _check_contexts(config: object, *questions: str) -> None:
    check_lengths(config, _MOST_CONTEXTS, *questions)
    for question in questions:
        for context in getattr(config, question):
            check_room("variables in a context", len(context.split()), _MOST_VARIABLES)
