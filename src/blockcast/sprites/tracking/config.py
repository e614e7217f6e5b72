"""The tracker's thresholds."""

from dataclasses import dataclass

from blockcast.checks import check_bounds
from blockcast.storage.configs import Config


@dataclass(frozen=True, kw_only=True)
class TrackerConfig(Config):
    # Repaints.
    stripe_pixels: int = 49  # the fewest of a row that can be recoloured
    wide_share: float = 0.45  # of a row, that is recoloured even if some of the old colour stays
    cut_share: float = 0.04  # of the screen, that must change for a cut

    glyph_side: int = 22  # pixels. An edit takes in all of a patch up to this size, such as a digit

    static_constancy: int = 200  # of 255: a pixel this steady is never part of an object

    # A piece is scenery if it is this often in one place, and its kind travels this seldom.
    place_share: float = 0.03  # of all frames
    travel_share: float = 0.05  # of its changes
    prior_moves: float = 4.0  # that each kind is credited with

    # Specks, such as stars and pellets.
    speck_area: int = 4  # pixels
    speck_crowd: int = 8  # in a frame. More are judged apart from the rest of their colour
    speck_share: float = 0.003  # then, in place of `place_share`
    pellet_share: float = 0.15  # of all frames in one place, at which a speck is always scenery
    speck_room: int = 32  # objects in a scene, past which new specks are scenery
    most_speck_edits: int = 8  # in a step. More are a twinkle, which is not learned

    # Joining pieces. Each share is of a piece's sightings.
    touch_gap: int = 1  # pixels between pieces that touch
    attached_share: float = 0.7  # in which a part touches the other colour
    inseparable_share: float = 0.95  # likewise, if either seems to be a whole object
    whole_share: float = 0.5  # a piece that is alone more often seems so
    own_moves: int = 1 << 32  # and so do two whose colours have each made this many
    alone_share: float = 0.1  # one that is alone less often joins any colour that it often meets

    # Anchors. The first two are charged for each pixel.
    overhang_bits: float = 3.0  # by which a box would stick out of its object's usual one
    off_centre_bits: float = 0.2  # from the centroid
    steady_bits: float = 1.0  # credited for a move that is the mean of the last two
    final_sightings: int = 256  # of a shape, after which its anchor stays

    family_gap: int = 12  # pixels within which a new object may be another's child

    scrolls: bool = True  # look for bands of the scenery that scroll
    keeps_travellers: bool = True  # what has moved stays an object where its colour is scenery
    edits_under_objects: bool = True  # a patch that changes colour does so where it is hidden too
    keeps_colour: bool = True  # a new shape is named after its object's colour, if it has any of it
    steers: bool = True  # match the avatar first, to where the action usually puts it
    gathers: bool = True  # give an object the stray blobs that fit its outline
    splits: bool = True  # look for a missing object in the blobs of others
    steady_avatar: bool = True  # weigh a claim to be the avatar by its colour's control score

    def __post_init__(self) -> None:
        check_bounds(self, 0, 1 << 32, *vars(self))
        check_bounds(self, 0, 1, *(name for name in vars(self) if name.endswith("_share")))
