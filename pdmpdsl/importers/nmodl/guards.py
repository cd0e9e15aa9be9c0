"""Branches that only step around 0/0. The compiler makes the plain formula accurate there."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction

import numpy as np

from pdmpdsl.importers.equations import Equations, Values, terms_of, tidied
from pdmpdsl.importers.formulas import (
    ONE,
    ZERO,
    Formula,
    TooLargeError,
    call,
    choose,
    first_that_holds,
    name,
)

_UNCOVERED = name("any other case")
_WIDEST_GUARD = Fraction(1, 1000)


def branch(equations: Equations, condition: Formula, then: Formula, otherwise: Formula) -> Formula:
    """Return a variable's value after an `if`, without the `if` where that is only a guard."""
    if then == otherwise:
        return then
    if (at_a_point := _holds_at_a_point(condition)) is not None:
        special, general = (then, otherwise) if at_a_point else (otherwise, then)
        try:
            special, plain = equations.written_out(special), equations.written_out(general)
        except TooLargeError:
            return choose(condition, then, otherwise)
        nudge = tidied(special - plain).literal
        if (
            nudge is not None and abs(nudge) <= _WIDEST_GUARD and condition.op in ("==", "!=")
        ) or any(
            _is_removable(equations, plain, exponent) for exponent in _vanishing_divisors(plain)
        ):
            return general
    # Two `if`s in a row may cover every case between them, and leave nothing of the old value.
    earlier = (
        equations.definition(otherwise.name) or otherwise if otherwise.op == "name" else otherwise
    )
    if earlier.op == "if":
        cases = [(condition, then), (earlier.args[0], earlier.args[1])]
        if _UNCOVERED not in (covered := first_that_holds(cases, lambda: _UNCOVERED)).walk():
            return covered
    return choose(condition, then, otherwise)


def _holds_at_a_point(condition: Formula) -> bool | None:
    """Tell whether a condition holds, or fails, only at or very near one point; else None."""
    if condition.op in ("==", "!="):
        return condition.op == "=="
    if condition.op in ("<", "<=", ">", ">="):
        for (distance, width), near in ((condition.args, "<"), (condition.args[::-1], ">")):
            is_distance = distance.op == "call" and distance.name == "abs"
            if is_distance and width.op == "number" and width.value <= _WIDEST_GUARD:
                return condition.op[0] == near
    return None


def _vanishing_divisors(formula: Formula) -> list[Formula]:
    """Return each `x` for which the formula divides by `exp(x) - 1` or its opposite."""
    divisors = [f for part in formula.walk() if part.op == "inv" for f in part.args[0].parts("*")]
    return [
        part.args[0]
        for divisor in divisors
        for part in divisor.walk()
        if part.op == "call" and part.name == "exp"
        if {*terms_of(divisor)} in ({call("exp", *part.args), -ONE}, {-part, ONE})
    ]


def _is_removable(equations: Equations, formula: Formula, exponent: Formula) -> bool:
    """Tell whether the formula is continuous where `exponent` is 0, whatever its names hold."""
    random = np.random.default_rng(0)
    point: dict[str, float] = defaultdict(float)
    for key in [*formula.names(), *equations.quantities]:
        point[key] = random.uniform(1, 2)
    for key in exponent.names():

        def at(part: Formula, value: float, key: str = key) -> np.float64:
            return np.float64(Values(equations, point | {key: value}).of(part))

        with np.errstate(all="ignore"):
            slope = at(exponent, 2) - at(exponent, 1)
            root = 1 - at(exponent, 1) / slope
            left, right = (at(formula, root + step / slope) for step in (-1e-6, 1e-6))
            if abs(at(exponent, root)) < 1e-9:
                return bool(formula != ZERO and abs(left - right) < 1e-3 * abs(left))
    return False
