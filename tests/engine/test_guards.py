"""Nothing is clipped silently, and nothing hangs."""

import math
import threading

import numpy as np
import pytest
from engine_support import ADAPTIVE, assert_mean, assert_poisson, run

import pdmpdsl
from pdmpdsl.engine.records import Control, Settings
from pdmpdsl.engine.simulator import Simulator
from pdmpdsl.lowering.tapes import TapePlan

methods = pytest.mark.parametrize("method", [*ADAPTIVE, "lobatto4"])
TICK = "count n = 0\njump tick @ {} {{ n += 1 }}"


@methods
@pytest.mark.parametrize(
    ("text", "words", "time"),
    [
        (TICK.format("1e-6 * (1 - t)"), "2:1: error: the rate of `tick` is negative", 1),
        (TICK.format("1e-6 * ((t - 2)^2 - 0.001)"), "`tick` is negative", 2 - 0.001**0.5),
        (TICK.format("1e-6 * sqrt(3 - t)"), "`tick`", 3),
        (TICK.format("1 / n"), "`tick` is not finite: inf", 0),
        (TICK.format("1e9 * (2.5 - n)"), "`tick` is negative: -5e+08", 0),
        (TICK.format("1e9 * 2^n"), "`tick`", 0),
        ("var x = 2; dx/dt = -1\n" + TICK.format("1e-6 * x"), "`tick` is negative", 2),
        ("count n = 0 in 0 .. 3; reaction 0 -> n @ 1e9", "from 3 to 4, outside its range", 0),
        ("count n = 0; jump down @ 1e9 { n -= 1 }", "`down` takes `n` from 0 to -1", 0),
        ("count n = 1; event half when t > 1 { n = n / 2 }", "0.5, but a count is a whole", 1),
        ("var x = 0; event bad when t > 1 { x = exponential(-1) }", "not finite", 1),
        ("param a = 2; var x = a in 0 .. 1", "`x` starts at 2, outside its range 0 .. 1", 0),
        ("var x = 1; dx/dt = -1; var y = 0; dy/dt = log(x)", "y", 1),
        ("var x = 1; dx/dt = 500 * x", "`x` blows up", 1.34),
        ("var x = 1; dx/dt = if x > 0 then -1 else 1", "condition on `x` accumulate", 1),
        (
            "var x = 0; event a when t > 1 and x == 0 { x = 1 }; event b when x == 1 { x = 0 }",
            "events accumulate",
            1,
        ),
    ],
)
def test_a_fault_is_named_with_its_time(method, text, words, time):
    with pytest.raises(pdmpdsl.SimulationError) as caught:
        run(text, 5, method, 1e-3)
    assert words in str(caught.value)
    assert "path 0" in str(caught.value)
    assert "hint:" in str(caught.value)
    assert caught.value.time == pytest.approx(time, abs=0.01)


@methods
def test_max_jumps_is_exact_and_the_error_carries_the_finished_paths(method):
    whole = run(TICK.format(100), 1, method, 0.1, paths=50, times=[1])
    limit = int(whole.jump_counts[:3].max())
    with pytest.raises(pdmpdsl.SimulationError, match="max_jumps") as caught:
        run(TICK.format(100), 1, method, 0.1, paths=50, times=[1], max_jumps=limit)
    assert caught.value.path == np.argmax(whole.jump_counts > limit)
    assert np.array_equal(caught.value.result["n"][:3], whole["n"][:3])


@methods
@pytest.mark.parametrize(
    "rate", ["n * (n - 1)", "n * (2 / n)", "n * (x / n)", "n * (x - 3 + 3 * n)"]
)
def test_a_rate_with_no_reactant_is_zero_whatever_its_formula(method, rate):
    text = f"var x = 1; dx/dt = 1 / 100; count n = 2; jump fall @ {rate} {{ n = 0 }}"
    assert not run(text, 30, method, 0.1, paths=20, times=[30])["n"].any()


@methods
def test_a_rate_that_decays_to_zero_is_not_called_negative(method):
    text = "var x = 1; dx/dt = -50 * x - x^3\n" + TICK.format("50 * x")
    n = run(text, 100, method, 0.01, paths=200, times=[100])["n"][:, 0]
    assert_mean(n, 50**0.5 * math.atan(50**-0.5))


@methods
def test_leaving_the_range_warns_once_and_goes_on(method):
    with pytest.warns(pdmpdsl.ModelWarning, match="`x` out of its range") as caught:
        x = run("var x = 0 in 0 .. 1; dx/dt = 1", 3, method, 0.1, paths=4, times=[3])["x"]
    assert len(caught) == 1
    assert x == pytest.approx(3)


def test_a_burst_that_levels_off_is_no_explosion():
    text = "count n = 1; jump grow @ n^2 * (1 - n / 1e6) { n += 1 }"
    assert run(text, 100, times=[100])["n"] == 1e6


def test_auto_leaves_thinning_where_a_rate_has_no_bound():
    text = "var x = 1; var y = 1; dx/dt = 1; dy/dt = 1\n" + TICK.format("exp(1e30 * (x - y))")
    with pytest.raises(pdmpdsl.SimulationError, match="no finite bound on the rate of `tick`"):
        run(text, 5, "thinning")
    result = run(text, 5, paths=500, times=[5])
    assert result.method == "dopri5"
    assert_poisson(result["n"][:, 0], 5)


