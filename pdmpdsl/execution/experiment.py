"""A model and a protocol, checked against each other and ready to run anywhere."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from pdmpdsl import validate
from pdmpdsl.arrays import FloatArray
from pdmpdsl.engine.records import Finals
from pdmpdsl.errors import Error
from pdmpdsl.execution import legends, starts
from pdmpdsl.execution.parameters import Parameters, parameters_of
from pdmpdsl.execution.schemes import constant_schemes
from pdmpdsl.ir.model import TypedModel
from pdmpdsl.loading import Model
from pdmpdsl.results.columns import check_member, of_member, split_member
from pdmpdsl.results.records import Point, Protocol
from pdmpdsl.wording import suggestion

_MOST_WATCHED_PATHS = 20
_MOST_WATCHED_IN_A_SWEEP = 200
_MOST_WATCHED_VALUES = 2**23


class Experiment:
    """It can be pickled. `record` and `extremes` are as the caller gave them, or None."""

    def __init__(
        self, model: Model, protocol: Protocol, record: object, extremes: bool | None = False
    ) -> None:
        self._model = _with_protocol_parameters(model, protocol)
        self.protocol = protocol
        typed = self.typed
        first = self._first = self._computed(0)  # refuses a wrong name before anything starts
        self._extents = typed.geometry(first.first).extents
        sizes = legends.members(typed, self._extents)
        names = _recorded(typed, record, self._model._typed(), sizes)
        self.legend = legends.legend(model.name, typed, names, self._extents)
        self.recorded = self.legend.recorded(names)
        if extremes is None:  # for the runs that are drawn path by path
            rows, times = protocol.points * protocol.paths, len(protocol.settings.times)
            extremes = protocol.paths <= _MOST_WATCHED_PATHS and rows <= _MOST_WATCHED_IN_A_SWEEP
            extremes &= times > 1 and not protocol.moments_only
            extremes &= rows * times * self.recorded.width <= _MOST_WATCHED_VALUES
        settings = replace(protocol.settings, record=names, extremes=extremes)
        self.protocol = replace(protocol, settings=settings, columns=self.recorded.width)
        if protocol.initial is not None:
            starts.check_names(protocol.initial, self.legend, typed, self._model._typed())

    @property
    def typed(self) -> TypedModel:
        """Give the model under this protocol's clamps and method."""
        settings = self.protocol.settings
        clamps = {**self.protocol.clamps, **dict.fromkeys(settings.waveforms)}
        return self._model._typed(
            clamps, mean=settings.method == "mean" or self.protocol.mean or False
        )

    def _parameters(self, point: int) -> Parameters:
        return self._computed(point) if point else self._first

    def _computed(self, point: int) -> Parameters:
        given = {**self.protocol.params, **self.protocol.swept(point)}
        return parameters_of(self._model, self.typed, given, self.protocol.per_path)

    def prepare(self, point: int) -> tuple[Parameters, Finals | None, Point]:
        """Check one point, and give its parameters, its initial states and its description."""
        protocol, typed, parameters = self.protocol, self.typed, self._parameters(point)
        if point and typed.groups:
            self._check_sizes(typed.geometry(parameters.first).extents, point)
        start = None
        if protocol.initial is not None:
            models = typed, self._model._typed() if protocol.mean else typed
            start = starts.start_of(protocol.initial, point, self.legend, models, parameters)
        onset: float | FloatArray | None = protocol.onset
        if onset is None:
            onset = legends.first_pulse(typed, parameters, protocol.settings.until)
        public = {name: parameters.first[name] for name in typed.settable}
        schemes = constant_schemes(typed, parameters) if protocol.settings.keep_jumps else ()
        return parameters, start, Point(public, onset, "", "", parameters.by_path, schemes)

    def warnings(self) -> list[str]:
        """Say what looks wrong in the start, or at either end of the sweep."""
        ends = map(self._parameters, sorted({0, self.protocol.points - 1}))
        found = dict.fromkeys(x for end in ends for x in legends.odd_pulses(self.typed, end))
        initial = self.protocol.initial
        return [*found, *([] if initial is None else starts.missing_names(initial, self.legend))]

    def _check_sizes(self, extents: tuple[int, ...], point: int) -> None:
        # The points are checked in order, so the first to fail differs in just what is to blame.
        here, first = self.protocol.swept(point), self.protocol.swept(0)
        names = " and ".join(f"`{name}`" for name in here if here[name] != first[name])
        changed = {axis for axis, size in enumerate(extents) if size != self._extents[axis]}
        for group in self.typed.groups:
            if group.axis in changed:
                raise Error(
                    f"{names} cannot be swept, since the size of `{group.name}` would change; "
                    "make one run for each size"
                )
        if self.protocol.settings.keep_jumps and changed & {x.axis for x in self.typed.transitions}:
            raise Error(
                f"{names} changes the links that jumps use, so a sweep cannot keep the jumps"
            )


def _recorded(
    model: TypedModel, record: object, plain: TypedModel, members: Mapping[str, int]
) -> tuple[str, ...]:
    """Check the names to record. A channel of the `plain` model stands for its states."""
    if record is None:
        return model.recorded
    known = {each.name: [plain.state[slot].name for slot in each.states] for each in plain.channels}
    known |= {name: [name] for name in model.recordable}
    found = []
    for name in validate.names("record", record):
        base, member = (name, None) if name in known else split_member(name)
        if base not in known:
            raise Error(
                f"cannot record `{name}`: the model has no such name; {suggestion(base, known)}"
            )
        for part in known[base]:
            if member is not None:
                check_member(part, member, members.get(part))
            found.append(part if member is None else of_member(part, member))
    return tuple(dict.fromkeys(found))


def _with_protocol_parameters(model: Model, protocol: Protocol) -> Model:
    """Declare each name that is set or swept, is used by a clamp, and is not the model's."""
    used = _words(protocol.clamps.values()) - {"t", "pi", *model._typed().recordable}
    new = [name for name in (*protocol.params, *protocol.over, *protocol.per_path) if name in used]
    if not new:
        return model
    source = "\n".join([model.source, *(f"param {name} = 1" for name in new)])
    return Model(model.name, model.file, source)


def _words(expressions: Iterable[str]) -> set[str]:
    return {word for text in expressions for word in re.findall(r"(?<![\w.])[^\W\d]\w*", text)}
