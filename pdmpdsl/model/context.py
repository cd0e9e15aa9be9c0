"""What is known about a model while it is being built."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import sympy as sp

from pdmpdsl.errors import Span
from pdmpdsl.ir.sources import Sources
from pdmpdsl.model.definitions import Definitions
from pdmpdsl.model.includes import Inclusions
from pdmpdsl.model.names import Declaration, Names
from pdmpdsl.model.quantities import Quantity, convert
from pdmpdsl.model.symbolic import TIME, Group
from pdmpdsl.model.unit_names import false_friend
from pdmpdsl.model.unit_text import read_unit
from pdmpdsl.model.units import NO_UNIT, Unit
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import AlreadyReported, Mistake, MistakeLog, located, where


@dataclass
class Context:
    mistakes: MistakeLog
    names: Names
    definitions: Definitions
    inclusions: Inclusions
    sources: Sources
    values: dict[Declaration, Quantity] = field(default_factory=dict)  # each is a symbol
    functions: set[Declaration] = field(default_factory=set)  # those that can be called
    time_unit: Unit | None = None
    stated_times: dict[str, Unit] = field(default_factory=dict)  # by file
    # What replaces an included parameter, and what included files make of it.
    following: set[Declaration] = field(default_factory=set)
    trials: list[tuple[Span, sp.Expr]] = field(default_factory=list)  # the `n` of each `binomial`
    groups: dict[str, Group] = field(default_factory=dict)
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
            for named, _ in self._units[written.text].factors:
                if warning := false_friend(named.name):
                    self.mistakes.warnings.append((written.span, warning))
        return self._units[written.text]

    def set_time(self, node: tree.Time) -> None:
        unit = self.unit(node.unit)
        if node.span.file in self.stated_times:
            raise Mistake("the unit of time is given twice", span=node.span)
        if unit.dimensions != read_unit("s").dimensions:
            raise Mistake(f"{unit.described()} is not a unit of time", span=node.unit.span)
        self.stated_times[node.span.file] = unit

    def time_at(self, span: Span) -> Unit:
        """Return the unit of time of a file: its own, or else that of the file that includes it."""
        places = (span, *self.inclusions.chain(span.file))
        return next(filter(None, (self.stated_times.get(each.file) for each in places)), self.time)

    def rate(self, value: sp.Expr, span: Span) -> sp.Expr:
        """Convert a rate from the unit of time of its file to the model's."""
        # It grows by the number of the file's units in one of the model's.
        return convert(Quantity(value, self.time), self.time_at(span))

    def duration(self, value: sp.Expr, span: Span) -> sp.Expr:
        """Convert a time from the unit of its file to the model's."""
        return convert(Quantity(value, self.time_at(span)), self.time)

    def clock(self, span: Span) -> Quantity:
        """Return `t` as a file sees it."""
        unit = self.time_at(span)
        return Quantity(convert(Quantity(TIME, self.time), unit), self.time_unit and unit)

    def follows(self, span: Span, used: Iterable[Declaration]) -> bool:
        """Tell whether this place is in an included file and uses a replaced parameter."""
        return span.file in self.inclusions.places and not self.following.isdisjoint(used)

    def as_declared_at(self, span: Span, declaration: Declaration) -> Quantity:
        """Return a name's value, in the unit of the parameter that it replaces in this file."""
        quantity = self.value_of(declaration)
        old = self.inclusions.replaced.get((span.file, declaration.local_name))
        written = old and (old.unit or getattr(old.value, "unit", None))
        if not (old and written):
            return quantity
        unit = self.unit(written)
        if unit.dimensions != quantity.measure.dimensions:
            message = (
                f"`{declaration.name}` replaces a parameter in {unit.described()}, "
                f"but is {quantity.measure.described()}"
            )
            hint = f"the parameter is {where(old.span, declaration.span)}"
            raise Mistake(message, hint, declaration.span)
        return Quantity(convert(quantity, unit), unit)
