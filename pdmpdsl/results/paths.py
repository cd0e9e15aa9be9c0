"""Consecutive paths as a few flat arrays, and how to cut and join them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.engine.records import Log


@dataclass(frozen=True)
class Paths:
    values: FloatArray  # (recorded, paths, times)
    jump_counts: IntArray
    stop_times: FloatArray
    events: Log
    jumps: Log | None

    def __len__(self) -> int:
        return len(self.jump_counts)

    @property
    def log_bytes(self) -> int:
        logs = [self.events] if self.jumps is None else [self.events, self.jumps]
        return sum(log.times.nbytes + log.indices.nbytes + log.values.nbytes for log in logs)

    def part(self, start: int, stop: int) -> Paths:
        return Paths(
            self.values[:, start:stop],
            self.jump_counts[start:stop],
            self.stop_times[start:stop],
            _cut(self.events, start, stop),
            None if self.jumps is None else _cut(self.jumps, start, stop),
        )


def join(parts: Sequence[Paths], values: FloatArray | None = None) -> Paths:
    """Concatenate runs of paths. Give `values` if those of the parts already lie side by side."""
    jumps = [part.jumps for part in parts if part.jumps is not None]
    return Paths(
        np.concatenate([part.values for part in parts], axis=1) if values is None else values,
        np.concatenate([part.jump_counts for part in parts]),
        np.concatenate([part.stop_times for part in parts]),
        _chain([part.events for part in parts]),
        _chain(jumps) if jumps else None,
    )


def offsets_of(lengths: IntArray) -> IntArray:
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def owners(offsets: IntArray) -> IntArray:
    """Return the path of each row of a log."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def firings(events: Log, event: int) -> tuple[IntArray, FloatArray]:
    """Return the offsets and the times of one event alone."""
    chosen = events.indices == event
    return offsets_of(chosen.astype(np.int64))[events.offsets], events.times[chosen]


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
