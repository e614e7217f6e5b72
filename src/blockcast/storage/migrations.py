"""What older files, pickles and sweeps lack or name differently. See docs/formats.md.

A config class's defaults are today's product, so a setting that a file lacks is filled in here.
"""

import re
from typing import Any

Json = dict[str, Any]

# Members that older files lack, and which then start empty, by a part of their names.
_MEMBERS_SINCE = {
    "outcomes/": 2,
    "history/registers": 3,
    "tracker/later_": 3,
    "palette/overflowed": 3,
    "objects/repaints/": 5,
    "objects/setting": 5,
    "habitat/crowds": 5,
    "outcomes/limits": 5,
    "outcomes/dying/": 5,
    "outcomes/aftermath": 5,
    "objects/tracker/pieces/": 5,
    "objects/tracker/anchors/": 5,
}

_FIRST_QUESTION_GATE = {
    "first_count": 48, "first_share": 0.997, "second_count": 512, "second_share": 0.9997,
    "least_share": 0.0, "forest_chance": 0.993, "birth_chance": 0.9995,
}  # fmt: skip
# Up to version 4, a setting was left out wherever it had this value. By class.
_OMITTED: dict[str, Json] = {
    "GateConfig": {"margin": 1.0},
    "MixerConfig": {"hidden_rate": 0.0},
    "PixelContext": {"like": None},
    "PixelConfig": {"only_edges_vote": False, "row_miss_rate": 0.0, "teaches_above": 0.0},
    "MixtureConfig": {
        "learning_floor": 0.0,
        "still_miss_rate": 0.0,
        "least_pixel_share": 0.0,
        "usual_bits": 0.0,
        "calibrates": False,
        "dream": {
            "over_scenery": 0.1, "over_sprite": 0.4, "over_avatar": 0.85, "over_many_pixels": 0.9,
            "many_pixels": 128, "trusted_gate": 0.98, "trusted_agreement": 0.98,
        },
    },
    "ScreenConfig": {"sprites": None},
    "SpriteConfig": {
        "mixer": {"rate": 0.2, "damping": 0.1, "learn_below": 0.995},
        "gate": {"contexts": 0, "miss_rate": 0.0},
        "escapes": False, "max_sprites": 40, "resting_steps": 8, "hidden_steps": 0,
        "remembers_scenery": False, "settling_vanishes": True, "wide_features": False,
        "objects": None,
        "tracker": {
            "stripe_pixels": 49, "wide_share": 0.45, "cut_share": 1.0,
            "place_share": 1.0, "travel_share": 0.0, "prior_moves": 4.0, "speck_share": 1.0,
            "speck_area": 0, "speck_crowd": 8, "speck_room": 32, "most_speck_edits": 8,
            "touch_gap": 0, "attached_share": 0.7, "inseparable_share": 0.95, "whole_share": 1.0,
            "own_moves": 500, "alone_share": 0.0, "keeps_colour": False,
            "glyph_side": 0, "overhang_bits": 3.0, "off_centre_bits": 0.2, "final_sightings": 32,
            "steady_bits": 1.0, "steers": True, "gathers": True, "splits": True,
            "steady_avatar": False,
            "family_gap": 12, "static_constancy": 200, "pellet_share": 0.15, "scrolls": True,
            "keeps_travellers": True, "edits_under_objects": True,
        },
    },
    "ObjectConfig": {
        "repaint_splits": [], "few_colour_sets": 29, "most_edit_pixels": 6_400_000,
        "object_miss_rate": 0.0, "minor_trees": 8, "knows_joystick": False,
        "learns_salience": True, "forests_see_heights": False,
        "plausibility": {
            "limits_crowds": True, "limits_places": True, "untrodden": 0.1, "tail": 0.04,
        },
        "sampling": {
            "settled_one_in": 1, "known_kind": 40_000, "objects": 8,
            "known_edit": 2**32, "edits": 2**32,
        },
        "gate": _FIRST_QUESTION_GATE,
        "forecast": {
            "gate": _FIRST_QUESTION_GATE, "least_chance": 0.004, "least_move": 0.0,
            "hurry_after": 50, "least_in_a_hurry": 0.07,
        },
    },
    "SearchConfig": {"holds_first": False, "focused": False},
    "ValueConfig": {
        "focused": False, "trace": 0.7, "off_policy_correction": 0.0,
        "action_sharing": 0.0, "last_discount": 0.97, "reward_power": 0.0, "variety": 0.0,
        "hold": 2, "advantage_weight": 3.0, "hidden_rate": 0.0, "drought_exploration": 0.0,
    },
    "Protocol": {"merge_flicker": False, "mode": None, "difficulty": None, "no_op_frames": 0},
    "ModelTrial": {
        "merge_flicker": False, "data": None, "held_out_seed": None, "held_out_data": None,
        "stamps": [],
    },
}  # fmt: skip
# Likewise, each old name of a setting with its new one.
_RENAMED = {
    "PixelConfig": {"ballot": "mixer"},
    "MixtureConfig": {"ballot": "mixer", "hints": "contexts"},
    "ObjectConfig": {"any_stripe": "any_repaint", "stripe": "repaint"},
}
# Version 4 asked about each row of a repaint. Its contexts keep their spelling, and read these.
RENAMED_VARIABLES = {
    "row_age": "repaint_age",
    "last_stripe": "last_repaint",
    "edges_above": "last_repaint",
    "changes_above": "earlier_repaint",
    # No preset named these two. A config that did reads the nearest that remain.
    "elder_kin": "kin",
    "side": "contact",
}

