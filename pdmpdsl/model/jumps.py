"""Reactions, jumps and events."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace

import sympy as sp

from pdmpdsl import limits
from pdmpdsl.errors import Span
from pdmpdsl.model import constants, folding, functions, quantities
from pdmpdsl.model.bodies import BodyBuilder
from pdmpdsl.model.definitions import UniqueNames, Varies
from pdmpdsl.model.expressions import Evaluator
from pdmpdsl.model.names import Declaration, qualified, require_simple
from pdmpdsl.model.scope import Scope
from pdmpdsl.model.symbolic import TIME, Assignment, Body, Event, Transition
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import Mistake, located, where

Species = Counter[tuple[Declaration, sp.Expr]]  # each with the symbol or reference that reacts


class JumpBuilder:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._context = evaluator.context
        self._names = evaluator.context.names
        self._bodies = BodyBuilder(evaluator)
        self._labels: dict[tuple[bool, str], Span] = {}
        self.transition_names = UniqueNames()

    def reaction(self, node: tree.Reaction) -> list[Transition]:
        for rate in node.rates:
            self._names.resolve(rate)
        label = self._label(node.name) if node.name else ""
        left, right = self._species(node.left), self._species(node.right)
        _refuse_changed_states(node, left, right)
        on_links = any(name in self._names.of_other for _, name in (*node.left, *node.right))
        directions = ((left, right, label), (right, left, label and f"{label} (reverse)"))
        return [
            self._mass_action(*direction, rate, node.span, on_links)
            for direction, rate in zip(directions, node.rates, strict=False)
        ]

    def jump(self, node: tree.Jump) -> Transition:
        self._names.resolve(node.rate)
        body = self._bodies.body(node.body, {})
        name = self.transition_names.claim(self._label(node.name))
        rate = self._evaluator.rate(node.rate)
        change, others = [], []
        for assignment in body.assignments:
            target = self._names.find(functions.referent(assignment.target).name)
            step = assignment.value - assignment.target
            fixed = step.is_Integer and abs(step) <= limits.PRODUCT_COEFFICIENT
            fixed = fixed and not isinstance(assignment.target, functions.Other)
            if not (fixed and target and target.kind == "count"):
                others.append(assignment)
            elif step != 0:
                change.append((assignment.target, int(step)))
        rest = replace(body, assignments=tuple(others))
        return Transition(name, rate, (), tuple(change), rest, node.span, self._names.group)

    def event(self, node: tree.Event) -> Event:
        self._names.resolve(node.condition)
        self._names.resolve(node.rearm)
        body = self._bodies.body(node.body, {})
        name = self._label(node.name, of_event=True)
        rearm = self._condition(node.rearm) if node.rearm else None
        return Event(
            name, self._condition(node.condition), rearm, body, node.span, group=self._names.group
        )

    def timed_event(self, node: tree.TimedEvent) -> Event:
        for expression in (*node.times, node.period):
            self._names.resolve(expression)
        body = self._bodies.body(node.body, {})
        name = self._label(node.name, of_event=True)
        times = tuple(self._time(each, f"a time of `{name}`") for each in node.times)
        period = node.period and self._time(node.period, f"the period of `{name}`", positive=True)
        condition = folding.paired(folding.either, [_is_due(time, period) for time in times])
        return Event(name, condition, None, body, node.span, times, period, self._names.group)

    def _time(self, node: tree.Expression, what: str, *, positive: bool = False) -> sp.Expr:
        scope = Scope(what, Varies.NEVER, "it may use parameters; for a condition, write `when`")
        value = self._evaluator.duration(node, scope)
        known = value if value.is_number else self._context.definitions.constant(value)
        if known is not None and constants.sign(known) < positive:
            rule = "must be positive" if positive else "cannot be negative"
            raise Mistake(f"{what} {rule}, but is {float(known):g}", span=node.span)
        return self._context.definitions.copyable(value, node.span)

    def _label(self, name: tree.Name, *, of_event: bool = False) -> str:
        require_simple(name)
        full = qualified(self._names.group, name.text)
        first = self._labels.setdefault((of_event, full), name.span)
        if first != name.span:
            what = "events" if of_event else "jumps or reactions"
            hint = f"the first is {where(first, name.span)}"
            raise Mistake(f"two {what} are called `{name.text}`", hint, name.span)
        return full

    def _condition(self, node: tree.Expression) -> sp.Expr:
        with located(node.span):
            return constants.settled(self._evaluator.quantity(node, Scope("a condition")).value)

    def _species(self, side: tree.Side) -> Species:
        species: Species = Counter()
        for coefficient, name in side:
            declaration = self._names.lookup(name, f"declare it, as in `count {name.text} = 0`")
            if declaration.kind not in ("var", "count", "state"):
                message = f"`{name.text}` is {declaration.noun}, so it cannot react"
                raise Mistake(message, "make it a `count`, or put it in the rate", name.span)
            scope = Scope("a reaction", on_links=name in self._names.of_other)
            key = declaration, self._evaluator.changed(name, declaration, scope)
            species[key] += coefficient
            if species[key] > limits.PRODUCT_COEFFICIENT:
                message = f"this coefficient is past the limit of {limits.PRODUCT_COEFFICIENT:,}"
                raise Mistake(message, span=name.span)
        return species

    def _mass_action(
        self,
        left: Species,
        right: Species,
        label: str,
        rate: tree.Expression,
        span: Span,
        on_links: bool,
    ) -> Transition:
        if left.total() > limits.REACTANT_ORDER:
            message = f"this reaction has more than the limit of {limits.REACTANT_ORDER} reactants"
            raise Mistake(message, span=span)
        unit = self._context.time_at(span) ** -1
        reactants, factors = [], []
        for (declaration, symbol), order in left.items():
            amount = self._context.value_of(declaration).with_value(symbol)
            if declaration.kind == "var":
                quantities.refuse_offset(amount.measure)
                unit /= amount.measure**order
                factors.append(amount.value**order / math.factorial(order))
            else:
                reactants.append((amount.value, order))
        scope = Scope("this reaction's rate constant", on_links=on_links)
        constant = self._evaluator.magnitude(rate, scope, unit)
        constant = self._context.rate(constant, span)
        change, assignments = [], []
        for declaration, symbol in {**left, **right}:
            step = right[declaration, symbol] - left[declaration, symbol]
            if step and declaration.kind == "var":
                assignments.append(Assignment(symbol, symbol + step, "+=", span))
            elif step:
                change.append((symbol, step))
        name = self.transition_names.claim(label or f"{_spelled(left)} -> {_spelled(right)}")
        propensity, body = folding.multiply([constant, *factors]), Body(tuple(assignments))
        return Transition(
            name,
            propensity,
            tuple(reactants),
            tuple(change),
            body,
            span,
            self._names.group,
            on_links,
        )


def _is_due(time: sp.Expr, period: sp.Expr | None) -> sp.Expr:
    if period is None:
        return folding.compare("==", TIME, time)
    phase = folding.remainder(folding.add([TIME, folding.negative(time)]), period)
    return folding.both(folding.compare(">=", TIME, time), folding.compare("==", phase, sp.S.Zero))


def _spelled(species: Species) -> str:
    terms = (f"{n} {one.name}" if n > 1 else one.name for (_, one), n in species.items())
    return " + ".join(terms) or "0"


def _refuse_changed_states(node: tree.Reaction, left: Species, right: Species) -> None:
    changed = {
        text
        for one, _ in (left - right) + (right - left)
        if one.kind == "state"
        for text in (one.name, one.local_name, f"other.{one.local_name}")
    }
    for _, name in (*node.left, *node.right):
        if name.text in changed:
            hint = "channels move only by their own transitions; put it on both sides to catalyse"
            raise Mistake(f"a reaction cannot change `{name.text}`", hint, name.span)
