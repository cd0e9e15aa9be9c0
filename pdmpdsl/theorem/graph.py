"""Expressions as one graph of shared nodes, in which sums and products have a normal form.

SymPy would unfold a model's named expressions, at a cost with no bound. Here every operation
takes one pass over the nodes, and is counted. A node equals what it was built from wherever that
is defined; it may be defined at more points, as `x / x` becomes 1.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from pdmpdsl.theorem import numbers
from pdmpdsl.theorem.elementary import RULES
from pdmpdsl.theorem.numbers import ONE, ZERO, Number

_FOLDED_BITS = 2048  # a longer constant is left as a product, to be enclosed


class Exhausted(Exception):
    """The work allowed has been done."""


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Node:
    """One operation. Beside the functions of one argument, the kinds are:

    - `constant`, `pi` and `input`, with the number or the name in `data`
    - `sum`: `data` is the constant term, then the coefficient of each of `args`
    - `product`: `data` is the exponent of each of `args`
    - `positive`: 1 where its argument is above zero, else 0; all conditions are made of these
    - `where(condition, a, b)`, `max(a > b, a, b)`, `abs(x > 0, x)`, `floor(x)`, `frac(floor(x), x)`
    - `mix`: a sum over a channel's states; see `channel_sums`
    """

    kind: str
    args: tuple[Node, ...]
    data: Any
    index: int  # above those of its arguments
    inputs: int  # one bit for each input that it reads; bit 0 is never used

    @property
    def is_constant(self) -> bool:
        return self.kind == "constant"

    @property
    def terms(self) -> list[tuple[Node, Number]]:
        """Each term but the constant one, with its coefficient."""
        if self.kind == "sum":
            return list(zip(self.args, self.data[1:], strict=True))
        return [] if self.is_constant else [(self, ONE)]

    @property
    def offset(self) -> Number:
        return self.data[0] if self.kind == "sum" else self.data if self.is_constant else ZERO

    @property
    def factors(self) -> list[tuple[Node, Number]]:
        if self.kind == "product":
            return list(zip(self.args, self.data, strict=True))
        return [(self, ONE)]


def ordered(roots: Iterable[Node], reading: int = 0) -> list[Node]:
    """All nodes under `roots`, arguments first; with `reading`, those that read such an input."""
    seen: set[Node] = set()
    pending = list(roots)
    while pending:
        node = pending.pop()
        if node not in seen and (not reading or node.inputs & reading):
            seen.add(node)
            pending += node.args
    return sorted(seen, key=lambda node: node.index)


def inputs_of(nodes: Iterable[Node]) -> int:
    mask = 0
    for node in nodes:
        mask |= node.inputs
    return mask


class Graph:
    """Builds nodes, so that equal ones are the same object, and counts the work done on them."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[Any, ...], Node] = {}
        self.inputs: list[Node] = []
        self.work = 0
        self.limit = float("inf")
        self.zero = self.constant(ZERO)
        self.one = self.constant(ONE)
        self.pi = self.node("pi")

    def spend(self, steps: int) -> None:
        self.work += steps
        if self.work > self.limit:
            raise Exhausted

    def node(self, kind: str, args: Sequence[Node] = (), data: Any = None) -> Node:
        self.spend(1 + len(args))
        key = (kind, str(data), *args)
        if key not in self._nodes:
            self._nodes[key] = Node(kind, tuple(args), data, len(self._nodes), inputs_of(args))
        return self._nodes[key]

    def input(self, name: str) -> Node:
        """A new input, whatever its name."""
        node = Node("input", (), name, len(self._nodes), 2 << len(self.inputs))
        self._nodes["input", node.index] = node
        self.inputs.append(node)
        return node

    def inputs_in(self, mask: int) -> list[Node]:
        found = []
        while mask:
            bit = mask & -mask
            found.append(self.inputs[bit.bit_length() - 2])
            mask ^= bit
        return found

    def constant(self, value: Number) -> Node:
        return self.node("constant", data=ONE * value)

    def sum(self, terms: Iterable[tuple[Node, Number]], offset: Number = ZERO) -> Node:
        weights: dict[Node, Number] = {}
        for node, coefficient in terms:
            self.spend(len(node.args))
            offset += coefficient * node.offset
            for term, weight in node.terms:
                weights[term] = weights.get(term, ZERO) + coefficient * weight
        args = sorted((term for term in weights if weights[term] != 0), key=lambda n: n.index)
        if not args:
            return self.constant(offset)
        if len(args) == 1 and offset == 0 and weights[args[0]] == 1:
            return args[0]
        return self.node("sum", args, (ONE * offset, *(weights[term] for term in args)))

    def add(self, *nodes: Node) -> Node:
        return self.sum((node, ONE) for node in nodes)

    def subtract(self, a: Node, b: Node) -> Node:
        return self.sum([(a, ONE), (b, -ONE)])

    def scale(self, node: Node, factor: Number, offset: Number = ZERO) -> Node:
        return self.sum([(node, factor)], offset)

    def negate(self, node: Node) -> Node:
        return self.scale(node, -ONE)

    def product(self, factors: Iterable[tuple[Node, Number]]) -> Node:
        scale = ONE
        exponents: dict[Node, Number] = {}
        for node, exponent in factors:
            self.spend(len(node.args))
            if node.is_constant or (exponent.q == 1 and node.offset == 0 and len(node.terms) == 1):
                rest, number = (self.one, node.data) if node.is_constant else node.terms[0]
                folded = numbers.exact_power(number, exponent, _FOLDED_BITS)
                if folded is not None:
                    node, scale = rest, scale * folded
            for base, inner in node.factors if exponent.q == 1 else [(node, ONE)]:
                exponents[base] = exponents.get(base, ZERO) + inner * exponent
        exponents.pop(self.one, None)
        args = sorted((base for base in exponents if exponents[base] != 0), key=lambda n: n.index)
        if not args:
            return self.constant(scale)
        if len(args) == 1 and exponents[args[0]] == 1 and not args[0].is_constant:
            core = args[0]
        else:
            core = self.node("product", args, tuple(exponents[base] for base in args))
        return core if scale == 1 else self.scale(core, scale)

    def multiply(self, *nodes: Node) -> Node:
        return self.product((node, ONE) for node in nodes)

    def power(self, node: Node, exponent: Number) -> Node:
        return self.product([(node, ONE * exponent)])

    def call(self, name: str, x: Node) -> Node:
        if x is self.zero and (value := RULES[name].at_zero) is not None:
            return self.constant(value * ONE)
        if name == "log" and x is self.one:
            return self.zero
        if name in ("sin", "cos") and x.offset == 0 and [n for n, _ in x.terms] == [self.pi]:
            quarters = 2 * x.terms[0][1] + int(name == "cos")
            if quarters.q == 1:
                return self.constant((0, 1, 0, -1)[int(quarters.p % 4)])
        return self.node(name, (x,))

    def positive(self, x: Node) -> Node:
        if x.is_constant:
            return self.one if x.data > 0 else self.zero
        return self.node("positive", (self.scale(x, 1 / abs(x.terms[0][1])),))

    def fails(self, condition: Node) -> Node:
        return self.scale(condition, -ONE, ONE)

    def either(self, *conditions: Node) -> Node:
        return self.fails(self.multiply(*map(self.fails, dict.fromkeys(conditions))))

    def is_zero(self, x: Node) -> Node:
        return self.fails(self.either(self.positive(x), self.positive(self.negate(x))))

    def where(self, condition: Node, then: Node, otherwise: Node) -> Node:
        if condition.is_constant or then is otherwise:
            return otherwise if condition is self.zero else then
        return self.node("where", (condition, then, otherwise))

    def absolute(self, x: Node) -> Node:
        return self._switched("abs", self.positive(x), x)

    def maximum(self, a: Node, b: Node) -> Node:
        return self._switched("max", self.positive(self.subtract(a, b)), a, b)

    def minimum(self, a: Node, b: Node) -> Node:
        return self.negate(self.maximum(self.negate(a), self.negate(b)))

    def floor(self, x: Node) -> Node:
        return self.constant(numbers.floor(x.data)) if x.is_constant else self.node("floor", (x,))

    def fraction(self, x: Node) -> Node:
        return self._switched("frac", self.floor(x), x)

    def _switched(self, kind: str, switch: Node, *args: Node) -> Node:
        if not switch.is_constant:
            return self.node(kind, (switch, *args))
        if kind == "frac":
            return self.subtract(args[0], switch)
        return self.where(switch, args[0], args[1] if kind == "max" else self.negate(args[0]))

    def rebuild(self, node: Node, args: Sequence[Node]) -> Node:
        """The operation of `node` on other arguments."""
        match node.kind:
            case "sum":
                return self.sum(zip(args, node.data[1:], strict=True), node.offset)
            case "product":
                return self.product(zip(args, node.data, strict=True))
            case "positive" | "where" | "floor":
                return getattr(self, node.kind)(*args)
            case "abs" | "max" | "frac":
                return self._switched(node.kind, *args)
            case "mix":
                return self.node("mix", args, node.data)
        return self.call(node.kind, args[0]) if args else node

    def affine(self, node: Node) -> tuple[Node, Number, Number]:
        """`node`, no constant, as `core * slope + offset`; parallel sums share their core."""
        slope = node.terms[0][1]
        return self.scale(node, 1 / slope, -node.offset / slope), slope, node.offset
