"""What Python cannot say: calls through an address, wrapping integers and vectors of doubles."""

# mypy: disable-error-code="empty-body"

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from pdmpdsl.engine.kernel.compiling import WORD, apart, numba_type, primitive
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.structs import Floats, Ints
from pdmpdsl.lowering.codes import LANES
from pdmpdsl.lowering.machine import host

HAS_WIDE_REGISTERS = "+avx512f" in host()  # one of which holds a whole vector
_DOUBLE = ir.DoubleType()
_VECTOR = ir.VectorType(_DOUBLE, LANES)
_FLOATS, _INTS = numba_type(Floats).name, numba_type(Ints).name
_INDEX = ir.IntType(32)


def _call_address(builder: Any, address: Any, *args: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [arg.type for arg in args])
    builder.call(builder.inttoptr(address, kind.as_pointer()), args)


def _call_llvm(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


@primitive(_call_address)
def evaluate(code: int, memory: Floats, out: Floats, case: int) -> None:
    """Call one of the model's functions."""


@primitive(_call_address)
def call_back(address: int) -> None:
    """Call a function that takes nothing."""


@primitive(lambda builder, pointer, offset: builder.gep(pointer, [offset]))
def shifted(pointer: Floats, offset: int) -> Floats: ...


@primitive(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
def smaller(a: float, b: float) -> float:
    """`a` if either is NaN."""


@primitive(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
def larger(a: float, b: float) -> float:
    """`a` if either is NaN."""


@primitive(lambda builder, x: _call_llvm(builder, "llvm.floor.f64", x))
def round_down(x: float) -> float: ...


@primitive(lambda builder, x: builder.bitcast(x, WORD))
def bits_of(x: float) -> int: ...


@primitive(lambda builder, bits: builder.bitcast(bits, _DOUBLE))
def float_of(bits: int) -> float: ...


@primitive(
    lambda builder, x: builder.bitcast(
        builder.and_(builder.bitcast(x, WORD), WORD(-(2**52))), _DOUBLE
    )
)
def power_of_two_below(x: float) -> float: ...


@primitive(lambda builder, *terms: _call_llvm(builder, "llvm.fmuladd.f64", *terms))
def multiply_add(a: float, b: float, c: float) -> float:
    """a b + c, in one instruction where there is one."""


@primitive(lambda builder, truth: _call_llvm(builder, "llvm.expect.i1", truth, truth.type(1)))
def likely(truth: bool) -> bool:
    """Return the truth, with the advice to lay out the code for its being true."""


@primitive(lambda builder, a, b: builder.add(a, b))
def wrapping_sum(a: int, b: int) -> int: ...


@primitive(lambda builder, a, b: builder.mul(a, b))
def wrapping_product(a: int, b: int) -> int: ...


@primitive(lambda builder, bits, places: builder.lshr(bits, places))
def shift_right(bits: int, places: int) -> int:
    """Without extending the sign."""


@primitive(lambda builder, bits, places: _call_llvm(builder, "llvm.fshl.i64", bits, bits, places))
def rotate_left(bits: int, places: int) -> int: ...


@primitive(lambda builder, bits: builder.ctpop(bits))
def count_bits(bits: int) -> int: ...


@primitive(lambda builder, bits: builder.cttz(bits, ir.IntType(1)(1)))
def lowest_bit(bits: int) -> int:
    """Return the place of the lowest bit that is set."""


@primitive(lambda builder, address: builder.inttoptr(address, WORD.as_pointer()))
def sim_at(address: int) -> Sim: ...


class _VectorType(types.Type):
    pass


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, _VECTOR)


class Vector:
    """LANES doubles. LLVM maps them to whatever registers the processor has."""

    numba_type = _VectorType("Vector")

    def __add__(self, other: Vector) -> Vector: ...
    def __sub__(self, other: Vector) -> Vector: ...
    def __mul__(self, other: Vector) -> Vector: ...


def _define_operator(function: Any, instruction: str) -> None:
    vector = Vector.numba_type
    type_callable(function)(lambda context: lambda a, b: vector if a == b == vector else None)
    lower_builtin(function, vector, vector)(
        lambda context, builder, signature, args: getattr(builder, instruction)(
            *args, flags=["contract"]
        )
    )


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")


def _vector_at(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), _VECTOR.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, LANES)(lanes))


