"""Where a model's numbers lie among the rows of `lowering/rows.py`."""

from __future__ import annotations

from pdmpdsl.lowering import rows
from pdmpdsl.lowering.assembly import Addresses
from pdmpdsl.lowering.codes import DEGREE
from pdmpdsl.lowering.columns import Columns
from pdmpdsl.lowering.exponentials import with_fewer_exponentials
from pdmpdsl.lowering.lanes import Value
from pdmpdsl.lowering.program import Program
from pdmpdsl.lowering.rewrites import with_slowest_last


def first_rows(program: Program) -> tuple[int, int, int]:
    """Return the first row of the components, the first of the switches' limits, and the end.

    Time is component -1.
    """
    components = rows.MEMORY + program.layout.slots.size + rows.COMPONENT_ROWS
    limits = components + (program.size + program.transitions.function_count) * rows.COMPONENT_ROWS
    return components, limits, limits + 2 * program.stateful.count


class Block(Columns):
    """Reads and writes the rows of one model."""

    def __init__(self, program: Program, kernel: Addresses, width: int) -> None:
        super().__init__(program.layout, kernel, width)
        self.program, self.formulas = program, program.formulas
        self.variables = range(program.size)
        self.components = range(program.size + program.transitions.function_count)
        self.functions = self.components[program.size :]
        flow = with_fewer_exponentials(self.graph, self.formulas.flow)
        self.flow = with_slowest_last(self.graph, flow, program.model.continuous)
        rates = self.formulas.rate_functions[: len(self.functions)]
        self.rates = with_fewer_exponentials(self.graph, rates)
        self._first, self.limits, _ = first_rows(program)

    def row(self, component: int, kind: int) -> int:
        return self._first + component * rows.COMPONENT_ROWS + kind

    def of(self, component: int, kind: int) -> Value:
        return self[self.row(component, kind)]

    def point(self, kind: int = rows.FINAL) -> list[Value]:
        """Read the time and the variables from rows of one kind."""
        return [self.of(index, kind) for index in (-1, *self.variables)]

    def slopes(self, component: int, stages: int = rows.STAGES) -> list[Value]:
        return [self.of(component, rows.SLOPES + stage) for stage in range(stages)]

    def coefficients(self, component: int) -> list[Value]:
        return [self.of(component, rows.COEFFICIENTS + power) for power in range(DEGREE)]

    def factors(self) -> list[Value]:
        """Compute each transition's scale times the number of combinations of its reactants."""
        factors = []
        for transition in self.program.model.transitions:
            weight = self.lanes.value(1)
            for slot, order in transition.reactants:
                count = self[rows.MEMORY + slot]
                weight *= count
                for taken in range(1, order):
                    weight = weight * (count - taken) / (taken + 1)
            factors.append(weight * transition.scale)
        return factors

    def multipliers(self, factors: list[Value]) -> list[Value]:
        """Add up the factors of each rate function."""
        used = self.program.transitions.functions
        return [
            self.lanes.dot([float(own == function) for own in used], factors)
            for function in range(len(self.functions))
        ]
