"""Parameters, lets, functions, variables, counts and flows."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from pdmpdsl.model import constants, folding, quantities
from pdmpdsl.model.calls import FUNCTION_SCOPE
from pdmpdsl.model.definitions import Varies
from pdmpdsl.model.expressions import Evaluator
from pdmpdsl.model.names import Declaration
from pdmpdsl.model.quantities import Quantity
from pdmpdsl.model.scope import Scope
from pdmpdsl.model.symbolic import Flow, Parameter, State
from pdmpdsl.model.units import NO_UNIT, Unit
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import Mistake, located, where


def require_whole(value: sp.Expr, what: str, node: tree.Node) -> None:
    if value.is_number and not value.is_Integer:
        raise Mistake(f"{what} must be a whole number, not {float(value):g}", span=node.span)


def declared_value(evaluator: Evaluator, node: tree.Value, scope: Scope) -> Quantity:
    """Return a declaration's value, in the unit that is given or inferred."""
    if node.unit:
        unit = evaluator.context.unit(node.unit)
        return Quantity(evaluator.magnitude(node.value, scope, unit), unit)
    with located(node.value.span):
        quantity = quantities.as_reported(evaluator.quantity(node.value, scope))
        return quantity.with_value(evaluator.context.definitions.shallow(quantity.value, node.span))


