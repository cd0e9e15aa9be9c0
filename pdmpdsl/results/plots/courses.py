"""Panels against time: traces, ensemble bands and event rasters."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pdmpdsl.arrays import FloatArray
from pdmpdsl.results.paths import Paths, firings, owners
from pdmpdsl.results.plots.panels import (
    named,
    series_colours,
    series_names,
    spread_out,
    whole_ticks,
)
from pdmpdsl.results.plots.style import COLOURS, label
from pdmpdsl.results.records import Outcome

_MOST_TRACES = 50
_MOST_RASTER_ROWS = 100
_MOST_SWEPT_RASTER_ROWS = 300
_MOST_DRAWN_JUMPS = 100_000
_MOST_BANDS = 12


def traces(outcome: Outcome, name: str, axes: Axes) -> None:
    protocol = outcome.protocol
    shown = min(protocol.paths, max(1, _MOST_TRACES // protocol.points))
    distinct = not protocol.over and shown <= len(COLOURS)
    style: dict[str, Any] = (
        {"linewidth": 0.9} if shown == 1 or distinct else {"linewidth": 0.6, "alpha": 0.5}
    )
    for point, colour in enumerate(series_colours(protocol.points)):
        for path in range(shown):
            points = course(outcome, name, outcome.paths_at(point).part(path, path + 1))
            steps = "steps-post" if is_stepwise(outcome, name) else "default"
            axes.plot(
                *points, color=COLOURS[path] if distinct else colour, drawstyle=steps, **style
            )
    if shown < protocol.paths:
        axes.lines[0].set_label(f"the first {shown} of {protocol.paths:,} paths")
    if outcome.legend.is_count(name) and all(
        np.all(np.mod(line.get_ydata(), 1) == 0) for line in axes.lines
    ):
        whole_ticks(axes.yaxis)
    finish(outcome, axes, named(outcome, name))


def bands(outcome: Outcome, name: str, axes: Axes) -> None:
    protocol, column = outcome.protocol, outcome.recorded.span(name).start
    if protocol.paths == 1 and outcome.paths is not None:
        traces(outcome, name, axes)
        return
    times = protocol.settings.times
    step: Any = "post" if is_stepwise(outcome, name) else None
    colours = series_colours(protocol.points)
    for point, (mean, sd) in enumerate(zip(*outcome.moments(name), strict=True)):
        axes.plot(times, mean, color=colours[point], label=None if point else "mean")
        ranges = {"± 1 sd": (mean - sd, mean + sd)} if protocol.points <= _MOST_BANDS else {}
        if outcome.paths is not None and not protocol.over:
            ends = np.quantile(outcome.paths.values[column], [0.25, 0.75, 0.05, 0.95], axis=0)
            ranges = {"25–75%": (ends[0], ends[1]), "5–95%": (ends[2], ends[3])}
        for (meaning, (low, high)), alpha in zip(ranges.items(), (0.25, 0.15), strict=False):
            shade: dict[str, Any] = {
                "color": colours[point],
                "alpha": alpha,
                "linewidth": 0,
                "step": step,
            }
            axes.fill_between(times, low, high, label=None if point else meaning, **shade)
    finish(outcome, axes, named(outcome, name))


def raster(outcome: Outcome, name: str, axes: Axes) -> None:
    protocol = outcome.protocol
    room = _MOST_SWEPT_RASTER_ROWS // protocol.points if protocol.over else _MOST_RASTER_ROWS
    shown = min(protocol.paths, max(1, room))
    for point in range(protocol.points):
        events = outcome.paths_at(point).part(0, shown).events
        offsets, times, _ = firings(events, outcome.legend.event_columns.span(name))
        rows = point * shown + owners(offsets)
        height = float(np.clip(80 / (shown * protocol.points), 2.5, 10))
        axes.plot(times, rows, "|", color="black", markersize=height)
        if point % 2:
            axes.axhspan(point * shown - 0.5, (point + 1) * shown - 0.5, color="0.95", linewidth=0)
    axes.set_ylim(-0.5, shown * protocol.points - 0.5)
    title, labels = series_names(outcome)
    if title:
        ticks = spread_out(len(labels))
        axes.set_yticks([(k + 0.5) * shown - 0.5 for k in ticks], [labels[k] for k in ticks])
    else:
        whole_ticks(axes.yaxis)
    part = f" (first {shown})" if shown < protocol.paths else ""
    finish(outcome, axes, f"{label(name)} times by\n{title or 'path' + part}")
    axes.set_xlim(0, protocol.settings.until)


def fires(outcome: Outcome, name: str) -> bool:
    return len(firings(outcome.kept_paths().events, outcome.legend.event_columns.span(name))[1]) > 0


def is_stepwise(outcome: Outcome, name: str) -> bool:
    return outcome.legend.is_count(name) or outcome.legend.is_held(name)


def course(outcome: Outcome, name: str, path: Paths) -> tuple[FloatArray, FloatArray]:
    """Return a path at the output times, and if it only jumps, at its kept jumps too."""
    column, times = outcome.recorded.span(name).start, outcome.protocol.settings.times
    values, jumps = path.values[column, 0], path.jumps
    if jumps is None or not outcome.legend.is_held(name) or len(jumps.times) > _MOST_DRAWN_JUMPS:
        return times, values
    inside = (jumps.times > times[0]) & (jumps.times < times[-1])
    times = np.concatenate([jumps.times[inside], times])
    order = np.argsort(times, kind="stable")
    return times[order], np.concatenate([jumps.values[inside, column], values])[order]


def finish(outcome: Outcome, axes: Axes, ylabel: str) -> None:
    axes.set(xlabel=label("time", outcome.legend.time_unit), ylabel=ylabel, xmargin=0)
