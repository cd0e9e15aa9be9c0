"""A model and a protocol, checked against each other and ready to run anywhere."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from types import ModuleType
from typing import Any

from pdmpdsl import validate
from pdmpdsl.errors import Error
from pdmpdsl.execution import legends
from pdmpdsl.loading import Model
from pdmpdsl.results.records import Protocol
from pdmpdsl.wording import suggestion


class Experiment:
    """`record` is what the caller asked for, or None for the model's default."""

    def __init__(self, model: Model, protocol: Protocol, record: Any) -> None:
        self.file = model.file
        self._model = _with_protocol_parameters(model, protocol)
        self.protocol = protocol
        module = self.module()
        names = _recorded(module, record)
        self.protocol = replace(protocol, settings=replace(protocol.settings, record=names))
        self.legend = legends.legend(model.name, module, self.parameters(0, module), names)

    def module(self) -> ModuleType:
        """The generated module with this protocol's clamps. Not kept, as it cannot be pickled."""
        settings = self.protocol.settings
        clamps = {**self.protocol.clamps, **dict.fromkeys(settings.waveforms)}
        mean = settings.method == "mean"
        return (
            self._model._variant(clamps=clamps, mean=mean) if clamps or mean else self._model.module
        )

    def parameters(self, point: int, module: ModuleType) -> dict[str, float]:
        given = {**self.protocol.params, **self.protocol.swept(point)}
        return self._model._parameter_values(given, module)

    def warnings(self) -> list[str]:
        """What looks wrong at either end of the sweep."""
        module = self.module()
        ends = (self.parameters(point, module) for point in sorted({0, self.protocol.points - 1}))
        return list(dict.fromkeys(text for end in ends for text in legends.odd_pulses(module, end)))

    def onset(self, module: ModuleType, parameters: Mapping[str, float]) -> float:
        if self.protocol.onset is not None:
            return self.protocol.onset
        return legends.first_pulse(module, parameters, self.protocol.settings.until)


def _recorded(module: ModuleType, record: Any) -> tuple[str, ...]:
    if record is None:
        return tuple(module.RECORDED)
    names, known = validate.names("record", record), legends.recordable(module)
    for name in names:
        if name not in known:
            raise Error(
                f"cannot record `{name}`: the model has no such name; {suggestion(name, known)}"
            )
    return names


def _with_protocol_parameters(model: Model, protocol: Protocol) -> Model:
    """Declare each name that is set or swept, is used by a clamp, and is not the model's."""
    used = _words(protocol.clamps.values()) - {"t", "pi", *legends.recordable(model.module)}
    new = [name for name in (*protocol.params, *protocol.over) if name in used]
    if not new:
        return model
    source = "\n".join([model.source, *(f"param {name} = 1" for name in new)])
    return Model(model.name, model.file, source)


def _words(expressions: Iterable[str]) -> set[str]:
    return {word for text in expressions for word in re.findall(r"(?<![\w.])[^\W\d]\w*", text)}
