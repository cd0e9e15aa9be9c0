"""Published rates that dip below zero over some range of voltage."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pdmpdsl.importers.formulas import ZERO, Formula, call

LOWEST, HIGHEST = -150, 100  # mV
_STEP = 0.25
_ZOOMS = 4
_MOST_PLACES = 20
_ROUNDING = 1e-12


def held_at_zero(rate: Formula, at: Callable[[Any], Any], what: str) -> tuple[Formula, str]:
    """Hold a rate at zero if it is ever negative, and return a sentence that says where.

    `at` computes the rate at an array of voltages in mV.
    """
    voltages, values = _scan(at)
    if not np.any(values < 0):
        return rate, ""
    held = call("max", ZERO, rate)
    below = values < -_ROUNDING * np.median(np.abs(values))
    if not below.any():
        return held, ""
    edges = np.flatnonzero(np.diff(np.concatenate(([False], below, [False]))))
    ranges = [_range(voltages[a], voltages[b - 1]) for a, b in edges.reshape(-1, 2)]
    where = " and ".join(ranges[:3]) + (" and elsewhere" if ranges[3:] else "")
    return held, f"{what} is negative {where}, and is held at zero there"


def _scan(at: Callable[[Any], Any]) -> tuple[Any, Any]:
    """Sample a rate, and more finely around its minima and zeros, where a narrow dip would be."""
    voltages = np.arange(LOWEST, HIGHEST + _STEP, _STEP) + 1e-3 / np.pi  # off any round 0/0
    for zoom in range(_ZOOMS + 1):
        values = np.broadcast_to(at(voltages), voltages.shape)
        voltages, values = voltages[np.isfinite(values)], values[np.isfinite(values)]
        if zoom == _ZOOMS:
            break
        before, here, after = values[:-2], values[1:-1], values[2:]
        lowest = ((here < before) & (here <= after)) | ((here <= before) & (here < after))
        places = np.flatnonzero(lowest | ((before < 0) != (after < 0)))
        places = places[np.argsort(here[places])][:_MOST_PLACES]
        finer = [np.linspace(voltages[i], voltages[i + 2], 30)[1:-1] for i in places]
        voltages = np.unique(np.concatenate([voltages, *finer]))
    return voltages, values


def _range(low: float, high: float) -> str:
    if low < LOWEST + _STEP:
        return "at every voltage" if high > HIGHEST - _STEP else f"below {high:.4g} mV"
    if high > HIGHEST - _STEP:
        return f"above {low:.4g} mV"
    digits = next((n for n in range(4, 9) if f"{low:.{n}g}" != f"{high:.{n}g}"), 9)
    return f"from {low:.{digits}g} to {high:.{digits}g} mV"
