"""What the kernel must watch to find the extremes of the recorded names between output times."""

from __future__ import annotations

import re

import numpy as np

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.engine.state.output import Watch
from pdmpdsl.engine.state.structs import floats
from pdmpdsl.ir.graph import slots_in
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.program import Program


class Watched:
    """A variable that flows is read off the segments. Any other name is a formula, evaluated
    around the jumps that change it; but not for a whole group, as each jump would cost its size."""

    def __init__(self, program: Program, record: tuple[str, ...]) -> None:
        model, layout = program.model, program.layout
        self._program, self._reads, column = program, 0, 0
        self._variables: list[int] = []
        self._variable_columns: list[int] = []
        self._formula_columns: list[int] = []
        formulas = []
        for name in record:
            member = re.search(r"\[(\d+)\]", name)
            node = model.quantities[name.replace(member[0], "") if member else name].node
            slot, width = model.graph.slots.get(node, 0), 1 if member else program.count([node])
            if 1 <= slot <= len(model.flows):
                first = layout.address(slot) - 1 + (int(member[1]) if member else 0)
                self._variables += range(first, first + width)
                self._variable_columns += range(column, column + width)
            elif member or not model.graph.axes[node]:
                formulas.append(name)
                self._formula_columns.append(column)
                self._reads |= model.graph.reads[node]
            column += width
        self._code = program.recorder(tuple(formulas))[0] if formulas else 0

    def moves(self) -> IntArray:
        """Give the table of moves, with a mark on each that the watch must not miss."""
        program, table = self._program, self._program.transitions
        is_read, starts = np.zeros(program.layout.slots.size, bool), program.layout.slots.starts
        for slot in slots_in(self._reads):
            is_read[starts[slot] : starts[slot + 1]] = True
        so_far = np.concatenate([[0], np.cumsum(is_read[table.touched.items])])
        marked = np.diff(so_far[table.touched.starts]) > 0
        marked |= table.moves[table.rows, codes.EFFECTS] & codes.CONDITIONS != 0
        moves = table.moves.copy()
        moves[table.rows[marked], codes.EFFECTS] |= codes.WATCHED
        return moves

    def watch(self, cells: FloatArray) -> Watch:
        return Watch(
            is_on=1,
            cells=cells,
            variable_count=len(self._variables),
            variables=self._variables,
            variable_columns=self._variable_columns,
            code=self._code,
            formula_count=len(self._formula_columns),
            formula_columns=self._formula_columns,
            formulas_vary=self._reads & self._program.model.continuous != 0,
            saved=floats(1 + self._program.size),
        )
