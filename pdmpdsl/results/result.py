"""The result of `simulate` or `sweep`."""

from __future__ import annotations

import numbers
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from pdmpdsl import validate
from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.errors import Error
from pdmpdsl.results import dwell, files, tables
from pdmpdsl.results.ragged import Events, Jumps, Ragged, cells
from pdmpdsl.results.records import Outcome
from pdmpdsl.results.summary import Summary

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure


class Result:
    """Simulated paths. In a sweep, every array has one more axis in front for each parameter."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self._protocol = outcome.protocol
        self._shape = (*outcome.protocol.shape, outcome.protocol.paths)

    @overload
    def __getitem__(self, key: str) -> FloatArray: ...
    @overload
    def __getitem__(self, key: int | tuple[int, ...]) -> Result: ...
    def __getitem__(self, key: str | int | tuple[int, ...]) -> FloatArray | Result:
        """By name, the values as (paths, times). By number, that part of a sweep."""
        outcome = self._outcome
        if isinstance(key, str):
            column = outcome.column(key)
            return outcome.kept_paths().values[column].reshape(*self._shape, len(self.t))
        for index in key if isinstance(key, tuple) else (key,):
            if not outcome.protocol.over or not isinstance(index, numbers.Integral):
                raise Error("index a result by a recorded name, or a sweep by a point's number")
            outcome = outcome.select(int(index))
        return Result(outcome)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    @property
    def t(self) -> FloatArray:
        """The output times."""
        return self._protocol.settings.times

    @property
    def names(self) -> tuple[str, ...]:
        """What was recorded."""
        return self._protocol.settings.record

    @property
    def paths(self) -> IntArray:
        """The index of each path; after a failure, of those that finished."""
        return np.arange(self._protocol.paths)

    @property
    def over(self) -> dict[str, FloatArray]:
        """The values of each swept parameter, in the order of the axes."""
        return dict(self._protocol.over)

    @property
    def params(self) -> dict[str, Any]:
        """The value of every parameter; an array for one that varies over a sweep."""
        return self._outcome.parameters()

    @property
    def units(self) -> dict[str, str]:
        """Of `t`, the recorded names and the parameters; "" for a plain number."""
        names = ("t", *self.names, *self._outcome.points[0].parameters)
        return {name: self._outcome.legend.unit(name) for name in names}

    @property
    def seed(self) -> int:
        return self._protocol.settings.seed

    @property
    def method(self) -> str:
        """As used. If the points of a sweep used several, they are separated by commas."""
        return self._outcome.method

    @property
    def reason(self) -> str:
        """Why that method."""
        return self._outcome.reason

    @property
    def source(self) -> str:
        """The model's text."""
        return self._protocol.source

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments with which `simulate`, or `sweep`, gives this result again."""
        return self._protocol.arguments()

    @property
    def transitions(self) -> tuple[str, ...]:
        """The name of each transition, as `jumps[i].transition` numbers them."""
        return tuple(self._outcome.legend.transitions)

    @property
    def jump_counts(self) -> IntArray:
        return self._outcome.kept_paths().jump_counts.reshape(self._shape)

    @property
    def stop_times(self) -> FloatArray:
        """When `stop` ended each path; NaN where it ran to the end."""
        return self._outcome.kept_paths().stop_times.reshape(self._shape)

    @cached_property
    def events(self) -> Mapping[str, Ragged[FloatArray]]:
        """`events[name][i]` is the array of times at which the event fired in path `i`."""
        log = self._outcome.kept_paths().events
        return Events(self._outcome.legend.events, log, cells(self._shape))

    @cached_property
    def jumps(self) -> Ragged[Jumps]:
        """`jumps[i]` has `t`, `transition`, and by name the values just after each jump."""
        return Ragged(cells(self._shape), partial(Jumps, self._outcome.kept_jumps(), self.names))

    def mean(self, name: str) -> FloatArray:
        """The mean over the paths at each output time."""
        return self._moments(name)[0]

    def std(self, name: str) -> FloatArray:
        """The sample standard deviation over the paths at each output time."""
        return self._moments(name)[1]

    def quantile(self, name: str, q: ArrayLike) -> FloatArray:
        """Quantiles over the paths at each output time; a list of `q` adds an axis in front."""
        levels = validate.array("q", np.ravel(q))
        if np.any((levels < 0) | (levels > 1)):
            raise Error("`q` must lie between 0 and 1")
        return np.quantile(self[name], levels.reshape(np.shape(q)), axis=-2)

    def dwell_times(self, name: str, level: float | None = None) -> Any:
        """The lengths of the complete stays of `name` at `level`, pooled over the paths.

        With no `level`, the stays away from 0 of a single channel. It needs `keep_jumps`.
        A sweep gives a sequence of arrays, one for each point.
        """
        level = None if level is None else validate.number("level", level)
        found = [
            dwell.dwell_times(self._outcome, name, level, point)
            for point in range(self._protocol.points)
        ]
        return Ragged(cells(self._protocol.shape), found.__getitem__) if self.over else found[0]

    def summary(self, onset: float | None = None) -> Summary:
        """Statistics of each recorded name and each event. `onset` is where latencies start."""
        return Summary(self._outcome, None if onset is None else validate.number("onset", onset))

    def plot(
        self,
        file: str | os.PathLike[str] | None = None,
        *,
        kind: str = "auto",
        names: str | Sequence[str] | None = None,
    ) -> Figure:
        """Draw `traces`, `bands`, a `raster`, a `sweep`, a `histogram` or `dwell` times.

        `names` chooses among the recorded names and the events. With a `file`, save it there.
        """
        from pdmpdsl.results import plots

        return plots.plot(self._outcome, file, kind, names)

    def to_xarray(self) -> xarray.Dataset:
        """Everything, laid out as in a saved NetCDF file."""
        from pdmpdsl.results import dataset

        return dataset.to_dataset(self._outcome)

    def to_pandas(self, table: str = "values") -> pandas.DataFrame:
        """A tidy table of the `values`, the `events` or the kept `jumps`."""
        import pandas

        rows = tables.tidy(self._outcome, table)
        return pandas.DataFrame(dict(zip(rows.header, rows.columns(0, rows.length), strict=True)))

    def save(self, file: str | os.PathLike[str], table: str = "values") -> None:
        """Write everything to a `.nc` file, or one table of `to_pandas` to a `.csv` file."""
        files.save(self._outcome, file, table)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _moments(self, name: str) -> list[FloatArray]:
        moments = self._outcome.moments(self._outcome.column(name))
        return [moment.reshape(*self._protocol.shape, len(self.t)) for moment in moments]


def read(file: str | os.PathLike[str]) -> Result:
    """Read back a result that was saved as NetCDF."""
    from pdmpdsl.results import netcdf

    return Result(netcdf.read(validate.file_name("file", file)))
