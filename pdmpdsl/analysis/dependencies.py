"""What an expression is made of and what it needs, without recursion and in linear time."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import replace
from types import MappingProxyType

import sympy as sp

from pdmpdsl.model.functions import Where
from pdmpdsl.model.symbolic import Body, Group, State, SymbolicModel

Values = Mapping[sp.Symbol, sp.Expr]
Rewrite = Callable[[sp.Expr], sp.Expr]

_HIGHEST_EXACT_POWER = 100
_NO_VALUES: Values = MappingProxyType({})


def definition_values(model: SymbolicModel) -> dict[sp.Symbol, sp.Expr]:
    return {definition.symbol: definition.value for definition in model.definitions}


def subexpressions(
    roots: Iterable[sp.Expr], values: Values = _NO_VALUES, known: Container[sp.Expr] = ()
) -> list[sp.Expr]:
    """Yield each node not `known`, once, after its arguments or its value in `values`."""
    ordered: list[sp.Expr] = []
    seen: set[sp.Expr] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, finished = stack.pop()
        if finished:
            ordered.append(node)
        elif node not in seen and node not in known:
            seen.add(node)
            stack.append((node, True))
            stack.extend((child, False) for child in reversed(operands(node, values)))
    return ordered


def operands(node: sp.Expr, values: Values) -> tuple[sp.Expr, ...]:
    """Return the arguments of a node, or the value of a symbol that has one."""
    return (values[node],) if node in values else node.args


def needed_definitions(roots: Iterable[sp.Expr], values: Values) -> list[sp.Symbol]:
    """Return the symbols of `values` that `roots` need, each after those that it uses."""
    return [node for node in subexpressions(roots, values) if node in values]


def base_symbols(roots: Iterable[sp.Expr], values: Values) -> list[sp.Symbol]:
    """Return the time, state and parameters on which `roots` depend, through `values`."""
    return [node for node in subexpressions(roots, values) if node.is_Symbol and node not in values]


def bottom_up(rule: Rewrite) -> Rewrite:
    """Return a function that applies `rule` to every node of an expression, arguments first."""
    done: dict[sp.Expr, sp.Expr] = {}

    def rewrite(expression: sp.Expr) -> sp.Expr:
        if expression in done:
            return done[expression]
        for node in subexpressions([expression], known=done):
            arguments = tuple(done[argument] for argument in node.args)
            done[node] = rule(node if arguments == node.args else rebuilt(node, arguments))
        return done[expression]

    return rewrite


def rebuilt(node: sp.Expr, arguments: tuple[sp.Expr, ...]) -> sp.Expr:
    """Give a node other arguments, without letting SymPy start on 3 ** 10 ** 9."""
    if node.is_Function:
        return node.func(*arguments, evaluate=False)
    if node.is_Pow and arguments[1].is_Number and abs(arguments[1]) > _HIGHEST_EXACT_POWER:
        return sp.Pow(Where(1, arguments[0], 0), arguments[1])
    return node.func(*arguments)


def rewrite_model(model: SymbolicModel, rewrite: Rewrite) -> SymbolicModel:
    """Return the model with every expression rewritten: the definitions first, in their order."""

    def optional(expression: sp.Expr | None) -> sp.Expr | None:
        return None if expression is None else rewrite(expression)

    def state(s: State) -> State:
        return replace(s, initial=optional(s.initial), low=optional(s.low), high=optional(s.high))

    def group(g: Group) -> Group:
        links = g.links and replace(g.links, arguments=tuple(map(rewrite, g.links.arguments)))
        return replace(g, links=links)

    def body(b: Body) -> Body:
        assignments = tuple(replace(a, value=rewrite(a.value)) for a in b.assignments)
        later = tuple(replace(x, delay=rewrite(x.delay), body=body(x.body)) for x in b.later)
        return replace(b, assignments=assignments, later=later)

    return replace(
        model,
        definitions=tuple(replace(d, value=rewrite(d.value)) for d in model.definitions),
        parameters=tuple(replace(p, default=rewrite(p.default)) for p in model.parameters),
        variables=tuple(map(state, model.variables)),
        counts=tuple(map(state, model.counts)),
        flows=tuple(replace(f, derivative=rewrite(f.derivative)) for f in model.flows),
        channels=tuple(
            replace(c, arrows=tuple(replace(a, rate=rewrite(a.rate)) for a in c.arrows))
            for c in model.channels
        ),
        groups=tuple(map(group, model.groups)),
        transitions=tuple(
            replace(t, propensity=rewrite(t.propensity), body=body(t.body))
            for t in model.transitions
        ),
        events=tuple(
            replace(
                e,
                condition=rewrite(e.condition),
                rearm=optional(e.rearm),
                body=body(e.body),
                times=tuple(map(rewrite, e.times)),
                period=optional(e.period),
            )
            for e in model.events
        ),
    )
