"""LU factorisation that skips zeros, so that the banded matrices of kinetic schemes are cheap."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.numerics import goes_on
from pdmpdsl.engine.kernel.primitives import shifted, smaller
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path
from pdmpdsl.engine.state.scratch import Newton
from pdmpdsl.lowering.codes import USUAL_FLOOR


@compiled
def set_identity(newton: Newton, size: int) -> None:
    for place in range(size * size):
        newton.matrix[place] = 0.0
    for row in range(size):
        newton.matrix[row * size + row] = 1.0
        newton.row_ends[row] = row + 1


@compiled
def subtract_at(newton: Newton, size: int, row: int, column: int, value: float) -> None:
    newton.matrix[row * size + column] -= value
    if column >= newton.row_ends[row]:
        newton.row_ends[row] = column + 1


@compiled
def _weigh_rows(path: Path, newton: Newton, size: int, rtol: float) -> None:
    """Keep a variable that is followed far below its peak from taking on the rounding of others."""
    row = 0
    for index in range(path.segment.size):
        size_now = abs(path.segment.initial[index]) + path.control.absolute[index] / rtol
        depth = smaller(size_now / (USUAL_FLOOR * smaller(path.control.peaks[index], 1.0)), 1.0)
        while row * path.segment.size < (index + 1) * size:
            newton.row_weights[row] = 1 / depth
            row += 1


@compiled
def factorise(sim: Sim, size: int) -> None:
    """Factorise with scaled partial pivoting. A singular matrix gives no finite solution."""
    newton = sim.scratch.newton
    matrix, ends, weights = newton.matrix, newton.row_ends, newton.row_weights
    _weigh_rows(sim.path, newton, size, sim.tables.solver.rtol)
    for column in range(size):
        best, largest = column, 0.0
        for row in range(column, size):
            entry = weights[row] * abs(matrix[row * size + column])
            if entry > largest:
                best, largest = row, entry
        weights[best] = weights[column]
        newton.pivots[column] = best
        pivot_row, other = shifted(matrix, column * size), shifted(matrix, best * size)
        for at in range(column, ends[best] if ends[best] > ends[column] else ends[column]):
            pivot_row[at], other[at] = other[at], pivot_row[at]
        ends[column], ends[best] = ends[best], ends[column]
        for row in range(column + 1, size if goes_on(sim.output, sim.path) else 0):
            other = shifted(matrix, row * size)
            if other[column] != 0:
                factor = other[column] = other[column] / pivot_row[column]
                for at in range(column + 1, ends[column]):
                    other[at] -= factor * pivot_row[at]
                if ends[column] > ends[row]:
                    ends[row] = ends[column]


@compiled
def solve(newton: Newton, size: int) -> None:
    """Replace `residual` by the solution."""
    matrix, x = newton.matrix, newton.residual
    for column in range(size):
        best = newton.pivots[column]
        x[column], x[best] = x[best], x[column]
        for row in range(column + 1, size):
            x[row] -= matrix[row * size + column] * x[column]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, newton.row_ends[row]):
            x[row] -= matrix[row * size + column] * x[column]
        x[row] /= matrix[row * size + row]


@compiled
def has_growing_mode(sim: Sim, rate: float) -> bool:
    """Tell whether the lost variables alone can grow faster than `rate`, by the last Jacobian.

    They can if one feeds itself so, or if elimination in rate - J meets a pivot that is not
    positive.
    """
    control, equations, newton, places = (
        sim.path.control,
        sim.tables.equations,
        sim.scratch.newton,
        sim.scratch.places,
    )
    size = 0
    for index in range(sim.path.segment.size):
        places[index], size = size, size + control.is_lost[index]
    size = size if size * size <= newton.capacity else 0
    set_identity(newton, size)
    for entry in range(equations.entry_count):
        row, column, value = equations.rows[entry], equations.columns[entry], newton.entries[entry]
        if control.is_lost[row] and control.is_lost[column]:
            if row == column and value > rate:
                return True
            if size:
                subtract_at(newton, size, places[row], places[column], value / rate)
    for column in range(size):
        pivot_row = shifted(newton.matrix, column * size)
        if not pivot_row[column] > 0:
            return True
        for row in range(column + 1, size):
            other = shifted(newton.matrix, row * size)
            for at in range(column + 1, size if other[column] != 0 else 0):
                other[at] -= other[column] / pivot_row[column] * pivot_row[at]
    return False