class Values:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._context = evaluator.context
        self._definitions = evaluator.context.definitions
        self.parameters: dict[Declaration, Parameter] = {}
        self.states: dict[Declaration, State] = {}
        self.flows: dict[Declaration, Flow] = {}

    def define(self, declaration: Declaration, node: tree.Value) -> None:
        if node.keyword == "param" and self._follows_a_change(declaration, node):
            declaration.kind = "let"
        if declaration.kind == "param":
            self._parameter(declaration, node)
        elif declaration.kind == "let":
            self._let(declaration, node)
        else:
            self._state(declaration, node)

    def define_function(self, declaration: Declaration, node: tree.Function) -> None:
        """Check what can be checked before any call."""
        for written in filter(None, (node.unit, *(unit for _, unit in node.arguments))):
            self._context.unit(written)
        arguments = {name.text for name, _ in node.arguments}
        for part in tree.walk(node.value):
            if isinstance(part, tree.Number) and part.unit:
                self._context.unit(part.unit)
            elif isinstance(part, tree.Name) and not (
                part.text in arguments or self._evaluator.members.reaches(part)
            ):
                self._evaluator.quantity(part, FUNCTION_SCOPE)
        called = (needed for needed in declaration.needs if needed.kind == "fn")
        if self._context.functions.issuperset(called):
            self._context.functions.add(declaration)

    def add_range(self, declaration: Declaration, node: tree.Value) -> None:
        unit, state = self._context.value_of(declaration).measure, self.states[declaration]
        low, high = sp.S.Zero if node.keyword == "count" else None, None
        if node.range:
            scope = Scope(f"the range of `{declaration.name}`", Varies.NEVER)
            hint = self._unit_hint(declaration)
            low, high = (end and self._end(end, scope, unit, hint) for end in node.range)
        if _is_below(high, low):
            raise Mistake(f"the range of `{declaration.name}` is empty", "write the low end first")
        if _is_below(state.initial, low) or _is_below(high, state.initial):
            hint = (
                "" if node.range else "a count is 0 or more unless it has a range, as in `in -5 ..`"
            )
            raise Mistake(f"`{declaration.name}` starts outside its range", hint, node.value.span)
        self.states[declaration] = replace(state, low=low, high=high)

    def _end(self, node: tree.Expression, scope: Scope, unit: Unit, hint: str) -> sp.Expr | None:
        """Evaluate an end of a range. As under a clamp, one that has come to vary is dropped."""
        used = self._context.names.resolve(node)
        if self._context.follows(node.span, used):
            scope = replace(scope, varies=Varies.WITH_STATE)
        end = self._evaluator.magnitude(node, scope, unit, hint)
        return end if self._definitions.facts(end).varies is Varies.NEVER else None

    def _follows_a_change(self, declaration: Declaration, node: tree.Value) -> bool:
        """Tell whether an included parameter uses one that something varying has replaced."""
        if not self._context.follows(node.span, declaration.needs):
            return False
        default = declared_value(self._evaluator, node, Scope(f"`{declaration.name}`"))
        return self._definitions.facts(default.value).varies is not Varies.NEVER

    def add_flow(self, node: tree.Flow) -> None:
        names, name = self._context.names, node.variable.text
        names.resolve(node.coefficient)
        names.resolve(node.value)
        declaration = names.lookup(node.variable, f"declare it, as in `var {name} = 0`")
        if declaration.kind != "var":
            message = f"`{name}` is {declaration.noun}, so it cannot have a flow"
            raise Mistake(message, "only a `var` can", node.variable.span)
        if declaration.group != names.group or self._evaluator.members.reaches(node.variable):
            place = f"in `{declaration.group}`" if declaration.group else "outside the group"
            hint = f"write `d{declaration.local_name}/dt = ...` {place}"
            raise Mistake(f"the flow of `{name}` must stand where it is declared", hint, node.span)
        if earlier := self.flows.get(declaration):
            hint = f"the first is {where(earlier.span, node.span)}"
            raise Mistake(f"`{name}` has two equations", hint, node.span)
        variable = self._context.value_of(declaration)
        derivative = self._context.rate(self._derivative(node, declaration), node.span)
        derivative = self._definitions.shallow(derivative, node.span)
        self.flows[declaration] = Flow(variable.value, derivative, node.span)

    def _derivative(self, node: tree.Flow, declaration: Declaration) -> sp.Expr:
        time = self._context.time_at(node.span)
        unit = self._context.value_of(declaration).measure.interval / time
        hint = self._unit_hint(declaration)
        if node.coefficient is None:
            scope = Scope(f"`d{declaration.name}/dt`")
            return self._evaluator.magnitude(node.value, scope, unit, hint)
        scope = Scope("a flow")
        left, right = (self._evaluator.quantity(e, scope) for e in (node.coefficient, node.value))
        with located(node.coefficient.span):
            if constants.settled(left.value) is sp.S.Zero:
                raise Mistake("the factor of the derivative is zero")
            quantities.refuse_offset(left.measure)
        unit *= left.measure
        if right.unit is None and not right.fits_any_unit and left.measure.factors:
            # Nobody chose the left side's unit, so a plain number does not take it.
            right = Quantity(right.value, NO_UNIT)
        with located(node.value.span):
            value = quantities.in_place(right, unit, "the right side, like the left,", hint)
            return constants.settled(folding.multiply([value, folding.reciprocal(left.value)]))

    def _unit_hint(self, declaration: Declaration) -> str:
        if self._context.value_of(declaration).unit or declaration.kind == "count":
            return ""
        return (
            f"if `{declaration.name}` has a unit, declare it, as in `var {declaration.name} [mV]`"
        )

    def _bind(self, declaration: Declaration, node: tree.Value, scope: Scope) -> Quantity:
        """Give a declaration its symbol, and return its value.

        A declared unit is known even if the value has a mistake, so its users are still checked.
        """
        symbol = self._definitions.symbol(
            declaration.name, scope.varies, is_own=bool(declaration.group)
        )
        if node.unit:
            self._context.values[declaration] = Quantity(symbol, self._context.unit(node.unit))
        quantity = declared_value(self._evaluator, node, scope)
        self._context.values[declaration] = quantity.with_value(symbol)
        return quantity

    def _parameter(self, declaration: Declaration, node: tree.Value) -> None:
        scope = Scope(f"the parameter `{declaration.name}`", Varies.NEVER, "make it a `let`")
        default = self._bind(declaration, node, replace(scope, takes_lists=True))
        symbol, unit = sp.Symbol(declaration.name), str(default.measure)
        self.parameters[declaration] = Parameter(symbol, default.value, unit, node.span)

    def _let(self, declaration: Declaration, node: tree.Value) -> None:
        quantity = declared_value(self._evaluator, node, Scope(f"`{declaration.name}`"))
        unit = str(quantity.measure)
        symbol = self._definitions.define(
            declaration.name, quantity.value, unit, node.span, recordable=True
        )
        self._context.values[declaration] = quantity.with_value(symbol)

    def _state(self, declaration: Declaration, node: tree.Value) -> None:
        uniforms: list[sp.Symbol] = []
        scope = Scope(f"the initial value of `{declaration.name}`", uniforms=uniforms)
        initial = self._bind(declaration, node, scope)
        if node.keyword == "count":
            if initial.measure.dimensions or initial.measure.scale != 1:
                message = f"a count has no unit, but this is in {initial.measure.described()}"
                raise Mistake(message, "make it a `var`", (node.unit or node.value).span)
            require_whole(initial.value, "a count", node.value)
        symbol, unit = sp.Symbol(declaration.name), str(initial.measure)
        state = State(symbol, initial.value, tuple(uniforms), None, None, unit, node.span)
        self.states[declaration] = state


def _is_below(left: sp.Expr | None, right: sp.Expr | None) -> bool:
    if left is None or right is None or not (left.is_number and right.is_number):
        return False
    return folding.is_true(folding.compare("<", left, right))
