"""What the panels of a result's figure share: labels, colours and the key."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pdmpdsl.results.plots.style import COLOURS, label
from pdmpdsl.results.records import Outcome

Panel = Callable[[Axes], None]

_MOST_KEY_ENTRIES = 12


def named(outcome: Outcome, name: str) -> str:
    return label(name, outcome.legend.unit(name))


def remark(axes: Axes, text: str) -> None:
    axes.set_title(label(text), loc="right", fontsize=8, color="0.3", pad=3)


def whole_ticks(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def series_colours(count: int) -> list[Any]:
    if count == 1:
        return [COLOURS[0]]
    return list(mpl.colormaps["viridis"](np.linspace(0, 0.8, count)))


def series_names(outcome: Outcome, skip: int = 0) -> tuple[str, list[str]]:
    """Give a title, and a label to each combination of the swept parameters after `skip`."""
    protocol = outcome.protocol
    points = range(math.prod(protocol.shape[skip:]))
    rows = [tuple(protocol.swept(point).values())[skip:] for point in points]
    for digits in range(4, 18):
        labels = [", ".join(f"{x:.{digits}g}" for x in row).replace("-", "−") for row in rows]
        if len(set(labels)) == len(set(rows)):
            break
    return ",\n".join(named(outcome, name) for name in list(protocol.over)[skip:]), labels


def spread_out(count: int) -> range:
    """Choose as many of `count` entries as there is room to label."""
    return range(0, count, math.ceil(count / _MOST_KEY_ENTRIES))


def add_key(figure: Figure, outcome: Outcome, skip: int) -> None:
    title, labels = series_names(outcome, skip)
    keys = (axes.get_legend_handles_labels() for axes in figure.axes)
    handles, meanings = next((key for key in keys if key[0]), ([], []))
    if handles:
        figure.legend(handles, meanings, loc="outside upper center", ncols=len(handles))
    if not title:
        return
    colours = series_colours(len(labels))
    figure.set_figwidth(figure.get_figwidth() + 1)
    if len(labels) <= _MOST_KEY_ENTRIES:
        lines = [Line2D([], [], color=colour, linewidth=2) for colour in colours]
        figure.legend(lines, labels, title=title, loc="outside right center")
        return
    values, *others = list(outcome.protocol.over.values())[skip:]
    gaps = np.diff(values)
    even = not others and gaps[0] > 0 and np.allclose(gaps, gaps[0], atol=0)
    places = values if even else np.arange(len(labels))
    half = (places[1] - places[0]) / 2
    scale = ScalarMappable(Normalize(places[0] - half, places[-1] + half), ListedColormap(colours))
    bar = figure.colorbar(scale, ax=figure.axes, label=title, aspect=35)
    if not even:
        bar.set_ticks(spread_out(len(labels)), labels=[labels[i] for i in spread_out(len(labels))])
