"""The model's named expressions, and what every expression depends on."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import sympy as sp

from pdmpdsl import limits
from pdmpdsl.errors import Span
from pdmpdsl.model import constants, functions
from pdmpdsl.model.symbolic import TIME, Definition
from pdmpdsl.syntax.mistakes import Mistake

_DEEPEST = 20  # SymPy recurses, so deeper expressions are cut into named parts
_LARGEST_COPY = 12  # terms in an expression that may be written out more than once


class Varies(IntEnum):
    NEVER = 0
    WITH_TIME = 1
    WITH_STATE = 2


class Facts(NamedTuple):
    varies: Varies
    is_random: bool = False
    size: int = 1
    depth: int = 1
    is_own: bool = False  # it reads a value of this member
    is_term: bool = False  # it reads `other.x` or `axon.x`, outside any sum


class UniqueNames:
    """This hands out each name once, adding a number to those that are taken."""

    def __init__(self, taken: frozenset[str] = frozenset()) -> None:
        self._uses = dict.fromkeys(taken, 1)

    def claim(self, wanted: str) -> str:
        name = wanted
        while name in self._uses:
            self._uses[wanted] += 1
            name = f"{wanted} ({self._uses[wanted]})"
        self._uses[name] = 1
        return name


class Definitions:
    def __init__(self, declared: frozenset[str]) -> None:
        self.in_order: list[Definition] = []
        self.names = UniqueNames(declared)
        self._facts: dict[sp.Expr, Facts] = {TIME: Facts(Varies.WITH_TIME)}
        self._parts: dict[sp.Expr, sp.Symbol] = {}
        self._constants: dict[sp.Symbol, sp.Expr] = {}

    def symbol(self, name: str, varies: Varies, *, is_own: bool = False) -> sp.Symbol:
        symbol = sp.Symbol(name)
        self._facts[symbol] = Facts(varies, is_own=is_own)
        return symbol

    def uniform(self) -> sp.Symbol:
        symbol = sp.Symbol(self.names.claim("a uniform"))
        self._facts[symbol] = Facts(Varies.WITH_STATE, is_random=True)
        return symbol

    def define(
        self, name: str, value: sp.Expr, unit: str, span: Span, *, recordable: bool
    ) -> sp.Symbol:
        symbol = sp.Symbol(name)
        self._facts[symbol] = self.facts(value)._replace(is_random=False, size=1, depth=1)
        self.in_order.append(Definition(symbol, value, unit, span, recordable))
        if (constant := self.constant(value)) is not None:
            self._constants[symbol] = constant
        return symbol

    def helper(self, wanted: str, value: sp.Expr, span: Span, unit: str = "") -> sp.Expr:
        """Return a symbol for `value`, unless it holds a draw, which must stay where it is made."""
        if self.facts(value).is_random:
            return value
        return self.define(self.names.claim(wanted), value, unit, span, recordable=False)

    def part(self, value: sp.Expr, span: Span) -> sp.Expr:
        """Return a symbol for a part of an expression: the same one each time."""
        if value not in self._parts:
            self._parts[value] = self.helper(f"part {len(self._parts) + 1}", value, span)
        return self._parts[value]

    def copyable(self, value: sp.Expr, span: Span) -> sp.Expr:
        """Put `value` in a form that can be repeated without the model growing exponentially."""
        if value.is_number or self.facts(value).size <= _LARGEST_COPY:
            return value
        return self.part(value, span)

    def shallow(self, value: sp.Expr, span: Span) -> sp.Expr:
        facts = self.facts(value)
        if facts.is_random and (
            facts.depth > limits.RANDOM_DEPTH or facts.size > limits.RANDOM_TERMS
        ):
            limit = f"{limits.RANDOM_DEPTH} levels or {limits.RANDOM_TERMS:,} terms"
            raise Mistake(f"the expression around this draw is past the limit of {limit}")
        return self.part(value, span) if facts.depth > _DEEPEST else value

    def constant(self, value: sp.Expr) -> sp.Expr | None:
        """Return the rational number that `value` is for all parameters, if that is plain."""
        return value if value.is_Rational else self._constants.get(value)

    def facts(self, value: sp.Expr) -> Facts:
        if (known := self._facts.get(value)) is None:
            known = self._facts[value] = self._measure(value)
        return known

    def _measure(self, value: sp.Expr) -> Facts:
        if value.is_Rational and not constants.is_representable(value):
            raise constants.too_large()
        if value in (sp.zoo, sp.nan, sp.oo, sp.S.NegativeInfinity):
            raise constants.DivisionByZero
        if value is sp.I:
            raise Mistake("this is not a real number")
        parts = [self.facts(argument) for argument in value.args]
        outside = parts[isinstance(value, functions.Reference | functions.Sum) :]
        return Facts(
            max((part.varies for part in parts), default=Varies.NEVER),
            any(part.is_random for part in parts),
            1 + sum(part.size for part in parts),
            1 + max((part.depth for part in parts), default=0),
            not isinstance(value, functions.MemberSum) and any(part.is_own for part in outside),
            isinstance(value, functions.Other | functions.Every) or any(p.is_term for p in outside),
        )
