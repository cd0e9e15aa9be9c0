"""Removable singularities: `x / (exp(x) - 1)` and its kin, rewritten with `exprel`.

A factor that vanishes with some `x` is written as `x` times a function that does not vanish. The
new form is kept only if a factor of `x` then cancels, so that nothing else is touched.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import sympy as sp

from pdmpdsl.analysis.algebra import Algebra, Powers
from pdmpdsl.analysis.dependencies import Rewrite, bottom_up, rewrite_model
from pdmpdsl.analysis.overflow import without_overflow
from pdmpdsl.model.functions import Expm1, Exprel
from pdmpdsl.model.symbolic import SymbolicModel


class _Zero(NamedTuple):
    """A factor equals `argument * cofactor`, where the cofactor is smooth at `argument = 0`."""

    argument: sp.Expr
    cofactor: sp.Expr


def remove_singularities(model: SymbolicModel) -> SymbolicModel:
    """Return the same model, in a form that floats evaluate well at removable singularities."""
    views = _views(model)
    for opaque in views:
        model = _apply(model, opaque, lambda algebra: _Canceller(algebra).rewrite)
    for opaque in views:
        model = _apply(model, opaque, lambda algebra: partial(without_overflow, algebra=algebra))
    return model


def _views(model: SymbolicModel) -> list[frozenset[sp.Symbol]]:
    """Return the sets of constants to take as unknowns, in turn.

    The value of `let half = 25` may show that two factors agree, but that of a voltage held at 25
    turns both into 0. Clamps are recorded, and the arguments of calls are not recordable.
    """
    constants = [definition for definition in model.definitions if definition.value.is_number]
    recorded = set(model.recorded)
    held = [d for d in constants if d.symbol.name in recorded or not d.recordable]
    return list(dict.fromkeys(frozenset(d.symbol for d in view) for view in (constants, held, [])))


def _apply(
    model: SymbolicModel, opaque: frozenset[sp.Symbol], make_rule: Callable[[Algebra], Rewrite]
) -> SymbolicModel:
    values: dict[sp.Symbol, sp.Expr] = {}
    rewrite = bottom_up(make_rule(Algebra(values)))
    for definition in model.definitions:
        if definition.symbol not in opaque:
            values[definition.symbol] = rewrite(definition.value)
    return rewrite_model(model, rewrite)


class _Canceller:
    def __init__(self, algebra: Algebra) -> None:
        self._algebra = algebra
        self._zeros: dict[sp.Expr, _Zero | None] = {}

    def rewrite(self, node: sp.Expr) -> sp.Expr:
        if not (node.is_Mul or node.is_Add) or not self._algebra.has_exponential_and_divisor(node):
            return node
        if node.is_Add:
            return self._over_common_denominators(node)
        return self._distributed(self._cancelled(node))

    def _cancelled(self, product: sp.Expr) -> sp.Expr:
        original = self._algebra.powers(product)
        powers = original
        for base, power in original.items():
            for _ in range(abs(power)):
                if powers[base] * power > 0 and self._zero(base):
                    powers = self._cancel_zero(powers, base) or powers
        # What one definition left over may cancel now: V * g, where g = 1 / (V * exprel(z * V)).
        if not any(base.has(Exprel) for base in powers):
            return product
        for base in [base for base, power in powers.items() if power < 0]:
            trial = Counter(powers)
            trial[base] += 1
            if powers[base] < 0 and self._absorb(trial, base, -1):
                powers = trial
        return self._algebra.rebuild(product, powers)

    def _cancel_zero(self, powers: Powers, base: sp.Expr) -> Powers | None:
        """Cancel one power of `base` against a factor on the other side of the quotient."""
        zero = self._zero(base)
        if zero is None:
            return None
        sign = 1 if powers[base] > 0 else -1
        trial = Counter(powers)
        trial[base] -= sign
        cancelled = False
        for factor, power in self._algebra.powers(zero.argument).items():
            for _ in range(power):
                cancelled |= self._absorb(trial, factor, sign)
            trial[factor] += sign * min(power, 0)
        self._multiply(trial, zero.cofactor, sign)
        return trial if cancelled else None

    def _absorb(self, powers: Powers, factor: sp.Expr, sign: int) -> bool:
        """Multiply `powers` by `factor ** sign`, and tell whether that cancelled anything."""
        for other, power in powers.items():
            if power * sign < 0 and (ratio := self._ratio(other, factor)) is not None:
                powers[other] += sign
                self._multiply(powers, ratio, -sign)
                return True
        powers[factor] += sign
        return False

    def _multiply(self, powers: Powers, factor: sp.Expr, sign: int) -> None:
        powers.update({base: sign * n for base, n in self._algebra.powers(factor).items()})

    def _ratio(self, other: sp.Expr, factor: sp.Expr) -> sp.Expr | None:
        """Return `other / factor`, if they have a zero in common that can be divided out."""
        if other.is_number or factor.is_number:
            return None
        if (quotient := self._algebra.quotient(other, factor)) is not None:
            return quotient
        if (inverse := self._algebra.quotient(factor, other)) is not None:
            return 1 / inverse if inverse != 0 else None
        zero = self._zero(other)
        if zero and (quotient := self._algebra.quotient(zero.argument, factor)) is not None:
            return quotient * zero.cofactor
        return None

    def _zero(self, base: sp.Expr) -> _Zero | None:
        if base not in self._zeros:
            self._zeros[base] = self._find_zero(base)
        return self._zeros[base]

    def _find_zero(self, base: sp.Expr) -> _Zero | None:
        if not self._algebra.has_exponential(base):
            return None
        value = self._algebra.expand(base)
        if value.is_Add:
            return self._zero_of_difference(value)
        x = value.args[0] if value.args else value
        if isinstance(value, Expm1):
            return _Zero(x, Exprel(x))
        if isinstance(value, sp.sinh):
            return _Zero(x, (Exprel(x) + Exprel(-x)) / 2)
        if isinstance(value, sp.tanh):
            return _Zero(x, 2 / _x_coth_half_x(2 * x))
        return None

    def _zero_of_difference(self, difference: sp.Expr) -> _Zero | None:
        terms = self._algebra.exponential_terms(difference)
        if len(terms) != 2:
            return None
        (a, first), (b, second) = sorted(terms.items(), key=lambda term: term[0].is_number)
        ratio = self._algebra.ratio(first, second)
        if ratio is None or ratio > 0:
            return None
        x = a - b + sp.log(-ratio)
        if b.is_number:
            return _Zero(x, -second * sp.exp(b) * Exprel(x))
        # exp(b) * exprel(x) would be 0 * inf where the difference itself is harmless.
        return _Zero(x, (first * sp.exp(a) - second * sp.exp(b)) / _x_coth_half_x(x))

    def _distributed(self, product: sp.Expr) -> sp.Expr:
        """Multiply out `x * (a / (exp(x) - 1) + b)`, so that each term can cancel alone."""
        powers = self._algebra.powers(product)
        for base, power in powers.items():
            if power != 1 or not self._algebra.has_exponential(base):
                continue
            terms = sp.Add.make_args(self._algebra.expand(base))
            if len(terms) > 1 and any(map(self._has_pole, terms)):
                rest = self._algebra.rebuild(product, Counter({**powers, base: 0}))
                products = [rest * term for term in terms]
                cancelled = [self._cancelled(term) for term in products]
                if cancelled != products:
                    return sp.Add(*cancelled)
        return product

    def _has_pole(self, term: sp.Expr) -> bool:
        return any(n < 0 and self._zero(base) for base, n in self._algebra.powers(term).items())

    def _over_common_denominators(self, total: sp.Expr) -> sp.Expr:
        """Join `V / (exp(x) - 1) - 25 / (exp(x) - 1)` into one quotient."""
        groups = defaultdict(list)
        for term in total.args:
            powers = self._algebra.powers(term)
            below = [(base, n) for base, n in powers.items() if n < 0 and not base.is_number]
            groups[frozenset(below)].append(term)
        parts = []
        for below_all, terms in groups.items():
            merged = self._merged(terms, Counter(dict(below_all))) if len(terms) > 1 else None
            parts += terms if merged is None else [merged]
        return sp.Add(*parts) if len(parts) < len(total.args) else total

    def _merged(self, terms: list[sp.Expr], below: Powers) -> sp.Expr | None:
        if not below or any(base.has(Exprel) for base in below):
            return None
        numerators = []
        for term in terms:
            above = Counter(self._algebra.powers(term))
            above.subtract(below)
            numerators.append(self._algebra.rebuild(term, above))
        quotient = sp.Mul(sp.Add(*numerators), *(base**n for base, n in below.items()))
        cancelled = self._cancelled(quotient)
        return None if cancelled == quotient else cancelled


def _x_coth_half_x(x: sp.Expr) -> sp.Expr:
    return 1 / Exprel(x) + 1 / Exprel(-x)
