"""Lipschitz constants in the ∞-norm: one in the continuous variables, and one in the counts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice, product

from pdmpdsl.theorem import divergence, numbers, rewriting
from pdmpdsl.theorem.bounds import TOTAL_RATE, named_flows
from pdmpdsl.theorem.domain import Domain
from pdmpdsl.theorem.enclosure import Enclosure
from pdmpdsl.theorem.extremes import (
    defined_in_every_branch,
    refutation,
    supremum,
    unbounded,
    undefined,
)
from pdmpdsl.theorem.graph import Node, inputs_of
from pdmpdsl.theorem.intervals import TRUE
from pdmpdsl.theorem.numbers import INF, ONE, ZERO, Number
from pdmpdsl.theorem.outcome import Outcome, advice, figure, first_failure, upper
from pdmpdsl.theorem.smoothness import off_thresholds, roughness, variables
from pdmpdsl.theorem.switches import find_switches, is_idle
from pdmpdsl.theorem.system import Jump, System
from pdmpdsl.theorem.translation import Term

_MOST_SIGNS = 3  # slopes of unknown sign whose every combination is tried
_MOST_DIFFERENCES = 12


def flow_lipschitz(system: System) -> Outcome:
    return _lipschitz(system, named_flows(system), "the flow")


def rate_lipschitz(system: System) -> Outcome:
    return _lipschitz(system, {TOTAL_RATE: system.total_rate}, TOTAL_RATE)


def jump_lipschitz(system: System) -> Outcome:
    """Bound L_H in the whole state, for each value of the uniforms, as Corollary 1 asks."""
    outcomes = [_height_lipschitz(system, jump) for jump in system.jumps]
    if failure := first_failure(o for o in outcomes if o.verdict != "proved"):
        return failure
    bound = max((outcome.value or 0.0 for outcome in outcomes), default=0.0)
    fixed = "no jump's height depends on the state"
    return Outcome("proved", f"L_H ≤ {figure(bound)}" if bound else fixed, value=bound)


def _height_lipschitz(system: System, jump: Jump) -> Outcome:
    graph, domain = system.graph, system.domain
    heights = {}
    for x, new in jump.updates.items():
        # `invariant` asks whether a draw has a law, and only where the jump can happen.
        hazards = {hazard: met for hazard, met in new.hazards.items() if hazard.kind != "law"}
        height = Term(graph.subtract(new.node, x), hazards)
        if height.hazards or not height.node.is_constant:
            heights[f"the change of {x.data} in `{jump.name}`"] = height
    if not heights:
        return Outcome("proved", "")
    for name, height in heights.items():
        for draw in graph.inputs_in(height.node.inputs):
            if _hides_the_state(system, draw, height.node):
                cause = f"the law of {draw.data} depends on the state"
                return Outcome("unknown", f"in {name}, {cause} in a way that is not followed")
    enabled = system.enabled(jump)
    outcome = _lipschitz(system, heights, f"the height of `{jump.name}`", enabled)
    if outcome.witness is not None:
        point = domain.completed({system.time: ZERO, **outcome.witness})
        if Enclosure.at(graph, point)[enabled] != TRUE:
            return Outcome("unknown", f"{outcome.message}, though the jump may not happen there")
    if outcome.value is None or outcome.value_counts is None:
        return outcome
    total = numbers.from_float(outcome.value) + numbers.from_float(outcome.value_counts)
    return replace(outcome, value=upper(total))


def _hides_the_state(system: System, draw: Node, height: Node) -> bool:
    graph, domain = system.graph, system.domain
    hidden = domain.axes[draw].shaped_by
    if len(hidden) == 2 and not system.reads(hidden[0]) & domain.having("var"):
        # For a fixed uniform, one more trial adds 0 or 1 to a binomial, as it does to the
        # min(draw, trials) that stands for it. That settles a height which is linear in it.
        successes = graph.minimum(draw, hidden[0]).terms[0][0]
        if all(term is successes for term, _ in height.terms if term.inputs & draw.inputs):
            hidden = hidden[1:]
    return any(system.reads(x) & domain.having("var", "count") for x in hidden)


def _lipschitz(
    system: System, terms: Mapping[str, Term], whole: str, matters: Node | None = None
) -> Outcome:
    graph, moving = system.graph, variables(system) & ~system.fixed
    if failure := first_failure(
        undefined(system, term, name) or roughness(system, term, name, order=0)
        for name, term in terms.items()
    ):
        return failure
    nodes = [term.node for term in terms.values()]
    norms = [norm for node in nodes for norm in _slope_norms(system.domain, node, moving)]
    valid = graph.multiply(off_thresholds(system, nodes, moving), matters or graph.one)
    found = supremum(system, norms or [graph.zero], valid=valid)
    doubt = unbounded(system, found, f"the slope of {whole}", inputs_of(nodes))
    if doubt and doubt.verdict == "refuted":
        return doubt
    in_counts = ZERO
    for name, term in terms.items():
        constant = _constant_in_counts(system, term, name)
        if not isinstance(constant, Outcome):
            in_counts = max(in_counts, constant)
        elif constant.verdict == "refuted":
            return constant
        else:
            doubt = doubt or constant
    if doubt:
        return doubt
    value, value_counts = upper(found.bound), upper(in_counts)
    message = f"L ≤ {figure(value)} in the variables and {figure(value_counts)} in the counts"
    return Outcome("proved", message, value=value, value_counts=value_counts)


def _slope_norms(domain: Domain, node: Node, inputs: int) -> list[Node]:
    """Return expressions whose largest is the sum of the sizes of the slopes.

    Without `abs`, they stay linear in a channel's counts if `node` is.
    """
    graph = domain.graph
    signed, unsure = [], []
    for slope in rewriting.gradient(graph, node, inputs).values():
        value = domain.overall[slope]
        if value.low >= 0 or value.high <= 0:
            signed.append((slope, ONE if value.low >= 0 else -ONE))
        else:
            unsure.append(slope)
    if len(unsure) > _MOST_SIGNS:
        return [graph.add(graph.sum(signed), *map(graph.absolute, unsure))]
    patterns = product((ONE, -ONE), repeat=len(unsure))
    return [graph.sum([*signed, *zip(unsure, signs, strict=True)]) for signs in patterns]


def _constant_in_counts(system: System, term: Term, name: str) -> Number | Outcome:
    """Bound the Lipschitz constant in the counts by slopes, differences or the values' spread."""
    graph, domain, node = system.graph, system.domain, term.node
    counts = node.inputs & domain.having("count") & ~system.fixed
    if not counts:
        return ZERO
    relaxed = domain.relaxed()
    switches = [s for s in find_switches(graph, [node], counts) if s.kind != "kink"]
    hazards = {hazard: x for hazard, x in term.hazards.items() if hazard.node.inputs & counts}
    if all(is_idle(relaxed, switch) for switch in switches) and defined_in_every_branch(
        system, term._replace(hazards=hazards), relaxed
    ):
        bound = supremum(system, _slope_norms(relaxed, node, counts), relaxed).bound
        if bound is not INF:
            return bound
    differences = list(islice(_differences(system, node, counts), _MOST_DIFFERENCES + 1))
    for x, difference in differences:
        for side in (difference, graph.negate(difference)):
            if found := divergence.along_rays(domain, rewriting.expand(graph, side)):
                return refutation(system, found, f"the effect of one more {x.data} on {name}")
    bound = INF
    if len(differences) <= _MOST_DIFFERENCES and not domain.populations(graph.inputs_in(counts)):
        bound = sum((_largest_size(system, [x]) for _, x in differences), ZERO)
    if bound is INF:
        # Two different counts differ by at least 1.
        bound = supremum(system, [node]).bound + supremum(system, [graph.negate(node)]).bound
    if bound is INF:
        cure = advice(system, node.inputs)
        return Outcome(
            "unknown", f"no bound was found on how {name} changes with the counts; {cure}"
        )
    return bound


def _largest_size(system: System, nodes: Sequence[Node]) -> Number:
    return supremum(system, [*nodes, *map(system.graph.negate, nodes)]).bound


def _differences(system: System, node: Node, counts: int) -> Iterator[tuple[Node, Node]]:
    """Return the change in `node` from one more of each count, where there is room for it."""
    graph = system.graph
    for x in graph.inputs_in(counts):
        axis = system.domain.axes[x]
        moved = {x: graph.scale(x, ONE, ONE)}
        room = graph.one
        if axis.population:
            donors = [state for state in axis.population.states if state is not x]
            if not donors:
                continue
            moved[donors[0]] = graph.scale(donors[0], ONE, -ONE)
            room = graph.positive(donors[0])
        elif axis.outer.high is not INF:
            room = graph.positive(graph.scale(x, -ONE, axis.outer.high))
        change = graph.subtract(rewriting.substitute(graph, node, moved), node)
        yield x, graph.where(room, change, graph.zero)
