"""The one table of functions: what each is called, and what every back end needs to know of it.

A new function is a row here, its SymPy rule in `model/builtins.py`, and, unless that rule writes
it with others, its rule for proofs in `theorem/elementary.py`. A test fails if one is missing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

Shape = Literal["rising", "falling", "valley", "own", "none"]
"""How a function is bounded on an interval. A `valley` rises with the size of its argument, the
kernel has a rule for each that is its `own`, and `none` can stand only in a body."""

Library = Literal["c", "llvm", "kernel", "scipy"]


@dataclass(frozen=True)
class Primitive:
    """How a function is computed, where it is not written with others."""

    numpy: str  # as a generated module calls it; a name with `_` in front is in `helpers.py`
    library: Library
    symbol: str  # in that library
    shape: Shape
    domain: tuple[float, float] = (-math.inf, math.inf)
    is_never_negative: bool = False
    is_gentle: bool = False  # its slope is between -1 and 1, so it magnifies no error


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
_UNIT, _NOT_NEGATIVE = (-1.0, 1.0), (0.0, math.inf)


def _curve(
    name: str,
    numpy: str,
    shape: Shape,
    library: Library = "c",
    domain: tuple[float, float] = (-math.inf, math.inf),
    *,
    positive: bool = False,
    gentle: bool = False,
    public: bool = True,
) -> Function:
    primitive = Primitive(numpy, library, name, shape, domain, positive, gentle)
    return Function(name, primitive=primitive, is_public=public)


def _quantile(law: str, library: Library, symbol: str, *arguments: str) -> Function:
    primitive = Primitive(f"_{law}_quantile", library, symbol, "none")
    return Function(f"{law}_quantile", arguments, primitive=primitive, is_public=False)


_ROWS = (
    _curve("exp", "np.exp", "own", positive=True),
    _curve("expm1", "np.expm1", "rising"),
    _curve("exprel", "_exprel", "own", "kernel", positive=True),
    _curve("exprel_slope", "_exprel_slope", "rising", "kernel", positive=True, public=False),
    _curve("log", "np.log", "rising", domain=_NOT_NEGATIVE),
    _curve("log10", "np.log10", "rising", domain=_NOT_NEGATIVE),
    _curve("log1p", "np.log1p", "rising", domain=(-1.0, math.inf)),
    _curve("sqrt", "np.sqrt", "rising", "llvm", _NOT_NEGATIVE, positive=True),
    _curve("sin", "np.sin", "own", gentle=True),
    _curve("cos", "np.cos", "own", gentle=True),
    _curve("tan", "np.tan", "own"),
    _curve("sinh", "np.sinh", "rising"),
    _curve("cosh", "np.cosh", "valley", positive=True),
    _curve("tanh", "np.tanh", "rising", "kernel", gentle=True),
    _curve("asin", "np.arcsin", "rising", domain=_UNIT),
    _curve("acos", "np.arccos", "falling", domain=_UNIT),
    _curve("atan", "np.arctan", "rising", gentle=True),
    _curve("asinh", "np.arcsinh", "rising", gentle=True),
    _curve("acosh", "np.arccosh", "rising", domain=(1.0, math.inf)),
    _curve("atanh", "np.arctanh", "rising", domain=_UNIT),
    _curve("erf", "_erf", "rising"),
    _curve("erfc", "_erfc", "falling", positive=True),
    _curve("floor", "np.floor", "own", "llvm"),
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
