"""What is known about a model while it is being built."""

from __future__ import annotations

from dataclasses import dataclass, field

from pdmpdsl.model.definitions import Definitions
from pdmpdsl.model.names import Declaration, Names
from pdmpdsl.model.quantities import Quantity
from pdmpdsl.model.unit_text import read_unit
from pdmpdsl.model.units import NO_UNIT, Unit
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import AlreadyReported, Mistake, MistakeLog, located


@dataclass
class Context:
    mistakes: MistakeLog
    names: Names
    definitions: Definitions
    values: dict[Declaration, Quantity] = field(default_factory=dict)  # each is a symbol
    functions: set[Declaration] = field(default_factory=set)  # those that can be called
    time_unit: Unit | None = None
    _units: dict[str, Unit] = field(default_factory=dict)

    @property
    def time(self) -> Unit:
        return self.time_unit or NO_UNIT

    def value_of(self, declaration: Declaration) -> Quantity:
        if declaration not in self.values:
            raise AlreadyReported
        return self.values[declaration]

    def unit(self, written: tree.UnitText) -> Unit:
        if written.text not in self._units:
            with located(written.span):
                self._units[written.text] = read_unit(written.text)
        return self._units[written.text]

    def set_time(self, node: tree.Time) -> None:
        unit = self.unit(node.unit)
        if self.time_unit is not None:
            raise Mistake("the unit of time is given twice", span=node.span)
        if unit.dimensions != read_unit("s").dimensions:
            raise Mistake(f"{unit.described()} is not a unit of time", span=node.unit.span)
        self.time_unit = unit
