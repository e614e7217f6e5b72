"""All that defines an object layer."""

from dataclasses import dataclass, field

from blockcast.checks import check_lengths, check_room, whole_number
from blockcast.mixing.forest import COLUMNS
from blockcast.mixing.gate import GateConfig
from blockcast.mixing.mixer import MixerConfig
from blockcast.sprites import default_contexts as usual
from blockcast.sprites.scene import LONGEST_WAIT, RESTING
from blockcast.storage.configs import Config

MOST_SPRITES = 256
QUESTIONS = ("shape", "dx", "dy", "child", "child_at")
_OBJECT_QUESTIONS = (
    *("still", "seen", "child_y", "child_x", "child_shape"),
    *("edit", "any_stripe", "stripe", "shift", "line"),
)
_MOST_CONTEXTS, _MOST_VARIABLES = 62, 32  # of a question, and of a context

Contexts = tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class ObjectConfig(Config):
    """The contexts of the questions that the patch layer of older files does not ask."""

    still: Contexts = usual.STILL
    seen: Contexts = usual.SEEN
    child_y: Contexts = usual.CHILD_Y  # both of these are followed by `SpriteConfig.child_at`
    child_x: Contexts = usual.CHILD_X
    child_shape: Contexts = usual.CHILD_SHAPE
    edit: Contexts = usual.EDIT
    any_stripe: Contexts = usual.ANY_STRIPE
    stripe: Contexts = usual.STRIPE
    shift: Contexts = usual.SHIFT
    line: Contexts = usual.LINE
    avatar_splits: Contexts = usual.AVATAR_SPLITS  # the variables that forests may split on
    object_splits: Contexts = usual.OBJECT_SPLITS
    scroll_splits: Contexts = usual.SCROLL_SPLITS

    def __post_init__(self) -> None:
        _check_contexts(self, *_OBJECT_QUESTIONS)
        check_lengths(self, COLUMNS, "avatar_splits", "object_splits", "scroll_splits")


@dataclass(frozen=True, kw_only=True)
class SpriteConfig(Config):
    """The first five are the contexts of each question: see `dynamics/variables.py`."""

    shape: Contexts = usual.SHAPE
    dx: Contexts = usual.DX
    dy: Contexts = usual.DY
    child: Contexts = usual.CHILD
    child_at: Contexts = usual.CHILD_AT
    max_sprites: int = 80  # with the screen; past this, new objects are scenery
    hidden_steps: int = 3  # for which a vanished object is kept, in case it flickers
    wide_features: bool = False  # describe each state more fully, for values
    objects: ObjectConfig | None = field(default_factory=ObjectConfig)  # None is the patch layer
    # Only the patch layer reads the rest.
    mixer: MixerConfig = field(
        default_factory=lambda: MixerConfig(rate=0.2, damping=0.1, learn_below=0.995)
    )
    gate: GateConfig = field(default_factory=lambda: GateConfig(contexts=0, miss_rate=0))
    escapes: bool = False  # keep some probability for answers that no context proposes
    resting_steps: int = RESTING  # for which a piece that has stopped stays a sprite
    remembers_scenery: bool = False  # under a sprite, keep what was last seen there
    settling_vanishes: bool = True  # learn that a sprite which becomes scenery has gone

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
