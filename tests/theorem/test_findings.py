"""Models whose verdicts and constants can be worked out by hand."""

import math
from dataclasses import replace
from functools import cache

import pytest

from pdmpdsl.loading.compiler import symbolic_model
from pdmpdsl.theorem.findings import QUICK, examine
from pdmpdsl.theorem.graph import Graph

UNIT = "var x = 0.5 in 0 .. 1"
FIRING = "var V = 0 in 0 .. 1; dV/dt = 2 - V; event spike when"
SMOOTHNESS = ("rate-lipschitz", "rate-smooth")


@cache
def findings(text, until=None, **params):
    found, _ = examine(symbolic_model(text, "model", {}), params, until, QUICK)
    return {finding.id: finding for finding in found}


def with_rate(rate, until=None):
    return findings(f"{UNIT}; count n = 0; jump j @ {rate} {{ n += 1 }}", until)


def test_a_narrow_dip_is_found():
    found = with_rate("1 - 2 * exp(-((x - 1/3) / 1e-9)^2)")
    for name in ("rates-nonnegative", "rate-lower"):
        assert found[name].verdict == "refuted"
        assert abs(found[name].witness["x"] - 1 / 3) < math.sqrt(math.log(2)) * 1e-9


def test_a_narrow_peak_is_in_the_bounds():
    found = with_rate("1 + 1e6 * exp(-((x - 0.371) / 1e-7)^2)")
    steepest = 1e13 * math.sqrt(2 / math.e)
    assert 1e6 + 1 <= found["rate-upper"].value < 1.05e6
    assert steepest <= found["rate-lipschitz"].value < 1.05 * steepest


@pytest.mark.parametrize(
    ("rate", "where"),
    [
        ("1 / (x - 0.37)^2", 0.37),
        ("1 / (2 * x^2 - 1)^2", math.sqrt(0.5)),
        ("abs(tan(2 * x))", math.pi / 4),
        ("-log(x)", 0),
    ],
)
def test_a_pole_is_refuted_at_its_place(rate, where):
    found = with_rate(rate)
    for name in ("rate-upper", *SMOOTHNESS):
        assert found[name].verdict == "refuted"
        assert found[name].witness["x"] == pytest.approx(where, abs=1e-9)
    assert found["regular"].verdict == "unknown"


@pytest.mark.parametrize(
    ("rate", "lipschitz", "smooth", "where"),
    [
        ("abs(x - 0.3)", "proved", "refuted", 0.3),
        ("abs(x^2 - 0.5)", "proved", "refuted", math.sqrt(0.5)),
        ("if x > 0.5 then x - 0.5 else 0", "proved", "refuted", 0.5),
        ("x > 0.5", "refuted", "refuted", 0.5),
        ("x == 0.5", "refuted", "refuted", 0.5),
        ("(x > 0) * (2 * x > 0)", "refuted", "refuted", 0),
        ("if x > 0 then (if x > 0 then 1 else 0) else 0", "refuted", "refuted", 0),
        ("n * pulse(7, 8) * (x > 0.25)", "refuted", "refuted", 0.25),
        ("floor(3 * x)", "refuted", "refuted", 1 / 3),
        ("sqrt(x)", "refuted", "refuted", 0),
        ("sqrt(abs(x - 0.3))", "refuted", "refuted", 0.3),
        ("asin(x)", "refuted", "refuted", 1),
        ("sqrt(x - 0.5)", "refuted", "refuted", 0),
        ("if x > 0 then x * sin(1 / x) + 1 else 1", "unknown", "unknown", None),
        ("sin(x) / x", "unknown", "unknown", None),
        ("abs(x)", "proved", "proved", None),
        ("x >= 0", "proved", "proved", None),
        ("x^1.5", "proved", "proved", None),
        ("max(0, x - 0.5)^2", "proved", "proved", None),
        ("x * pulse(1, 2) + (t > 3) + (n > 5)", "proved", "proved", None),
        ("(x - 0.5) / (exp(x - 0.5) - 1)", "proved", "proved", None),
        ("1 / (1 + (0.5 / x)^4)", "proved", "proved", None),
        ("if n > 0 then 1 / n else 0", "proved", "proved", None),
    ],
)
def test_kinks_steps_and_roots(rate, lipschitz, smooth, where):
    found = with_rate(rate)
    assert [found[name].verdict for name in SMOOTHNESS] == [lipschitz, smooth]
    if where is not None:
        assert found["rate-smooth"].witness["x"] == pytest.approx(where, abs=1e-9)


