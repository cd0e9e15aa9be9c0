"""The forms that `initial` and `per_path` may take, and the number of paths that they imply."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pdmpdsl import validate
from pdmpdsl.arrays import FloatArray
from pdmpdsl.errors import Error
from pdmpdsl.ir.model import TypedModel
from pdmpdsl.results import Result, read
from pdmpdsl.results.states import States


def checked_per_path(
    per_path: Any, model: TypedModel, clamps: Iterable[str]
) -> dict[str, FloatArray]:
    if isinstance(per_path, str | os.PathLike):
        from pdmpdsl.io.parameters import read_parameters

        units = {word: "" for text in clamps for word in re.findall(r"[^\W\d]\w*", text)}
        units |= {name: model.quantities[name].unit for name in model.settable}
        return read_parameters(validate.file_name("per_path", per_path), units, _conversion)
    given = validate.by_name("per_path", _without_frame(per_path))
    found = {
        name: _numbers(f"per_path[{name!r}]", values, _has_members(model, name))
        for name, values in given.items()
    }
    for name, values in found.items():
        if not values.ndim or not len(values):
            raise Error(f"`per_path` needs a value of `{name}` for each path; `params` sets one")
    return found


def checked_initial(
    initial: Any, model: TypedModel, over: Mapping[str, FloatArray]
) -> States | None:
    if isinstance(initial, str | os.PathLike):
        initial = read(validate.file_name("initial", initial))
    if isinstance(initial, Result):
        initial = initial.final
    if not isinstance(initial, States):
        return _from_numbers(validate.by_name("initial", _without_frame(initial)), model)
    is_same = list(initial.over) == list(over) and all(
        np.array_equal(values, over[name]) for name, values in initial.over.items()
    )
    if initial.over and not is_same:
        raise Error(
            f"`initial` is a sweep over {', '.join(initial.over)}, so it can only start the same "
            "sweep; choose one of its points, as in `result[0]`"
        )
    return initial


def path_count(
    paths: int | None, per_path: Mapping[str, FloatArray], initial: States | None
) -> int:
    """Find the one number of paths on which the arguments agree."""
    counts = {} if paths is None else {"`paths`": paths}
    counts |= {f"`per_path` for `{name}`": len(values) for name, values in per_path.items()}
    if initial is not None and initial.paths > 1:
        counts["`initial`"] = initial.paths
    return _agreed(counts)


def _agreed(counts: Mapping[str, int]) -> int:
    (source, count), *others = counts.items() or [("", 1)]
    for other, differs in others:
        if differs != count:
            raise Error(f"{source} has {count:,} paths, but {other} has {differs:,}")
    return count


def _from_numbers(given: Mapping[str, Any], model: TypedModel) -> States | None:
    found = {}
    for name, values in given.items():
        has_members = _has_members(model, name)
        numbers = _numbers(f"initial[{name!r}]", values, has_members)
        if not numbers.size:
            raise Error(f"`initial` has no values for `{name}`")
        found[name] = np.atleast_2d(numbers) if has_members else np.atleast_1d(numbers)
    _agreed({f"`initial` for `{name}`": len(x) for name, x in found.items() if len(x) > 1})
    return States.given(found) if found else None


def _numbers(what: str, values: Any, may_be_table: bool) -> FloatArray:
    """Read a number, a flat sequence, or if it is allowed a table of numbers."""
    if (
        isinstance(values, str)
        or not isinstance(values, Iterable)
        or not getattr(values, "ndim", 1)
    ):
        return np.array(validate.number(what, values))
    rows = values if hasattr(values, "ndim") else list(values)
    is_table = getattr(rows, "ndim", 1) == 2 or (
        isinstance(rows, list) and rows and np.ndim(rows[0])
    )
    if not (may_be_table and is_table):
        return validate.array(what, rows)
    table = [validate.array(what, row) for row in getattr(rows, "values", rows)]
    if len(set(map(len, table))) > 1:
        raise Error(f"the rows of `{what}` must have the same length")
    return np.array(table)


def _has_members(model: TypedModel, name: str) -> bool:
    return name in model.quantities and bool(model.graph.axes[model.quantities[name].node])


def _without_frame(values: Any) -> Any:
    return dict(values.items()) if hasattr(values, "columns") else values


def _conversion(given: str, wanted: str) -> tuple[float, float] | None:
    from pdmpdsl.model.unit_text import conversion  # slow to import, and seldom needed

    return conversion(given, wanted)
