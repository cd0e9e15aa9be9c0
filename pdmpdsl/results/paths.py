"""Consecutive paths as a few flat arrays, and how to cut and join them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.engine.records import Finals, Log


@dataclass(frozen=True)
class Paths:
    values: FloatArray  # (recorded, paths, times)
    jump_counts: IntArray
    stop_times: FloatArray
    events: Log
    jumps: Log | None
    finals: Finals | None = None  # not with running moments, nor in format 1
    extremes: FloatArray | None = None  # (least | greatest, recorded, paths, times)

    def __len__(self) -> int:
        return len(self.jump_counts)

    @property
    def log_bytes(self) -> int:
        logs = [self.events] if self.jumps is None else [self.events, self.jumps]
        logs += [self.finals.pending] if self.finals else []
        return sum(log.times.nbytes + log.indices.nbytes + log.values.nbytes for log in logs)

    def part(self, start: int, stop: int) -> Paths:
        return Paths(
            self.values[:, start:stop],
            self.jump_counts[start:stop],
            self.stop_times[start:stop],
            _cut(self.events, start, stop),
            None if self.jumps is None else _cut(self.jumps, start, stop),
            self.finals and cut_finals(self.finals, start, stop),
            None if self.extremes is None else self.extremes[:, :, start:stop],
        )


def join(parts: Sequence[Paths], values: FloatArray | None = None) -> Paths:
    """Concatenate runs of paths. Give `values` if those of the parts already lie side by side."""
    jumps = [part.jumps for part in parts if part.jumps is not None]
    finals = [part.finals for part in parts if part.finals]
    extremes = [part.extremes for part in parts if part.extremes is not None]
    return Paths(
        np.concatenate([part.values for part in parts], axis=1) if values is None else values,
        np.concatenate([part.jump_counts for part in parts]),
        np.concatenate([part.stop_times for part in parts]),
        _chain([part.events for part in parts]),
        _chain(jumps) if jumps else None,
        _join_finals(finals) if len(finals) == len(parts) else None,
        np.concatenate(extremes, axis=2) if extremes else None,
    )


def cut_finals(finals: Finals, start: int, stop: int) -> Finals:
    return Finals(finals.values[start:stop], _cut(finals.pending, start, stop))


def _join_finals(parts: Sequence[Finals]) -> Finals:
    values = np.concatenate([part.values for part in parts])
    return Finals(values, _chain([part.pending for part in parts]))


def offsets_of(lengths: IntArray) -> IntArray:
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def owners(offsets: IntArray) -> IntArray:
    """Return the path of each row of a log."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def firings(events: Log, span: slice) -> tuple[IntArray, FloatArray, IntArray]:
    """Return the offsets, the times and the members of one event alone, given its columns."""
    chosen = (events.indices >= span.start) & (events.indices < span.stop)
    offsets = offsets_of(chosen.astype(np.int64))[events.offsets]
    return offsets, events.times[chosen], events.indices[chosen] - span.start


def _cut(log: Log, start: int, stop: int) -> Log:
    offsets = log.offsets[start : stop + 1]
    rows = slice(offsets[0], offsets[-1])
    return Log(offsets - offsets[0], log.times[rows], log.indices[rows], log.values[rows])


def _chain(logs: Sequence[Log]) -> Log:
    if len(logs) == 1:
        return logs[0]
    return Log(
        offsets_of(np.concatenate([np.diff(log.offsets) for log in logs])),
        np.concatenate([log.times for log in logs]),
        np.concatenate([log.indices for log in logs]),
        np.concatenate([log.values for log in logs]),
    )
