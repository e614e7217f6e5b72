"""Collecting the mistakes of a sweep file, so that all are reported at once."""

import difflib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Mistakes(list[str]):
    @contextmanager
    def noted(self, where: str = "") -> Iterator[None]:
        try:
            yield
        except (TypeError, ValueError) as error:
            self.append(f"{where}{error}")

    def check_keys(
        self, table: dict[str, Any], known: tuple[str, ...], top: tuple[str, ...], where: str = ""
    ) -> None:
        """`top` has the keys of the file's top level, which TOML puts in any table above them."""
        for key in (key for key in table if key not in known):
            near = difflib.get_close_matches(key.lower(), known, n=1)
            hint = f"Did you mean {near[0]!r}?" if near else f"The keys are {', '.join(known)}."
            if key in top:
                hint = "It belongs above the first [models.NAME] or [agents.NAME]."
            self.append(f"{where}unknown key {key!r}. {hint}")
