"""Panels against time: traces, ensemble bands and event rasters."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pdmpdsl.arrays import FloatArray
from pdmpdsl.results.paths import Paths, firings, owners
from pdmpdsl.results.plots.panels import (
    named,
    remark,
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
_FINE_OUTPUT = 200  # intervals; with so many, where an extreme lies in one cannot be seen


def traces(outcome: Outcome, name: str, axes: Axes) -> None:
    protocol = outcome.protocol
    shown = min(protocol.paths, max(1, _MOST_TRACES // protocol.points))
    distinct = not protocol.over and shown <= len(COLOURS)
    style: dict[str, Any] = (
        {"linewidth": 0.9} if shown == 1 or distinct else {"linewidth": 0.6, "alpha": 0.5}
    )
    for point, colour in enumerate(series_colours(protocol.points)):
        for path in range(shown):
            style["color"] = COLOURS[path] if distinct else colour
            draw_path(outcome, name, outcome.paths_at(point).part(path, path + 1), axes, style)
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
    if shown == 1 and not title:
        axes.set_yticks([])
        axes.spines.left.set_visible(False)
    part = f" (first {shown})" if shown < protocol.paths else ""
    rows_are = f" times by\n{title or 'path' + part}" if title or shown > 1 else ""
    finish(outcome, axes, label(name) + rows_are)
    axes.set_xlim(0, protocol.settings.until)


def fires(outcome: Outcome, name: str) -> bool:
    return len(firings(outcome.kept_paths().events, outcome.legend.event_columns.span(name))[1]) > 0


def is_stepwise(outcome: Outcome, name: str) -> bool:
    return outcome.legend.is_count(name) or outcome.legend.is_held(name)


def draw_path(
    outcome: Outcome, name: str, path: Paths, axes: Axes, style: dict[str, Any]
) -> Line2D:
    """Draw one path with all that is known of it between the output times."""
    column, times = outcome.recorded.span(name).start, outcome.protocol.settings.times
    values, jumps = path.values[column, 0], path.jumps
    if jumps and outcome.legend.is_held(name) and len(jumps.times) <= _MOST_DRAWN_JUMPS:
        inside = (jumps.times > times[0]) & (jumps.times < times[-1])
        times, values = _merged(jumps.times[inside], jumps.values[inside, column], times, values)
    elif path.extremes is None or not outcome.is_followed(name):
        remark(axes, "at the output times only")
    elif len(times) > _FINE_OUTPUT and np.diff(times).max() <= np.ptp(times) / _FINE_OUTPUT:
        times, values = _with_extremes(times, values, *path.extremes[:, column, 0, 1:])
    else:
        remark(axes, "shaded: the range between output times")
        low, high = (np.r_[values[0], side[1:]] for side in path.extremes[:, column, 0])
        axes.fill_between(times, low, high, step="pre", color=style["color"], alpha=0.2, lw=0)
    steps = "steps-post" if is_stepwise(outcome, name) else "default"
    return axes.plot(times, values, drawstyle=steps, **style)[0]


def _with_extremes(
    times: FloatArray, values: FloatArray, least: FloatArray, greatest: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Put each extreme that the samples miss inside its interval."""
    before, after = values[:-1], values[1:]
    falls = after <= before  # and so is taken to peak first
    shares = np.where([falls, ~falls], 2 / 3, 1 / 3)
    is_missed = np.array([least < np.minimum(before, after), greatest > np.maximum(before, after)])
    places = times[:-1] + shares * np.diff(times)
    return _merged(places[is_missed], np.array([least, greatest])[is_missed], times, values)


def _merged(
    times: FloatArray, values: FloatArray, more_times: FloatArray, more_values: FloatArray
) -> tuple[FloatArray, FloatArray]:
    times = np.concatenate([times, more_times])
    order = np.argsort(times, kind="stable")
    return times[order], np.concatenate([values, more_values])[order]


def finish(outcome: Outcome, axes: Axes, ylabel: str) -> None:
    axes.set(xlabel=label("time", outcome.legend.time_unit), ylabel=ylabel, xmargin=0)
