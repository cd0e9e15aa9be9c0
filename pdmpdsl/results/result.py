"""The result of `simulate` or `sweep`."""

from __future__ import annotations

import numbers
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from pdmpdsl import validate
from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.errors import Error
from pdmpdsl.results import dwell, files, noise, tables, timing
from pdmpdsl.results.columns import of_member, split_member
from pdmpdsl.results.ragged import ByName, Firings, Jumps, Ragged, cells
from pdmpdsl.results.records import Outcome
from pdmpdsl.results.summary import Summary

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure


class Result:
    """This holds simulated paths. A sweep adds an axis in front for each swept parameter."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self._protocol = outcome.protocol
        self._shape = (*outcome.protocol.shape, outcome.protocol.paths)

    @overload
    def __getitem__(self, key: str) -> FloatArray: ...
    @overload
    def __getitem__(self, key: int | tuple[int, ...]) -> Result: ...
    def __getitem__(self, key: str | int | tuple[int, ...]) -> FloatArray | Result:
        """Return a recorded name's values as (paths, times), or by number a part of a sweep.

        A group's name gives (paths, members, times).
        """
        outcome = self._outcome
        if isinstance(key, str):
            outcome.recorded.place(key)  # a wrong name is the first thing to say
            return outcome.recorded.pick(outcome.kept_paths().values, key, self._shape)
        for index in key if isinstance(key, tuple) else (key,):
            if not outcome.protocol.over or not isinstance(index, numbers.Integral):
                raise Error("index a result by a recorded name, or a sweep by a point's number")
            outcome = outcome.select(int(index))
        return Result(outcome)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    @property
    def t(self) -> FloatArray:
        """These are the times at which the paths were recorded."""
        return self._protocol.settings.times

    @property
    def names(self) -> tuple[str, ...]:
        """These are the names that were recorded."""
        return self._protocol.settings.record

    @property
    def paths(self) -> IntArray:
        """These are the indices of the paths; after a failure, of those that finished."""
        return np.arange(self._protocol.paths)

    @property
    def over(self) -> dict[str, FloatArray]:
        """This gives the values of each swept parameter, in the order of the axes."""
        return dict(self._protocol.over)

    @property
    def params(self) -> dict[str, Any]:
        """This gives every parameter's value, an array if it varies by point, path or member."""
        return self._outcome.parameters()

    @property
    def units(self) -> dict[str, str]:
        """This gives the units of `t`, the recorded names and the parameters, or "" for none."""
        names = ("t", *self.names, *self._outcome.points[0].parameters)
        return {name: self._outcome.legend.unit(name) for name in names}

    @property
    def seed(self) -> int:
        """This is the seed that was given, or else the one that was chosen."""
        return self._protocol.settings.seed

    @property
    def method(self) -> str:
        """This names the method that ran. If a sweep used several, commas separate them."""
        return self._outcome.method

    @property
    def reason(self) -> str:
        """This says why the method that ran was chosen."""
        return self._outcome.reason

    @property
    def source(self) -> str:
        """This is the text of the model."""
        return self._protocol.source

    @property
    def settings(self) -> dict[str, Any]:
        """Given these keyword arguments, `simulate` or `sweep` makes this result again."""
        return self._protocol.arguments()

    @property
    def transitions(self) -> tuple[str, ...]:
        """These are the transitions' names, in the order that `jumps[i].transition` counts."""
        return tuple(self._outcome.legend.transitions)

    @property
    def jump_counts(self) -> IntArray:
        """This gives the number of jumps that each path made."""
        return self._outcome.kept_paths().jump_counts.reshape(self._shape)

    @property
    def stop_times(self) -> FloatArray:
        """These are the times at which `stop` ended each path; NaN where it ran to the end."""
        return self._outcome.kept_paths().stop_times.reshape(self._shape)

    @property
    def final(self) -> Mapping[str, FloatArray]:
        """`final[name]` is the last value in each path, of any variable, count or channel state."""
        return self._outcome.final()

    @cached_property
    def events(self) -> Mapping[str, Firings]:
        """`events[name][i]` is the array of times at which the event fired in path `i`.

        A group's event has `events[name][i][member]`. With `event_values`,
        `events[name].values[recorded][i]` has the values just before those times.
        """
        outcome = self._outcome
        log, columns = outcome.kept_paths().events, outcome.legend.event_columns
        recorded = outcome.recorded if self._protocol.settings.event_values else None
        return ByName(columns.names, partial(Firings, log, columns, self._shape, recorded))

    @cached_property
    def jumps(self) -> Ragged[Jumps]:
        """`jumps[i]` has `t`, `transition`, and by name the values just after each jump."""
        outcome = self._outcome
        columns = outcome.recorded, outcome.legend.transition_columns
        return Ragged(cells(self._shape), partial(Jumps, outcome.kept_jumps(), *columns))

    def mean(self, name: str) -> FloatArray:
        """Return the mean over the paths at each output time."""
        return self._moments(name)[0]

    def std(self, name: str) -> FloatArray:
        """Return the sample standard deviation over the paths at each output time."""
        return self._moments(name)[1]

    def quantile(self, name: str, q: ArrayLike) -> FloatArray:
        """Return quantiles over the paths at each time; a list of `q` adds an axis in front."""
        levels = validate.array("q", np.ravel(q))
        if np.any((levels < 0) | (levels > 1)):
            raise Error("`q` must lie between 0 and 1")
        return np.quantile(self[name], levels.reshape(np.shape(q)), axis=len(self._shape) - 1)

    def extremes(self, name: str) -> tuple[FloatArray, FloatArray]:
        """Return the least and the greatest value since the output time before, each with the
        shape of `result[name]`."""
        recorded, extremes = self._outcome.recorded, self._outcome.kept_paths().extremes
        if extremes is None:
            raise Error("the extremes were not followed; run with `extremes=True` (--extremes)")
        if not self._outcome.is_followed(name):
            raise Error(
                f"`{name}` does not flow, so it is not followed in a whole group; "
                f"record single members, such as `{of_member(split_member(name)[0], 0)}`"
            )
        least, greatest = (recorded.pick(side, name, self._shape) for side in extremes)
        return least, greatest

    def dwell_times(self, name: str, level: float | None = None) -> Any:
        """Return the lengths of the complete stays of `name` at `level`, pooled over the paths.

        With no `level`, the stays away from 0 of a single channel. It needs `keep_jumps`.
        A sweep gives a sequence of arrays, one for each point.
        """
        level = None if level is None else validate.number("level", level)
        return self._by_point(partial(dwell.dwell_times, self._outcome, name, level))

    def bursts(self, name: str, gap: float) -> Any:
        """Return a single channel's bursts: its openings, joined across shut times below `gap`.

        They have `lengths`, `openings` and `open_times`. It needs `keep_jumps`.
        """
        gap = validate.positive("gap", gap)
        return self._by_point(partial(dwell.bursts, self._outcome, name, gap))

    def intervals(self, event: str, to: str | None = None) -> Any:
        """Return the times from each firing of `event` to its next, or to the next of `to`,
        pooled over the paths."""
        end = event if to is None else to
        return self._by_point(partial(timing.intervals, self._outcome, event, end))

    def spectrum(self, name: str, *, start: float = 0, segment: float | None = None) -> Any:
        """Estimate the power spectrum of the values from time `start` on, by Welch's method.

        It has `frequency`, `density` and `density_se`. `segment` is a window's length in time.
        """
        start = validate.number("start", start)
        segment = None if segment is None else validate.positive("segment", segment)
        return self._by_point(partial(noise.spectrum, self._outcome, name, start, segment))

    def fluctuations(self, name: str, *, start: float = 0) -> Any:
        """Fit a parabola to the `variance` over the paths against the `mean`, from `start` on.

        It has those two, and `unitary` and `channels`, with `unitary_se` and `channels_se`.
        """
        start = validate.number("start", start)
        return self._by_point(partial(noise.fluctuations, self._outcome, name, start))

    def summary(self, onset: float | None = None) -> Summary:
        """Compute statistics of each recorded name and event. Latencies start at `onset`."""
        return Summary(self._outcome, None if onset is None else validate.number("onset", onset))

    def plot(
        self,
        file: str | os.PathLike[str] | None = None,
        *,
        kind: str = "auto",
        names: str | Sequence[str] | None = None,
        gap: float | None = None,
        start: float | None = None,
    ) -> Figure:
        """Draw `traces`, `bands`, a `raster`, an `image`, a `sweep`, a `histogram`, `dwell` times,
        `bursts`, `intervals`, a `duration`, `survival`, a `spectrum` or `fluctuations`.

        `names` chooses among the recorded names and the events. With a `file`, save it there.
        `gap` and `start` are as in `bursts` and `spectrum`.
        """
        from pdmpdsl.results import plots

        return plots.plot(self._outcome, file, kind, names, gap, start)

    def to_xarray(self) -> xarray.Dataset:
        """Return the whole result as a Dataset, laid out as in a saved NetCDF file."""
        from pdmpdsl.results import dataset

        return dataset.to_dataset(self._outcome)

    def to_pandas(self, table: str = "values") -> pandas.DataFrame:
        """Return a tidy table of the `values`, the `events` or the kept `jumps`."""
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

    def _by_point(self, measure: Callable[[int], object]) -> Any:
        found = list(map(measure, range(self._protocol.points)))
        return Ragged(cells(self._protocol.shape), found.__getitem__) if self.over else found[0]

    def _moments(self, name: str) -> list[FloatArray]:
        moments = self._outcome.moments(name)
        return [moment.reshape(*self._protocol.shape, *moment.shape[1:]) for moment in moments]


def read(file: str | os.PathLike[str]) -> Result:
    """Read back a result that was saved as NetCDF."""
    from pdmpdsl.results import netcdf

    return Result(netcdf.read(validate.file_name("file", file)))
