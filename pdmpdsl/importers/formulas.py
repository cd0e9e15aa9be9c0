"""Expressions on their way from a file to .pdmp text. They keep the shape that the author gave.

A difference is a sum with a `neg` term and a quotient a product with an `inv` factor. Numbers are
exact and never negative, and a product carries its sign outside.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

_MAX_SIZE = 20_000
_MAX_DEPTH = 120
_LONGEST_CHAIN = 40
_MAX_BITS = 2_400  # the product of two extreme doubles

COMPARISONS: dict[str, Callable[..., bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


class TooLargeError(Exception):
    """An expression is past a limit. Whoever knows its element turns this into a diagnostic."""


@dataclass(frozen=True)
class Formula:
    """A node's `op` is number, name, call, +, neg, *, inv, ^, a comparison, and, or, not or if."""

    op: str
    args: tuple[Formula, ...] = ()
    name: str = ""
    value: Fraction = Fraction(0)
    size: int = field(init=False, compare=False)
    depth: int = field(init=False, compare=False)

    def __post_init__(self) -> None:
        nests = self.op not in ("neg", "inv")
        object.__setattr__(self, "size", 1 + sum(arg.size for arg in self.args))
        object.__setattr__(self, "depth", nests + max((a.depth for a in self.args), default=0))
        if self.size > _MAX_SIZE:
            raise TooLargeError(f"an expression has more than {_MAX_SIZE:,} parts when written out")
        if self.depth > _MAX_DEPTH:
            raise TooLargeError(f"an expression is nested more than {_MAX_DEPTH} deep")

    def __add__(self, other: Formula) -> Formula:
        return add(self, other)

    def __sub__(self, other: Formula) -> Formula:
        return add(self, -other)

    def __mul__(self, other: Formula) -> Formula:
        return multiply(self, other)

    def __truediv__(self, other: Formula) -> Formula:
        return multiply(self, reciprocal(other))

    def __pow__(self, other: Formula) -> Formula:
        return self if other == ONE else Formula("^", (self, other))

    def __neg__(self) -> Formula:
        if self.op == "neg":
            return self.args[0]
        return self if self == ZERO else Formula("neg", (self,))

    @property
    def literal(self) -> Fraction | None:
        """Return the value of a plain number with or without a sign."""
        if self.op == "neg" and self.args[0].op == "number":
            return -self.args[0].value
        return self.value if self.op == "number" else None

    def parts(self, op: str) -> tuple[Formula, ...]:
        """Return the operands if the operator is `op`, or else the formula alone."""
        return self.args if self.op == op else (self,)

    def walk(self) -> Iterator[Formula]:
        waiting = [self]
        while waiting:
            yield (part := waiting.pop())
            waiting.extend(reversed(part.args))

    def names(self) -> list[str]:
        return list(dict.fromkeys(part.name for part in self.walk() if part.op == "name"))

    def replace(self, values: Mapping[str, Formula]) -> Formula:
        if self.op == "name":
            return values.get(self.name, self)
        return self.with_args([arg.replace(values) for arg in self.args])

    def with_args(self, args: list[Formula]) -> Formula:
        if self.op in ("name", "number"):
            return self
        return call(self.name, *args) if self.op == "call" else apply(self.op, *args)


def number(value: Fraction | float) -> Formula:
    """Make a finite number; a float is read as the shortest decimal that gives it."""
    exact = Fraction(repr(value)) if isinstance(value, float) else Fraction(value)
    if max(exact.numerator.bit_length(), exact.denominator.bit_length()) > _MAX_BITS:
        raise TooLargeError("a number is too large or too small")
    magnitude = Formula("number", value=abs(exact))
    return -magnitude if exact < 0 else magnitude


def name(text: str) -> Formula:
    return Formula("name", name=text)


def call(function: str, *args: Formula) -> Formula:
    return Formula("call", args, function)


ZERO, ONE = number(0), number(1)
TIME, PI = name("t"), name("pi")


def add(*terms: Formula) -> Formula:
    flat = tuple(part for term in terms for part in term.parts("+") if part != ZERO)
    return Formula("+", flat) if len(flat) > 1 else (*flat, ZERO)[0]


