"""Checks of single arguments. Each returns the argument in the one form that the rest expects."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdmpdsl.errors import ArgumentError
from pdmpdsl.wording import suggestion


def number(name: str, value: Any) -> float:
    value = value[()] if isinstance(value, np.ndarray) and not value.ndim else value
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise ArgumentError(f"`{name}` must be a number, not {_shown(value)}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise ArgumentError(f"`{name}` must be finite, not {result}")
    return result


def positive(name: str, value: Any) -> float:
    result = number(name, value)
    if result <= 0:
        raise ArgumentError(f"`{name}` must be above 0, not {result:g}")
    return result


def whole(name: str, value: Any, least: int, most: int = 2**62) -> int:
    if not number(name, value).is_integer():
        raise ArgumentError(f"`{name}` must be a whole number, not {value}")
    if int(value) < least:
        raise ArgumentError(f"`{name}` must be at least {least}, not {value}")
    if int(value) > most:
        raise ArgumentError(f"`{name}` must be at most {most}, not {value}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise ArgumentError(f"`{name}` must be True or False, not {_shown(value)}")
    return bool(value)


def array(name: str, values: Any) -> NDArray[np.float64]:
    """Return a private copy of a flat sequence of finite numbers."""
    if hasattr(values, "magnitude") or np.ma.is_masked(values):  # NumPy would drop either silently
        raise ArgumentError(f"`{name}` must be plain numbers, with no unit or mask")
    try:
        given = np.asarray(values if hasattr(values, "__len__") else list(values))
        result = np.array(given, dtype=np.float64) if given.dtype.kind in "iufO" else None
    except (TypeError, ValueError, OverflowError):
        result = None
    if result is None or result.ndim != 1:
        raise ArgumentError(f"`{name}` must be a flat sequence of numbers, not {_shown(values)}")
    if len(bad := np.flatnonzero(~np.isfinite(result))):
        raise ArgumentError(f"`{name}` must be finite, but item {bad[0]} is {result[bad[0]]}")
    return result


def ascending(name: str, values: Any) -> NDArray[np.float64]:
    result = array(name, values)
    if len(bad := np.flatnonzero(np.diff(result) < 0)):
        raise ArgumentError(
            f"`{name}` must ascend, but {result[bad[0] + 1]} follows {result[bad[0]]}"
        )
    return result


def names(name: str, values: Any) -> tuple[str, ...]:
    """Read distinct names, from a sequence or from one string with commas."""
    if isinstance(values, str):
        values = [part.strip() for part in values.split(",") if part.strip()]
    listed = list(values) if isinstance(values, Iterable) else [values]
    if not all(isinstance(item, str) for item in listed):
        raise ArgumentError(f"`{name}` must be a list of names, not {_shown(values)}")
    return tuple(dict.fromkeys(map(str, sorted(listed) if isinstance(values, set) else listed)))


def by_name(name: str, values: Any) -> dict[str, Any]:
    if values is None:
        return {}
    if not isinstance(values, Mapping) or not all(isinstance(key, str) for key in values):
        raise ArgumentError(
            f"`{name}` must be a dictionary with names as its keys, not {_shown(values)}"
        )
    return dict(values)


def choice(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ArgumentError(f"unknown {name} `{value}`; {suggestion(str(value), choices)}")
    return value


def file_name(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or "\0" in os.fsdecode(value):
        raise ArgumentError(f"`{name}` must be the name of a file, not {_shown(value)}")
    return os.path.expanduser(os.fsdecode(value))


def _shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"a {type(value).__name__} of that form"


def is_sequence(value: object) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "shape", ()) != ()
