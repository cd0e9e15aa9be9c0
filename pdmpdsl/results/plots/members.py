"""Panels of a group: its members against time as an image, a raster, or a few traces."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pdmpdsl.arrays import FloatArray
from pdmpdsl.results.columns import group_of, of_member
from pdmpdsl.results.paths import firings
from pdmpdsl.results.plots.courses import draw_path, finish
from pdmpdsl.results.plots.panels import named, remark, series_colours, series_names, whole_ticks
from pdmpdsl.results.plots.style import label
from pdmpdsl.results.records import Outcome

_MOST_TRACES = 5
_UNSEEN = 1e-3  # of a member's range, which is less than one step of colour
_MOST_VECTOR_MARKS = 20_000


def image(outcome: Outcome, name: str, axes: Axes, *, of_mean: bool) -> None:
    """Draw the first path, or the mean over the paths, with a row for each member."""
    times, span = outcome.protocol.settings.times, outcome.recorded.span(name)
    of_mean = of_mean or outcome.paths is None
    values = outcome.moments(name)[0][0] if of_mean else outcome.kept_paths().values[span, 0]
    extremes = None if of_mean else outcome.kept_paths().extremes
    if extremes is not None and outcome.is_followed(name):
        values = _with_peaks(values, *extremes[:, span, 0])
    elif not of_mean:
        remark(axes, "at the output times only")
    edges = np.r_[times[0], (times[1:] + times[:-1]) / 2, times[-1]]
    drawn = axes.pcolorfast(edges, np.arange(len(values) + 1) - 0.5, values, cmap="viridis")
    bar = axes.figure.colorbar(drawn, ax=axes, label=named(outcome, name), aspect=10, pad=0.02)
    if outcome.legend.is_count(name) and _is_whole(values):
        bar.set_ticks(MaxNLocator(4, integer=True))
    whole_ticks(axes.yaxis)
    finish(outcome, axes, label(f"{group_of(name)} member") + _which(outcome, of_mean))


def raster(outcome: Outcome, name: str, axes: Axes) -> None:
    span, events = outcome.legend.event_columns.span(name), outcome.kept_paths().part(0, 1).events
    _, times, members = firings(events, span)
    size = span.stop - span.start
    height, is_dense = float(np.clip(80 / max(size, 1), 1, 10)), len(times) > _MOST_VECTOR_MARKS
    axes.plot(times, members, "|", color="black", markersize=height, rasterized=is_dense)
    whole_ticks(axes.yaxis)
    finish(outcome, axes, f"{label(name)}\nby member{_which(outcome, False)}")
    axes.set(xlim=(0, outcome.protocol.settings.until), ylim=(-0.5, size - 0.5))


def traces(outcome: Outcome, name: str, axes: Axes) -> None:
    """Draw a few evenly spaced members in the first path."""
    size, path = outcome.recorded.size(name) or 0, outcome.kept_paths().part(0, 1)
    shown = np.linspace(0, size - 1, min(size, _MOST_TRACES)).round().astype(int)
    lines = [
        draw_path(outcome, of_member(name, member), path, axes, {"color": colour})
        for member, colour in zip(shown, series_colours(len(shown)), strict=True)
    ]
    axes.legend(lines, map(str, shown), title="member", loc="center left", bbox_to_anchor=(1, 0.5))
    finish(outcome, axes, named(outcome, name) + _which(outcome, False))


def _with_peaks(values: FloatArray, least: FloatArray, greatest: FloatArray) -> FloatArray:
    """Replace a sample by the extreme that it and the one before miss by most, if they miss any."""
    before = np.hstack([values[:, :1], values[:, :-1]])
    above, below = greatest - np.maximum(before, values), np.minimum(before, values) - least
    is_missed = np.maximum(above, below) > _UNSEEN * np.ptp(values, axis=1, keepdims=True)
    return np.where(is_missed, np.where(above >= below, greatest, least), values)


def _is_whole(values: FloatArray) -> bool:
    return bool(np.all(values % 1 == 0))


def _which(outcome: Outcome, of_mean: bool) -> str:
    """Say which part of a larger run a panel shows."""
    parts = ["mean" if of_mean else "path 0"] * (outcome.protocol.paths > 1)
    title, labels = series_names(outcome)
    parts += [f"{title} = {labels[0]}"] if title else []
    return f"\n({', '.join(parts)})" if parts else ""
