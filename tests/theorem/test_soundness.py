"""Random models against a separate evaluator: no state breaks a proof, and every witness fails."""

import operator
import random
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction as F
from itertools import pairwise
from math import floor
from typing import NamedTuple

import mpmath
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pdmpdsl
from pdmpdsl.loading.compiler import symbolic_model
from pdmpdsl.theorem.findings import QUICK, examine

DIGITS = mpmath.mp.clone()
DIGITS.dps = 60
SLACK = F(1, 10**40)
SIZE = 4


class Expression(NamedTuple):
    text: str
    value: Callable

    def __repr__(self):
        return self.text


def precisely(function):
    """`function` from fractions to fractions, to 60 digits."""

    def apply(x):
        if abs(x) > 30 and function in (DIGITS.exp, DIGITS.cosh, exprel):
            raise OverflowError
        result = function(DIGITS.mpf(x.numerator) / x.denominator)
        if not isinstance(result, DIGITS.mpf) or not DIGITS.isfinite(result):
            raise ZeroDivisionError
        return F(*mpmath.libmp.to_rational(result._mpf_))

    return apply


def exprel(x):
    return DIGITS.expm1(x) / x if x else DIGITS.one


UNARY = {
    **{
        f"{name}(%s)": precisely(getattr(DIGITS, name))
        for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "cosh", "atan", "asin")
    },
    "exprel(%s)": precisely(exprel),
    "abs(%s)": abs,
    "floor(%s)": lambda x: F(floor(x)),
    "mod(%s, 0.75)": lambda x: x % F(3, 4),
    "(%s)^2": lambda x: x**2,
    "(%s)^3": lambda x: x**3,
    "1 / (1 + (%s)^2)": lambda x: 1 / (1 + x**2),
    "1 / (1 + (1000 * %s)^2)": lambda x: 1 / (1 + (1000 * x) ** 2),
}
BINARY = {
    "(%s + %s)": operator.add,
    "(%s - %s)": operator.sub,
    "(%s * %s)": operator.mul,
    "(%s / (%s))": operator.truediv,
    "max(%s, %s)": max,
    "min(%s, %s)": min,
}
COMPARISONS = {"<": operator.lt, ">=": operator.ge, "==": operator.eq}
NUMBERS = ("1", "2", "0.5", "0.25", "0.375", "3")


def applied(form, function, *args):
    text = "(" + form % tuple(arg.text for arg in args) + ")"
    return Expression(text, lambda s: function(*(arg.value(s) for arg in args)))


def conditional(sign, a, b, then, otherwise):
    text = f"(if {a.text} {sign} {b.text} then {then.text} else {otherwise.text})"
    holds = COMPARISONS[sign]
    return Expression(
        text, lambda s: (then if holds(a.value(s), b.value(s)) else otherwise).value(s)
    )


LEAVES = [
    *(
        Expression(name, operator.itemgetter(name))
        for name in ("x", "x", "x", "y", "n", "G.O", "G.C")
    ),
    *(Expression(number, lambda s, number=number: F(number)) for number in NUMBERS),
    Expression("(x - 0.375)", lambda s: s["x"] - F(3, 8)),
    Expression("pulse(1, 2, 3)", lambda s: F(1 <= s["t"] % 3 < 2)),
    Expression("t", operator.itemgetter("t")),
]


def expression(chance, depth):
    kind = chance.randrange(10) if depth else 0
    if kind < 1:
        return chance.choice(LEAVES)
    if kind < 9:
        forms = UNARY if kind < 4 else BINARY
        form = chance.choice(list(forms))
        return applied(
            form, forms[form], *(expression(chance, depth - 1) for _ in range(form.count("%s")))
        )
    compared = [chance.choice(LEAVES) for _ in range(2)]
    branches = [expression(chance, depth - 1) for _ in range(2)]
    return conditional(chance.choice(list(COMPARISONS)), *compared, *branches)


