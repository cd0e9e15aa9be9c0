"""What a run was asked to do and what came of it, as plain data."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.engine.records import Log, Settings
from pdmpdsl.errors import Error
from pdmpdsl.results.columns import Columns, split_member
from pdmpdsl.results.legend import Legend
from pdmpdsl.results.paths import Paths
from pdmpdsl.results.states import States
from pdmpdsl.results.tally import Tally


@dataclass(frozen=True)
class Protocol:
    """This is a checked request, with all that is needed to run it again."""

    source: str
    settings: Settings
    paths: int
    params: Mapping[str, float | FloatArray]
    over: Mapping[str, FloatArray]
    clamps: Mapping[str, str]  # the waveforms are in `settings`
    moments_only: bool
    onset: float | None
    mean: tuple[str, ...] = ()  # the channels and counts that follow their rate equations
    per_path: Mapping[str, FloatArray] = field(default_factory=dict)
    initial: States | None = None
    columns: int = 0  # that the recorded names take; only a run in progress needs it

    @property
    def legs(self) -> int:
        """Count the runs that this one continues."""
        return 0 if self.initial is None else self.initial.legs

    def part(self, point: int, over: Mapping[str, FloatArray], paths: int) -> Protocol:
        """Give the request for a smaller run, whose rows are consecutive from those of `point`."""
        initial = None if self.initial is None else self.initial.part(point, over, paths)
        per_path = {name: values[:paths] for name, values in self.per_path.items()}
        return replace(self, over=over, paths=paths, per_path=per_path, initial=initial)

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the length of each axis of the sweep. A run with no sweep has the shape ()."""
        return tuple(len(values) for values in self.over.values())

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    def swept(self, point: int) -> dict[str, float]:
        """Return the swept parameters at one point. The last of them counts fastest."""
        axes = zip(self.over.items(), np.unravel_index(point, self.shape), strict=True)
        return {name: float(values[index]) for (name, values), index in axes}

    def arguments(self) -> dict[str, Any]:
        """Return the keyword arguments of `simulate`, or of `sweep`, that make this request."""
        engine = {each.name: getattr(self.settings, each.name) for each in fields(Settings)}
        del engine["log_bytes"]
        clamp = {**self.clamps, **engine.pop("waveforms")}
        return {
            **engine,
            "paths": self.paths,
            "params": dict(self.params),
            "clamp": clamp,
            "mean": list(self.mean) or None,
            "per_path": dict(self.per_path) or None,
            "initial": self.initial,
            "moments_only": self.moments_only,
            "onset": self.onset,
            **({"over": dict(self.over)} if self.over else {}),
        }


@dataclass(frozen=True)
class Point:
    """This records how one point of a sweep was run."""

    parameters: Mapping[str, Any]  # as in path 0; an array is over the members of a group
    onset: float | FloatArray  # the time that latencies are measured from; or one for each path
    method: str
    reason: str
    by_path: Mapping[str, FloatArray] = field(default_factory=dict)  # the parameters that differ
    schemes: Sequence[Mapping[str, Any]] = ()  # with kept jumps: see `constant_schemes`

    def part(self, start: int, stop: int) -> Point:
        onset = self.onset[start:stop] if isinstance(self.onset, np.ndarray) else self.onset
        by_path = {name: values[start:stop] for name, values in self.by_path.items()}
        return replace(self, onset=onset, by_path=by_path)


