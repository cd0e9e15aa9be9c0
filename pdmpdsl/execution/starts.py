"""Fitting given states to a model: checking them, and laying them out for the engine."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.engine.records import Finals, Log
from pdmpdsl.errors import Error
from pdmpdsl.execution.parameters import Parameters
from pdmpdsl.ir.model import TypedModel
from pdmpdsl.results.columns import Columns, of_member
from pdmpdsl.results.legend import Legend
from pdmpdsl.results.states import States
from pdmpdsl.wording import listed, suggestion

_DRIFT = 1e-4  # of a channel's total, which the rate equations keep but for their error


def check_names(states: States, legend: Legend, model: TypedModel, plain: TypedModel) -> None:
    """Refuse names that are not of the state. What a result has for a clamped name is left out."""
    old, known = states.legend, set(legend.state)
    clamped = {each.name for each in plain.state.values()} - known
    for name in states:
        if name in clamped and states.legs:
            continue
        if name in clamped:
            raise Error(f"`{name}` is clamped, so `initial` cannot also give it")
        if name not in known:
            hint = suggestion(name, legend.state)
            if name in model.settable:
                hint = "set a parameter with `params` or `per_path`"
            elif states.legs:
                hint = "to start from a part of a result, give a dictionary of its `final` values"
            raise Error(
                f"`initial` has `{name}`, which is no variable, count or channel state; {hint}"
            )
        size, wanted = old.members.get(name), legend.members.get(name)
        if size != wanted and (states.legs or size not in (None, 1)):
            raise Error(f"`initial` has {size or 'no'} members of `{name}`, not {wanted or 'one'}")
        if states.legs and old.unit(name) != legend.unit(name):
            units = f"[{old.unit(name)}], but this model has it in [{legend.unit(name)}]"
            raise Error(f"`initial` has `{name}` in {units}")


def missing_names(states: States, legend: Legend) -> list[str]:
    """Warn of what an earlier run has no value for, as when it clamped a variable."""
    given = set(states)
    missing = [f"`{name}`" for name in legend.state if name not in given]
    if not (states.legs and missing):
        return []
    return [f"the earlier run has no final {listed(missing, 6)}, so the model's own start is used"]


def start_of(
    states: States,
    point: int,
    legend: Legend,
    models: tuple[TypedModel, TypedModel],
    parameters: Parameters,
) -> Finals:
    """Lay out and check one point's start. The second model has the sizes of the channels."""
    old, given = states.legend, states.at(point)
    parts = []
    for source, target, values in zip(_parts(old), _parts(legend), _cut(old, given), strict=False):
        parts.append(part := np.full((len(values), target.width), np.nan))
        for name in filter(set(source.names).__contains__, target.names):
            if not states.legs or source.size(name) == target.size(name):
                part[:, target.span(name)] = values[:, source.span(name)]
    checks = _Checks(parts[0], legend.state_columns, parameters)
    checks.values(models[0], trusts_flow=states.legs > 0)
    checks.channels(models[1])
    return Finals(np.hstack([*parts, given.values[:, -1:]]), _pending(given.pending, old, legend))


def _parts(legend: Legend) -> list[Columns]:
    """Give the columns of the state, of the variables' roundings, and of the events."""
    rounded = legend.columns(legend.state[: legend.variables], "variable")
    return [legend.state_columns, rounded, legend.event_columns]


def _cut(legend: Legend, finals: Finals) -> list[FloatArray]:
    return np.split(finals.values, np.cumsum([each.width for each in _parts(legend)]), axis=1)


def _pending(log: Log, old: Legend, new: Legend) -> Log:
    """Give each pending body the number that it has in the new model."""
    if not len(log.times):
        return log
    if old.time_unit != new.time_unit:
        raise Error("`initial` has pending bodies, and its model had another unit of time")
    items, members = old.action_columns.find(log.indices)
    known = {key: at for at, key in enumerate(zip(new.actions, new.action_sizes, strict=True))}
    keys = list(zip(old.actions, old.action_sizes, strict=True))
    for item in np.unique(items):
        if keys[item] not in known:
            raise Error(
                f"`initial` has pending bodies of `{keys[item][0].rpartition(' ')[0]}`, whose "
                "`after` is different in this model, or under this `clamp` or `mean`; to drop "
                "them, give `dict(result.final)`"
            )
    numbers = np.array([known.get(key, -1) for key in keys])
    return replace(log, indices=new.action_columns.columns(numbers[items], members))


class _Checks:
    """NaN stands for a value that is not given, and passes every test."""

    def __init__(self, state: FloatArray, columns: Columns, parameters: Parameters) -> None:
        self._state, self._columns, self._parameters = state, columns, parameters

    def values(self, model: TypedModel, trusts_flow: bool) -> None:
        for each in model.counts:
            values = self._of(each.name)
            whole = np.round(values)
            is_off = (abs(values - whole) > 1e-9 + 1e-14 * abs(values)) | (abs(values) >= 2.0**52)
            self._refuse(each.name, is_off, "but a count is a whole number below 2^52")
            values[...] = whole
        # A flow may leave its range, if only by its error; the run then warns as the first did.
        flowing = {flow.variable.name for flow in model.flows if trusts_flow}
        ranges = {
            x.name: x.range for x in model.state.values() if x.range and x.name not in flowing
        }
        ends = self._parameters.evaluate(model, [end for pair in ranges.values() for end in pair])
        for name, low, high in zip(ranges, ends[::2], ends[1::2], strict=True):
            values = self._of(name)
            is_out = np.maximum(low - values, values - high) > 1e-12 * abs(values)
            self._refuse(name, is_out, "outside its range {:g} .. {:g}", low, high)

    def channels(self, model: TypedModel) -> None:
        """Empty the states that are not given of a channel that is, and check its total."""
        known = dict.fromkeys((each.name for each in model.parameters), np.nan)
        parameters = self._parameters._replace(first=known | dict(self._parameters.first))
        sizes = parameters.evaluate(model, [channel.size for channel in model.channels])
        for channel, size in zip(model.channels, sizes, strict=True):
            names = [model.state[slot].name for slot in channel.states]
            parts = [self._of(name) for name in names if self._columns.has(name)]
            if len(parts) < len(names) or all(np.isnan(part).all() for part in parts):
                continue
            for part in parts:
                part[np.isnan(part)] = 0
            is_whole = all(np.all(part % 1 == 0) for part in parts)
            total, slack = sum(parts), size * (1e-12 if is_whole else _DRIFT)
            for name, part in zip(names, parts, strict=True):
                self._refuse(name, part < -slack, "but a number of channels is not negative")
            complaint = "channels in all, but its size is {:.12g}"
            self._refuse(channel.name, abs(total - size) > slack, complaint, size, values=total)

    def _of(self, name: str) -> FloatArray:
        return self._state[:, self._columns.span(name)]

    def _refuse(
        self,
        name: str,
        is_wrong: np.ndarray,
        complaint: str,
        *details: FloatArray,
        values: FloatArray | int | None = None,
    ) -> None:
        if not is_wrong.any():
            return
        path, member = np.argwhere(is_wrong)[0]
        value, *numbers = (
            np.broadcast_to(each, is_wrong.shape)[path, member]
            for each in (self._of(name) if values is None else values, *details)
        )
        name = of_member(name, member) if is_wrong.shape[1] > 1 else name
        what = f"the value {value:.12g}," if values is None else f"{value:.12g}"
        where = f" (path {path})" * (len(is_wrong) > 1)
        raise Error(f"`initial` gives `{name}` {what} {complaint.format(*numbers)}{where}")
