"""SBML's subset of MathML in terms of the language's own operators and functions."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial, reduce
from itertools import pairwise

import libsbml

from pdmpdsl.importers.formulas import (
    ONE,
    PI,
    TIME,
    ZERO,
    Formula,
    add,
    call,
    choose,
    compare,
    connect,
    multiply,
    negate,
    number,
    truth,
)

_TWO = number(2)
_ANY = range(1 << 30)
_STIRLING = ("1/12", "-1/360", "1/1260", "-1/1680", "1/1188", "-691/360360")


def _chain(op: str, *args: Formula) -> Formula:
    return connect("and", *(compare(op, a, b) for a, b in pairwise(args)))


def _xor(*args: Formula) -> Formula:
    conditions = [truth(arg) for arg in args if truth(arg) != ZERO]
    return reduce(partial(compare, "!="), conditions) if conditions else ZERO


def _extreme(function: str, *args: Formula) -> Formula:
    if len(args) == 1:
        return args[0]
    half = len(args) // 2
    return call(function, _extreme(function, *args[:half]), _extreme(function, *args[half:]))


def _quotient(a: Formula, b: Formula) -> Formula:
    """Divide, and round towards zero."""
    return choose(compare("<", a / b, ZERO), call("ceil", a / b), call("floor", a / b))


def _root(*args: Formula) -> Formula:
    degree = args[0] if len(args) == 2 else _TWO
    return call("sqrt", args[-1]) if degree == _TWO else args[-1] ** (ONE / degree)


def _log(*args: Formula) -> Formula:
    if len(args) == 1 or args[0] == number(10):
        return call("log10", args[-1])
    return call("log", args[1]) / call("log", args[0])


def _arccot(x: Formula) -> Formula:
    return PI / _TWO if x == ZERO else call("atan", ONE / x)


def _one_over(function: str, x: Formula) -> Formula:
    return ONE / call(function, x)


def _of_reciprocal(function: str, x: Formula) -> Formula:
    return call(function, ONE / x)


def factorial(n: Formula, undefined: Formula) -> Formula:
    """Divide down Stirling's series for (n + 8)!: exact to 15!, and good to 1e-12 beyond."""
    z = n + number(9)
    series = add(*(number(Fraction(c)) / z ** number(2 * k + 1) for k, c in enumerate(_STIRLING)))
    shift = multiply(*(n + number(k) for k in range(1, 9)))
    exponent = (z - ONE / _TWO) * call("log", z) - z + series - call("log", shift)
    natural = connect("and", compare(">=", n, ZERO), compare("==", n, call("floor", n)))
    return choose(
        natural, call("round", call("sqrt", _TWO * PI) * call("exp", exponent)), undefined
    )


def _functions(build: Callable[..., Formula], pairs: str) -> dict[str, Callable[..., Formula]]:
    """Map SBML's functions to the language's, from words such as `sin` or `theirs:ours`."""
    return {
        f"FUNCTION_{word.partition(':')[0].upper()}": partial(build, word.rpartition(":")[2])
        for word in pairs.split()
    }


_UNARY = {
    **_functions(call, "abs exp floor sin cos tan sinh cosh tanh ceiling:ceil ln:log"),
    **_functions(call, "arcsin:asin arccos:acos arctan:atan"),
    **_functions(call, "arcsinh:asinh arccosh:acosh arctanh:atanh"),
    **_functions(_one_over, "sec:cos csc:sin cot:tan sech:cosh csch:sinh coth:tanh"),
    **_functions(_of_reciprocal, "arcsec:acos arccsc:asin"),
    **_functions(_of_reciprocal, "arcsech:acosh arccsch:asinh arccoth:atanh"),
    "FUNCTION_ARCCOT": _arccot,
    "LOGICAL_NOT": negate,
}
_RELATIONS = {"EQ": "==", "GT": ">", "GEQ": ">=", "LT": "<", "LEQ": "<="}
_OPERATORS: dict[str, tuple[range | tuple[int, ...], Callable[..., Formula]]] = {
    **{kind: ((1,), build) for kind, build in _UNARY.items()},
    **{f"RELATIONAL_{kind}": (_ANY, partial(_chain, op)) for kind, op in _RELATIONS.items()},
    "RELATIONAL_NEQ": ((2,), partial(compare, "!=")),
    "PLUS": (_ANY, add),
    "TIMES": (_ANY, multiply),
    "MINUS": ((1, 2), lambda a, b=None: -a if b is None else a - b),
    "DIVIDE": ((2,), lambda a, b: a / b),
    "POWER": ((2,), pow),
    "FUNCTION_POWER": ((2,), pow),
    "FUNCTION_ROOT": ((1, 2), _root),
    "FUNCTION_LOG": ((1, 2), _log),
    "FUNCTION_MIN": (_ANY[1:], partial(_extreme, "min")),
    "FUNCTION_MAX": (_ANY[1:], partial(_extreme, "max")),
    "FUNCTION_QUOTIENT": ((2,), _quotient),
    "FUNCTION_REM": ((2,), lambda a, b: a - b * _quotient(a, b)),
    "LOGICAL_AND": (_ANY, partial(connect, "and")),
    "LOGICAL_OR": (_ANY, partial(connect, "or")),
    "LOGICAL_XOR": (_ANY, _xor),
    "LOGICAL_IMPLIES": ((2,), lambda a, b: connect("or", negate(a), b)),
    "CONSTANT_TRUE": ((0,), lambda: ONE),
    "CONSTANT_FALSE": ((0,), lambda: ZERO),
    "CONSTANT_PI": ((0,), lambda: PI),
    "CONSTANT_E": ((0,), lambda: call("exp", ONE)),
    "NAME_TIME": ((0,), lambda: TIME),
    "NAME_AVOGADRO": ((0,), lambda: number(6.02214179e23)),  # as SBML level 3 fixes it
}

# For each of libSBML's node types: the numbers of arguments that it can take, and its meaning.
OPERATORS = {getattr(libsbml, f"AST_{kind}"): entry for kind, entry in _OPERATORS.items()}
