"""Panels of noise: a power spectrum, and variance against mean."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from pdmpdsl.display import estimate
from pdmpdsl.errors import Error
from pdmpdsl.results import noise
from pdmpdsl.results.plots.panels import named, remark, series_colours
from pdmpdsl.results.plots.style import label, typeset
from pdmpdsl.results.records import Outcome

_ALIASED = 0.05  # of its peak; a spectrum that ends above this goes on past the last frequency


def spectrum(outcome: Outcome, name: str, start: float, axes: Axes) -> None:
    unit, time = outcome.legend.unit(name), outcome.legend.time_unit
    for point, colour in enumerate(series_colours(outcome.protocol.points)):
        found = noise.spectrum(outcome, name, start, None, point)
        frequency, density, error = found.frequency, found.density, found.density_se
        axes.plot(frequency, density, color=colour, linewidth=0.8)
        if np.median(density[len(density) // 2 :]) > _ALIASED * density.max():
            remark(axes, "may be aliased: use closer output times")
        meaning = None if point else "± 1 standard error"
        low = np.maximum(density - error, density / 10)
        axes.fill_between(
            frequency, low, density + error, color=colour, alpha=0.25, lw=0, label=meaning
        )
    if not any(np.any(np.asarray(line.get_ydata()) > 0) for line in axes.lines):
        raise Error(f"`{name}` is constant, so it has no spectrum to draw")
    axes.set(xscale="log", yscale="log", xlabel=label("frequency", time and f"1/{time}"))
    power = "*".join(filter(None, [_squared(unit), time]))
    axes.set_ylabel(label(f"power density\nof {name}", power))


def fluctuations(outcome: Outcome, name: str, start: float, axes: Axes) -> None:
    unit = outcome.legend.unit(name)
    for point, colour in enumerate(series_colours(outcome.protocol.points)):
        found = noise.fluctuations(outcome, name, start, point)
        axes.plot(found.mean, found.variance, ".", color=colour, alpha=0.5, markersize=3)
        means = np.linspace(min(0, found.mean.min()), max(0, found.mean.max()), 100)
        fitted = found.unitary * means - means**2 / found.channels
        colour = colour if outcome.protocol.over else "black"
        if np.isfinite(found.channels):
            axes.plot(means, fitted, color=colour, label=None if point else "fitted parabola")
    if not outcome.protocol.over:
        unitary = f"unitary {estimate(found.unitary, found.unitary_se)} {typeset(unit)}".strip()
        channels = f"{estimate(found.channels, found.channels_se)} channels"
        channels = (
            channels if np.isfinite(found.channels_se) else "too little bend to count channels"
        )
        remark(axes, f"{unitary}\n{channels}")
    axes.set(xlabel=f"mean of {named(outcome, name)}", ylabel=label("variance", _squared(unit)))


def _squared(unit: str) -> str:
    return unit and (f"{unit}^2" if unit.isalpha() else f"({unit})^2")
