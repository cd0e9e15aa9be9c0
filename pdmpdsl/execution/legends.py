"""What a generated module can tell about its model without a simulation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from pdmpdsl.loading.modules import public_parameters
from pdmpdsl.results.records import Legend


def recordable(module: ModuleType) -> list[str]:
    return [*module.VARIABLES, *module.COUNTS, *module.OBSERVABLES, *public_parameters(module)]


def legend(
    name: str, module: ModuleType, parameters: Mapping[str, float], record: Sequence[str]
) -> Legend:
    channels = [stage for stage in module.INITIAL if hasattr(stage, "states")]
    conducting = {} if module.MEAN_FIELD else {f"{c.name}.open": c.states for c in channels}
    by_events = _assigned_by_events(module, parameters)
    held = {*module.COUNTS, *module.VARIABLES} - {*module.FLOWS, *by_events}
    held |= {total for total, states in conducting.items() if held.issuperset(states)}
    return Legend(
        name=name,
        time_unit=module.TIME_UNIT,
        units=dict(module.UNITS),
        events=[event.name for event in module.EVENTS],
        transitions=[transition.name for transition in module.TRANSITIONS],
        counts=[name for name in record if name in module.COUNTS or name in conducting],
        held=[name for name in record if name in held],
    )


def first_pulse(module: ModuleType, parameters: Mapping[str, float], until: float) -> float:
    """When the first `pulse` that acts on the model starts, or 0 if none does in the run."""
    pulses = _pulses(module, parameters, [module.f, module.rate_functions])
    return max(0.0, min((start for start, *_ in pulses if start < until), default=0.0))


def odd_pulses(module: ModuleType, parameters: Mapping[str, float]) -> Iterator[str]:
    """A warning for each pulse that is unlikely to be what was meant."""
    conditions = (condition for e in module.EVENTS for condition in (e.when, e.rearm) if condition)
    functions = [module.f, module.rate_functions, module.observables, *conditions]
    for times in dict.fromkeys(_pulses(module, parameters, functions)):
        call = f"`pulse({', '.join(f'{time:g}' for time in times)})`"
        if times[1] < times[0]:
            yield f"{call} ends before it starts, so it is 0; its second time is not a duration"
        elif len(times) == 3 and times[2] <= 0:
            yield f"{call} has no meaning, as its period is not positive"


@np.errstate(all="ignore")
def _pulses(
    module: ModuleType, parameters: Mapping[str, float], functions: Sequence[Any]
) -> list[tuple[float, ...]]:
    """The times of each pulse in `functions`; NaN for one that depends on the state."""
    found = []

    def pulse(_time: float, *times: float) -> np.float64:
        found.append(tuple(map(float, times)))
        return np.float64(0)

    if hasattr(module, "_pulse"):
        namespace, state = {**vars(module), "_pulse": pulse}, _unknown_state(module, parameters)
        for function in functions:
            FunctionType(getattr(function, "__wrapped__", function).__code__, namespace)(*state)
    return found


@np.errstate(all="ignore")
def _assigned_by_events(module: ModuleType, parameters: Mapping[str, float]) -> set[str]:
    assigned: set[str] = set()
    for event in module.EVENTS:
        if event.body is not None:
            # A body's targets are its dictionary's keys, whatever its draws give.
            draws = {name: _unknown for name in vars(module) if name.startswith("_draw_")}
            code = getattr(event.body, "__wrapped__", event.body).__code__
            body = FunctionType(code, {**vars(module), **draws})
            assigned.update(body(*_unknown_state(module, parameters), np.zeros(event.draws)))
    return assigned


def _unknown(*_arguments: Any) -> np.float64:
    return np.float64(np.nan)


def _unknown_state(module: ModuleType, parameters: Mapping[str, float]) -> tuple[Any, ...]:
    return (
        _unknown(),
        np.full(len(module.VARIABLES), np.nan),
        np.full(len(module.COUNTS), np.nan),
        module.Parameters(*(np.float64(parameters[name]) for name in module.PARAMETERS)),
    )
