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
    """Allocate zeros on cache lines of their own, so that threads do not slow each other down.

    A vector may be read from the last of them.
    """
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
    """Each annotated field is a float, an int, a pointer to an array, or a copy of another
    Struct."""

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
    @cache
    def _word_count(cls) -> int:
        position, last = next(reversed(cls.layout().values()))
        return position + _words_in(last)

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

    def __init__(self, **fields: object) -> None:
        words = ints(_words_in(type(self)))
        vars(self).update(_words=words, _reals=words.view(float), _held={})
        for name, value in fields.items():
            setattr(self, name, value)

    @property
    def address(self) -> int:
        return vars(self)["_words"].ctypes.data

    if not TYPE_CHECKING:  # or a misspelt field would pass the type checker

        def __setattr__(self, name, value):
            position, kind = self.layout()[name]
            if kind is float or kind is int:
                (self._reals if kind is float else self._words)[position] = value
                return
            if kind is Floats or kind is Ints:
                value = np.ascontiguousarray(value, np.float64 if kind is Floats else np.int64)
                self._words[position] = value.ctypes.data
            else:
                self._words[position : position + len(value._words)] = value._words
            self._held[name] = value  # keeps its arrays alive

        def __getattr__(self, name):
            if name not in self.layout():
                raise AttributeError(name)
            position, kind = self.layout()[name]
            if kind is float or kind is int:
                return (self._reals if kind is float else self._words)[position].item()
            if kind is Floats or kind is Ints:
                return self._held[name]
            view, source = kind.__new__(kind), self._held.get(name)
            words = self._words[position : position + _words_in(kind)]
            vars(view).update(
                _words=words, _reals=words.view(float), _held=source._held if source else {}
            )
            return view


def _words_in(kind: type) -> int:
    return kind._word_count() if issubclass(kind, Struct) else 1