def _spread(builder: Any, value: Any) -> Any:
    single = builder.insert_element(_VECTOR(None), value, _INDEX(0))
    return _shuffle(builder, single, single, [0] * LANES)


def _count_reached(builder: Any, vector: Any, limits: Any) -> Any:
    size, count = LANES if HAS_WIDE_REGISTERS else LANES // 2, WORD(0)
    for first in range(0, LANES, size):  # joining two registers' truths takes longer than this
        lanes = ir.VectorType(_INDEX, size)(list(range(first, first + size)))
        parts = (builder.shuffle_vector(each, each, lanes) for each in (vector, limits))
        reached = builder.bitcast(builder.fcmp_ordered("<=", *parts), ir.IntType(size))
        count = builder.add(count, builder.ctpop(builder.zext(reached, WORD)))
    return count


def _add_lanes(builder: Any, vector: Any) -> Any:
    for distance in (4, 2, 1):
        partners = [lane ^ distance for lane in range(LANES)]
        vector = builder.fadd(vector, _shuffle(builder, vector, vector, partners))
    return builder.extract_element(vector, _INDEX(0))


def _load(builder: Any, pointer: Any, index: Any) -> Any:
    return apart(builder, builder.load(_vector_at(builder, pointer, index), align=8), _FLOATS)


def _store(builder: Any, pointer: Any, index: Any, vector: Any) -> None:
    apart(builder, builder.store(vector, _vector_at(builder, pointer, index), align=8), _FLOATS)


@primitive(_load)
def load(pointer: Floats, index: int) -> Vector: ...


@primitive(_store)
def store(pointer: Floats, index: int, vector: Vector) -> None: ...


def _gather(builder: Any, values: Any, indices: Any, first: Any) -> Any:
    vector = _VECTOR(None)
    for lane in range(LANES):
        index = builder.load(builder.gep(indices, [builder.add(first, WORD(lane))]))
        value = builder.load(builder.gep(values, [apart(builder, index, _INTS)]))
        vector = builder.insert_element(vector, apart(builder, value, _FLOATS), _INDEX(lane))
    return vector


def _permute(builder: Any, values: Any, indices: Any, first: Any) -> Any:
    pointer = builder.bitcast(
        builder.gep(indices, [first]), ir.VectorType(WORD, LANES).as_pointer()
    )
    # Masking keeps the indices in a vector, so that LLVM finds the one instruction for this.
    lanes = apart(builder, builder.load(pointer, align=8), _INTS)
    lanes, vector = builder.and_(lanes, lanes.type([LANES - 1] * LANES)), _VECTOR(None)
    for lane in map(_INDEX, range(LANES)):
        value = builder.extract_element(values, builder.extract_element(lanes, lane))
        vector = builder.insert_element(vector, value, lane)
    return vector


def _running_sums(builder: Any, vector: Any) -> Any:
    for distance in (1, 2, 4):
        earlier = [LANES + lane - distance for lane in range(LANES)]
        vector = builder.fadd(vector, _shuffle(builder, _VECTOR(None), vector, earlier))
    return vector


def _not_negative(builder: Any, vector: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", vector, _VECTOR(None)), vector, _VECTOR(None))


@primitive(_gather)
def gather(values: Floats, indices: Ints, first: int) -> Vector:
    """values[indices[first]], values[indices[first + 1]], and so on."""


@primitive(_permute)
def permute(values: Vector, indices: Ints, first: int) -> Vector:
    """Gather from the lanes of one vector."""


@primitive(_running_sums)
def running_sums(vector: Vector) -> Vector: ...


@primitive(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
def smaller_lanes(a: Vector, b: Vector) -> Vector: ...


@primitive(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
def larger_lanes(a: Vector, b: Vector) -> Vector: ...


@primitive(_not_negative)
def not_negative(vector: Vector) -> Vector:
    """Put zero in the lanes that are negative or NaN."""


@primitive(lambda builder, vector: builder.extract_element(vector, _INDEX(LANES - 1)))
def last_lane(vector: Vector) -> float: ...


@primitive(_spread)
def spread(value: float) -> Vector:
    """Return the value in every lane."""


@primitive(_count_reached)
def count_reached(vector: Vector, limits: Vector) -> int:
    """Return how many lanes are at most their limit."""


@primitive(_add_lanes)
def add_lanes(vector: Vector) -> float: ...