def test_a_tie_does_not_make_a_slope():
    found = findings(f"{UNIT}; count n = 0; dx/dt = n * (abs(x) - abs(-x))")
    assert found["flow-lipschitz"].verdict != "refuted"


def test_each_share_of_a_smooth_rate_must_be_continuous():
    found = findings(f"{UNIT}; jump a @ x > 0.5 {{ x = 0 }}; jump b @ x <= 0.5 {{ x = 1 }}")
    assert found["rate-smooth"].verdict == "unknown"


@pytest.mark.parametrize(
    ("rate", "until", "least", "most"),
    [
        ("1 + t", 4, 1, 5),
        ("1 + 3 * pulse(5, 6)", 4, 1, 1),
        ("1 + 3 * pulse(5, 6)", None, 1, 4),
        ("pulse(0, 1) + pulse(1, 2) + (t >= 2)", None, 1, 1),
        ("pulse(0, 1, 2) + 2 * pulse(1, 2, 2)", None, 1, 2),
        ("1 + pulse(0, 1, 7) + pulse(3, 4, 5)", None, 1, 3),
        ("2 + x * sin(t)", None, 1, 3),
        ("1 + n^2.5 / (25 + n^2.5)", None, 1, 2),
    ],
)
def test_bounds_over_time_and_unbounded_counts(rate, until, least, most):
    found = with_rate(rate, until)
    assert 0.95 * least <= found["rate-lower"].value <= least
    assert most <= found["rate-upper"].value <= 1.05 * most


def test_a_short_gap_in_a_periodic_stimulus_is_found():
    witness = with_rate("pulse(0, 1, 2) + pulse(1, 1.9999, 2)")["rate-lower"].witness
    assert witness["t"] % 2 >= 1.9999


def test_the_bounds_that_fail_for_an_unbounded_count():
    found = findings("count n = 1; reaction n -> 2 n @ 2; reaction n -> 0 @ 1")
    assert {name for name in found if found[name].verdict != "proved"} == {
        "rate-lower",
        "rate-upper",
    }
    assert found["rate-lower"].witness == {"n": 0}
    assert found["rate-upper"].witness["n"] >= 10**6
    assert "range" in found["rate-upper"].message
    assert found["rate-lipschitz"].value_counts == 3
    assert with_rate("n^2")["rate-lipschitz"].verdict == "refuted"
    assert with_rate("1 / (1 + n)")["rate-lower"].verdict == "refuted"


def test_rates_that_read_another_channel():
    found = findings("""
        channel A(5) { C <-> O @ 1 + B.open, 2; open O; init C }
        channel B(3) { C <-> O @ 1 + A.open^2 / 5, 2; O <-> I @ 1, 0.5; open O; init C }
    """)
    totals = [
        (5 - a) * (1 + b) + 2 * a + c * (1 + a * a / 5) + 3 * b + (3 - b - c) / 2
        for a in range(6)
        for b in range(4)
        for c in range(4 - b)
    ]
    assert 0.95 * min(totals) <= found["rate-lower"].value <= min(totals)
    assert max(totals) <= found["rate-upper"].value <= 1.05 * max(totals)


def test_constants_are_in_the_maximum_norm():
    found = findings(
        "var x = 0; var y = 0; dx/dt = 2 * y - 3 * x; dy/dt = x; jump j @ 1 { x = y / 2 }"
    )
    assert found["flow-lipschitz"].value == 5
    assert found["jump-lipschitz"].value == 1.5


