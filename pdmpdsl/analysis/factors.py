"""Each rate as a scale, times combinations of counts, times one of a few shared functions."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from pdmpdsl.model.functions import referent
from pdmpdsl.model.symbolic import Arrow, SymbolicModel, Transition

# A higher power of the counts stays inside the function.
_MOST_PULLED_COUNTS = 8
# A number outside this range stays inside the function too, where it cannot vanish as a float.
_LARGEST_SCALE = sp.Integer(10) ** 100


@dataclass(frozen=True)
class FactoredRate:
    """The rate is `scale * functions[function] * product of comb(count, order)`."""

    scale: sp.Rational  # positive
    function: int
    reactants: tuple[tuple[sp.Symbol, int], ...]  # cannot be negative; may repeat


@dataclass(frozen=True)
class Factors:
    functions: tuple[sp.Expr, ...]
    transitions: tuple[FactoredRate, ...]
    arrows: dict[Arrow, FactoredRate]


def factor_rates(model: SymbolicModel) -> Factors:
    functions = _SharedFunctions(model)
    counts = _CountPuller(model)
    transitions = []
    for transition in model.transitions:
        reactants, rest = counts.split(transition)
        transitions.append(FactoredRate(*functions.find(rest), reactants))
    arrows = {
        arrow: FactoredRate(*functions.find(arrow.rate), ())
        for channel in model.channels
        for arrow in channel.arrows
    }
    return Factors(tuple(functions.listed), tuple(transitions), arrows)


class _SharedFunctions:
    """This lists the rate functions that differ by more than a positive factor."""

    def __init__(self, model: SymbolicModel) -> None:
        self.listed: list[sp.Expr] = []
        self._known: dict[sp.Expr, tuple[sp.Rational, int]] = {}
        self._found: dict[sp.Expr, tuple[sp.Rational, int]] = {}
        self._multiples: dict[sp.Expr, tuple[sp.Rational, sp.Expr]] = {}
        for definition in model.definitions:
            size, shape = self._split(definition.value)
            if shape.is_Symbol:
                self._multiples[definition.symbol] = size, shape

    def find(self, rate: sp.Expr) -> tuple[sp.Rational, int]:
        if rate not in self._found:
            self._found[rate] = self._listing(rate)
        return self._found[rate]

    def _listing(self, rate: sp.Expr) -> tuple[sp.Rational, int]:
        size, shape = self._split(rate)
        if shape not in self._known:
            # A sum reads best with the numbers that it was written with.
            as_written = rate.is_Add
            self._known[shape] = (size if as_written else sp.S.One), len(self.listed)
            self.listed.append(rate if as_written else shape)
        listed_size, index = self._known[shape]
        return size / listed_size, index

    def _split(self, rate: sp.Expr) -> tuple[sp.Rational, sp.Expr]:
        size, shape = rate.primitive() if rate.is_Add else rate.as_coeff_Mul(rational=True)
        if shape in self._multiples:
            multiple, shape = self._multiples[shape]
            size *= multiple
        if not 1 / _LARGEST_SCALE < abs(size) < _LARGEST_SCALE:
            return sp.S.One, rate
        return (size, shape) if size > 0 else (-size, -shape)


class _CountPuller:
    """This separates from a rate the counts that multiply it and cannot be negative."""

    def __init__(self, model: SymbolicModel) -> None:
        self._products: dict[sp.Expr, tuple[list[sp.Symbol], sp.Expr]] = {
            count.symbol: ([count.symbol], sp.S.One)
            for count in model.counts
            if count.low is not None and count.low.is_Rational and count.low >= 0
        }
        for definition in model.definitions:
            counts, rest = self._pull(definition.value)
            if counts:
                self._products[definition.symbol] = counts, rest

    def split(self, transition: Transition) -> tuple[tuple[tuple[sp.Symbol, int], ...], sp.Expr]:
        reactants = transition.reactants
        if reactants and all(referent(count) in self._products for count, _ in reactants):
            return reactants, transition.propensity
        counts, rest = self._pull(transition.rate)
        return tuple((count, 1) for count in counts), rest

    def _pull(self, product: sp.Expr) -> tuple[list[sp.Symbol], sp.Expr]:
        pulled: list[sp.Symbol] = []
        kept = []
        for factor in sp.Mul.make_args(product):
            base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
            counts, rest = self._products.get(base, ([], base))
            room = _MOST_PULLED_COUNTS - len(pulled)
            if power.is_Integer and 0 < len(counts) * power <= room:
                pulled += counts * int(power)
                kept.append(rest**power)
            else:
                kept.append(factor)
        return pulled, sp.Mul(*kept) if pulled else product
