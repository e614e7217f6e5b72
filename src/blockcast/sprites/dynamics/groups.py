"""The questions of a step, and the groups of objects that have forests for them.

Stored: all of this file.
"""

import numpy as np

# A child is an object that appears, beside its parent or anywhere.
SEEN, DX, DY, SHAPE, CHILD, CHILD_Y, CHILD_X, CHILD_SHAPE = range(8)
EDIT, ANY_REPAINT, REPAINT, STILL, SHIFT, LINE = range(8, 14)
# The answers to SEEN. A death often begins with a new colour, or with a burst: growing wider at a
# contact. Either may take any of too many shapes to predict one by one.
UNSEEN, ALIKE, NEW_COLOUR, BURST = range(4)
NO_CHILD = 0  # any other answer is a colour, plus one
# Any object but the avatar is about to meet one of another colour, or has few of its own colour, or
# has many. A touch is of an edit.
NO_GROUP, AVATARS, MEETINGS, LONERS, CROWDS, TOUCHES, SCROLLS, REPAINTS = range(8)

NO_FOREST = -1
_ASKED = (
    *((AVATARS, question) for question in (SEEN, DX, DY, SHAPE, CHILD, STILL)),
    *((group, question) for group in (MEETINGS, LONERS, CROWDS) for question in (SEEN, DX, DY)),
    (LONERS, CHILD),
    (TOUCHES, EDIT),
    (SCROLLS, SHIFT),
)
# These predict the reward and the end: from the avatar before and after a step, and from a meeting.
FORESIGHT, HINDSIGHT, COLLISION = range(len(_ASKED), len(_ASKED) + 3)
REPAINT_FOREST = COLLISION + 1  # the last, which a config may do without
FORESTS = np.full((REPAINTS + 1, LINE + 1), NO_FOREST)
FORESTS[tuple(np.transpose(_ASKED))] = range(len(_ASKED))
FORESTS[[MEETINGS, CROWDS], CHILD] = FORESTS[LONERS, CHILD]
FORESTS[REPAINTS, ANY_REPAINT] = REPAINT_FOREST
# These have the most samples, and matter least to a plan.
MINOR_FORESTS = set(FORESTS[[LONERS, CROWDS, TOUCHES]].flat) - {NO_FOREST}
