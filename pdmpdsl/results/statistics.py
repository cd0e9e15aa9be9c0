"""Estimates and their standard errors, from tallies. What the paths cannot tell is NaN.

An error is widened where the sample says little about its own spread, so that twice the error
still covers the truth: when the sample is small, skewed, or made of counts that nearly all agree.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.results.tally import Tally

Statistic = Any  # a float, or an array with one axis for each swept parameter

ENOUGH_PATHS = 10  # to estimate an error from the differences between paths alone
_REGULAR = 1e-3  # below this coefficient of variation, sums of squared intervals lose its error
_UNSEEN_PATHS = 3  # an outcome that is expected in this many paths is absent from one run in 20


@dataclass(frozen=True)
class ValueStatistics:
    """These describe a recorded name at the last output time, and its extremes."""

    mean: Statistic
    mean_se: Statistic
    sd: Statistic
    min: Statistic  # at the output times
    max: Statistic
    least: Statistic = np.nan  # between them too, if the run followed that
    greatest: Statistic = np.nan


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
    rate: Statistic  # firings per unit of time that the paths ran, and per member
    rate_se: Statistic
    cv: Statistic  # the intervals' coefficient of variation
    cv_se: Statistic
    silent: Statistic  # how many paths the latency leaves out


def stacked(tallies: Sequence[Tally], shape: tuple[int, ...]) -> Tally:
    """Stack tallies into one, whose arrays have the axes of the sweep last."""
    arrays = [np.stack(field, axis=-1) for field in zip(*tallies, strict=True)]
    return Tally(*(array.reshape(array.shape[:-1] + shape) for array in arrays))


@np.errstate(all="ignore")
def value_statistics(tally: Tally, column: int, counted: bool) -> ValueStatistics:
    paths = tally.endings[0, 0]
    mean, squares = tally.traces[:, column, -1]
    error = _error_of_mean(paths, squares, counted)
    return ValueStatistics(*_plain(mean, error, _sd(paths, squares), *tally.extremes[:, column]))


@np.errstate(all="ignore")
def group_statistics(tally: Tally, span: slice, average: int) -> ValueStatistics:
    """Pool the members. The error of the mean comes from each path's `average` over them."""
    paths, (means, squares) = tally.endings[0, 0], tally.traces[:, span, -1]
    mean, scatter = tally.traces[:, average, -1]
    pooled = (squares + paths * (means - mean) ** 2).sum(axis=0)
    least, greatest = tally.extremes[:, span]
    return ValueStatistics(
        *_plain(mean, _error_of_mean(paths, scatter, False), _sd(paths * len(means), pooled)),
        *_plain(least.min(axis=0, initial=np.inf), greatest.max(axis=0, initial=-np.inf)),
    )


@np.errstate(all="ignore")
def event_statistics(tally: Tally, event: int, until: float, members: int) -> EventStatistics:
    count, first, latency, interval = np.moveaxis(tally.firings[:, event], 1, 0)
    paths, fired = count[0], first[0]
    # Agresti and Coull add two paths of each kind, which keeps the error from vanishing at 0 and 1.
    tempered = (fired + 2) / (paths + 4)
    mean_interval, independent_error = mean_and_error(interval)
    scatter = np.maximum(tally.clusters[0, event], 0)
    # Σn / Σn² × Σn is the number of paths that, in effect, supply the intervals.
    suppliers = interval[0] ** 2 / tally.clusters[2, event]
    freedom = np.where(suppliers > 1, np.maximum(suppliers - 1, 1), np.nan)
    between_paths = np.sqrt(scatter * (1 + 1 / freedom)) / interval[0] * student(freedom)
    interval_error = np.where(
        suppliers >= ENOUGH_PATHS, between_paths, np.fmax(between_paths, independent_error)
    )
    cv, cv_error = _variation(tally.trains[:, :, event], interval, suppliers, freedom)
    rate, rate_error = _rate(tally, event, until, cv)
    return EventStatistics(
        *_plain(fired / paths, _sd(paths, tempered * (1 - tempered))),
        *mean_and_error(count, counted=True),
        *mean_and_error(first),
        *mean_and_error(latency),
        *_sd_and_error(latency),
        *_plain(mean_interval, interval_error, _sd(interval[0], interval[2])),
        *_plain(rate / members, rate_error / members, cv, cv_error, paths - latency[0]),
    )


