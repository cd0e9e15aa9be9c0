"""Views that give each path its own events and jumps, and make nothing until it is asked for."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.engine.records import Log
from pdmpdsl.results.columns import Columns
from pdmpdsl.results.paths import firings, offsets_of, owners

_Item = TypeVar("_Item")


class Ragged(Sequence[_Item]):
    """These nested sequences are indexed like an array; `item` makes each from its flat index."""

    def __init__(self, cells: IntArray, item: Callable[[int], _Item]) -> None:
        self._cells = cells
        self._item = item

    def __len__(self) -> int:
        return len(self._cells)

    @overload
    def __getitem__(self, index: int | tuple[int, ...]) -> _Item: ...
    @overload
    def __getitem__(self, index: slice) -> Ragged[_Item]: ...
    @overload
    def __getitem__(self, index: ArrayLike | tuple[object, ...]) -> Any: ...
    def __getitem__(self, index: Any) -> Any:
        cells = self._cells[index]
        return Ragged(cells, self._item) if cells.ndim else self._item(operator.index(cells))

    def __repr__(self) -> str:
        shown = [repr(item) for item in self[:3]] + [f"… {len(self) - 3} more"] * (len(self) > 3)
        return f"[{', '.join(shown)}]"


class Events(Mapping[str, Ragged[FloatArray]]):
    """This maps the name of each event to its times in each path, and in a group each member."""

    def __init__(self, columns: Columns, log: Log, shape: tuple[int, ...]) -> None:
        self._columns, self._names = columns, columns.names
        self._log, self._shape = log, shape
        self._found: dict[str, tuple[IntArray, FloatArray, IntArray]] = {}

    def __getitem__(self, name: str) -> Ragged[FloatArray]:
        if name not in self._found:
            offsets, times, members = firings(self._log, self._columns.span(name))
            shape, size = self._shape, self._columns.size(name)
            if size is not None:
                trains = owners(offsets) * size + members
                times, shape = times[np.argsort(trains, kind="stable")], (*shape, size)
                offsets = offsets_of(np.bincount(trains, minlength=math.prod(shape)))
            self._found[name] = offsets, times, cells(shape)
        offsets, times, places = self._found[name]
        return Ragged(places, lambda at: times[offsets[at] : offsets[at + 1]])

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return repr(dict(self))


class Jumps:
    """One path's jumps have `t`, `transition`, `member`, and by name the values after each."""

    def __init__(self, log: Log, recorded: Columns, transitions: Columns, path: int) -> None:
        rows = slice(log.offsets[path], log.offsets[path + 1])
        self.t: FloatArray = log.times[rows]
        self.transition, self.member = transitions.find(log.indices[rows])
        self._values = log.values[rows]
        self._recorded = recorded

    def __getitem__(self, name: str) -> FloatArray:
        return self._values[:, self._recorded.place(name)].T

    def __len__(self) -> int:
        return len(self.t)

    def __repr__(self) -> str:
        return f"<{len(self)} jumps>"


def cells(shape: tuple[int, ...]) -> IntArray:
    return np.arange(np.prod(shape, dtype=int)).reshape(shape)
