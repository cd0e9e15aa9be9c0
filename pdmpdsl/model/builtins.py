"""The functions that every model has."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import sympy as sp

from pdmpdsl.model import constants, folding, functions
from pdmpdsl.model.folding import Namer

Rule = Callable[[sp.Expr, Namer], sp.Expr]


def _elementary(function: type[sp.Function]) -> Rule:
    return partial(folding.elementary, function)


def _one_over(function: type[sp.Function]) -> Rule:
    return lambda x, hide: folding.reciprocal(folding.elementary(function, x, hide))


def _of_reciprocal(function: type[sp.Function]) -> Rule:
    return lambda x, hide: folding.elementary(function, folding.reciprocal(x), hide)


def _cot(x: sp.Expr, hide: Namer) -> sp.Expr:
    return folding.multiply([folding.elementary(sp.cos, x, hide), _one_over(sp.sin)(x, hide)])


def _acot(x: sp.Expr, hide: Namer) -> sp.Expr:
    return sp.pi / 2 if x is sp.S.Zero else _of_reciprocal(sp.atan)(x, hide)


def _log10(x: sp.Expr, hide: Namer) -> sp.Expr:
    if x.is_Rational and x > 0 and 10 ** (power := sp.Integer(len(str(x.p)) - len(str(x.q)))) == x:
        return power
    return folding.multiply([folding.elementary(sp.log, x, hide), 1 / sp.log(10)])


def _log1p(x: sp.Expr, hide: Namer) -> sp.Expr:
    if not x.is_number:
        return functions.Log1p(x)
    if abs(constants.approximate(x)) > 0.5:
        return constants.apply(sp.log, folding.add([sp.S.One, x]))
    ratio = folding.multiply([x, folding.reciprocal(folding.add([sp.Integer(2), x]))])
    return 2 * constants.rounded(constants.apply(sp.atanh, ratio))


def sign(x: sp.Expr) -> sp.Expr:
    above, below = (folding.compare(relation, x, sp.S.Zero) for relation in "><")
    return folding.add([above, folding.negative(below)])


def _expm1(x: sp.Expr, hide: Namer) -> sp.Expr:
    if not x.is_number:
        return functions.Expm1(x)
    # A form with no cancellation, since the constant will be computed in double precision.
    half = folding.multiply([sp.S.Half, x])
    parts = [constants.apply(function, half) for function in (sp.exp, sp.sinh)]
    return folding.multiply([sp.Integer(2), *map(constants.rounded, parts)])


def _exprel(x: sp.Expr, hide: Namer) -> sp.Expr:
    if not x.is_number:
        return functions.Exprel(x)
    return (
        sp.S.One if x is sp.S.Zero else folding.multiply([_expm1(x, hide), folding.reciprocal(x)])
    )


_INVERSES: dict[str, Rule] = {
    **{f.__name__: _elementary(f) for f in (sp.asin, sp.acos, sp.atan)},
    **{f.__name__: _elementary(f) for f in (sp.asinh, sp.acosh, sp.atanh)},
    "asec": _of_reciprocal(sp.acos),
    "acsc": _of_reciprocal(sp.asin),
    "acot": _acot,
    "asech": _of_reciprocal(sp.acosh),
    "acsch": _of_reciprocal(sp.asinh),
    "acoth": _of_reciprocal(sp.atanh),
}

# Functions from one dimensionless number to another.
OF_A_NUMBER: dict[str, Rule] = {
    **{f.__name__: _elementary(f) for f in (sp.exp, sp.log, sp.sin, sp.cos, sp.tan)},
    **{f.__name__: _elementary(f) for f in (sp.sinh, sp.cosh, sp.tanh, sp.erf, sp.erfc)},
    **_INVERSES,
    "sec": _one_over(sp.cos),
    "csc": _one_over(sp.sin),
    "cot": _cot,
    "sech": _one_over(sp.cosh),
    "csch": _one_over(sp.sinh),
    "coth": _one_over(sp.tanh),
    "log10": _log10,
    "log1p": _log1p,
    "expm1": _expm1,
    "exprel": _exprel,
    "floor": lambda x, _: folding.floor(x),
    "ceil": lambda x, _: folding.ceiling(x),
    "round": lambda x, _: folding.nearest(x),
}

# Functions whose arguments and result share one unit.
IN_ONE_UNIT: dict[str, Callable[[list[sp.Expr]], sp.Expr]] = {
    "abs": lambda values: folding.absolute(*values),
    "min": partial(folding.paired, folding.smaller),
    "max": partial(folding.paired, folding.larger),
    "mod": lambda values: folding.remainder(*values),
}

# Those that are written out with an argument in more than one place.
REPEATING = ("round", "mod", "cot", "sign")


# The arguments of each draw that are in the unit of its result. The others have no dimension.
IN_UNIT_OF_DRAW = {"uniform": (0, 1), "exponential": (0,), "normal": (0, 1), "gamma": (1,)}

OTHER_SPELLINGS = {
    "ln": "the natural logarithm is `log`",
    "lg": "write `log10`",
    "log2": "write `log(x) / log(2)`",
    "pow": "write `x^y`",
    "power": "write `x^y`",
    "fabs": "write `abs`",
    "ceiling": "write `ceil`",
    "heaviside": "a condition is 1 or 0, so write `(x >= 0)`",
    "sgn": "write `sign`",
    "rand": "write `uniform(0, 1)`",
    "randn": "write `normal(0, 1)`",
}
