"""Sums of decimal steps reach what they reach in exact arithmetic."""

from fractions import Fraction
from random import Random

import numpy as np
from generating import ADAPTIVE, run, seeds
from numpy.testing import assert_allclose, assert_array_equal

STEPS = [Fraction(text) for text in ("0.1", "0.01", "0.3", "0.7", "0.05", "1.1", "0.0003", "2.4")]


@seeds(4)
def test_steps_reach_a_threshold(seed):
    random = Random(seed)
    step, needed = random.choice(STEPS), random.choice([3, 7, 10, 29, 100])
    source = """
        param step = 1; param top = 1
        var up = 0; var over = 0; var left = top; var total = 0; count n = 0
        jump input @ 1 { up += step; over += step; left -= step; total += step; n += 1 }
        event reached when up >= top { up = 0 }
        event passed when over > top { over = 0 }
        event empty when left <= 0 { left = top }
        let below = floor(total / step); let above = ceil(total / step)
    """
    options = {"params": {"step": float(step), "top": float(step * needed)}, "seed": seed}
    for method in ADAPTIVE:
        result = run(
            source, 5 * needed, method=method, keep_jumps=True, record="n,below,above", **options
        )
        inputs = result.jumps[0].t
        for name, gap in [("reached", needed), ("passed", needed + 1), ("empty", needed)]:
            assert_array_equal(result.events[name][0], inputs[gap - 1 :: gap], err_msg=name)
        assert_array_equal(result["below"], result["n"])
        assert_array_equal(result["above"], result["n"])


@seeds(4)
def test_a_clock_that_is_kept_by_adding(seed):
    random = Random(seed)
    step, count = random.choice(STEPS), random.choice([10, 30, 100, 1000])
    source = """
        param step = 1
        var next = step; var last = 0; var timer = step; count a = 0; count b = 0; count c = 0
        dtimer/dt = -1
        event added when t >= next { next += step; a += 1 }
        event elapsed when t - last >= step { last = t; b += 1 }
        event expired when timer <= 0 { timer = step; c += 1 }
    """
    options = {"params": {"step": float(step)}, "every": float(step)}
    fixed = {"method": "trapezoid", "step": float(step) * random.choice([0.1, 0.37])}
    for method in [*({"method": name} for name in ADAPTIVE), fixed]:
        result = run(source, step * count, **options, **method)
        for event, name in [("added", "a"), ("elapsed", "b"), ("expired", "c")]:
            times = float(step) * np.arange(1, count + 1)
            assert_allclose(result.events[event][0], times, rtol=1e-10, err_msg=event)
            assert_array_equal(result[name][0], np.arange(count + 1), err_msg=name)