class Case:
    """A model whose flow, only varying rate and only varying jump are one random expression."""

    def __init__(self, chance):
        self.chance = chance
        self.e = expression(chance, chance.randint(1, 3))
        self.low, self.high = chance.choice([(0, 1), (-1, 2), (0.25, 3), (0, None), (None, None)])
        self.most = chance.choice([3, None])
        ends = ["" if end is None else end for end in (self.low, self.high)]
        self.text = f"""
            var x = 0.5 {"" if self.low is None else f"in {ends[0]} .. {ends[1]}"}
            var y = 1 in 0.5 .. 2
            count n = 1 in 0 .. {self.most or ""}
            channel G({SIZE}) {{ C <-> O @ 0, 0; O <-> I @ 0, 0; init C }}
            dx/dt = {self.e.text}
            jump j @ {self.e.text} {{ y = 1 }}
        """

    def value(self, state):
        """None where there is no value, or none that can be computed."""
        try:
            return self.e.value(state)
        except (ZeroDivisionError, OverflowError):
            return None

    def holds(self, s):
        return (
            (self.low is None or s["x"] >= self.low)
            and (self.high is None or s["x"] <= self.high)
            and 0.5 <= s["y"] <= 2
            and 0 <= s["n"] <= (self.most or s["n"])
            and s["t"] >= 0
            and all(
                s[name].denominator == 1 and s[name] >= 0 for name in ("n", "G.C", "G.O", "G.I")
            )
            and s["G.C"] + s["G.O"] + s["G.I"] == SIZE
        )

    def states(self, count):
        pick, found = self.chance, []
        while len(found) < count:
            a, b = sorted(pick.randint(0, SIZE) for _ in range(2))
            x = F(pick.randint(-8, 24), 8) if pick.random() < 0.5 else F(pick.uniform(-1, 3))
            state = {
                "x": x * pick.choice([1, 1, 1, 40]),
                "y": F(pick.randint(4, 16), 8),
                "n": F(pick.choice([0, 1, 2, 3, 50])),
                "t": F(pick.randint(0, 40), 4),
                **dict(zip(("G.C", "G.O", "G.I"), map(F, (a, b - a, SIZE - b)), strict=True)),
            }
            found += [state] * self.holds(state)
        return found

    def slopes(self, state, name, step):
        """Difference quotients on either side of `state`, and across it."""
        points = [state | {name: state[name] + k * step} for k in (-2, -1, 0, 1, 2)]
        values = [self.value(p) for p in points if self.holds(p)]
        return [(b - a) / step for a, b in pairwise(values) if None not in (a, b)]


def check_proofs(case, found):
    proved = {name: f for name, f in found.items() if f.verdict == "proved"}
    bound = {name: F(repr(f.value)) for name, f in proved.items() if f.value is not None}
    states = [state for state in case.states(30) if case.value(state) is not None]
    for state, other in zip(states, states[::-1], strict=True):
        value, other = case.value(state), other | {"t": state["t"]}
        assert abs(value) <= bound.get("flow-bound", abs(value)) + SLACK
        assert (
            bound.get("rate-lower", value) - SLACK
            <= value
            <= bound.get("rate-upper", value) + SLACK
        )
        assert "rates-nonnegative" not in proved or value >= -SLACK
        if "invariant" in proved and state["x"] in (case.low, case.high):
            assert value >= -SLACK if state["x"] == case.low else value <= SLACK
        slopes = case.slopes(state, "x", F(1, 10**20))
        if "rate-smooth" in proved and slopes:
            assert max(slopes) - min(slopes) < F(1, 1000) * (1 + abs(slopes[0]))
        if "rate-lipschitz" in proved and case.value(other) is not None:
            constant, in_counts = bound["rate-lipschitz"], proved["rate-lipschitz"].value_counts
            apart = {name: abs(state[name] - other[name]) for name in state}
            allowed = constant * max(apart.pop("x"), apart.pop("y")) + F(repr(in_counts)) * max(
                apart.values()
            )
            assert abs(value - case.value(other)) <= allowed + SLACK
            assert all(abs(slope) <= constant + F(1, 10**15) for slope in slopes)


def check_witnesses(case, found):
    for name, finding in found.items():
        assert (finding.witness is not None) == (finding.verdict == "refuted")
        if finding.verdict != "refuted":
            continue
        state = {"t": F(0)} | {key: F(repr(number)) for key, number in finding.witness.items()}
        assert case.holds(state)
        value = case.value(state)
        if value is None:
            continue
        if name == "rates-nonnegative":
            assert value < SLACK
        elif name == "rate-lower":
            assert value < F(1, 100)
        elif name == "invariant":
            assert (state["x"] == case.low and value < SLACK) or (
                state["x"] == case.high and value > -SLACK
            )
        elif "no bound as" not in finding.message:
            assert is_rough(case, state), finding
        elif name in ("flow-bound", "rate-upper"):
            assert abs(value) > 5


def is_rough(case, state):
    for name in ("x", "y", "t"):
        for step in (F(1, 10**9) * (abs(state[name]) or 1), F(1, 10**25)):
            slopes = case.slopes(state, name, step)
            if slopes and max(slopes) - min(slopes) > 10**5 * step * max(map(abs, slopes)):
                return True
    return False


def findings_of(case):
    model = symbolic_model(case.text, "random", {})
    return {f.id: f for f in examine(model, {}, None, replace(QUICK, steps=15_000))[0]}


@settings(max_examples=70)
@given(st.randoms(use_true_random=True))
def test_proofs_hold_and_witnesses_fail(chance):
    case = Case(chance)
    try:
        found = findings_of(case)
    except pdmpdsl.ModelError:  # such as a constant that divides by zero
        assume(False)
    check_proofs(case, found)
    check_witnesses(case, found)


@pytest.mark.parametrize("name", ["flow-bound", "rate-upper", "rate-lipschitz"])
def test_the_evaluator_would_catch_a_bound_that_is_too_small(name):
    case = Case(random.Random(0))
    case.e, case.low, case.high = LEAVES[0], 0, 1
    case.text = "var x = 0 in 0 .. 1; dx/dt = x; jump j @ x { x = 0 }"
    found = findings_of(case)
    check_proofs(case, found)
    with pytest.raises(AssertionError):
        check_proofs(case, found | {name: replace(found[name], value=0.5)})
