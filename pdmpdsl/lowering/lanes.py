"""Arithmetic on vectors of doubles, written as LLVM assembly.

Every operation acts on each lane alone and rounds alike at any width, so what a lane gets does
not depend on the width. A library's `exp` takes one number at a time, so here it is spelled out.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from pdmpdsl.ir.graph import Graph, Node

_ROUNDER = 1.5 * 2**52 + 1023  # adding it leaves a biased whole number in the lowest bits
_LOG_2_HEAD = 0.6931471803691238  # its product with a small whole number is exact
_LOG_2_TAIL = 1.9082149292705877e-10
# (exp(x) - 1 - x) / x^2 for |x| up to log(2) / 2: Taylor's series, economised by Chebyshev's.
_SERIES = (
    0.5000000000000001,
    0.1666666666666667,
    0.04166666666662413,
    0.008333333333326136,
    0.001388888891721154,
    0.00019841269874817515,
    2.4801521299750923e-05,
    2.75572554044176e-06,
    2.7620086491464503e-07,
    2.510521516564936e-08,
)


def _bits(number: float) -> str:
    return "0x" + struct.pack(">d", number).hex()


@dataclass(frozen=True, eq=False)
class Value:
    """A number or a truth in each lane. Its operators write the instructions."""

    lanes: Lanes
    name: str

    def _with(self, instruction: str, other: Number, kind: str = "") -> Value:
        lanes = self.lanes
        return lanes.emit(f"{instruction} {kind or lanes.real} {self}, {lanes.value(other)}")

    def __str__(self) -> str:
        return self.name

    def __add__(self, other: Number) -> Value:
        return self._with("fadd", other)

    def __sub__(self, other: Number) -> Value:
        return self._with("fsub", other)

    def __mul__(self, other: Number) -> Value:
        return self if other == 1 else self._with("fmul", other)

    def __truediv__(self, other: Number) -> Value:
        return self._with("fdiv", other)

    def __rtruediv__(self, other: float) -> Value:
        return self.lanes.value(other) / self

    def __lt__(self, other: Number) -> Value:
        return self._with("fcmp olt", other)

    def __le__(self, other: Number) -> Value:
        return self._with("fcmp ole", other)

    def __gt__(self, other: Number) -> Value:
        return self._with("fcmp ogt", other)

    def __ge__(self, other: Number) -> Value:
        return self._with("fcmp oge", other)

    def equals(self, other: Number) -> Value:
        return self._with("fcmp oeq", other)

    def __and__(self, other: Value) -> Value:
        return self._with("and", other, self.lanes.truth)

    def __or__(self, other: Value) -> Value:
        return self._with("or", other, self.lanes.truth)

    def __invert__(self) -> Value:
        return self._with("xor", self.lanes.true, self.lanes.truth)

    def __neg__(self) -> Value:
        return self.lanes.emit(f"fneg {self.lanes.real} {self}")

    def __abs__(self) -> Value:
        return self.lanes.intrinsic("fabs", self)

    __radd__, __rmul__ = __add__, __mul__


Number = Value | float


class Lanes:
    """Writes instructions on vectors of one width; those of width 1 are plain numbers."""

    def __init__(self, width: int, lines: list[str], declarations: dict[str, str]) -> None:
        self.width, self.lines, self._declarations = width, lines, declarations
        self.real, self.whole, self.truth = (
            f"<{width} x {kind}>" if width > 1 else kind for kind in ("double", "i64", "i1")
        )
        self.suffix = f"v{width}f64" if width > 1 else "f64"
        self.true, self.false = self._constant("i1", "true"), self._constant("i1", "false")

    def _constant(self, kind: str, text: str) -> Value:
        each = ", ".join([f"{kind} {text}"] * self.width)
        return Value(self, f"<{each}>" if self.width > 1 else text)

    def emit(self, instruction: str) -> Value:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return Value(self, name)

    def value(self, x: Number) -> Value:
        if isinstance(x, Value):
            return x
        return self._constant("double", _bits(x))

    def joined(self, parts: Sequence[Number]) -> Value:
        """Make a vector of plain numbers."""
        vector = Value(self, "zeroinitializer")
        for lane, part in enumerate(parts):
            text = part if isinstance(part, Value) else _bits(part)
            vector = self.emit(f"insertelement {self.real} {vector}, double {text}, i32 {lane}")
        return vector

    def lane(self, vector: Value, lane: int) -> Value:
        return self.emit(f"extractelement {vector.lanes.real} {vector}, i32 {lane}")

    def intrinsic(self, name: str, *operands: Number) -> Value:
        callee, real = f"@llvm.{name}.{self.suffix}", self.real
        self._declarations[callee] = f"declare {real} {callee}({', '.join([real] * len(operands))})"
        arguments = ", ".join(f"{real} {self.value(each)}" for each in operands)
        return self.emit(f"call {real} {callee}({arguments})")

    def multiply_add(self, a: Number, b: Number, c: Number) -> Value:
        return self.intrinsic("fmuladd", a, b, c)

    def where(self, truth: Value, then: Number, otherwise: Number) -> Value:
        a, b = self.value(then), self.value(otherwise)
        return self.emit(f"select {self.truth} {truth}, {self.real} {a}, {self.real} {b}")

    def smaller(self, first: Value, *others: Number) -> Value:
        """Return the least; that is `first` if it is NaN."""
        for other in others:
            first = self.where(self.value(other) < first, other, first)
        return first

    def larger(self, first: Value, *others: Number) -> Value:
        for other in others:
            first = self.where(self.value(other) > first, other, first)
        return first

    def dot(
        self, weights: Sequence[Number], terms: Sequence[Value], total: Value | None = None
    ) -> Value:
        """Add up products in their order, leaving out those whose weight is the number 0."""
        for weight, term in zip(weights, terms, strict=False):
            if weight != 0:
                total = term * weight if total is None else self.multiply_add(weight, term, total)
        return total or self.value(0)

    def polynomial(self, terms: Sequence[Number], x: Value) -> Value:
        """Evaluate it by Estrin's scheme, whose steps do not wait for one another."""
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            joined = [self.multiply_add(high, x, low) for low, high in pairs]
            terms, x = [*joined, *terms[2 * len(joined) :]], x * x
        return self.value(terms[0])

    @contextmanager
    def if_any(self, truth: Value) -> Iterator[None]:
        """Skip what is written inside unless the truth holds in some lane."""
        bits, name = f"i{self.width}", f"if{len(self.lines)}"
        some = self.emit(
            f"icmp ne {bits} {self.emit(f'bitcast {self.truth} {truth} to {bits}')}, 0"
        )
        self.lines += [f"br i1 {some}, label %{name}, label %{name}.end", f"{name}:"]
        yield
        self.lines += [f"br label %{name}.end", f"{name}.end:"]

    def rough_power(self, x: Value, shift: int) -> Value:
        """Return x^(-1 / 2^shift) within 4%, since a float's bits are nearly its logarithm."""
        bits = self.emit(f"bitcast {self.real} {x} to {self.whole}")
        bits = self.emit(f"lshr {self.whole} {bits}, {self._constant('i64', str(shift))}")
        start = self._constant("i64", str(round((1 + 2**-shift) * (1023 - 0.045) * 2**52)))
        bits = self.emit(f"sub {self.whole} {start}, {bits}")
        return self.emit(f"bitcast {self.whole} {bits} to {self.real}")

    def halvings(self, x: Value, scale: float = 1) -> tuple[Value, Value]:
        """Return the whole number k that is nearest to scale x / log(2), and 2 to its power."""
        shifted = self.multiply_add(x, scale / math.log(2), _ROUNDER)
        whole = shifted - _ROUNDER
        # The ends of this range give the bits of zero and of infinity.
        shifted = self.smaller(self.larger(shifted, _ROUNDER - 1023), _ROUNDER + 1024)
        bits = self.emit(f"bitcast {self.real} {shifted} to {self.whole}")
        bits = self.emit(f"shl {self.whole} {bits}, {self._constant('i64', '52')}")
        return whole, self.emit(f"bitcast {self.whole} {bits} to {self.real}")


