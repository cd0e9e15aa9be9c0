"""The differential equation behind a PROCEDURE that advances its states by `dt`."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from pdmpdsl.importers.equations import Equations, tidied
from pdmpdsl.importers.formulas import (
    ONE,
    ZERO,
    Formula,
    add,
    call,
    choose,
    compare,
    multiply,
    name,
)

STEP = name("the step")


class NotAStepError(Exception):
    """A formula does not tend to a differential equation as the step shrinks."""


def slope(equations: Equations, formula: Formula) -> Formula:
    """Differentiate a formula by the step, where that is 0."""
    known: Callable[[Formula], Formula] = cache(lambda part: _slope(equations, part, known))
    return known(formula)


def _slope(equations: Equations, formula: Formula, inside: Callable[[Formula], Formula]) -> Formula:
    if STEP.name not in equations.inputs(formula):
        return ZERO
    if formula.op == "name":
        inner = equations.definition(formula.name)
        return ONE if inner is None else inside(inner)
    if formula.op == "if":
        condition = formula.args[0]
        if len({without_step(equations, side) for side in condition.args}) < len(condition.args):
            raise NotAStepError  # the branch changes just as the step vanishes
        return choose(without_step(equations, condition), *(inside(a) for a in formula.args[1:]))
    slopes = [inside(arg) for arg in formula.args]
    values = [without_step(equations, arg) for arg in formula.args]
    match formula.name or formula.op:
        case "+" | "neg":
            return formula.with_args(slopes)
        case "*":
            return add(*(multiply(*values[:i], *values[i + 1 :], s) for i, s in enumerate(slopes)))
        case "inv" if values[0] != ZERO:
            return -slopes[0] / (values[0] * values[0])
        case "exp":
            return without_step(equations, formula) * slopes[0]
    raise NotAStepError


def without_step(equations: Equations, formula: Formula) -> Formula:
    return tidied(equations.substituted(formula, {STEP.name: ZERO}))


def clipped(equations: Equations, state: Formula, after: Formula, rate: Formula) -> Formula:
    """Return the derivative of a state that each step clips, as in `if (c < 0) { c = 0 }`."""
    while after != state:
        after = equations.definition(after.name) or after
        if after.op != "if" or after.args[0].op not in ("<", "<=", ">", ">="):
            raise NotAStepError
        condition, bound, after = after.args
        if condition.args != (after, bound) or state.name in equations.inputs(bound):
            raise NotAStepError
        inwards = call("max" if condition.op[0] == "<" else "min", ZERO, rate)
        rate = choose(compare(f"{condition.op[0]}=", state, bound), inwards, rate)
    return rate
