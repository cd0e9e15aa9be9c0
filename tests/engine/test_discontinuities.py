"""Stimulus edges, switches, narrow peaks and events."""

import math

import numpy as np
import pytest
from engine_support import ADAPTIVE, EVERY_METHOD, assert_mean, assert_poisson, run

import pdmpdsl

adaptive = pytest.mark.parametrize("method", ADAPTIVE)

# An expression of t, the end time, and its integral.
INTEGRALS = [
    ("pulse(1, 1.001, 2)", 100, 0.05),
    ("pulse(0.1, 0.2, 0.3)", 3000, 1000),
    ("if t > 70 and t < 70.01 then 100 else 0", 100, 1),
    ("if mod(t, 10) < 0.01 then 30 else 0", 95, 3),
    ("if sin(t) > 0.9999 then 10 else 0", 20, 60 * math.acos(0.9999)),
    ("floor(t) / 10", 10, 4.5),
    ("max(0, sin(t))", 20 * math.pi, 20),
    ("abs(t - 1)", 3, 2.5),
    ("max(0, 1 - 1000 * abs(t - 33))* 2000", 100, 2),
    ("300 * exp(-((t - 61.3) / 0.004)^2)", 100, 1.2 * math.sqrt(math.pi)),
    ("0.01 + 0.2 / cosh((t - 27) / 0.001)^2 * 5000", 100, 3),
    ("5 * exp(-t)", 1000, 5),
    ("if t < 2 then sqrt(2 - t) else 0", 5, 2 / 3 * 2**1.5),
    ("sqrt(4 - t)", 4, 16 / 3),
    ("1 + sin(t)", 50, 51 - math.cos(50)),
]


@adaptive
@pytest.mark.parametrize(("expression", "until", "integral"), INTEGRALS)
def test_a_flow_and_a_rate_of_time_are_integrated_whole(method, expression, until, integral):
    flowing = run(f"var x = 0; dx/dt = {expression}", until, method, times=[until])
    assert flowing["x"] == pytest.approx(integral, rel=3e-6)
    jumping = f"count n = 0; jump tick @ {expression} {{ n += 1 }}"
    paths = 50 if integral > 100 else 1000
    assert_poisson(run(jumping, until, method, paths=paths, times=[until])["n"][:, 0], integral)


@adaptive
@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("2000 * exp(-((x - 7.3) / 0.001)^2)", 2 * math.sqrt(math.pi)),
        ("if x > 3 and x < 3.001 then 2000 else 0", 2),
        ("max(0, x - 9)", 0.5),
        ("x * (x - 2) + 1", 730 / 3),
    ],
)
def test_a_rate_of_the_state_is_integrated_whole(method, rate, integral):
    text = f"var x = 0 in 0 .. 11; dx/dt = 1; count n = 0; jump tick @ {rate} {{ n += 1 }}"
    assert_poisson(run(text, 10, method, paths=1000, times=[10])["n"][:, 0], integral)


@adaptive
def test_a_narrow_peak_is_found_wherever_it_falls_among_the_stages(method):
    peak = "exp(-((t - centre) / 0.004)^2) / 0.004 / sqrt(pi)"
    over = {"centre": np.linspace(5, 95, 181) + 0.3}
    options = {"method": method, "seed": 1, "times": [100], "workers": 1}
    flowing = pdmpdsl.loads(f"param centre = 0; var x = 0; dx/dt = {peak}")
    assert pdmpdsl.sweep(flowing, 100, over, **options)["x"] == pytest.approx(1, rel=1e-6)
    jumping = pdmpdsl.loads(f"param centre = 0; count n = 0; jump tick @ 40 * {peak} {{ n += 1 }}")
    assert pdmpdsl.sweep(jumping, 100, over, **options)["n"].min() > 10


@adaptive
def test_a_channel_under_a_fast_ramp(method):
    text = "var V = 0; dV/dt = 100; channel G(20000) { C -> O @ 0.01 * exp(V / 10); init C }"
    closed = run(text, 0.7, method, paths=20, record=["G.C"], times=[0.7])["G.C"] / 20000
    assert_mean(closed, math.exp(-0.001 * math.expm1(7)))