@pytest.mark.parametrize(
    ("body", "verdict", "value"),
    [
        ("x += exponential(2)", "proved", 0),
        ("x *= uniform(0.5, 1)", "proved", 0.5),
        ("x += exponential(x)", "refuted", None),
        ("x = x^2", "refuted", None),
        ("x += poisson(x)", "unknown", None),
        ("x += gamma(x, 1)", "unknown", None),
    ],
)
def test_jump_heights(body, verdict, value):
    finding = findings(f"var x = 1 in 0 ..; jump j @ 1 + x {{ {body} }}")["jump-lipschitz"]
    assert (finding.verdict, finding.value) == (verdict, value)


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        (f"{UNIT}; dx/dt = x * (1 - x) * (x - 0.3)", "proved"),
        (f"{UNIT}; dx/dt = 1 + 1e-30 - x", "refuted"),
        (f"{UNIT}; dx/dt = -sqrt(abs(x))", "unknown"),
        (f"{UNIT}; dx/dt = if x == 0 then 0 else -1", "unknown"),
        (f"{UNIT}; dx/dt = if x > 0 then -1 else 0", "proved"),
        ("var x = 1 in 0 .. pi; dx/dt = sin(x)", "proved"),
        ("param E = 26 * log(12); var V = 0 in -70 .. E; dV/dt = 3 * (E - V)", "proved"),
        ("var x = normal(0.5, 0.01) in 0 .. 1", "refuted"),
        ("var x = uniform(0, 1) in 0 .. 1; var y = x^2 in 0 .. 1", "proved"),
        (f"{UNIT}; jump j @ 1 {{ x += uniform(0, 1) * (1 - x) }}", "proved"),
        (f"{UNIT}; jump j @ 1 {{ x += exponential(1e-6) }}", "refuted"),
        ("var x = 1 in 0 ..; jump j @ 1 { x += lognormal(0, 1) + gamma(2, 1) }", "proved"),
        ("var x = 1 in 0 ..; jump j @ 1 { x += normal(1, 0.01) }", "refuted"),
        ("var x = 0.5 in 0 ..; jump take @ x { x -= 1 }", "refuted"),
        ("count n = 5; jump j @ 1 { n -= binomial(n, 0.5) }", "proved"),
        ("count n = 5; jump j @ 1 { n -= poisson(n) }", "refuted"),
        ("count n = 5; jump j @ n { n -= 1 }", "proved"),
        ("count n = 5; jump j @ 1 { n = n / 2 }", "unknown"),
        ("count n = 5; jump j @ 1 { n = round(n / 2) + mod(n, 3) }", "proved"),
        ("count n = 5; jump j @ n { n -= 2 }", "refuted"),
        ("count n = 5 in 0 .. 10; jump j @ n * (10 - n) { n += 1 }", "proved"),
        ("count n = 5 in 1 ..; reaction n -> 0 @ 1", "refuted"),
        ("count A = 5; count B = 0; reaction 2 A <-> B @ 1, 2", "proved"),
        (f"{FIRING} V >= 1 {{ V = 0 }}", "proved"),
        (f"{FIRING} V > 1 {{ V -= 1 }}", "proved"),
        (f"{FIRING} V == 1 {{ V = 0 }}", "proved"),
        (f"{FIRING} V >= 1 {{ stop }}", "proved"),
        (f"{FIRING} V >= 0.9 {{ V = 0 }}; jump kick @ 3 {{ V += 0.1 }}", "proved"),
        (f"{FIRING} V >= 1 {{ V = 0 }}; jump kick @ 3 {{ V += 0.1 }}", "refuted"),
        (f"{FIRING} V >= 1 {{ V -= 1.5 }}", "refuted"),
        (f"{FIRING} V >= 1.5 {{ V = 0 }}", "refuted"),
        (f"{FIRING} V >= 1", "refuted"),
        (f"{FIRING} V > 1 {{ V = V^2 }}", "unknown"),
        (f"{FIRING} V >= 1 rearm V < 0.2 {{ V = 0.5 }}", "unknown"),
        (f"{FIRING} V >= 1 {{ V = 0 }}; event again when V >= 1 {{ V -= 1 }}", "unknown"),
    ],
)
def test_invariance(text, verdict):
    assert findings(text)["invariant"].verdict == verdict


@pytest.mark.parametrize(
    ("body", "value"),
    [
        ("n = binomial(n, 0.5)", 1),
        ("n += 3 * binomial(n, 0.5)", 3),
        ("n = binomial(n, 0.5)^2", None),
    ],
)
def test_binomial_heights(body, value):
    assert findings(f"count n = 1; jump j @ 1 {{ {body} }}")["jump-lipschitz"].value == value


def test_parameters_are_the_decimals_that_they_print_as():
    text = "param a = 0; param b = 3 * a; var x = 0 in 0 .. 0.3; dx/dt = b - x"
    assert findings(text, a=0.1)["invariant"].verdict == "proved"
    assert findings(text, a=0.10000000000000002)["invariant"].witness == {"x": 0.3}


