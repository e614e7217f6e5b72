"""Minari datasets. Minari is an optional dependency, imported only when one is used."""

import contextlib
import dataclasses
import itertools
import json
import math
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from blockcast.checks import whole_number
from blockcast_envs.datasets.columns import MAX_ACTIONS, make_source
from blockcast_envs.datasets.env_specs import describe_spec, spec_of
from blockcast_envs.datasets.frames import check_frame_shape
from blockcast_envs.provenance import shared_conditions
from blockcast_envs.recording.reader import Recording
from blockcast_envs.steps import About, Source, Step, stored_lives

DATASET_ID = re.compile(r"([\w][-\w]+/)*\w[-\w]*-v\d+")
_MAX_EPISODE_BYTES = 1 << 33  # Minari reads and writes whole episodes
_EXPORTED = "Exported from a Blockcast recording: "


def find_minari_dataset(dataset_id: str) -> Path | None:
    if DATASET_ID.fullmatch(dataset_id) and is_minari_folder(_root() / dataset_id):
        return _root() / dataset_id
    return None


def is_minari_folder(folder: Path) -> bool:
    return "minari_version" in _metadata(folder)


def open_minari(folder: Path) -> Source:
    minari = _import_minari()
    metadata = _metadata(folder)
    if missing := [key for key in ("observation_space", "action_space") if not metadata.get(key)]:
        raise ValueError(
            f"{folder} has no {missing[0]} in its metadata. Minari would run the env that it "
            "names to find out, and opening data must run no code"
        )
    try:
        dataset = minari.MinariDataset(_data_folder(folder))
        episodes = dataset.storage.get_episode_metadata(dataset.episode_indices)
        lengths = [int(episode["total_steps"]) for episode in episodes]
    except (OSError, KeyError, AssertionError, TypeError, ValueError) as error:
        raise ValueError(f"Minari cannot open {folder}: {error!r}") from error
    frames, actions = dataset.observation_space, dataset.action_space
    if not isinstance(frames, gymnasium.spaces.Box):
        raise ValueError(f"the observations in {folder} are {frames}, not images")
    if not isinstance(actions, gymnasium.spaces.Discrete):
        raise ValueError(f"the actions in {folder} are {actions}; the model needs discrete ones")
    check_frame_shape(frames.shape, f"each frame in {folder}")
    _check_episode_size(max(lengths, default=0) + 1, frames.shape, str(folder))
    if dataset.storage.jpeg_encoding and minari.dataset.minari_storage.is_image_space(frames):
        advice = "Collect it with jpeg_encoding=False."
        if isinstance(parts := metadata.get("combined_datasets"), list) and parts:
            advice = (
                "Before Minari 0.6, combine_datasets did so whatever its parts did. Combine them "
                f"again with a later Minari, or read them instead: {', '.join(map(str, parts))}."
            )
        raise ValueError(
            f"{folder} stores its frames as JPEG, which is lossy and turns a few colours into "
            f"thousands. {advice}"
        )

    columns: dict[str, list[NDArray[Any]]] = {
        role: [] for role in ("actions", "rewards", "terminated", "truncated", "starts")
    }
    for episode in dataset.iterate_episodes():
        steps = (
            episode.actions - actions.start,
            episode.rewards,
            episode.terminations,
            episode.truncations,
        )
        # The row of an episode's last frame leads nowhere.
        rows = [
            *(np.append(values, 0) for values in steps),
            np.arange(len(episode.observations)) == 0,
        ]
        for column, values in zip(columns.values(), rows, strict=True):
            column.append(values)
    if not lengths:
        raise ValueError(f"{folder} holds no episodes")

    def read() -> Iterator[NDArray[Any]]:
        for episode in dataset.iterate_episodes():
            yield from episode.observations

    joined = {role: np.concatenate(parts) for role, parts in columns.items()}
    source = make_source(read, len(joined["starts"]), joined, str(folder))
    if source.num_actions > actions.n:
        raise ValueError(f"{folder} holds an action that is outside its space, {actions}")
    count = whole_number(f"the number of actions in {folder}", actions.n, 1, MAX_ACTIONS)
    return dataclasses.replace(source, num_actions=count, about=_about(metadata, count))


