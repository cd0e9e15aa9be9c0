"""What the claims about bounds share: is an expression defined, and how large does it get?"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pdmpdsl.theorem import divergence
from pdmpdsl.theorem.divergence import Divergence
from pdmpdsl.theorem.domain import Domain
from pdmpdsl.theorem.enclosure import Enclosure, Point
from pdmpdsl.theorem.graph import Node, inputs_of
from pdmpdsl.theorem.intervals import FALSE
from pdmpdsl.theorem.numbers import HUGE, INF, NEG_INF, Number, is_finite
from pdmpdsl.theorem.outcome import Outcome, advice, first_failure, place, value_at
from pdmpdsl.theorem.search import Search, Sign, prove_sign
from pdmpdsl.theorem.system import System
from pdmpdsl.theorem.translation import Hazard, Term


def sign(system: System, node: Node, guard: Node | None = None, strict: bool = False) -> Sign:
    """Prove a sign over the whole domain, and remember the answer."""
    key = node, guard or system.graph.one, strict
    if key not in system.signs:
        value = system.domain.overall[node]
        plain = value.positive if strict else value.low >= 0
        system.signs[key] = Sign(True) if plain else prove_sign(system.domain, *key)
    return system.signs[key]


def _margin(system: System, hazard: Hazard) -> tuple[Node, bool]:
    node = system.graph.absolute(hazard.node) if hazard.kind == "pole" else hazard.node
    return node, hazard.kind in ("pole", "power")


def open_hazards(
    system: System, term: Term, guard: Node | None = None
) -> Iterator[tuple[Hazard, Sign]]:
    """Yield the hazards of `term` that are not shown to be harmless where `guard` holds."""
    for hazard, reached in term.hazards.items():
        margin, strict = _margin(system, hazard)
        found = sign(
            system, margin, system.graph.multiply(reached, guard or system.graph.one), strict
        )
        if not found.proved:
            yield hazard, found


def defined_in_every_branch(system: System, term: Term, domain: Domain | None = None) -> bool:
    """Tell whether all parts of `term` have a value, even those that are not selected."""
    margins = (_margin(system, hazard) for hazard in term.hazards)
    return all(
        prove_sign(domain or system.domain, x, strict=strict).proved for x, strict in margins
    )


def defined_at(system: System, term: Term, point: Point) -> bool:
    inputs = inputs_of([*(hazard.node for hazard in term.hazards), *term.hazards.values()])
    full = system.domain.completed(
        {**system.domain.plain_point(system.domain.box(inputs)), **point}
    )
    enclosure = Enclosure.at(system.graph, full)
    for hazard, reached in term.hazards.items():
        margin, strict = _margin(system, hazard)
        value = enclosure[margin]
        if enclosure[reached] != FALSE and not (value.positive if strict else value.low >= 0):
            return False
    return True


def undefined(
    system: System, term: Term, name: str, signs: Sequence[int] = (1, -1), guard: Node | None = None
) -> Outcome | None:
    """Say why `term` may lack a value. A pole refutes if its infinity has one of `signs`."""

    def judge(hazard: Hazard, found: Sign) -> Outcome:
        where = place(system, found.witness or found.doubt, "at" if found.witness else "near")
        if hazard.kind == "root" and found.witness is not None:
            cause = "a root, logarithm or inverse function is outside its domain"
            return Outcome("refuted", f"{name} has no value {where}: {cause}", found.witness)
        if hazard.kind == "pole":
            nodes = [graph.scale(graph.multiply(term.node, guard or graph.one), s) for s in signs]
            if pole := divergence.at_poles(system.domain, nodes, found.witness or found.doubt):
                return refutation(system, pole, name)
        trouble = {
            "pole": "divide by zero or take the logarithm of zero",
            "root": "take a root or logarithm of a negative number",
            "power": "raise a number that is not positive to a varying or irrational power",
            "law": "give a draw parameters that are impossible",
        }[hazard.kind]
        cure = "rewrite it, or declare a range that leaves this out"
        return Outcome("unknown", f"{name} may {trouble} {where}; {cure}")

    graph = system.graph
    return first_failure(judge(*open_) for open_ in open_hazards(system, term, guard))


@dataclass(frozen=True)
class Supremum:
    """This holds a proved bound, a proof that there is none, or the place of the doubt."""

    bound: Number = INF
    divergence: Divergence | None = None
    doubt: Point | None = None


def is_sharp(system: System, search: Search) -> bool:
    bound, best = search.bound.high, search.best
    return bound is NEG_INF or (
        is_finite(bound) and is_finite(best) and bound - best <= system.tolerance * abs(best)
    )


def supremum(
    system: System, nodes: Sequence[Node], domain: Domain | None = None, valid: Node | None = None
) -> Supremum:
    """Find the least provable bound. A divergence counts only where `valid` holds."""
    domain, graph = domain or system.domain, system.graph
    search = Search(domain, nodes).run(lambda s: s.bound.high is not INF, steps=8 + len(nodes))
    if search.bound.high is INF:
        suspect, near = search.suspect
        hints = [search.witness or near, near]
        suspects = list(dict.fromkeys([search.leader, suspect, *nodes]))[:6]
        masked = [graph.multiply(node, valid or graph.one) for node in suspects]
        rays = (divergence.along_rays(domain, node, hints) for node in masked)
        if found := next(filter(None, rays), None) or divergence.at_poles(domain, masked, near):
            return Supremum(divergence=found)
        search.run(lambda s: s.bound.high is not INF, steps=400)
    if search.bound.high is not INF:
        search.run(lambda s: is_sharp(system, s))
    bound = search.bound.high
    return Supremum(bound if bound <= HUGE else INF, doubt=search.suspect[1])


def refutation(system: System, found: Divergence, name: str) -> Outcome:
    where = place(system, found.point)
    if found.along is None:
        return Outcome("refuted", f"{name} becomes infinite {where}", found.point)
    size = value_at(system, found.node, found.point)
    limit = f"{found.along.data} → {'∞' if found.towards > 0 else '-∞'}"
    is_draw = system.domain.axes[found.along].role == "draw"
    cure = "" if is_draw else f"; {advice(system, found.along.inputs)}"
    message = f"{name} has no bound as {limit}: its size is {size} {where}{cure}"
    return Outcome("refuted", message, found.point)


def unbounded(system: System, found: Supremum, name: str, inputs: int) -> Outcome | None:
    """Return the refutation or the doubt, or None if a bound was proved."""
    if found.divergence:
        return refutation(system, found.divergence, name)
    if found.bound is INF:
        where = place(system, found.doubt, "near")
        return Outcome("unknown", f"no bound on {name} was found {where}; {advice(system, inputs)}")
    return None
