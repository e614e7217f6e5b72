"""Where `--save` may write."""

from pathlib import Path
from typing import Any

from blockcast.storage.files import Destination, check_destination
from blockcast.storage.model_file import is_model_file, peek


def model_destination(
    save: Path, load: Path | None, content: dict[str, str], force: bool
) -> Destination:
    """Without `force`, only the file that was loaded is replaced, and only by its own kind.

    `content` has the `kind` and any `agent` of what will be saved.
    """
    check_destination(save, force=True)
    if save.exists() and not is_model_file(save):
        raise ValueError(f"--save would replace {save}, which is not a Blockcast model")
    if save.exists() and not force:
        old, new = _describe(peek(save)), _describe(content)
        if old != new or load is None or not save.samefile(load):
            raise ValueError(
                f"--save would replace the {old} in {save} with a {new}. Choose another name, "
                "carry on from it with --load, or use --force."
            )
    return Destination(save, force=True)


def _describe(manifest: dict[str, Any]) -> str:
    agent = f"{manifest['agent']} agent on a " if "agent" in manifest else ""
    return f"{agent}{manifest.get('kind', 'ScreenModel')}"
