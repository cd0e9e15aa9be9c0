"""A result as an xarray Dataset, and back. This layout is the stored format.

Later releases must read every earlier format, so a change here needs a new `FORMAT_VERSION`.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from pdmpdsl._version import __version__
from pdmpdsl.engine.records import Log, Settings
from pdmpdsl.results.paths import Paths, offsets_of, owners
from pdmpdsl.results.records import Legend, Outcome, Point, Protocol, free_names
from pdmpdsl.results.tally import Tally

FORMAT_VERSION = 2
VERSION_ATTRIBUTE = "pdmpdsl_format_version"

_ENGINE_SCALARS = ("until", "seed", "method", "step", "rtol", "atol", "keep_jumps", "max_jumps")
_TALLY_AXES = {
    "traces": ("tally_moment", "recorded", "t"),
    "extremes": ("tally_extreme", "recorded"),
    "endings": ("tally_sum", "tally_ending"),
    "firings": ("tally_sum", "event_name", "tally_quantity"),
    "clusters": ("tally_cluster", "event_name"),
}
# A model's own name that is one of these gains an underscore.
_RESERVED = (
    *("path", "t", "recorded", "stop_time", "uniforms", "uniform_row"),
    *("event_name", "event_count", "event_row", "event_time", "event_index", "event_path"),
    *("transition_name", "jump_count", "jump_row", "jump_time", "jump_transition", "jump_value"),
    *("event_point", "waveform_row", "waveform_time", "waveform_value"),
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
    coordinates = {
        **{
            axis: (axis, values, _about(legend, name))
            for axis, (name, values) in zip(axes, protocol.over.items(), strict=True)
        },
        "t": ("t", settings.times, _about(legend, "t")),
        "recorded": _labels(settings.record),
        "event_name": _labels(legend.events),
    }
    if outcome.paths is None:
        variables = _tally_variables(outcome, axes, names)
    else:
        coordinates["path"] = np.arange(protocol.paths)
        variables = _path_variables(outcome, axes, names)
        if outcome.paths.jumps is not None:
            coordinates["transition_name"] = _labels(legend.transitions)
    variables |= _input_variables(settings)
    return xr.Dataset(variables, coordinates, _attributes(outcome, axes, names))


def from_dataset(dataset: xr.Dataset) -> Outcome:
    """Rebuild an outcome. Raise KeyError or ValueError if the parts do not fit together."""
    layout = json.loads(dataset.attrs["layout"])
    protocol = _protocol(dataset, layout)
    parameters = json.loads(dataset.attrs["parameters"])
    points = [
        Point({name: _at(values, point) for name, values in parameters.items()}, *how)
        for point, how in enumerate(layout["points"])
    ]
    if any(dataset.sizes[axis] != size for axis, size in layout["sizes"].items()):
        raise ValueError("it has been cut since it was saved")
    legend = Legend(**layout["legend"])
    if not protocol.moments_only:
        return Outcome(protocol, legend, points, _paths(dataset, protocol, layout))
    fields = [
        _flat(dataset, f"tally_{field}", layout["axes"], own) for field, own in _TALLY_AXES.items()
    ]
    return Outcome(
        protocol, legend, points, None, [Tally(*row) for row in zip(*fields, strict=True)]
    )


def _attributes(outcome: Outcome, axes: list[str], names: list[str]) -> dict[str, Any]:
    protocol, settings = outcome.protocol, outcome.protocol.settings
    asked = {
        **{name: getattr(settings, name) for name in _ENGINE_SCALARS},
        **{name: getattr(protocol, name) for name in ("paths", "moments_only", "onset")},
        "record": settings.record,
        "params": protocol.params,
        "clamp": protocol.clamps,
        "mean": protocol.mean,
        "over": list(protocol.over),
    }
    sizes = dict(zip([*axes, "t"], [*protocol.shape, len(settings.times)], strict=True))
    layout = {
        "axes": axes,
        "names": names,
        "sizes": sizes if protocol.moments_only else {**sizes, "path": protocol.paths},
        "waveforms": {name: len(times) for name, (times, _) in settings.waveforms.items()},
        "legend": asdict(outcome.legend),
        "points": [(point.onset, point.method, point.reason) for point in outcome.points],
    }
    parameters = {
        name: np.ravel(value).tolist() if np.ndim(value) else value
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


def _path_variables(outcome: Outcome, axes: list[str], names: list[str]) -> dict[str, Any]:
    protocol, legend, paths = outcome.protocol, outcome.legend, outcome.kept_paths()
    each_path, shape = (*axes, "path"), (*protocol.shape, protocol.paths)
    times = len(protocol.settings.times)
    time_unit = {"units": legend.time_unit} if legend.time_unit else {}
    events, jumps = paths.events, paths.jumps
    point, path = np.divmod(owners(events.offsets), protocol.paths)
    recorded = zip(names, protocol.settings.record, paths.values, strict=True)
    variables = {
        **{
            stored: ((*each_path, "t"), values.reshape(*shape, times), _about(legend, name))
            for stored, name, values in recorded
        },
        "jump_count": (each_path, paths.jump_counts.reshape(shape)),
        "stop_time": (each_path, paths.stop_times.reshape(shape), time_unit),
        "event_count": (each_path, np.diff(events.offsets).reshape(shape)),
        "event_time": ("event_row", events.times, time_unit),
        "event_index": ("event_row", events.indices),
        "event_path": ("event_row", path),
    }
    if axes:
        variables["event_point"] = ("event_row", point)
    if jumps is not None:
        variables["jump_time"] = ("jump_row", jumps.times, time_unit)
        variables["jump_transition"] = ("jump_row", jumps.indices)
        variables["jump_value"] = (("jump_row", "recorded"), jumps.values)
    return variables


def _tally_variables(outcome: Outcome, axes: list[str], names: list[str]) -> dict[str, Any]:
    settings, shape = outcome.protocol.settings, outcome.protocol.shape
    moments = [
        (
            (*axes, "t"),
            values.reshape(*shape, len(settings.times)),
            _about(outcome.legend, name, kind),
        )
        for column, name in enumerate(settings.record)
        for kind, values in zip(("mean of ", "sd of "), outcome.moments(column), strict=True)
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
    )
    axes = zip(asked["over"], layout["axes"], strict=True)
    return Protocol(
        source=str(dataset.attrs["model"]),
        settings=settings,
        over={name: np.array(dataset[axis]) for name, axis in axes},
        clamps=asked["clamp"],
        mean=tuple(asked.get("mean", ())),  # not in format 1
        **{name: asked[name] for name in ("paths", "params", "moments_only", "onset")},
    )


def _paths(dataset: xr.Dataset, protocol: Protocol, layout: dict[str, Any]) -> Paths:
    each_path = (*layout["axes"], "path")
    rows, times = protocol.points * protocol.paths, len(protocol.settings.times)
    values = np.empty((len(layout["names"]), rows, times))
    for column, name in enumerate(layout["names"]):
        values[column] = _flat(dataset, name, each_path, ("t",))
    jump_counts, stop_times, event_counts = (
        _flat(dataset, name, each_path) for name in ("jump_count", "stop_time", "event_count")
    )
    event_times = dataset["event_time"].values
    no_values = np.empty((len(event_times), 0))
    events = _log(event_counts, event_times, dataset["event_index"].values, no_values)
    jumps = None
    if protocol.settings.keep_jumps:
        columns = (dataset[f"jump_{part}"].values for part in ("time", "transition", "value"))
        jumps = _log(jump_counts, *columns)
    return Paths(values, jump_counts, stop_times, events, jumps)


def _log(counts: np.ndarray, *columns: np.ndarray) -> Log:
    if any(len(column) != counts.sum() for column in columns):
        raise ValueError("its events or jumps do not match their counts")
    return Log(offsets_of(counts), *columns)


def _flat(
    dataset: xr.Dataset, name: str, merged: Iterable[str], kept: tuple[str, ...] = ()
) -> np.ndarray:
    """Return a variable with the `merged` axes made into one."""
    values = dataset.variables[name].transpose(*merged, *kept).values
    split = values.ndim - len(kept)
    return values.reshape(int(np.prod(values.shape[:split])), *values.shape[split:])


def _at(values: float | list[float], point: int) -> float:
    return values[point] if isinstance(values, list) else values


def _about(legend: Legend, name: str, prefix: str = "") -> dict[str, str]:
    unit = legend.unit(name)
    return {"long_name": prefix + name, **({"units": unit} if unit else {})}


def _labels(names: Iterable[str]) -> np.ndarray:
    return np.array(list(names), dtype=str)
