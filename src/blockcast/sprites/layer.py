"""The sprite layer: a tracker, a world, and all that is learned from their events."""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from blockcast.kernels.arrays import Contents, named, settings_of
from blockcast.kernels.callbacks import Callback, call
from blockcast.kernels.compiled import Array, entry_kernel, hot_kernel
from blockcast.kernels.structs import Struct
from blockcast.ownership import GrowingTable
from blockcast.rollouts import FOCUSED_STEP, LIKELIEST_STEP, Stepper
from blockcast.sprites.config import SpriteConfig
from blockcast.sprites.dynamics.outcomes import learn_last_outcome
from blockcast.sprites.dynamics.questions import LEARN
from blockcast.sprites.dynamics.step import (
    Dynamics,
    make_dynamics,
    step_camera,
    step_repaint,
    take_step,
)
from blockcast.sprites.features.basic import describe
from blockcast.sprites.features.describer import (
    ROOM,
    Describer,
    describe_world,
    make_describer,
)
from blockcast.sprites.features.routes import learn_route
from blockcast.sprites.integrity import check_parts
from blockcast.sprites.tracking.tracker import (
    ADDING,
    FROZEN,
    LEARNING,
    Tracker,
    make_tracker,
    track,
    track_camera,
    track_repaint,
)
from blockcast.sprites.world.camera import make_camera
from blockcast.sprites.world.control import make_control
from blockcast.sprites.world.edits import make_edits
from blockcast.sprites.world.repaints import make_repaints
from blockcast.sprites.world.scene import AVATAR
from blockcast.sprites.world.shapes import make_shapes, paint_objects
from blockcast.sprites.world.state import (
    AFTERMATH,
    AVATAR_SLOT,
    HEAD,
    OBJECT,
    SCREEN,
    SETTING,
    Events,
    World,
    has_avatar,
    make_events,
    make_world,
)
from blockcast.sprites.world.transition import (
    NO_ACTION,
    Catalogue,
    advance_camera,
    advance_objects,
    advance_repaint,
    advance_scenery,
    begin_episode,
)

# Stored: the tables' sizes follow from one number, and together take up to 1.4 times as much.
_BYTES_A_SHAPE, _BYTES_AN_EDIT, _BYTES_A_CONTROL_CONTEXT = 1024, 1024, 4096
_LINES_SHARE, _REPAINTS_SHARE, _BYTES_A_PLACE = 128, 64, 1024
_LEAST_CONFIDENCE = 2.0**-1000  # near the least float
_LEARN_CAMERA, _LEARN_REPAINT = LEARN - 1, LEARN - 2  # modes: the parts that the tracker waits for


@dataclass(frozen=True, slots=True)
class Thing:
    """An object on the screen."""

    id: int  # which lasts as long as the object. The avatar's lasts for the whole episode
    box: tuple[int, int, int, int]  # left, top, width and height, in pixels
    velocity: tuple[int, int]  # its last move, across and down
    is_avatar: bool


