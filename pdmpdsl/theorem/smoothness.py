"""Continuity, and continuous differentiability between stimulus edges."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pdmpdsl.theorem import divergence, rewriting
from pdmpdsl.theorem.bounds import TOTAL_RATE, named_flows
from pdmpdsl.theorem.extremes import defined_in_every_branch, undefined
from pdmpdsl.theorem.graph import Node, inputs_of, ordered
from pdmpdsl.theorem.outcome import Outcome, advice, first_failure, place
from pdmpdsl.theorem.search import prove_sign
from pdmpdsl.theorem.switches import (
    Switch,
    find_break,
    find_switches,
    is_idle,
    sides_agree,
)
from pdmpdsl.theorem.system import System
from pdmpdsl.theorem.translation import Term

_SMOOTH = "continuously differentiable between stimulus edges"


def flow_smooth(system: System) -> Outcome:
    failure = _any_rough(system, named_flows(system))
    return failure or Outcome("proved", f"f is {_SMOOTH}" if system.flows else "there is no flow")


def rate_smooth(system: System) -> Outcome:
    failure = _any_rough(system, {TOTAL_RATE: system.total_rate}) or _rough_shares(system)
    return failure or Outcome("proved", f"λ is {_SMOOTH}")


def _any_rough(system: System, terms: Mapping[str, Term]) -> Outcome | None:
    return first_failure(
        undefined(system, term, name) or roughness(system, term, name, order=1)
        for name, term in terms.items()
    )


def _rough_shares(system: System) -> Outcome | None:
    """Look for a jump whose share of the rate is not continuous, which the theorem needs."""
    shares = {jump.propensity: jump for jump in reversed(system.jumps)}
    if not find_switches(system.graph, list(shares), variables(system)):
        return None
    for jump in reversed(shares.values()):
        if failure := roughness(system, jump.rate, f"the rate of `{jump.name}`", order=0):
            return Outcome("unknown", f"λ is smooth, but {failure.message}")
    return None


def variables(system: System) -> int:
    """Return the continuous variables that have room to move."""
    axes = system.domain.axes.items()
    return inputs_of(x for x, axis in axes if axis.role == "var" and not axis.outer.is_point)


def roughness(system: System, term: Term, name: str, order: int) -> Outcome | None:
    """Say why `term`, which is defined, may not be continuously differentiable (`order` 1).

    For `order` 0, why it may not be continuous in the variables, with a finite slope.
    """
    state = variables(system)
    moving = state | (system.time.inputs if order else 0)
    return first_failure(
        _cusp(system, term, name, switch, moving)
        if switch.kind == "cusp"
        else _break(system, term, name, switch, moving, order)
        for switch in find_switches(system.graph, [term.node], moving)
        # A step in time alone is a stimulus edge.
        if {"step": switch.node.inputs & state, "kink": order, "cusp": True}[switch.kind]
        and not is_idle(system.domain, switch)
    )


def _cusp(system: System, term: Term, name: str, switch: Switch, moving: int) -> Outcome:
    graph = system.graph
    zero = prove_sign(system.domain, switch.node, switch.reached, strict=True)
    slopes = rewriting.gradient(graph, term.node, moving & switch.node.inputs).values()
    valid = off_thresholds(system, [term.node], moving)
    nodes = [graph.scale(graph.multiply(x, valid), side) for x in slopes for side in (1, -1)]
    if found := divergence.at_poles(system.domain, nodes[:8], zero.witness or zero.doubt):
        message = f"the slope of {name} becomes infinite {place(system, found.point)}"
        return Outcome("refuted", message, found.point)
    where = place(system, zero.witness or zero.doubt, "near")
    cure = "declare a range that leaves this out"
    return Outcome("unknown", f"{name} may take a root of zero {where}; {cure}")


def _break(
    system: System, term: Term, name: str, switch: Switch, moving: int, order: int
) -> Outcome | None:
    graph, node = system.graph, switch.node
    steps = switch.kind == "step"
    continuous = not steps or sides_agree(graph, term.node, node, moving)
    slopes = rewriting.gradient(graph, term.node, moving).values() if order and continuous else []
    joined = continuous and all(sides_agree(graph, slope, node, moving) for slope in slopes)
    if joined and defined_in_every_branch(system, term):
        return None
    for level, fault in enumerate(["is discontinuous", "has a kink"][: order + 1]):
        along = moving if level else variables(system)
        if level or not continuous:
            point = find_break(system.domain, term.node, node, along, level)
            if point is not None:
                return Outcome("refuted", f"{name} {fault} {place(system, point)}", point)
    zero = prove_sign(system.domain, graph.absolute(node.args[0]), strict=True)
    where = "" if node.kind == "floor" else f" {place(system, zero.witness or zero.doubt, 'near')}"
    fault = "a step" if steps else "a kink"
    return Outcome("unknown", f"{name} may have {fault}{where}; {advice(system, node.inputs)}")


def off_thresholds(system: System, roots: Sequence[Node], moving: int) -> Node:
    """Return the condition that no comparison is a tie, under which slopes are as derived."""
    graph = system.graph
    levels = [
        node.args[0] if node.kind == "positive" else graph.fraction(node.args[0])
        for node in ordered(roots, moving)
        if node.kind in ("positive", "floor")
    ]
    return graph.multiply(*(graph.fails(graph.is_zero(level)) for level in levels))
