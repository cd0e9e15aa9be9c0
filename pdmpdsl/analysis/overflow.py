"""Quotients such as `exp(x) / (1 + exp(x))`, in a form that does not become `inf / inf`."""

from __future__ import annotations

from collections import Counter

import sympy as sp

from pdmpdsl.analysis.algebra import Algebra
from pdmpdsl.model.functions import Exprel

_MOST_TERMS = 3


def without_overflow(node: sp.Expr, algebra: Algebra) -> sp.Expr:
    """Move a growing exponential from a product's numerator to its denominator."""
    if not node.is_Mul or not algebra.has_exponential_and_divisor(node):
        return node
    powers = algebra.powers(node)
    growing = [base for base in powers if algebra.has_exponential(base) and not base.is_number]
    for below in (base for base in growing if powers[base] < 0):
        for above in (base for base in growing if powers[base] > 0):
            quotient = _quotient(above ** powers[above], below, -powers[below], algebra)
            if quotient is not None:
                return quotient * algebra.rebuild(node, Counter({**powers, above: 0, below: 0}))
    return node


def _quotient(above: sp.Expr, below: sp.Expr, power: int, algebra: Algebra) -> sp.Expr | None:
    terms = algebra.exponential_terms(above)
    if len(terms) > _MOST_TERMS or (len(terms) > 1 and above.is_Pow):
        return None
    moved = {x: _exponential_over(x, below, power, algebra) for x in terms}
    if all(quotient is None for quotient in moved.values()):
        return None
    quotients = {x: sp.exp(x) / below**power if q is None else q for x, q in moved.items()}
    return sp.Add(*(terms[x] * quotient for x, quotient in quotients.items()))


def _exponential_over(x: sp.Expr, below: sp.Expr, power: int, algebra: Algebra) -> sp.Expr | None:
    """Return `exp(x) / below ** power`, if `below` grows at least as fast as `exp(x / power)`."""
    share = x / power
    value = algebra.expand(below)
    if isinstance(value, Exprel):
        offset = algebra.expand(share - value.args[0])
        return (sp.exp(offset) / Exprel(-value.args[0])) ** power if offset.is_Number else None
    terms = algebra.exponential_terms(value)
    ratios = (algebra.ratio(_varying(share, algebra), _varying(y, algebra)) for y in terms)
    if len(terms) != 2 or not any(ratio is not None and 0 < ratio <= 1 for ratio in ratios):
        return None
    return sp.Add(*(c * sp.exp(_tidy(y - share, algebra)) for y, c in terms.items())) ** -power


def _varying(exponent: sp.Expr, algebra: Algebra) -> sp.Expr:
    return algebra.expand(exponent).as_coeff_Add()[1]


def _tidy(exponent: sp.Expr, algebra: Algebra) -> sp.Expr:
    expanded = algebra.expand(exponent)
    return expanded if expanded.is_Number else exponent
