"""From Lark's parse tree to ours: one method for each rule of the grammar."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

from lark import Token, Tree

from pdmpdsl import limits
from pdmpdsl.errors import Span
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import Mistake
from pdmpdsl.syntax.tokens import lowered, name_text, span_of, unit_text
from pdmpdsl.syntax.tree import Expression, Name, Number, Operation, UnitText

_SIGNS = {"≤": "<=", "≥": ">=", "≠": "!="}
_LARGEST_EXPONENT = 1000  # of ten, in a number as written
DECIMAL_POINT = "write decimals with a point, as in `0.5`, and thousands with no separator"


def to_node(parsed: Tree[Token], start: Span) -> Any:
    """Return the node for a statement or an expression whose first token is at `start`."""
    rules = _Rules(start)
    built: dict[int, Any] = {}
    for branch in reversed(list(parsed.iter_subtrees_topdown())):
        parts = [built.pop(id(c)) if isinstance(c, Tree) else c for c in branch.children]
        built[id(branch)] = getattr(rules, branch.data)(*parts)
    return built[id(parsed)]


def decimal_comma_hint(expressions: tuple[Expression, ...]) -> str:
    """Return a hint for a list that is too long, if a comma in it stands between two digits."""
    for before, after in pairwise(expressions):
        left, right = list(tree.walk(before))[-1], after
        while isinstance(right, Operation):
            right = right.operands[0]
        touching = left.span.column + left.span.length + 1 == right.span.column
        if isinstance(left, Number) and isinstance(right, Number) and touching:
            return f"is there a decimal comma? If so, {DECIMAL_POINT}"
    return ""


def _joined(first: Span, last: Span) -> Span:
    if first.line != last.line:
        return first
    return Span(first.file, first.line, first.column, last.column + last.length - first.column)


def _check_tower(exponent: Expression) -> None:
    node, height = exponent, 1
    while isinstance(node, Operation) and node.kind in ("power", "negative"):
        node, height = node.operands[-1], height + 1
        if height > limits.NESTING:
            message = f"powers are nested deeper than the limit of {limits.NESTING}"
            raise Mistake(message, span=exponent.span)


def _whole(number: Number, what: str) -> int:
    if number.value.denominator != 1 or number.value < 1:
        raise Mistake(f"{what} must be a whole number, 1 or more", span=number.span)
    return int(number.value)


def _rates(rates: tuple[Expression, ...], needed: int, owner: str) -> tuple[Expression, ...]:
    if len(rates) == needed:
        return rates
    hint = {
        "`->`": "`<->` takes two: forward, then backward",
        "`<->`": "give the forward rate, then the backward one; `->` takes one",
        "a gate": "give the opening rate, then the closing one",
    }[owner]
    if len(rates) > needed:
        hint = decimal_comma_hint(rates) or hint
    message = f"{owner} takes {'one rate' if needed == 1 else 'two rates'}, not {len(rates)}"
    raise Mistake(message, hint, rates[min(needed, len(rates) - 1)].span)


def _arrow_rates(arrow: Token, rates: tuple[Expression, ...]) -> tuple[Expression, ...]:
    return _rates(rates, 1, "`->`") if arrow.type == "ARROW" else _rates(rates, 2, "`<->`")


def _factors(side: Expression) -> list[tuple[str, Expression]]:
    """Return the factors of a product, each with the operator before it."""
    factors = []
    pending: list[tuple[str, Expression]] = [("*", side)]
    while pending:
        operator, node = pending.pop()
        if operator == "*" and isinstance(node, Operation) and node.kind == "product":
            pending += reversed(list(zip(("*", *node.operators), node.operands, strict=True)))
        elif operator == "*" and isinstance(node, Operation) and node.kind == "negative":
            pending += [("*", node.operands[0]), ("*", Number(node.span, Fraction(-1)))]
        else:
            factors.append((operator, node))
    return factors


def _flow(side: Expression, value: Expression) -> tree.Flow:
    factors = _factors(side)
    for index, ((times, top), (over, bottom)) in enumerate(pairwise(factors)):
        if not (isinstance(top, Name) and isinstance(bottom, Name) and times + over == "*/"):
            continue
        if bottom.text == "dt" and top.text.startswith("d") and top.text != "d":
            span = replace(top.span, column=top.span.column + 1, length=top.span.length - 1)
            rest = factors[:index] + factors[index + 2 :]
            operands = (Number(side.span, Fraction(1)), *(node for _, node in rest))
            product = Operation(side.span, "product", operands, tuple(sign for sign, _ in rest))
            return tree.Flow(side.span, Name(span, top.text[1:]), product if rest else None, value)
    if isinstance(side, Name):
        hint = f"start with `param`, `let`, `var` or `count`, or write `d{side.text}/dt = ...`"
        raise Mistake(f"this does not say what `{side.text}` is", hint, side.span)
    hint = "write a flow as `dV/dt = ...` or `C * dV/dt = ...`"
    if isinstance(side, tree.Call) and [type(each) for each in side.operands] == [Number]:
        hint = f"an initial value goes in the declaration, as in `var {side.function.text} = 1`"
    elif isinstance(side, tree.Call):
        hint += ", and a function as `fn f(x) = ...`"
    raise Mistake("the left side of this equation has no derivative", hint, side.span)


class _Rules:
    def __init__(self, start: Span) -> None:
        self._start = start
        self._grouped: set[Expression] = set()

    def _span(self, token: Token) -> Span:
        return span_of(token, self._start.file)

    def _short(self, token: Token, what: str, limit: int) -> Span:
        if len(token) > limit:
            message = f"this {what} is longer than the limit of {limit} characters"
            raise Mistake(message, span=self._span(token))
        return self._span(token)

    def name(self, token: Token) -> Name:
        return Name(self._short(token, "name", limits.NAME_CHARACTERS), name_text(str(token)))

    def indexed(self, group: Name, index: Expression, name: Name) -> tree.Indexed:
        if "." in group.text:
            raise Mistake("an index goes after a group's name, as in `axon[3].V`", span=group.span)
        return tree.Indexed(_joined(group.span, name.span), f"{group.text}.{name.text}", index)

    def number(self, token: Token) -> Number:
        span = self._short(token, "number", limits.NUMBER_CHARACTERS)
        if abs(int(token.lower().partition("e")[2] or 0)) > _LARGEST_EXPONENT:
            hint = "a number's size must lie between about 1e-308 and 1e308"
            raise Mistake("this number's exponent is past the limit", hint, span)
        return Number(span, Fraction(str(token)))

    def superscript(self, token: Token) -> Number:
        span = self._short(token, "number", limits.NUMBER_CHARACTERS)
        return Number(span, Fraction(lowered(token)))

    def unit(self, token: Token) -> UnitText:
        return UnitText(self._short(token, "unit", limits.UNIT_CHARACTERS), unit_text(token))

    def measure(self, number: Number, unit: UnitText) -> Number:
        return Number(_joined(number.span, unit.span), number.value, unit)

    def call(self, function: Name, operands: tuple[Expression, ...] | None) -> tree.Call:
        span = _joined(function.span, operands[-1].span) if operands else function.span
        return tree.Call(replace(span, length=span.length + 1), function, operands or ())

    def _check_ending(self, last: Expression) -> None:
        """In `2 * if c then a else b + 1`, readers differ on what the `+ 1` belongs to."""
        node = last
        while isinstance(node, Operation) and node not in self._grouped:
            if node.kind == "if" or (node is not last and node.kind == "negative"):
                node = node.operands[-1]
            elif node is last or node.kind == "power":
                return
            else:
                hint = "they show where its `else` ends"
                raise Mistake("here `if ...` needs parentheses around it", hint, last.span)

    def _run(self, kind: str, operands: Any, operators: Any = ()) -> Operation:
        self._check_ending(operands[-1])
        span = _joined(operands[0].span, operands[-1].span)
        signs = tuple(_SIGNS.get(sign, str(sign)) for sign in operators)
        return Operation(span, kind, tuple(operands), signs)

    def group(self, inner: Expression) -> Expression:
        self._grouped.add(inner)
        return inner

    def prefix(self, sign: Token, operand: Expression) -> Expression:
        self._check_ending(operand)
        if sign == "+":
            return operand
        kind = "negative" if sign == "-" else "not"
        return Operation(_joined(self._span(sign), operand.span), kind, (operand,))

    def choice(self, word: Token, *operands: Expression) -> Operation:
        return Operation(_joined(self._span(word), operands[-1].span), "if", operands)

    def power(self, *operands: Expression) -> Operation:
        _check_tower(operands[-1])
        return self._run("power", operands)

    def product(self, *parts: Any) -> Operation:
        return self._run("product", parts[::2], parts[1::2])

    def sum(self, *parts: Any) -> Operation:
        return self._run("sum", parts[::2], parts[1::2])

    def comparison(self, *parts: Any) -> Operation:
        return self._run("comparison", parts[::2], parts[1::2])

    def conjunction(self, *operands: Expression) -> Operation:
        return self._run("and", operands)

    def expression(self, *operands: Expression) -> Operation:
        return self._run("or", operands)

    def expressions(self, *parts: Any) -> tuple[Any, ...]:
        return parts

    arguments = argument = range = share = expressions

    def parameter(self, name: Name, *parts: Any) -> tree.Value:
        return tree.Value(name.span, "param", name, *parts)

    def let(self, name: Name, *parts: Any) -> tree.Value:
        return tree.Value(name.span, "let", name, *parts)

    def variable(self, name: Name, *parts: Any) -> tree.Value:
        return tree.Value(name.span, "var", name, *parts)

    def count(self, name: Name, *parts: Any) -> tree.Value:
        return tree.Value(name.span, "count", name, *parts)

    def function(self, name: Name, *parts: Any) -> tree.Function:
        return tree.Function(name.span, name, *parts)

    def flow(self, side: Expression, value: Expression) -> tree.Flow:
        return _flow(side, value)

    def time(self, unit: UnitText) -> tree.Time:
        return tree.Time(self._start, unit)

    def include(self, path: Token) -> tree.Include:
        return tree.Include(self._span(path), path[1:-1])

    def group_head(self, name: Name, size: Expression) -> tree.Group:
        return tree.Group(name.span, name, size)

    def links(self, kind: Name, arguments: tuple[Expression, ...] | None) -> tree.Links:
        return tree.Links(kind.span, kind.text, arguments or ())

    def links_where(self, condition: Expression) -> tree.Links:
        return tree.Links(self._start, "where", (condition,))

    def channel(self, name: Name, size: Expression, *members: tree.Node) -> tree.Channel:
        return tree.Channel(name.span, name, size, members)

    def arrow(self, source: Name, arrow: Token, target: Name, rates: Any) -> tree.Arrow:
        span = _joined(source.span, target.span)
        return tree.Arrow(span, source, target, _arrow_rates(arrow, rates))

    def gate(self, name: Name, power: Number | None, rates: Any) -> tree.Gate:
        copies = _whole(power, "a gate's power") if power else 1
        return tree.Gate(name.span, name, copies, _rates(rates, 2, "a gate"))

    def open(self, terms: tuple[Expression, ...]) -> tree.Open:
        return tree.Open(terms[0].span, terms)

    def init_word(self, word: Name) -> tree.Init:
        return tree.Init(word.span, word)

    def init_counts(self, *counts: tuple[Name, Expression]) -> tree.Init:
        return tree.Init(_joined(counts[0][0].span, counts[-1][1].span), None, counts)

    def reaction(self, name: Name | None, *parts: Any) -> tree.Reaction:
        left, arrow, right, rates = parts
        span = name.span if name else self._start
        return tree.Reaction(span, name, left, right, _arrow_rates(arrow, rates))

    def nothing(self, number: Number) -> tree.Side:
        if number.value != 0:
            raise Mistake("a name must follow this number", "`0` stands for nothing", number.span)
        return ()

    def side(self, *parts: Any) -> tree.Side:
        return parts[::2]

    def species(self, number: Number | None, *parts: Any) -> tuple[int, Name]:
        return _whole(number, "a coefficient in a reaction") if number else 1, parts[-1]

    def jump(self, name: Name, rate: Expression, body: tree.Body) -> tree.Jump:
        return tree.Jump(name.span, name, rate, body)

    def event(self, name: Name, *parts: Any) -> tree.Event:
        condition, rearm, body = parts
        return tree.Event(name.span, name, condition, rearm, body or tree.Body())

    def timed_event(self, name: Name, *parts: Any) -> tree.TimedEvent:
        times, period, body = parts
        return tree.TimedEvent(name.span, name, times, period, body or tree.Body())

    def body(self, *actions: Any) -> tree.Body:
        return tree.Body(tuple(filter(None, actions)), stops=None in actions)

    def after(self, word: Token, delay: Expression, body: tree.Body) -> tree.After:
        return tree.After(self._span(word), delay, body)

    def assignment(self, target: Name, operator: Token, value: Expression) -> tree.Assignment:
        return tree.Assignment(target.span, target, str(operator), value)

    def stop(self, word: Token) -> None:
        return None
