"""Choosing what to draw of a result, and laying out its panels."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.figure import Figure

from pdmpdsl import validate
from pdmpdsl.errors import Error, ModelWarning
from pdmpdsl.results.columns import Columns
from pdmpdsl.results.plots import courses, distributions, members, sweeps
from pdmpdsl.results.plots.panels import Panel, add_key
from pdmpdsl.results.plots.style import drawing
from pdmpdsl.results.records import Outcome
from pdmpdsl.results.summary import Summary

_KINDS = ("auto", "traces", "bands", "raster", "image", "sweep", "histogram", "dwell")
_MOST_AUTO_TRACES = 20
_MOST_PANELS = 12
_MOST_ROWS = 6


def plot(
    outcome: Outcome,
    file: str | os.PathLike[str] | None,
    kind: str,
    names: str | Sequence[str] | None,
) -> Figure:
    chosen = None if names is None else validate.names("names", names)
    recorded, events = outcome.recorded, outcome.legend.event_columns
    names, sizes = [*recorded.names, *events.names], [*recorded.sizes, *events.sizes]
    for name in chosen or ():
        Columns(names, sizes, "recorded name or event").place(name)
    is_auto = validate.choice("kind", kind, _KINDS) == "auto"
    kind = _natural_kind(outcome) if is_auto else kind
    panels = _panels(outcome, kind, chosen, is_auto)
    if not panels:
        raise Error(f"this result has nothing to draw in a `{kind}` plot")
    if chosen is None and len(panels) > _MOST_PANELS:
        message = f"the plot shows the first {_MOST_PANELS} of {len(panels)} panels; choose names"
        warnings.warn(message, ModelWarning, stacklevel=3)
        panels = panels[:_MOST_PANELS]
    with drawing(file) as figure:
        _lay_out(figure, panels, kind)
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


def _panels(
    outcome: Outcome, kind: str, chosen: Sequence[str] | None, is_auto: bool
) -> list[Panel]:
    settings, legend = outcome.protocol.settings, outcome.legend
    recorded = settings.record if len(settings.times) or kind == "dwell" else ()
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
    if kind == "sweep":
        return sweeps.panels(outcome, values, events, choose=chosen is None)
    if kind == "histogram":
        return [partial(distributions.histogram, outcome, name) for name in values]
    if kind == "dwell":
        held = [name for name in values if legend.is_held(name)]
        return [
            partial(distributions.dwell, outcome, name) for name in (values if chosen else held)
        ]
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


def _lay_out(figure: Figure, panels: list[Panel], kind: str) -> None:
    shared = kind not in ("histogram", "dwell")
    columns = math.ceil(len(panels) / (_MOST_ROWS if shared else 3))
    rows = math.ceil(len(panels) / columns)
    width = 5.5 if kind in ("traces", "bands", "raster", "image") else 4.0
    figure.set_size_inches(
        max(width, 3.5 * columns), max(2.8, 0.5 + (1.35 if shared else 1.8) * rows)
    )
    grid = figure.add_gridspec(rows, columns)
    for index, panel in enumerate(panels):
        column, row = divmod(index, rows)
        axes = figure.add_subplot(
            grid[row, column], sharex=figure.axes[0] if shared and index else None
        )
        panel(axes)
        if shared and row < rows - 1 and index < len(panels) - 1:
            axes.set_xlabel("")
            axes.tick_params(labelbottom=False)
