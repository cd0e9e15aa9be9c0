import os
import signal
import threading

import numpy as np
import pytest
from experiment_support import assert_identical, assert_within, model

import pdmpdsl
from pdmpdsl import Error, ModelWarning, SimulationError, simulate, sweep
from pdmpdsl.results import memory


@pytest.mark.parametrize(
    ("until", "every", "expected"),
    [
        (0.5, 0.1, [0, 0.1, 0.2, 0.3, 0.4, 0.5]),
        (1, 0.3, [0, 0.3, 0.6, 0.9, 1]),
        (0.9, 0.1 * 3, [0, 0.3, 0.6, 0.9]),
        (1, 1 / 3, [0, 1 / 3, 2 / 3, 1]),
        (1, 5, [0, 1]),
        (3e-30, 1e-30, [0, 1e-30, 2e-30, 3e-30]),
    ],
)
def test_output_times_are_the_decimals_people_expect(until, every, expected):
    assert simulate(model("poisson"), until, every=every).t.tolist() == expected


def test_defaults():
    result = simulate(model("poisson"), 0.7, paths=3)
    assert result.t.tolist() == [round(0.0007 * k, 4) for k in range(1001)]
    assert result["n"].shape == (3, 1001)
    assert set(result.names) == {"n", "x"}
    assert result.params == {"rate": 2, "twice": 4}
    assert result.method in ("thinning", "dopri5") and result.reason
    assert np.isnan(result.stop_times).all()
    assert_identical(result, simulate(model("poisson"), 0.7, paths=3, seed=result.seed))
    assert simulate(model("poisson"), 0.7).seed != result.seed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"until": 0}, "`until` must be above 0"),
        ({"until": float("nan")}, "`until` must be finite"),
        ({"until": "5"}, "`until` must be a number"),
        ({"paths": 0}, "at least 1"),
        ({"paths": 2.5}, "whole number"),
        ({"paths": True}, "must be a number"),
        ({"seed": -1}, "at least 0"),
        ({"seed": 2**64}, "at most"),
        ({"every": -1}, "above 0"),
        ({"every": 0.1, "times": [0]}, "not both"),
        ({"times": [0.5, 0.2]}, "must ascend"),
        ({"times": [0, 2]}, "between 0 and `until`"),
        ({"times": [[0, 1]]}, "flat sequence"),
        ({"times": ["0", "1"]}, "flat sequence"),
        ({"record": ["N"]}, "did you mean `n`"),
        ({"record": [1]}, "list of names"),
        ({"params": {"rates": 1}}, "did you mean `rate`"),
        ({"params": {"rate": float("inf")}}, "finite"),
        ({"params": [1]}, "dictionary"),
        ({"params": {"rate": 1}, "clamp": {"rate": 2}}, "both set and clamped"),
        ({"clamp": {"Rate": 1}}, "did you mean `rate`"),
        ({"clamp": {"rate": lambda t: t}}, "Python function"),
        ({"clamp": {"rate": ([0, 1], [1])}}, "as many values as times"),
        ({"clamp": {"rate": ([1, 0], [1, 1])}}, "must ascend"),
        ({"clamp": {"rate": ([5, 6], [1, 1])}}, "covers t = 5 to 6"),
        ({"method": "dopri"}, "did you mean `dopri5`"),
        ({"method": "euler"}, "needs a `step`"),
        ({"method": "euler", "step": 1e-300}, "too small"),
        ({"rtol": 0}, "`rtol` must be at least"),
        ({"atol": -1}, "above 0"),
        ({"uniforms": [0.5], "paths": 2}, "single path"),
        ({"uniforms": [0.5], "method": "thinning"}, "hitting-time method"),
        ({"uniforms": [0.5, 1]}, "item 1 is 1.0"),
        ({"keep_jumps": "no"}, "True or False"),
        ({"keep_jumps": True, "moments_only": True}, "cannot go with"),
        ({"max_jumps": -1}, "at least 0"),
        ({"workers": 0}, "at least 1"),
        ({"client": 3}, "distributed.Client"),
        ({"resume": True}, "needs the .nc file"),
        ({"output": "out.xlsx"}, "must end in"),
        ({"paths": 10**12}, "moments_only"),
        ({"every": 1e-15}, "larger `every`"),
        ({"every": 5e-324}, "larger `every`"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(Error, match=message):
        simulate(model("poisson"), **{"until": 1, **arguments})


@pytest.mark.parametrize(
    ("over", "options", "message"),
    [
        ({}, {}, "at least one parameter"),
        ({"rate": []}, {}, "no values"),
        ({"rate": 3}, {}, "flat sequence"),
        ({"rate": [1]}, {"params": {"rate": 1}}, "both set and swept"),
        ({"rte": [1]}, {}, "did you mean `rate`"),
    ],
)
def test_bad_sweeps_are_refused(over, options, message):
    with pytest.raises(Error, match=message):
        sweep(model("poisson"), 1, over, **options)


@pytest.mark.parametrize("mode", [{"keep_jumps": True}, {"moments_only": True}])
def test_the_workers_change_no_bit(mode):
    options = {"paths": 1500, "seed": 3, **mode}  # several blocks, the last of them short
    one, *others = (simulate(model("poisson"), 2, workers=n, **options) for n in (1, 2, 5))
    for other in others:
        assert_identical(one, other)
        assert one.summary().to_dict() == other.summary().to_dict()


def test_a_path_depends_on_neither_the_other_paths_nor_the_output_times():
    many = simulate(model("poisson"), 2, paths=700, seed=1, every=0.5)
    few = simulate(model("poisson"), 2, paths=9, seed=1, times=[1.5])
    np.testing.assert_array_equal(few["x"][:, 0], many["x"][:9, 3])


def test_each_point_of_a_sweep_is_the_same_as_simulate():
    options = {"paths": 20, "seed": 4, "keep_jumps": True, "every": 0.5}
    swept = sweep(model("gate"), 3, {"V": [-10, 0, 30], "N": [1, 7]}, **options)
    alone = simulate(model("gate"), 3, params={"V": 30, "N": 1}, **options)
    assert swept["G.open"].shape == (3, 2, 20, 7)
    assert_identical(swept[2][0], alone)
    assert_identical(swept[-1, 0], alone)
    np.testing.assert_array_equal(swept.jumps[2][0][5].t, alone.jumps[5].t)
    assert swept.params["closing"] == 4
    assert swept.params["N"].tolist() == [[1, 7]] * 3


def test_the_rate_equations_give_the_mean():
    result = simulate(model("gate"), 1, method="mean", params={"N": 50}, clamp={"V": 0})
    np.testing.assert_allclose(result["G.open"], 50 / 5, rtol=1e-6)


@pytest.mark.parametrize("moments_only", [False, True])
def test_the_lowest_failing_path_is_reported_with_those_before_it(moments_only):
    options = {"seed": 2, "moments_only": moments_only, "extremes": False}
    failures = []
    for workers in (1, 4):
        with pytest.raises(SimulationError, match="spoil") as caught:
            simulate(model("fragile"), 1, paths=20_000, workers=workers, **options)
        failures.append(caught.value)
    first, second = failures
    assert first.path == second.path > 0
    assert first.result.paths.tolist() == list(range(first.path))
    assert_identical(first.result, second.result)
    assert_identical(first.result, simulate(model("fragile"), 1, paths=first.path, **options))


def test_a_failed_sweep_names_the_point_and_keeps_the_finished_ones():
    with pytest.raises(SimulationError, match="at risk = 1000") as caught:
        sweep(model("fragile"), 1, {"risk": [0, 0, 1000, 0]}, paths=5, seed=1)
    assert caught.value.result["n"].shape == (2, 5, 1001)


def test_a_flow_that_leaves_its_range_warns_once():
    with pytest.warns(ModelWarning, match="`x`.*at u = 200") as caught:
        sweep(model("integrator"), 1, {"u": [1, 200, 300]}, paths=50)
    assert len(caught) == 1


def test_kept_jumps_that_will_not_fit_are_refused_early(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 200_000_000)
    with pytest.raises(Error, match=r"the kept jumps would take .* fewer `paths`"):
        simulate(model("poisson"), 500, paths=10**6, times=[], keep_jumps=True)


def test_ctrl_c_stops_one_long_path_and_its_thread():
    simulate(model("poisson"), 1)
    threads = threading.active_count()
    timer = threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT])
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        simulate(model("poisson"), 1e12, max_jumps=10**15, moments_only=True)
    timer.join()
    assert threading.active_count() <= threads


def test_the_firing_curve_of_the_node_of_ranvier():
    """Against a separate exact simulation, of 10,000 paths a point."""
    result = sweep("riedler_p2", 1, {"stimulus": [21, 22.5]}, paths=500, seed=1, times=[])
    summary = result.summary()
    spike = summary.events["spike"]
    assert summary.onset == 0.1
    assert_within(spike.fraction, [0.263, 0.844], spike.fraction_se)
    assert_within(spike.latency, [0.226, 0.192], spike.latency_se)
    assert_within(spike.jitter, [0.044, 0.035], spike.jitter_se)


def test_settings_repeat_a_run():
    result = sweep(model("gate"), 2, {"N": [1, 3]}, paths=4, clamp={"V": ([0, 2], [0, 40])})
    assert_identical(result, sweep(pdmpdsl.loads(result.source), **result.settings))


def test_a_last_time_that_rounding_puts_past_the_end_is_the_end():
    result = simulate(pdmpdsl.loads("var x = 0; dx/dt = 1"), 0.3, times=0.1 * np.arange(4))
    assert result.t[-1] == 0.3
    assert result["x"][0] == pytest.approx([0, 0.1, 0.2, 0.3])
