"""Users' actions, rewards and episode marks, lined up with their frames.

Row t of a column leads from frame t to frame t + 1, and `starts[t]` marks frame t itself.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from ale_py import Action
from numpy.typing import NDArray

from blockcast_envs.atari import ALL_ACTIONS
from blockcast_envs.datasets.boundaries import check_one_env, keeps_last_frames
from blockcast_envs.datasets.frames import FrameReader, tidy_frame, tidy_frames
from blockcast_envs.datasets.layouts import PLAIN, Layout
from blockcast_envs.steps import Source, Step, StepBeforeGap

MAX_ACTIONS = 65_536
Columns = dict[str, NDArray[Any]]
_ALE_ACTIONS = {name: action.value for name, action in Action.__members__.items()}

# The first of each is our own name, which wins if several are present.
SPELLINGS = {
    "frames": ("frames", "frame", "observations", "observation", "obs", "images", "image", "imgs",
               "screens", "pixels", "states", "state"),
    "actions": ("actions", "action", "acts", "act", "actionid", "actionindex", "actionname"),
    "rewards": ("rewards", "reward", "rews", "rew", "unclippedreward"),
    "terminated": ("terminated", "terminations", "terminals", "terminal", "isterminal", "dones",
                   "done", "ends", "end"),
    "truncated": ("truncated", "truncations", "timeouts", "trunc", "islast"),
    "starts": ("starts", "start", "episodestarts", "episodestart", "isfirst"),
    "episodes": ("episodes", "episode", "episodeid", "episodeids", "episodeindex", "episodenumber",
                 "episodeno", "ep", "epid", "trajectoryid", "trajid"),
    "next_frames": ("nextframes", "nextobservations", "nextobservation", "nextobs", "nextstates"),
}  # fmt: skip
_VAGUE = ("ends", "end", "trunc", "islast")


def role_of(key: str) -> str | None:
    """What a key or a column heading such as `obs`, `Action` or `is_first` stands for."""
    plain = _plain(key)
    return next((role for role, spellings in SPELLINGS.items() if plain in spellings), None)


def assign_roles(keys: list[str], name: str) -> dict[str, str]:
    """The key that plays each role."""
    roles: dict[str, str] = {}
    for role in SPELLINGS:
        matches = [key for key in keys if role_of(key) == role]
        if len(matches) > 1:  # such words as "end" count only where nothing plainer is present
            matches = [key for key in matches if _plain(key) not in _VAGUE] or matches
            matches = [key for key in matches if _plain(key) in (role, role[:-1])] or matches
        if len(matches) > 1 and role not in ("next_frames", "episodes"):
            raise ValueError(f"{name} has both {matches[0]!r} and {matches[1]!r}; keep one")
        if matches:
            roles[role] = matches[0]
    return roles


def action_index(text: str) -> int | None:
    """The place of a name such as `UPFIRE`, `up-fire` or `PLAYER_A_UPFIRE` among ALE's 18."""
    return _ALE_ACTIONS.get(re.sub("^(ACTION)?(PLAYERA)?", "", _plain(text).upper()))


