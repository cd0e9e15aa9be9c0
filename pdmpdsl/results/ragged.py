"""Views that give each path its own events and jumps, and make nothing until it is asked for."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.engine.records import Log
from pdmpdsl.results.paths import firings
from pdmpdsl.results.records import position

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
    """This maps the name of each event to its times in each path."""

    def __init__(self, names: Sequence[str], log: Log, cells: IntArray) -> None:
        self._names = names
        self._log = log
        self._cells = cells
        self._firings: dict[str, tuple[IntArray, FloatArray]] = {}

    def __getitem__(self, name: str) -> Ragged[FloatArray]:
        if name not in self._firings:
            self._firings[name] = firings(self._log, position(name, self._names, "event"))
        offsets, times = self._firings[name]
        return Ragged(self._cells, lambda path: times[offsets[path] : offsets[path + 1]])

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return repr(dict(self))


class Jumps:
    """One path's jumps have `t`, `transition`, and by name the values just after each."""

    def __init__(self, log: Log, names: Sequence[str], path: int) -> None:
        rows = slice(log.offsets[path], log.offsets[path + 1])
        self.t: FloatArray = log.times[rows]
        self.transition: IntArray = log.indices[rows]
        self._values = log.values[rows]
        self._names = names

    def __getitem__(self, name: str) -> FloatArray:
        return self._values[:, position(name, self._names, "recorded name")]

    def __len__(self) -> int:
        return len(self.t)

    def __repr__(self) -> str:
        return f"<{len(self)} jumps>"


def cells(shape: tuple[int, ...]) -> IntArray:
    return np.arange(np.prod(shape, dtype=int)).reshape(shape)
