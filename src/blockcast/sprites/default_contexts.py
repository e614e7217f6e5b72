"""The contexts of each question, and what forests may split on. See `dynamics/variables.py`."""


def _moves(along: str, across: str, size: str, given: str) -> tuple[str, ...]:
    return (
        f"kind trail_{along} action last_action crowd other_d{along} leader_d{along} {given}",
        f"colour v{along} action",
        f"colour long_x long_y shape_age {along}%4",
        f"shape leader_shape action last_action {given}",
        f"colour shape rested leader_d{along} {given}",
        f"leader absence {size} trail_{along} stride -leader_d{along}",
        f"colour {along} facing other_colour apart_{across}",
        f"colour x y room action facing {given}",
        f"colour v{along} walls ahead action {given}",
        f"colour v{along} steer_{along}",
        f"colour {along} trail_{along} action",
        "colour facing pause crowd touch",
        f"colour landing_{along} next_{across}",
        f"colour landing_{along}",
    )


_SPLITS = (
    *("colour", "pose", "last_shape", "width", "height", "shape_age", "reshapes", "blinks"),
    *("x", "y", "vx", "vy", "facing", "stride", "idle", "rested", "age/2"),
    *("long_x/256", "long_x/65536", "long_y/256", "long_y/65536", "salience"),
    *("walls%4", "walls/4%4", "walls/16%4", "walls/64", "ahead"),
    *("other_colour", "other_shape", "other_width", "other_vx", "other_vy", "other_stretch_age"),
    *("to_x", "to_y", "far_x", "far_y", "apart_x", "apart_y", "touch", "kin"),
    *("pause/2", "is_still", "since_loss", "clock%4", "push_x", "push_y", "next_dx", "next_dy"),
    *("sight", "overlap"),
)
AVATAR_SPLITS = (
    *_SPLITS,
    *("action", "action_age", "stretch_age", "push_out"),
    *("last_push_x", "last_push_y", "last_push_out"),
    *("since_birth/2", "tenure", "clock/8", "sibling", "next_width"),
)
OBJECT_SPLITS = (
    *_SPLITS,
    *("chase_x/2", "chase_y/2", "absence", "avatar_shape_age", "other_dx", "other_dy"),
    *("other_seen", "leader_dx", "leader_dy", "stretch_age", "look", "cell_age/2"),
)
SCROLL_SPLITS = (
    *("band", "shift_above", "shift_age", "travel", "camera%16", "camera%4", "camera/8"),
    *(f"shifts/{256**step}" for step in range(7)),
    *("action", "last_action", "earlier_action", "action_age"),
    *("push_x", "push_y", "push_out", "last_push_x", "last_push_y", "last_push_out"),
    *("colour", "pose", "last_shape", "width", "height", "shape_age", "x", "y", "vx", "vy"),
    *("walls%4", "walls/4%4", "walls/16%4", "walls/64", "ahead", "rested"),
    *("other_colour", "to_x", "to_y", "apart_x", "apart_y", "touch"),
    *("pause/2", "absence", "tenure", "since_loss", "clock%4", "clock/8"),
)

