"""Panels that are histograms: of a recorded name, and of its dwell times."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pdmpdsl.arrays import FloatArray
from pdmpdsl.display import quantity
from pdmpdsl.errors import Error
from pdmpdsl.results.dwell import dwell_times
from pdmpdsl.results.plots.panels import named, series_colours, whole_ticks
from pdmpdsl.results.plots.style import label, typeset
from pdmpdsl.results.records import Outcome

_MOST_BINS = 60


def histogram(outcome: Outcome, name: str, axes: Axes) -> None:
    """Draw the values of the paths at the last output time, or of a single path at all times.

    The members of a group are pooled.
    """
    protocol, span = outcome.protocol, outcome.recorded.span(name)
    single = protocol.paths == 1 and span.stop - span.start == 1
    values = [outcome.paths_at(point).values[span] for point in range(protocol.points)]
    samples = [part[0, 0] if single else part[..., -1].ravel() for part in values]
    samples = [sample[np.isfinite(sample)] for sample in samples]
    pooled = np.concatenate(samples)
    if not len(pooled):
        raise Error(f"`{name}` has no finite values to draw")
    whole = outcome.legend.is_count(name) and bool(np.all(pooled % 1 == 0))
    bins = _bin_count(samples)
    if whole:
        width = math.ceil((np.ptp(pooled) + 1) / _MOST_BINS)
        edges = np.arange(pooled.min() - 0.5, pooled.max() + width, width)
        whole_ticks(axes.xaxis)
    else:
        margin = 0 if np.ptp(pooled) > 1e-9 * abs(pooled[0]) else 0.05 * abs(pooled[0]) or 0.5
        edges = np.linspace(pooled.min() - margin, pooled.max() + margin, bins + 1)
    _draw(
        axes,
        [np.histogram(part, edges)[0] / max(1, len(part)) / np.diff(edges) for part in samples],
        edges,
    )
    end = quantity(protocol.settings.times[-1], typeset(outcome.legend.time_unit))
    axes.set_xlabel(named(outcome, name) + (", over time" if single else f" at t = {end}"))
    axes.set_ylabel("probability" if whole else "probability density")


def dwell(outcome: Outcome, name: str, axes: Axes) -> None:
    """Draw dwell times on Sigworth and Sine's axes, where each exponential peaks at its mean."""
    samples = [dwell_times(outcome, name, None, point) for point in range(outcome.protocol.points)]
    pooled = np.concatenate(samples)
    pooled = pooled[pooled > 0]
    if not len(pooled):
        raise Error(f"`{name}` has no complete stay away from 0 to draw; run for longer")
    edges = np.geomspace(pooled.min() / 1.2, pooled.max() * 1.2, _bin_count(samples) + 1)
    _draw(axes, [np.histogram(sample, edges)[0] for sample in samples], edges)
    xlabel = label(f"dwell time in {name}", outcome.legend.time_unit)
    axes.set(xscale="log", xlabel=xlabel, ylabel="stays (square-root scale)")
    axes.set_yscale("function", functions=(lambda n: np.sqrt(np.abs(n)), np.square))
    top = np.sqrt(axes.get_ylim()[1])
    roots = np.asarray(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]).tick_values(0, top))
    axes.set_yticks(np.square(roots[roots <= top]))


def _bin_count(samples: list[FloatArray]) -> int:
    return int(np.clip(2.5 * max(map(len, samples)) ** (1 / 3), 5, _MOST_BINS))


def _draw(axes: Axes, heights: list[FloatArray], edges: FloatArray) -> None:
    for height, colour in zip(heights, series_colours(len(heights)), strict=True):
        if len(heights) == 1:
            axes.stairs(height, edges, fill=True, color=colour, alpha=0.25)
        axes.stairs(height, edges, color=colour, linewidth=1.1)
