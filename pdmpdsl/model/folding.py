"""Operations on SymPy expressions that fold constants safely and rewrite as little as they can."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp

from pdmpdsl.model import constants, functions
from pdmpdsl.model.constants import settled

Namer = Callable[[sp.Expr], sp.Expr]  # hides an expression from SymPy behind a symbol

_MODERATE = 10**30
_SIGNS_OF_DIFFERENCE = {functions.Less: (-1,), functions.LessEqual: (-1, 0), functions.Equal: (0,)}


def add(terms: Sequence[sp.Expr]) -> sp.Expr:
    constant = sp.S.Zero
    coefficients: dict[sp.Expr, sp.Expr] = {}
    for term in (part for whole in terms for part in sp.Add.make_args(whole)):
        if term.is_number:
            constant = constants.add(constant, term)
        else:
            coefficient, rest = term.as_coeff_Mul()
            coefficients[rest] = constants.add(coefficients.get(rest, sp.S.Zero), coefficient)
    if not coefficients:
        return constant
    return sp.Add(settled(constant), *(settled(c) * rest for rest, c in coefficients.items()))


def multiply(factors: Sequence[sp.Expr]) -> sp.Expr:
    constant, others = _constant_factor(factors)
    if not others:
        return constant
    constant = settled(constant)
    if len(others) == 1 and constant.is_Rational and constant.p and not others[0].is_Add:
        # There is nothing to combine, and SymPy would take long to find that out.
        return others[0] if constant is sp.S.One else sp.Mul(constant, others[0], evaluate=False)
    return sp.Mul(constant, *others)


def negative(value: sp.Expr) -> sp.Expr:
    return multiply([sp.S.NegativeOne, value])


def reciprocal(value: sp.Expr) -> sp.Expr:
    return constants.power(value, sp.S.NegativeOne) if value.is_number else 1 / value


def power(base: sp.Expr, exponent: sp.Expr, hide: Namer) -> sp.Expr:
    if base.is_number and exponent.is_number:
        return constants.power(base, exponent)
    base, exponent = settled(base), settled(exponent)
    if base is sp.S.Zero or _may_be_slow(base, exponent):
        return sp.Pow(hide(base), exponent)
    constant, others = _constant_factor([base])
    if not exponent.is_number or abs(constant) == 1:
        return sp.Pow(base, exponent)
    # SymPy would raise the constant factor itself, exactly, and might leave the range of a double.
    sign = constants.sign(constant)
    raised = constants.power(sign * constant, exponent)
    if not 1 / sp.Integer(_MODERATE) < constants.approximate(raised) < _MODERATE:
        return sp.Pow(hide(base), exponent)
    return sp.Mul(raised, sp.Pow(sp.Mul(sign, *others), exponent))


def elementary(function: type[sp.Function], argument: sp.Expr, hide: Namer) -> sp.Expr:
    if argument.is_number:
        return constants.apply(function, argument)
    if function is sp.exp and argument.has(sp.log):
        return sp.exp(hide(argument) if constants.has_costly_logarithm(argument) else argument)
    return function(argument, evaluate=False)


def compare(sign: str, left: sp.Expr, right: sp.Expr) -> sp.Expr:
    if sign == "!=":
        return opposite(compare("==", left, right))
    if sign in (">", ">="):
        return compare(sign.replace(">", "<"), right, left)
    relation = {"<": functions.Less, "<=": functions.LessEqual, "==": functions.Equal}[sign]
    if left.is_number and right.is_number:
        difference = constants.sign(add([left, negative(right)]))
        return sp.Integer(int(difference in _SIGNS_OF_DIFFERENCE[relation]))
    return relation(settled(left), settled(right))


def is_true(constant: sp.Expr) -> bool:
    return constants.sign(constant) != 0


def opposite(value: sp.Expr) -> sp.Expr:
    return sp.Integer(int(not is_true(value))) if value.is_number else functions.Not(value)


def both(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    if left.is_number and right.is_number:
        return sp.Integer(int(is_true(left) and is_true(right)))
    return functions.And(settled(left), settled(right))


def either(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    if left.is_number and right.is_number:
        return sp.Integer(int(is_true(left) or is_true(right)))
    return functions.Or(settled(left), settled(right))


def choose(condition: sp.Expr, then: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
    if condition.is_number:
        return then if is_true(condition) else otherwise
    return functions.Where(condition, settled(then), settled(otherwise))


def smaller(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    if left.is_number and right.is_number:
        return choose(compare("<", left, right), left, right)
    return functions.Minimum(settled(left), settled(right))


def larger(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    if left.is_number and right.is_number:
        return choose(compare("<", left, right), right, left)
    return functions.Maximum(settled(left), settled(right))


def absolute(value: sp.Expr) -> sp.Expr:
    return larger(value, negative(value)) if value.is_number else functions.Absolute(value)


def floor(value: sp.Expr) -> sp.Expr:
    return constants.floor(value) if value.is_number else functions.Floor(value)


def ceiling(value: sp.Expr) -> sp.Expr:
    return negative(floor(negative(value)))


def nearest(value: sp.Expr) -> sp.Expr:
    """Round to the nearest whole number, with halves going away from zero."""
    below, above = ceiling(add([value, -sp.S.Half])), floor(add([value, sp.S.Half]))
    return choose(compare("<", value, sp.S.Zero), below, above)


def remainder(value: sp.Expr, divisor: sp.Expr) -> sp.Expr:
    """Return the remainder of a division, which has the sign of the divisor."""
    whole = floor(multiply([value, reciprocal(divisor)]))
    return add([value, multiply([sp.S.NegativeOne, divisor, whole])])


def paired(operation: Callable[[sp.Expr, sp.Expr], sp.Expr], values: Sequence[sp.Expr]) -> sp.Expr:
    """Apply an associative operation to many values, as a balanced and so shallow tree."""
    if len(values) == 1:
        return values[0]
    middle = (len(values) + 1) // 2
    return operation(paired(operation, values[:middle]), paired(operation, values[middle:]))


def _constant_factor(factors: Sequence[sp.Expr]) -> tuple[sp.Expr, list[sp.Expr]]:
    constant, others = sp.S.One, []
    for factor in (part for whole in factors for part in sp.Mul.make_args(whole)):
        if factor.is_number:
            constant = constants.multiply(constant, factor)
        else:
            others.append(factor)
    return constant, others


def _may_be_slow(base: sp.Expr, exponent: sp.Expr) -> bool:
    """Tell whether SymPy might turn this into `exp(c * log(x))`, and that into an exact power."""
    has_logarithm = exponent.has(sp.log) or (base.has(sp.exp) and base.has(sp.log))
    return bool(has_logarithm) and constants.has_costly_logarithm(sp.Tuple(base, exponent))
