"""Frozen configs as JSON, in a form that stays the same as their classes change.

Model files hold this form, and a sweep names its trials by a hash of it.
"""

import dataclasses
import types
import typing
from typing import Any, TypeVar

import numpy as np

_Config = TypeVar("_Config")
_ACCEPTED: dict[Any, Any] = {str: str, int: int, bool: int, float: int | float}


def stored_as(name: str) -> Any:
    """A field that files know by another name."""
    return dataclasses.field(metadata={"stored_as": name})


def added(default: Any) -> Any:
    """A field that released files lack. `default` must give their behaviour, and is not written."""
    return dataclasses.field(default=default, metadata={"added": True})


def to_json(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    if not dataclasses.is_dataclass(value):
        return value.item() if isinstance(value, np.generic) else value
    return {
        _stored_name(field): to_json(getattr(value, field.name))
        for field in dataclasses.fields(value)
        if not ("added" in field.metadata and getattr(value, field.name) == field.default)
    }


def from_json(kind: type[_Config], stored: Any) -> _Config:
    """Raises TypeError for a setting of the wrong type, or one that this version does not know."""
    return typing.cast(_Config, _revive(kind, stored, kind.__name__))


def checked(kind: type[_Config], config: Any) -> _Config:
    """As a file would give it back, so that no model can be saved that cannot be loaded."""
    return from_json(kind, to_json(config))


def _revive(kind: Any, value: Any, name: str) -> Any:
    parts = typing.get_args(kind)
    if isinstance(kind, types.UnionType):  # always `X | None`
        return None if value is None else _revive(parts[0], value, name)
    if typing.get_origin(kind) is tuple and isinstance(value, list):
        kinds = parts[:1] * len(value) if parts[-1] is ... else parts
        if len(kinds) == len(value):
            return tuple(_revive(*pair, name) for pair in zip(kinds, value, strict=True))
    elif isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, dict):
        by_name = {_stored_name(field): field for field in dataclasses.fields(kind)}
        if unknown := value.keys() - by_name.keys():
            raise TypeError(f"{name} has no setting {min(unknown)!r}")
        found = ((by_name[key], item) for key, item in value.items())
        return kind(**{field.name: _revive(field.type, item, field.name) for field, item in found})
    elif isinstance(value, _ACCEPTED.get(kind, ())):
        return kind(value)
    raise TypeError(f"{name} must be {getattr(kind, '__name__', kind)}, not {value!r:.80}")


def _stored_name(field: dataclasses.Field[Any]) -> str:
    return str(field.metadata.get("stored_as", field.name))
