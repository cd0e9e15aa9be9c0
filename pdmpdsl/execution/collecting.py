"""Putting the chunks of a run together, in the order of their paths."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pdmpdsl.engine.records import merged
from pdmpdsl.errors import Error
from pdmpdsl.execution.chunks import Chunk, block_paths, combined, path_bytes
from pdmpdsl.execution.experiment import Experiment
from pdmpdsl.results import memory
from pdmpdsl.results.legend import Legend
from pdmpdsl.results.paths import Paths, join
from pdmpdsl.results.records import Outcome, Point, Protocol
from pdmpdsl.results.tally import Tally, merge, tally

_POINT_BYTES = 4000  # the Python objects that describe one point
_PATHS_TO_FORECAST_FROM = 100
_TELLING_SHARE = 0.01


class Collector:
    """Rows number the paths of all points in order; the first `rows` of them are finished."""

    def __init__(self, experiment: Experiment, workers: int) -> None:
        self._protocol = protocol = experiment.protocol
        self._legend, self._recorded = experiment.legend, experiment.recorded
        self._free = _spare_memory(protocol, self._legend, workers)
        self._log_bytes = 0
        self._points: list[Point] = []
        for point in range(protocol.points):
            try:
                self._points.append(experiment.prepare(point)[2])
            except Error as error:
                if protocol.initial is not None and protocol.over:
                    error.add_note(self.place(point, "  in the sweep, {}"))
                raise
        self.total_rows = protocol.points * protocol.paths
        kept_rows = 0 if protocol.moments_only else self.total_rows
        settings = protocol.settings
        self._values = np.empty((protocol.columns, kept_rows, len(settings.times)))
        # With running moments, a point's list is its tally so far and then an unfinished block.
        self._chunks: list[list[Chunk]] = [[] for _ in self._points]
        self.rows = 0

    def row(self, point: int, path: int) -> int:
        return point * self._protocol.paths + path

    def store(self, chunk: Chunk) -> Chunk:
        """Move a chunk's values to their place in the result. Any thread may call this."""
        paths = chunk.data
        if (
            self._protocol.moments_only
            or isinstance(paths, Tally)
            or paths.values.base is self._values
        ):
            return chunk
        place = self._values[
            :, self.row(chunk.point, chunk.first) : self.row(chunk.point, chunk.stop)
        ]
        place[...] = paths.values
        return replace(chunk, data=replace(paths, values=place))

    def accepts(self, chunk: Chunk) -> bool:
        """Whether it comes next, or is a later tally of the current point."""
        if isinstance(chunk.data, Tally) and chunk.first == 0:
            return self.row(chunk.point, 0) <= self.rows < self.row(chunk.point, chunk.stop)
        return self.row(chunk.point, chunk.first) == self.rows

    def add(self, chunk: Chunk) -> None:
        protocol = self._protocol
        earlier = self._chunks[chunk.point] if chunk.first else []
        if not protocol.moments_only:
            earlier.append(self.store(chunk))
        elif chunk.stop % block_paths(protocol) == 0 or chunk.stop == protocol.paths:
            earlier = [self._folded([*earlier, chunk])]
        else:
            earlier.append(chunk)
        self._chunks[chunk.point], self.rows = earlier, self.row(chunk.point, chunk.stop)
        if isinstance(chunk.data, Paths) and not protocol.moments_only:
            self._watch_logs(chunk.data, chunk.stop)

    def since(self, row: int) -> list[Chunk]:
        """The chunks that bring a collector with `row` finished rows up to this one."""
        paths = self._protocol.paths
        return [
            chunk
            for chunks in self._chunks[row // paths : self.rows // paths + 1]
            for chunk in chunks
            if self.row(chunk.point, chunk.stop) > row
        ]

    def warnings(self) -> list[str]:
        """Give the first warning about each event or variable.

        Among many random paths a few come near any threshold by chance, which biases nothing.
        """
        found: dict[str, str] = {}
        for point, chunks in enumerate(self._chunks):
            for key, (message, paths) in merged(chunk.warnings for chunk in chunks).items():
                if paths >= _TELLING_SHARE * self._protocol.paths:
                    found.setdefault(
                        key.lstrip("0123456789 "), message + self.place(point, " ({})")
                    )
        return list(found.values())

    def place(self, point: int, form: str) -> str:
        """Where a point is in the sweep, put into `form`; "" if there is no sweep."""
        swept = [f"{name} = {value:.10g}" for name, value in self._protocol.swept(point).items()]
        return form.format(f"at {', '.join(swept)}") if swept else ""

    def outcome(self) -> Outcome:
        """The finished paths; of an unfinished sweep, the most that fill a whole array."""
        protocol = _leading(self._protocol, self.rows)
        groups = self._chunks[: protocol.points]
        paths, tallies = None, []
        if protocol.moments_only:
            groups = [[self._folded(chunks)] for chunks in groups]
            tallies = [chunk.data for (chunk,) in groups if isinstance(chunk.data, Tally)]
        else:
            parts = [part for chunks in groups for part in _paths_in(chunks)]
            paths = join(parts, self._values[:, : protocol.points * protocol.paths])
        notes = [combined(chunks, chunks[0].data) for chunks in groups]
        points = [
            replace(point.part(0, protocol.paths), method=note.method, reason=note.reason)
            for point, note in zip(self._points, notes, strict=False)
        ]
        return Outcome(protocol, self._legend, points, paths, tallies)

    def _folded(self, chunks: list[Chunk]) -> Chunk:
        tallies = [chunk.data for chunk in chunks if isinstance(chunk.data, Tally)]
        if block := _paths_in(chunks):
            stop = chunks[-1].stop
            onset = self._points[chunks[0].point].part(stop - sum(map(len, block)), stop).onset
            tallies.append(tally(join(block), self._recorded, self._legend.event_columns, onset))
        return combined(chunks, merge(*tallies) if len(tallies) > 1 else tallies[0])

    def _watch_logs(self, paths: Paths, finished: int) -> None:
        """Their size is known only by running, so refuse as soon as it can be foreseen."""
        self._log_bytes += paths.log_bytes
        foreseeable = finished >= _PATHS_TO_FORECAST_FROM and self.rows == finished
        size = self._log_bytes * (self._protocol.paths / finished if foreseeable else 1)
        memory.require(
            2 * size,  # joining the logs copies them
            "the kept jumps"
            if paths.jumps
            else f"the {'values' if paths.events.values.size else 'times'} of the events"
            + " and the pending bodies" * bool(self._legend.actions),
            "use fewer `paths` or an earlier `until`"
            + (
                ", record fewer names, or drop `keep_jumps`"
                if paths.jumps
                else ", or `moments_only`"
            ),
            self._free,
        )


def _paths_in(chunks: list[Chunk]) -> list[Paths]:
    return [chunk.data for chunk in chunks if isinstance(chunk.data, Paths)]


def _spare_memory(protocol: Protocol, legend: Legend, workers: int) -> int:
    """What the output leaves free. Output that will not fit is refused here, before the run."""
    rows = protocol.points * protocol.paths
    kept = 2 * protocol.points if protocol.moments_only else rows
    passing = min(rows, workers * block_paths(protocol)) * (6 if protocol.moments_only else 1)
    size = (kept + passing) * path_bytes(protocol) + protocol.points * _POINT_BYTES
    if not protocol.moments_only:  # the final states, which joining copies
        state = legend.state_columns
        size += (
            16
            * rows
            * int(state.width + state.starts[legend.variables] + legend.event_columns.width)
        )
    size += 8 * protocol.points * sum(legend.members.values()) * bool(protocol.over)
    advice = "use a larger `every`, or `record` fewer names"
    if protocol.columns > len(protocol.settings.record):
        advice += " or single members, as in `axon[0].V`"
    if protocol.settings.extremes:
        advice = f"do without `extremes`, {advice}"
    if protocol.over:
        advice = f"sweep fewer points, {advice}"
    if protocol.paths > 1 and not protocol.moments_only:
        advice = f"keep only running moments (`moments_only`), run fewer `paths`, {advice}"
    free = memory.available()
    memory.require(size, "the output", advice, free)
    return max(1, free - size)


def _leading(protocol: Protocol, rows: int) -> Protocol:
    """The protocol of the largest whole array within the first `rows` rows."""
    shape = (*protocol.shape, protocol.paths)
    lengths = [
        max(1, min(length, rows // math.prod(shape[axis + 1 :])))
        for axis, length in enumerate(shape)
    ]
    over = {
        name: values[:n] for (name, values), n in zip(protocol.over.items(), lengths, strict=False)
    }
    return protocol.part(0, over, lengths[-1])
