"""Estimates and their standard errors, from tallies. What the paths cannot tell is NaN."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.results.tally import Tally

Statistic = Any  # a float, or an array with one axis for each swept parameter

_ENOUGH_PATHS = 10  # to estimate an error from the differences between paths


@dataclass(frozen=True)
class ValueStatistics:
    """These describe a recorded name at the last output time, and its extremes over all times."""

    mean: Statistic
    mean_se: Statistic
    sd: Statistic
    min: Statistic
    max: Statistic


@dataclass(frozen=True)
class EventStatistics:
    fraction: Statistic  # of the paths in which it fires
    fraction_se: Statistic
    count: Statistic  # per path
    count_se: Statistic
    first: Statistic  # the mean time of the first firing
    first_se: Statistic
    latency: Statistic  # from the onset to the first firing after it
    latency_se: Statistic
    jitter: Statistic  # the standard deviation of the latency
    jitter_se: Statistic
    interval: Statistic  # between consecutive firings
    interval_se: Statistic
    interval_sd: Statistic


def stacked(tallies: Sequence[Tally], shape: tuple[int, ...]) -> Tally:
    """Stack tallies into one, whose arrays have the axes of the sweep last."""
    arrays = [np.stack(field, axis=-1) for field in zip(*tallies, strict=True)]
    return Tally(*(array.reshape(array.shape[:-1] + shape) for array in arrays))


@np.errstate(all="ignore")
def value_statistics(tally: Tally, column: int) -> ValueStatistics:
    paths = tally.endings[0, 0]
    mean, squares = tally.traces[:, column, -1]
    sd = _sd(paths, squares)
    return ValueStatistics(*_plain(mean, sd / np.sqrt(paths), sd, *tally.extremes[:, column]))


@np.errstate(all="ignore")
def event_statistics(tally: Tally, event: int) -> EventStatistics:
    count, first, latency, interval = np.moveaxis(tally.firings[:, event], 1, 0)
    paths, fired = count[0], first[0]
    fraction = fired / paths
    mean_interval, independent_error = mean_and_error(interval)
    scatter = np.maximum(tally.clusters[0, event], 0) * fired / (fired - 1)
    # Σn / Σn² × Σn is the number of paths that, in effect, supply the intervals.
    many = interval[0] ** 2 >= _ENOUGH_PATHS * np.maximum(tally.clusters[2, event], 1)
    interval_error = np.where(many, np.sqrt(scatter) / interval[0], independent_error)
    return EventStatistics(
        *_plain(fraction, np.sqrt(fraction * (1 - fraction) / (paths - 1))),
        *mean_and_error(count),
        *mean_and_error(first),
        *mean_and_error(latency),
        *_sd_and_error(latency),
        *_plain(mean_interval, interval_error, _sd(interval[0], interval[2])),
    )


@np.errstate(all="ignore")
def mean_and_error(sample: FloatArray) -> list[Statistic]:
    size, mean, squares = sample[:3]
    return _plain(np.where(size > 0, mean, np.nan), _sd(size, squares) / np.sqrt(size))


def _sd(size: FloatArray, squares: FloatArray) -> FloatArray:
    return np.sqrt(np.where(size > 1, squares / (size - 1), np.nan))


def _sd_and_error(sample: FloatArray) -> list[Statistic]:
    """Estimate an SD and its error, from the fourth moment since latencies are seldom normal."""
    size, _, squares, _, fourths = sample
    sd = _sd(size, squares)
    variance_error = np.sqrt((fourths / size - (size - 3) / (size - 1) * sd**4) / size)
    return _plain(sd, np.where(sd == 0, 0, variance_error / (2 * sd)))


def _plain(*values: Any) -> list[Statistic]:
    return [value if np.ndim(value) else float(value) for value in values]
