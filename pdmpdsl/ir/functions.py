"""The one table of functions: what each is called, and what every back end needs to know of it.

A new function is a row here, its SymPy rule in `model/builtins.py`, and, unless that rule writes
it with others, its rule for proofs in `theorem/elementary.py`. A test fails if one is missing.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from pdmpdsl.ir.operands import Operand

Shape = Literal["rising", "falling", "valley", "own", "none"]
"""How a function is bounded on an interval. A `valley` rises with the size of its argument, the
kernel has a rule for each that is its `own`, and `none` can stand only in a body."""

Library = Literal["c", "llvm", "kernel", "scipy"]

Slope = Callable[[Callable[[str, Operand], Operand], Operand, Operand], Operand]
"""Gives a derivative from a way to call other functions, the argument and the value."""


@dataclass(frozen=True)
class Primitive:
    """How a function is computed, where it is not written with others."""

    numpy: str  # as a generated module calls it; a name with `_` in front is in `helpers.py`
    library: Library
    symbol: str  # in that library
    shape: Shape
    slope: Slope | None = None  # None where it has a step or a kink, or is a draw's quantile
    domain: tuple[float, float] = (-math.inf, math.inf)
    is_never_negative: bool = False


@dataclass(frozen=True)
class Function:
    name: str
    arguments: tuple[str, ...] = ("x",)
    most: int | None = None  # arguments, where it takes more than those that it needs
    primitive: Primitive | None = None
    is_draw: bool = False
    is_public: bool = True  # whether a model can call it

    @property
    def numpy(self) -> str:
        """Give its name in a generated module."""
        return self.primitive.numpy if self.primitive else f"_{'draw_' * self.is_draw}{self.name}"


ANY_NUMBER = 2**31
_BELL = 2 / math.sqrt(math.pi)
_UNIT, _NOT_NEGATIVE = (-1.0, 1.0), (0.0, math.inf)


def _curve(
    name: str,
    numpy: str,
    shape: Shape,
    slope: Slope,
    library: Library = "c",
    domain: tuple[float, float] = (-math.inf, math.inf),
    *,
    positive: bool = False,
    public: bool = True,
) -> Function:
    primitive = Primitive(numpy, library, name, shape, slope, domain, positive)
    return Function(name, primitive=primitive, is_public=public)


def _quantile(law: str, library: Library, symbol: str, *arguments: str) -> Function:
    primitive = Primitive(f"_{law}_quantile", library, symbol, "none")
    return Function(f"{law}_quantile", arguments, primitive=primitive, is_public=False)


_ROWS = (
    _curve("exp", "np.exp", "own", lambda f, x, y: y, positive=True),
    _curve("expm1", "np.expm1", "rising", lambda f, x, y: f("exp", x)),
    _curve(
        "exprel", "_exprel", "own", lambda f, x, y: f("exprel_slope", x), "kernel", positive=True
    ),
    _curve(
        "exprel_slope",
        "_exprel_slope",
        "rising",
        lambda f, x, y: (f("exp", x) - 2 * y) / x,
        "kernel",
        positive=True,
        public=False,
    ),
    _curve("log", "np.log", "rising", lambda f, x, y: 1 / x, domain=_NOT_NEGATIVE),
    _curve(
        "log10", "np.log10", "rising", lambda f, x, y: math.log10(math.e) / x, "c", _NOT_NEGATIVE
    ),
    _curve("log1p", "np.log1p", "rising", lambda f, x, y: 1 / (1 + x), domain=(-1.0, math.inf)),
    _curve(
        "sqrt", "np.sqrt", "rising", lambda f, x, y: 0.5 / y, "llvm", _NOT_NEGATIVE, positive=True
    ),
    _curve("sin", "np.sin", "own", lambda f, x, y: f("cos", x)),
    _curve("cos", "np.cos", "own", lambda f, x, y: -f("sin", x)),
    _curve("tan", "np.tan", "own", lambda f, x, y: 1 + y * y),
    _curve("sinh", "np.sinh", "rising", lambda f, x, y: f("cosh", x)),
    _curve("cosh", "np.cosh", "valley", lambda f, x, y: f("sinh", x), positive=True),
    _curve("tanh", "np.tanh", "rising", lambda f, x, y: 1 - y * y, "kernel"),
    _curve("asin", "np.arcsin", "rising", lambda f, x, y: 1 / f("sqrt", 1 - x * x), domain=_UNIT),
    _curve("acos", "np.arccos", "falling", lambda f, x, y: -1 / f("sqrt", 1 - x * x), domain=_UNIT),
    _curve("atan", "np.arctan", "rising", lambda f, x, y: 1 / (1 + x * x)),
    _curve("asinh", "np.arcsinh", "rising", lambda f, x, y: 1 / f("cosh", y)),
    _curve("acosh", "np.arccosh", "rising", lambda f, x, y: 1 / f("sinh", y), "c", (1.0, math.inf)),
    _curve("atanh", "np.arctanh", "rising", lambda f, x, y: 1 / (1 - x * x), domain=_UNIT),
    _curve("erf", "_erf", "rising", lambda f, x, y: _BELL * f("exp", -(x * x))),
    _curve("erfc", "_erfc", "falling", lambda f, x, y: -_BELL * f("exp", -(x * x)), positive=True),
    Function("floor", primitive=Primitive("np.floor", "llvm", "floor", "own")),
    Function("abs", primitive=Primitive("np.abs", "llvm", "fabs", "own", is_never_negative=True)),
    Function("min", ("a", "b"), ANY_NUMBER, Primitive("np.minimum", "llvm", "select", "own")),
    Function("max", ("a", "b"), ANY_NUMBER, Primitive("np.maximum", "llvm", "select", "own")),
    *map(Function, ("sec", "csc", "cot", "sech", "csch", "coth", "ceil", "round", "sign")),
    *map(Function, ("asec", "acsc", "acot", "asech", "acsch", "acoth")),
    Function("mod", ("a", "b")),
    Function("pulse", ("from", "to"), 3),
    Function("uniform", ("a", "b"), is_draw=True),
    Function("exponential", ("mean",), is_draw=True),
    Function("normal", ("mean", "sd"), is_draw=True),
    Function("lognormal", ("mu", "sigma"), is_draw=True),
    Function("gamma", ("shape", "scale"), is_draw=True),
    Function("poisson", ("mean",), is_draw=True),
    Function("geometric", ("mean",), is_draw=True),
    Function("binomial", ("n", "p"), is_draw=True),
    _quantile("normal", "scipy", "ndtri", "u"),
    _quantile("gamma", "scipy", "gammaincinv", "shape", "u"),
    _quantile("poisson", "kernel", "poisson_quantile", "u", "mean"),
    _quantile("binomial", "kernel", "binomial_quantile", "u", "n", "p"),
)

FUNCTIONS = {row.name: row for row in _ROWS}
PRIMITIVES = {row.name: row.primitive for row in _ROWS if row.primitive}

# The functions that a model can call, by every spelling: `asin` is also `arcsin`.
CALLABLE = {row.name: row for row in _ROWS if row.is_public}
CALLABLE |= {f"arc{n[1:]}": row for n, row in CALLABLE.items() if n[0] == "a" and n[1:] in CALLABLE}
