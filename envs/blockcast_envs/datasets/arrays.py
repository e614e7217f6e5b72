"""Named arrays as a source of steps, in any of the layouts."""

import dataclasses
import functools
import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blockcast_envs.atari import ALL_ACTIONS
from blockcast_envs.datasets.columns import Columns, action_index, assign_roles, make_source
from blockcast_envs.datasets.dreamer import mark_ends_by_discount, recognise_dreamer
from blockcast_envs.datasets.frames import check_frame_shape
from blockcast_envs.datasets.layouts import (
    BUFFER,
    CRAFTER,
    DREAMER2,
    EPISODES,
    GUESSED,
    IMITATION,
    Layout,
    recognise,
)
from blockcast_envs.datasets.stored_arrays import NamedArrays
from blockcast_envs.datasets.transitions import open_transitions
from blockcast_envs.steps import Source

NAMES_KEY = "action_names"


def open_arrays(arrays: NamedArrays, layout: Layout | None) -> Source:
    """`layout` None takes the one that the keys and the data give away."""
    name, keys = arrays.name, arrays.keys
    roles = assign_roles(keys, name)
    for role in ("frames", "actions")[: 1 if len(keys) == 1 else 2]:
        if role not in roles:
            found = ", ".join(map(repr, keys)) or "none"
            raise ValueError(f"{name} has no array named {role!r}; its arrays are: {found}")
    shape = arrays.shape(roles["frames"])
    if len(shape) < 3:
        raise ValueError(f"{roles['frames']!r} in {name} has shape {shape}; frames need (N, H, W)")
    columns = {role: arrays.whole(key) for role, key in roles.items() if "frames" not in role}
    if "actions" in columns:
        layout = layout or recognise_dreamer(arrays, columns)
        layout = layout or _guess_layout(
            keys, "next_frames" in roles, shape, columns["actions"], name
        )
    else:
        warnings.warn(f"{name} has no actions, so every action is taken as 0", stacklevel=2)
        layout = layout or GUESSED
    used = {key for role, key in roles.items() if role != "next_frames"}

    axes = 2 if layout == EPISODES else 1
    check_frame_shape(shape[axes:], f"each frame in {name}")
    source = None
    if layout == EPISODES:
        columns = _join_episodes(columns, shape[0], shape[1], name)
    elif layout == IMITATION:
        columns, used = _space_out(columns, arrays.whole("indices"), name), used | {"indices"}
    elif layout in (DREAMER2, CRAFTER) and "discount" in keys and "is_terminal" not in keys:
        columns, used = mark_ends_by_discount(arrays, columns), used | {"discount", "reset"}
    elif "next_frames" in roles and not layout.keeps_last_frames:
        source = open_transitions(arrays, roles["frames"], roles["next_frames"], columns, layout)
        used |= {roles["next_frames"]} if source else set()
    read = functools.partial(arrays.rows, roles["frames"], axes)
    source = source or make_source(read, math.prod(shape[:axes]), columns, name, layout)
    if NAMES_KEY in keys:
        source, used = _with_names(source, arrays.whole(NAMES_KEY), name), used | {NAMES_KEY}
    return dataclasses.replace(source, ignored=tuple(key for key in keys if key not in used))


def _with_names(source: Source, names: NDArray[Any], name: str) -> Source:
    if names.dtype.kind not in "SU" or names.ndim != 1 or len(names) < source.num_actions:
        raise ValueError(
            f"{NAMES_KEY!r} in {name} must be a list of at least {source.num_actions} names, "
            "one for each action"
        )
    if source.about:  # the actions are themselves ALE's names, and so are numbered as ALE's
        return source
    given = names.astype(str).tolist()
    tidy = [text if (code := action_index(text)) is None else ALL_ACTIONS[code] for text in given]
    return dataclasses.replace(source, num_actions=len(tidy), about={NAMES_KEY: tidy})


def _guess_layout(
    keys: list[str], has_next: bool, shape: tuple[int, ...], actions: NDArray[Any], name: str
) -> Layout:
    layout = recognise(keys)
    if layout == GUESSED and len(shape) > 3 and actions.ndim > 1 and actions.shape[1] > 1:
        if actions.shape[:2] == (shape[0], shape[1] - 1):
            return EPISODES
        if actions.shape[:2] == shape[:2]:
            raise ValueError(
                f"the arrays in {name} may be (episode, time, ...) or (time, env, ...). For the "
                "first, give --layout episodes. For the second, swap the two axes and do so too."
            )
    # A replay buffer keeps each episode's last frame in a second array.
    return BUFFER if layout == GUESSED and has_next else layout


def _join_episodes(columns: Columns, episodes: int, length: int, name: str) -> Columns:
    joined = {}
    for role, values in columns.items():
        if values.shape[:2] not in ((episodes, length), (episodes, length - 1)):
            raise ValueError(
                f"{role} in {name} has shape {values.shape}, which does not fit "
                f"{episodes:,} episodes of {length:,} frames"
            )
        padded = np.zeros((episodes, length, *values.shape[2:]), values.dtype)
        padded[:, : values.shape[1]] = values
        joined[role] = padded.reshape(episodes * length, *values.shape[2:])
    # An end before an episode's last two frames means that others follow it, or padding.
    for role in ("terminated", "truncated"):
        if "starts" not in joined and role in joined and columns[role][:, : length - 2].any():
            raise ValueError(f"{role} in {name} marks an end inside an episode; add `starts`")
    firsts = np.arange(episodes * length) % length == 0
    return joined | {"starts": firsts | joined.get("starts", firsts).reshape(-1).astype(bool)}


def _space_out(columns: Columns, indices: NDArray[Any], name: str) -> Columns:
    """imitation has no rows for episodes' last frames, and one `terminal` for each episode."""
    steps, terminal = len(columns["actions"]), columns.pop("terminated").reshape(-1)
    ends = np.append(indices, steps).astype(np.int64)
    if len(ends) != len(terminal) or (np.diff(ends, prepend=0) <= 0).any():
        raise ValueError(f"the indices in {name} do not split its steps into its episodes")
    spaced = {role: np.insert(values, ends, 0, axis=0) for role, values in columns.items()}
    last_frames = ends + np.arange(len(ends))
    terminated, starts = np.zeros((2, steps + len(ends)), bool)
    terminated[last_frames - 1], starts[last_frames[:-1] + 1] = terminal, True
    return spaced | {"terminated": terminated, "starts": starts}
