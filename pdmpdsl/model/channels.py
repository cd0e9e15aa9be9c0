"""A channel's size, states, open count and transitions."""

from __future__ import annotations

from collections.abc import Mapping

import sympy as sp

from pdmpdsl.model import quantities
from pdmpdsl.model.definitions import UniqueNames, Varies
from pdmpdsl.model.expressions import Evaluator
from pdmpdsl.model.graphs import closed_classes
from pdmpdsl.model.names import Declaration
from pdmpdsl.model.quantities import Quantity
from pdmpdsl.model.schemes import Scheme
from pdmpdsl.model.scope import Scope
from pdmpdsl.model.symbolic import Arrow, Body, Channel, State, Transition
from pdmpdsl.model.units import NO_UNIT
from pdmpdsl.model.values import require_whole
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import AlreadyReported, Mistake
from pdmpdsl.wording import listed

_MOST_SHOWN = 4


class Channels:
    def __init__(self, evaluator: Evaluator, schemes: Mapping[str, Scheme]) -> None:
        self._evaluator = evaluator
        self._context = evaluator.context
        self._definitions = evaluator.context.definitions
        self.schemes = schemes
        self.states: dict[Declaration, State] = {}
        self._given = {
            f"{name}.{state.text}": count
            for name, scheme in schemes.items()
            for state, count in (scheme.init.counts if scheme.init else ())
        }

    def define(self, declaration: Declaration) -> None:
        scheme = self.schemes[declaration.channel]
        if declaration.kind == "state":
            self._state(declaration, scheme)
            return
        quantity = self._size(scheme) if declaration.kind == "size" else self._open(scheme)
        symbol = self._definitions.define(
            declaration.name,
            quantity.value,
            str(quantity.measure),
            declaration.span,
            recordable=True,
        )
        self._context.values[declaration] = quantity.with_value(symbol)

    def build(self, scheme: Scheme, taken: UniqueNames) -> tuple[Channel, list[Transition]]:
        states = tuple(_member(scheme, state.text) for state in scheme.states)
        rates = self._rates(scheme)
        arrows = tuple(Arrow(s.source, s.target, s.ways * rates[s.rate]) for s in scheme.steps)
        if scheme.start == "given":
            self._check_total(scheme)
        else:
            self._check_one_law(scheme, rates)
        transitions = []
        for arrow, step in zip(arrows, scheme.steps, strict=True):
            source, target = states[arrow.source], states[arrow.target]
            name = taken.claim(f"{source.name} -> {target.name}")
            change = ((source, -1), (target, 1))
            transitions.append(
                Transition(
                    name, arrow.rate, ((source, 1),), change, Body(), step.span, scheme.group
                )
            )
        size, gates = _member(scheme, "size"), tuple(gate.power for gate in scheme.gates)
        return Channel(
            scheme.name, size, states, arrows, scheme.start, scheme.node.span, gates
        ), transitions

    def _number_of_channels(self, expression: tree.Expression, scope: Scope) -> sp.Expr:
        value = self._evaluator.magnitude(expression, scope, NO_UNIT)
        require_whole(value, scope.what, expression)
        if value.is_Integer and value < 0:
            raise Mistake(f"{scope.what} cannot be negative", span=expression.span)
        return value

    def _size(self, scheme: Scheme) -> Quantity:
        scope = Scope(f"the size of `{scheme.name}`", Varies.NEVER)
        return Quantity(self._number_of_channels(scheme.node.size, scope))

    def _open(self, scheme: Scheme) -> Quantity:
        if scheme.open is None:
            return Quantity(_member(scheme, scheme.states[-1].text))
        states = {_member(scheme, state.text) for state in scheme.states}
        terms, listed = [], set()
        for node in scheme.open.terms:
            term = self._evaluator.quantity(node, Scope("a weight"))
            if not term.fits_any_unit and _degree(term.value, states) != 1:
                hint = "list states, each with an optional weight, as in `open O1, 0.5 * O2`"
                raise Mistake(f"this is not a state of `{scheme.name}`", hint, node.span)
            if term.value in states and term.value in listed:
                raise Mistake("this state is listed twice", span=node.span)
            terms.append(term)
            listed.add(term.value)
        spans = [node.span for node in scheme.open.terms]
        return quantities.as_reported(quantities.total(terms, "+" * len(terms), spans))

    def _state(self, declaration: Declaration, scheme: Scheme) -> None:
        symbol = self._definitions.symbol(
            declaration.name, Varies.WITH_STATE, is_own=bool(scheme.group)
        )
        self._context.values[declaration] = Quantity(symbol)
        size = _member(scheme, "size")
        uniforms: list[sp.Symbol] = []
        if count := self._given.get(declaration.name):
            scope = Scope(f"the initial count of `{declaration.name}`", uniforms=uniforms)
            initial = self._number_of_channels(count, scope)
        elif scheme.init and scheme.start == "given":
            has_all = scheme.init.word and symbol == _member(scheme, scheme.init.word.text)
            initial = size if has_all else sp.S.Zero
        else:
            initial = None
        state = State(symbol, initial, tuple(uniforms), sp.S.Zero, size, "", declaration.span)
        self.states[declaration] = state

    def _rates(self, scheme: Scheme) -> dict[tree.Expression, sp.Expr]:
        per_time, rates = self._context.time**-1, {}
        for node in scheme.rates:
            with self._context.mistakes.catching(node.span):
                rates[node] = self._evaluator.rate(node)
        if len(rates) < len(scheme.rates):
            raise AlreadyReported
        # Named, a gate's rate stays one function however many arrows multiply it.
        for gate in scheme.gates:
            for letter, node in zip(("alpha", "beta"), gate.rates, strict=True):
                if not rates[node].is_Atom:
                    name = f"{scheme.name}.{letter}_{gate.name.text}"
                    rates[node] = self._definitions.helper(
                        name, rates[node], node.span, str(per_time)
                    )
        return rates

    def _check_total(self, scheme: Scheme) -> None:
        if scheme.init is None or scheme.init.word:
            return
        names = (f"{scheme.name}.{state.text}" for state, _ in scheme.init.counts)
        found = [self._context.names.find(name) for name in names]
        counts = [self.states[state].initial for state in found if state in self.states]
        total, size = sp.Add(*counts), self._definitions.constant(_member(scheme, "size"))
        if len(counts) == len(found) and total.is_Integer and size is not None and total != size:
            message = f"these counts add up to {total}, but `{scheme.name}` has {size} channels"
            raise Mistake(message, span=scheme.init.span)

    def _check_one_law(self, scheme: Scheme, rates: Mapping[tree.Expression, sp.Expr]) -> None:
        possible = [s for s in scheme.steps if self._definitions.constant(rates[s.rate]) != 0]
        successors: dict[int, list[int]] = {state: [] for state in range(len(scheme.states))}
        for step in possible:
            successors[step.source].append(step.target)
        classes = closed_classes(successors)
        if len(classes) > 1:
            groups = [[scheme.states[state].text for state in group] for group in classes]
            shown = listed(
                [f"{{{listed(group, _MOST_SHOWN)}}}" for group in groups], _MOST_SHOWN, " or "
            )
            message = f"`{scheme.name}` has no single stationary law: a channel ends up in {shown}"
            hint = (
                f"connect them, or say where channels start, as in `init {scheme.states[0].text}`"
            )
            raise Mistake(message, hint, (scheme.init or scheme.node).span)


def _member(scheme: Scheme, name: str) -> sp.Symbol:
    return sp.Symbol(f"{scheme.name}.{name}")


def _degree(value: sp.Expr, states: set[sp.Symbol]) -> int | None:
    """Return the degree of `value` in the states, if all its terms have the same one."""
    if value.is_Atom:
        return int(value in states)
    degrees = [_degree(part, states) for part in value.args]
    if value.is_Mul and None not in degrees:
        return sum(filter(None, degrees))
    same = set(degrees) == {degrees[0]}
    return degrees[0] if same and (value.is_Add or degrees[0] == 0) else None