@dataclass(frozen=True)
class Outcome:
    """A result's data are `paths`, point after point, or else a tally for each point."""

    protocol: Protocol
    legend: Legend
    points: Sequence[Point]
    paths: Paths | None
    tallies: Sequence[Tally] = ()

    @property
    def method(self) -> str:
        return ", ".join(dict.fromkeys(point.method for point in self.points))

    @property
    def reason(self) -> str:
        """Say why each of the methods was chosen, in one clause for each."""
        return "; ".join({point.method: point.reason for point in self.points}.values())

    def parameters(self) -> dict[str, Any]:
        """Return each parameter's value, with the axes of the sweep, the paths and the members
        where it varies over them."""
        found, protocol = {}, self.protocol
        by_path = {name for point in self.points for name in point.by_path}
        for name, first in self.points[0].parameters.items():
            values = [point.by_path.get(name, point.parameters[name]) for point in self.points]
            shape = (protocol.paths,) * (name in by_path) + np.shape(first)
            values = [np.broadcast_to(x, shape) for x in values] if shape else values
            is_equal = np.array_equal if shape else operator.eq
            varies = name in protocol.over or not all(is_equal(x, values[0]) for x in values)
            found[name] = np.reshape(values, protocol.shape + shape) if varies else values[0]
        return found

    def select(self, index: int) -> Outcome:
        """Keep the part of a sweep where the first swept parameter has its value number `index`."""
        (name, values), *rest = self.protocol.over.items()
        index = range(len(values))[index]
        params = {**self.protocol.params, name: float(values[index])}
        first = index * math.prod(self.protocol.shape[1:])
        protocol = replace(
            self.protocol.part(first, dict(rest), self.protocol.paths), params=params
        )
        start, stop = index * protocol.points, (index + 1) * protocol.points
        paths = self.paths and self.paths.part(start * protocol.paths, stop * protocol.paths)
        points, tallies = self.points[start:stop], self.tallies[start:stop]
        return Outcome(protocol, self.legend, points, paths, tallies)

    def kept_paths(self) -> Paths:
        if self.paths is None:
            raise Error(
                "this run kept only running moments, so it has `mean`, `std` and `summary` "
                "but no single paths; run it without `moments_only`"
            )
        return self.paths

    def kept_jumps(self) -> Log:
        jumps = self.kept_paths().jumps
        if jumps is None:
            raise Error("the jumps were not kept; run with `keep_jumps=True` (--keep-jumps)")
        return jumps

    def paths_at(self, point: int) -> Paths:
        count = self.protocol.paths
        return self.kept_paths().part(point * count, (point + 1) * count)

    def final(self) -> States:
        if self.paths is None:
            raise Error("this run kept no final states; run it without `moments_only`")
        if self.paths.finals is None:
            raise Error(
                "this result has no final states, since an earlier release saved it (format 1); "
                "run it again from its `source` and `settings`"
            )
        protocol = self.protocol
        return States(
            self.legend, self.paths.finals, protocol.paths, protocol.over, protocol.legs + 1
        )

    @cached_property
    def recorded(self) -> Columns:
        return self.legend.recorded(self.protocol.settings.record)

    def is_followed(self, name: str) -> bool:
        """Tell whether a recorded name was watched between the output times."""
        self.recorded.place(name)
        base = split_member(name)[0]
        is_alone = name in self.recorded.names and name not in self.recorded.groups
        return self.protocol.settings.extremes and (is_alone or base in self.legend.flowing)

    def moments(self, name: str) -> tuple[FloatArray, FloatArray]:
        """Return the mean and the sample standard deviation over the paths, as (points, times) or
        (points, members, times)."""
        place = self.recorded.place(name)
        if self.paths is None:
            traces = [tally.traces[:, place] for tally in self.tallies]
        else:
            values = np.split(self.paths.values[place], len(self.points), axis=-2)
            traces = [Tally.traces_of(part) for part in values]
        mean, squares = np.stack(traces, axis=1)
        count = self.protocol.paths
        return mean, np.sqrt(squares / (count - 1 if count > 1 else np.nan))

    def swept_columns(self, points: IntArray) -> dict[str, FloatArray]:
        """Return the value of each swept parameter at each of `points`."""
        over = self.protocol.over
        indices = np.unravel_index(points, self.protocol.shape) if over else ()
        return {name: over[name][index] for name, index in zip(over, indices, strict=True)}


def free_names(wanted: Iterable[str], taken: Iterable[str]) -> list[str]:
    """Return the `wanted` names, with underscores after those that are taken or come twice."""
    wanted, used = list(wanted), set(taken)
    chosen = []
    for name in wanted:
        free = name
        while free in used or (free != name and free in wanted):
            free += "_"
        used.add(free)
        chosen.append(free)
    return chosen