def write_minari(
    recording: Recording, steps: Iterable[Step], dataset_id: str, *, force: bool
) -> Path:
    """Write a dataset into Minari's local folder, and return its path."""
    minari = _import_minari()
    target = _root() / dataset_id
    if target.exists() and not (force and is_minari_folder(target)):
        raise FileExistsError(f"{target} exists; choose another id, or replace it with --force")
    _root().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".blockcast-", dir=_root()) as scratch:
        draft = Path(scratch) / "new"
        (draft / "data").mkdir(parents=True)
        storage = minari.dataset.minari_storage.MinariStorage.new(
            draft / "data",
            observation_space=gymnasium.spaces.Box(0, 255, recording.frame_shape, np.uint8),
            action_space=_action_space(recording),
            env_spec=spec_of(recording.about, recording.frame_shape),
            data_format="hdf5",
            jpeg_encoding=False,
        )
        description = f"{_EXPORTED}{json.dumps(recording.about)}"
        storage.update_metadata(
            {
                "dataset_id": dataset_id,
                "description": description,
                "minari_version": minari.__version__,
            }
        )
        for episode in _episodes(steps, dataset_id):
            storage.update_episodes([_buffer(minari, episode)])
        namespace = dataset_id.rpartition("/")[0]
        if namespace and namespace not in minari.namespace.list_local_namespaces():
            minari.namespace.create_namespace(namespace)
        if force and target.exists():
            target.rename(Path(scratch) / "old")
        _move_in(draft, target)
    return target


def _move_in(draft: Path, target: Path) -> None:
    """If another export has taken the id meanwhile, this one takes the next free version."""
    name, _, version = target.name.rpartition("-v")
    later = (target.with_name(f"{name}-v{number}") for number in itertools.count(int(version) + 1))
    for kept in itertools.chain([target], later):
        with contextlib.suppress(FileExistsError):
            kept.mkdir()
            break
    metadata = _metadata(draft) | {"dataset_id": kept.relative_to(_root()).as_posix()}
    (draft / "data" / "metadata.json").write_text(json.dumps(metadata))
    (draft / "data").rename(kept / "data")
    if kept != target:
        raise FileExistsError(
            f"another program wrote {target} meanwhile, "
            f"so this result is kept as {metadata['dataset_id']}"
        )


def _episodes(steps: Iterable[Step], name: str) -> Iterator[list[Step]]:
    """Minari has no room for an episode without a step, so those are left out."""
    episode: list[Step] = []
    for step in steps:
        if step.start:
            if len(episode) > 1:
                yield episode
            episode = []
        episode.append(step)
        _check_episode_size(len(episode), step.frame.shape, name)
    if len(episode) > 1:
        yield episode


def _buffer(minari: Any, episode: list[Step]) -> Any:
    steps = episode[1:]
    truncations = [step.truncated for step in steps]
    truncations[-1] |= not steps[-1].terminated  # Minari's mark for an episode left unfinished
    return minari.data_collector.EpisodeBuffer(
        observations=np.stack([step.frame for step in episode]),
        actions=np.array([step.action for step in steps]),
        rewards=[step.reward for step in steps],
        terminations=[step.terminated for step in steps],
        truncations=truncations,
        infos={}
        if episode[0].lives is None
        else {"lives": np.array([*map(stored_lives, episode)])},
    )


def _about(metadata: dict[str, Any], num_actions: int) -> About:
    """Minari's `combine_datasets` keeps the env and the parts' ids, and drops the description."""
    about = _exported_about(metadata) or describe_spec(metadata.get("env_spec"), num_actions)
    ids = metadata.get("combined_datasets")
    folders = [find_minari_dataset(str(each)) for each in ids] if isinstance(ids, list) else []
    if about or not folders or None in folders:
        return about
    return shared_conditions({str(f): _exported_about(_metadata(f)) for f in folders if f})


def _exported_about(metadata: dict[str, Any]) -> About:
    _, is_ours, text = str(metadata.get("description")).partition(_EXPORTED)
    try:
        return dict(json.loads(text)) if is_ours else {}
    except (ValueError, TypeError):
        return {}


def _action_space(recording: Recording) -> gymnasium.Space[Any]:
    if recording.actions is None:
        raise ValueError("only recordings of discrete actions export to Minari; .npz takes any")
    return gymnasium.spaces.Discrete(len(recording.actions), start=recording.actions.start)


def _check_episode_size(frames: int, shape: tuple[int, ...], name: str) -> None:
    if frames * math.prod(shape) > _MAX_EPISODE_BYTES:
        raise ValueError(f"an episode of {name} has {frames:,} frames, past the limit of 8 GiB")


def _root() -> Path:
    return Path(os.environ.get("MINARI_DATASETS_PATH", Path.home() / ".minari" / "datasets"))


def _data_folder(folder: Path) -> Path:
    return folder / "data" if (folder / "data" / "metadata.json").is_file() else folder


def _metadata(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((_data_folder(folder) / "metadata.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _import_minari() -> Any:
    try:
        import h5py  # noqa: F401
        import minari
    except ImportError as error:
        raise ModuleNotFoundError(
            'Minari datasets need the `minari` extra: in the checkout, pip install ".[minari]"'
        ) from error
    return minari
