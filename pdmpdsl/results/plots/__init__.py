"""Choosing what to draw of a result, and laying out its panels."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from pdmpdsl import validate
from pdmpdsl.errors import Error, ModelWarning
from pdmpdsl.plot_kinds import PLOT_KINDS
from pdmpdsl.results import dwell, timing
from pdmpdsl.results.columns import Columns
from pdmpdsl.results.plots import courses, distributions, durations, members, noises, sweeps
from pdmpdsl.results.plots.panels import Panel, add_key
from pdmpdsl.results.plots.style import drawing
from pdmpdsl.results.records import Outcome
from pdmpdsl.results.summary import Summary

_AGAINST_TIME = ("traces", "bands", "raster", "image")
_OF_JUMPS = ("dwell", "bursts")
_MOST_AUTO_TRACES = 20
_MOST_PANELS = 12
_MOST_ROWS = 6


def plot(
    outcome: Outcome,
    file: str | os.PathLike[str] | None,
    kind: str,
    names: str | Sequence[str] | None,
    gap: float | None,
    start: float | None,
) -> Figure:
    chosen = None if names is None else validate.names("names", names)
    recorded, events = outcome.recorded, outcome.legend.event_columns
    names, sizes = [*recorded.names, *events.names], [*recorded.sizes, *events.sizes]
    for name in chosen or ():
        Columns(names, sizes, "recorded name or event").place(name)
    is_auto = validate.choice("kind", kind, PLOT_KINDS) == "auto"
    kind = _natural_kind(outcome) if is_auto else kind
    if (kind == "bursts") != (gap is not None):
        raise Error("a `bursts` plot needs the critical `gap`, and no other kind takes it")
    if start is not None and kind not in ("spectrum", "fluctuations"):
        raise Error("only a `spectrum` or `fluctuations` plot takes a `start`")
    gap = 0.0 if gap is None else validate.positive("gap", gap)
    start = 0.0 if start is None else validate.number("start", start)
    values, firing = _names(outcome, kind, chosen)
    if kind in (*_AGAINST_TIME, "sweep"):
        panels = _panels(outcome, kind, values, firing, chosen, is_auto)
    elif kind in ("intervals", "duration", "survival"):
        panels = _event_panels(outcome, kind, firing, chosen is None)
    else:
        panels = [x for name in values for x in _value_panels(outcome, kind, name, gap, start)]
    if not panels:
        raise Error(f"this result has nothing to draw in a `{kind}` plot")
    if chosen is None and len(panels) > _MOST_PANELS:
        message = f"the plot shows the first {_MOST_PANELS} of {len(panels)} panels; choose names"
        warnings.warn(message, ModelWarning, stacklevel=3)
        panels = panels[:_MOST_PANELS]
    with drawing(file) as figure:
        _lay_out(figure, panels, kind, outcome.protocol.points * outcome.protocol.paths)
        if kind != "raster":
            add_key(figure, outcome, skip=1 if kind == "sweep" else 0)
    return figure


def _natural_kind(outcome: Outcome) -> str:
    protocol, settings = outcome.protocol, outcome.protocol.settings
    has_courses = bool(settings.record) and len(settings.times) > 1
    if protocol.over:
        is_family = protocol.clamps or settings.waveforms
        fires = any(found.fraction.any() for found in Summary(outcome).events.values())
        few = protocol.paths == 1 and not fires and protocol.points <= _MOST_AUTO_TRACES
        has_courses &= not outcome.recorded.groups  # an image shows one point only
        return "bands" if has_courses and (is_family or few) else "sweep"
    if not has_courses:
        return "histogram" if settings.record and len(settings.times) else "raster"
    return "bands" if protocol.moments_only or protocol.paths > _MOST_AUTO_TRACES else "traces"


def _names(
    outcome: Outcome, kind: str, chosen: Sequence[str] | None
) -> tuple[list[str], list[str]]:
    """Give the recorded names and the events that are to be drawn."""
    settings, legend = outcome.protocol.settings, outcome.legend
    recorded = settings.record if len(settings.times) or kind in _OF_JUMPS else ()
    values = (
        list(recorded)
        if chosen is None
        else [name for name in chosen if recorded and outcome.recorded.has(name)]
    )
    events = (
        list(legend.events)
        if chosen is None
        else [n for n in chosen if legend.event_columns.has(n)]
    )
    if chosen is None and kind in _OF_JUMPS:
        values = [name for name in values if legend.is_held(name)]
    if chosen is None and kind == "fluctuations":  # a clamp, say, is the same in all paths
        noisy = [x for x in values if x not in outcome.recorded.groups and _differs(outcome, x)]
        values = noisy or values
    if chosen is None and kind == "spectrum":
        kept = outcome.kept_paths().values
        values = [x for x in values if np.ptp(kept[outcome.recorded.span(x)], axis=-1).any()]
    return values, events


def _differs(outcome: Outcome, name: str) -> bool:
    return bool(np.any(outcome.moments(name)[1] > 0))


def _value_panels(outcome: Outcome, kind: str, name: str, gap: float, start: float) -> list[Panel]:
    if kind == "histogram":
        return [partial(distributions.histogram, outcome, name)]
    if kind == "dwell":
        return [partial(durations.dwell, outcome, name, shut=shut) for shut in (False, True)]
    if kind == "bursts":
        found = [dwell.bursts(outcome, name, gap, at) for at in range(outcome.protocol.points)]
        if not any(np.any(each.lengths > 0) for each in found):
            raise Error(f"`{name}` has no complete burst; run for longer, or use a shorter `gap`")
        return [
            partial(durations.burst_lengths, outcome, name, found),
            partial(durations.burst_openings, name, found),
        ]
    draw = noises.spectrum if kind == "spectrum" else noises.fluctuations
    return [partial(draw, outcome, name, start)]


def _event_panels(outcome: Outcome, kind: str, events: list[str], choose: bool) -> list[Panel]:
    if kind == "survival":
        return [partial(durations.survival, outcome, name) for name in events]
    if kind == "duration":
        if len(events) != 2:
            raise Error("a `duration` plot needs the `names` of two events: its start and its end")
        return [partial(durations.intervals, outcome, events[0], events[1])]
    points = range(outcome.protocol.points)
    repeating = [x for x in events if any(len(timing.intervals(outcome, x, x, k)) for k in points)]
    shown = repeating if choose and repeating else events
    return [partial(durations.intervals, outcome, name, name) for name in shown]


def _panels(
    outcome: Outcome,
    kind: str,
    values: list[str],
    events: list[str],
    chosen: Sequence[str] | None,
    is_auto: bool,
) -> list[Panel]:
    legend = outcome.legend
    if kind == "sweep":
        return sweeps.panels(outcome, values, events, choose=chosen is None)
    groups = {*outcome.recorded.groups, *legend.event_columns.groups}
    if kind == "raster":
        values = []
    elif chosen is None:
        kept = outcome.paths is not None and not outcome.protocol.over
        several = outcome.protocol.paths > 1
        events = [
            x for x in events if kept and (several or x in groups) and courses.fires(outcome, x)
        ]
        values = [name for name in values if name in groups or kind != "image"]
    if kind == "image" and groups.isdisjoint(values):
        raise Error("an `image` plot needs the recorded name of a group, such as `axon.V`")
    draw = courses.traces if kind == "traces" else courses.bands
    of_group: Callable[..., None] = partial(members.image, of_mean=kind == "bands")
    if kind == "traces" and not is_auto:
        of_group = members.traces
    return [
        *(partial(of_group if name in groups else draw, outcome, name) for name in values),
        *(partial(members.raster if x in groups else courses.raster, outcome, x) for x in events),
    ]


def _lay_out(figure: Figure, panels: list[Panel], kind: str, paths: int) -> None:
    shared = kind in (*_AGAINST_TIME, "sweep")
    columns = math.ceil(len(panels) / (_MOST_ROWS if shared else 3))
    rows = math.ceil(len(panels) / columns)
    width = 5.5 if kind in _AGAINST_TIME else 4.0
    # A raster of a few paths needs little height.
    is_raster = [getattr(panel, "func", None) is courses.raster for panel in panels]
    shares = [min(1, 0.2 + 0.05 * paths) if x else 1 for x in is_raster]
    heights = [max(shares[row::rows]) for row in range(rows)]
    height = max(0.5 + 2.3 * max(heights), 0.5 + (1.35 if shared else 1.9) * sum(heights))
    figure.set_size_inches(max(width, 3.5 * columns), height)
    grid = figure.add_gridspec(rows, columns, height_ratios=heights)
    for index, panel in enumerate(panels):
        column, row = divmod(index, rows)
        axes = figure.add_subplot(
            grid[row, column], sharex=figure.axes[0] if shared and index else None
        )
        panel(axes)
        if shared and row < rows - 1 and index < len(panels) - 1:
            axes.set_xlabel("")
            axes.tick_params(labelbottom=False)