_QUESTIONS = "shape", "dx", "dy", "child", "child_at"

# Agents of version 2 stored no settings.
FIRST_SEARCH = {"depth": 6, "plans": 48, "simulations": 48, "persistence": 0.0, "indifference": 0.0}
FIRST_VALUES = {
    "rate": 0.04, "advantage_rate": 0.01, "favours_rare": False, "novelty": 0.0, "averaging": 0.0,
    "least_exploration": 0.0, "candidates": None, "holds_throughout": True,
}  # fmt: skip


def upgrade_manifest(manifest: Json) -> Json:
    """Its configs wait for `upgrade_config`, since pickles hold them with no manifest."""
    steps = _to_version_2, _to_version_3, _to_version_4, _to_version_5
    for step in steps[manifest["version"] - 1 :]:
        manifest = step(manifest)
    return manifest


def _to_version_2(manifest: Json) -> Json:
    return {"kind": "ScreenModel"} | manifest


def _to_version_3(manifest: Json) -> Json:
    lacked: Json = {"search": FIRST_SEARCH, "values": FIRST_VALUES} if "agent" in manifest else {}
    if "contexts" in manifest:
        lacked["config"] = manifest["contexts"]
    return lacked | manifest


def _to_version_4(manifest: Json) -> Json:
    return {"ended": False, "provenance": {}} | manifest


def _to_version_5(manifest: Json) -> Json:
    actions = manifest["num_actions"] if manifest.get("started") else 0
    lacked = {"no_op_steps": 0, "actions_learned": actions}
    if manifest.get("protocol"):
        notes = {"protocol": manifest["protocol"]} | manifest.get("provenance", {})
        manifest = manifest | {"provenance": notes}
    return lacked | manifest


def has_member(version: int, member: str) -> bool:
    return all(version >= v for start, v in _MEMBERS_SINCE.items() if start in member)


def upgrade_config(kind: str, stored: Json) -> Json:
    """One config of any version, without those inside it."""
    renamed = _RENAMED.get(kind, {})
    config = _OMITTED.get(kind, {}) | {renamed.get(key, key): stored[key] for key in stored}
    if kind == "SpriteConfig" and config["objects"] is None:
        from blockcast.legacy.plugin import plug_in  # it stands on the layers above this one

        plug_in()
    elif kind == "SpriteConfig":
        config |= {key: _respell(config[key]) for key in _QUESTIONS if key in config}
    elif kind == "ValueConfig":
        config.pop("steps_a_plan", None)  # of version 4; every agent now plans at every step
    return config


def _respell(contexts: Any) -> Any:
    """The object layer of version 4 also took the patch layer's names for two terms."""
    if not isinstance(contexts, list | tuple):
        return contexts
    return type(contexts)(re.sub(r"\bclock_(4|16)\b", r"clock%\1", each) for each in contexts)


def first_spelling(kind: str, config: Json) -> Json:
    """As version 4 wrote it. Stored trials and pickled states know a config by a hash of this."""
    omitted, old_names = _OMITTED.get(kind, {}), {n: o for o, n in _RENAMED.get(kind, {}).items()}
    return {
        old_names.get(key, key): value
        for key, value in config.items()
        if key not in omitted or value != omitted[key]
    }
