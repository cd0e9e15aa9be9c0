"""LLVM's assembly language for parts of a graph.

Straight-line arithmetic needs no type inference, so it goes to LLVM directly: that takes
milliseconds a model, and time in proportion to its size.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field

from pdmpdsl.ir.functions import PRIMITIVES
from pdmpdsl.ir.graph import ACROSS, Node
from pdmpdsl.lowering.addresses import scipy_address
from pdmpdsl.lowering.codes import LANES
from pdmpdsl.lowering.lanes import SPELLED, Lanes, Value
from pdmpdsl.lowering.layout import MEMBER_SHIFT, Layout, Values

Cases = Sequence[Sequence[Node]]
"""For each kind of `case`, what a function writes to `out` for the member that `case` names."""

Addresses = Callable[[str], int]
"""Finds a function that the kernel exports."""

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "square": "fmul", "div": "fdiv"}
_COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq"}
_CALLS = {name: (each.library, each.symbol) for name, each in PRIMITIVES.items()}
_CALLS |= {"pow": ("c", "pow")}


@dataclass
class _Scope:
    """The values that have been computed for one member or link, or for none."""

    index: str = "0"
    values: dict[Node, str] = field(default_factory=dict)
    elsewhere: dict[Node, _Scope] = field(default_factory=dict)  # by the index of a `gather`


class Assembly:
    """`stored` gives the slot of each node that is to be read from memory and not computed."""

    real, truth, suffix = "double", "i1", "f64"

    def __init__(self, layout: Layout, stored: Mapping[Node, int], kernel: Addresses) -> None:
        self.lines: list[str] = []
        self.declarations: dict[str, str] = {}
        self._graph, self._layout, self._stored, self._kernel = layout.graph, layout, stored, kernel
        self._single, self._block = _Scope(), ""

    def function(self, name: str, work: Values | Cases) -> None:
        cases = [work.nodes] if isinstance(work, Values) else work or [[]]
        targets = " ".join(f"i64 {case}, label %case{case}" for case in range(1, len(cases)))
        self.lines += [
            f"define void @{name}(ptr %memory, ptr %out, i64 %case) nounwind {{",
            f"%kind = and i64 %case, {(1 << MEMBER_SHIFT) - 1}",
            f"%member = lshr i64 %case, {MEMBER_SHIFT}",
            f"switch i64 %kind, label %case0 [{targets}]",
        ]
        for case, roots in enumerate(cases):
            self._single = _Scope()
            self._begin(f"case{case}")
            self._hoist(roots)
            if isinstance(work, Values):
                self._write_all(work)
            else:
                member = _Scope("%member")
                for place, root in enumerate(roots):
                    self._store(self._compute(root, member), place, "0")
            self.lines.append("ret void")
        self.lines.append("}")

    def _emit(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def _begin(self, block: str) -> None:
        self._block = block
        self.lines.append(f"{block}:")

    def _used(self, roots: Sequence[Node]) -> list[Node]:
        seen, pending = set(), list(roots)
        while pending:
            if (node := pending.pop()) not in seen:
                seen.add(node)
                pending += () if node in self._stored else self._graph.operands[node]
        return sorted(seen)

    def _hoist(self, roots: Sequence[Node]) -> None:
        """Compute what all members share before any loop over them."""
        if len(self._layout.geometry.extents) > 1:
            for node in self._used(roots):
                if not self._graph.axes[node]:
                    self._compute(node, self._single)

    def _write_all(self, work: Values) -> None:
        """Store each result as soon as it is known, so that few values are live at once."""
        starts = self._layout.tiling(work.axes).starts
        for axis in dict.fromkeys(work.axes):
            with (
                self._loop("0", str(self._layout.geometry.extents[axis]))
                if axis
                else nullcontext("0") as index
            ):
                scope = _Scope(index)
                for at in (at for at, own in enumerate(work.axes) if own == axis):
                    self._store(self._compute(work.nodes[at], scope), starts[at], index)

    def _store(self, value: str, place: int, index: str) -> None:
        pointer = self._emit(f"getelementptr {self.real}, ptr %out, i64 {place}")
        if index != "0":
            pointer = self._emit(f"getelementptr {self.real}, ptr {pointer}, i64 {index}")
        self.lines.append(f"store {self.real} {value}, ptr {pointer}, align 8")

    @contextmanager
    def _loop(self, start: str, end: str, carried: str = "") -> Iterator[str]:
        """Repeat what is emitted inside for each index. The value `carried` starts at 0, and
        what is emitted must define its successor, with `.next` after its name."""
        name, before = f"loop{len(self.lines)}", self._block
        self.lines.append(f"br label %{name}")
        self._begin(name)
        self.lines.append(f"%{name}.i = phi i64 [{start}, %{before}], [%{name}.j, %{name}.again]")
        if carried:
            self.lines.append(
                f"{carried} = phi double [0.0, %{before}], [{carried}.next, %{name}.again]"
            )
        goes_on = self._emit(f"icmp slt i64 %{name}.i, {end}")
        self.lines.append(f"br i1 {goes_on}, label %{name}.body, label %{name}.end")
        self._begin(f"{name}.body")
        yield f"%{name}.i"
        self.lines += [f"br label %{name}.again", f"{name}.again:"]
        self.lines += [f"%{name}.j = add nsw i64 %{name}.i, 1", f"br label %{name}"]
        self._begin(f"{name}.end")

    def _compute(self, root: Node, scope: _Scope) -> str:
        graph, pending = self._graph, [root]

        def known(node: Node) -> dict[Node, str]:
            return (scope if graph.axes[node] else self._single).values

        while pending:
            node = pending[-1]
            is_across = graph.operations[node] in ACROSS and node not in self._stored
            operands = () if node in self._stored else graph.operands[node][is_across:]
            if missing := [operand for operand in operands if operand not in known(operand)]:
                pending += missing
            elif pending.pop() not in known(node):
                given = [known(operand)[operand] for operand in operands]
                if node in self._stored:
                    known(node)[node] = self._load(self._stored[node], scope.index)
                else:
                    known(node)[node] = (
                        self._across(node, scope, given) if is_across else self._value(node, given)
                    )
        return known(root)[root]

    def _across(self, node: Node, scope: _Scope, where: list[str]) -> str:
        term, first, *_ = self._graph.operands[node]
        if self._graph.operations[node] == "gather":
            if first not in scope.elsewhere:
                scope.elsewhere[first] = _Scope(self._emit(f"fptosi double {where[0]} to i64"))
            return self._compute(term, scope.elsewhere[first])
        start, end = (self._emit(f"fptosi double {each} to i64") for each in where)
        link = _Scope()
        if (target := self._layout.link_targets.get(first)) is not None:
            # Every link in the range leads to this member, whose values need computing only once.
            link.elsewhere[target] = scope
            for node in self._used([term]):
                if (
                    self._graph.operations[node] == "gather"
                    and self._graph.operands[node][1] == target
                ):
                    self._compute(self._graph.operands[node][0], scope)
        total = f"%total{len(self.lines)}"
        with self._loop(start, end, total) as link.index:
            self.lines.append(f"{total}.next = fadd double {total}, {self._compute(term, link)}")
        return total

    def _number(self, value: float) -> str:
        return "0x" + struct.pack(">d", value).hex()

    def _load(self, slot: int, index: str) -> str:
        pointer = self._emit(f"getelementptr double, ptr %memory, i64 {self._layout.address(slot)}")
        if step := self._layout.steps[slot]:
            pointer = self._emit(f"getelementptr [{step} x double], ptr {pointer}, i64 {index}")
        return self._emit(f"load double, ptr {pointer}")

    def _value(self, node: Node, operands: list[str]) -> str:
        if node in self._graph.numbers:
            return self._number(self._graph.numbers[node])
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

    def __init__(
        self,
        layout: Layout,
        stored: Mapping[Node, int],
        kernel: Addresses,
        inputs: int,
        width: int = LANES,
    ) -> None:
        super().__init__(layout, stored, kernel)
        self._inputs, self._plain = inputs, Assembly(layout, stored, kernel)
        self._plain.lines, self._plain.declarations = self.lines, self.declarations
        self._set_width(width)

    def _set_width(self, width: int) -> None:
        self.lanes = lanes = Lanes(width, self.lines, self.declarations)
        self.real, self.truth, self.suffix = lanes.real, lanes.truth, lanes.suffix

    def _number(self, value: float) -> str:
        return self.lanes.value(value).name

    def _load(self, slot: int, index: str) -> str:
        if slot < self._inputs:
            pointer = self._emit(f"getelementptr {self.real}, ptr %out, i64 {slot - self._inputs}")
            return self._emit(f"load {self.real}, ptr {pointer}, align 8")
        return self.lanes.joined([Value(self.lanes, super()._load(slot, index))] * LANES).name

    def _call(self, operation: str, operands: list[str]) -> str:
        lanes = self.lanes
        if operation in SPELLED:
            return SPELLED[operation](Value(lanes, operands[0])).name
        if lanes.width == 1 or _CALLS[operation][0] == "llvm":
            return super()._call(operation, operands)
        results = [
            self._plain._call(operation, [lanes.lane(Value(lanes, x), at).name for x in operands])
            for at in range(lanes.width)
        ]
        return lanes.joined([Value(lanes, each) for each in results]).name
