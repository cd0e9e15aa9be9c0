"""What is found about one claim, and the words for states and for doubts."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from pdmpdsl.theorem import numbers
from pdmpdsl.theorem.enclosure import Enclosure, Point
from pdmpdsl.theorem.graph import Node
from pdmpdsl.theorem.numbers import Number
from pdmpdsl.theorem.system import System

Verdict = Literal["proved", "refuted", "unknown"]

_MOST_NAMED = 12


@dataclass(frozen=True)
class Outcome:
    verdict: Verdict
    message: str
    witness: Point | None = None
    value: float | None = None
    value_counts: float | None = None


def first_failure(outcomes: Iterable[Outcome | None]) -> Outcome | None:
    """Return the first refutation, or else the first doubt. None stands for a proved part."""
    doubt = None
    for outcome in outcomes:
        if outcome and outcome.verdict == "refuted":
            return outcome
        doubt = doubt or outcome
    return doubt


def place(system: System, point: Point | None, word: str = "at") -> str:
    """Write a state as `at x = 1, n = 2`, leaving out draws and empty channel states."""
    axes = system.domain.axes
    named = {x: value for x, value in (point or {}).items() if axes[x].role != "draw"}
    for states in system.domain.populations(list(named)).values():
        empty = [x for x in states if named[x] == 0]
        for x in empty if len(empty) < len(states) else ():
            del named[x]
    order = sorted(named, key=lambda x: (x is system.time, x.index))
    parts = [f"{x.data} = {numbers.spelled(named[x])}" for x in order]
    if len(parts) > _MOST_NAMED:
        parts[_MOST_NAMED:] = ["…"]
    return f"{word} {', '.join(parts)}" if parts else "in any state"


def value_at(system: System, node: Node, point: Point) -> str:
    value = Enclosure.at(system.graph, point)[node]
    if not value.bounded:
        return "beyond 1e300" if value.positive else "beyond -1e300"
    return f"{numbers.to_float((value.low + value.high) / 2):.6g}"


def figure(bound: float) -> str:
    return f"{bound:.6g}"


def upper(bound: Number) -> float:
    return numbers.rounded(bound, up=True) + 0.0


def advice(system: System, inputs: int) -> str:
    """Say what might settle a doubt about an expression of these inputs."""
    domain = system.domain
    open_ended = domain.unbounded(inputs & domain.having("var", "count"))
    if open_ended:
        names = ", ".join(f"`{x.data}`" for x in open_ended[:4]) + ", …" * (len(open_ended) > 4)
        return f"declare a range with both ends for {names}"
    if domain.unbounded(inputs & system.time.inputs):
        return "give an end time with --until"
    return "narrower ranges or a simpler form of the expression may help"
