"""What `blockcast export` does."""

import tempfile
from pathlib import Path

from blockcast.storage.files import Destination, draft_of
from blockcast_envs import Recording, open_dataset
from blockcast_envs.datasets import is_recording
from blockcast_envs.datasets.minari_io import DATASET_ID, find_minari_dataset, write_minari
from blockcast_envs.datasets.npz import write_npz
from blockcast_envs.recording.layout import Header
from blockcast_envs.recording.writer import RecordingWriter
from blockcast_envs.steps import Source, StepBeforeGap
from blockcast_lab.measuring.sources import describe_reading
from blockcast_lab.process.terminal import notice, show_progress


def export_data(
    file: Path, out: str, force: bool, layout: str | None, num_actions: int | None
) -> None:
    suffix = Path(out).suffix.lower()
    file = file if file.exists() else find_minari_dataset(file.as_posix()) or file
    if suffix not in (".npz", ".rec") and not DATASET_ID.fullmatch(out):
        raise ValueError(f"{out!r} must end in .npz or .rec, or be a Minari id like pong/random-v0")
    target: Destination | str = out
    if suffix in (".npz", ".rec"):
        if Path(out).exists() and Path(out).samefile(file):
            raise ValueError(f"{out} is the recording itself; choose another name")
        target = Destination(out, force=force)
    if suffix != ".rec" and (layout, num_actions) == (None, None) and is_recording(file):
        _export_recording(file, target, force)
        return
    source = open_dataset(file, layout=layout, num_actions=num_actions)
    notice(describe_reading(source))
    if suffix == ".rec":
        with draft_of(target, ".part") as draft:
            steps = _write_recording(source, draft)
        print(f"Exported {steps:,} steps to {out}")
        return
    # Both other writers must know the lengths first, and a recording is small.
    with tempfile.TemporaryDirectory() as folder:
        _write_recording(source, Path(folder, "data.rec"))
        _export_recording(Path(folder, "data.rec"), target, force)


def _write_recording(source: Source, path: Path) -> int:
    """Returns the steps written."""
    with RecordingWriter(path, _header(source), is_draft=True) as writer:
        written = unseen = 0
        for step in show_progress(source.steps, source.transitions, "reading"):
            writer.add(step)
            written, unseen = written + (not step.start), unseen + isinstance(step, StepBeforeGap)
        writer.close(complete=source.is_complete)
    if unseen:
        notice(
            f"Left out {unseen:,} step(s) whose frame the data lacks, with their rewards and ends. "
            "eval and learn use them in the original."
        )
    return written


def _header(source: Source) -> Header:
    return Header(
        frame_shape=source.frame_shape, num_actions=source.num_actions, about=source.about
    )


def _export_recording(file: Path, out: Destination | str, force: bool) -> None:
    recording = Recording(file)
    if recording.transitions == 0:
        raise ValueError(f"{file} holds no steps")
    steps = show_progress(recording, len(recording), "export")
    if isinstance(out, Destination):
        target = out.path
        write_npz(steps, len(recording), out)
    else:
        target = write_minari(recording, steps, out, force=force)
    print(f"Exported {recording.transitions:,} steps to {target}")