class ObjectLayer(Struct):
    tracker: Tracker
    catalogue: Catalogue
    dynamics: Dynamics
    world: World
    events: Events
    wide: bool
    forecast_rules: Array  # the settings of a `ForecastConfig`, and of its gate
    forecast_gate: Array
    describer: Describer
    active: Array  # scratch, for features

    @property
    def filled(self) -> bool:
        return bool(self.catalogue.shapes.sizes["filled"][0])

    def shape_table(self) -> GrowingTable:
        shapes = self.catalogue.shapes
        return GrowingTable(shapes.sizes["shapes"], shapes.entries["hash"])

    def contents(self) -> Contents:
        yield from named("objects/shapes", self.catalogue.shapes.contents())
        yield from named("objects/edits", self.catalogue.edits.contents())
        yield "objects/extents", self.catalogue.repaints.extents
        yield from named("objects/repaints", self.catalogue.repaints.contents())
        yield from named("objects/camera", self.catalogue.camera.contents())
        yield from named("objects/control", self.catalogue.control.contents())
        yield from named("objects/tracker", self.tracker.contents())
        yield from named("objects/dynamics", self.dynamics.contents())
        yield from named("objects/routes", self.describer.routes.contents())
        yield "objects/scene", self.world.objects_buffer
        yield "objects/scenery", self.world.scenery_buffer[: -SETTING.itemsize]
        yield "objects/setting", self.world.setting

    def check_loaded(self, started: bool) -> None:
        check_parts(self.tracker, self.catalogue, self.dynamics, self.world, started)

    def observe(self, action: int, frame: Array, *, adds_shapes: bool) -> None:
        self.tracker.foreground.frame[:] = frame
        see(self.watcher, action, ADDING if adds_shapes else FROZEN)

    def update(self, action: int, frame: Array, reward: float, ended: bool) -> None:
        self.tracker.foreground.frame[:] = frame
        _note_outcome(self.dynamics, reward, ended)
        see(self.watcher, action, LEARNING)

    def learn_outcome_alone(self, action: int, reward: float, ended: bool) -> None:
        """Take the likeliest step, and learn that it had this reward and end."""
        step(self, action, LIKELIEST_STEP)
        _learn_last_outcome(self, reward, ended)

    def resume(self, frame: Array) -> None:
        """Real play goes on from the state that was unpacked, which shows this frame."""
        self.last_frame[:] = frame

    def with_own_episode(self) -> Self:
        """A layer that shares all that is learned, and follows other frames."""
        sizes = *self.world.scenery.shape, len(self.world.objects)
        tracker = self.tracker.replace(foreground=self.tracker.foreground.with_own_frames())
        return self.replace(tracker=tracker, world=make_world(*sizes))

    def episode(self) -> list[Array]:
        return [self.world.objects_buffer, self.world.scenery_buffer]

    def pack(self) -> list[bytes]:
        """The scene and the scenery."""
        used = HEAD + OBJECT.itemsize * int(self.world.status["objects"][0])
        return [self.world.objects_buffer[:used].tobytes(), self.world.scenery_buffer.tobytes()]

    def unpack(self, scene: bytes, scenery: bytes) -> None:
        self.world.objects_buffer.data[: len(scene)] = scene
        buffer = self.world.scenery_buffer.data
        buffer[:] = scenery.ljust(len(buffer), b"\0")  # older states end before the setting

    @property
    def frame(self) -> Array:
        """The one that `follower` reads."""
        return self.tracker.foreground.frame

    @property
    def last_frame(self) -> Array:
        """The one before it."""
        return self.tracker.foreground.last_frame[: self.frame.size].reshape(self.frame.shape)

    @functools.cached_property
    def watcher(self) -> "Watcher":
        return Watcher(self.replace(), Callback(step, self.replace()))  # copies, to make no cycle

    def follower(self) -> Callback:
        """It takes an action and a mode of the tracker, and advances to `frame`."""
        return Callback(see, self.watcher)

    def stepper(self) -> Stepper:
        return Stepper(
            step=Callback(step, self),
            describe=Callback(_describe, self),
            outcome=self.dynamics.outcome,
            features=self.active,
            generator=self.dynamics.questions.generator,
        )

    def features(self) -> Array:
        return self.active[: _describe(self)].copy()

    def render(self) -> Array:
        frame = self.world.scenery.copy()
        _paint(self, frame)
        return frame

    def things(self) -> list[Thing]:
        scene = self.world.scene()[SCREEN + 1 :]
        names = ["id", "x", "y", "width", "height", "vx", "vy", "role"]
        return [
            Thing(number, (x, y, width, height), (vx, vy), role == AVATAR)
            for number, x, y, width, height, vx, vy, role in scene[scene["hidden"] == 0][
                names
            ].tolist()
        ]


class Watcher(Struct):
    layer: ObjectLayer
    step: Callback  # so that the tracker and the dynamics are compiled apart


