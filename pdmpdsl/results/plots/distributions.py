"""The histogram of a recorded name, and what all histograms share."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes

from pdmpdsl.arrays import FloatArray
from pdmpdsl.display import quantity
from pdmpdsl.errors import Error
from pdmpdsl.results.plots.panels import named, series_colours, whole_ticks
from pdmpdsl.results.plots.style import typeset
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
    edges = even_edges(samples, whole)
    if whole:
        whole_ticks(axes.xaxis)
    draw_bars(
        axes,
        [np.histogram(part, edges)[0] / max(1, len(part)) / np.diff(edges) for part in samples],
        edges,
    )
    end = quantity(protocol.settings.times[-1], typeset(outcome.legend.time_unit))
    axes.set_xlabel(named(outcome, name) + (", over time" if single else f" at t = {end}"))
    axes.set_ylabel("probability" if whole else "probability density")


def even_edges(samples: list[FloatArray], whole: bool) -> FloatArray:
    """Choose the bins of a histogram; those of `whole` numbers are centred on them."""
    pooled = np.concatenate(samples)
    if whole:
        width = math.ceil((np.ptp(pooled) + 1) / _MOST_BINS)
        return np.arange(pooled.min() - 0.5, pooled.max() + width, width)
    margin = 0 if np.ptp(pooled) > 1e-9 * abs(pooled[0]) else 0.05 * abs(pooled[0]) or 0.5
    return np.linspace(pooled.min() - margin, pooled.max() + margin, bin_count(samples) + 1)


def bin_count(samples: list[FloatArray]) -> int:
    return int(np.clip(2.5 * max(map(len, samples)) ** (1 / 3), 5, _MOST_BINS))


def draw_bars(axes: Axes, heights: list[FloatArray], edges: FloatArray) -> None:
    for height, colour in zip(heights, series_colours(len(heights)), strict=True):
        if len(heights) == 1:
            axes.stairs(height, edges, fill=True, color=colour, alpha=0.25)
        axes.stairs(height, edges, color=colour, linewidth=1.1)