DX = _moves("x", "y", "width", "")
DY = _moves("y", "x", "height", "next_dx")
SHAPE = (
    "shape next_dx next_dy contact ahead leader_shape scroll",
    "colour next_dx next_dy",
    "colour next_x next_y next_dy leader_shape last_shape",
    "colour next_x next_dy",
    "shape next_dx next_dy action scroll",
    "kind width next_dx next_dy trigger shape_age",
    "shape last_shape shape_age",
    "colour next_x next_y next_dx facing other_dy",
    "pose contact other_colour other_seen",
    "pose pause rested",
    "pose idle",
    "pose reshapes%256 next_dx next_dy",
    "answer action last_action",
    "answer pose action",
    "answer next_y",
    "answer next_dx next_dy",
    "answer kind",
)
CHILD = (
    "kind sibling action contact census since_loss/8",
    "colour sibling",
    "shape next_shape sibling action",
    "colour sibling census scroll",
    "colour sibling lost since_loss action",
    "colour sibling last_born since_birth",
    "colour sibling absence colours_present",
    "colour sibling pause avatar_pose avatar_shape_age",
    "colour sibling sibling_y/8 census",
    "colour sibling clock",
    "colour sibling tenure avatar_y/8 colours_present",
    "pose x y sibling landmark distance/4",
    "colour sibling room last_repaint repaint_age",
    "answer child_kin child_spell colour",
    "answer child_kin child_era colour",
    "answer child_kin action colour",
    "answer child_kin colour",
)
CHILD_AT = (
    "colour next_child lost landmark distance/8",
    "colour next_child room last_room",
)
STILL = (
    "pause absence avatar_pose touch scroll overlap",
    "pause touch",
    "other_colour overlap is_still",
    "overlap is_still salience/4",
    "pause/4 absence/4 touch",
    "census pause scroll",
    "clock",
    "tenure scroll",
    "lost since_loss",
    "colours_present action",
    "last_born since_birth",
)
SEEN = (
    "kind vx vy other_dx leader_dx since_loss crowd overlap",
    "colour overlap",
    "colour kin y pause other_colour leader_shape crowd",
    "shape shape_age other_seen stride",
    "colour kind leader leader_shape other_colour",
    "colour x vx scroll",
    "kind idle shape_age",
    "colour blinks",
    "kind age other_colour",
    "colour other_colour apart_x apart_y other_seen",
)
CHILD_Y = (
    "colour next_child sibling_y lanes y",
    "colour next_child sibling_y",
    "next_child",
    "colour next_child lanes",
    "pose next_child next_dy -top",
    "colour next_child -y",
    "next_child sibling -sibling_y",
    "answer next_child",
)
CHILD_X = (
    "colour next_child child_y sibling_x x",
    "colour next_child child_y",
    "next_child child_y",
    "pose next_child next_dx -left",
    "colour next_child facing -x",
    "next_child sibling -sibling_x",
    "answer next_child child_y",
)
CHILD_SHAPE = (
    "next_child child_x child_y pose scroll landmark distance",
    "next_child",
    "next_child child_x",
    "next_child child_y",
    "next_child child_x child_y",
    "next_child pose",
    "next_child sibling_shape",
    "answer child_y",
)
EDIT = (
    "edit outcome colour cell_age band_age to_x to_y",
    "edit outcome colour",
    "look outcome colour",
    "edit outcome cell_age",
    "look outcome band_age",
    "edit outcome cell_edit",
    "edit outcome edit_before",
    "edit last_edit band_age",
    "edit outcome gains",
    "edit outcome losses",
    "look colour to_x to_y vx vy",
    "look colour to_x/2 to_y/2 facing",
    "look pose to_x/2 to_y/2",
    "look band_age avatar_y/8 pause/2",
    "look clock%16 outcome",
    "look lost since_loss absence",
)
REPAINT_SPLITS = (
    *("room", "last_repaint", "earlier_repaint", "repaint_age", "repaint_age/4"),
    *("push_x", "push_y", "push_out", "colour", "pose", "width", "height", "shape_age", "blinks"),
    *("x/2", "y/2", "vx", "vy", "rested", "other_colour", "other_vx", "other_vy"),
    *("to_x", "to_y", "far_x", "far_y", "apart_x", "apart_y"),
    *("touch", "overlap", "pause/2", "absence", "tenure", "since_loss", "lost"),
    *("since_birth", "last_born", "clock%4", "clock/8"),
)
ANY_REPAINT = (
    "last_repaint repaint_age/2 room x/4 y/8 overlap absence/4 contact",
    "last_repaint repaint_age",
    "repaint_age absence",
    "other_colour apart_x apart_y push_x",
    "room x/2 vx push_x",
    "room y/2 vy",
    "lost since_loss",
    "last_born since_birth",
    "other_colour overlap",
    "last_repaint",
    "row_colours repaint_age",
)
REPAINT = (
    "row_colours last_repaint room",
    "row_colours",
    "last_repaint",
    "last_repaint earlier_repaint",
    "last_repaint repaint_age absence/4",
    "room x/32 y/32",
    "room repaint_age/8",
)
SHIFT = (
    f"band shifts%{2**16} shift_above pose action touch",
    "band shifts%256 shift_above",
    f"band shifts%{2**56}",
    "band travel shifts%256 action last_action",
    "band shifts%256 shift_age absence/4",
    "band shifts%256 landmark distance/4",
    "shift_above x/4 vx action",
    "shifts%256 touch ahead pause",
)
LINE = (
    "band some_lines line_run",
    "band line",
    "band all_lines",
    "band many_lines",
    "band few_lines",
    "band line line_run",
    "band camera",
    "band landmark distance",
)
