"""All the wide features of a world."""

import numpy as np

from blockcast.kernels.compiled import Array, large_kernel, signed
from blockcast.kernels.structs import Struct
from blockcast.sprites.dynamics.scenery import SceneryDynamics
from blockcast.sprites.features.basic import describe
from blockcast.sprites.features.encounters import (
    MOST_ENCOUNTER_FEATURES,
    describe_approaches,
    describe_shots,
)
from blockcast.sprites.features.routes import Routes, centre_of, make_routes, search_routes
from blockcast.sprites.features.selection import MOST_SELECTED, select_objects
from blockcast.sprites.features.surroundings import (
    MOST_SCENERY_FEATURES,
    describe_amounts,
    describe_tiles,
)
from blockcast.sprites.features.targets import (
    MOST_TARGET_FEATURES,
    Targets,
    describe_targets,
    find_targets,
    make_targets,
)
from blockcast.sprites.world.edits import Edits
from blockcast.sprites.world.state import AVATAR_SLOT, COLOURS, OBJECT, World, has_avatar
from blockcast.world_model import MAX_ACTIVE_FEATURES

ROOM = MOST_SCENERY_FEATURES + MOST_ENCOUNTER_FEATURES + MOST_TARGET_FEATURES + MAX_ACTIVE_FEATURES
_ROW, _NO_ROW = 16, -9  # Stored: pixels, and in place of an avatar's row


class Describer(Struct):
    routes: Routes
    # Scratch space.
    targets: Targets
    selected: Array
    ranks: Array
    amounts: Array


def make_describer(height: int, width: int, max_objects: int) -> Describer:
    return Describer(
        routes=make_routes(height, width),
        targets=make_targets(),
        selected=np.zeros(MOST_SELECTED, OBJECT),
        ranks=np.zeros(max_objects, np.int32),
        amounts=np.zeros(COLOURS, np.int32),
    )


@large_kernel
def describe_world(
    describer: Describer, world: World, scenery: SceneryDynamics, edits: Edits, out: Array
) -> int:
    """Counts the features. `out` needs `ROOM`, and any past the limit are left out."""
    scene = describer.selected[: select_objects(world, describer.ranks, describer.selected)]
    avatar, routes = world.objects[AVATAR_SLOT], describer.routes
    row = signed(avatar.y) // _ROW if has_avatar(world) else _NO_ROW
    count = describe_amounts(world.scenery, row, describer.amounts, out, 0)
    count = describe_shots(scene, out, count)
    if has_avatar(world):
        search_routes(routes, *centre_of(avatar))
        find_targets(describer.targets, routes, world, scenery, edits)
        count = describe_targets(describer.targets, avatar, out, count)
        count = describe_tiles(world.scenery, avatar, out, count)
        count = describe_approaches(scene, routes, out, count)
    count += describe(scene, world.scenery, True, out[count:])
    return min(count, MAX_ACTIVE_FEATURES)
