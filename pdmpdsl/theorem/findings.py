"""Decide every claim about a model, each within its share of the work."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from pdmpdsl.ir.model import Values
from pdmpdsl.model.symbolic import SymbolicModel
from pdmpdsl.theorem import bounds, lipschitz, mistakes, numbers, smoothness
from pdmpdsl.theorem.enclosure import Point
from pdmpdsl.theorem.graph import Exhausted, Graph
from pdmpdsl.theorem.groups import for_groups
from pdmpdsl.theorem.invariance import invariant
from pdmpdsl.theorem.numbers import Number
from pdmpdsl.theorem.outcome import Outcome, Verdict
from pdmpdsl.theorem.regularity import regular
from pdmpdsl.theorem.stand_in import NotCovered, StandIn
from pdmpdsl.theorem.system import System, build_system


@dataclass(frozen=True)
class Finding:
    """This is the verdict on one assumption. docs/checks.md explains each `id` and `value`."""

    id: str
    verdict: Verdict
    value: float | None
    witness: dict[str, float] | None
    message: str
    value_counts: float | None = None


@dataclass(frozen=True)
class Effort:
    steps: int  # for each claim; a step is about one operation on an interval
    passes: int  # and as many more as it takes to evaluate the model this often
    tolerance: Number
    total: float = math.inf  # steps for everything, however large the model


THOROUGH = Effort(steps=500_000, passes=60, tolerance=numbers.rational(1, 1000))
QUICK = Effort(steps=80_000, passes=15, tolerance=numbers.rational(1, 25), total=250_000)

_MOST_STEPS = 4_000_000  # to build a model, and for each claim on account of its size
_CLAIMS: Mapping[str, Callable[[System], Outcome]] = {
    "invariant": invariant,
    "flow-bound": bounds.flow_bound,
    "flow-lipschitz": lipschitz.flow_lipschitz,
    "flow-smooth": smoothness.flow_smooth,
    "rates-nonnegative": bounds.rates_nonnegative,
    "rate-lower": bounds.rate_lower,
    "rate-upper": bounds.rate_upper,
    "rate-lipschitz": lipschitz.rate_lipschitz,
    "rate-smooth": smoothness.rate_smooth,
    "jump-lipschitz": lipschitz.jump_lipschitz,
}
_OUT_OF_WORK = "the work allowed ran out; narrower ranges or a smaller model may help"


def examine(
    model: SymbolicModel, params: Values, until: float | None, effort: Effort
) -> tuple[list[Finding], list[mistakes.Remark]]:
    """Return the findings, and the warnings with their places."""
    warnings = list(mistakes.unused_names(model))
    graph = Graph()
    graph.limit = min(_MOST_STEPS, effort.total)
    try:
        stand_in = StandIn(model, params) if model.groups else None
        ordinary, fixed = (stand_in.model, stand_in.fixed) if stand_in else (model, set())
        single = {name: float(x) for name, x in params.items() if not model.group_of(name)}
        system = build_system(graph, ordinary, single, until, effort.tolerance, fixed)
    except (Exhausted, NotCovered) as cause:
        reason = _OUT_OF_WORK if isinstance(cause, Exhausted) else f"`check` does not cover {cause}"
        names = [*_CLAIMS, "regular"]
        return [Finding(name, "unknown", None, None, reason) for name in names], warnings
    allowance = effort.steps + min(effort.passes * system.size, _MOST_STEPS)

    def allow_more() -> None:
        graph.limit = graph.work + min(allowance, (effort.total - graph.work) / 2)

    def decide(claim: Callable[[System], Outcome]) -> Outcome:
        allow_more()
        try:
            return claim(system)
        except Exhausted:
            return Outcome("unknown", _OUT_OF_WORK)

    outcomes = {name: decide(claim) for name, claim in _CLAIMS.items()}
    last = decide(lambda system: regular(system, outcomes["rate-upper"].verdict == "proved"))
    if last.verdict == "proved" and outcomes["invariant"].verdict != "proved":
        last = replace(last, message=f"while the state stays in its ranges, {last.message}")
    outcomes["regular"] = last
    if model.groups:
        outcomes = for_groups(model, outcomes)
    if delayed := next((owner.name for owner, body in model.bodies() if body.later), None):
        reason = f"`check` does not cover the delayed body of `{delayed}`"
        for name in ("invariant", "jump-lipschitz", "regular"):
            if outcomes[name].verdict == "proved":
                outcomes[name] = Outcome("unknown", reason)
    allow_more()
    with suppress(Exhausted):
        for scheme in system.schemes:
            warnings += mistakes.scheme_faults(system, scheme)
    graph.limit = math.inf
    return [_finding(system, name, outcome) for name, outcome in outcomes.items()], warnings


def _finding(system: System, name: str, outcome: Outcome) -> Finding:
    witness = None if outcome.witness is None else _whole_state(system, outcome.witness)
    return Finding(
        name, outcome.verdict, outcome.value, witness, outcome.message, outcome.value_counts
    )


def _whole_state(system: System, point: Point) -> dict[str, float]:
    axes, full = system.domain.axes, system.domain.completed(point)
    shown = [x for x in full if axes[x].role != "draw"]
    return {
        x.data: int(full[x].p) if axes[x].whole and full[x].q == 1 else numbers.to_float(full[x])
        for x in sorted(shown, key=lambda x: (x is system.time, x.index))
    }