def _rate(tally: Tally, event: int, until: float, cv: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Divide all the firings by all the time. One path is taken for a renewal process."""
    (paths, count, squares), (stopped, stop) = tally.firings[:3, event, 0], tally.endings[:2, 1]
    duration = (stopped * stop + (paths - stopped) * until) / paths
    rate = count / duration
    residuals = _scatter(tally.trains[1:4, :3, event], [np.ones_like(rate), rate * until, -rate])
    error = _error_of_mean(paths, np.where(stopped > 0, residuals, squares), True)
    alone = np.sqrt(cv**2 * count + 1 / 6) * student(count - 2)  # the ends add 1/6 to the variance
    return rate, np.where(paths > 1, error, alone) / duration


def _variation(
    trains: FloatArray, intervals: FloatArray, suppliers: FloatArray, freedom: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Estimate the coefficient of variation, and its error as that of the mean interval is."""
    size, mean, squares, cubes, _ = intervals
    sd, sd_error = map(np.asarray, _sd_and_error(intervals))
    cv, variance = sd / mean, squares / size
    # An interval x moves log(cv) by ((x − mean)² − variance) / (2 variance) − (x − mean) / mean.
    square = 1 / (2 * variance)
    slopes = [square * mean**2 + 0.5, -2 * square * mean - 1 / mean, square]
    scatter = _scatter(trains[4:, 3:], slopes) * (1 + 1 / freedom)
    between_paths = cv * np.sqrt(scatter) / size * student(freedom)
    of_mean = (cv**2 - cubes / squares / mean) / size
    independent = np.sqrt(np.maximum((sd_error / mean) ** 2 + cv**2 * of_mean, 0))
    is_enough = (suppliers >= ENOUGH_PATHS) & np.isfinite(between_paths)
    error = np.where(is_enough, between_paths, np.fmax(between_paths, independent))
    return cv, np.where(cv < _REGULAR, independent, error)


def _scatter(products: FloatArray, slopes: Sequence[FloatArray]) -> FloatArray:
    """Give the sum of squares of a linear function, from the sums of products of its terms."""
    return np.maximum(np.einsum("i...,ij...,j...->...", slopes, products, slopes), 0)


@np.errstate(all="ignore")
def mean_and_error(sample: FloatArray, counted: bool = False) -> list[Statistic]:
    size, mean, squares = sample[:3]
    return _plain(np.where(size > 0, mean, np.nan), _error_of_mean(size, squares, counted))


def _error_of_mean(size: FloatArray, squares: FloatArray, counted: bool) -> FloatArray:
    """Estimate a mean's error. Counts that agree may yet differ by one in a few unseen paths."""
    seen = _sd(size, squares) * student(size - 1)
    unseen = _sd(size, np.full_like(size, _UNSEEN_PATHS * counted))
    return np.maximum(seen, unseen) / np.sqrt(size)


def student(freedom: FloatArray) -> FloatArray:
    """Return the factor that makes two errors Student's 95% interval. It is 1 from 61 degrees."""
    if not np.any((freedom > 0) & (freedom < 61)):
        return np.ones_like(freedom)
    from scipy.special import stdtrit  # SciPy is slow to import, and most runs do without it

    return np.maximum(stdtrit(freedom, 0.975) / 2, 1)


def _sd(size: FloatArray, squares: FloatArray) -> FloatArray:
    return np.sqrt(np.where(size > 1, squares / (size - 1), np.nan))


def _sd_and_error(sample: FloatArray) -> list[Statistic]:
    """Estimate an SD and its error, from the kurtosis since latencies are seldom normal.

    A small sample misses the tail, and so understates both its SD and its kurtosis, the more so
    if it is skewed. The allowance for that fades as 1 / size, and was set by simulation.
    """
    size, _, squares, cubes, fourths = sample
    sd = _sd(size, squares)
    skewness_squared = size * (cubes / squares) ** 2 / squares
    kurtosis = size * fourths / squares / squares
    kurtosis += (5 * kurtosis + 30 * skewness_squared) / size
    log_error = np.sqrt((kurtosis - (size - 3) / (size - 1)) / size) / 2
    # The interval is symmetric in log(sd), so its upper arm is the longer.
    error = sd * np.expm1(2 * log_error) / 2 * student(size - 1)
    return _plain(sd, np.where(sd == 0, 0, error))


def _plain(*values: Any) -> list[Statistic]:
    return [value if np.ndim(value) else float(value) for value in values]
