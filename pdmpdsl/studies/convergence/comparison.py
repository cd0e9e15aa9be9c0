"""The errors of one path against another that used the same uniforms."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.engine.records import Log
from pdmpdsl.results import Result


class Path(NamedTuple):
    """The columns of `states` and of `jumps.values` are the variables and then the counts."""

    times: FloatArray
    states: FloatArray
    jumps: Log
    events: Log
    variables: int

    @staticmethod
    def of(result: Result, variables: int) -> Path:
        outcome = result._outcome
        paths = outcome.kept_paths()
        return Path(result.t, paths.values[:, 0].T, outcome.kept_jumps(), paths.events, variables)

    @property
    def scale(self) -> float:
        """Return the size of the continuous variables."""
        return float(np.abs(self.states[:, : self.variables]).max(initial=0))

    @property
    def usual_gap(self) -> float:
        """Return the median time between jumps. They cut a longer step short, hiding its order."""
        return float(np.median(np.diff(self.jumps.times, prepend=0, append=self.times[-1])))

    def before(self, time: float, like: Path) -> Path:
        """Keep the output times before `time`, and as many jumps and events as `like` has then."""
        shown = np.searchsorted(self.times, time)
        jumps = _head(self.jumps, int(np.searchsorted(like.jumps.times, time)))
        events = _head(self.events, int(np.searchsorted(like.events.times, time)))
        return Path(self.times[:shown], self.states[:shown], jumps, events, self.variables)


@dataclass(frozen=True)
class Errors:
    """These errors are in the maximum norm, and NaN if the path failed or nothing compares."""

    state_error: float = np.nan  # just after the nth jump of each
    time_error: float = np.nan  # of the nth jump, and of the nth event
    end_error: float = np.nan
    uniform_error: float = np.nan  # of the continuous variables, over the output times
    count_error: float = np.nan  # the part of `state_error` that is in the counts
    same_jumps: bool = False

    @property
    def phase_error(self) -> float:
        """Return the largest of the errors in the state."""
        return float(np.fmax.reduce([self.state_error, self.end_error, self.uniform_error]))


def compare(path: Path, reference: Path) -> Errors:
    states = _gaps(path.jumps.values, reference.jumps.values)
    logs = ((path.jumps, reference.jumps), (path.events, reference.events))
    same = all(np.array_equal(mine.indices, theirs.indices) for mine, theirs in logs)
    same = same and not states[:, path.variables :].any()
    courses = _gaps(path.states, reference.states)
    clear = np.ones(len(courses), dtype=bool)
    for mine, theirs in logs if same else ():
        clear &= ~_between(path.times, mine.times, theirs.times)
    return Errors(
        state_error=_largest(states),
        time_error=_largest(np.concatenate([_gaps(a.times, b.times) for a, b in logs])),
        end_error=_largest(courses[clear][-1:]),
        uniform_error=_largest(courses[clear, : path.variables]),
        count_error=_largest(states[:, path.variables :]),
        same_jumps=same,
    )


def parting_time(path: Path, reference: Path) -> float:
    """Find the time, on the reference's clock, at which two paths first do different things."""
    parting = reference.times[-1]
    for mine, theirs in ((path.jumps, reference.jumps), (path.events, reference.events)):
        differs = _gaps(mine.indices, theirs.indices) > 0
        differs |= _gaps(mine.values, theirs.values)[:, path.variables :].any(axis=1)
        first = int(np.argmax(differs)) if differs.any() else len(differs)
        parting = min([parting, *mine.times[first : first + 1], *theirs.times[first : first + 1]])
    return float(parting)


def _between(times: FloatArray, these: FloatArray, those: FloatArray) -> np.ndarray:
    """Return the times at which one path has made a jump that the other is about to make.

    There the two differ by the jump's height however small the step is.
    """
    return np.searchsorted(these, times, "right") != np.searchsorted(those, times, "right")


def _gaps(these: np.ndarray, those: np.ndarray) -> FloatArray:
    shared = min(len(these), len(those))
    return np.abs(these[:shared] - those[:shared])


def _largest(gaps: FloatArray) -> float:
    return float(gaps.max()) if gaps.size else np.nan


def _head(log: Log, rows: int) -> Log:
    rows = min(rows, len(log.times))
    return Log(np.array([0, rows]), log.times[:rows], log.indices[:rows], log.values[:rows])
