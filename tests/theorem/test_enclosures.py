"""Enclosures and derivatives, against mpmath and SymPy."""

from fractions import Fraction

import mpmath
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from pdmpdsl.theorem import intervals, numbers, rewriting
from pdmpdsl.theorem.domain import Domain
from pdmpdsl.theorem.elementary import RULES
from pdmpdsl.theorem.enclosure import Enclosure
from pdmpdsl.theorem.graph import Graph
from pdmpdsl.theorem.intervals import Interval
from pdmpdsl.theorem.numbers import INF, NEG_INF, ONE, rational
from pdmpdsl.theorem.translation import Translator

DIGITS = mpmath.mp.clone()
DIGITS.dps = 50
X = sp.Symbol("x")
MOMENTS = {"exprel": 0, "exprel'": 1, "exprel''": 2}
ENDS = st.one_of(
    st.integers(-8, 8).map(lambda n: n / 4), st.floats(-3, 3), st.floats(-2000, 2000)
).map(numbers.from_float)
THREE = st.lists(ENDS, min_size=3, max_size=3).map(sorted)


def real(x):
    if not numbers.is_finite(x):
        return DIGITS.inf if x > 0 else -DIGITS.inf
    return DIGITS.mpf(int(x.p)) / int(x.q)


def reference(name, x):
    if name in MOMENTS:
        order = MOMENTS[name]
        return DIGITS.hyp1f1(order + 1, order + 2, x) / (order + 1)
    return getattr(DIGITS, name)(x)


def encloses(span, value):
    slack = abs(value) * DIGITS.mpf(10) ** -45
    return real(span.low) - slack <= value <= real(span.high) + slack


def translated(expression):
    graph = Graph()
    x = graph.input("x")
    return graph, x, Translator(Domain(graph), {X: x}, {}).term(expression).node


@settings(max_examples=150)
@given(THREE, st.booleans(), st.booleans())
def test_functions_enclose_their_values(points, no_low, no_high):
    low, x, high = points
    span = Interval(NEG_INF if no_low else low, INF if no_high else high)
    for name, (enclose, *_) in RULES.items():
        value = reference(name, real(x))
        if isinstance(value, DIGITS.mpf) and DIGITS.isfinite(value):
            assert encloses(enclose(span), value), name


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("x", [1e-9, 0.2, 0.3, 0.9])
def test_functions_are_sharp_at_a_point(name, x):
    value = RULES[name].enclose(intervals.point(numbers.from_float(x)))
    assert value.high - value.low < value.magnitude / 10**11


@settings(max_examples=150)
@given(THREE, THREE, st.sampled_from(["2", "3", "-1", "-2", "1/2", "-5/2", "41"]))
def test_arithmetic_encloses_its_values(first, second, exponent):
    (x, a), (y, b) = (
        (value, Interval(low, high, low < value, value < high))
        for low, value, high in (first, second)
    )
    assert intervals.add(a, b).holds(x + y)
    assert intervals.multiply(a, b).holds(x * y)
    assert intervals.maximum(a, b).holds(max(x, y))
    assert intervals.absolute(a).holds(abs(x))
    assert intervals.floor(a).holds(numbers.floor(x))
    assert intervals.trimmed(a).holds(x)
    power = rational(*Fraction(exponent).as_integer_ratio())
    if x > 0 or (x < 0 and power.q == 1):
        assert encloses(intervals.power(a, power), real(x) ** real(power))


@pytest.mark.parametrize(
    "function",
    "exp log sin cos tan cot sec csc sinh cosh tanh coth asin acos atan asinh atanh sqrt".split(),  # noqa: SIM905
)
def test_derivatives_are_those_of_sympy(function):
    expression = X**3 * getattr(sp, function)(X**2 / 2) + sp.acosh(2 + X) ** X
    graph, x, node = translated(expression)
    slope = Enclosure.at(graph, {x: rational(7, 10)})[rewriting.gradient(graph, node, x.inputs)[x]]
    assert encloses(slope, DIGITS.mpf(str(expression.diff(X).subs(X, sp.Rational(7, 10)).n(50))))
    assert slope.high - slope.low < rational(1, 10**12)


@pytest.mark.parametrize(
    "expression",
    [
        X**2 / (4 + X**2),
        sp.sqrt(X) / (1 + sp.sqrt(X)),
        sp.exp(X / 3) / (2 + sp.exp(X / 3)),
        X**3 * sp.exp(-X),
        X * sp.exp(-(X**2)),
        (X - X**2) / (1 + X) ** 2,
    ],
    ids=str,
)
def test_a_tail_is_enclosed_where_plain_intervals_give_infinity(expression):
    graph, x, node = translated(expression)
    tail = Enclosure(graph, {x: Interval(4 * ONE, INF)})[node]
    assert tail.bounded
    for value in (4, 5, 7, 30, 1000, 10**6):
        assert encloses(tail, DIGITS.mpf(str(expression.subs(X, value).n(50))))


def test_bounds_are_rounded_to_their_safe_side():
    assert numbers.rounded(rational(2, 3), up=False) == 0.666666
    assert numbers.rounded(rational(1, 3), up=True) == 0.333334
    assert numbers.rounded(rational(1743, 10), up=True) == 174.3
