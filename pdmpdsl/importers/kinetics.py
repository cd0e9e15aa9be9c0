"""Finding gates and Markov schemes among differential equations, by algebra.

States form a scheme if their derivatives are linear in them. With everything in one state, the
derivatives of the others are then the rates out of it. What they do not conserve goes to one more
state, which holds the rest; a gate is a scheme of one state and the rest.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from pdmpdsl.importers.equations import Equations, Values, terms_of, tidied
from pdmpdsl.importers.formulas import (
    ONE,
    ZERO,
    Formula,
    TooLargeError,
    add,
    choose,
    multiply,
    name,
)

Polynomial = dict[tuple[str, ...], Formula]  # the coefficient of each sorted product of states

REST = "the rest"
_MOST_STATES = 300
_HIGHEST_POWER = 12
_MOST_TERMS = 2_000
_SAMPLES = 33
_ROUNDING = 1e-11


class NotPolynomialError(Exception):
    """A formula is no polynomial in the states."""


@dataclass(eq=False)
class Kinetics:
    """This is a gate or a scheme. `rest` names the `let` that is 1 minus its states, if any."""

    states: list[str]
    rates: dict[tuple[str, str], Formula]
    rest: str = ""

    @property
    def has_rest(self) -> bool:
        return any(REST in ends for ends in self.rates)

    @property
    def is_gate(self) -> bool:
        return len(self.states) == 1

    @property
    def all_states(self) -> list[str]:
        return [REST] * self.has_rest + self.states

    def start(self, values: Values) -> dict[str, float]:
        shares = {state: float(values[state]) for state in self.states}
        return {REST: 1 - sum(shares.values()), **shares} if self.has_rest else shares

    def stationary(self, values: Values) -> dict[str, float] | None:
        """Return the stationary law, or None if there is not exactly one."""
        order = self.all_states
        rates = np.zeros((len(order), len(order)))
        for (source, target), rate in self.rates.items():
            rates[order.index(source), order.index(target)] = values.of(rate)
        reach = (rates > 0) | np.eye(len(order), dtype=bool)
        for _ in range(len(order).bit_length()):
            reach = reach @ reach
        if not np.isfinite(rates).all() or not reach.all(axis=0).any():
            return None
        balance = (rates - np.diag(rates.sum(axis=1))).T
        balance[-1] = 1
        try:
            return dict(zip(order, np.linalg.solve(balance, np.eye(len(order))[-1]), strict=True))
        except np.linalg.LinAlgError:
            return None


def polynomial(equations: Equations, formula: Formula, states: Collection[str]) -> Polynomial:
    """Expand a formula in some states. Its other parts keep their shape, as coefficients."""
    known: dict[str, Polynomial] = {}

    def expand(part: Formula) -> Polynomial:
        if equations.inputs(part).isdisjoint(states):
            return {(): part}
        if part.op == "name":
            if part.name not in known:
                inner = equations.definition(part.name)
                known[part.name] = {(part.name,): ONE} if inner is None else expand(inner)
            return known[part.name]
        if part.op == "neg":
            return {key: -value for key, value in expand(part.args[0]).items()}
        if part.op == "+":
            return _collected(term for arg in part.args for term in expand(arg).items())
        if part.op == "*":
            return _product(map(expand, part.args))
        if part.op == "^" and part.args[1].literal in range(_HIGHEST_POWER + 1):
            return _product([expand(part.args[0])] * int(part.args[1].value))
        if part.op == "if" and equations.inputs(part.args[0]).isdisjoint(states):
            then, otherwise = expand(part.args[1]), expand(part.args[2])
            return {
                key: choose(part.args[0], then.get(key, ZERO), otherwise.get(key, ZERO))
                for key in then | otherwise
            }
        raise NotPolynomialError

    return expand(formula)


def _collected(terms: Iterable[tuple[tuple[str, ...], Formula]]) -> Polynomial:
    alike = defaultdict(list)
    for key, coefficient in terms:
        alike[key].append(coefficient)
    sums = {key: tidied(add(*each)) if each[1:] else each[0] for key, each in alike.items()}
    return {key: value for key, value in sums.items() if value != ZERO}


def _product(factors: Iterable[Polynomial]) -> Polynomial:
    result: Polynomial = {(): ONE}
    for factor in factors:
        if len(result) * len(factor) > _MOST_TERMS:
            raise NotPolynomialError
        result = _collected(
            (tuple(sorted(left + right)), a * b)
            for left, a in result.items()
            for right, b in factor.items()
        )
    return result


def _linear(equations: Equations, state: str, within: Collection[str]) -> Polynomial | None:
    """Expand a state's derivative, if it is linear in the states `within`."""
    try:
        terms = polynomial(equations, equations.quantities[state].derivative, within)
    except NotPolynomialError:
        return None
    return terms if all(len(key) <= 1 for key in terms) else None


