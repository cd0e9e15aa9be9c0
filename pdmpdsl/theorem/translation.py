"""From a model's SymPy expressions to the graph, noting each place where one may be undefined."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import sympy as sp

from pdmpdsl.analysis.dependencies import Values, operands, subexpressions
from pdmpdsl.model import functions as fn
from pdmpdsl.theorem import numbers
from pdmpdsl.theorem.domain import Axis, Domain
from pdmpdsl.theorem.elementary import one_minus_square
from pdmpdsl.theorem.graph import Node, ordered
from pdmpdsl.theorem.intervals import ENTIRE, NONNEGATIVE, POSITIVE, Interval
from pdmpdsl.theorem.numbers import HALF, ONE, ZERO, Number

_RENAMED = {"Expm1": "expm1", "Exprel": "exprel", "ExprelSlope": "exprel'"}
# SymPy may turn a tangent into any of these: numerator, denominator.
_QUOTIENTS = {
    "tan": ("sin", "cos"),
    "cot": ("cos", "sin"),
    "sec": (None, "cos"),
    "csc": (None, "sin"),
    "coth": (None, "tanh"),
    "sech": (None, "cosh"),
    "csch": (None, "sinh"),
}


class Hazard(NamedTuple):
    """`node` must be nonzero (`pole`) or not negative (`root`), or the expression has no value.

    The base of a `power` must be positive for the graph to be right, though not for a value.
    A draw has no `law` if `node` is negative.
    """

    kind: Literal["pole", "root", "power", "law"]
    node: Node


class Term(NamedTuple):
    node: Node
    hazards: Mapping[Hazard, Node]  # each with the condition under which it is met


class Translator:
    def __init__(self, domain: Domain, inputs: Mapping[sp.Symbol, Node], values: Values) -> None:
        self._domain = domain
        self._graph = domain.graph
        self._values = values
        self._done: dict[sp.Expr, Term] = {name: Term(x, {}) for name, x in inputs.items()}
        self._conditions: set[Node] = set()
        self._met: list[Hazard] = []  # by the operation in hand

    def term(self, expression: sp.Expr) -> Term:
        for part in subexpressions([expression], self._values, self._done):
            args = [self._done[arg] for arg in operands(part, self._values)]
            self._done[part] = args[0] if part in self._values else self._translate(part, args)
        return self._done[expression]

    def condition(self, expression: sp.Expr) -> Term:
        term = self.term(expression)
        return term._replace(node=self._truth(term.node))

    def joined(self, node: Node, parts: Sequence[Term], reached: Sequence[Node] = ()) -> Term:
        """`node` with the hazards of `parts`, each of which counts only where it is `reached`."""
        graph = self._graph
        hazards: dict[Hazard, Node] = {}
        for part, condition in zip(parts, reached or [graph.one] * len(parts), strict=True):
            graph.spend(len(part.hazards) // 8)
            for hazard, guard in part.hazards.items() if condition is not graph.zero else ():
                guard = guard if condition is graph.one else graph.multiply(condition, guard)
                before = hazards.get(hazard, guard)
                hazards[hazard] = guard if before is guard else graph.either(before, guard)
        return Term(node, hazards)

    def _translate(self, expression: sp.Expr, args: Sequence[Term]) -> Term:
        graph, nodes = self._graph, [arg.node for arg in args]
        self._met = []
        if isinstance(expression, sp.Pow) and (cleared := self._cleared(*args)):
            return cleared
        reached = [graph.one] * len(args)
        if isinstance(expression, fn.Where | fn.And | fn.Or):
            first = nodes[0] = self._truth(nodes[0])
            reached[1] = graph.fails(first) if isinstance(expression, fn.Or) else first
        if isinstance(expression, fn.Where):
            reached[2] = graph.fails(nodes[0])
            node = graph.where(*nodes)
        elif isinstance(expression, fn.Condition):
            node = self._comparison(expression, nodes)
            self._conditions.add(node)
        elif isinstance(expression, fn.Draw):
            node = self._draw(expression, *nodes[1:])
        else:
            node = self._arithmetic(expression, nodes)
        return self.joined(node, [*args, self._own(node)], [*reached, graph.one])

    def _cleared(self, base: Term, exponent: Term) -> Term | None:
        """`1 / (1 + k / x)` as `x / (x + k)`: at `x = 0` floating point reaches that limit too."""
        graph, power = self._graph, exponent.node.data
        if not (exponent.node.is_constant and power.q == 1 and power < 0):
            return None
        poles = [(b, -e) for term, _ in base.node.terms for b, e in term.factors if e < 0]
        poles = [(b, e) for b, e in poles if e.q == 1 and Hazard("pole", b) in base.hazards]
        if base.node.kind != "sum" or len(poles) != 1:
            return None
        factor = graph.product(poles)
        terms = [*base.node.terms, (graph.one, base.node.offset)]
        cleared = graph.sum((graph.multiply(term, factor), weight) for term, weight in terms)
        for node in ordered([cleared]):
            if node.kind == "log" or any(b is poles[0][0] and e < 0 for b, e in node.factors):
                return None
        node = graph.multiply(graph.power(factor, -power), self._power(cleared, power))
        kept = {h: guard for h, guard in base.hazards.items() if h != Hazard("pole", poles[0][0])}
        return self.joined(node, [Term(node, kept), exponent, self._own(node)])

    def _own(self, node: Node) -> Term:
        return Term(
            node, {hazard: self._graph.one for hazard in self._met if not _harmless(hazard)}
        )

    def _truth(self, node: Node) -> Node:
        return node if node in self._conditions else self._graph.fails(self._graph.is_zero(node))

    def _comparison(self, expression: sp.Expr, args: Sequence[Node]) -> Node:
        graph = self._graph
        match expression:
            case fn.Less():
                return graph.positive(graph.subtract(args[1], args[0]))
            case fn.LessEqual():
                return graph.fails(graph.positive(graph.subtract(*args)))
            case fn.Equal():
                return graph.is_zero(graph.subtract(*args))
            case fn.And():
                return graph.multiply(*map(self._truth, args))
            case fn.Or():
                return graph.either(*map(self._truth, args))
            case fn.Not():
                return graph.fails(self._truth(args[0]))
        return self._pulse(*args)

    def _pulse(self, time: Node, start: Node, end: Node, period: Node | None = None) -> Node:
        graph = self._graph
        since = graph.subtract(time, start)
        begun = graph.fails(graph.positive(graph.negate(since)))
        if period is not None:
            self._met.append(Hazard("power", period))
            cycles = graph.multiply(since, graph.power(period, -ONE))
            since = graph.multiply(period, graph.fraction(cycles))
        left = graph.subtract(graph.subtract(end, start), since)
        return graph.multiply(begun, graph.positive(left))

    def _arithmetic(self, expression: sp.Expr, args: Sequence[Node]) -> Node:
        graph = self._graph
        match expression:
            case sp.Rational():
                return graph.constant(numbers.rational(int(expression.p), int(expression.q)))
            case sp.Symbol():  # a draw's uniform: the draw itself becomes the input
                return graph.zero
            case sp.Add():
                return self._with_remainders(graph.add(*args))
            case sp.Mul():
                return graph.multiply(*args)
            case sp.Pow() if args[1].is_constant:
                return self._power(args[0], args[1].data)
            case sp.Pow():
                self._met.append(Hazard("power", args[0]))
                return graph.call("exp", graph.multiply(args[1], graph.call("log", args[0])))
            case fn.Floor():
                return graph.floor(*args)
            case fn.Absolute():
                return graph.absolute(*args)
            case fn.Maximum():
                return graph.maximum(*args)
            case fn.Minimum():
                return graph.minimum(*args)
        if expression in (sp.pi, sp.E):
            return graph.pi if expression is sp.pi else graph.call("exp", graph.one)
        name = type(expression).__name__
        return self._function(_RENAMED.get(name, name), args[0] if args else graph.zero)

    def _with_remainders(self, total: Node) -> Node:
        """Find `mod`, which is bounded though the two terms that it is written with are not."""
        graph = self._graph
        for term, weight in total.terms:
            if term.kind == "floor":
                x = term.args[0]
                others = [(total, ONE), (term, -weight), (x, weight), (graph.fraction(x), -weight)]
                if len((shorter := graph.sum(others)).terms) < len(total.terms):
                    total = shorter
        return total

    def _power(self, base: Node, exponent: Number) -> Node:
        if exponent.q != 1:
            self._met.append(Hazard("root", base))
        if exponent < 0:
            single = exponent.q == 1 and len(base.terms) == 1 and base.offset == 0
            factors = base.terms[0][0].factors if single else [(base, ONE)]
            self._met += [Hazard("pole", factor) for factor, power in factors if power > 0]
        return self._graph.power(base, exponent)

    def _function(self, name: str, x: Node) -> Node:
        graph = self._graph
        if name in _QUOTIENTS:
            top, bottom = (graph.call(part, x) if part else graph.one for part in _QUOTIENTS[name])
            return graph.multiply(top, self._power(bottom, -ONE))
        match name:
            case "log":
                self._met += [Hazard("root", x), Hazard("pole", x)]
            case "Log1p":
                return self._function("log", graph.scale(x, ONE, ONE))
            case "asin":
                self._met.append(Hazard("root", one_minus_square(graph, x)))
            case "acos":
                return graph.subtract(graph.scale(graph.pi, HALF), self._function("asin", x))
            case "acosh":
                self._met.append(Hazard("root", graph.scale(x, ONE, -ONE)))
                root = graph.power(graph.negate(one_minus_square(graph, x)), HALF)
                return graph.call("log", graph.add(x, root))
            case "atanh":
                logs = [self._function("log", graph.scale(x, sign, ONE)) for sign in (ONE, -ONE)]
                return graph.scale(graph.subtract(*logs), HALF)
            case "ImaginaryUnit" | "ComplexInfinity" | "NaN" | "Infinity" | "NegativeInfinity":
                self._met.append(Hazard("power", graph.zero))
                return graph.power(graph.zero, -ONE)
        return graph.call(name, x)

    def _never_negative(self, law: sp.Expr, a: Node, b: Node) -> list[Node]:
        graph = self._graph
        match law:
            case fn.UniformDraw():
                return [graph.subtract(b, a)]
            case fn.NormalDraw() | fn.LognormalDraw():
                return [b]
            case fn.BinomialDraw():
                excess = graph.zero if self._domain.is_whole(a) else graph.fraction(a)
                return [a, graph.negate(excess), b, graph.fails(b)]
        return [a, b]

    def _draw(self, law: sp.Expr, a: Node, b: Node | None = None) -> Node:
        """The draw in terms of a new input, which ranges over the support of a standard law."""
        graph = self._graph
        b = b or graph.zero

        def standard(support: Interval, *hidden: Node, whole: bool = False) -> Node:
            x = graph.input(f"the {type(law).__name__.removesuffix('Draw').lower()} draw")
            self._domain.axes[x] = Axis("draw", support, support, whole, shaped_by=hidden)
            return x

        self._met += [Hazard("law", x) for x in self._never_negative(law, a, b)]
        match law:
            case fn.UniformDraw():
                unit = standard(Interval(ZERO, ONE, True, True))
                return graph.add(a, graph.multiply(graph.subtract(b, a), unit))
            case fn.ExponentialDraw():
                return graph.multiply(a, standard(POSITIVE))
            case fn.NormalDraw():
                return graph.add(a, graph.multiply(b, standard(ENTIRE)))
            case fn.LognormalDraw():
                spread = standard(POSITIVE, graph.call("exp", graph.power(b, 2)))
                spread = graph.where(graph.is_zero(b), graph.one, spread)
                return graph.multiply(graph.call("exp", a), spread)
            case fn.GammaDraw():
                size = graph.where(graph.positive(a), standard(POSITIVE, a), graph.zero)
                return graph.multiply(b, size)
            case fn.BinomialDraw():
                some = graph.minimum(standard(NONNEGATIVE, a, b, whole=True), a)
                some = graph.where(graph.positive(graph.fails(b)), some, a)
                return graph.where(graph.positive(b), some, graph.zero)
        return graph.where(graph.positive(a), standard(NONNEGATIVE, a, whole=True), graph.zero)


def _harmless(hazard: Hazard) -> bool:
    if not hazard.node.is_constant:
        return False
    value = hazard.node.data
    return bool({"pole": value != 0, "power": value > 0}.get(hazard.kind, value >= 0))
