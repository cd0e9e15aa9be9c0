"""The noise of a recorded name: its power spectrum, and its variance against its mean."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.errors import Error
from pdmpdsl.results.records import Outcome
from pdmpdsl.results.statistics import ENOUGH_PATHS, student

_FEWEST_SAMPLES = 8
_FEWEST_SEGMENTS = 16  # by default, over all paths
_OVERLAP_CORRELATION = 1 / 36  # of the powers of two Hann windows that overlap by half
_FEWEST_PATHS = 4
_JACKKNIFE_BLOCKS = 100
_REWEIGHTINGS = 3  # any fixed number gives a consistent fit


@dataclass(frozen=True)
class Spectrum:
    """This is a one-sided power spectral density. Frequencies are in cycles per unit of time."""

    frequency: FloatArray
    density: FloatArray
    density_se: FloatArray


@dataclass(frozen=True)
class Fluctuations:
    """This is the fit of `variance = unitary * mean - mean**2 / channels` over the output times."""

    unitary: float
    unitary_se: float
    channels: float  # NaN if the variance does not bend down
    channels_se: float  # infinite if the bend is within twice its error of none
    mean: FloatArray
    variance: FloatArray


def spectrum(
    outcome: Outcome, name: str, start: float, segment: float | None, point: int
) -> Spectrum:
    """Estimate a spectrum by Welch's method, about the mean of all paths and times."""
    from scipy import signal

    times, values = _samples(outcome, name, start, point, "a spectrum")
    if len(times) > 2 and times[-1] - times[-2] < (1 - 1e-6) * (times[1] - times[0]):
        times, values = times[:-1], values[..., :-1]  # `until` is not a multiple of `every`
    if len(times) < _FEWEST_SAMPLES:
        raise Error(f"a spectrum needs at least {_FEWEST_SAMPLES} output times from `start` on")
    spacing, paths = (times[-1] - times[0]) / (len(times) - 1), values.shape[1]
    if not (spacing > 0 and np.allclose(np.diff(times), spacing, rtol=1e-6, atol=0)):
        raise Error("a spectrum needs evenly spaced output times; give `every` instead of `times`")
    each = -(-_FEWEST_SEGMENTS // paths)
    length = max(2 * len(times) // (each + 1), _FEWEST_SAMPLES)
    if segment is not None:
        if not _FEWEST_SAMPLES - 0.5 < segment / spacing < len(times) + 0.5:
            raise Error(
                f"`segment` must lie between {_FEWEST_SAMPLES * spacing:g}, which is "
                f"{_FEWEST_SAMPLES} output times, and {len(times) * spacing:g}, which is all"
            )
        length = round(segment / spacing)
    total: Any = 0.0
    for member in values:
        frequency, _, power = signal.spectrogram(
            member - member.mean(), 1 / spacing, "hann", length, length // 2, detrend=False
        )
        # Taking out the mean biases the first two, and the last may have only half the power.
        total += power[:, 2 : (length + 1) // 2] / len(values)
    power = np.moveaxis(total, 1, 0)  # (frequencies, paths, segments)
    by_path = paths >= ENOUGH_PATHS or power.shape[2] == 1
    samples = power.mean(axis=2) if by_path else power.reshape(len(power), -1)
    count, error = samples.shape[1], np.full(len(samples), np.nan)
    if count > 1:
        variance = samples.var(axis=1, ddof=1) * (1 if by_path else 1 + 2 * _OVERLAP_CORRELATION)
        error = np.sqrt(variance / count) * student(np.array(count - 1.0))
    return Spectrum(frequency[2 : (length + 1) // 2], samples.mean(axis=1), error)


def fluctuations(outcome: Outcome, name: str, start: float, point: int) -> Fluctuations:
    """Fit Sigworth's parabola. The times of a path are correlated, so the errors come from a
    jackknife over the paths."""
    if outcome.recorded.size(name) is not None:
        raise Error(f"fluctuation analysis takes one member of `{name}`, or a sum over its members")
    _, (values,) = _samples(outcome, name, start, point, "fluctuation analysis")
    paths = len(values)
    if paths < _FEWEST_PATHS:
        raise Error(f"fluctuation analysis needs at least {_FEWEST_PATHS} paths, not {paths}")
    mean, variance = values.mean(axis=0), values.var(axis=0, ddof=1)
    varies = np.ptp(values, axis=0) > 0
    if len(np.unique(mean[varies])) < 3:
        raise Error(f"`{name}` must differ between paths at three or more different means")
    deviations, centre = values[:, varies] - mean[varies], mean[varies]
    total, squares = deviations.sum(axis=0), (deviations**2).sum(axis=0)

    def fit_without(block: FloatArray) -> FloatArray:
        size = paths - len(block)
        shift = (total - block.sum(axis=0)) / size
        spread = (squares - (block**2).sum(axis=0) - size * shift**2) / (size - 1)
        return _parabola(centre + shift, spread, size)

    blocks = np.array_split(deviations, min(paths, _JACKKNIFE_BLOCKS))
    errors = np.std([fit_without(block) for block in blocks], axis=0) * np.sqrt(len(blocks) - 1)
    unitary_se, bend_se = (errors * student(np.array(len(blocks) - 1.0))).tolist()
    unitary, bend = fit_without(deviations[:0]).tolist()
    channels = 1 / bend if bend > 0 else np.nan
    # The interval is symmetric in the bend, so its upper arm is the longer.
    most = 1 / (bend - 2 * bend_se) if bend > 2 * bend_se else np.inf
    return Fluctuations(unitary, unitary_se, channels, (most - channels) / 2, mean, variance)


def _parabola(mean: FloatArray, variance: FloatArray, paths: int) -> FloatArray:
    """Return the unitary value and the reciprocal of the number of channels."""
    scale = np.abs(mean).max() or 1.0
    mean, variance = mean / scale, variance / scale**2
    design = np.stack([mean, variance / paths - mean**2], axis=1)  # unbiased for −(true mean)²
    weights = np.ones(len(mean))
    for _ in range(1 + _REWEIGHTINGS):
        found = np.linalg.lstsq(design * weights[:, None], variance * weights, rcond=None)[0]
        fitted = np.maximum(design @ found, 1e-3 * variance.max())
        # A binomial's sample variance has about this variance, times 1 / paths.
        weights = (2 * fitted**2 + found[0] ** 2 * fitted + 1e-300) ** -0.5
    return found * [scale, 1]


def _samples(
    outcome: Outcome, name: str, start: float, point: int, what: str
) -> tuple[FloatArray, FloatArray]:
    """Give the output times from `start` on, and the values as (members, paths, times)."""
    span, paths = outcome.recorded.span(name), outcome.paths_at(point)
    times = outcome.protocol.settings.times
    first = int(np.searchsorted(times, start))
    if first == len(times):
        raise Error(f"{what} needs output times, and there is none from {start:g} on")
    if np.any(paths.stop_times < times[-1]):
        raise Error(f"{what} needs paths that run to the last output time, and some stopped early")
    values = paths.values[span, :, first:]
    if not (values.size and np.isfinite(values).all()):
        raise Error(f"{what} needs finite values, which `{name}` does not have throughout")
    return times[first:], values