def multiply(*factors: Formula) -> Formula:
    negative = sum(factor.op == "neg" for factor in factors) % 2
    unsigned = [-factor if factor.op == "neg" else factor for factor in factors]
    flat = tuple(part for factor in unsigned for part in factor.parts("*") if part != ONE)
    if ZERO in flat:
        return ZERO
    product = Formula("*", flat) if len(flat) > 1 else (*flat, ONE)[0]
    return -product if negative else product


def reciprocal(formula: Formula) -> Formula:
    if formula.op == "neg":
        return -reciprocal(-formula)
    if formula.op == "inv":
        return formula.args[0]
    return formula if formula == ONE else Formula("inv", (formula,))


def cancelled(product: Formula) -> Formula:
    """Return `product` without the factors that it both multiplies and divides by."""
    if product.op == "neg":
        return -cancelled(-product)
    kept: list[Formula] = []
    for factor in product.parts("*"):
        divisors = factor.args[0].parts("*") if factor.op == "inv" else ()
        for part in [reciprocal(divisor) for divisor in divisors] or [factor]:
            if reciprocal(part) in kept:
                kept.remove(reciprocal(part))
            else:
                kept.append(part)
    return multiply(*kept)


def compare(op: str, left: Formula, right: Formula) -> Formula:
    if left.literal is not None and right.literal is not None:
        return number(int(COMPARISONS[op](left.literal, right.literal)))
    return Formula(op, (left, right))


def truth(formula: Formula) -> Formula:
    """Turn a formula into a condition, whose value is 1 or 0."""
    if formula.op in COMPARISONS or formula.op in ("and", "or", "not"):
        return formula
    return compare("!=", formula, ZERO)


def connect(op: str, *conditions: Formula) -> Formula:
    """Join conditions with `and` or `or`, folding those that are constant."""
    decisive = ZERO if op == "and" else ONE
    flat = [truth(part) for condition in conditions for part in condition.parts(op)]
    if decisive in flat:
        return decisive
    undecided = tuple(part for part in flat if part.literal is None)
    return Formula(op, undecided) if len(undecided) > 1 else (*undecided, negate(decisive))[0]


def negate(condition: Formula) -> Formula:
    if condition.literal is not None:
        return ZERO if condition.literal else ONE
    return Formula("not", (condition,))


def choose(condition: Formula, then: Formula, otherwise: Formula) -> Formula:
    if condition.literal is not None:
        return then if condition.literal else otherwise
    return then if then == otherwise else Formula("if", (condition, then, otherwise))


def first_that_holds(
    cases: list[tuple[Formula, Formula]], otherwise: Callable[[], Formula]
) -> Formula:
    """Return the value of the first (condition, value) that holds."""
    if len(cases) > _LONGEST_CHAIN:  # a table of data, too long to nest case by case
        early, late = cases[: len(cases) // 2], cases[len(cases) // 2 :]
        is_early = connect("or", *(condition for condition, _ in early))
        among_early = first_that_holds(early, lambda: early[-1][1])
        return choose(is_early, among_early, first_that_holds(late, otherwise))
    result = cases[-1][1] if _exhaustive([case[0] for case in cases]) else otherwise()
    for condition, value in reversed(cases):
        result = choose(condition, value, result)
    return result


def _exhaustive(conditions: list[Formula]) -> bool:
    """Tell whether one of them is bound to hold, as with `x < a` and `x >= a`."""
    outcomes: dict[tuple[Formula, ...], set[int]] = {}
    for condition in conditions:
        if condition.op in COMPARISONS:
            holds = COMPARISONS[condition.op]
            outcomes.setdefault(condition.args, set()).update(s for s in (-1, 0, 1) if holds(s, 0))
    return ONE in conditions or any(len(signs) == 3 for signs in outcomes.values())


_BUILDERS: dict[str, Callable[..., Formula]] = {
    "+": add,
    "*": multiply,
    "neg": operator.neg,
    "inv": reciprocal,
    "^": operator.pow,
    "not": negate,
    "if": choose,
}


def apply(op: str, *args: Formula) -> Formula:
    if op in COMPARISONS:
        return compare(op, *args)
    return connect(op, *args) if op in ("and", "or") else _BUILDERS[op](*args)