def make_source(
    read: FrameReader,
    count: int,
    columns: Mapping[str, NDArray[Any]],
    name: str,
    layout: Layout = PLAIN,
    is_uniform: bool = True,
) -> Source:
    if count == 0:
        raise ValueError(f"{name} holds no frames")

    stated_actions = 0
    if layout.one_hot and columns["actions"].ndim == 2 and columns["actions"].shape[1] > 1:
        stated_actions = columns["actions"].shape[1]
        columns = {**columns, "actions": _from_one_hot(columns["actions"])}

    def column(role: str) -> NDArray[Any]:
        values = columns[role] if role in columns else np.zeros(count, bool)
        is_late = role in layout.late
        values = one_per_frame(values, count, f"{role} in {name}", role != "starts" and not is_late)
        return np.append(values[1:], np.zeros(1, values.dtype)) if is_late else values

    raw_actions = column("actions")  # first, so that a false count is caught before it is used
    terminated = check_flags(column("terminated"), f"terminated in {name}")
    truncated = check_flags(column("truncated"), f"truncated in {name}")
    if "truncated" in layout.late:  # Dreamer marks the last frame of every episode
        truncated &= ~terminated
    starts = check_flags(column("starts"), f"starts in {name}")
    shape, frames = tidy_frames(read, name, is_uniform)

    def probe() -> Iterator[NDArray[Any]]:
        return (np.atleast_3d(tidy_frame(raw, name)).max(axis=2) for raw in read())

    if layout.is_guess and starts[:2].tolist() != [True, False]:
        check_one_env(probe(), name)
    if (
        "starts" not in columns
        and np.size(episodes := columns.get("episodes", ())) in (count, count - 1)
        and count > 1
    ):
        changes = np.flatnonzero(np.ravel(episodes)[1:] != np.ravel(episodes)[:-1])
        starts[changes + 1] = True
    elif "starts" not in columns:
        ends = terminated | truncated
        if layout.is_guess and layout.keeps_last_frames:
            layout = layout._replace(keeps_last_frames=keeps_last_frames(probe(), ends, name))
        lag = 2 if layout.keeps_last_frames else 1
        starts[lag:] = ends[:-lag]
    starts[0] = True
    if "gaps" in columns:  # rows whose action is unknown
        starts[1:] |= column("gaps")[:-1] != 0
    starts |= column("breaks") != 0  # frames whose names say that they do not follow on
    # The rows that lead nowhere are often padded with -1 or NaN.
    used = np.append(~starts[1:], False)
    rewards = check_numbers(column("rewards"), f"rewards in {name}").astype(float)
    if used.any() and np.isnan(rewards[used]).all():
        raise ValueError(f"the rewards in {name} are all blank; fill them in, or leave them out")
    # Such a row may also be a real step, whose frame was not kept.
    is_telling = terminated | (not layout.keeps_last_frames) & (truncated | (rewards != 0))
    is_unseen = ~used & is_telling & ~np.append(False, terminated[:-1] & used[:-1])
    most = stated_actions or int(check_actions(raw_actions, used, f"actions in {name}").max()) + 1
    numbers = _as_numbers(raw_actions, f"actions in {name}")
    is_unseen &= _are_actions(numbers) & (numbers < most)
    actions = check_actions(raw_actions, used | is_unseen, f"actions in {name}")
    is_named = layout.has_ale_codes or raw_actions.dtype.kind in "SU"

    def steps() -> Iterator[Step]:
        for index, frame in enumerate(frames):
            row = index - 1
            if starts[index]:
                step = Step(frame, start=True)
            else:
                ended = bool(terminated[row]), bool(truncated[row])
                step = Step(frame, int(actions[row]), float(rewards[row]), *ended)
            if is_unseen[index]:
                unseen = int(actions[index]), float(rewards[index]), bool(terminated[index])
                step = StepBeforeGap.of(step, *unseen)
            yield step

    return Source(
        frame_shape=shape,
        num_actions=most,
        transitions=int(used.sum()),
        steps=steps(),
        layout=f"{layout.name}: {layout.alignment()}",
        episodes=int(starts.sum()),
        about={"action_names": list(ALL_ACTIONS[:most])} if is_named else {},
    )


def _plain(text: str) -> str:
    return re.sub("[^a-z0-9]", "", text.lower())


def _from_one_hot(rows: NDArray[Any]) -> NDArray[np.float64]:
    """NaN for a row that names no one action."""
    is_one_hot = ((rows != 0).sum(axis=1) == 1) & (rows.sum(axis=1) == 1)
    return np.where(is_one_hot, rows.argmax(axis=1), np.nan)


def one_per_frame(values: NDArray[Any], count: int, name: str, may_be_short: bool) -> NDArray[Any]:
    if sum(size > 1 for size in values.shape) > 1:
        raise ValueError(
            f"{name} has shape {values.shape}; it needs one value a step, from one environment"
        )
    values = values.reshape(-1)
    if may_be_short and len(values) == count - 1:
        return np.append(values, np.zeros(1, values.dtype))
    if len(values) != count:
        allowed = f"{count - 1:,} or {count:,}" if may_be_short else f"{count:,}"
        raise ValueError(
            f"the lengths disagree: there are {len(values):,} {name}, "
            f"and its {count:,} frames need {allowed}"
        )
    return values


def check_numbers(values: NDArray[Any], name: str) -> NDArray[Any]:
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be numbers, not {values.dtype}")
    return values


def check_flags(values: NDArray[Any], name: str) -> NDArray[np.bool_]:
    odd = np.flatnonzero(~np.isin(check_numbers(values, name), (0, 1)))
    if len(odd):
        raise ValueError(f"{name} must be true or false, but entry {odd[0]:,} is {values[odd[0]]}")
    return values.astype(bool)


def check_actions(values: NDArray[Any], used: NDArray[np.bool_], name: str) -> NDArray[np.int64]:
    numbers = np.where(used, _as_numbers(values, name), 0)
    odd = np.flatnonzero(~_are_actions(numbers))
    if len(odd):
        raise ValueError(
            f"{name} must be whole numbers from 0 to {MAX_ACTIONS - 1:,} or ALE's action names, "
            f"but entry {odd[0]:,} is {values[odd[0]].item()!r}"
        )
    return numbers.astype(np.int64)


def _as_numbers(actions: NDArray[Any], name: str) -> NDArray[np.float64]:
    if actions.dtype.kind in "SU":
        indices = map(action_index, actions.astype(str).tolist())
        actions = np.array([-1 if index is None else index for index in indices])
    return check_numbers(actions, name).astype(float)


def _are_actions(numbers: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.asarray((numbers >= 0) & (numbers < MAX_ACTIONS) & (numbers == np.floor(numbers)))