def test_a_parameter_can_put_the_start_outside_the_range():
    finding = findings("param a = 0; var x = a in 0 .. 1", a=2.0)["invariant"]
    assert (finding.verdict, finding.witness["x"]) == ("refuted", 2)


@pytest.mark.parametrize(
    "text",
    [
        "count n = 0; jump j @ 5 { n += n^2 }",
        "count n = 0; jump j @ exp(t) { n += 1 }",
        "count n = 1; jump j @ n * t * (1 + sin(t)) { n += geometric(3) }",
        "var x = 1; dx/dt = -x; jump j @ 1 + abs(x) { x += exponential(2) }",
        "var x = 1; dx/dt = 1; jump j @ exp(x) { x = 0 }",
        "var v = 0; dv/dt = v - v^3 + n; count n = 0; jump j @ abs(v) { n += 1 }",
        "count X = 5; count Y = 5; reaction X -> 2 X @ 1; reaction X + Y -> 2 Y @ 1",
        "count A = 5; count B = 5; reaction 2 A -> 3 B @ 1; reaction B -> A @ 1",
        "count X = 5; reaction 2 X <-> 3 X @ 1, 0.1",
        "count P = 0; reaction P -> 2 P @ P^2 / (25 + P^2)",
        "count M = 0; count P = 0; reaction 0 <-> M @ 1, 1; jump j @ exp(M) { P += 1 }",
        "var V = 0; dV/dt = 2 - V; event spike when V >= 1 { V = 0 }; jump j @ 3 { V += 0.3 }",
        "var V = 0; count k = 0; dV/dt = sin(t) - V; event up when V >= 0.1 { k += 1 }",
        "var x = 0; dx/dt = -x; event dose when pulse(1, 2, 5) { x += 1 }",
    ],
)
def test_regular_models(text):
    assert findings(text)["regular"].verdict == "proved"


@pytest.mark.parametrize(
    "text",
    [
        "count n = 1; jump j @ n^2 { n += 1 }",
        "count n = 1; jump j @ n^1.01 { n += 1 }",
        "count n = 1; jump j @ n { n += poisson(n) }",
        "count n = 1; jump j @ n { n += round(exp(exponential(2))) }",
        "count n = 1 in .. 1; jump j @ n^2 { n -= 1 }",
        "count X = 5; reaction 2 X -> 3 X @ 1; reaction X -> 0 @ 100",
        "count A = 5; count B = 5; reaction 2 A -> 3 B @ 1; reaction 2 B -> 2 A @ 1",
        "count A = 1; count B = 1; jump a @ B^2 { A += 1 }; jump b @ A { B += 1 }",
        "var x = 1 in 0 ..; jump j @ x { x *= 2 }",
        "var x = 1; dx/dt = x^2; count n = 0; jump j @ x^2 { n += 1 }",
        "count n = 0; jump j @ 1 / (1 - t)^2 { n += 1 }",
        "var x = 1 in 0 .. 1; count n = 0; jump j @ if x > 0 then 1 / x else 0 { x *= 0.5 }",
        "var h = 1; var v = 0; dh/dt = v; dv/dt = -2; event e when h <= 0 and v < 0 { v *= -0.5 }",
        "var x = 0; dx/dt = 1; event e when x >= 1 { x = 1 - (2 - t)^2 / 4 }",
        "var x = 0; var u = 1; dx/dt = u^2; event e when x >= 1 { x = 0; u += 1 }",
        "var x = 0; event a when x >= 1 { x = 0 }; event b when x <= 0 { x = 1 }",
        "var x = 0; event e when sin(1 / (1 - t)) > 0 { x += 1 }",
    ],
)
def test_models_whose_jumps_or_events_can_accumulate(text):
    assert findings(text)["regular"].verdict == "unknown"


def test_sixty_nested_lets_are_not_unfolded():
    lets = "; ".join(f"let a{n + 1} = a{n} + a{n} * x / 100" for n in range(60))
    found = findings(f"{UNIT}; let a0 = x; {lets}; jump j @ a60 {{ x = 0 }}")
    assert 1.01**60 <= found["rate-upper"].value < 1.05 * 1.01**60


