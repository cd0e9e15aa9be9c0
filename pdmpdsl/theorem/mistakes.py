"""Warnings about what is allowed, but is often a modeller's mistake."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, pairwise

import sympy as sp

from pdmpdsl.analysis.dependencies import rewrite_model, subexpressions
from pdmpdsl.errors import Span
from pdmpdsl.model import graphs
from pdmpdsl.model.symbolic import SymbolicModel
from pdmpdsl.theorem import numbers
from pdmpdsl.theorem.crossings import thresholds
from pdmpdsl.theorem.enclosure import Enclosure, Point
from pdmpdsl.theorem.graph import Node, inputs_of
from pdmpdsl.theorem.outcome import place
from pdmpdsl.theorem.system import Scheme, System

_IMBALANCE = 1e-3  # published constants are rounded, so a cycle may be out by this much
_MOST_NAMED = 8

Remark = tuple[Span, str]  # the place, and the message
Arrows = Mapping[int, Sequence[int]]


def unused_names(model: SymbolicModel) -> Iterator[Remark]:
    """Warn of names that are never used. A `let` is exempt, as it may be there to be recorded."""
    for name, span in model.unused:
        yield span, f"`{name}` is never used"
    expressions: list[sp.Expr] = []

    def note(expression: sp.Expr) -> sp.Expr:
        expressions.append(expression)
        return expression

    rewrite_model(model, note)
    used = {*subexpressions(expressions), *(flow.variable for flow in model.flows)}
    for transition in model.transitions:
        used.update(symbol for symbol, _ in (*transition.reactants, *transition.change))
    for _, body in model.bodies():
        used.update(assignment.target for assignment in body.assignments)
    used.update(state for channel in model.channels for state in channel.states)
    for state in (*model.variables, *model.counts):
        if state.symbol not in used:
            yield state.span, f"`{state.symbol.name}` is never used or changed"


def scheme_faults(system: System, scheme: Scheme) -> Iterator[Remark]:
    arrows: dict[int, list[int]] = {state: [] for state in range(len(scheme.states))}
    for source, target in scheme.arrows:
        arrows[source].append(target)
    reversible = all((b, a) in scheme.arrows for a, b in scheme.arrows)
    connected = reversible and len(graphs.reachable(arrows, [0])) == len(arrows)
    messages = [] if connected else list(_dead_ends(system, scheme, arrows))
    messages += [] if reversible else islice(_one_way_cycles(scheme, arrows), 1)
    messages += islice(_unbalanced_cycles(system, scheme), 1)
    return ((scheme.span, message) for message in messages)


def _names(scheme: Scheme, states: Sequence[int], between: str = ", ") -> str:
    names = [f"`{scheme.states[state].data}`" for state in states]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 : -1] = ["…"]
    return between.join(names)


def _dead_ends(system: System, scheme: Scheme, arrows: Arrows) -> Iterator[str]:
    closed = graphs.closed_classes(arrows)
    if scheme.states[0] in system.initial:
        starts = [
            n
            for n, x in enumerate(scheme.states)
            if system.initial[x].node is not system.graph.zero
        ]
    else:
        starts = [state for group in closed for state in group]
    reached = graphs.reachable(arrows, starts)
    if lost := [state for state in arrows if state not in reached and starts]:
        verb = "is" if len(lost) == 1 else "are"
        yield f"{_names(scheme, lost)} {verb} unreachable from the channel's initial state"
    for group in closed[:_MOST_NAMED] if len(closed[0]) < len(arrows) else ():
        if len(group) == 1:
            yield f"{_names(scheme, group)} is absorbing: no transition leaves it"
        elif any(state in reached for state in arrows if state not in group):
            yield f"{_names(scheme, group)} are absorbing together: no transition leaves them"


def _path(parents: Mapping[int, int | None], end: int) -> list[int]:
    path = [end]
    while (before := parents[path[-1]]) is not None:
        path.append(before)
    return path[::-1]


def _one_way_cycles(scheme: Scheme, arrows: Arrows) -> Iterator[str]:
    group_of = {state: n for n, group in enumerate(graphs.components(arrows)) for state in group}
    for a, b in scheme.arrows:
        if (b, a) not in scheme.arrows and group_of[a] == group_of[b]:
            cycle = _names(scheme, [a, *_path(graphs.reachable(arrows, [b]), a)], " → ")
            cause = f"{_names(scheme, [a, b], ' → ')} has no reverse"
            yield f"the cycle {cycle} breaks microscopic reversibility: {cause}"


def _unbalanced_cycles(system: System, scheme: Scheme) -> Iterator[str]:
    """Try Kolmogorov's criterion, at a few states, on the cycles that a spanning tree leaves."""
    pairs = {ends: rate for ends, rate in scheme.arrows.items() if ends[::-1] in scheme.arrows}
    rates = list(dict.fromkeys(pairs.values()))
    samples = system.domain.samples(inputs_of(rates), thresholds(system.domain, *rates))
    for point in islice(samples, 8 if inputs_of(rates) else 1):
        logs = _logarithms(system, rates, point)
        tilts = {
            (a, b): logs[rate] - logs[pairs[b, a]]
            for (a, b), rate in pairs.items()
            if rate in logs and pairs[b, a] in logs
        }
        if cycle := _tilted_cycle(len(scheme.states), tilts):
            ratio = math.exp(min(sum(tilts[step] for step in pairwise(cycle)), 700))
            yield (
                f"the cycle {_names(scheme, cycle, ' → ')} breaks microscopic reversibility: the "
                f"product of its rates is {ratio:.4g} times that of the reverse"
                + f" {place(system, point)}"
                * bool(point)
            )


def _logarithms(system: System, rates: Sequence[Node], point: Point) -> dict[Node, float]:
    enclosure = Enclosure.at(system.graph, point)
    values = {rate: enclosure.defined(rate) for rate in rates}
    return {
        rate: math.log(int(x.low.p)) - math.log(int(x.low.q))
        for rate, x in values.items()
        if x and x.low > 0 and x.high < x.low * (1 + numbers.rational(1, 10**9))
    }


def _tilted_cycle(size: int, tilts: Mapping[tuple[int, int], float]) -> list[int] | None:
    neighbours: dict[int, list[int]] = {state: [] for state in range(size)}
    for a, b in tilts:
        neighbours[a].append(b)
    parents: dict[int, int | None] = {}
    for root in neighbours:
        if root not in parents:
            parents |= graphs.reachable(neighbours, [root])
    height: dict[int, float] = {}
    for state, parent in parents.items():
        height[state] = 0.0 if parent is None else height[parent] + tilts[parent, state]
    for (a, b), tilt in tilts.items():
        if height[a] + tilt - height[b] > _IMBALANCE:
            there, back = _path(parents, a), _path(parents, b)
            shared = sum(x == y for x, y in zip(there, back, strict=False))
            return there[shared - 1 :] + back[shared - 1 :][::-1]
    return None
