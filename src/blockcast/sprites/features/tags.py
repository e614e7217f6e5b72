"""Tags keep the kinds of feature apart, and from those of `features/`.

Stored: saved values are weights of this folder's features, so none of them may change.
"""

# Of the targets of one look.
TARGET_COUNT, TARGET_DISTANCE, TARGET_WAY, TARGET_PULL, QUADRANT_PULL = range(200, 205)
ROUTE_LENGTH, ROUTE_WAY, ROUTE_TURN, ROUTE_PULL, WAY_PULL = range(205, 210)
# Of the scenery.
TILE, AMOUNT, AMOUNT_AND_ROW = range(210, 213)
# Of an object, from the avatar.
MIRRORED, MIRRORED_APPROACH, GAP, ANY_APPROACH = range(213, 217)
# Of a shot.
MISS, MISS_AND_TIME, MISS_AND_VICTIM = range(217, 220)
# Of an object, along the avatar's routes.
WALK, WALK_CHANGE, WALK_WAY = range(220, 223)