@pytest.mark.parametrize("method", [*ADAPTIVE, "lobatto4"])
@pytest.mark.parametrize(
    ("text", "until", "expected"),
    [
        ("var x = 0; dx/dt = if x < 1 then 2 else 3 - x", 2.5, 3 - 2 * math.exp(-2)),
        ("var x = 1; dx/dt = if x > 0 then -1 else 0", 3, 0),
        ("var x = 0.5; dx/dt = 1 + floor(x)", 1.25, 2.75),
        ("var x = 0; dx/dt = min(1, 2 - x)", 3, 2 - math.exp(-2)),
        ("var x = 1; var y = 1; dx/dt = -x * max(x, y); dy/dt = -y^2", 3, 0.25),
        ("var x = 1; var y = 1; dx/dt = -min(x, y) / 3; dy/dt = -y / 10 * 10 / 3", 3, 1 / math.e),
        ("var x = 0; var y = 2; dx/dt = abs(x - y); dy/dt = x - y", 40, 1),
    ],
)
def test_a_switch_of_the_flow_is_located(method, text, until, expected):
    assert run(text, until, method, 0.01, times=[until])["x"] == pytest.approx(expected, abs=1e-6)


@adaptive
def test_a_branch_may_be_undefined_past_its_switch(method):
    x = run("var x = 1; dx/dt = if x > 0 then -sqrt(x) else 0", 5, method, times=[1, 5])["x"]
    assert x[0] == pytest.approx([0.25, 0], abs=1e-6)


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_edges_and_events_take_no_uniforms_and_samples_are_right_continuous(method):
    text = """let on = pulse(1, 2); count n = 0; var x = 0
              jump tick @ 1 + on { n += 1 }; event mark when t >= 1.5 { x = 7 }"""
    uniforms = None if method == "thinning" else [math.exp(-3.5), 0.5, 1e-9]
    options = {"times": [1, 1.5, 2, 3], "record": ["on", "x"], "keep_jumps": True}
    result = run(text, 3, method, 0.4, uniforms=uniforms, **options)
    assert result["on"].tolist() == [[1, 1, 0, 0]]
    assert result["x"].tolist() == [[0, 7, 7, 7]]
    assert result.events["mark"][0].tolist() == [1.5]
    if uniforms:
        assert result.jumps[0].t == pytest.approx([2.5], abs=1e-14)


@adaptive
def test_rearming(method):
    text = """var x = 0; dx/dt = cos(t) + 3 * cos(15 * t)
              event every when x > 0.5; event once when x > 0.5 rearm x < -0.5"""
    events = run(text, 4 * math.pi, method).events
    assert len(events["once"][0]) == 2 < len(events["every"][0])


@adaptive
def test_events_fire_in_file_order_and_may_cascade(method):
    text = """var x = 1
              event last when x == 5 { x = -x }
              event double when t >= 1 { x *= 2 }
              event add when t >= 1 { x += 3 }
              event already when t >= 0 { x = 100 }
              event at_the_end when t >= 2"""
    with pytest.warns(pdmpdsl.ModelWarning, match="`already` already holds"):
        result = run(text, 2, method, times=[2])
    assert result["x"] == -5
    fired = {name: result.events[name][0].tolist() for name in ("last", "already", "at_the_end")}
    assert fired == {"last": [1], "already": [], "at_the_end": [2]}


@adaptive
def test_an_equality_holds_for_a_moment_as_the_flow_passes_it(method):
    text = "var x = 0; dx/dt = 7 * cos(t); event level when x == 0.3; event clock when 3 * t == 1"
    events = run(text, 4, method).events
    first = math.asin(0.3 / 7)
    assert events["level"][0] == pytest.approx([first, math.pi - first], abs=1e-6)
    assert events["clock"][0] == pytest.approx([1 / 3], abs=1e-15)


@adaptive
def test_a_stop_holds_the_values_and_records_what_is_due_with_it(method):
    text = """var x = 0; dx/dt = 1; let clock = t
              event done when x >= 2 { stop }; event late when x >= 2 { x = 0 }"""
    result = run(text, 5, method, times=[1, 5], record=["x", "clock"])
    assert result["x"][0] == pytest.approx([1, 2]) == result["clock"][0]
    assert result.stop_times == pytest.approx([2]) == result.events["late"][0]


@adaptive
def test_a_refractory_period_mixes_time_and_state(method):
    text = """var V = 0; var last = -10; dV/dt = if t - last < 0.25 then 0 else 2 - V
              event spike when V >= 1 { V = 0; last = t }"""
    spikes = run(text, 5, method).events["spike"][0]
    assert np.diff(spikes) == pytest.approx([0.25 + math.log(2)] * 4, abs=1e-6)


