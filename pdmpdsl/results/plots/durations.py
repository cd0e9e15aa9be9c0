"""Panels of lengths of time: dwell times, bursts, intervals, and the wait for a first firing."""

from __future__ import annotations

import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import stats

from pdmpdsl.arrays import FloatArray
from pdmpdsl.display import estimate
from pdmpdsl.errors import Error
from pdmpdsl.results import timing
from pdmpdsl.results.dwell import Bursts, dwell_times
from pdmpdsl.results.plots.distributions import bin_count, draw_bars, even_edges
from pdmpdsl.results.plots.panels import remark, series_colours, whole_ticks
from pdmpdsl.results.plots.style import label, typeset
from pdmpdsl.results.q_matrix import dwell_density
from pdmpdsl.results.records import Outcome
from pdmpdsl.results.statistics import student

_CURVE_POINTS = 200
_ONE_ERROR = 0.6827  # the share of a normal law that lies within one standard deviation


def dwell(outcome: Outcome, name: str, axes: Axes, *, shut: bool) -> None:
    points = range(outcome.protocol.points)
    samples = [dwell_times(outcome, name, 0 if shut else None, point) for point in points]
    if shut and not any(map(len, samples)):
        remark(axes, "no complete stay")
    elif not any(np.any(sample > 0) for sample in samples):
        raise Error(f"`{name}` has no complete stay away from 0 to draw; run for longer")
    else:
        edges = _logarithmic(outcome, samples, "stays", axes)
        times = np.geomspace(edges[0], edges[-1], _CURVE_POINTS)
        for point, colour in enumerate(series_colours(len(samples))):
            if (density := dwell_density(outcome, name, point, times, shut=shut)) is not None:
                counts = len(samples[point]) * np.log(edges[1] / edges[0]) * times * density
                colour = colour if len(samples) > 1 else "black"
                axes.plot(
                    times, counts, color=colour, label=None if point else "exact, at equilibrium"
                )
        _root_scale(axes)
    title = f"dwell time {'out of' if shut else 'in'} {name}"
    if name.endswith(".open"):
        title = f"{'shut' if shut else 'open'} time of {name.removesuffix('.open')}"
    axes.set_xlabel(label(title, outcome.legend.time_unit))


def burst_lengths(outcome: Outcome, name: str, found: list[Bursts], axes: Axes) -> None:
    _logarithmic(outcome, [each.lengths for each in found], "bursts", axes)
    _root_scale(axes)
    axes.set_xlabel(label(f"burst length of {name}", outcome.legend.time_unit))


def burst_openings(name: str, found: list[Bursts], axes: Axes) -> None:
    samples = [each.openings.astype(float) for each in found]
    edges = even_edges(samples, whole=True)
    draw_bars(axes, [np.histogram(sample, edges)[0] for sample in samples], edges)
    _remark_mean(axes, samples, "")
    whole_ticks(axes.xaxis)
    whole_ticks(axes.yaxis)
    axes.set(xlabel=label(f"openings in a burst of {name}"), ylabel="bursts")


def intervals(outcome: Outcome, start: str, end: str, axes: Axes) -> None:
    points, unit = range(outcome.protocol.points), outcome.legend.time_unit
    samples = [timing.intervals(outcome, start, end, point) for point in points]
    title = f"{start} interval" if start == end else f"time from {start} to {end}"
    if not any(map(len, samples)):
        raise Error(f"no path has a complete {title} to draw; run for longer")
    edges = even_edges(samples, whole=False)
    draw_bars(axes, [np.histogram(sample, edges)[0] for sample in samples], edges)
    if len(samples) == 1:
        remark(axes, f"n = {len(samples[0]):,}")
    whole_ticks(axes.yaxis)
    axes.set(xlabel=label(title, unit), ylabel="intervals")


def survival(outcome: Outcome, name: str, axes: Axes) -> None:
    """Draw Kaplan and Meier's estimate, which allows for the paths that end without firing."""
    for point, colour in enumerate(series_colours(outcome.protocol.points)):
        fired, silent = timing.waits(outcome, name, point)
        if not len(fired) + len(silent):
            raise Error("no path runs past the onset, so there is no survival to draw")
        curve = stats.ecdf(stats.CensoredData(fired, right=silent)).sf
        with warnings.catch_warnings(action="ignore"):  # the error is undefined once all have fired
            band = curve.confidence_interval(_ONE_ERROR)
        times = np.r_[0, curve.quantiles]
        middle, low, high = (np.r_[1, x.probabilities] for x in (curve, band.low, band.high))
        low, high = np.fmin(low, middle), np.fmax(high, middle)
        axes.step(times, middle, where="post", color=colour)
        meaning = None if point or len(times) < 3 else "± 1 standard error"
        axes.fill_between(
            times, low, high, step="post", color=colour, alpha=0.25, lw=0, label=meaning
        )
        if not outcome.protocol.over and len(silent):
            remark(axes, f"{len(silent):,} of {outcome.protocol.paths:,} paths did not fire")
    since = "time since the onset" if any(np.any(x.onset) for x in outcome.points) else "time"
    axes.set(xlabel=label(since, outcome.legend.time_unit), ylim=(-0.02, 1.02))
    axes.set_ylabel(label(f"fraction of paths\nwith no {name} yet"))


def _logarithmic(outcome: Outcome, samples: list[FloatArray], what: str, axes: Axes) -> FloatArray:
    """Draw times on Sigworth and Sine's axes, where each exponential peaks at its mean."""
    pooled = np.concatenate(samples)
    pooled = pooled[pooled > 0]
    edges = np.geomspace(pooled.min() / 1.2, pooled.max() * 1.2, bin_count(samples) + 1)
    draw_bars(axes, [np.histogram(sample, edges)[0] for sample in samples], edges)
    _remark_mean(axes, samples, typeset(outcome.legend.time_unit), outcome.protocol.settings.until)
    axes.set(xscale="log", ylabel=f"{what} (square-root scale)")
    return edges


def _root_scale(axes: Axes) -> None:
    highest = axes.get_ylim()[1]
    axes.set_yscale("function", functions=(lambda n: np.sqrt(np.abs(n)), np.square))
    top = np.sqrt(highest)
    roots = np.asarray(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]).tick_values(0, top))
    axes.set(yticks=np.square(roots[roots <= top]), ylim=(0, highest))


def _remark_mean(axes: Axes, samples: list[FloatArray], unit: str, until: float = np.inf) -> None:
    """Give the mean. Leaving out the unfinished stays lowers it by their variance over `until`."""
    if len(samples) == 1 and (size := len(samples[0])) > 1:
        error = stats.sem(samples[0]) * student(np.array(size - 1.0))
        text = f"n = {size:,}, mean {estimate(samples[0].mean(), error)} {unit}".strip()
        remark(
            axes,
            text
            + "\nwhich is too low, as the paths are short" * bool(samples[0].var() / until > error),
        )
