"""The rates of single channels, where they are constant, kept for the exact dwell-time law."""

from __future__ import annotations

from typing import Any

import numpy as np

from pdmpdsl.execution.parameters import Parameters
from pdmpdsl.ir.model import TypedModel

_MOST_STATES = 100


def constant_schemes(model: TypedModel, parameters: Parameters) -> list[dict[str, Any]]:
    """Describe each single channel whose rates are the same at all times, in all paths and members.

    `counted` gives, for each name that can be recorded, the states in which it is not 0.
    """
    found, reads = [], model.graph.reads
    for channel in () if model.is_mean_field else model.channels:
        nodes = [channel.size, *(model.rate_functions[x.function] for x in channel.arrows)]
        if len(channel.states) > _MOST_STATES or any(reads[node] for node in nodes):
            continue
        size, *rates = values = parameters.evaluate(model, nodes)
        if not all(x.size and np.ptp(x) == 0 for x in values) or size.flat[0] != 1:
            continue
        counted = {model.state[slot].name: [at] for at, slot in enumerate(channel.states)}
        if total := model.quantities.get(f"{channel.name}.open"):
            is_read = [reads[total.node] >> slot & 1 for slot in channel.states]
            counted[total.name] = np.flatnonzero(is_read).tolist()
        arrows = [
            [arrow.source, arrow.target, float(arrow.scale * rate.flat[0])]
            for arrow, rate in zip(channel.arrows, rates, strict=True)
        ]
        found.append({"size": len(channel.states), "arrows": arrows, "counted": counted})
    return found
