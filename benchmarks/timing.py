"""Comparing two costs on a machine whose speed drifts."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pdmpdsl

Cost = Callable[[], float]


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"


@dataclass(frozen=True)
class Row:
    work: str
    ours: float
    theirs: float
    unit: str
    ratio: float
    target: float | None
    is_speed_up: bool

    @property
    def is_met(self) -> bool:
        if self.target is None:
            return True
        return self.ratio >= self.target if self.is_speed_up else self.ratio <= self.target

    def __str__(self) -> str:
        target = f"{'≥' if self.is_speed_up else '≤'} {self.target:g}" if self.target else ""
        costs = f"{_rounded(self.ours)} / {_rounded(self.theirs)} {self.unit}"
        verdict = "" if self.is_met else " **missed**"
        return f"| {self.work} | {costs} | {_rounded(self.ratio)}{verdict} | {target} |"


def compare(
    work: str,
    ours: Cost,
    theirs: Cost,
    unit: str,
    *,
    at_most: float | None = None,
    faster: float | None = None,
    repeats: int = 7,
) -> Row:
    """The median ratio of costs measured in turn, after one turn to warm up."""
    pairs = [(ours(), theirs()) for _ in range(1 + repeats)][1:]
    ratio = statistics.median(b / a if faster else a / b for a, b in pairs)
    first, second = (statistics.median(costs) for costs in zip(*pairs, strict=True))
    return Row(work, first, second, unit, ratio, at_most or faster, faster is not None)


def require(what: str, measured: float, expected: float, tolerance: float) -> None:
    """A peer's time counts only if it has simulated the same model."""
    if abs(measured - expected) > tolerance * expected:
        raise RuntimeError(f"{what} is {measured:g}, not about {expected:g}")


def seconds(work: Callable[[], Any], clock: Cost = time.process_time) -> tuple[float, Any]:
    start = clock()
    result = work()
    return clock() - start, result


def per_jump(model: Any, until: float, **options: Any) -> Cost:
    """Nanoseconds of CPU time for each jump of a whole `simulate` call on one thread."""
    loaded = pdmpdsl.load(model)
    options = {"seed": 1, "times": [until], "workers": 1, "progress": False, **options}

    def cost() -> float:
        spent, result = seconds(lambda: pdmpdsl.simulate(loaded, until, **options))
        return 1e9 * spent / result.jump_counts.sum()

    return cost
