"""From a syntax tree's expression to a quantity in SymPy."""

from __future__ import annotations

from collections.abc import Generator

import sympy as sp

from pdmpdsl.model import constants, folding, functions, quantities
from pdmpdsl.model.calls import FUNCTION_SCOPE, Calls
from pdmpdsl.model.context import Context
from pdmpdsl.model.definitions import Varies
from pdmpdsl.model.members import Members
from pdmpdsl.model.names import Declaration
from pdmpdsl.model.operations import Operations
from pdmpdsl.model.quantities import Quantity
from pdmpdsl.model.scope import Request, Scope, Steps
from pdmpdsl.model.units import Unit
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import Mistake, located


class Evaluator:
    def __init__(self, context: Context) -> None:
        self.context = context
        self._operations = Operations(context)
        self._calls = Calls(context)
        self.members = Members(context)

    def quantity(self, expression: tree.Expression, scope: Scope) -> Quantity:
        return self._finished(self._steps(expression, scope))

    def changed(self, name: tree.Name, declaration: Declaration, scope: Scope) -> sp.Expr:
        """Return what a jump changes: a symbol, or a reference to another member's."""
        if not self.members.reaches(name):
            return self.context.value_of(declaration).value
        return self._finished(self.members.reference(name, declaration, scope)).value

    def _finished(self, steps: Steps) -> Quantity:
        """Take steps to their end, on a stack of their own so that no depth overflows Python's."""
        stack = [steps]
        outcome: Quantity | Mistake | None = None
        while True:
            try:
                if isinstance(outcome, Mistake):
                    request = stack[-1].throw(outcome)
                else:
                    request = stack[-1].send(outcome) if outcome else next(stack[-1])
            except StopIteration as finished:
                stack.pop()
                value: Quantity = finished.value
                if not stack:
                    return value
                outcome = value
            except Mistake as mistake:
                stack.pop()
                if not stack:
                    raise
                outcome = mistake.with_traceback(None)
            else:
                stack.append(self._steps(*request))
                outcome = None

    def magnitude(
        self, expression: tree.Expression, scope: Scope, unit: Unit, hint: str = ""
    ) -> sp.Expr:
        """Return the value of an expression in a place that fixes its unit."""
        with located(expression.span):
            value = quantities.in_place(self.quantity(expression, scope), unit, scope.what, hint)
            return self.context.definitions.shallow(value, expression.span)

    def rate(self, expression: tree.Expression) -> sp.Expr:
        """Return a rate in the model's unit of time. Plain numbers are in that of their file."""
        unit = self.context.time_at(expression.span) ** -1
        return self.context.rate(self.magnitude(expression, Scope("a rate"), unit), expression.span)

    def duration(self, expression: tree.Expression, scope: Scope) -> sp.Expr:
        """Return a time in the model's unit. Plain numbers are in that of their file."""
        unit = self.context.time_at(expression.span)
        return self.context.duration(self.magnitude(expression, scope, unit), expression.span)

    def _steps(self, node: tree.Expression, scope: Scope) -> Steps:
        with located(node.span):
            if isinstance(node, tree.Number):
                unit = self.context.unit(node.unit) if node.unit else None
                return scope.seen(Quantity(constants.literal(node.value), unit))
            if isinstance(node, tree.Name) and not self.members.reaches(node):
                return self._name(node, scope)
            if isinstance(node, tree.Name):
                result = yield from self._reference(node, scope)
            elif isinstance(node, tree.Call):
                result = yield from self._call(node, scope)
            else:
                result = yield from self._operation(node, scope)
            return result.with_value(self.context.definitions.shallow(result.value, node.span))

    def _name(self, node: tree.Name, scope: Scope) -> Quantity:
        if node.text in scope.arguments:
            return scope.seen(scope.arguments[node.text])
        if declaration := self.context.names.target(node):
            quantity = self.context.value_of(declaration)
            if not (_in_function(scope) and self.context.follows(node.span, [declaration])):
                scope.admit(declaration.name, self.context.definitions.facts(quantity.value).varies)
            return scope.seen(self.context.as_declared_at(node.span, declaration))
        if node.text == "pi":
            return Quantity(sp.pi)
        scope.admit("t", Varies.WITH_TIME)
        return scope.seen(self.context.clock(node.span))

    def _reference(self, node: tree.Name, scope: Scope) -> Steps:
        declaration = self.context.names.target(node)
        assert declaration  # nothing built in belongs to a group
        quantity = yield from self.members.reference(node, declaration, scope)
        scope.admit(declaration.name, self.context.definitions.facts(quantity.value).varies)
        return scope.seen(quantity)

    def _operation(self, node: tree.Operation, scope: Scope) -> Steps:
        first = yield node.operands[0], scope
        if node.kind == "if" and first.value.is_number:
            # The other branch may have no value, as in `if x == 0 then 1 else sin(x) / x`.
            return (yield node.operands[1 if folding.is_true(first.value) else 2], scope)
        others = yield from _values(node.operands[1:], scope)
        return self._operations.operator(node, [first, *others], scope)

    def _call(self, node: tree.Call, scope: Scope) -> Steps:
        callee = self.context.names.target(node.function)
        if callee is None and node.function.text in functions.DRAWS:
            uniform = self._uniform(node, scope)
            return self._operations.draw(node, uniform, (yield from _values(node.operands, scope)))
        if self.members.is_total(node):
            return (yield from self.members.total(node, scope))
        operands = yield from _values(node.operands, scope)
        if callee is None and node.function.text == "each":
            return self.members.each(node, operands, scope)
        if callee is None:
            return self._operations.function(node, operands, scope)
        result = yield from self._calls.call(callee, node, operands)
        # Inside a function, what varies with the state was admitted as an argument.
        varies = self.context.definitions.facts(result.value).varies
        scope.admit(callee.name, min(varies, Varies.WITH_TIME) if _in_function(scope) else varies)
        return scope.seen(result)

    def _uniform(self, node: tree.Call, scope: Scope) -> sp.Symbol:
        if scope.uniforms is None:
            hint = "draws go in initial values and in the bodies of jumps and events"
            if scope.summed or scope.on_links:
                hint = "a sum makes no draws; name the draw with `let` in the body, or in a `var`"
            if scope.varies is Varies.NEVER:
                hint = (
                    "to give a parameter a value for each path, run with `per_path`; "
                    "or draw it in a `var` that has no flow"
                )
            if node.function.text == "exponential":
                hint += "; the exponential function is `exp`"
            raise Mistake(f"{scope.what} cannot have a random draw in it", hint, node.function.span)
        scope.uniforms.append(self.context.definitions.uniform())
        return scope.uniforms[-1]


def _in_function(scope: Scope) -> bool:
    return scope.what == FUNCTION_SCOPE.what


def _values(
    nodes: tuple[tree.Expression, ...], scope: Scope
) -> Generator[Request, Quantity, list[Quantity]]:
    values = []
    for node in nodes:
        values.append((yield node, scope))
    return values
