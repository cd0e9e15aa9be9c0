"""The parts of a stored result that format 2 added: states, and parameters that are arrays."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from pdmpdsl.engine.records import Finals, Log
from pdmpdsl.results.columns import group_of
from pdmpdsl.results.legend import Legend
from pdmpdsl.results.paths import offsets_of
from pdmpdsl.results.records import Outcome, Point, Protocol, free_names
from pdmpdsl.results.states import States

_PARTS = ("value", "name", "mark", "column", "pending_count")
_PENDING = ("row", "time", "body", "value", "column")
RESERVED = (
    *(f"{kind}_{part}" for kind in ("final", "initial") for part in _PARTS),
    *(f"{kind}_pending_{part}" for kind in ("final", "initial") for part in _PENDING),
    *("initial_row", "path_onset"),
)


class Namer:
    """This names dimensions and variables after the model's names, and never twice alike."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken, self._given = set(taken), dict[str, str]()

    def __call__(self, wanted: str) -> str:
        if wanted not in self._given:
            (self._given[wanted],) = free_names([wanted], self._taken)
            self._taken.add(self._given[wanted])
        return self._given[wanted]

    def member_axis(self, name: str) -> str:
        return self(f"{group_of(name)}_member")


def flat(
    dataset: xr.Dataset, name: str, merged: Iterable[str], kept: tuple[Any, ...] = ()
) -> np.ndarray:
    """Return a variable with the `merged` axes made into one."""
    merged = tuple(merged)
    values = dataset.variables[name].transpose(*merged, *kept).values
    return values.reshape(int(np.prod(values.shape[: len(merged)])), *values.shape[len(merged) :])


def log_of(counts: np.ndarray, *columns: np.ndarray) -> Log:
    if any(len(column) != counts.sum() for column in columns):
        raise ValueError("its events, jumps or pending bodies do not match their counts")
    return Log(offsets_of(counts), *columns)


def state_variables(kind: str, states: States, axes: Mapping[str, int]) -> dict[str, Any]:
    """Lay out the `final` or the `initial` states, whose rows run over `axes`."""
    columns, pending, shape = states.legend.state_columns, states.finals.pending, [*axes.values()]
    values, marks = np.split(states.finals.values, [columns.width], axis=1)
    row = f"{kind}_pending_row"
    variables = {
        "name": (f"{kind}_name", np.array(columns.labels(), dtype=str)),
        "value": ((*axes, f"{kind}_name"), values.reshape(*shape, columns.width)),
        "mark": ((*axes, f"{kind}_column"), marks.reshape(*shape, -1)),
    }
    if len(pending.times):
        variables |= {
            "pending_count": (tuple(axes), np.diff(pending.offsets).reshape(shape)),
            "pending_time": (row, pending.times),
            "pending_body": (row, pending.indices),
            "pending_value": ((row, f"{kind}_pending_column"), pending.values),
        }
    return {f"{kind}_{part}": variable for part, variable in variables.items()}


def read_finals(dataset: xr.Dataset, kind: str, axes: Iterable[str], legend: Legend) -> Finals:
    values = np.hstack([flat(dataset, f"{kind}_{x}", axes, (...,)) for x in ("value", "mark")])
    state = legend.state_columns
    width = state.width + state.starts[legend.variables] + legend.event_columns.width + 1
    if values.shape[1] != width:
        raise ValueError(f"its {kind} states have been cut")
    if f"{kind}_pending_count" not in dataset:
        none = np.zeros(len(values), dtype=np.int64)
        return Finals(values, log_of(none, np.zeros(0), none[:0], np.zeros((0, 2))))
    columns = (dataset[f"{kind}_pending_{part}"].values for part in ("time", "body", "value"))
    return Finals(values, log_of(flat(dataset, f"{kind}_pending_count", axes), *columns))


def initial_parts(initial: States | None) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """Give the variables of the initial states, and what the layout says of them."""
    if initial is None:
        return {}, None
    legend = replace(initial.legend, transitions=(), transition_sizes=())
    about = {
        "legend": asdict(legend),
        "paths": initial.paths,
        "legs": initial.legs,
        "is_swept": bool(initial.over),
    }
    return state_variables("initial", initial, {"initial_row": len(initial.finals.values)}), about


def read_initial(
    dataset: xr.Dataset, about: dict[str, Any] | None, over: Mapping[str, np.ndarray]
) -> States | None:
    if about is None:
        return None
    legend = Legend(**about["legend"])
    finals = read_finals(dataset, "initial", ["initial_row"], legend)
    states = States(
        legend, finals, about["paths"], over if about["is_swept"] else {}, about["legs"]
    )
    if len(finals.values) != np.prod(states.shape):
        raise ValueError("its initial states have been cut")
    return states


def parameter_variables(
    outcome: Outcome, axes: list[str], namer: Namer
) -> tuple[dict[str, Any], dict[str, str]]:
    """Lay out the parameters that differ by path or by member, and say where each is."""
    variables, places, first = {}, {}, outcome.points[0]
    for name, values in outcome.parameters().items():
        own = ["path"] * any(name in point.by_path for point in outcome.points)
        own += [namer.member_axis(name)] if np.ndim(first.parameters[name]) else []
        if own:
            places[name] = namer(f"param_{name}")
            variables[places[name]] = ((*axes * (np.ndim(values) > len(own)), *own), values)
    if any(np.ndim(point.onset) for point in outcome.points):
        protocol = outcome.protocol
        onsets = [np.broadcast_to(point.onset, protocol.paths) for point in outcome.points]
        variables["path_onset"] = ((*axes, "path"), np.reshape(onsets, (*protocol.shape, -1)))
    return variables, places


def read_points(
    dataset: xr.Dataset, layout: dict[str, Any], plain: dict[str, Any], protocol: Protocol
) -> list[Point]:
    """Rebuild the points from the `plain` parameters of the attribute, and those that are
    arrays."""
    axes, places = layout["axes"], layout.get("parameters", {})

    def by_point(stored: str) -> np.ndarray:
        is_swept = any(axis in dataset[stored].dims for axis in axes)
        order = ("path", ...) if "path" in dataset[stored].dims else (...,)
        values = flat(dataset, stored, axes if is_swept else (), order)
        return np.broadcast_to(values, (protocol.points, *values.shape[1:]))

    arrays = {name: by_point(stored) for name, stored in places.items()}
    varied = [name for name, stored in places.items() if "path" in dataset[stored].dims]
    onsets = by_point("path_onset") if "path_onset" in dataset else None
    points = []
    for at, (onset, method, reason) in enumerate(layout["points"]):
        values = {name: x[at] if isinstance(x, list) else x for name, x in plain.items()}
        values |= {name: x[at][0] if name in varied else x[at] for name, x in arrays.items()}
        onset = onsets[at] if onset is None and onsets is not None else onset
        by_path = {name: arrays[name][at] for name in varied}
        schemes = layout["schemes"][at] if layout.get("schemes") else ()
        points.append(Point(values, onset, method, reason, by_path, schemes))
    return points
