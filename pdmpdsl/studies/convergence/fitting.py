"""The order that a ladder of errors shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pdmpdsl.studies.convergence.comparison import Errors
from pdmpdsl.studies.convergence.trial import Reference

LEAST_POINTS = 3
_MARGIN = 10  # over the reference's own error, for an error to count as the method's
WANTED_POINTS = 4
_MOST_POINTS = 12
_MOST_SCATTER = 2  # the factor by which errors may miss the fitted line without a remark
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Row(Errors):
    step: float = np.nan
    failure: str | None = None  # why the path could not be finished


class Fit(NamedTuple):
    observed: float | None
    steps: list[float]  # that were fitted, or that were too few to fit
    measure: str  # "state", or "time" where the state is exact
    straight: bool = True


class _Series(NamedTuple):
    points: list[tuple[float, float]]  # each step with its error, where that is the method's own
    exhausted: bool  # whether finer steps would show only rounding


def fit(rows: Sequence[Row], reference: Reference) -> Fit:
    """Fit the order by least squares on logarithms. `rows` go from coarse to fine."""
    series = _measures(rows, reference)
    gap = reference.path.usual_gap
    for measure, (points, _) in series.items():
        if len(points) >= LEAST_POINTS:
            near = sum(step <= gap for step, _ in points)
            points = points[-int(np.clip(near, WANTED_POINTS, _MOST_POINTS)) :]
            steps, errors = np.log(points).T
            line = np.polyfit(steps, errors, deg=1)
            straight = np.abs(errors - np.polyval(line, steps)).max() < np.log(_MOST_SCATTER)
            return Fit(float(line[0]), [step for step, _ in points], measure, bool(straight))
    return Fit(
        None, [step for step, _ in max((s.points for s in series.values()), key=len)], "state"
    )


def is_exhausted(rows: Sequence[Row], reference: Reference) -> bool:
    return all(series.exhausted for series in _measures(rows, reference).values())


def _measures(rows: Sequence[Row], reference: Reference) -> dict[str, _Series]:
    path, until = reference.path, reference.path.times[-1]
    agreeing = [row for row in rows if row.same_jumps]
    states = [(row.step, row.phase_error) for row in agreeing]
    times = [(row.step, row.time_error) for row in agreeing]
    return {
        "state": _resolved(states, reference.phase_error, path.scale * until),
        "time": _resolved(times, reference.time_error, until * until),
    }


def _resolved(points: list[tuple[float, float]], floor: float, extent: float) -> _Series:
    """Leave out the errors that are the reference's, and those that are rounding.

    Rounding grows with the number of steps, to at most about `eps * extent / step`. It shows
    where an error that small stops falling.
    """
    exhausted = len(points) > 1 and not any(error > _MARGIN * floor for _, error in points[-2:])
    for index, ((coarse, before), (step, error)) in enumerate(pairwise(points), 1):
        if before * np.sqrt(step / coarse) <= error <= _EPSILON * extent / step:
            points, floor, exhausted = points[:index], max(floor, error), True
            break
    return _Series([point for point in points if point[1] > _MARGIN * floor], exhausted)