def connected(groups: Iterable[Iterable[str]]) -> list[set[str]]:
    """Merge the groups that overlap."""
    merged: list[set[str]] = []
    for group in map(set, groups):
        touching = [other for other in merged if other & group]
        merged = [other for other in merged if not other & group] + [group.union(*touching)]
    return merged


def find_kinetics(equations: Equations, voltage: str, volt: float = 1000) -> list[Kinetics]:
    """Find every gate and scheme. `volt` is a volt in the unit of the quantity `voltage`."""
    states = [key for key in equations.of_kind("var") if key != voltage]
    if len(states) > _MOST_STATES:
        raise TooLargeError(f"the model has more than {_MOST_STATES} states")
    # What a state's rate of decay depends on modulates its scheme, and is no part of it.
    modulators = {}
    for state in states:
        if (terms := _linear(equations, state, [state])) is not None:
            modulators[state] = equations.inputs(terms.get((state,), ZERO))
    links = {}
    for state in modulators:
        used = equations.inputs(equations.quantities[state].derivative).intersection(modulators)
        sources = {other for other in used if _linear(equations, state, [state, other]) is not None}
        links[state] = {state} | sources.difference(*(modulators[each] for each in sources))
    samples = _samples(equations, voltage, volt)
    found: list[Kinetics | None] = []
    for group in connected(links.values()):
        members = [state for state in states if state in group]
        if whole := _as_kinetics(equations, members, samples):
            found.append(whole)
            continue
        # A scheme may drive other linear states, as a calcium channel drives the release.
        for part in _undriven(links, members):
            if part != members:
                found.append(_as_kinetics(equations, part, samples))
    return sorted(filter(None, found), key=lambda each: states.index(each.states[0]))


def _undriven(links: dict[str, set[str]], states: list[str]) -> list[list[str]]:
    """Return the sets of states that all depend on one another, and on none of the others."""
    reach = {state: set(links[state]) for state in states}
    for through in states:
        for state in states:
            if through in reach[state]:
                reach[state] |= reach[through]
    closed = {frozenset(reach[s]) for s in states if all(s in reach[other] for other in reach[s])}
    return [[state for state in states if state in part] for part in closed]


def _samples(equations: Equations, voltage: str, volt: float) -> Values:
    """Scatter the parameters and states, so that only an identity holds at every sample."""
    start, random = Values(equations), np.random.default_rng(0)
    given = {
        key: (start[key] or 1e-3) * random.uniform(0.99, 1.01, _SAMPLES)
        for key, quantity in equations.quantities.items()
        if quantity.kind == "var" or (quantity.kind == "param" and not quantity.formula.names())
    }
    return Values(equations, given | {voltage: np.linspace(-0.1003, 0.0507, _SAMPLES) * volt})


def _as_kinetics(equations: Equations, states: list[str], samples: Values) -> Kinetics | None:
    if any(_linear(equations, state, states) is None for state in states):
        return None
    corners = {s: {key: ONE if key == s else ZERO for key in states} for s in [REST, *states]}
    derivatives = {state: equations.quantities[state].derivative for state in states}
    inputs = {state: equations.inputs(derivative) for state, derivative in derivatives.items()}
    from_rest = {s: equations.substituted(each, corners[REST]) for s, each in derivatives.items()}
    rates = {}
    for source, corner in corners.items():
        flows = from_rest | {
            target: equations.substituted(derivative, corner)
            for target, derivative in derivatives.items()
            if source in inputs[target]
        }
        flows[REST] = tidied(-add(*flows.values()))
        for target, rate in flows.items():
            if target != source and rate != ZERO and not _vanishes(rate, samples):
                rates[source, target] = _sign_taken_in(rate)
    found = Kinetics(states, rates)
    # A state that only fills or only empties is an amount of something, not a share of channels.
    if not rates or (found.has_rest and not all(REST in ends for ends in zip(*rates, strict=True))):
        return None
    if len(states) > 1 and any(np.all(samples.of(rate) < 0) for rate in rates.values()):
        return None
    for key in equations.of_kind("let") if found.has_rest else ():
        if equations.inputs(name(key)) == set(states) and all(
            equations.substituted(name(key), corner) == (ONE if source == REST else ZERO)
            for source, corner in corners.items()
        ):
            found.rest = found.rest or key
    return found


def _vanishes(rate: Formula, samples: Values) -> bool:
    """Tell whether the terms of a rate cancel. A lone term may be 0 at the samples by chance."""
    with np.errstate(all="ignore"):
        size = sum(np.abs(samples.of(term)) for term in terms_of(rate))
        error = np.abs(samples.of(rate))
        return bool(np.any(size > 0) and not np.any(error > _ROUNDING * size))


def _sign_taken_in(rate: Formula) -> Formula:
    """Write `-(x - 1) / tau` as `(1 - x) / tau`."""
    factors = list((-rate).parts("*")) if rate.op == "neg" else []
    for index, factor in enumerate(factors):
        if factor.op == "+":
            factors[index] = tidied(-factor)
            return multiply(*factors)
    return rate
