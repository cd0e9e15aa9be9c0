"""Names laid side by side, where a group's name takes one column for each member."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.errors import Error
from pdmpdsl.wording import suggestion

_MEMBER = re.compile(r"([^\[\].]+)\[\s*(-?\d{1,18})\s*\](\..+)")


class UnknownName(Error, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


def split_member(name: str) -> tuple[str, int | None]:
    """Take `axon[3].V` apart into `axon.V` and 3. Any other name has no member."""
    found = _MEMBER.fullmatch(name) if isinstance(name, str) else None
    return (found[1] + found[3], int(found[2])) if found else (name, None)


def of_member(name: str, member: int) -> str:
    return name.replace(".", f"[{member}].", 1)


def group_of(name: str) -> str:
    return name.partition(".")[0]


def check_member(name: str, member: int, size: int | None) -> None:
    if size is None:
        raise UnknownName(f"`{name}` does not differ by member, so it takes no index")
    if not 0 <= member < size:
        raise UnknownName(
            f"there is no `{of_member(name, member)}`: "
            f"the members of `{group_of(name)}` are numbered from 0 to {size - 1}"
        )


class Columns:
    """`sizes` has the number of members for each name, or None for a name that has one value."""

    def __init__(
        self, names: Sequence[str], sizes: Sequence[int | None], kind: str, advice: str = ""
    ) -> None:
        self.names, self.sizes = names, sizes or [None] * len(names)
        self._kind, self._advice = kind, advice
        self._items = {name: item for item, name in enumerate(names)}
        self.starts = np.cumsum([0, *(1 if size is None else size for size in self.sizes)])
        self.width = int(self.starts[-1])
        self.groups = [n for n, size in zip(names, self.sizes, strict=True) if size is not None]

    def place(self, name: str) -> int | slice:
        """Find the column of a plain name or of one member, or all those of a group's name."""
        base, member = (name, None) if name in self._items else split_member(name)
        if base not in self._items:
            hint = suggestion(str(name), self.names)
            raise UnknownName(f"there is no {self._kind} `{name}`; {hint}{self._advice}")
        start, size = int(self.starts[self._items[base]]), self.sizes[self._items[base]]
        if member is None:
            return start if size is None else slice(start, start + size)
        check_member(base, member, size)
        return start + member

    def span(self, name: str) -> slice:
        place = self.place(name)
        return place if isinstance(place, slice) else slice(place, place + 1)

    def size(self, name: str) -> int | None:
        place = self.place(name)
        return place.stop - place.start if isinstance(place, slice) else None

    def has(self, name: str) -> bool:
        return name in self._items or split_member(name)[0] in self._items

    def labels(self) -> list[str]:
        """Name every column."""
        return [
            label
            for name, size in zip(self.names, self.sizes, strict=True)
            for label in ([name] if size is None else (of_member(name, k) for k in range(size)))
        ]

    def find(self, columns: IntArray) -> tuple[IntArray, IntArray]:
        """Give the number of the name in each column, and its member or -1."""
        if not self.groups:
            return columns, np.full(len(columns), -1)
        items = np.searchsorted(self.starts, columns, side="right") - 1
        is_plain = np.array([size is None for size in self.sizes])
        return items, np.where(is_plain[items], -1, columns - self.starts[items])

    def columns(self, items: IntArray, members: IntArray) -> IntArray:
        """Undo `find`."""
        return self.starts[items] + np.maximum(members, 0)

    def pick(self, values: FloatArray, name: str, shape: tuple[int, ...]) -> FloatArray:
        """Take a name from (columns, rows, times), as (*shape, times) or with members before the
        times."""
        chosen = values[self.place(name)]
        chosen = np.moveaxis(chosen, 0, 1) if chosen.ndim == 3 else chosen
        return chosen.reshape(*shape, *chosen.shape[1:])