def test_a_rate_above_its_bound_is_an_error(monkeypatch):
    honest = TapePlan.load
    monkeypatch.setattr(TapePlan, "load", lambda plan, to, memory: honest(plan, to, memory / 2))
    with pytest.raises(pdmpdsl.SimulationError, match="outside the bounds"):
        run("param k = 100\n" + TICK.format("k * (1 + t)"), 100, "thinning")


@pytest.mark.parametrize("method", ["thinning", "dopri5"])
def test_a_batch_holds_the_paths_before_a_failure_wherever_it_falls(method):
    model = pdmpdsl.loads(TICK.format(10) + "; event third when n >= 3")

    def batch(first, count, **options):
        settings = Settings(1, np.ones(1), ("n",), 1, method, keep_jumps=True, **options)
        return Simulator(model._typed(), {}, settings).run(first, count)

    alone = [batch(path, 1) for path in range(40)]
    counts = np.array([each.jump_counts[0] for each in alone])
    failing = int(np.argmax(counts[10:] == counts[10:30].max())) + 10
    start = max([0, *(np.flatnonzero(counts[:failing] >= counts[failing]) + 1)])
    for end in (failing + 1, failing + 60):  # so that it is in either half of the batch
        found = batch(start, end - start, max_jumps=counts[failing] - 1)
        assert found.failure.path == failing == start + found.paths > start
        for log in ("events", "jumps"):
            expected = [getattr(each, log).times for each in alone[start:failing]]
            assert np.array_equal(getattr(found, log).times, np.concatenate(expected))
            assert np.diff(getattr(found, log).offsets).tolist() == list(map(len, expected))
        assert np.array_equal(found.values[0, :, 0], counts[start:failing])


def test_running_out_of_uniforms():
    with pytest.raises(pdmpdsl.SimulationError, match=r"^the path needs more than the 5 uniforms"):
        run(TICK.format(100), 1, uniforms=[0.5] * 5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("param N = 2.5; channel G(N) { C <-> O @ 1, 1 }", "channels is 2.5"),
        ("param N = 9; channel G(N) { C <-> O @ 1, 1; init C = 5, O = 5 }", "places 10"),
        ("param k = 0; channel G(5) { C <-> O @ k, k }", "no single stationary law"),
    ],
)
def test_a_channel_that_cannot_start(text, words):
    with pytest.raises(pdmpdsl.ModelError, match=words):
        run(text, 1)


@pytest.mark.parametrize("method", ["thinning", "dopri5", "euler"])
@pytest.mark.parametrize("text", [TICK.format("1e3"), "var x = 0; dx/dt = sin(t) - x"])
def test_a_cancel_ends_a_path_that_would_take_years(method, text):
    model, control = pdmpdsl.loads(text), Control()
    settings = Settings(1e15, np.zeros(0), (), 1, method, step=0.1, max_jumps=10**18)
    threading.Timer(0.05, control.cancel).start()
    batch = Simulator(model._typed(), {}, settings).run(0, 1, control)
    assert (batch.paths, batch.failure) == (0, None)


BALL = "var h = 1; var v = 0; var g = 2; dh/dt = v; dv/dt = -g; event hit when {}"


@methods
@pytest.mark.parametrize(
    ("text", "time"),
    [
        (BALL.format("h <= 0 { v = -0.5 * v }; event tally when h <= 0"), 3),
        (BALL.format("h == 0 { v = -0.5 * v }"), 3),
        (BALL.format("h <= 0 { v = -0.5 * v }; jump end @ (t / 6)^20 { stop }"), 3),
        (BALL.format("h < -99 { v = -0.1 * v; h = -99 }"), 110 / 9),
        ("var x = 0; var L = 1; dx/dt = 1; event hit when x >= L { x = 0; L = L / 2 }", 2),
        ("var due = 1; var L = 0.5; event hit when t >= due { due += L; L = L / 2 }", 2),
    ],
)
def test_events_that_accumulate_do_not_let_the_flow_through(method, text, time):
    with pytest.raises(pdmpdsl.SimulationError, match="accumulate: `hit`") as caught:
        run(text, 20, method, 1e-3)
    assert caught.value.time == pytest.approx(time, abs=0.01)


def test_bounces_that_level_off_at_the_tolerance_accumulate():
    text = BALL.replace("-g", "-g - 0.3 * v * abs(v)").format("h <= 0 { v = -0.7 * v }")
    with pytest.raises(pdmpdsl.SimulationError, match="accumulate: `hit`"):
        run(text, 4.7, "radau5")


@pytest.mark.parametrize("method", ADAPTIVE)
def test_firings_may_quicken_a_millionfold_and_not_accumulate(method):
    body = "h <= 0 { v = if v > -1e-10 then 0 else -0.5 * v; g = if v > -1e-10 then 0 else g }"
    kicked = run(BALL.format(body) + "; event kick when t >= 5 { v = 1; g = 2 }", 10, method)
    assert kicked["h"][0, [400, 550, 1000]] == pytest.approx([0, 0.25, 0], abs=1e-6)
    chirp = "var x = 0; dx/dt = 1 / (1.001 - t)^2; event hit when x >= 0.1 { x -= 0.1 }"
    assert len(run(chirp, 1, method).events["hit"][0]) == int(10 * (1000 - 1 / 1.001))
