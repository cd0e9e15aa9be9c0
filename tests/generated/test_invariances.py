"""A model's answer does not depend on how the model or the run is written."""

from fractions import Fraction
from random import Random

import numpy as np
from generating import ADAPTIVE, decimal, run, seeds
from numpy.testing import assert_allclose

TIGHT = 1e-10  # so that the comparisons are not about the integration error
MILLISECONDS = {"ms": 1, "s": 1000, "us": Fraction(1, 1000), "min": 60000}
UNRELATED = [
    "var z = 1e6; dz/dt = -z / 7 [ms]",
    "var z = 1e-9; dz/dt = (2 + sin(t / 1 [ms]) - z) / 0.05 [ms]",
    "var z = 0; dz/dt = (pulse(0.1 [ms], 0.3 [ms], 0.4 [ms]) - z) / 1 [ms]",
    "var z = 0; dz/dt = (if t > 6 [ms] then -z else 1) / 1 [ms]",
    "var z = 0; dz/dt = 1 / 0.3 [ms]; event other when z >= 1 { z = 0 }",
    "event other when mod(t, 0.1 [ms]) == 0",
]
ZEROS = ["zero", "zero * V^2", "zero * (t > 3 [ms])", "zero * sin(t / 1 [ms])", "0 * x"]


def neuron(seed, noisy, unit="ms", shift=0, extra="", zero="0", named=False):
    """Write a dosed neuron with a refractory time. It rests until `shift` milliseconds."""
    random, lines = Random(seed), [f"time [{unit}]", "param zero = 0", extra]

    def value(number, unit=""):
        if not named:
            return decimal(number) + unit
        lines.append(f"param p{len(lines)}{unit} = {decimal(number)}")
        return f"p{len(lines) - 1}"

    def tenths(number, offset=0):
        return value(Fraction(number, 10) + offset, " [ms]")

    period, start = random.choice([3, 4, 7, 10]), random.randint(1, 9)
    inputs = f"pulse({tenths(start, shift)}, {tenths(start + 2, shift)}, {tenths(period)})"
    first, gap = random.randint(1, 30), random.choice([2, 3, 5]) * period
    dose = random.choice(
        [
            f"at {tenths(first, shift)} every {tenths(gap)}",
            f"when mod(t - {tenths(first, shift)}, {tenths(gap)}) == 0 and t > {tenths(0, shift)}",
            "when t >= next",
        ]
    )
    awake = f"(t - last >= {tenths(random.randint(1, 4) * period)})"
    drive, kick = (value(Fraction(random.randint(*ends), 100)) for ends in [(150, 300), (21, 130)])
    flow = f"{drive} * (t >= {tenths(1, shift)}) * {awake} + x - V + {zero}"
    lines += [
        "var V = 0; var x = 0; var load = 0; var last [ms] = -100",
        f"var next [ms] = {tenths(first, shift)}",
        f"dV/dt = ({flow}) / {tenths(random.randint(31, 90))}",
        f"dx/dt = -x / {tenths(random.randint(10, 50))}",
        f"event dose {dose} {{ x += {value(Fraction(3, 10))}; next += {tenths(gap)} }}",
        f"event input when {inputs} {{ V += {kick} * {awake} }}",
        f"event spike when V >= {value(1 + Fraction(1, 1000))} {{ V = 0; last = t; load += 0.1 }}",
        f"event full when load >= {value(Fraction(random.choice([3, 8, 10]), 10))} {{ load = 0 }}",
    ]
    if noisy:
        rate = f"(t >= {tenths(1, shift)}) * (1 + V^2) / {tenths(20)}"
        lines.append(f"jump noise @ {rate} {{ x += uniform(0, 0.2) }}")
    return "\n".join(lines)


def answer(seed, noisy, method, until=24, every=Fraction(1, 10), **writing):
    """Return the event times, and the values by their time, in milliseconds from the shift."""
    scale, shift = MILLISECONDS[writing.get("unit", "ms")], writing.get("shift", 0)
    result = run(
        neuron(seed, noisy, **writing),
        Fraction(until + shift) / scale,
        every=float(every / scale),
        method=method,
        rtol=TIGHT,
        seed=seed,
    )
    names = ("dose", "input", "spike", "full")
    events = {name: result.events[name][0] * float(scale) - float(shift) for name in names}
    times = np.round(result.t * float(scale) - float(shift), 6)
    values = np.stack([result[name][0] for name in ("V", "x", "load")], axis=1)
    return events, dict(zip(times.tolist(), values, strict=True))


def assert_invariant(seed, noisy, method):
    random = Random(f"changes {seed}")
    events, values = answer(seed, noisy, method)
    assert len(events["spike"]) >= 3
    changes = [
        {"unit": random.choice(["s", "us", "min"])},
        {"shift": Fraction(random.choice(["0.1", "0.7", "33.3", "1000.1"]))},
        {"until": Fraction(random.randint(50, 400), 10)},
        {"every": Fraction(random.choice(["0.3", "0.07", "1", "24"]))},
        {"extra": random.choice(UNRELATED)},
        {"zero": random.choice(ZEROS)},
        {"named": True},
    ]
    for change in changes:
        other_events, other_values = answer(seed, noisy, method, **change)
        end = float(min(24, change.get("until", 24))) + 1e-8
        for name, times in events.items():
            others, message = other_events[name], f"{name} with {change}"
            assert_allclose(others[others <= end], times[times <= end], atol=1e-5, err_msg=message)
        shared = sorted(values.keys() & other_values.keys())
        assert len(shared) >= 2
        pair = ([found[time] for time in shared] for found in (other_values, values))
        assert_allclose(*pair, atol=1e-5, err_msg=f"V, x and load with {change}")


@seeds(3)
def test_a_deterministic_model(seed):
    assert_invariant(seed, False, ADAPTIVE[seed % 3])


@seeds(1)
def test_a_path_with_jumps(seed):
    assert_invariant(seed, True, "dopri5")
