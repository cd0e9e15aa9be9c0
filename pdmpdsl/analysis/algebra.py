"""Algebra that looks through definitions, at a cost that is bounded for each node."""

from __future__ import annotations

from collections import Counter, defaultdict
from itertools import islice, product
from math import prod

import sympy as sp

from pdmpdsl.analysis.dependencies import Values, operands, subexpressions
from pdmpdsl.model.functions import Expm1, Exprel

Powers = Counter[sp.Expr]  # a product: each base and its whole power

_MOST_TERMS = 16
_MOST_FACTORS = 32
_HIGHEST_POWER = 16
_MOST_NODES = 300
_MOST_BITS = 2000
_EXPONENTIALS = (sp.exp, sp.sinh, sp.tanh, Expm1, Exprel)


class Algebra:
    """This expands and divides through definitions; what grows too large stays one unknown."""

    def __init__(self, values: Values) -> None:
        self._values = values
        self._expanded: dict[sp.Expr, sp.Expr] = {}
        self._powers: dict[sp.Expr, Powers] = {}
        self._exponential: dict[sp.Expr, bool] = {}
        self._dividing: set[sp.Expr] = set()

    def has_exponential(self, expression: sp.Expr) -> bool:
        for node in subexpressions([expression], self._values, self._exponential):
            parts = operands(node, self._values)
            itself = isinstance(node, _EXPONENTIALS) or _exponent(node) is not None
            self._exponential[node] = itself or any(self._exponential[part] for part in parts)
            if _is_divisor(node) or not self._dividing.isdisjoint(parts):
                self._dividing.add(node)
        return self._exponential[expression]

    def has_exponential_and_divisor(self, expression: sp.Expr) -> bool:
        """Tell whether an exponential could make the expression 0 / 0 or inf / inf."""
        return self.has_exponential(expression) and expression in self._dividing

    def expand(self, expression: sp.Expr) -> sp.Expr:
        """Return a sum of products with no definitions in it, but in the arguments of functions."""
        for node in subexpressions([expression], self._values, self._expanded):
            expanded = self._expand_node(node)
            self._expanded[node] = expanded if _is_small(expanded) else node
        return self._expanded[expression]

    def _expand_node(self, node: sp.Expr) -> sp.Expr:
        parts = [self._expanded[part] for part in operands(node, self._values)]
        if node in self._values or node.is_Add:
            return sp.Add(*parts)
        if _is_whole_power(node):
            base, power = parts
            if power < 0 or not base.is_Add:
                return node if base == 0 else base**power
            parts = [base] * int(power)
        elif not node.is_Mul:
            return node
        sums = [sp.Add.make_args(part) for part in parts]
        if prod(map(len, sums)) > _MOST_TERMS:
            return node
        return sp.Add(*(sp.Mul(*factors) for factors in product(*sums)))

    def powers(self, expression: sp.Expr) -> Powers:
        """Return the factors of a product, through definitions. Do not change the result."""
        for node in subexpressions([expression], self._values, self._powers):
            self._powers[node] = self._powers_of_node(node)
        return self._powers[expression]

    def _powers_of_node(self, node: sp.Expr) -> Powers:
        whole: Powers = Counter({node: 1})
        found: Powers = Counter()
        if _is_whole_power(node):
            found.update({base: n * int(node.exp) for base, n in self._powers[node.base].items()})
        elif node.is_Mul:
            for factor in node.args:
                found.update(self._powers[factor])
        elif node in self._values:
            value = self._values[node]
            is_product = value.is_Symbol or value not in self._powers[value]
            return self._powers[value] if is_product else whole
        else:
            return whole
        small = all(abs(n) <= _HIGHEST_POWER for n in found.values())
        return found if small and len(found) <= _MOST_FACTORS else whole

    def rebuild(self, original: sp.Expr, powers: Powers) -> sp.Expr:
        """Multiply `powers` together, keeping the factors of `original` that are still whole."""
        left = Counter(powers)
        kept = []
        for factor in sp.Mul.make_args(original):
            own = self.powers(factor)
            if all(0 <= n <= left[base] or left[base] <= n <= 0 for base, n in own.items()):
                kept.append(factor)
                left.subtract(own)
        return sp.Mul(*kept, *(base**n for base, n in left.items() if n))

    def exponential_terms(self, expression: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        """Return `{x: c}` such that the expression is the sum of each `c * exp(x)`."""
        groups = defaultdict(list)
        spellings: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(self.expand(expression)):
            factors = [(factor, _exponent(factor)) for factor in sp.Mul.make_args(term)]
            exponent = sp.Add(*(x for _, x in factors if x is not None))
            exponent = spellings.setdefault(self.expand(exponent), exponent)
            groups[exponent].append(sp.Mul(*(factor for factor, x in factors if x is None)))
        return {exponent: sp.Add(*terms) for exponent, terms in groups.items()}

    def quotient(self, dividend: sp.Expr, divisor: sp.Expr) -> sp.Expr | None:
        """Return `dividend / divisor` if the divisor divides out, or None."""
        if dividend == divisor:
            return sp.S.One
        remainder, divisor = self.expand(dividend), self.expand(divisor)
        terms = sp.Add.make_args(remainder)
        if divisor.is_Number or len(terms) > _MOST_TERMS:
            return None
        if not divisor.is_Add:
            zeros = [(base, n) for base, n in _degrees(divisor).items() if n > 0]
            divides = zeros and all(_degrees(t).get(b, 0) >= n for t in terms for b, n in zeros)
            return sp.Add(*(term / divisor for term in terms)) if divides else None
        return _long_division(remainder, divisor) if remainder.is_Add else None

    def ratio(self, first: sp.Expr, second: sp.Expr) -> sp.Rational | None:
        """Return `first / second` if that is a number other than 0."""
        first, second = self.expand(first), self.expand(second)
        if first == 0 or second == 0:
            return None
        both_sums = first.is_Add and second.is_Add
        ratio = _long_division(first, second) if both_sums else first / second
        return ratio if ratio is not None and ratio.is_Rational else None


def _long_division(remainder: sp.Expr, divisor: sp.Expr) -> sp.Expr | None:
    # Negative powers are allowed in the quotient: (V - a) / (V/k - a/k) is k.
    terms = (*remainder.args, *divisor.args)
    unknowns = list(dict.fromkeys(base for term in terms for base in _degrees(term)))

    def leading(polynomial: sp.Expr) -> sp.Expr:
        degrees = {term: _degrees(term) for term in sp.Add.make_args(polynomial)}
        return max(degrees, key=lambda term: [degrees[term].get(base, 0) for base in unknowns])

    steps = []
    for _ in range(len(remainder.args)):
        steps.append(leading(remainder) / leading(divisor))
        remainder = sp.Add(remainder, *(-steps[-1] * term for term in divisor.args))
        if remainder == 0:
            return sp.Add(*steps)
    return None


def _degrees(term: sp.Expr) -> dict[sp.Expr, int]:
    factors = (factor for factor in sp.Mul.make_args(term) if not factor.is_Number)
    return dict((f.base, int(f.exp)) if f.is_Pow and f.exp.is_Integer else (f, 1) for f in factors)


def _exponent(factor: sp.Expr) -> sp.Expr | None:
    """Return `x` if the factor is `exp(x)`, however it is written."""
    if factor is sp.E or isinstance(factor, sp.exp):
        return factor.as_base_exp()[1]
    if factor.is_Pow and isinstance(factor.base, sp.exp):
        return factor.base.args[0] * factor.exp
    if factor.is_Pow and factor.base.is_Rational and factor.base > 0 and not factor.exp.is_Number:
        return sp.log(factor.base) * factor.exp
    return None


def _is_divisor(node: sp.Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Integer and node.exp.p < 0)


def _is_whole_power(node: sp.Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Integer and abs(node.exp.p) <= _HIGHEST_POWER)


def _is_small(expression: sp.Expr) -> bool:
    nodes = list(islice(sp.preorder_traversal(expression), _MOST_NODES))
    bits = (node.p.bit_length() + node.q.bit_length() for node in nodes if node.is_Rational)
    return len(nodes) < _MOST_NODES and max(bits, default=0) < _MOST_BITS
