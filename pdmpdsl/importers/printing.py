"""A formula as .pdmp text, with the parentheses that it needs."""

from __future__ import annotations

from decimal import Context, Decimal
from fractions import Fraction

from pdmpdsl.importers.formulas import COMPARISONS, Formula

_IF, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(9)
_LEVELS = {
    "if": _IF,
    "or": _OR,
    "and": _AND,
    "not": _NOT,
    **dict.fromkeys(COMPARISONS, _COMPARISON),
    "+": _SUM,
    "neg": _SUM,
    "*": _PRODUCT,
    "inv": _PRODUCT,
    "^": _POWER,
}


def text(formula: Formula) -> str:
    return _at(formula, _IF)


def operand(formula: Formula) -> str:
    """Write a formula so that it can stand beside `*`, or before a comma or a brace."""
    return _at(formula, _PRODUCT)


def _at(formula: Formula, level: int) -> str:
    written = _bare(formula)
    return f"({written})" if _LEVELS.get(formula.op, _ATOM) < level else written


def _bare(formula: Formula) -> str:
    args = formula.args
    match formula.op:
        case "number":
            return _decimal(formula.value)
        case "name":
            return formula.name
        case "call":
            return f"{formula.name}({', '.join(map(text, args))})"
        case "+":
            return _at(args[0], _SUM) + "".join(map(_next_term, args[1:]))
        case "neg":
            return "-" + operand(args[0])
        case "*" | "inv":
            return _product(formula.parts("*"))
        case "^":
            return f"{_at(args[0], _ATOM)}^{_at(args[1], _ATOM)}"
        case "not":
            return "not " + _at(args[0], _ATOM)
        case "if":
            return f"if {_at(args[0], _OR)} then {_at(args[1], _OR)} else {text(args[2])}"
    level = _SUM if formula.op in COMPARISONS else _NOT
    return f" {formula.op} ".join(_at(arg, level) for arg in args)


def _next_term(term: Formula) -> str:
    return f" - {operand(-term)}" if term.op == "neg" else f" + {operand(term)}"


def _product(factors: tuple[Formula, ...]) -> str:
    written = "".join(
        f" / {_at(factor.args[0], _POWER)}" if factor.op == "inv" else f" * {operand(factor)}"
        for factor in factors
    )
    return "1" + written if factors[0].op == "inv" else written.removeprefix(" * ")


def _decimal(value: Fraction) -> str:
    digits = Context(prec=20)  # more than a double holds
    decimal = digits.normalize(digits.divide(Decimal(value.numerator), Decimal(value.denominator)))
    return f"{decimal:f}" if -5 < decimal.adjusted() < 7 else f"{decimal:e}".replace("e+", "e")
