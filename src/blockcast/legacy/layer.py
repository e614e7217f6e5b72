"""The patch layer: a tracker, and all that is learned from its scenes."""

from typing import Self

import numpy as np

from blockcast.kernels.arrays import Contents, named, record
from blockcast.kernels.callbacks import Callback
from blockcast.kernels.compiled import Array, hot_kernel
from blockcast.kernels.structs import Struct
from blockcast.legacy.dynamics import TRANSITION, Dynamics, make_dynamics
from blockcast.legacy.integrity import check_parts
from blockcast.legacy.motion_statistics import make_motion_statistics
from blockcast.legacy.pieces import PIECE
from blockcast.legacy.scene import SPRITE
from blockcast.legacy.shapes import make_shapes, paint
from blockcast.legacy.steps import CACHE_SIZE, Follower, Heads, Imaginer, follow_frame, take_step
from blockcast.legacy.tracking import NEW, OLD, SETTINGS, Tracker, make_tracker, track
from blockcast.legacy.transitions import learn_step
from blockcast.mixing.outcomes import STEP, learn_outcome, make_outcomes
from blockcast.ownership import GrowingTable
from blockcast.rollouts import Stepper
from blockcast.sprites.config import SpriteConfig
from blockcast.sprites.features.basic import MAX_ACTION_FEATURES, describe, describe_action
from blockcast.world_model import MAX_ACTIVE_FEATURES

# Stored: the tables' sizes follow from one number, and together take up to 1.4 times as much.
_BYTES_A_SHAPE, _BYTES_A_CONTROL_CONTEXT = 512, 1024


class PatchLayer(Struct):
    tracker: Tracker
    dynamics: Dynamics
    heads: Heads

    def contents(self) -> Contents:
        yield from named("tracker", self.tracker.contents())
        yield from named("oracle", self.dynamics.contents())
        yield from named("outcomes", self.heads.outcomes.contents())

    @property
    def filled(self) -> bool:
        return bool(self.tracker.shapes.sizes["filled"][0])

    def shape_table(self) -> GrowingTable:
        shapes = self.tracker.shapes
        return GrowingTable(shapes.sizes["shapes"], shapes.entries["hash"])

    def resume(self, frame: Array) -> None:
        """Its state is all in what was unpacked."""

    def check_loaded(self, started: bool) -> None:
        check_parts(self.tracker, self.dynamics, self.heads.outcomes, started)

    def observe(self, action: int, frame: Array, *, adds_shapes: bool) -> None:
        self.tracker.cutter.frame[:] = frame
        track(self.tracker, action, 0, int(adds_shapes))

    def update(self, action: int, frame: Array, reward: float, ended: bool) -> None:
        tracker, self.heads.is_stale[0] = self.tracker, True
        _learn_reward(self.heads, tracker.scene(NEW), tracker.scenery, action, reward, ended)
        tracker.cutter.frame[:] = frame
        track(tracker, action, 1, 1)
        scenes = tracker.scene(OLD), tracker.scene(NEW)
        learn_step(self.dynamics, *scenes, tracker.successors, action)

    def with_own_episode(self) -> Self:
        """A layer that shares all that is learned, and follows other frames."""
        old = self.tracker
        (height, width), room = old.scenery.shape, old.scenes.shape[1]
        tracker = make_tracker(old.settings, height, width, room, old.shapes, old.statistics)
        return self.replace(tracker=tracker)

    def episode(self) -> list[Array]:
        tracker = self.tracker
        rows = [
            each[NEW:] for each in (tracker.sizes, tracker.pieces, tracker.tracks, tracker.scenes)
        ]
        return [*rows, tracker.scenery.base]  # type: ignore[list-item]

    def pack(self) -> list[bytes]:
        """The scene, the scenery, and all pieces with their tracks. An imagined step has none."""
        tracker, count = self.tracker, self.tracker.sizes["pieces"][NEW]
        pieces = tracker.pieces[NEW, :count], tracker.tracks[NEW, :count]
        return [part.tobytes() for part in (tracker.scene(NEW), tracker.scenery, *pieces)]

    def unpack(
        self, scene: bytes, scenery: bytes, pieces: bytes = b"", tracks: bytes = b""
    ) -> None:
        tracker, sprites = self.tracker, np.frombuffer(scene, SPRITE)
        count = len(pieces) // PIECE.itemsize
        tracker.sizes[NEW], tracker.scenes[NEW, : len(sprites)] = (count, len(sprites)), sprites
        tracker.scenery.reshape(-1).data[:] = scenery
        if count:
            tracker.pieces[NEW, :count] = np.frombuffer(pieces, PIECE)
            tracker.tracks[NEW, :count] = np.frombuffer(tracks, SPRITE)

    @property
    def frame(self) -> Array:
        return self.tracker.cutter.frame

    def follower(self) -> Callback:
        return Callback(follow_frame, Follower(self.tracker, Callback(track, self.tracker)))

    def stepper(self) -> Stepper:
        return Stepper(
            step=Callback(take_step, Imaginer(self.tracker, self.dynamics, self.heads)),
            describe=Callback(describe_scene, self),
            outcome=self.heads.outcome,
            features=self.heads.features,
            generator=self.heads.generator,
        )

    def features(self) -> Array:
        return self.heads.features[: describe_scene(self)].copy()

    def render(self) -> Array:
        frame = self.tracker.scenery.copy()
        paint(self.tracker.shapes, self.tracker.scene(NEW), frame)
        return frame


def make_patch_layer(
    config: SpriteConfig, height: int, width: int, _actions: int, memory: int
) -> PatchLayer:
    shapes = make_shapes(memory // _BYTES_A_SHAPE)
    statistics = make_motion_statistics(memory // _BYTES_A_CONTROL_CONTEXT)
    settings = record(SETTINGS, **{name: getattr(config, name) for name in SETTINGS.names or ()})
    room = MAX_ACTIVE_FEATURES + MAX_ACTION_FEATURES * config.max_sprites
    return PatchLayer(
        tracker=make_tracker(settings, height, width, config.max_sprites, shapes, statistics),
        dynamics=make_dynamics(config, memory // 2),
        heads=Heads(
            wide=bool(config.wide_features),
            outcomes=make_outcomes(memory // 4),
            features=np.zeros(room, np.uint32),
            outcome=record(STEP, uncertainty=np.nan),
            generator=np.zeros(1, np.uint64),
            is_stale=np.zeros(1, np.bool_),
            cache=np.zeros(CACHE_SIZE, TRANSITION),
        ),
    )


@hot_kernel
def describe_scene(layer: PatchLayer) -> int:
    tracker, heads = layer.tracker, layer.heads
    scene = tracker.scenes[NEW, : tracker.sizes[NEW].sprites]
    return describe(scene, tracker.scenery, heads.wide, heads.features)


@hot_kernel
def _learn_reward(
    heads: Heads, scene: Array, scenery: Array, action: int, reward: float, ended: bool
) -> None:
    """From the scene before the step: a dream may get the one after it wrong."""
    features = heads.features
    count = describe_action(scene, action, features, describe(scene, scenery, heads.wide, features))
    learn_outcome(heads.outcomes, features[:count], reward, ended)
