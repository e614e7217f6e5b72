"""Frames stored in any of the supported ways, as one kind of source."""

from pathlib import Path

from blockcast_envs.datasets.minari_io import is_minari_folder, open_minari
from blockcast_envs.datasets.npz import open_npz
from blockcast_envs.datasets.png_folder import open_png_folder
from blockcast_envs.recording.layout import SIGNATURE
from blockcast_envs.recording.reader import Recording
from blockcast_envs.steps import Source


def open_dataset(path: Path) -> Source:
    """Files are told apart by their content, not their name."""
    if path.is_dir():
        return open_minari(path) if is_minari_folder(path) else open_png_folder(path)
    if not path.is_file():
        raise ValueError(f"{path} is not an ordinary file; pipes and devices cannot be read")
    with path.open("rb") as file:
        start = file.read(len(SIGNATURE))
    if start == SIGNATURE:
        return _open_recording(path)
    if start.startswith(b"PK"):
        return open_npz(path)
    if is_minari_folder(path.parent) and path.suffix in (".hdf5", ".json"):
        return open_minari(path.parent)
    hint = ""
    if start.startswith(b"\x93NUMPY"):
        hint = " It is a single array: save it with np.savez(path, frames=..., actions=...)."
    elif start.startswith(b"\x80"):
        hint = " It looks like a pickle, which is never opened."
    elif start.startswith(b"\x89PNG"):
        hint = " It is one image: give the folder that holds the frames."
    raise ValueError(f"{path} is not a recording or an .npz file.{hint}")


def _open_recording(path: Path) -> Source:
    recording = Recording(path)
    actions = recording.actions
    if actions is None:
        raise ValueError(
            f"{path} has continuous or compound actions; the model needs discrete ones"
        )
    steps = (
        step if step.start else step._replace(action=step.action - actions.start)
        for step in recording
    )
    return Source(
        frame_shape=recording.frame_shape,
        num_actions=len(actions),
        transitions=recording.transitions,
        steps=steps if actions.start else iter(recording),
        about=recording.about,
    )