def test_a_hard_model_is_unknown_when_the_work_runs_out():
    lets = "; ".join(f"let a{n + 1} = 3.9 * a{n} * (1 - a{n})" for n in range(60))
    found = findings(f"{UNIT}; let a0 = x; {lets}; dx/dt = a60 - x")
    assert found["flow-lipschitz"].verdict == "unknown"
    assert found["invariant"].verdict == "proved"


def test_a_scheme_of_many_states():
    found = findings(f"{UNIT}; channel G(7) {{ gate a^9 @ 1 + x, 2; gate b^19 @ 3, 1 + x }}")
    assert found["rate-upper"].value == 7 * (9 * 2 + 19 * 3)
    assert found["rate-lower"].value == 7 * (9 + 19)


def test_a_reactant_that_can_be_negative_is_not_taken_for_a_population():
    start = "count n = 0 in -2 .. 3"
    assert findings(f"{start}; reaction n -> 0 @ 1")["rates-nonnegative"].witness["n"] < 0
    assert findings(f"{start}; reaction 2 n -> 0 @ 1")["invariant"].witness["n"] < 0


@pytest.mark.parametrize(
    ("draw", "verdict"),
    [
        ("poisson(x - 0.5)", "unknown"),
        ("geometric(-1)", "unknown"),
        ("exponential(x - 0.5)", "unknown"),
        ("normal(0, x - 0.5)", "unknown"),
        ("gamma(x - 0.5, 1)", "unknown"),
        ("1 / gamma(x, 1)", "unknown"),
        ("binomial(n, 2 * x)", "unknown"),
        ("binomial(n - 2, x)", "unknown"),
        ("binomial(n / 2, x)", "unknown"),
        ("binomial(n - 1, x) + poisson(x) + gamma(n, x)", "proved"),
    ],
)
def test_a_draw_must_have_a_law_wherever_its_jump_can_happen(draw, verdict):
    found = findings(f"{UNIT}; count n = 1; var y = 0; jump j @ n {{ y += {draw} }}")
    assert found["invariant"].verdict == verdict


@pytest.mark.parametrize(
    ("start", "verdict"),
    [("k / 2", "unknown"), ("poisson(-k)", "unknown"), ("binomial(2 * k, 0.5) + k", "proved")],
)
def test_a_count_must_start_as_a_whole_number(start, verdict):
    assert findings(f"param k = 3; count n = {start}")["invariant"].verdict == verdict


def test_a_wall_that_turns_the_flow_back_is_no_way_out():
    walls = "event right when x >= 1 { v = -1 }; event left when x <= 0 { v = 1 }"
    assert findings(f"{UNIT}; var v = 1; dx/dt = v; {walls}")["invariant"].verdict != "refuted"


@pytest.mark.parametrize(
    ("start", "flow", "verdict"),
    [
        (-65, "0.04 * V^2 + 5 * V + 150 - u", "proved"),
        (-65, "-(V + 70) + 2 * exp((V + 50) / 2) - u", "proved"),
        (31, "0.04 * V^2 + 5 * V + 150 - u", "unknown"),  # past the threshold, V blows up
        (-65, "1 + u^2", "unknown"),  # the spikes accumulate
    ],
)
def test_a_neuron_with_an_upstroke_is_regular_below_its_threshold(start, flow, verdict):
    neuron = f"var V = {start}; var u = 0; dV/dt = {flow}; du/dt = 0.02 * (0.2 * V - u)"
    found = findings(
        f"{neuron}; jump j @ 1 {{ V += 1 }}; event s when V > 30 {{ V = -65; u += 8 }}"
    )
    assert found["regular"].verdict == verdict


def test_the_total_work_is_limited_whatever_the_size_of_the_model(monkeypatch):
    spent = []
    spend = Graph.spend
    monkeypatch.setattr(Graph, "spend", lambda self, n: (spent.append(n), spend(self, n)))
    gates = "gate m^5 @ exp(x), 1; gate h^5 @ 1, exp(-x)"
    model = symbolic_model(f"{UNIT}; channel X(10) {{ {gates} }}", "model", {})
    found, _ = examine(model, {}, None, replace(QUICK, total=4_000))
    assert sum(spent) < 4_500
    assert {finding.verdict for finding in found} == {"proved", "unknown"}
