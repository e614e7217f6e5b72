"""Copies of a config with a few settings changed, for ablations."""

import dataclasses
from typing import Any


def changed(config: Any, **changes: Any) -> Any:
    """`a__b=x` sets the field b of the field a. In a tuple, `a__3=None` removes entry 3."""
    for path, value in changes.items():
        field, _, rest = path.partition("__")
        old = config[int(field)] if field.isdigit() else getattr(config, field)
        new = changed(old, **{rest: value}) if rest else value
        if field.isdigit():
            config = (*config[: int(field)], *[new] * (new is not None), *config[int(field) + 1 :])
        else:
            config = dataclasses.replace(config, **{field: new})
    return config
