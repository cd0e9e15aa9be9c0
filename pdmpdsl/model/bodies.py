"""What jumps and events do: assignments, `let`s and delayed bodies."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import sympy as sp

from pdmpdsl.model import constants, folding, functions, quantities
from pdmpdsl.model.definitions import Varies
from pdmpdsl.model.expressions import Evaluator
from pdmpdsl.model.names import Declaration, require_declarable
from pdmpdsl.model.quantities import Quantity
from pdmpdsl.model.scope import Scope
from pdmpdsl.model.symbolic import Assignment, Body, Later
from pdmpdsl.model.units import NO_UNIT
from pdmpdsl.model.values import declared_value, require_whole
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import AlreadyReported, Mistake

_INCREMENTS = ("+=", "-=")


class BodyBuilder:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._context = evaluator.context
        self._names = evaluator.context.names
        self._definitions = evaluator.context.definitions

    def body(self, node: tree.Body, outer: Mapping[str, Quantity]) -> Body:
        """Build a body, in which the `let`s of the bodies around it have the values in `outer`."""
        uniforms: list[sp.Symbol] = []
        link_uniforms: list[sp.Symbol] = []
        lets = dict(outer)
        scope = Scope("a body", uniforms=uniforms, arguments=lets)
        own = {each.name.text: each for each in node.actions if isinstance(each, tree.Value)}
        written: dict[sp.Expr, list[tuple[tree.Assignment, sp.Expr]]] = {}
        later = []
        drawn: set[str] = set()
        built = 0
        for action in node.actions:
            expression = action.delay if isinstance(action, tree.After) else action.value
            self._names.resolve(expression, arguments={*own, *outer})
            with self._context.mistakes.catching(action.span):
                for name in _names_in(action):
                    if name.text in own and name.text not in lets:
                        _refuse_early_use(name, own[name.text], action)
                self._warn_of_old_values(expression, drawn)
                if isinstance(action, tree.After):
                    later.append(self._after(action, scope))
                elif isinstance(action, tree.Value):
                    lets[action.name.text] = self._let(action, scope)
                else:
                    target, draws = self._target(action.target, scope), len(uniforms)
                    changed = self._evaluator.changed(
                        action.target,
                        target,
                        replace(scope, on_links=action.target in self._names.of_other),
                    )
                    _refuse_overlap(changed, written, action)
                    earlier = written.setdefault(changed, [])
                    if earlier:
                        _refuse_second(earlier[0][0], action)
                    on_links = isinstance(changed, functions.Other)
                    inner = (
                        replace(scope, on_links=True, uniforms=link_uniforms) if on_links else scope
                    )
                    earlier.append((action, self._operand(action, target, inner)))
                    if len(uniforms) > draws:
                        drawn.add(action.target.text)
                built += 1
        if built < len(node.actions):
            raise AlreadyReported
        assignments = tuple(self._combined(target, parts) for target, parts in written.items())
        named = tuple(lets[name].value for name in own)
        return Body(
            assignments, tuple(uniforms), node.stops, named, tuple(later), tuple(link_uniforms)
        )

    def _warn_of_old_values(self, expression: tree.Expression, drawn: set[str]) -> None:
        for name in tree.walk(expression):
            if isinstance(name, tree.Name) and name.text in drawn:
                drawn.remove(name.text)
                message = (
                    f"`{name.text}` here is its value from before the jump, without the draw that "
                    "was just assigned to it; to use one draw twice, name it with `let` in the body"
                )
                self._context.mistakes.warnings.append((name.span, message))

    def _let(self, node: tree.Value, scope: Scope) -> Quantity:
        text = node.name.text
        require_declarable(node.name)
        if text in scope.arguments:
            raise Mistake(f"`{text}` is defined twice", "it is already a `let` of this body")
        quantity = declared_value(self._evaluator, node, replace(scope, what=f"`{text}`"))
        name, unit = self._definitions.names.claim(text), str(quantity.measure)
        symbol = self._definitions.define(name, quantity.value, unit, node.span, recordable=False)
        return quantity.with_value(symbol)

    def _after(self, node: tree.After, scope: Scope) -> Later:
        delay = self._evaluator.duration(node.delay, replace(scope, what="a delay"))
        if delay.is_number and constants.sign(delay) < 0:
            message = f"a delay cannot be negative, but this is {float(delay):g}"
            raise Mistake(message, span=node.delay.span)
        mentioned = {name.text for action in node.body.actions for name in _names_in(action)}
        inner, kept = {}, []
        for text, quantity in scope.arguments.items():
            if text in mentioned and self._definitions.constant(quantity.value) is None:
                name = self._definitions.names.claim(f"kept({text})")
                kept.append((self._definitions.symbol(name, Varies.WITH_STATE), quantity.value))
                inner[text] = quantity.with_value(kept[-1][0])
        body = self.body(node.body, {**scope.arguments, **inner})
        return Later(delay, tuple(kept), body, node.span)

    def _target(self, name: tree.Name, scope: Scope) -> Declaration:
        if name.text in scope.arguments:
            message = f"`{name.text}` is a `let` of this body, so it cannot be assigned"
            raise Mistake(message, "give the `let` another name", name.span)
        target = self._names.lookup(name, "declare it with `var` or `count`", scope.arguments)
        if target.kind not in ("var", "count"):
            hint = "only a `var` or a `count` can"
            if target.kind == "state":
                hint = "channels move only by their own transitions"
            message = f"`{name.text}` is {target.noun}, so it cannot be assigned"
            raise Mistake(message, hint, name.span)
        return target

    def _operand(self, node: tree.Assignment, target: Declaration, scope: Scope) -> sp.Expr:
        unit = self._context.value_of(target).measure
        what = f"the new value of `{target.name}`"
        if node.operator == "*=":
            quantities.refuse_offset(unit)
            unit, what = NO_UNIT, "the factor after `*=`"
        elif node.operator in _INCREMENTS:
            unit, what = unit.interval, f"the change in `{target.name}`"
        value = self._evaluator.magnitude(node.value, replace(scope, what=what), unit)
        if target.kind == "count" and node.operator != "*=":
            require_whole(value, what, node.value)
        return folding.negative(value) if node.operator == "-=" else value

    def _combined(
        self, symbol: sp.Expr, parts: Sequence[tuple[tree.Assignment, sp.Expr]]
    ) -> Assignment:
        first = parts[0][0]
        operands = [operand for _, operand in parts]
        if first.operator == "=":
            return Assignment(symbol, operands[0], "=", first.span)
        combine = folding.multiply if first.operator == "*=" else folding.add
        value = self._context.definitions.shallow(combine([symbol, *operands]), first.span)
        mixed = any(node.operator != first.operator for node, _ in parts)
        return Assignment(symbol, value, "+=" if mixed else first.operator, first.span)


def _names_in(action: tree.Assignment | tree.Value | tree.After) -> Iterator[tree.Name]:
    """Yield the names that an action reads or assigns, those of its delayed bodies too."""
    if isinstance(action, tree.Assignment):
        yield from (part for part in tree.walk(action.target) if isinstance(part, tree.Name))
    expression = action.delay if isinstance(action, tree.After) else action.value
    yield from (part for part in tree.walk(expression) if isinstance(part, tree.Name))
    for inner in action.body.actions if isinstance(action, tree.After) else ():
        yield from _names_in(inner)


def _refuse_early_use(name: tree.Name, let: tree.Value, action: tree.Node) -> None:
    if (let.span.line, let.span.column) < (action.span.line, action.span.column):
        raise AlreadyReported  # the `let` came first, but has a mistake
    hint = "put the `let` first, or give it a name of its own"
    raise Mistake(f"`{name.text}` is used before its `let` in this body", hint, name.span)


def _refuse_overlap(target: sp.Expr, earlier: Iterable[sp.Expr], node: tree.Assignment) -> None:
    """Refuse `other.x` beside `axon[k].x`, which could be one member's value."""
    for each in earlier if target.args else ():
        if each.args[:1] == target.args[:1] and each.func != target.func:
            message = f"`{each.name}` and `{target.name}` could be one value, assigned twice"
            raise Mistake(message, "put one of them in `after 0 { ... }`", node.span)


def _refuse_second(first: tree.Assignment, second: tree.Assignment) -> None:
    """Refuse a second change of one target, unless both are increments or both factors."""
    operators = {first.operator, second.operator}
    if not (operators <= set(_INCREMENTS) or operators == {"*="}):
        hint = "all assignments read the state before the jump, so write one that does both"
        raise Mistake(f"`{second.target.text}` is assigned twice", hint, second.span)
