"""How long a recorded name stays at a level, from the kept jumps."""

from __future__ import annotations

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.errors import Error
from pdmpdsl.results.paths import owners
from pdmpdsl.results.records import Outcome


def dwell_times(outcome: Outcome, name: str, level: float | None, point: int) -> FloatArray:
    """Return the stays that both begin and end within a path, path after path.

    A group's name gives those of one member after another.
    """
    span = outcome.recorded.span(name)
    outcome.kept_jumps()
    if not outcome.legend.is_held(name):
        raise Error(
            f"`{name}` has no dwell times: they need a count, a channel's state or `open`, "
            "or a variable, that only jumps change"
        )
    stays = [_stays(outcome, name, at, level, point) for at in range(span.start, span.stop)]
    return np.concatenate([np.zeros(0), *stays])


def _stays(outcome: Outcome, name: str, column: int, level: float | None, point: int) -> FloatArray:
    paths, times = outcome.paths_at(point), outcome.protocol.settings.times
    jumps = paths.jumps or outcome.kept_jumps()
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
    changes = np.flatnonzero(inside != _at_level(before, level))
    begin, end = changes[:-1], changes[1:]
    return (jumps.times[end] - jumps.times[begin])[inside[begin] & (path[begin] == path[end])]


def _at_level(values: FloatArray, level: float | None) -> np.ndarray:
    return values != 0 if level is None else np.isclose(values, level, rtol=1e-12, atol=0)
