"""Frozen configs as JSON. Model files hold this form, and sweeps name trials by a hash of it."""

import dataclasses
import types
import typing
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from blockcast.storage.migrations import Json, upgrade_config

_Config = TypeVar("_Config")
_ACCEPTED: dict[Any, Any] = {str: str, int: int, bool: int, float: int | float}


class Config:
    """A frozen dataclass that an older release may have pickled with fewer settings."""

    def __setstate__(self, state: Json) -> None:
        kinds = typing.get_type_hints(type(self))
        for name, value in upgrade_config(type(self).__name__, state).items():
            vars(self)[name] = (
                value if name in state else _revive(kinds[name], to_json(value), name)
            )


def to_json(value: Any, spell: Callable[[str, Json], Json] = lambda _, config: config) -> Any:
    """`spell` may rewrite each config, given the name of its class."""
    if isinstance(value, list | tuple):
        return [to_json(item, spell) for item in value]
    if not dataclasses.is_dataclass(value):
        return value.item() if isinstance(value, np.generic) else value
    names = (field.name for field in dataclasses.fields(value))
    return spell(type(value).__name__, {n: to_json(getattr(value, n), spell) for n in names})


def from_json(kind: type[_Config], stored: Any) -> _Config:
    """Raises TypeError for a setting of the wrong type, or one that this version does not know."""
    return typing.cast(_Config, _revive(kind, stored, kind.__name__))


def checked(kind: type[_Config], config: Any) -> _Config:
    """As a file would give it back, so that no model can be saved that cannot be loaded."""
    return from_json(kind, to_json(config))


def _revive(kind: Any, value: Any, name: str) -> Any:
    if type(value) is kind:
        return value
    parts = typing.get_args(kind)
    if isinstance(kind, types.UnionType):  # always `X | None`
        return None if value is None else _revive(parts[0], value, name)
    if typing.get_origin(kind) is tuple and isinstance(value, list):
        kinds = parts[:1] * len(value) if parts[-1] is ... else parts
        if len(kinds) == len(value):
            return tuple(_revive(*pair, name) for pair in zip(kinds, value, strict=True))
    elif isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, dict):
        types_of = {field.name: field.type for field in dataclasses.fields(kind)}
        value = upgrade_config(kind.__name__, value)
        if unknown := value.keys() - types_of.keys():
            raise TypeError(f"{name} has no setting {min(unknown)!r}")
        return kind(**{key: _revive(types_of[key], item, key) for key, item in value.items()})
    elif isinstance(value, _ACCEPTED.get(kind, ())):
        return kind(value)
    raise TypeError(f"{name} must be {getattr(kind, '__name__', kind)}, not {value!r:.80}")
