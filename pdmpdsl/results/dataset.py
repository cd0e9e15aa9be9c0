"""A result as an xarray Dataset, and back. This layout is the stored format.

Later releases must read every earlier format, so a change here needs a new `FORMAT_VERSION`.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from pdmpdsl._version import __version__
from pdmpdsl.engine.records import Settings
from pdmpdsl.results import dataset_states as states
from pdmpdsl.results.columns import Columns
from pdmpdsl.results.dataset_states import Namer, flat, log_of
from pdmpdsl.results.legend import Legend
from pdmpdsl.results.paths import Paths, owners
from pdmpdsl.results.records import Outcome, Protocol, free_names
from pdmpdsl.results.tally import TRAIN_SUMS, Tally

FORMAT_VERSION = 2
VERSION_ATTRIBUTE = "pdmpdsl_format_version"

_ENGINE_SCALARS = ("until", "seed", "method", "step", "rtol", "atol", "keep_jumps", "max_jumps")
_ADDED_FLAGS = ("event_values", "extremes")  # by format 2
_SIDES = ("least_value", "greatest_value")
_TALLY_AXES = {
    "traces": ("tally_moment", "tally_column", "t"),
    "extremes": ("tally_extreme", "recorded"),
    "endings": ("tally_sum", "tally_ending"),
    "firings": ("tally_sum", "event_name", "tally_quantity"),
    "clusters": ("tally_cluster", "event_name"),
    "trains": ("tally_train_row", "tally_train_column", "event_name"),
}
# A model's own name that is one of these gains an underscore.
_RESERVED = (
    *("path", "t", "recorded", "stop_time", "uniforms", "uniform_row"),
    *("event_name", "event_count", "event_row", "event_time", "event_index", "event_path"),
    *("transition_name", "jump_count", "jump_row", "jump_time", "jump_transition", "jump_value"),
    *("event_point", "waveform_row", "waveform_time", "waveform_value"),
    *("event_member", "jump_member", "event_value", *_SIDES, *states.RESERVED),
    *(f"tally_{field}" for field in _TALLY_AXES),
    *(axis for axes in _TALLY_AXES.values() for axis in axes),
)


def to_dataset(outcome: Outcome) -> xr.Dataset:
    protocol, legend = outcome.protocol, outcome.legend
    settings = protocol.settings
    wanted = settings.record
    if outcome.paths is None:
        wanted = tuple(f"{name}_{moment}" for name in wanted for moment in ("mean", "sd"))
    stored = free_names([*protocol.over, *wanted], _RESERVED)
    axes, names = stored[: len(protocol.over)], stored[len(protocol.over) :]
    namer = Namer([*stored, *_RESERVED])
    coordinates = {
        **{
            axis: (axis, values, _about(legend, name))
            for axis, (name, values) in zip(axes, protocol.over.items(), strict=True)
        },
        "t": ("t", settings.times, _about(legend, "t")),
        "recorded": _labels(outcome.recorded.labels()),
        "event_name": _labels(legend.events),
    }
    if outcome.paths is None:
        variables = _tally_variables(outcome, axes, names, namer)
    else:
        coordinates["path"] = np.arange(protocol.paths)
        variables = _path_variables(outcome, axes, names, namer)
        if outcome.paths.jumps is not None:
            coordinates["transition_name"] = _labels(legend.transitions)
    for name in outcome.recorded.groups:
        coordinates[namer.member_axis(name)] = np.arange(legend.members[name])
    arrays, places = states.parameter_variables(outcome, axes, namer)
    initial, about = states.initial_parts(protocol.initial)
    layout = {"axes": axes, "names": names, "parameters": places, "initial": about}
    variables |= _input_variables(settings) | arrays | initial
    return xr.Dataset(variables, coordinates, _attributes(outcome, layout))


def from_dataset(dataset: xr.Dataset) -> Outcome:
    """Rebuild an outcome. Raise KeyError or ValueError if the parts do not fit together."""
    layout = json.loads(dataset.attrs["layout"])
    protocol = _protocol(dataset, layout)
    if any(dataset.sizes[axis] != size for axis, size in layout["sizes"].items()):
        raise ValueError("it has been cut since it was saved")
    points = states.read_points(dataset, layout, json.loads(dataset.attrs["parameters"]), protocol)
    legend = Legend(**layout["legend"])
    if not protocol.moments_only:
        return Outcome(protocol, legend, points, _paths(dataset, protocol, legend, layout))
    if "tally_column" not in dataset.dims:  # format 1
        traces = dataset.variables["tally_traces"]
        traces.dims = tuple("tally_column" if dim == "recorded" else dim for dim in traces.dims)
    if "tally_trains" not in dataset:  # format 1
        dims = (*layout["axes"], *_TALLY_AXES["trains"])
        shape = (*protocol.shape, 1 + TRAIN_SUMS, TRAIN_SUMS, len(legend.events))
        dataset = dataset.assign(tally_trains=(dims, np.full(shape, np.nan)))
    fields = [
        flat(dataset, f"tally_{field}", layout["axes"], own) for field, own in _TALLY_AXES.items()
    ]
    return Outcome(
        protocol, legend, points, None, [Tally(*row) for row in zip(*fields, strict=True)]
    )


def _attributes(outcome: Outcome, layout: dict[str, Any]) -> dict[str, Any]:
    protocol, settings = outcome.protocol, outcome.protocol.settings
    asked = {
        **{name: getattr(settings, name) for name in (*_ENGINE_SCALARS, *_ADDED_FLAGS)},
        **{name: getattr(protocol, name) for name in ("paths", "moments_only", "onset")},
        "record": settings.record,
        "params": {name: np.asarray(x).tolist() for name, x in protocol.params.items()},
        "per_path": {name: values.ndim for name, values in protocol.per_path.items()},
        "clamp": protocol.clamps,
        "mean": protocol.mean,
        "over": list(protocol.over),
    }
    sizes = dict(zip([*layout["axes"], "t"], [*protocol.shape, len(settings.times)], strict=True))
    layout |= {
        "sizes": sizes if protocol.moments_only else {**sizes, "path": protocol.paths},
        "waveforms": {name: len(times) for name, (times, _) in settings.waveforms.items()},
        "legend": asdict(outcome.legend),
        "schemes": [point.schemes for point in outcome.points] * settings.keep_jumps,
        "points": [
            (None if np.ndim(x.onset) else x.onset, x.method, x.reason) for x in outcome.points
        ],
    }
    parameters = {
        name: None
        if name in layout["parameters"]
        else np.ravel(value).tolist()
        if np.ndim(value)
        else value
        for name, value in outcome.parameters().items()
    }
    return {
        VERSION_ATTRIBUTE: FORMAT_VERSION,
        "pdmpdsl_version": __version__,
        "model": protocol.source,
        "seed": np.uint64(settings.seed),
        "method": outcome.method,
        "parameters": json.dumps(parameters),
        "settings": json.dumps(asked),
        "layout": json.dumps(layout),
    }


def _path_variables(
    outcome: Outcome, axes: list[str], names: list[str], namer: Namer
) -> dict[str, Any]:
    protocol, legend, paths = outcome.protocol, outcome.legend, outcome.kept_paths()
    each_path, shape = (*axes, "path"), (*protocol.shape, protocol.paths)
    time_unit = _units(legend.time_unit)
    events, jumps = paths.events, paths.jumps
    point, path = np.divmod(owners(events.offsets), protocol.paths)
    recorded = zip(names, protocol.settings.record, strict=True)
    variables = {
        **{
            stored: (
                (*each_path, *_own_axes(legend, name, namer)),
                outcome.recorded.pick(paths.values, name, shape),
                _about(legend, name),
            )
            for stored, name in recorded
        },
        "jump_count": (each_path, paths.jump_counts.reshape(shape)),
        "stop_time": (each_path, paths.stop_times.reshape(shape), time_unit),
        "event_count": (each_path, np.diff(events.offsets).reshape(shape)),
        "event_time": ("event_row", events.times, time_unit),
        **_numbered("event", "index", legend.event_columns, events.indices),
        "event_path": ("event_row", path),
    }
    if axes:
        variables["event_point"] = ("event_row", point)
    if protocol.settings.event_values:
        variables["event_value"] = (("event_row", "recorded"), events.values)
    for side, extreme in zip(
        _SIDES, () if paths.extremes is None else paths.extremes, strict=False
    ):
        stacked = extreme.reshape(len(extreme), *shape, extreme.shape[-1])
        variables[side] = (("recorded", *each_path, "t"), stacked)
    if jumps is not None:
        variables["jump_time"] = ("jump_row", jumps.times, time_unit)
        variables |= _numbered("jump", "transition", legend.transition_columns, jumps.indices)
        variables["jump_value"] = (("jump_row", "recorded"), jumps.values)
    if paths.finals:
        sizes = dict(zip(each_path, shape, strict=True))
        variables |= states.state_variables("final", outcome.final(), sizes)
    return variables


def _own_axes(legend: Legend, name: str, namer: Namer) -> tuple[str, ...]:
    return (namer.member_axis(name), "t") if name in legend.members else ("t",)


def _numbered(kind: str, part: str, columns: Columns, indices: np.ndarray) -> dict[str, Any]:
    """Store which event or transition each row has, and in a model with groups which member."""
    items, members = columns.find(indices)
    variables = {f"{kind}_{part}": (f"{kind}_row", items)}
    return variables | ({f"{kind}_member": (f"{kind}_row", members)} if columns.groups else {})


def _indices(dataset: xr.Dataset, kind: str, part: str, columns: Columns) -> np.ndarray:
    items = dataset[f"{kind}_{part}"].values
    return columns.columns(items, dataset[f"{kind}_member"].values) if columns.groups else items


def _tally_variables(
    outcome: Outcome, axes: list[str], names: list[str], namer: Namer
) -> dict[str, Any]:
    settings, shape = outcome.protocol.settings, outcome.protocol.shape
    moments = [
        (
            (*axes, *_own_axes(outcome.legend, name, namer)),
            values.reshape(*shape, *values.shape[1:]),
            _about(outcome.legend, name, kind),
        )
        for name in settings.record
        for kind, values in zip(("mean of ", "sd of "), outcome.moments(name), strict=True)
    ]
    variables: dict[str, Any] = dict(zip(names, moments, strict=True))
    for field, own in _TALLY_AXES.items():
        stack = np.stack([getattr(tally, field) for tally in outcome.tallies])
        variables[f"tally_{field}"] = ((*axes, *own), stack.reshape(shape + stack.shape[1:]))
    return variables


def _input_variables(settings: Settings) -> dict[str, Any]:
    variables: dict[str, Any] = {}
    if settings.uniforms is not None:
        variables["uniforms"] = ("uniform_row", settings.uniforms)
    if settings.waveforms:
        times, values = np.concatenate(list(settings.waveforms.values()), axis=1)
        variables["waveform_time"] = ("waveform_row", times)
        variables["waveform_value"] = ("waveform_row", values)
    return variables


def _protocol(dataset: xr.Dataset, layout: dict[str, Any]) -> Protocol:
    asked = json.loads(dataset.attrs["settings"])
    waveforms, start = {}, 0
    for name, length in layout["waveforms"].items():
        times, values = (dataset[f"waveform_{part}"].values for part in ("time", "value"))
        waveforms[name] = times[start : start + length], values[start : start + length]
        start += length
    settings = Settings(
        times=np.array(dataset["t"]),
        record=tuple(asked["record"]),
        uniforms=dataset["uniforms"].values if "uniforms" in dataset else None,
        waveforms=waveforms,
        **{name: asked[name] for name in _ENGINE_SCALARS},
        **{name: asked.get(name, False) for name in _ADDED_FLAGS},
    )
    axes = zip(asked["over"], layout["axes"], strict=True)
    over = {name: np.array(dataset[axis]) for name, axis in axes}
    per_path = {}
    for name, rank in asked.get("per_path", {}).items():
        values = dataset[layout["parameters"][name]].transpose("path", ...).values
        per_path[name] = values if values.ndim == rank else values[:, 0]  # alike in all members
    return Protocol(
        source=str(dataset.attrs["model"]),
        settings=settings,
        over=over,
        params={
            name: np.array(x) if isinstance(x, list) else x for name, x in asked["params"].items()
        },
        per_path=per_path,
        initial=states.read_initial(dataset, layout.get("initial"), over),
        clamps=asked["clamp"],
        mean=tuple(asked.get("mean", ())),  # not in format 1
        **{name: asked[name] for name in ("paths", "moments_only", "onset")},
    )


def _paths(
    dataset: xr.Dataset, protocol: Protocol, legend: Legend, layout: dict[str, Any]
) -> Paths:
    each_path = (*layout["axes"], "path")
    rows, times = protocol.points * protocol.paths, len(protocol.settings.times)
    recorded = legend.recorded(protocol.settings.record)
    values = np.empty((recorded.width, rows, times))
    for name, stored in zip(recorded.names, layout["names"], strict=True):
        place = recorded.pick(values, name, (rows,))
        place[...] = flat(dataset, stored, each_path, (..., "t")).reshape(place.shape)
    jump_counts, stop_times, event_counts = (
        flat(dataset, name, each_path) for name in ("jump_count", "stop_time", "event_count")
    )
    event_times = dataset["event_time"].values
    at_events = np.empty((len(event_times), 0))
    if protocol.settings.event_values:
        at_events = dataset["event_value"].values.reshape(len(event_times), recorded.width)
    indices = _indices(dataset, "event", "index", legend.event_columns)
    events = log_of(event_counts, event_times, indices, at_events)
    jumps = None
    if protocol.settings.keep_jumps:
        indices = _indices(dataset, "jump", "transition", legend.transition_columns)
        jumps = log_of(
            jump_counts, dataset["jump_time"].values, indices, dataset["jump_value"].values
        )
    has_finals = "final_mark" in dataset and "state" in layout["legend"]  # not in format 1
    finals = states.read_finals(dataset, "final", each_path, legend) if has_finals else None
    extremes = None
    if protocol.settings.extremes:
        sides = [dataset[side].transpose("recorded", *each_path, "t").values for side in _SIDES]
        extremes = np.reshape(sides, (2, *values.shape))
    return Paths(values, jump_counts, stop_times, events, jumps, finals, extremes)


def _about(legend: Legend, name: str, prefix: str = "") -> dict[str, str]:
    return {"long_name": prefix + name, **_units(legend.unit(name))}


def _units(unit: str) -> dict[str, str]:
    """Give the attribute, in the singular where xarray would turn the numbers into timedeltas."""
    is_plural = re.fullmatch(r"(day|hour|minute|(milli|micro|nano)?second)s", unit)
    return {"units": unit[:-1] if is_plural else unit} if unit else {}


def _labels(names: Iterable[str]) -> np.ndarray:
    return np.array(list(names), dtype=str)
