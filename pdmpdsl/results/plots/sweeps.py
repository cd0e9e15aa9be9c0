"""Panels of a summary against the first swept parameter."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from pdmpdsl.arrays import FloatArray
from pdmpdsl.display import quantity
from pdmpdsl.errors import Error
from pdmpdsl.results.plots.panels import Panel, named, series_colours
from pdmpdsl.results.plots.style import label, typeset
from pdmpdsl.results.records import Outcome
from pdmpdsl.results.statistics import EventStatistics
from pdmpdsl.results.summary import Summary

_MOST_MARKERS = 40


def panels(
    outcome: Outcome, values: Sequence[str], events: Sequence[str], choose: bool
) -> list[Panel]:
    """Make a panel for each name. `choose` keeps the events that fire, or else the values."""
    if not outcome.protocol.over:
        raise Error("a `sweep` plot needs the result of a sweep")
    summary, unit = Summary(outcome), outcome.legend.time_unit
    if choose and (firing := [name for name in events if summary.events[name].fraction.any()]):
        values, events = (), firing
    elif choose and values:
        events = ()
    curves = []
    for name in values:
        found, end = summary.values[name], outcome.protocol.settings.times[-1]
        title = f"{named(outcome, name)}\nmean at t = {quantity(end, typeset(unit))}"
        curves.append((title, found.mean, found.mean_se))
    for name in events:
        curves += _event_curves(name, summary.events[name], unit)
    return [partial(_curve, outcome, *curve) for curve in curves]


def _event_curves(
    name: str, found: EventStatistics, unit: str
) -> list[tuple[str, FloatArray, FloatArray]]:
    repeats = np.any(found.count > 1.05 * found.fraction)
    curves = []
    if not (repeats and np.all(found.fraction == 1)):
        curves.append((label(f"fraction of paths\nwith {name}"), found.fraction, found.fraction_se))
    if repeats:
        curves.append((label(f"{name}\nrate", unit and f"1/{unit}"), found.rate, found.rate_se))
        curves.append((label(f"CV of {name}\nintervals"), found.cv, found.cv_se))
    whose = "\nif it fires" if np.any(found.silent) else ""
    curves.append((label(f"{name}\nlatency", unit) + whose, found.latency, found.latency_se))
    curves.append((label(f"{name}\njitter", unit) + whose, found.jitter, found.jitter_se))
    return [curve for curve in curves if np.isfinite(curve[1]).any()]


def _curve(outcome: Outcome, title: str, means: FloatArray, errors: FloatArray, axes: Axes) -> None:
    name, values = next(iter(outcome.protocol.over.items()))
    order = np.argsort(values)
    means, errors = (array.reshape(len(values), -1)[order].T for array in (means, errors))
    marker = "o" if len(values) <= _MOST_MARKERS else ""
    for mean, error, colour in zip(means, errors, series_colours(len(means)), strict=True):
        axes.errorbar(
            values[order], mean, error, color=colour, marker=marker, capsize=2, elinewidth=0.8
        )
    axes.set(xlabel=named(outcome, name), ylabel=title)
    if _is_geometric(values[order]):
        axes.set_xscale("log")


def _is_geometric(values: FloatArray) -> bool:
    if len(values) < 3 or values[0] <= 0 or values[-1] < 30 * values[0]:
        return False
    return bool(np.median(values) < (values[0] + values[-1]) / 5)
