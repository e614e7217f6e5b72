"""All that defines an object layer."""

from dataclasses import dataclass, field

from blockcast.checks import check_bounds, check_lengths, check_room, whole_number
from blockcast.mixing.count_table import MOST_COUNT
from blockcast.mixing.forest import COLUMNS, MOST_TREES
from blockcast.mixing.gate import GateConfig
from blockcast.mixing.mixer import MixerConfig
from blockcast.sprites import default_contexts as usual
from blockcast.sprites.tracking.config import TrackerConfig
from blockcast.sprites.world.scene import LONGEST_WAIT, RESTING
from blockcast.storage.configs import Config

MOST_SPRITES = 256
QUESTIONS = ("shape", "dx", "dy", "child", "child_at")
_OBJECT_QUESTIONS = (
    *("still", "seen", "child_y", "child_x", "child_shape"),
    *("edit", "any_repaint", "repaint", "shift", "line"),
)
_MOST_COLOUR_SETS = 64
_MOST_CONTEXTS, _MOST_VARIABLES = 62, 32  # of a question, and of a context

Contexts = tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class QuestionGate(Config):
    """When one part answers a question alone, so that the mixer and the other contexts rest."""

    first_count: int = 48  # that the first context needs
    first_share: float = 0.997  # of that count, for its latest answer
    second_count: int = 512  # the second is so general that a rare event would be lost in it
    second_share: float = 0.9997
    least_share: float = 0.04  # of a context's count, for a move or a shape to be proposed
    forest_chance: float = 0.993
    birth_chance: float = 0.9995  # likewise, since births are rare in any one step

    def __post_init__(self) -> None:
        check_bounds(self, 0.5, 1, "first_share", "second_share", "forest_chance", "birth_chance")
        check_bounds(self, 1, MOST_COUNT, "first_count", "second_count")
        check_bounds(self, 0, 0.5, "least_share")


@dataclass(frozen=True, kw_only=True)
class ForecastConfig(Config):
    """How much time goes into listing what each object may do in the next frame."""

    gate: QuestionGate = field(
        default_factory=lambda: QuestionGate(
            first_count=16, first_share=0.98, second_count=64, second_share=0.995,
            forest_chance=0.98, birth_chance=0.995,
        )
    )  # fmt: skip
    least_chance: float = 0.03  # of a sight or a birth that is looked into
    least_move: float = 0.03  # of a move that is asked about apart. Others borrow its answers
    hurry_after: int = 16  # mixed questions in a frame. Then all moves borrow
    least_in_a_hurry: float = 0.07  # in place of `least_chance`

    def __post_init__(self) -> None:
        check_bounds(self, 0, 1, "least_chance", "least_move", "least_in_a_hurry")


@dataclass(frozen=True, kw_only=True)
class SamplingConfig(Config):
    """Something is learned from in one step of n. See `dynamics/sampling.py`."""

    settled_one_in: int = 2  # n, for an object that the gate settles
    # Otherwise n is one more than the lesser of two ratios: its sightings over the first of these,
    # and how many there are in the step over the second.
    known_kind: int = 30_000
    objects: int = 5
    known_edit: int = 128
    edits: int = 8

    def __post_init__(self) -> None:
        check_bounds(self, 1, 1 << 32, *vars(self))


@dataclass(frozen=True, kw_only=True)
class PlausibilityConfig(Config):
    """What keeps a dream among the scenes that the game shows. True samples ignore it."""

    limits_crowds: bool = True  # no birth into a crowd that the game hardly shows
    limits_places: bool = True  # no move to a row or a column where the colour has never been
    # Only coherent draws read the rest.
    untrodden: float = 0.1  # scales the chance of a doubtful move to where none has led
    tail: float = 0.04  # answers this much less likely than the best are mostly tracking mistakes

    def __post_init__(self) -> None:
        check_bounds(self, 0, 1, "untrodden", "tail")


@dataclass(frozen=True, kw_only=True)
class ObjectConfig(Config):
    """The contexts and settings that the patch layer of older files does not have."""

    still: Contexts = usual.STILL
    seen: Contexts = usual.SEEN
    child_y: Contexts = usual.CHILD_Y  # both of these are followed by `SpriteConfig.child_at`
    child_x: Contexts = usual.CHILD_X
    child_shape: Contexts = usual.CHILD_SHAPE
    edit: Contexts = usual.EDIT
    any_repaint: Contexts = usual.ANY_REPAINT
    repaint: Contexts = usual.REPAINT
    shift: Contexts = usual.SHIFT
    line: Contexts = usual.LINE
    avatar_splits: Contexts = usual.AVATAR_SPLITS  # the variables that forests may split on
    object_splits: Contexts = usual.OBJECT_SPLITS
    scroll_splits: Contexts = usual.SCROLL_SPLITS
    repaint_splits: Contexts = usual.REPAINT_SPLITS
    gate: QuestionGate = field(default_factory=QuestionGate)
    object_miss_rate: float = 0.015  # below which the gate settles a whole move; 0 turns it off
    sampling: SamplingConfig = field(default_factory=SamplingConfig)
    plausibility: PlausibilityConfig = field(default_factory=PlausibilityConfig)
    learns_salience: bool = True  # attend to the objects whose meetings have mattered
    forests_see_heights: bool = True  # they predict a shape's height as well as its width
    knows_joystick: bool = True  # take 18 actions to be those of ALE
    minor_trees: int = 4  # in each forest of edits, or of objects that meet nothing
    few_colour_sets: int = 23  # of the mixer's weights, under a small budget
    most_edit_pixels: int = 2_400_000  # in all the edits that are kept
    forecast: ForecastConfig = field(default_factory=ForecastConfig)

    def __post_init__(self) -> None:
        _check_contexts(self, *_OBJECT_QUESTIONS)
        check_bounds(self, 0, 1, "object_miss_rate")
        whole_number("minor_trees", self.minor_trees, 1, MOST_TREES)
        whole_number("most_edit_pixels", self.most_edit_pixels, 0)
        whole_number("few_colour_sets", self.few_colour_sets, 1, _MOST_COLOUR_SETS)
        check_lengths(
            self, COLUMNS, "avatar_splits", "object_splits", "scroll_splits", "repaint_splits"
        )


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
    tracker: TrackerConfig = field(default_factory=TrackerConfig)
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
