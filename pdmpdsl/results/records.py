"""What a run was asked to do and what came of it, as plain data."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.engine.records import Log, Settings
from pdmpdsl.errors import Error
from pdmpdsl.results.paths import Paths
from pdmpdsl.results.tally import Tally
from pdmpdsl.wording import suggestion


@dataclass(frozen=True)
class Protocol:
    """This is a checked request, with all that is needed to run it again."""

    source: str
    settings: Settings
    paths: int
    params: Mapping[str, float]
    over: Mapping[str, FloatArray]
    clamps: Mapping[str, str]  # the waveforms are in `settings`
    moments_only: bool
    onset: float | None
    mean: tuple[str, ...] = ()  # the channels and counts that follow their rate equations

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
        engine = {field.name: getattr(self.settings, field.name) for field in fields(Settings)}
        del engine["log_bytes"]
        clamp = {**self.clamps, **engine.pop("waveforms")}
        return {
            **engine,
            "paths": self.paths,
            "params": dict(self.params),
            "clamp": clamp,
            "mean": list(self.mean) or None,
            "moments_only": self.moments_only,
            "onset": self.onset,
            **({"over": dict(self.over)} if self.over else {}),
        }


@dataclass(frozen=True)
class Legend:
    """This holds what a reader of results must know about the model."""

    name: str
    time_unit: str
    units: Mapping[str, str]
    events: Sequence[str]
    transitions: Sequence[str]
    counts: Sequence[str]  # the recorded names that count things, and so are drawn as steps
    held: Sequence[str]  # the recorded names that only jumps change

    def unit(self, name: str) -> str:
        return self.time_unit if name == "t" else self.units.get(name, "")


@dataclass(frozen=True)
class Point:
    """This records how one point of a sweep was run."""

    parameters: Mapping[str, float]
    onset: float  # the time that latencies are measured from
    method: str
    reason: str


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
        """Return each parameter's value, as an array if it varies over the sweep."""
        found = {}
        for name in self.points[0].parameters:
            values = [point.parameters[name] for point in self.points]
            varies = name in self.protocol.over or len(set(values)) > 1
            found[name] = np.reshape(values, self.protocol.shape) if varies else values[0]
        return found

    def select(self, index: int) -> Outcome:
        """Keep the part of a sweep where the first swept parameter has its value number `index`."""
        (name, values), *rest = self.protocol.over.items()
        index = range(len(values))[index]
        params = {**self.protocol.params, name: float(values[index])}
        protocol = replace(self.protocol, params=params, over=dict(rest))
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

    def column(self, name: str) -> int:
        advice = "\n  hint: a run keeps a channel's states and `let`s only if `record` names them"
        return position(name, self.protocol.settings.record, "recorded name", advice)

    def moments(self, column: int) -> tuple[FloatArray, FloatArray]:
        """Return the mean and the sample standard deviation over the paths, as (points, times)."""
        if self.paths is None:
            traces = [tally.traces[:, column] for tally in self.tallies]
        else:
            values = np.split(self.paths.values[column], len(self.points))
            traces = [Tally.traces_of(part) for part in values]
        mean, squares = np.stack(traces, axis=1)
        count = self.protocol.paths
        return mean, np.sqrt(squares / (count - 1 if count > 1 else np.nan))

    def swept_columns(self, points: IntArray) -> dict[str, FloatArray]:
        """Return the value of each swept parameter at each of `points`."""
        over = self.protocol.over
        indices = np.unravel_index(points, self.protocol.shape) if over else ()
        return {name: over[name][index] for name, index in zip(over, indices, strict=True)}


class UnknownName(Error, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


def position(name: str, known: Sequence[str], kind: str, advice: str = "") -> int:
    """Return the index of `name` in `known`, or an error that helps to find it."""
    if name in known:
        return known.index(name)
    raise UnknownName(f"there is no {kind} `{name}`; {suggestion(str(name), known)}{advice}")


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
