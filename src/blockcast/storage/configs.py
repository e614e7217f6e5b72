"""Frozen configs as JSON, in a form that stays the same as their classes change.

Model files hold this form, and a sweep names its trials by a hash of it.
"""

import dataclasses
import typing
from typing import Any, TypeVar

import numpy as np

_Config = TypeVar("_Config")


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
    """Raises KeyError for a setting that this version does not know."""
    return typing.cast(_Config, _revive(kind, stored))


def _revive(annotation: Any, value: Any) -> Any:
    if isinstance(value, list):
        return tuple(_revive(annotation, item) for item in value)
    if not isinstance(value, dict):
        return value
    kind = annotation
    while not dataclasses.is_dataclass(kind):  # `X | None`, or `tuple[X, ...]`
        kind = typing.get_args(kind)[0]
    by_name = {_stored_name(field): field for field in dataclasses.fields(kind)}
    found = ((by_name[name], item) for name, item in value.items())
    return kind(**{field.name: _revive(field.type, item) for field, item in found})  # type: ignore[operator]


def _stored_name(field: dataclasses.Field[Any]) -> str:
    return str(field.metadata.get("stored_as", field.name))
