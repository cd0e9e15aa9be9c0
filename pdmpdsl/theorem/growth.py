"""How fast an expression can grow with some of the state, while the rest stays bounded."""

from __future__ import annotations

from pdmpdsl.theorem import intervals, rewriting
from pdmpdsl.theorem.domain import Domain
from pdmpdsl.theorem.graph import Node, inputs_of, ordered
from pdmpdsl.theorem.numbers import INF, ONE, ZERO, Number
from pdmpdsl.theorem.search import Search, prove_sign


class Growth:
    """Bounds of the form `C W^p`, where W is 1 plus the sizes of the `wild` inputs.

    C may depend on bounds for time and the other inputs. For draws the bound is on each moment.
    """

    def __init__(self, domain: Domain, wild: int) -> None:
        self._domain = domain
        self._graph = domain.graph
        self._wild = wild
        self._untamed = wild | inputs_of(domain.unbounded(domain.having("draw")))
        self._enclosure = domain.overall
        self._degrees: dict[Node, Number] = {}

    def degree(self, root: Node) -> Number:
        """A `p` that serves for the size of `root`, from its form alone."""
        nodes = [] if root in self._degrees else ordered([root])
        self._enclosure.run(nodes)
        for node in nodes:
            if node not in self._degrees:
                self._degrees[node] = ZERO if self._enclosure[node].bounded else self._by_form(node)
        return self._degrees[root]

    def at_most(self, node: Node, degree: int) -> bool:
        """Whether `node`, with its sign, is at most `C W^degree`."""
        if self.degree(node) <= degree:
            return True
        for form in dict.fromkeys([node, rewriting.expand(self._graph, node)]):
            if all(self._term_at_most(term, weight, degree) for term, weight in form.terms):
                return True
        return len(node.terms) > 1 and self._by_search(node, degree)

    def _by_form(self, node: Node) -> Number:
        degrees = [self._degrees[arg] for arg in node.args]
        match node.kind:
            case "input" if node.inputs & self._wild:
                return ONE
            case "input":
                return max(map(self.degree, self._domain.axes[node].shaped_by), default=ZERO)
            case "product":
                return sum((self._power_degree(*factor) for factor in node.factors), ZERO)
            case "sum" | "asinh" | "floor":
                return max(degrees)
            case "where" | "max" | "abs":
                return max(degrees[1:])
            case "log":
                return degrees[0] if self._away_from_zero(node.args[0]) else INF
        return degrees[0] if not node.inputs & self._untamed else INF

    def _power_degree(self, base: Node, exponent: Number) -> Number:
        if exponent > 0:
            return self._degrees[base] * exponent
        return ZERO if self._away_from_zero(base) else INF

    def _away_from_zero(self, node: Node) -> bool:
        if intervals.absolute(self._enclosure[node]).low > 0:
            return True
        if node.inputs & (self._wild | self._domain.having("draw")):
            return False
        # A continuous function that is never zero keeps its distance on a compact set.
        size = self._graph.absolute(node)
        return (
            not self._enclosure.rough[node] and prove_sign(self._domain, size, strict=True).proved
        )

    def _term_at_most(self, term: Node, weight: Number, degree: int) -> bool:
        graph = self._graph
        if (
            self.degree(term) <= degree
            or intervals.scaled(self._enclosure[term], weight).high is not INF
        ):
            return True
        tame = [
            (base, exponent)
            for base, exponent in term.factors
            if not base.inputs & self._untamed and self._power_degree(base, exponent) == 0
        ]
        rest = graph.scale(graph.product(f for f in term.factors if f not in tame), weight)
        if self._enclosure[graph.product(tame)].low < 0:
            rest = graph.absolute(rest)
        return self._by_search(rest, degree)

    def _by_search(self, node: Node, degree: int) -> bool:
        graph = self._graph
        candidates = graph.inputs_in(node.inputs & self._wild)[:4] if degree else []
        scales = [graph.scale(graph.absolute(x), ONE, ONE) for x in candidates] or [graph.one]
        ratios = (graph.multiply(node, graph.power(scale, -degree)) for scale in scales)
        searches = (Search(self._domain, [ratio]).run(_is_finite, steps=40) for ratio in ratios)
        return any(map(_is_finite, searches))


def _is_finite(search: Search) -> bool:
    return search.bound.high is not INF
