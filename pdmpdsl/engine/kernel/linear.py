"""LU factorisation that skips zeros, so that the banded matrices of kinetic schemes are cheap."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.numerics import goes_on
from pdmpdsl.engine.kernel.primitives import larger, shifted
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
def _weigh_rows(path: Path, newton: Newton, size: int) -> None:
    """A variable that is followed far below its peak must not take on the rounding of others."""
    row = 0
    for index in range(path.segment.size):
        depth = larger(
            abs(path.segment.initial[index]) / path.control.peaks[index],
            path.control.floors[index] / USUAL_FLOOR,
        )
        while row * path.segment.size < (index + 1) * size:
            newton.row_weights[row] = 1 / depth
            row += 1


@compiled
def factorise(sim: Sim, size: int) -> None:
    """Factorise with scaled partial pivoting. A singular matrix gives no finite solution."""
    newton = sim.scratch.newton
    matrix, ends, weights = newton.matrix, newton.row_ends, newton.row_weights
    _weigh_rows(sim.path, newton, size)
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
