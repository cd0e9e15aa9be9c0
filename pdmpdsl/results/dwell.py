"""How long a recorded name stays at a level, and a channel's bursts, from the kept jumps."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.errors import Error
from pdmpdsl.results.paths import Paths, owners
from pdmpdsl.results.records import Outcome


@dataclass(frozen=True)
class Bursts:
    """These arrays have an item for each complete burst, path after path."""

    lengths: FloatArray  # from the start of its first opening to the end of its last
    openings: IntArray
    open_times: FloatArray  # in all


class _Changes(NamedTuple):
    """These are the times at which a name enters or leaves a level."""

    times: FloatArray
    enters: np.ndarray
    path: IntArray
    known_since: FloatArray  # by change: from when its path's level is known


def dwell_times(outcome: Outcome, name: str, level: float | None, point: int) -> FloatArray:
    """Return the stays that both begin and end within a path, path after path.

    A group's name gives those of one member after another.
    """
    stays = [
        np.diff(found.times)[found.enters[:-1] & (np.diff(found.path) == 0)]
        for found in _changes_by_member(outcome, name, level, point)
    ]
    return np.concatenate([np.zeros(0), *stays])


def bursts(outcome: Outcome, name: str, gap: float, point: int) -> Bursts:
    """Find the runs of openings that have a shut time of at least `gap` on each side."""
    members = _changes_by_member(outcome, name, None, point)
    ends = np.fmin(outcome.paths_at(point).stop_times, outcome.protocol.settings.until)
    parts = [np.zeros((3, 0)), *(_bursts(changes, ends, gap) for changes in members)]
    lengths, openings, open_times = np.concatenate(parts, axis=1)
    return Bursts(lengths, openings.astype(np.int64), open_times)


def _bursts(changes: _Changes, ends: FloatArray, gap: float) -> FloatArray:
    times, enters, path, known_since = changes
    is_first, is_last = np.diff(path, prepend=-1) != 0, np.diff(path, append=-1) != 0
    before = times - np.where(is_first, known_since, np.roll(times, 1))
    after = np.where(is_last, ends[path], np.roll(times, -1)) - times
    bounds = np.flatnonzero(np.where(enters, before, after) >= gap)
    begin, end = bounds[:-1], bounds[1:]
    is_whole = enters[begin] & (path[begin] == path[end])
    begin, end = begin[is_whole], end[is_whole]
    open_so_far = np.cumsum(np.where(enters, 0, before))
    return np.stack(
        [times[end] - times[begin], (end - begin + 1) // 2, open_so_far[end] - open_so_far[begin]]
    )


def _changes_by_member(
    outcome: Outcome, name: str, level: float | None, point: int
) -> list[_Changes]:
    span = outcome.recorded.span(name)
    outcome.kept_jumps()
    if not outcome.legend.is_held(name):
        raise Error(
            f"`{name}` has no dwell times: they need a count, a channel's state or `open`, "
            "or a variable, that only jumps change"
        )
    paths = outcome.paths_at(point)
    return [_changes(outcome, paths, name, at, level) for at in range(span.start, span.stop)]


def _changes(
    outcome: Outcome, paths: Paths, name: str, column: int, level: float | None
) -> _Changes:
    jumps, times = paths.jumps or outcome.kept_jumps(), outcome.protocol.settings.times
    after, path = jumps.values[:, column], owners(jumps.offsets)
    if level is None and after.max(initial=0) > 1:
        raise Error(
            f"`{name}` reaches {after.max():g}, so its stays are not those of one channel; "
            "simulate a single channel, or give the `level` whose stays you want"
        )
    before = np.roll(after, 1)
    starts = np.diff(path, prepend=-1) > 0
    # Without the value at time 0, a path's first jump cannot be seen to change anything.
    known = len(times) and times[0] == 0
    before[starts] = paths.values[column, path[starts], 0] if known else after[starts]
    inside = _at_level(after, level)
    rows = np.flatnonzero(inside != _at_level(before, level))
    since = np.zeros(len(rows)) if known else jumps.times[jumps.offsets[path[rows]]]
    return _Changes(jumps.times[rows], inside[rows], path[rows], since)


def _at_level(values: FloatArray, level: float | None) -> np.ndarray:
    return values != 0 if level is None else np.isclose(values, level, rtol=1e-12, atol=0)
