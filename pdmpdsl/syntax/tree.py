"""The syntax tree. It is faithful to the source: no name is resolved and nothing is computed.

Nodes compare by identity, and runs of one operator are flat, so that nothing recurses on a long
or deep expression.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from pdmpdsl.errors import Span


@dataclass(frozen=True, eq=False)
class Node:
    span: Span


@dataclass(frozen=True, eq=False)
class UnitText(Node):
    text: str  # without its brackets


@dataclass(frozen=True, eq=False)
class Name(Node):
    text: str


@dataclass(frozen=True, eq=False)
class Indexed(Name):
    """This is one member's value. The text of `axon[k].V` is `axon.V`."""

    index: Expression


@dataclass(frozen=True, eq=False)
class Number(Node):
    value: Fraction
    unit: UnitText | None = None


@dataclass(frozen=True, eq=False)
class Operation(Node):
    """This is a sum, product, comparison, power, negative, `and`, `or`, `not` or `if`."""

    kind: str
    operands: tuple[Expression, ...]
    operators: tuple[str, ...] = ()  # between the operands of a sum, product or comparison


@dataclass(frozen=True, eq=False)
class Call(Node):
    function: Name
    operands: tuple[Expression, ...]


Expression = Name | Number | Operation | Call


@dataclass(frozen=True, eq=False)
class Value(Node):
    """This declares a `param`, `let`, `var` or `count`."""

    keyword: str
    name: Name
    unit: UnitText | None
    value: Expression
    range: tuple[Expression | None, Expression | None] | None = None


@dataclass(frozen=True, eq=False)
class Function(Node):
    name: Name
    arguments: tuple[tuple[Name, UnitText | None], ...]
    unit: UnitText | None
    value: Expression


@dataclass(frozen=True, eq=False)
class Flow(Node):
    variable: Name
    coefficient: Expression | None
    value: Expression


@dataclass(frozen=True, eq=False)
class Time(Node):
    unit: UnitText


@dataclass(frozen=True, eq=False)
class Include(Node):
    path: str  # as written


@dataclass(frozen=True, eq=False)
class Arrow(Node):
    source: Name
    target: Name
    rates: tuple[Expression, ...]  # forward, then backward if it goes both ways


@dataclass(frozen=True, eq=False)
class Gate(Node):
    name: Name
    power: int
    rates: tuple[Expression, ...]  # opening, closing


@dataclass(frozen=True, eq=False)
class Open(Node):
    terms: tuple[Expression, ...]


@dataclass(frozen=True, eq=False)
class Init(Node):
    word: Name | None  # `stationary`, `mean` or a state
    counts: tuple[tuple[Name, Expression], ...] = ()


@dataclass(frozen=True, eq=False)
class Channel(Node):
    name: Name
    size: Expression
    members: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Group(Node):
    name: Name
    size: Expression
    members: tuple[Node, ...] = ()


@dataclass(frozen=True, eq=False)
class Links(Node):
    kind: str
    arguments: tuple[Expression, ...]


Side = tuple[tuple[int, Name], ...]


@dataclass(frozen=True, eq=False)
class Reaction(Node):
    name: Name | None
    left: Side
    right: Side
    rates: tuple[Expression, ...]  # forward, then backward if it goes both ways


@dataclass(frozen=True, eq=False)
class Assignment(Node):
    target: Name
    operator: str
    value: Expression


@dataclass(frozen=True, eq=False)
class Body:
    actions: tuple[Assignment | Value | After, ...] = ()  # a Value is a `let`
    stops: bool = False


@dataclass(frozen=True, eq=False)
class After(Node):
    delay: Expression
    body: Body


@dataclass(frozen=True, eq=False)
class Jump(Node):
    name: Name
    rate: Expression
    body: Body


@dataclass(frozen=True, eq=False)
class Event(Node):
    name: Name
    condition: Expression
    rearm: Expression | None
    body: Body


@dataclass(frozen=True, eq=False)
class TimedEvent(Node):
    name: Name
    times: tuple[Expression, ...]
    period: Expression | None
    body: Body


@dataclass(frozen=True, eq=False)
class File:
    source: str
    description: str
    statements: tuple[Node, ...]
    unread: frozenset[str]  # the words of the statements that could not be parsed
    first_unit: Span | None
    tokens: int
    # Once files are included, a group's statements follow it in `statements`, and this names it.
    group_of: Mapping[Node, str] = field(default_factory=dict)


def walk(expression: Expression) -> Iterator[Expression]:
    """Yield an expression and all its parts, in the order written."""
    pending = [expression]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Operation | Call):
            pending += reversed(node.operands)
        elif isinstance(node, Indexed):
            pending.append(node.index)


def expressions(statement: Node) -> Iterator[Expression]:
    """Yield the whole expressions in a statement, leaving out those of a channel's members."""
    pending = [value for name, value in vars(statement).items() if name != "members"]
    while pending:
        part = pending.pop()
        if isinstance(part, Expression):
            yield part
        elif isinstance(part, tuple):
            pending += part
        elif isinstance(part, Body | Assignment | Value | After):
            pending += vars(part).values()
