"""Times between events, from the log of their firings."""

from __future__ import annotations

import numpy as np

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.results.columns import group_of
from pdmpdsl.results.paths import firings, owners
from pdmpdsl.results.records import Outcome


def intervals(outcome: Outcome, start: str, end: str, point: int) -> FloatArray:
    """Return the time from each firing of `start` to the next of `end`, where there is one.

    If both are events of one group, they are those of the same member.
    """
    columns, log = outcome.legend.event_columns, outcome.paths_at(point).events
    size = columns.size(start) if columns.size(end) and group_of(start) == group_of(end) else None

    def trains(name: str) -> tuple[IntArray, FloatArray]:
        offsets, times, members = firings(log, columns.span(name))
        train = owners(offsets) * size + members if size else owners(offsets)
        order = np.argsort(train, kind="stable")
        return train[order], times[order]

    (train, times), (end_train, end_times) = trains(start), trains(end)
    if columns.span(start) == columns.span(end):
        return np.diff(times)[np.diff(train) == 0]
    # Complex numbers are ordered by their real parts first.
    following = np.searchsorted(end_train + 1j * end_times, train + 1j * times)
    is_ended = np.append(end_train, -1)[following] == train
    return end_times[following[is_ended]] - times[is_ended]


def waits(outcome: Outcome, name: str, point: int) -> tuple[FloatArray, FloatArray]:
    """Return the latencies of the paths that fire after the onset, and how long the others ran."""
    paths = outcome.paths_at(point)
    onsets = np.broadcast_to(outcome.points[point].onset, len(paths))
    offsets, times, _ = firings(paths.events, outcome.legend.event_columns.span(name))
    path, first = owners(offsets), np.full(len(paths), np.inf)
    is_late = times >= onsets[path]
    np.minimum.at(first, path[is_late], times[is_late])
    ran = np.fmin(paths.stop_times, outcome.protocol.settings.until) - onsets
    return (first - onsets)[first < np.inf], ran[(first == np.inf) & (ran >= 0)]
