"""Straight-line NumPy code for the body of one generated function."""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from pdmpdsl import limits
from pdmpdsl.analysis.dependencies import Values, operands, subexpressions
from pdmpdsl.analysis.indices import GIVEN, Quoted
from pdmpdsl.codegen.literals import literal
from pdmpdsl.codegen.names import Identifiers
from pdmpdsl.codegen.printer import Binding, Printer, Text, function_name, nearest_float
from pdmpdsl.ir import geometry, helpers
from pdmpdsl.ir.functions import FUNCTIONS
from pdmpdsl.model import functions

_WIDTH = 92
_LOGIC = (functions.And, functions.Or, functions.Not)
_CONSTANTS = {sp.pi: "np.pi", sp.E: "np.e", sp.oo: "np.inf", sp.zoo: "np.inf", -sp.oo: "(-np.inf)"}


def helper_texts(called: set[str]) -> list[str]:
    """Give the source of these functions of `ir.helpers`, and of those that they call."""
    texts = []
    for name, function in vars(helpers).items():  # each stands above those that it calls
        if name in called:
            texts.append(inspect.getsource(function).rstrip())
            called = called | set(function.__code__.co_names) - {"np"}
    return texts


def geometry_text() -> str:
    """Give the source of `ir.geometry`, with the limits that it imports."""
    source = inspect.getsource(geometry)
    bounds = [f"{name} = {getattr(limits, name):_}" for name in vars(geometry) if name.isupper()]
    return "\n".join(bounds) + "\n\n\n" + source[source.index("class LayoutError") :].rstrip()


def wrapped(text: Text) -> str:
    """The text, with a term on each line if it is a long sum."""
    if len(text.text) <= _WIDTH - 12 or not text.terms:
        return text.text
    return "(\n" + "".join(f"    {term}\n" for term in text.terms) + ")"


class Block(Printer):
    """The statements that compute all that `results` need.

    A symbol is computed if it is in `values`, copied to a local name if it is in `slots`, and
    otherwise spelled as in `spellings`. One in `settable` is a parameter that a caller may give.
    """

    def __init__(
        self,
        results: Sequence[sp.Expr],
        names: Identifiers,
        values: Values,
        slots: Mapping[sp.Symbol, str],
        spellings: Mapping[sp.Symbol, str],
        settable: frozenset[sp.Symbol] = frozenset(),
    ) -> None:
        nodes = subexpressions(results, values)
        defined = [node for node in nodes if node in values]
        super().__init__([*results, *(values[symbol] for symbol in defined)])
        self._names = names
        self._spellings = spellings
        self._parts = 0
        self.helpers: set[str] = set()
        self._truths: set[sp.Expr] = set()
        self._plain: dict[sp.Expr, float] = {}
        for node in nodes:
            if node not in settable:
                self._classify(node, values)
        rounded = (a for node in nodes if isinstance(node, functions.Stepwise) for a in node.args)
        self._rounded = set(subexpressions(rounded, values))
        read = [node for node in nodes if node in slots and node not in values]
        read.sort(key=lambda symbol: (slots[symbol][0] != "y", len(slots[symbol]), slots[symbol]))
        self.statements = [f"{names[symbol.name]} = {slots[symbol]}" for symbol in read]
        for symbol in defined:
            if symbol in settable:
                given = f"values.get({literal(symbol.name)}, {self.value(values[symbol]).text})"
                text = f"np.float64({given})"
            else:
                text = wrapped(self.print(values[symbol]))
            self.statements.append(f"{names[symbol.name]} = {text}")

    def _classify(self, node: sp.Expr, values: Values) -> None:
        """Note whether the node's code gives a truth value, or a plain Python float."""
        inner = operands(node, values)
        if node in values:
            if inner[0] in self._truths:
                self._truths.add(node)
        elif isinstance(node, functions.Condition) and not isinstance(node, functions.Pulse):
            self._truths.add(node)
        if node.is_Rational or node.is_NumberSymbol:
            self._plain[node] = nearest_float(node) if node.is_Rational else float(node)
        elif inner and not node.is_Function and all(part in self._plain for part in inner):
            operation = np.power if node.is_Pow else np.multiply if node.is_Mul else np.add
            with np.errstate(all="ignore"):
                self._plain[node] = float(operation.reduce([self._plain[part] for part in inner]))

    def render(self, node: sp.Expr) -> Text:
        # Python's own floats raise on 1 / 0 and on overflow, and make roots complex.
        if node.args and not math.isfinite(self._plain.get(node, 0.0)):
            return self.number(self._plain[node])
        return super().render(node)

    def value(self, node: sp.Expr) -> Text:
        text = self.print(node)
        return Text(f"np.where({text.text}, 1.0, 0.0)") if node in self._truths else text

    def truth(self, node: sp.Expr) -> str:
        """The code of `node` where a condition is needed."""
        if node in self._truths:
            return self.print(node).text
        if isinstance(node, functions.Pulse):
            return f"{self.operand(node)} > 0.0"
        return f"np.logical_not({self.operand(node, Binding.SUM)} == 0.0)"

    def coefficient(self, product: sp.Expr, size: sp.Rational) -> tuple[float, float]:
        # floor(0.7 * 90) is 62 in floats, and floor(7 * 90 / 10) is 63.
        if product in self._rounded and max(size.p, size.q) < 10**9:
            return float(size.p), float(size.q)
        return super().coefficient(product, size)

    def number(self, number: float) -> Text:
        return Text(literal(number), Binding.PRODUCT if number < 0 else Binding.ATOM)

    def atom(self, node: sp.Expr) -> Text:
        if isinstance(node, Quoted):
            return Text(literal(node.name[1:]))
        if node == GIVEN:
            return Text("values")
        if node.is_Symbol:
            return Text(self._spellings.get(node) or self._names[node.name])
        return Text(_CONSTANTS.get(node, literal(math.nan)))

    def power(self, base: sp.Expr, exponent: sp.Expr) -> Text:
        if exponent == sp.S.Half:
            return Text(f"np.sqrt({self.operand(base)})")
        small = exponent.is_Integer and exponent < 1000
        raised = str(exponent) if small else self.operand(exponent, Binding.ATOM)
        return Text(f"{self.operand(base, Binding.ATOM)} ** {raised}", Binding.POWER)

    def call(self, node: sp.Expr) -> Text:
        name = function_name(node)
        if isinstance(node, _LOGIC):
            return Text(f"np.logical_{name}({', '.join(map(self.truth, node.args))})")
        arguments = [self.operand(argument) for argument in node.args]
        if isinstance(node, functions.Where):
            arguments[0] = self.truth(node.args[0])
        if isinstance(node, AppliedUndef):  # a function of `ir.geometry`
            return Text(f"{node.name}({', '.join(arguments)})")
        if isinstance(node, sp.cot):  # SymPy's own spelling of a shifted tangent
            return Text(f"1.0 / np.tan({arguments[0]})", Binding.PRODUCT)
        callee = "np.where" if isinstance(node, functions.Where) else FUNCTIONS[name].numpy
        self.helpers.add(callee)
        return Text(f"{callee}({', '.join(arguments)})")

    def abbreviate(self, text: Text) -> Text:
        self._parts += 1
        self.statements.append(f"_{self._parts} = {wrapped(text)}")
        return Text(f"_{self._parts}")