def _split_exp(x: Value) -> tuple[Value, Value]:
    """Write exp(x) as a power of two times 1 + g. Return the power and g."""
    lanes = x.lanes
    whole, power = lanes.halvings(x)
    rest = lanes.multiply_add(whole, -_LOG_2_TAIL, lanes.multiply_add(whole, -_LOG_2_HEAD, x))
    return power, lanes.multiply_add(rest * rest, lanes.polynomial(_SERIES, rest), rest)


def _exp(x: Value) -> Value:
    power, growth = _split_exp(x)
    return x.lanes.multiply_add(x.lanes.smaller(power, 2.0**1023), growth, power)


def _expm1(x: Value) -> Value:
    power, growth = _split_exp(x)
    return x.lanes.multiply_add(x.lanes.smaller(power, 2.0**1023), growth, power - 1)


def _exprel(x: Value) -> Value:
    return x.lanes.where(x.equals(0), 1, _expm1(x) / x)


def _tanh(x: Value) -> Value:
    """Add a multiple of log(2) / 2, whose tanh is (power - 1) / (power + 1), to a small rest."""
    lanes = x.lanes
    whole, power = lanes.halvings(x, 2)
    power, rest = lanes.smaller(power, 2.0**100), lanes.multiply_add(whole, -math.log(2) / 2, x)
    # Lambert's continued fraction gives the tanh of the rest as odd / even.
    square, below, above = rest * rest, power - 1, power + 1
    odd = rest * lanes.polynomial([10395, 1260, 21], square)
    even = lanes.polynomial([10395, 4725, 210, 1], square)
    return lanes.dot([above, below], [odd, even]) / lanes.dot([below, above], [odd, even])


def _sigmoid(x: Value) -> Value:
    """Return 1 / (1 + exp(x)), with one division: Padé's exp(rest) is a ratio itself."""
    lanes = x.lanes
    whole, power = lanes.halvings(x)
    rest = lanes.multiply_add(whole, -math.log(2), x)
    square = rest * rest
    odd = lanes.polynomial([1 / 2, 1 / 66, 1 / 15840], square)
    even = lanes.polynomial([1, 5 / 44, 1 / 792, 1 / 665280], square)
    above, below = lanes.multiply_add(rest, odd, even), lanes.multiply_add(-rest, odd, even)
    return below / lanes.multiply_add(power, above, below)


def _cosh(x: Value) -> Value:
    grown = _exp(x)
    return x.lanes.multiply_add(0.5, grown, 0.5 / grown)


SPELLED: dict[str, Callable[[Value], Value]] = {
    each.__name__[1:]: each for each in (_exp, _expm1, _exprel, _tanh, _sigmoid, _cosh)
}
_IN_LANES = {"add", "sub", "mul", "div", "neg", "square", "sqrt", "where", "abs", "max", *SPELLED}
_IN_LANES |= {"load", "unless_nan", "lt", "le", "eq", "and", "or", "not"}


def without_calls(graph: Graph, roots: Sequence[Node]) -> Sequence[Node] | None:
    """Return the roots, or None if they need a function that takes one lane at a time."""
    cone = graph.cone(roots, within_constants=False)
    if any(graph.reads[node] and graph.operations[node] not in _IN_LANES for node in cone):
        return None
    return roots
