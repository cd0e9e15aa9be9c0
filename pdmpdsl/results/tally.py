"""Statistics of a set of paths that can be merged with those of another set.

Sums of powers are taken about the mean, and merged with the pairwise formulas of Chan, Golub and
LeVeque (1979) and Pébay (2008), so a large mean does not swamp a small spread.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.results.columns import Columns
from pdmpdsl.results.paths import Paths, firings, owners

TRAIN_SUMS = 6


class Tally(NamedTuple):
    """This keeps each sample as its size, its mean, and its sums of powers 2, 3 and 4."""

    traces: FloatArray  # (mean | sum of squares, recorded, times)
    extremes: FloatArray  # (least | greatest, recorded)
    endings: FloatArray  # (sample, jump count | stop time)
    firings: FloatArray  # (sample, events, count | first time | latency | interval)
    clusters: FloatArray  # (3, events): see `_clusters`
    trains: FloatArray  # (means | 6 rows of sums of products, 6, events): see `_trains`

    @property
    def paths(self) -> int:
        return int(self.endings[0, 0])

    @staticmethod
    @np.errstate(all="ignore")
    def traces_of(values: FloatArray) -> FloatArray:
        """Return the mean and the sum of squares of (..., paths, times) over the paths."""
        # Taken about the first path, a constant stays exact and little is lost by cancelling.
        origin = np.nan_to_num(values[..., 0, :], posinf=0, neginf=0)
        deviations = np.subtract(values, origin[..., None, :], order="C")
        total = deviations.sum(axis=-2)
        shift = total / values.shape[-2]
        squares = np.einsum("...pt,...pt->...t", deviations, deviations) - total * shift
        return np.stack([origin + shift, np.maximum(squares, 0)])


def tally(
    paths: Paths,
    recorded: Columns,
    events: Columns,
    onset: float | FloatArray,
    times: slice = slice(None),
) -> Tally:
    """Reduce some paths. The traces cover the chosen `times`, and the extremes cover all.

    The members of a path are not independent, so the traces end with a row for each group's name,
    of the average over its members, and a group's event counts as one event.
    """
    samples, clusters = np.zeros((5, len(events.names), 4)), np.zeros((3, len(events.names)))
    trains = np.zeros((1 + TRAIN_SUMS, TRAIN_SUMS, len(events.names)))
    for event, name in enumerate(events.names):
        samples[:, event], clusters[:, event], trains[..., event] = _event(
            *firings(paths.events, events.span(name)), onset, paths.stop_times
        )
    values = paths.values[:, :, times]
    traces = [Tally.traces_of(values)]
    for name in recorded.groups:
        members = values[recorded.span(name)]
        with np.errstate(all="ignore"):
            traces.append(Tally.traces_of(members.sum(axis=0, keepdims=True) / len(members)))
    least = paths.values.min(axis=(1, 2), initial=np.inf)
    greatest = paths.values.max(axis=(1, 2), initial=-np.inf)
    stops = paths.stop_times[~np.isnan(paths.stop_times)]
    return Tally(
        np.concatenate(traces, axis=1),
        np.stack([least, greatest]),
        np.stack([_sample(paths.jump_counts.astype(float)), _sample(stops)], axis=1),
        samples,
        clusters,
        trains,
    )


@np.errstate(all="ignore")
def merge(a: Tally, b: Tally) -> Tally:
    share = b.paths / (a.paths + b.paths)
    gap = b.traces[0] - a.traces[0]
    squares = a.traces[1] + b.traces[1] + gap * gap * a.paths * share
    samples = _merge_samples(a.firings, b.firings)
    interval = samples[1, :, 3]
    apart = b.trains[0] - a.trains[0]
    products = a.trains[1:] + b.trains[1:] + apart[:, None] * apart * a.paths * share
    return Tally(
        np.stack([a.traces[0] + gap * share, squares]),
        np.stack(
            [np.minimum(a.extremes[0], b.extremes[0]), np.maximum(a.extremes[1], b.extremes[1])]
        ),
        _merge_samples(a.endings, b.endings),
        samples,
        _recentre(a, interval) + _recentre(b, interval),
        np.concatenate([[a.trains[0] + apart * share], products]),
    )


def _event(
    offsets: IntArray,
    times: FloatArray,
    members: IntArray,
    onset: float | FloatArray,
    stops: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    counts, path = np.diff(offsets), owners(offsets)
    first = times[offsets[:-1][counts > 0]]
    waits = times - (onset[path] if isinstance(onset, np.ndarray) else onset)
    latencies = waits[waits >= 0][np.diff(path[waits >= 0], prepend=-1) > 0]
    if members.any():  # an interval lies between two firings of one member
        order = np.lexsort((members, path))
        times, members = times[order], members[order]
    follows = (np.diff(path) == 0) & (np.diff(members) == 0)
    gaps, owner = np.diff(times)[follows], path[1:][follows]
    spans, intervals = np.bincount(owner, gaps).astype(float), _sample(gaps)
    samples = [_sample(counts.astype(float)), _sample(first), _sample(latencies), intervals]
    clusters = _clusters(spans, np.bincount(owner).astype(float), intervals[1])
    return np.stack(samples, axis=1), clusters, _trains(counts, stops, gaps, owner)


def _trains(counts: IntArray, stops: FloatArray, gaps: FloatArray, owner: IntArray) -> FloatArray:
    """Return the means over the paths, and the sums of products about them, of a path's firings,
    whether it stopped and when, and the sums of its intervals to the powers 0, 1 and 2.

    A rate and a coefficient of variation are functions of those means, which gives their errors.
    """
    powers = [np.bincount(owner, gaps**power, len(counts)) for power in range(3)]
    sums = np.array([counts, ~np.isnan(stops), np.nan_to_num(stops), *powers], dtype=float)
    means = sums[:, 0] + (sums - sums[:, :1]).mean(axis=1)
    deviations = sums - means[:, None]
    return np.vstack([means, np.einsum("ip,jp->ij", deviations, deviations)])


def _sample(values: FloatArray) -> FloatArray:
    if not len(values):
        return np.zeros(5)
    mean = values[0] + (values - values[0]).mean()
    deviations = values - mean
    squares = deviations * deviations
    sums = squares.sum(), (squares * deviations).sum(), (squares * squares).sum()
    return np.array([len(values), mean, *sums])


def _merge_samples(a: FloatArray, b: FloatArray) -> FloatArray:
    size = a[0] + b[0]
    mean = np.where(a[0] > 0, a[1] + (b[1] - a[1]) * b[0] / np.maximum(size, 1), b[1])
    return np.stack([size, mean, *(_sums_about(a, mean) + _sums_about(b, mean))])


def _sums_about(sample: FloatArray, centre: FloatArray) -> FloatArray:
    size, mean, second, third, fourth = sample
    gap = mean - centre
    return np.stack(
        [
            second + size * gap**2,
            third + 3 * gap * second + size * gap**3,
            fourth + 4 * gap * third + 6 * gap**2 * second + size * gap**4,
        ]
    )


def _clusters(spans: FloatArray, counts: FloatArray, mean: float) -> FloatArray:
    """Return Σr², Σrn and Σn² over the paths, where a path's n intervals sum to n·mean + r.

    The intervals of one path may be correlated, but paths are independent, so Σr² gives an
    honest standard error of the mean interval. The other two move Σr² to a new mean.
    """
    residuals = spans - counts * mean
    return np.array([(residuals**2).sum(), (residuals * counts).sum(), (counts**2).sum()])


def _recentre(part: Tally, interval: FloatArray) -> FloatArray:
    squares, products, weights = part.clusters
    gap = part.firings[1, :, 3] - interval
    return np.stack(
        [squares + 2 * gap * products + gap**2 * weights, products + gap * weights, weights]
    )
