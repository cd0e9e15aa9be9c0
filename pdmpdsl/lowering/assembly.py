"""LLVM's assembly language for parts of a graph.

Straight-line arithmetic needs no type inference, so it goes to LLVM directly: that takes
milliseconds a model, and time in proportion to its size.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Mapping, Sequence

from pdmpdsl.ir.functions import PRIMITIVES
from pdmpdsl.ir.graph import Graph, Node
from pdmpdsl.lowering.addresses import scipy_address
from pdmpdsl.lowering.codes import LANES

Cases = Sequence[Sequence[Node]]
"""For each value of a function's `case` argument, what it writes to `out`."""

Addresses = Callable[[str], int]
"""Finds a function that the kernel exports."""

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "square": "fmul", "div": "fdiv"}
_COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq"}
_CALLS = {name: (each.library, each.symbol) for name, each in PRIMITIVES.items()}
_CALLS |= {"pow": ("c", "pow"), "multiply_add": ("llvm", "fmuladd")}


class Assembly:
    """`stored` gives the slot of each node that is to be read from memory and not computed."""

    real, whole, truth, suffix = "double", "i64", "i1", "f64"

    def __init__(self, graph: Graph, stored: Mapping[Node, int], kernel: Addresses) -> None:
        self.lines: list[str] = []
        self.declarations: dict[str, str] = {}
        self._graph, self._stored, self._kernel = graph, stored, kernel

    def function(self, name: str, cases: Cases) -> None:
        targets = " ".join(f"i64 {case}, label %case{case}" for case in range(1, len(cases)))
        self.lines += [
            f"define void @{name}(ptr %memory, ptr %out, i64 %case) nounwind {{",
            f"switch i64 %case, label %case0 [{targets}]",
        ]
        for case, roots in enumerate(cases or [[]]):
            self.lines.append(f"case{case}:")
            self._block(roots)
            self.lines.append("ret void")
        self.lines.append("}")

    def _emit(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def _block(self, roots: Sequence[Node]) -> None:
        """Emit the code, storing each result at once so that few values are live together."""
        values: dict[Node, str] = {}
        for place, root in enumerate(roots):
            pending = [root]
            while pending:
                node = pending[-1]
                operands = () if node in self._stored else self._graph.operands[node]
                if missing := [operand for operand in operands if operand not in values]:
                    pending += missing
                elif pending.pop() not in values:
                    values[node] = self._value(node, [values[operand] for operand in operands])
            pointer = self._emit(f"getelementptr {self.real}, ptr %out, i64 {place}")
            self.lines.append(f"store {self.real} {values[root]}, ptr {pointer}, align 8")

    def _number(self, value: float) -> str:
        return "0x" + struct.pack(">d", value).hex()

    def _load(self, slot: int) -> str:
        pointer = self._emit(f"getelementptr double, ptr %memory, i64 {slot}")
        return self._emit(f"load double, ptr {pointer}")

    def _value(self, node: Node, operands: list[str]) -> str:
        if node in self._graph.numbers:
            return self._number(self._graph.numbers[node])
        if node in self._stored:
            return self._load(self._stored[node])
        operation, first, last = self._graph.operations[node], operands[0], operands[-1]
        if operation in _ARITHMETIC:
            return self._emit(f"{_ARITHMETIC[operation]} {self.real} {first}, {last}")
        if operation == "neg":
            return self._emit(f"fneg {self.real} {first}")
        if operation == "where":
            return self._select(self._is_true(first), operands[1], last)
        if operation in ("min", "max", "unless_nan"):
            if operation != "unless_nan":
                wins = self._compare("olt" if operation == "min" else "ogt", last, first)
                first = self._select(wins, last, first)
            return self._select(self._compare("uno", last, last), last, first)
        if operation in (*_COMPARISONS, "and", "or", "not"):
            condition = self._condition(operation, first, last)
            return self._select(condition, self._number(1), self._number(0))
        if operation == "power_of_two":
            return self._power_of_two(first)
        return self._call(operation, operands)

    def _select(self, condition: str, then: str, otherwise: str) -> str:
        return self._emit(
            f"select {self.truth} {condition}, {self.real} {then}, {self.real} {otherwise}"
        )

    def _compare(self, relation: str, first: str, last: str) -> str:
        return self._emit(f"fcmp {relation} {self.real} {first}, {last}")

    def _is_true(self, value: str) -> str:
        return self._compare("une", value, self._number(0))

    def _condition(self, operation: str, first: str, last: str) -> str:
        if operation in _COMPARISONS:
            return self._compare(_COMPARISONS[operation], first, last)
        if operation == "not":
            return self._compare("oeq", first, self._number(0))
        return self._emit(f"{operation} {self.truth} {self._is_true(first)}, {self._is_true(last)}")

    def _power_of_two(self, exponent: str) -> str:
        """Adding 2^52 puts the biased exponent in the lowest bits, whence it is shifted up."""
        biased = self._emit(f"fadd {self.real} {exponent}, {self._number(2**52 + 1023)}")
        bits = self._emit(f"bitcast {self.real} {biased} to {self.whole}")
        places = self._emit(f"fptosi {self.real} {self._number(52)} to {self.whole}")
        bits = self._emit(f"shl {self.whole} {bits}, {places}")
        return self._emit(f"bitcast {self.whole} {bits} to {self.real}")

    def _call(self, operation: str, operands: list[str]) -> str:
        arguments = ", ".join(f"{self.real} {operand}" for operand in operands)
        library, symbol = _CALLS[operation]
        if library == "scipy":
            callee = f"inttoptr (i64 {scipy_address(symbol, len(operands))} to ptr)"
            arguments += ", i32 0"
        elif library == "kernel":
            callee = f"inttoptr (i64 {self._kernel(symbol)} to ptr)"
        else:
            callee = {"llvm": f"@llvm.{symbol}.{self.suffix}", "c": f"@{symbol}"}[library]
            kinds = ", ".join([self.real] * len(operands))
            self.declarations[callee] = f"declare {self.real} {callee}({kinds})"
        return self._emit(f"call {self.real} {callee}({arguments})")


class LaneAssembly(Assembly):
    """For vectors. Just before `out` lies a vector for each of the first `inputs` slots."""

    real, whole, truth = (f"<{LANES} x {kind}>" for kind in ("double", "i64", "i1"))
    suffix = f"v{LANES}f64"

    def __init__(
        self, graph: Graph, stored: Mapping[Node, int], kernel: Addresses, inputs: int
    ) -> None:
        super().__init__(graph, stored, kernel)
        self._inputs = inputs

    def _number(self, value: float) -> str:
        return f"<{', '.join([f'double {super()._number(value)}'] * LANES)}>"

    def _load(self, slot: int) -> str:
        if slot < self._inputs:
            pointer = self._emit(f"getelementptr {self.real}, ptr %out, i64 {slot - self._inputs}")
            return self._emit(f"load {self.real}, ptr {pointer}, align 8")
        first = self._emit(f"insertelement {self.real} poison, double {super()._load(slot)}, i32 0")
        mask = f"<{LANES} x i32> zeroinitializer"
        return self._emit(f"shufflevector {self.real} {first}, {self.real} poison, {mask}")
