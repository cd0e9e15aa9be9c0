"""The draws of the package `distrib` that the language has."""

from __future__ import annotations

import math
from collections.abc import Callable

import libsbml

from pdmpdsl.importers.formulas import ONE, Formula, call, number

# A typical value of each of the language's draws, for the importer's own decisions.
TYPICAL: dict[str, Callable[..., float]] = {
    "normal": lambda mean, _: mean,
    "uniform": lambda low, high: (low + high) / 2,
    "exponential": lambda mean: mean,
    "gamma": lambda shape, scale: shape * scale,
    "lognormal": lambda mu, _: math.e**mu,
    "poisson": lambda mean: mean // 1,
    "binomial": lambda n, p: n * p // 1,
}
_MEANINGS: dict[str, tuple[int, Callable[..., Formula]]] = {
    "NORMAL": (2, lambda mean, sd: call("normal", mean, sd)),
    "UNIFORM": (2, lambda low, high: call("uniform", low, high)),
    "EXPONENTIAL": (1, lambda rate: call("exponential", ONE / rate)),
    "GAMMA": (2, lambda shape, scale: call("gamma", shape, scale)),
    "CHISQUARE": (1, lambda degrees: call("gamma", degrees / number(2), number(2))),
    "LOGNORMAL": (2, lambda mu, sigma: call("lognormal", mu, sigma)),
    "POISSON": (1, lambda mean: call("poisson", mean)),
    "BINOMIAL": (2, lambda n, p: call("binomial", n, p)),
    "BERNOULLI": (1, lambda p: call("binomial", ONE, p)),
}
# For each of libSBML's node types: its number of arguments without bounds, and its meaning.
DRAWS = {getattr(libsbml, f"AST_DISTRIB_FUNCTION_{k}"): entry for k, entry in _MEANINGS.items()}


def count_draws(*formulas: Formula) -> int:
    return sum(p.op == "call" and p.name in TYPICAL for f in formulas for p in f.walk())
