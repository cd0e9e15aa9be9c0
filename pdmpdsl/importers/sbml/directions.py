"""Splitting a reversible rate law into the rates of its two directions."""

from __future__ import annotations

from collections.abc import Mapping

from pdmpdsl.importers.formulas import ZERO, Formula, add, cancelled, multiply, number
from pdmpdsl.importers.sbml.system import System

_NEVER_NEGATIVE = ("number", "<", "<=", ">", ">=", "==", "!=", "and", "or", "not")

Terms = tuple[list[Formula], list[Formula]]


class Splitter:
    """This splits a law by its shape. A variable is taken to keep the sign that it starts with."""

    def __init__(self, system: System, values: Mapping[str, float]) -> None:
        self._system = system
        self._values = values
        self._signs: dict[str, bool] = {}
        self._zeros: dict[tuple[str, str], bool] = {}

    def split(self, law: Formula) -> tuple[Formula, Formula] | None:
        """Return two rates, neither negative, whose difference is `law`."""
        if (terms := self._terms(self._system.expanded(law))) is None:
            return None
        return add(*map(cancelled, terms[0])), add(*map(cancelled, terms[1]))

    def vanishes(self, rate: Formula, species: str) -> bool:
        """Tell whether `rate` is bound to be 0 when there is none of `species`."""
        args = rate.args
        match rate.op:
            case "name":
                if (rate.name, species) not in self._zeros:
                    rule = self._rule(rate.name)
                    found = self.vanishes(rule, species) if rule else rate.name == species
                    self._zeros[rate.name, species] = found
                return self._zeros[rate.name, species]
            case "*":
                if any(self.vanishes(a.args[0], species) for a in args if a.op == "inv"):
                    return False
                return any(self.vanishes(arg, species) for arg in args)
            case "+":
                return all(self.vanishes(arg, species) for arg in args)
            case "if":
                return all(self.vanishes(arg, species) for arg in args[1:])
            case "^":
                return self.vanishes(args[0], species) and self._is_nonnegative(args[1])
        return rate == ZERO

    def _rule(self, key: str) -> Formula | None:
        quantity = self._system.quantities.get(key)
        return self._system.expanded(quantity.rule) if quantity and quantity.rule else None

    def _terms(self, law: Formula) -> Terms | None:
        if self._is_nonnegative(law):
            return [law], []
        if law.op == "neg":
            terms = self._terms(law.args[0])
            return terms and (terms[1], terms[0])
        if law.op == "name" and (rule := self._rule(law.name)):
            return self._terms(rule)
        if law.op == "*":
            return self._distributed(law)
        if law.op != "+":
            return None
        forward, backward = [], []
        for term in law.args:
            if (terms := self._terms(term)) is None:
                return None
            forward.append(add(*terms[0]))
            backward.append(add(*terms[1]))
        return [f for f in forward if f != ZERO], [b for b in backward if b != ZERO]

    def _distributed(self, product: Formula) -> Terms | None:
        factors = product.args
        signed = [i for i, factor in enumerate(factors) if not self._is_safe(factor, factors)]
        if len(signed) != 1 or (terms := self._terms(factors[signed[0]])) is None:
            return None
        before, after = factors[: signed[0]], factors[signed[0] + 1 :]
        forward, backward = ([multiply(*before, t, *after) for t in side] for side in terms)
        return forward, backward

    def _is_safe(self, factor: Formula, factors: tuple[Formula, ...]) -> bool:
        """Tell whether a factor keeps the sign, as `n - 1` does in `n * (n - 1)` for a count."""
        if factor.op == "+" and len(factor.args) == 2 and factor.args[0] in factors:
            count, step = self._system.quantities.get(factor.args[0].name), factor.args[1].literal
            if count and count.is_count and step is not None and step.denominator == 1:
                return step >= -1 or factor.args[0] + number(step + 1) in factors
        return self._is_nonnegative(factor)

    def _is_nonnegative(self, formula: Formula) -> bool:
        args = formula.args
        match formula.op:
            case "name":
                if formula.name not in self._signs:
                    self._signs[formula.name] = self._stays_nonnegative(formula.name)
                return self._signs[formula.name]
            case "*":
                return all(self._is_safe(factor, args) for factor in args)
            case "+" | "inv":
                return all(map(self._is_nonnegative, args))
            case "if":
                return all(map(self._is_nonnegative, args[1:]))
            case "^":
                power = args[1].literal
                return (power is not None and power % 2 == 0) or self._is_nonnegative(args[0])
            case "call" if formula.name in ("min", "floor", "ceil", "round", "tanh"):
                return all(map(self._is_nonnegative, args))
            case "call" if formula.name == "max":
                return any(map(self._is_nonnegative, args))
            case "call":
                return formula.name in ("exp", "abs", "sqrt", "cosh")
        return formula.op in _NEVER_NEGATIVE

    def _stays_nonnegative(self, key: str) -> bool:
        rule, quantities = self._rule(key), self._system.quantities
        if rule and not all(n in quantities and quantities[n].is_constant for n in rule.names()):
            return self._is_nonnegative(rule)
        return self._values.get(key, 0) >= 0
