"""What `blockcast collect` and `blockcast export` do."""

from collections.abc import Iterator
from pathlib import Path

from blockcast_envs import Recording
from blockcast_envs.datasets.minari_io import DATASET_ID, write_minari
from blockcast_envs.datasets.npz import write_npz
from blockcast_envs.recording.layout import Header
from blockcast_envs.recording.writer import RecordingWriter
from blockcast_envs.steps import Source
from blockcast_lab.signals import deferred_interrupt
from blockcast_lab.terminal import show_progress


def collect_recording(source: Source, out: Path, force: bool) -> bool:
    """Returns whether every step was recorded."""
    header = Header(
        frame_shape=source.frame_shape, num_actions=source.num_actions, about=source.about
    )
    steps = 0
    with RecordingWriter(out, header, force=force) as writer, deferred_interrupt() as interrupt:
        for _ in show_progress(_record(source, writer), source.transitions, source.about["game"]):
            steps += 1
            if interrupt.is_set():
                break
        complete = steps == source.transitions
        writer.close(complete=complete)
    size = out.stat().st_size
    print(
        f"{'Recorded' if complete else 'Interrupted after recording'} {steps:,} steps in {out}: "
        f"{size:,} bytes, {8 * size / writer.frames_saved:,.1f} bits per frame"
    )
    return complete


def export_recording(file: Path, out: str, force: bool) -> None:
    as_npz = out.lower().endswith(".npz")
    if not as_npz and not DATASET_ID.fullmatch(out):
        raise ValueError(f"{out!r} must end in .npz, or be a Minari id such as pong/random-v0")
    recording = Recording(file)
    if recording.transitions == 0:
        raise ValueError(f"{file} holds no steps")
    steps = show_progress(recording, len(recording), "export")
    if as_npz:
        target = Path(out)
        if target.exists() and target.samefile(file):
            raise ValueError(f"{out} is the recording itself; choose another name")
        write_npz(steps, len(recording), target, force=force)
    else:
        target = write_minari(recording, steps, out, force=force)
    print(f"Exported {recording.transitions:,} steps to {target}")


def _record(source: Source, writer: RecordingWriter) -> Iterator[None]:
    for step in source.steps:
        writer.add(step)
        if not step.start:
            yield
