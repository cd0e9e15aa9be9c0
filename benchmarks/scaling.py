"""More threads, more paths, more states and more jumps."""

from __future__ import annotations

import itertools
import time
import uuid
from collections.abc import Callable, Iterator

import pdmpdsl
from benchmarks.memory import jumps_memory, moments_memory
from benchmarks.timing import Cost, Row, compare, per_jump, seconds

_TINY = "var x = 0; dx/dt = G.open - x; channel G(1) { C <-> O @ 1 + x, 2; open O }"
_DELAYED = "param wait = 1; count n = 0; jump order @ 1e4 { after exponential(wait) { n += 1 } }"
_MEMBRANE = "var V = 0\ndV/dt = 20 * X.open / X.size * (50 - V) + 10 * sin(t) - V\n"


def threads() -> Iterator[Row | str]:
    model = pdmpdsl.load("hh_patch")

    def wall(workers: int) -> Cost:
        options = {"paths": 1000, "seed": 1, "workers": workers, "progress": False}
        return lambda: seconds(lambda: pdmpdsl.simulate(model, 100, **options), time.perf_counter)[
            0
        ]

    yield compare("hh_patch, two threads / one, wall time", wall(2), wall(1), "s", faster=1.8)


def short_paths() -> Iterator[Row | str]:
    model = pdmpdsl.loads(_TINY)
    options = {"paths": 100_000, "seed": 1, "times": [0.01], "workers": 1, "progress": False}
    yield compare(
        "One of 100,000 short paths / a jump of hh_patch",
        lambda: 1e9 * seconds(lambda: pdmpdsl.simulate(model, 0.01, **options))[0] / 100_000,
        per_jump("hh_patch", 100, paths=100),
        "ns",
        at_most=100,
    )


def pending_bodies() -> Iterator[Row | str]:
    """A cost that grows as the logarithm of the number waiting gives a ratio of 2.5."""
    model = pdmpdsl.loads(_DELAYED)
    many, few = (per_jump(model, 100, params={"wait": wait}) for wait in (10, 0.01))
    yield compare("A delayed birth with 100,000 pending / 100", many, few, "ns", at_most=2.5)


def _gates(states: int) -> str:
    gates = (
        f"gate {name}^9 @ {rate} * exp(V / 40), exp(-V / {scale})"
        for name, rate, scale in (("m", 3, 30), ("h", 4, 35), ("n", 5, 45))[: len(str(states)) - 1]
    )
    return _MEMBRANE + "channel X(1000) {\n" + "\n".join(gates) + "\n}"


def _ring(states: int) -> str:
    """Written out, with a rate function of its own on every arrow."""
    arrows = (
        f"S{a} <-> S{b} @ 20 * exp(V / {40 + a / states}), 20 * exp(-V / {50 + a / states})"
        for a, b in itertools.pairwise([*range(states), 0])
    )
    return _MEMBRANE + "channel X(1000) {\n" + "\n".join(arrows) + "\nopen S0\n}"


def _first_run(scheme: Callable[[int], str], states: int) -> Cost:
    def cost() -> float:
        text = f"{scheme(states)}\n# {uuid.uuid4()}"  # which no cache has seen
        return seconds(lambda: pdmpdsl.simulate(pdmpdsl.loads(text), 1e-6, progress=False))[0]

    return cost


def large_schemes() -> Iterator[Row | str]:
    for kind, scheme in (("gates", _gates), ("ring", _ring)):
        yield compare(
            f"Load and compile 1,000 states / 100 ({kind})",
            _first_run(scheme, 1000),
            _first_run(scheme, 100),
            "s",
            at_most=12,
            repeats=3,
        )
        large, small = (per_jump(pdmpdsl.loads(scheme(states)), 100) for states in (1000, 100))
        yield compare(f"A jump of 1,000 states / 100 ({kind})", large, small, "ns", at_most=3)


def memory() -> Iterator[Row | str]:
    for work, measure in (
        ("Peak memory, 1,000,000 paths / 100,000, running moments", moments_memory),
        ("Peak memory, 40 million jumps / 40 thousand", jumps_memory),
    ):
        small, large = measure()
        yield Row(work, large / 1e6, small / 1e6, "MB", large / small, 1.1, is_speed_up=False)
