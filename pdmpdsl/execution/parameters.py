"""The parameters at one point of a run, some of which may differ by path."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.errors import Error
from pdmpdsl.ir.evaluation import evaluate
from pdmpdsl.ir.graph import Node
from pdmpdsl.ir.model import Geometry, TypedModel, Values
from pdmpdsl.loading import Model


class Parameters(NamedTuple):
    first: Values  # all of them, as in path 0
    by_path: Mapping[str, FloatArray]  # those that differ, as (paths,) or (paths, members)

    def of_path(self, path: int) -> dict[str, Any]:
        return {**self.first, **{name: each[path] for name, each in self.by_path.items()}}

    def evaluate(self, model: TypedModel, nodes: Sequence[Node]) -> list[FloatArray]:
        """Compute nodes as (paths, members), where an axis on which they agree may have length
        1."""
        if not nodes:
            return []
        if not model.groups:  # then an array can only be over the paths
            values: Any = {**self.first, **self.by_path}
            return [np.reshape(x, (-1, 1)) for x in evaluate(model, nodes, values)]
        paths = range(max(map(len, self.by_path.values()), default=1))
        rows = [evaluate(model, nodes, self.of_path(path)) for path in paths]
        return [np.reshape(x, (len(paths), -1)) for x in zip(*rows, strict=True)]


def parameters_of(
    model: Model, typed: TypedModel, given: Mapping[str, Any], per_path: Mapping[str, FloatArray]
) -> Parameters:
    """Compute and check the parameters of every path."""

    def of_path(path: int, names: Sequence[str] = tuple(per_path)) -> dict[str, Any]:
        own = {name: each[path if name in names else 0] for name, each in per_path.items()}
        try:
            return model._parameter_values({**given, **own}, typed)
        except Error as error:
            if path:
                error.add_note(f"  with the parameters of path {path}")
            raise

    first = of_path(0)
    if not per_path:
        return Parameters(first, {})
    if not typed.groups:
        arrays: Any = {**given, **per_path}
        values: Mapping[str, Any] = typed.parameter_values(arrays)
        found = Parameters(first, {name: x for name, x in values.items() if np.ndim(x)})
        for path in _suspect_paths(typed, found):
            of_path(path)  # words the fault
        return found
    geometry, rows = typed.geometry(first), [first]
    for path in range(1, max(map(len, per_path.values()))):
        rows.append(of_path(path))
        if not _is_same(geometry, typed.geometry(rows[-1])):
            alone = (
                x for x in per_path if not _is_same(geometry, typed.geometry(of_path(path, [x])))
            )
            _refuse_geometry(list(alone) or list(per_path))
    stacks = {name: np.array([row[name] for row in rows]) for name in first}
    return Parameters(
        first, {name: x for name, x in stacks.items() if name in per_path or np.any(x != x[0])}
    )


def _suspect_paths(model: TypedModel, found: Parameters) -> Iterator[int]:
    """Yield the first path with each fault: a value that is not finite, or an impossible time."""
    times = found.evaluate(model, [time for event in model.events for time in event.times])
    periods = found.evaluate(model, [x.period for x in model.events if x.period is not None])
    faults = [
        *(~np.isfinite(each) for each in (*found.by_path.values(), *times, *periods)),
        *(each < 0 for each in times),
        *(each <= 0 for each in periods),
    ]
    yield from sorted(int(fault.argmax()) for fault in faults if fault.any())


def _is_same(one: Geometry, other: Geometry) -> bool:
    return one.extents == other.extents and all(
        np.array_equal(each, other.indices[slot]) for slot, each in one.indices.items()
    )


def _refuse_geometry(names: Sequence[str]) -> NoReturn:
    raise Error(
        f"{' and '.join(f'`{name}`' for name in names)} cannot differ by path: a group's size, its "
        "links and the members that the model picks by index are the same in every path of a run"
    )
