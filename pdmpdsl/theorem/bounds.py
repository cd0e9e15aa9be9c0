"""The bounds on the flow and on the rates."""

from __future__ import annotations

from pdmpdsl.theorem import divergence, numbers
from pdmpdsl.theorem.extremes import (
    defined_at,
    is_sharp,
    open_hazards,
    sign,
    supremum,
    unbounded,
    undefined,
)
from pdmpdsl.theorem.graph import Node, inputs_of
from pdmpdsl.theorem.numbers import ONE
from pdmpdsl.theorem.outcome import (
    Outcome,
    advice,
    figure,
    first_failure,
    place,
    upper,
    value_at,
)
from pdmpdsl.theorem.search import Search
from pdmpdsl.theorem.system import Jump, System
from pdmpdsl.theorem.translation import Term

TOTAL_RATE = "the total rate"


def named_flows(system: System) -> dict[str, Term]:
    return {f"d{x.data}/dt": term for x, term in system.flows.items()}


def flow_bound(system: System) -> Outcome:
    flows = named_flows(system)
    if not flows:
        return Outcome("proved", "there is no flow", value=0.0)
    if failure := first_failure(undefined(system, term, name) for name, term in flows.items()):
        return failure
    nodes = [system.graph.scale(term.node, side) for term in flows.values() for side in (1, -1)]
    found = supremum(system, nodes)
    names = dict(zip(nodes, (name for name in flows for _ in range(2)), strict=True))
    name = names[found.divergence.node] if found.divergence else "the flow"
    if failure := unbounded(system, found, name, inputs_of(nodes)):
        return failure
    bound = upper(found.bound)
    return Outcome("proved", f"‖f‖∞ ≤ {figure(bound)}", value=bound)


def rate_upper(system: System) -> Outcome:
    total = system.total_rate
    if failure := undefined(system, total, TOTAL_RATE, signs=[1]):
        return failure
    found = supremum(system, [total.node])
    if failure := unbounded(system, found, TOTAL_RATE, total.node.inputs):
        return failure
    bound = upper(found.bound)
    return Outcome("proved", f"λ ≤ {figure(bound)}", value=bound)


def rate_lower(system: System) -> Outcome:
    total, graph = system.total_rate, system.graph
    if not system.jumps:
        return Outcome("refuted", "there are no random jumps, so λ = 0", {})
    search = Search(system.domain, [graph.negate(total.node)])
    search.run(lambda s: s.best >= 0 or s.bound.high < 0, steps=12)
    if search.best < 0 <= search.bound.high and (fading := _fading(system, search)):
        return fading
    search.run(lambda s: s.best >= 0 or (s.bound.high < 0 and is_sharp(system, s)))
    witness = search.witness
    if witness is not None and search.best >= 0 and defined_at(system, total, witness):
        value = value_at(system, total.node, witness)
        return Outcome("refuted", f"λ = {value} {place(system, witness)}", witness)
    if failure := undefined(system, total, TOTAL_RATE, signs=[-1]):
        return failure
    if search.bound.high < -1 / numbers.HUGE:
        bound = numbers.rounded(min(-search.bound.high, numbers.HUGE), up=False)
        return Outcome("proved", f"λ ≥ {figure(bound)}", value=bound)
    where = place(system, search.suspect[1], "near")
    cure = advice(system, total.node.inputs)
    return Outcome("unknown", f"λ could not be kept away from 0 {where}; {cure}")


def _fading(system: System, search: Search) -> Outcome | None:
    """Refute a lower bound where the total rate stays positive but tends to zero."""
    total = system.total_rate
    hints = [] if search.witness is None else [search.witness]
    found = divergence.along_rays(system.domain, system.graph.power(total.node, -ONE), hints)
    if not found or not found.along:
        return None
    limit = f"{found.along.data} → {'∞' if found.towards > 0 else '-∞'}"
    value = f"{value_at(system, total.node, found.point)} {place(system, found.point)}"
    cure = advice(system, found.along.inputs)
    return Outcome("refuted", f"λ tends to 0 as {limit}: it is {value}; {cure}", found.point)


def rates_nonnegative(system: System) -> Outcome:
    failure = first_failure(_negative_rate(system, jump) for jump in system.jumps)
    return failure or Outcome("proved", "no rate is negative")


def _negative_rate(system: System, jump: Jump) -> Outcome | None:
    graph, name = system.graph, f"the rate of `{jump.name}`"
    # The number of combinations of the reactants is never negative, and many jumps share the rest.
    found = sign(system, _unscaled(system, jump.propensity))
    if not found.proved and jump.needs:
        found = sign(system, jump.rate.node)
    if found.witness is not None and defined_at(system, jump.rate, found.witness):
        value = value_at(system, jump.rate.node, found.witness)
        message = f"{name} is {value} {place(system, found.witness)}"
        if system.domain.unbounded(jump.rate.node.inputs & system.domain.having("var")):
            message += "; if no path gets there, declare a range that says so"
        return Outcome("refuted", message, found.witness)
    for _, hazard in open_hazards(system, jump.rate, graph.one):
        where = place(system, hazard.witness or hazard.doubt, "near")
        cure = "rewrite it, or declare a range that leaves this out"
        return Outcome("unknown", f"{name} may have no value {where}; {cure}")
    if found.proved:
        return None
    where, cure = place(system, found.doubt, "near"), advice(system, jump.rate.node.inputs)
    return Outcome("unknown", f"the sign of {name} is undecided {where}; {cure}")


def _unscaled(system: System, node: Node) -> Node:
    return system.graph.scale(node, 1 / abs(node.terms[0][1])) if node.terms else node
