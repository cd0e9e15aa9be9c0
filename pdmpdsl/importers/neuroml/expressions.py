"""LEMS expressions: reading them, and working them out on scaled formulas."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import cast

import lark

from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.formulas import (
    COMPARISONS,
    ONE,
    ZERO,
    Formula,
    add,
    apply,
    call,
    choose,
    compare,
    multiply,
    name,
    number,
    reciprocal,
)
from pdmpdsl.importers.neuroml.units import Scaled

_LONGEST = 20_000

# As in jLEMS, `^` groups to the left, and so do `.and.` and `.or.`, which bind equally.
_GRAMMAR = r"""
?start:      comparison | start LOGIC comparison -> binary
?comparison: sum | sum COMPARE sum -> binary
?sum:        product | sum SIGN product -> binary
?product:    signed | product TIMES factor -> binary
?signed:     power | SIGN signed -> sign
?factor:     power | SIGN signed_atom -> sign
?power:      atom | power "^" signed_atom -> raised
?signed_atom: atom | SIGN signed_atom -> sign
?atom:       NUMBER -> number | NAME -> name | NAME "(" start ")" -> call | "(" start ")"

LOGIC:   /\.(and|or)\./
COMPARE: /\.(geq|leq|neq|gt|lt|ge|le|eq|ne)\./
SIGN:    /[-+]/
TIMES:   /[*\/]/
NUMBER:  /([0-9]+(\.(?![a-z]{2,3}\.)[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?/
NAME:    /[A-Za-z_][A-Za-z_0-9]*/
%ignore /\s+/
"""
_RELATIONS = {"gt": ">", "lt": "<", "ge": ">=", "le": "<=", "eq": "==", "ne": "!="}
_FUNCTIONS = "exp log sqrt sin cos tan sinh cosh tanh abs ceil floor exprel"


@lark.v_args(inline=True)
class _Builder(lark.Transformer):
    def number(self, token: str) -> Formula:
        if not math.isfinite(float(token)):
            raise ValueError(f"the number {token[:20]} is too large")
        return number(float(token))

    def name(self, token: str) -> Formula:
        return name(str(token))

    def call(self, function: str, argument: Formula) -> Formula:
        if function == "H":
            at_or_above = choose(compare(">", argument, ZERO), ONE, number(0.5))
            return choose(compare("<", argument, ZERO), ZERO, at_or_above)
        if function != "ln" and function not in _FUNCTIONS.split():
            raise ValueError(f"the function `{function}` is not supported")
        return call("log" if function == "ln" else str(function), argument)

    def sign(self, sign: str, operand: Formula) -> Formula:
        return -operand if sign == "-" else operand

    def raised(self, base: Formula, exponent: Formula) -> Formula:
        return base**exponent

    def binary(self, left: Formula, token: str, right: Formula) -> Formula:
        if token in ("-", "/"):
            return left - right if token == "-" else left / right
        word = token.strip(".")
        return apply(_RELATIONS.get(word[:2], word), left, right)


@cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", transformer=_Builder())


def parse(text: str, element: Element) -> Formula:
    if len(text) > _LONGEST:
        raise element.error(f"an expression is longer than {_LONGEST:,} characters")
    try:
        return cast(Formula, _parser().parse(text.replace("×", "*").replace("·", "*")))
    except lark.UnexpectedInput as error:
        rest = text[error.pos_in_stream :] if error.pos_in_stream else text
        ended = isinstance(error, lark.UnexpectedToken) and error.token.type == "$END"
        where = "its end" if ended else f"`{rest[:30]}`"
        hint = "simulators differ on `a * -b^c`; add parentheses" if rest[:1] == "^" else ""
        raise element.error(f"cannot read the expression at {where}", hint) from None
    except ValueError as error:
        raise element.error(str(error)) from None


def work_out(formula: Formula, value: Callable[[str], Scaled]) -> Scaled:
    """Return `formula` with the value of each name put in."""
    if formula.op == "name":
        return value(formula.name)
    args = [work_out(arg, value) for arg in formula.args]
    match formula.op:
        case "neg":
            return Scaled(-args[0].formula, args[0].scale)
        case "inv":
            return Scaled(reciprocal(args[0].formula), 1 / args[0].scale)
        case "*":
            return product(args)
        case "+":
            return total(args)
        case "if":
            scale = common_scale(args[1:])
            return Scaled(choose(args[0].at(1), args[1].at(scale), args[2].at(scale)), scale)
    scale = common_scale(args) if formula.op in COMPARISONS else Fraction(1)
    return Scaled(formula.with_args([arg.at(scale) for arg in args]))


def product(factors: list[Scaled]) -> Scaled:
    result = Scaled(ONE)
    for factor in factors:
        result = Scaled(multiply(result.formula, factor.formula), result.scale * factor.scale)
    only_converts = number(1 / result.scale) in result.formula.parts("*")
    if only_converts and result.scale != 1:
        parts = list(result.formula.parts("*"))
        parts.remove(number(1 / result.scale))
        return Scaled(multiply(*parts))
    return result


def total(terms: list[Scaled]) -> Scaled:
    scale = common_scale(terms)
    parts = add(*(term.at(scale) for term in terms)).parts("+")
    numbers = [part.literal for part in parts if part.literal is not None]
    if len(numbers) > 1:
        parts = (*(part for part in parts if part.literal is None), number(sum(numbers)))
    return Scaled(add(*parts), scale)


def common_scale(values: list[Scaled]) -> Fraction:
    """Choose the scale that reads best: that of a bare 1, or else of the first with a name."""
    if Scaled(ONE) in values or not values:
        return Fraction(1)
    return min(values, key=lambda v: (not v.formula.names(), v.formula == ZERO)).scale
