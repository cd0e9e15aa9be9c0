"""Records of machine words that Python fills in and compiled code reads through a pointer.

The kernel takes these instead of arrays, so that it counts no references, allocates nothing and
needs no Python runtime.
"""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any, Protocol, Self, cast, get_type_hints

import numpy as np
from numpy.typing import ArrayLike, NDArray

_CACHE_LINE = 8  # words


class Floats(Protocol):
    """A pointer to doubles."""

    def __getitem__(self, index: int, /) -> float: ...
    def __setitem__(self, index: int, value: float, /) -> None: ...


class Ints(Protocol):
    """A pointer to 64-bit integers."""

    def __getitem__(self, index: int, /) -> int: ...
    def __setitem__(self, index: int, value: int, /) -> None: ...


def array(pointer: Floats | Ints) -> NDArray[Any]:
    """Give the whole array, of a field that the kernel sees as a pointer."""
    return cast("NDArray[Any]", pointer)


def floats(size: int) -> NDArray[Any]:
    """Allocate zeros on cache lines of their own, so that threads do not slow each other down."""
    space = np.zeros(size + 2 * _CACHE_LINE)
    start = -(space.ctypes.data // 8) % _CACHE_LINE
    return space[start : start + size]


def ints(size: int) -> NDArray[Any]:
    return floats(size).view(np.int64)


def private(values: ArrayLike) -> NDArray[Any]:
    """Copy some doubles, so that one thread may write to them."""
    source = np.ravel(values)
    copy = floats(source.size)
    copy[:] = source
    return copy


class Struct:
    """Each annotated field is a float, an int, a pointer to an array, or a Struct held in place."""

    @classmethod
    @cache
    def layout(cls) -> dict[str, tuple[int, type]]:
        """Give the position and the type of each field."""
        found, position = {}, 0
        for name, kind in get_type_hints(cls).items():
            found[name] = position, kind
            position += _words_in(kind)
        return found

    @classmethod
    def copied_from(cls, source: object, **fields: object) -> Self:
        """Take each field that is not given from the attribute of that name."""
        for name in cls.layout().keys() - fields.keys():
            kind, value = cls.layout()[name][1], getattr(source, name)
            fields[name] = kind.copied_from(value) if issubclass(kind, Struct) else value
        return cls(**fields)

    @classmethod
    def zeros(cls, size: int, **fields: object) -> Self:
        """Give each array that is not among `fields` this many zeros."""
        makers = {Floats: floats, Ints: ints}
        arrays = {name: makers[k](size) for name, (_, k) in cls.layout().items() if k in makers}
        return cls(**arrays | fields)

    @classmethod
    def _at(cls, words: NDArray[np.int64]) -> Self:
        view = cls.__new__(cls)
        view._move(words)
        return view

    def __init__(self, **fields: object) -> None:
        self._move(ints(_words_in(type(self))))
        for name, value in fields.items():
            setattr(self, name, value)

    @property
    def address(self) -> int:
        return vars(self)["_words"].ctypes.data

    def _move(self, words: NDArray[np.int64]) -> None:
        own = vars(self)
        if "_words" in own:
            words[: len(own["_words"])] = own["_words"]
        own["_words"] = words = words[: _words_in(type(self))]
        for name, value in own.items():
            if isinstance(value, Struct):
                value._move(words[self.layout()[name][0] :])

    if not TYPE_CHECKING:  # or a misspelt field would pass the type checker

        def __setattr__(self, name, value):
            position, kind = self.layout()[name]
            if kind in (float, int):
                self._words.view(np.float64 if kind is float else np.int64)[position] = value
                return
            if isinstance(value, Struct):
                value._move(self._words[position:])
            else:
                value = np.ascontiguousarray(value, np.float64 if kind is Floats else np.int64)
                self._words[position] = value.ctypes.data
            vars(self)[name] = value  # keeps it alive

        def __getattr__(self, name):
            if name not in self.layout():
                raise AttributeError(name)
            position, kind = self.layout()[name]
            if issubclass(kind, Struct):  # one that was left to start as zeros
                return kind._at(self._words[position:])
            return self._words.view(np.float64 if kind is float else np.int64)[position].item()


def _words_in(kind: type) -> int:
    if not issubclass(kind, Struct):
        return 1
    position, last = next(reversed(kind.layout().values()))
    return position + _words_in(last)
