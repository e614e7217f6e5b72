"""Checks on arguments, shared so that every error reads the same way."""

import operator
import re
from typing import Any

_SIZE = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b?\s*", re.IGNORECASE)


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """`value` as an int. Numpy integers pass; floats and bools do not."""
    try:
        number = operator.index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if number < least or (most is not None and number > most):
        allowed = f"at least {least:,}" if most is None else f"from {least:,} to {most:,}"
        raise ValueError(f"{name} must be {allowed}, not {number:,}")
    return number


def byte_count(name: str, size: int | str) -> int:
    """A size given in bytes or as text: "2GB" is 2 × 10⁹ bytes, and "2GiB" is 2 × 2³⁰."""
    if not isinstance(size, str):
        return whole_number(name, size, 0)
    match = _SIZE.fullmatch(size)
    if match is None:
        raise ValueError(f"{name} must be a size such as '500MB' or '2GB', not {size!r}")
    number, prefix, binary = match.groups()
    power = " kmgt".index((prefix or " ").lower())
    return int(float(number) * (1024 if binary else 1000) ** power)
