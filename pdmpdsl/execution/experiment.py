"""A model and a protocol, checked against each other and ready to run anywhere."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from pdmpdsl import validate
from pdmpdsl.errors import Error
from pdmpdsl.execution import legends
from pdmpdsl.ir.model import TypedModel
from pdmpdsl.loading import Model
from pdmpdsl.results.records import Protocol
from pdmpdsl.wording import suggestion


class Experiment:
    """It can be pickled. `record` is what the caller asked for, or None for the default."""

    def __init__(self, model: Model, protocol: Protocol, record: object) -> None:
        self._model = _with_protocol_parameters(model, protocol)
        self.protocol = protocol
        names = _recorded(self.typed, record, self._model._typed())
        self.protocol = replace(protocol, settings=replace(protocol.settings, record=names))
        self.legend = legends.legend(model.name, self.typed, names)
        self.parameters(0)  # refuses a wrong name before anything starts

    @property
    def typed(self) -> TypedModel:
        """Give the model under this protocol's clamps and method."""
        settings = self.protocol.settings
        clamps = {**self.protocol.clamps, **dict.fromkeys(settings.waveforms)}
        return self._model._typed(
            clamps, mean=settings.method == "mean" or self.protocol.mean or False
        )

    def parameters(self, point: int) -> dict[str, float]:
        given = {**self.protocol.params, **self.protocol.swept(point)}
        return self._model._parameter_values(given, self.typed)

    def warnings(self) -> list[str]:
        """Say what looks wrong at either end of the sweep."""
        ends = map(self.parameters, sorted({0, self.protocol.points - 1}))
        return list(dict.fromkeys(x for end in ends for x in legends.odd_pulses(self.typed, end)))

    def onset(self, parameters: Mapping[str, float]) -> float:
        if self.protocol.onset is not None:
            return self.protocol.onset
        return legends.first_pulse(self.typed, parameters, self.protocol.settings.until)


def _recorded(model: TypedModel, record: object, plain: TypedModel) -> tuple[str, ...]:
    """Check the names to record. A channel of the `plain` model stands for its states."""
    if record is None:
        return model.recorded
    known = {each.name: [plain.state[slot].name for slot in each.states] for each in plain.channels}
    known |= {name: [name] for name in model.recordable}
    names = validate.names("record", record)
    for name in names:
        if name not in known:
            raise Error(
                f"cannot record `{name}`: the model has no such name; {suggestion(name, known)}"
            )
    return tuple(dict.fromkeys(part for name in names for part in known[name]))


def _with_protocol_parameters(model: Model, protocol: Protocol) -> Model:
    """Declare each name that is set or swept, is used by a clamp, and is not the model's."""
    used = _words(protocol.clamps.values()) - {"t", "pi", *model._typed().recordable}
    new = [name for name in (*protocol.params, *protocol.over) if name in used]
    if not new:
        return model
    source = "\n".join([model.source, *(f"param {name} = 1" for name in new)])
    return Model(model.name, model.file, source)


def _words(expressions: Iterable[str]) -> set[str]:
    return {word for text in expressions for word in re.findall(r"(?<![\w.])[^\W\d]\w*", text)}
