"""Random schedules against exact fractions."""

import math
from bisect import bisect_right
from fractions import Fraction
from itertools import accumulate, pairwise
from random import Random

import pytest
from generating import ADAPTIVE, run, seeds
from numpy.testing import assert_allclose, assert_array_equal
from schedules import HALF, Condition, Schedule


def runs(schedule, lines, **options):
    source, until = schedule.source(lines), schedule.end * schedule.tick
    for method in ADAPTIVE:
        yield run(source, until, method=method, **options)
    method = schedule.random.choice(["euler", "trapezoid", "radau3", "lobatto4"])
    step = schedule.tick * schedule.random.choice([HALF, 1, Fraction(37, 100), 3])
    yield run(source, until, method=method, step=float(step), **options)


@pytest.mark.parametrize(
    ("holds", "ticks"),
    [
        (lambda t: t > 5, [5]),
        (lambda t: t >= 6, [6]),
        (lambda t: t > 6, [6]),
        (lambda t: t >= 0, []),
        (lambda t: t != 3, [3]),
        (lambda t: t % 2 == 0, [2, 4, 6]),
        (lambda t: t % 2 > 0, [0, 2, 4, 6]),
    ],
)
def test_the_oracle_on_simple_cases(holds, ticks):
    assert Condition("", holds).firings(6) == ticks


@seeds(4)
def test_recorded_values_and_integrals(seed):
    schedule = Schedule(Random(seed))
    conditions = [schedule.condition() for _ in range(3)]
    period = schedule.random.randint(1, 7)
    lines = [f"let c{i} = {condition.text}" for i, condition in enumerate(conditions)]
    lines += [f"var x{i} = 0; dx{i}/dt = c{i} / {schedule.time(1)}" for i in range(3)]
    lines += [f"let {name}s = {name}(t / {schedule.time(period)})" for name in ("floor", "ceil")]
    grid, ticks = schedule.outputs()
    expected = {
        f"{whole.__name__}s": [whole(Fraction(k) / period) for k in ticks]
        for whole in (math.floor, math.ceil)
    }
    for i, condition in enumerate(conditions):
        on = [condition.holds(k + HALF) for k in range(schedule.end + 1)]
        area = [0, *accumulate(on)]
        expected[f"c{i}"] = [int(condition.holds(k)) for k in ticks]
        expected[f"x{i}"] = [float(area[int(k)] + k % 1 * on[int(k)]) for k in ticks]
    for result in runs(schedule, lines, record=list(expected), **grid):
        assert_allclose(result.t, schedule.floats(ticks), rtol=1e-12)
        for name, values in expected.items():
            assert_allclose(result[name][0], values, rtol=1e-9, atol=1e-8, err_msg=name)


@seeds(6)
def test_event_times_counts_and_order(seed):
    schedule = Schedule(Random(seed))
    lines, firings = ["count order = 0; let seen = order + 1"], []
    for i in range(4):
        if schedule.random.random() < 0.3:
            trigger, ticks = schedule.timed()
        else:
            condition = schedule.condition()
            trigger, ticks = f"when {condition.text}", condition.firings(schedule.end)
            if condition.holds(0):  # with a body it would be warned about
                lines.append(f"event e{i} {trigger}")
                firings.append((ticks, False))
                continue
        # The number `order` depends on every firing so far, and on their order.
        body = f"n{i} += 1; order = mod(5 * order + {i + 1}, 1009)"
        lines.append(f"count n{i} = 0; event e{i} {trigger} {{ {body} }}")
        firings.append((ticks, True))
    if schedule.random.random() < 0.5:
        lines.append(f"var x = 1; dx/dt = (cos(x) - x / 2) / {schedule.time(50)}")
    counted = {i: ticks for i, (ticks, has_body) in enumerate(firings) if has_body}
    log = sorted((k, i) for i, ticks in counted.items() for k in ticks)
    orders = list(accumulate(log, lambda order, at: (5 * order + at[1] + 1) % 1009, initial=0))
    grid, outputs = schedule.outputs()
    expected = {f"n{i}": [bisect_right(ticks, k) for k in outputs] for i, ticks in counted.items()}
    expected["seen"] = [orders[bisect_right(log, (k, math.inf))] + 1 for k in outputs]
    for result in runs(schedule, lines, record=list(expected), **grid):
        for i, (ticks, _) in enumerate(firings):
            found = result.events[f"e{i}"][0] / float(schedule.tick)
            assert_allclose(found, ticks, rtol=0, atol=1e-8, err_msg=f"e{i}, in ticks")
        for name, values in expected.items():
            assert_array_equal(result[name][0], values, err_msg=name)


@seeds(3)
def test_abutting_pulses_leave_no_gap_and_no_overlap(seed):
    schedule = Schedule(Random(seed))
    edges = [0, *sorted(schedule.random.sample(range(1, 14), 3))]
    pulses = [schedule.pulse(start, stop, edges[-1]) for start, stop in pairwise(edges)]
    levels = dict(zip([1, 10, 100], pulses, strict=True))
    lines = [
        "let V = " + " + ".join(f"{level} * {pulse.text}" for level, pulse in levels.items()),
        "event between when V != 1 and V != 10 and V != 100",
    ]
    grid, ticks = schedule.outputs()
    expected = [sum(level * pulse.holds(k) for level, pulse in levels.items()) for k in ticks]
    for result in runs(schedule, lines, record=["V"], **grid):
        assert_array_equal(result["V"][0], expected)
        assert len(result.events["between"][0]) == 0
