"""Sparse LU factorisation in an order that is fixed beforehand.

The matrices are I - c J, whose pivots tend to 1 as the step shrinks. So there is no search for
pivots: a poor one slows Newton's iteration, which checks its own residual, and the step is cut.
The factors hold the reciprocals of the pivots.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.engine.state.tables import Elimination

_LEAST_PIVOT = 1e-8


@compiled
def set_identity(elimination: Elimination, matrix: Floats, width: int) -> None:
    """Make a matrix the identity; `width` is 1, or 4 for the entries of `quads.py`."""
    for place in range(width * (elimination.starts[elimination.size] + 1)):
        matrix[place] = 0.0
    for turn in range(elimination.size):
        for part in range(3 if width == 4 else 1):
            matrix[width * elimination.diagonals[turn] + part] = 1.0


@inlined
def find_places(sim: Sim, turn: int) -> int:
    """Note where a row holds each column. Return where its elimination ends; at once if the run
    has been cancelled."""
    elimination = sim.tables.elimination
    for at in range(elimination.starts[turn], elimination.starts[turn + 1]):
        sim.scratch.newton.places[elimination.columns[at]] = at
    return 0 if sim.output.cancel[0] else elimination.diagonals[turn]


@inlined
def pivot_reciprocal(pivot: float) -> float:
    return 1 / (_LEAST_PIVOT if abs(pivot) < _LEAST_PIVOT else pivot)


@compiled
def factorise(sim: Sim, matrix: Floats) -> bool:
    """Replace a real matrix by its factors, and return whether every pivot is positive."""
    elimination, places, is_positive = sim.tables.elimination, sim.scratch.newton.places, True
    starts, diagonals, columns = elimination.starts, elimination.diagonals, elimination.columns
    for turn in range(elimination.size):
        for at in range(starts[turn], find_places(sim, turn)):
            if matrix[at] != 0:
                earlier = elimination.turns[columns[at]]
                factor = matrix[at] = matrix[at] * matrix[diagonals[earlier]]
                for other in range(diagonals[earlier] + 1, starts[earlier + 1]):
                    matrix[places[columns[other]]] -= factor * matrix[other]
        is_positive &= matrix[diagonals[turn]] > 0
        matrix[diagonals[turn]] = pivot_reciprocal(matrix[diagonals[turn]])
    return is_positive


@compiled
def factorise_real(sim: Sim, scale: float) -> bool:
    """Factorise I - scale J for the last Jacobian; return whether every pivot is positive."""
    elimination, matrix = sim.tables.elimination, sim.path.factors.real
    set_identity(elimination, matrix, 1)
    for entry in range(sim.tables.equations.entry_count):
        matrix[elimination.places[entry]] -= scale * sim.scratch.newton.entries[entry]
    return factorise(sim, matrix)


@compiled
def solve(elimination: Elimination, matrix: Floats, x: Floats) -> None:
    """Replace a right-hand side by the solution."""
    starts, diagonals, columns = elimination.starts, elimination.diagonals, elimination.columns
    for turn in range(elimination.size):
        value = x[elimination.pivots[turn]]
        for at in range(starts[turn], diagonals[turn]):
            value -= matrix[at] * x[columns[at]]
        x[elimination.pivots[turn]] = value
    for turn in range(elimination.size - 1, -1, -1):
        value = x[elimination.pivots[turn]]
        for at in range(diagonals[turn] + 1, starts[turn + 1]):
            value -= matrix[at] * x[columns[at]]
        x[elimination.pivots[turn]] = value * matrix[diagonals[turn]]


@compiled
def has_growing_mode(sim: Sim, rate: float) -> bool:
    """Tell whether the lost variables alone can grow faster than `rate`, by the last Jacobian.

    They can if one feeds itself so, or if elimination in rate - J meets a pivot that is not
    positive.
    """
    is_lost, equations = sim.path.control.is_lost, sim.tables.equations
    elimination, newton, feeds = sim.tables.elimination, sim.scratch.newton, False
    set_identity(elimination, newton.matrix, 1)
    for entry in range(equations.entry_count):
        if is_lost[equations.rows[entry]] & is_lost[equations.columns[entry]]:
            newton.matrix[elimination.places[entry]] -= newton.entries[entry] / rate
            feeds |= equations.rows[entry] != equations.columns[entry]
    for turn in range(elimination.size):
        if newton.matrix[elimination.diagonals[turn]] <= 0:
            return True
    return feeds and not factorise(sim, newton.matrix)
