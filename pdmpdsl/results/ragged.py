"""Views that give each path its own events and jumps, and make nothing until it is asked for."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.engine.records import Log
from pdmpdsl.errors import Error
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


class Firings(Ragged[FloatArray]):
    """These are one event's times in each path, and in a group each member."""

    def __init__(
        self, log: Log, events: Columns, shape: tuple[int, ...], recorded: Columns | None, name: str
    ) -> None:
        span, size = events.span(name), events.size(name)
        offsets, _, members = firings(log, span)
        rows = np.flatnonzero((log.indices >= span.start) & (log.indices < span.stop))
        if size is not None:
            trains = owners(offsets) * size + members
            rows, shape = rows[np.argsort(trains, kind="stable")], (*shape, size)
            offsets = offsets_of(np.bincount(trains, minlength=math.prod(shape)))
        self._log, self._rows, self._offsets, self._recorded = log, rows, offsets, recorded
        super().__init__(cells(shape), partial(_train, log.times[rows], offsets))

    @property
    def values(self) -> Mapping[str, Ragged[FloatArray]]:
        """`values[name][i]` has a recorded name's value just before each firing in path `i`."""
        if (recorded := self._recorded) is None:
            raise Error(
                "the values at the events were not kept; run with `event_values=True` "
                "(--event-values)"
            )

        def of(name: str) -> Ragged[FloatArray]:
            values = self._log.values[self._rows, recorded.place(name)].T
            return Ragged(self._cells, partial(_train, values, self._offsets))

        return ByName(recorded.names, of)


def _train(values: FloatArray, offsets: IntArray, at: int) -> FloatArray:
    return values[..., offsets[at] : offsets[at + 1]]


class ByName(Mapping[str, _Item]):
    """This makes the item of a name, or of one member, when it is first asked for."""

    def __init__(self, names: Sequence[str], make: Callable[[str], _Item]) -> None:
        self._names, self._make, self._found = names, make, dict[str, _Item]()

    def __getitem__(self, name: str) -> _Item:
        if name not in self._found:
            self._found[name] = self._make(name)
        return self._found[name]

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
