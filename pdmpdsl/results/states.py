"""The states in which paths ended, or from which they are to start."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.engine.records import Finals, Log
from pdmpdsl.results.legend import Legend
from pdmpdsl.results.paths import cut_finals


@dataclass(frozen=True, eq=False, repr=False)
class States(Mapping[str, FloatArray]):
    """This maps each variable, count and channel state to an array over the paths.

    It also holds what else a path needs to go on: its pending bodies, and how its events stand.
    """

    legend: Legend
    finals: Finals  # point after point
    paths: int
    over: Mapping[str, FloatArray] = field(default_factory=dict)
    legs: int = 0  # the runs that led here; none if the states were given as numbers

    @classmethod
    def given(cls, values: Mapping[str, FloatArray]) -> States:
        """Gather arrays that are (paths,) or (paths, members), where one path stands for all."""
        paths = max(map(len, values.values()))
        members = {name: each.shape[1] for name, each in values.items() if each.ndim == 2}
        legend = Legend("", "", {}, (), (), (), (), members, state=list(values))
        columns = [np.broadcast_to(each, (paths, *each.shape[1:])) for each in values.values()]
        none = np.zeros(0, dtype=np.int64)
        pending = Log(np.zeros(paths + 1, dtype=np.int64), np.zeros(0), none, np.zeros((0, 2)))
        return cls(legend, Finals(np.column_stack([*columns, np.zeros(paths)]), pending), paths)

    @property
    def shape(self) -> tuple[int, ...]:
        return (*map(len, self.over.values()), self.paths)

    def __getitem__(self, name: str) -> FloatArray:
        values = self.finals.values[:, self.legend.state_columns.place(name)]
        return values.reshape(*self.shape, *values.shape[1:])

    def __iter__(self) -> Iterator[str]:
        return iter(self.legend.state)

    def __len__(self) -> int:
        return len(self.legend.state)

    def __repr__(self) -> str:
        return repr(dict(self))

    def at(self, point: int) -> Finals:
        """Give the rows that serve one point of a sweep."""
        first = point * self.paths if self.over else 0
        return cut_finals(self.finals, first, first + self.paths)

    def part(self, point: int, over: Mapping[str, FloatArray], paths: int) -> States:
        """Keep what serves a smaller run, whose rows are consecutive from those of `point`."""
        first, over = (point * self.paths, over) if self.over else (0, {})
        paths = min(paths, self.paths)
        rows = math.prod(map(len, over.values())) * paths
        finals = cut_finals(self.finals, first, first + rows)
        return replace(self, finals=finals, paths=paths, over=over)