def make_object_layer(
    config: SpriteConfig, height: int, width: int, actions: int, memory: int
) -> ObjectLayer:
    assert config.objects is not None
    world = make_world(height, width, config.max_sprites)
    catalogue = Catalogue(
        shapes=make_shapes(memory // _BYTES_A_SHAPE),
        edits=make_edits(memory // _BYTES_AN_EDIT, config.objects.most_edit_pixels),
        repaints=make_repaints(height, len(world.flat_scenery), memory // _REPAINTS_SHARE),
        camera=make_camera(height, width, memory // _LINES_SHARE),
        control=make_control(memory // _BYTES_A_CONTROL_CONTEXT, height),
        hidden_steps=config.hidden_steps,
        steady_avatar=config.tracker.steady_avatar or config.wide_features,
    )
    wide = config.wide_features
    return ObjectLayer(
        tracker=make_tracker(
            config.tracker, height, width, config.max_sprites, memory // _BYTES_A_PLACE
        ),
        catalogue=catalogue,
        dynamics=make_dynamics(config, world, catalogue, actions, memory),
        world=world,
        events=make_events(height, width, config.max_sprites),
        wide=wide,
        forecast_rules=settings_of(config.objects.forecast),
        forecast_gate=settings_of(config.objects.forecast.gate),
        describer=make_describer(*((height, width) if wide else (1, 1)), config.max_sprites),
        active=np.zeros(ROOM, np.uint32),
    )


@hot_kernel
def see(watcher: Watcher, action: int, mode: int) -> None:
    """Find the events that lead to the tracker's frame, and apply them. They may be learned too."""
    layer = watcher.layer
    tracker, world, catalogue, events = layer.tracker, layer.world, layer.catalogue, layer.events
    if action == NO_ACTION:
        begin_episode(world)
    world.setting[0].is_dying = 0
    track_camera(tracker, world, catalogue, events, action, mode)
    if mode == LEARNING:
        call(watcher.step, action, _LEARN_CAMERA)
    else:
        advance_camera(world, events, catalogue)
    track_repaint(tracker, world, catalogue, events, action, mode)
    if mode == LEARNING:
        call(watcher.step, action, _LEARN_REPAINT)
    else:
        advance_repaint(world, events, catalogue)
    track(tracker, world, catalogue, events, action, mode)
    if mode == LEARNING:
        call(watcher.step, action, LEARN)
    else:
        world.setting[0].misses_rewards = action != NO_ACTION
        world.setting[0].grace = AFTERMATH  # a loss may have come unseen
        advance_objects(world, events, catalogue, action)
        advance_scenery(world, events, catalogue)


@hot_kernel
def step(layer: ObjectLayer, action: int, mode: int) -> None:
    """Imagine a step of some kind, or else learn a part of a real one."""
    dynamics, world, catalogue, events = layer.dynamics, layer.world, layer.catalogue, layer.events
    asking, is_imagined = dynamics.questions.asking[0], mode > LEARN
    asking.confidence = 1.0
    if is_imagined or mode == _LEARN_CAMERA:
        step_camera(dynamics, world, catalogue, events, action, max(mode, LEARN))
    if (is_imagined and mode != FOCUSED_STEP) or mode == _LEARN_REPAINT:
        step_repaint(dynamics, world, catalogue, events, action, max(mode, LEARN))
    if mode < LEARN:
        return
    take_step(dynamics, world, catalogue, events, action, mode)
    layer.dynamics.outcome[0].uncertainty = -math.log2(max(asking.confidence, _LEAST_CONFIDENCE))
    if mode == LEARN and layer.wide and has_avatar(layer.world):
        learn_route(layer.describer.routes, layer.world.objects[AVATAR_SLOT])


@hot_kernel
def _note_outcome(dynamics: Dynamics, reward: float, ended: bool) -> None:
    dynamics.outcome[0].reward, dynamics.outcome[0].terminated = reward, ended


@hot_kernel
def _describe(layer: ObjectLayer) -> int:
    world, out = layer.world, layer.active
    if layer.wide:
        scenery, edits = layer.dynamics.scenery, layer.catalogue.edits
        return describe_world(layer.describer, world, scenery, edits, out)
    return describe(world.objects[: world.status[0].objects], world.scenery, False, out)


@entry_kernel
def _learn_last_outcome(layer: ObjectLayer, reward: float, ended: bool) -> None:
    dynamics = layer.dynamics
    learn_last_outcome(dynamics.outcomes, dynamics.questions, layer.world, reward, ended)


@entry_kernel
def _paint(layer: ObjectLayer, frame: Array) -> None:
    paint_objects(
        layer.catalogue.shapes, layer.world.objects[: layer.world.status[0].objects], frame
    )