@adaptive
def test_two_sides_that_move_together_never_cross(method):
    text = "var a = 1; var b = 1; da/dt = 1 + sin(a); db/dt = 1 + sin(b); event e when a > b"
    assert len(run(text, 50, method).events["e"][0]) == 0


def test_a_variable_of_any_size_is_as_accurate():
    for size in (1e-20, 1e-9, 1e12):
        text = f"var x = {size}; dx/dt = -x^2 / {size}"
        assert run(text, 9, times=[9])["x"] == pytest.approx(size / 10, rel=1e-6, abs=0)


def test_a_stiff_system_with_a_known_solution():
    """Robertson's reactions; the values are those of Hairer and Wanner's test set."""
    text = """var a = 1; var b = 0; var c = 0
              da/dt = -0.04 * a + 1e4 * b * c; dc/dt = 3e7 * b^2
              db/dt = 0.04 * a - 1e4 * b * c - 3e7 * b^2"""
    result = run(text, 40, times=[40])
    assert result.method == "radau5"
    assert [result[name].item() for name in "abc"] == pytest.approx(
        [0.7158270687, 9.185534765e-6, 0.2841637457], rel=1e-6
    )


def test_a_large_dense_flow_is_implicit_without_a_jacobian():
    names = [f"x{index}" for index in range(600)]
    text = "".join(f"var {name} = 1; d{name}/dt = -total * {name}\n" for name in names)
    model = pdmpdsl.loads(text + "let total = " + " + ".join(names))
    assert model.module.jacobian is None
    result = pdmpdsl.simulate(model, 2e-4, method="trapezoid", step=2e-4, times=[2e-4])
    # The trapezoidal rule for x' = -600 x^2 is a quadratic equation.
    assert result["x7"] == pytest.approx((math.sqrt(1 + 0.24 * 0.94) - 1) / 0.12, rel=1e-10)


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_a_path_that_stops_at_an_edge_hides_no_later_edge_from_the_next(method):
    text = """var u = uniform(0, 1); var x = 0; dx/dt = pulse(2, 3)
    event quit when t >= 1 and u > 0.5 { stop }"""
    for seed in range(4):
        result = run(text, 4, method, 0.1, paths=40, seed=seed, workers=1, times=[4])
        assert result["x"] == pytest.approx(1.0 * (result["u"] <= 0.5))


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_an_equality_that_turns_the_flow_round_fires_once(method):
    text = """var x = 0; var y = 0.6; var u = 1; var v = 0; dx/dt = u; dy/dt = v
    let push = 2 * (u * x + v * y)
    event wall when x^2 + y^2 == 1 { u -= push * x; v -= push * y }
    event tally when x^2 + y^2 == 1"""
    events = run(text, 32, method, 0.1).events
    for name in ("wall", "tally"):
        assert events[name][0] == pytest.approx(0.8 + 1.6 * np.arange(20))


def test_a_parameter_that_rounds_or_compares_allows_for_rounding_too():
    model = pdmpdsl.loads(
        "param f = 0.29; param n = floor(f * 100); param same = f * 100 == n; var x = n"
    )
    assert model.parameters == {"f": 0.29, "n": 29, "same": 1}
    assert pdmpdsl.simulate(model, 1, params={"f": 0.57})["x"][0, 0] == 57


@pytest.mark.parametrize("method", ["thinning", "auto"])
def test_running_a_trough_again_does_not_change_the_odds(method):
    """Only a path whose switch flips is run again, so a fresh draw would make those rarer."""
    text = """count on = 0; var x = 1; var flipped = 0
              jump flip @ (1 - on) * (1 + 0.5 * sin(t)) * pulse(30, 31) { on = 1; flipped = t }
              dx/dt = (2 * on - 1) * x * (1 + x^2 / 1e30)"""
    result = run(text, 61, method, paths=400, times=[61])
    on = result["on"][:, 0] == 1
    assert_mean(on, 1 - math.exp(-1 - 0.5 * (math.cos(30) - math.cos(31))))
    assert result["x"][on, 0] == pytest.approx(np.exp(61 - 2 * result["flipped"][on, 0]), rel=1e-4)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_tie_is_left_though_the_rounding_shrinks_along_the_step(method):
    model = pdmpdsl.loads("var p = 1\ndp/dt = -1\nevent back when p >= 1")
    result = pdmpdsl.simulate(model, 1, method=method)
    assert result["p"][0] == pytest.approx(1 - result.t, abs=1e-12)
    assert not len(result.events["back"][0])
