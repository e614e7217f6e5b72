"""Write docs/api.md from the public names. A test fails while the page is out of date."""

import dataclasses
import importlib
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from blockcast.storage.files import write_then_rename

PAGE = Path(__file__).parent.parent / "docs/api.md"
PACKAGES = ("blockcast", "blockcast_envs", "blockcast_agents")
_INTRODUCTION = """# Public names

Programs that use these names keep working in later releases.
`python -m scripts.write_api` writes this page, and `help(name)` says more.
"""


def page_text() -> str:
    lines = [_INTRODUCTION]
    for package in map(importlib.import_module, PACKAGES):
        lines += [f"## `{package.__name__}`\n", "| Name | What it is | Members |", "|---|---|---|"]
        for name in sorted(package.__all__):
            value = getattr(package, name)
            if callable(value):
                members = ", ".join(f"`{member}`" for member in _members(value))
                lines.append(f"| `{_call(name, value)}` | {_summary(value)} | {members} |")
            else:
                lines.append(f"| `{name}` | Configs by name: {', '.join(value)}. | |")
        lines.append("")
    return "\n".join(lines)


def _call(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    shown = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    return f"{name}{inspect.Signature(shown)}"


def _summary(value: Any) -> str:
    return " ".join((inspect.getdoc(value) or "").partition("\n\n")[0].split())


def _members(value: Any) -> Iterator[str]:
    """Ours alone, and not those inherited from Gymnasium or Python."""
    ours = [kind for kind in getattr(value, "__mro__", ()) if kind.__module__.startswith(PACKAGES)]
    for name in sorted({name for kind in ours for name in vars(kind) if name[0] != "_"}):
        member = getattr(value, name)
        yield _call(name, member) if inspect.isroutine(member) else name
    if dataclasses.is_dataclass(value):
        yield from (field.name for field in dataclasses.fields(value) if field.name[0] != "_")


if __name__ == "__main__":
    with write_then_rename(PAGE) as file:
        file.write(page_text().encode())
