"""What an SBML model says, in the names of the text that will be written."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.formulas import ONE, TIME, Formula
from pdmpdsl.importers.writer import Names

AS_CONTINUOUS = "import it with `pdmpdsl import FILE --continuous {}`, or `--continuous all`"


@dataclass
class Quantity:
    """This becomes a `let` if it has a rule, a `count` or `var` if it changes, or a `param`."""

    name: str
    element: Element
    initial: Formula | None = None
    rule: Formula | None = None
    flow: Formula | None = None
    is_count: bool = False
    jumps: bool = False  # by a reaction or an event
    is_drawn: bool = False  # at the start, so that it differs from path to path

    @property
    def is_state(self) -> bool:
        return self.jumps or self.is_drawn or self.flow is not None

    @property
    def is_constant(self) -> bool:
        return self.rule is None and not self.is_state

    @property
    def at_start(self) -> Formula | None:
        return self.rule if self.initial is None else self.initial


@dataclass(frozen=True)
class Reaction:
    """`reactants` and `products` hold stoichiometries; `changes` what one firing adds."""

    name: str
    element: Element
    rate: Formula
    is_reversible: bool
    reactants: dict[str, Formula]
    products: dict[str, Formula]
    changes: dict[str, Formula]


@dataclass(frozen=True)
class Event:
    """`updates` gives the new state. In it, `placeholder(x)` stands for `values[x]`."""

    name: str
    element: Element
    trigger: Formula
    values: dict[str, Formula]
    updates: dict[str, Formula]
    fires_at_start: bool
    is_persistent: bool
    uses_trigger_values: bool
    delay: Formula | None
    priority: Formula | None

    def updated(self, values: dict[str, Formula]) -> dict[str, Formula]:
        known = {placeholder(target): value for target, value in values.items()}
        return {target: update.replace(known) for target, update in self.updates.items()}


def placeholder(target: str) -> str:
    return f"new {target}"


@dataclass
class System:
    names: Names
    expanded: Callable[[Formula], Formula]
    quantities: dict[str, Quantity] = field(default_factory=dict)
    jumps: list[Reaction] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    molecules: Formula = ONE  # in one unit of substance

    @property
    def is_scaled(self) -> bool:
        return self.molecules != ONE

    def states_read(self, *formulas: Formula) -> set[str]:
        """Return the variables and counts that the formulas depend on, through any rules."""
        read = self._read(*formulas) & self.quantities.keys()
        return {used for used in read if self.quantities[used].is_state}

    def reads_time(self, formula: Formula) -> bool:
        return TIME.name in self._read(formula)

    def varies(self, formula: Formula) -> bool:
        """Tell whether it matters when a formula is evaluated."""
        return self.reads_time(formula) or bool(self.states_read(formula))

    def _read(self, *formulas: Formula) -> set[str]:
        seen: set[str] = set()
        waiting = [used for formula in formulas for used in formula.names()]
        while waiting:
            if (used := waiting.pop()) not in seen:
                seen.add(used)
                if used in self.quantities and (rule := self.quantities[used].rule) is not None:
                    waiting += rule.names()
        return seen

    def in_order(self, definition: Callable[[Quantity], Formula | None]) -> list[Quantity]:
        """Return each quantity after those that its definition uses."""
        graph = {
            key: [used for used in formula.names() if used in self.quantities] if formula else []
            for key, quantity in self.quantities.items()
            for formula in [definition(quantity)]
        }
        try:
            return [self.quantities[key] for key in TopologicalSorter(graph).static_order()]
        except CycleError as error:
            cycle = error.args[1]
            message = f"it is defined in a circle: {' -> '.join(cycle[:12])}"
            raise self.quantities[cycle[0]].element.error(message) from None
