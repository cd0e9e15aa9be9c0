"""The two linear systems of a Radau step, one real and one complex, solved in a single pass.

A *quad* is a vector of two real numbers and one complex number. A matrix has the same number in
both real places, so it takes two real right-hand sides. The factors are laid out as in `linear.py`,
but are those of the transposed matrix: a solution then adds up no long sums, which would be slow.
"""

# mypy: disable-error-code="empty-body"

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from pdmpdsl.engine.kernel.compiling import WORD, apart, compiled, numba_type, primitive, unrolled
from pdmpdsl.engine.kernel.linear import find_places, pivot_reciprocal, set_identity
from pdmpdsl.engine.kernel.primitives import shifted
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.structs import Floats, Ints
from pdmpdsl.engine.state.tables import Elimination

_QUAD, _PLACES = ir.VectorType(ir.DoubleType(), 4), ir.VectorType(ir.IntType(32), 4)
_FLOATS = numba_type(Floats).name


class _QuadType(types.Type):
    pass


@register_model(_QuadType)
class _QuadModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _QuadType) -> None:
        super().__init__(manager, kind, _QUAD)


class Quad:
    numba_type = _QuadType("Quad")


def _place(builder: Any, quads: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(quads, [builder.shl(index, WORD(2))]), _QUAD.as_pointer())


def _read(builder: Any, quads: Any, index: Any) -> Any:
    return apart(builder, builder.load(_place(builder, quads, index), align=8), _FLOATS)


def _write(builder: Any, quads: Any, index: Any, value: Any) -> None:
    apart(builder, builder.store(value, _place(builder, quads, index), align=8), _FLOATS)


def _terms(builder: Any, first: Any, second: Any) -> list[Any]:
    """Return two vectors whose sum is the product. Loops keep the second factor fixed."""
    straight = builder.shuffle_vector(second, second, _PLACES([0, 1, 2, 2]))
    crossed = builder.shuffle_vector(second, _QUAD(None), _PLACES([4, 4, 3, 3]))
    crossed = builder.fmul(crossed, _QUAD([1, 1, -1, 1]))
    swapped = builder.shuffle_vector(first, first, _PLACES([1, 0, 3, 2]))
    return [builder.fmul(*x, flags=["contract"]) for x in ((first, straight), (swapped, crossed))]


def _emit_scale(builder: Any, quads: Any, index: Any, matrix: Any, place: Any) -> Any:
    terms = _terms(builder, _read(builder, matrix, place), _read(builder, quads, index))
    _write(builder, quads, index, product := builder.fadd(*terms, flags=["contract"]))
    return product


def _emit_subtract(builder: Any, quads: Any, index: Any, matrix: Any, place: Any, by: Any) -> None:
    value = _read(builder, quads, index)
    for term in _terms(builder, _read(builder, matrix, place), by):
        value = builder.fsub(value, term, flags=["contract"])
    _write(builder, quads, index, value)


@primitive(_read)
def _quad_at(quads: Floats, index: int) -> Quad: ...


@primitive(_emit_scale)
def _scale(quads: Floats, index: int, matrix: Floats, place: int) -> Quad:
    """Multiply a quad by an entry of a matrix, and return the product too."""


@primitive(_emit_subtract)
def _subtract(quads: Floats, index: int, matrix: Floats, place: int, by: Quad) -> None:
    """Take from a quad the product of an entry of a matrix and `by`."""


@unrolled
def _subtract_row(x: Floats, columns: Ints, matrix: Floats, first: int, end: int, by: Quad) -> None:
    for at in range(first, end):
        _subtract(x, columns[at], matrix, at, by)


@compiled
def factorise_quads(sim: Sim, lone: float, real: float, imaginary: float) -> None:
    """Factorise I - lone J and I - (real + i imaginary) J for the last Jacobian."""
    elimination, newton, matrix = sim.tables.elimination, sim.scratch.newton, sim.path.factors.quads
    starts, diagonals, columns = elimination.starts, elimination.diagonals, elimination.columns
    set_identity(elimination, matrix, 4)
    for entry in range(sim.tables.equations.entry_count):
        quad, slope = shifted(matrix, 4 * elimination.mirrors[entry]), newton.entries[entry]
        quad[0] = quad[1] = quad[0] - lone * slope
        quad[2], quad[3] = quad[2] - real * slope, quad[3] - imaginary * slope
    for turn in range(elimination.size):
        for at in range(starts[turn], find_places(sim, turn)):
            if matrix[4 * at] != 0 or matrix[4 * at + 2] != 0:
                earlier = elimination.turns[columns[at]]
                factor = _scale(matrix, at, matrix, diagonals[earlier])
                for other in range(diagonals[earlier] + 1, starts[earlier + 1]):
                    _subtract(matrix, newton.places[columns[other]], matrix, other, factor)
        quad = shifted(matrix, 4 * diagonals[turn])
        scale = 1 / (abs(quad[2]) + abs(quad[3]))  # or the squares could overflow
        a, b = quad[2] * scale, quad[3] * scale
        scale /= a * a + b * b
        quad[0] = quad[1] = pivot_reciprocal(quad[0])
        quad[2], quad[3] = a * scale, -b * scale


@compiled
def solve_quads(elimination: Elimination, matrix: Floats, x: Floats) -> None:
    """Replace the right-hand sides, a quad for each variable, by the solutions."""
    starts, diagonals, columns = elimination.starts, elimination.diagonals, elimination.columns
    for turn in range(elimination.size):
        known = _scale(x, elimination.pivots[turn], matrix, diagonals[turn])
        _subtract_row(x, columns, matrix, diagonals[turn] + 1, starts[turn + 1], known)
    for turn in range(elimination.size - 1, -1, -1):
        known = _quad_at(x, elimination.pivots[turn])
        _subtract_row(x, columns, matrix, starts[turn], diagonals[turn], known)
