"""Gates as small Markov schemes, and the one scheme that several independent ones make."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from dataclasses import dataclass

from pdmpdsl.importers.formulas import ONE, ZERO, Formula, add, multiply, number
from pdmpdsl.importers.printing import text


@dataclass(frozen=True)
class Scheme:
    weights: dict[str, Formula]  # how much each state conducts
    rates: dict[tuple[str, str], Formula]

    @property
    def opening_and_closing(self) -> tuple[Formula, Formula] | None:
        """Return the two rates, if the scheme has just one closed and one open state."""
        states = {weight: state for state, weight in self.weights.items()}
        if len(self.weights) != 2 or set(states) != {ZERO, ONE}:
            return None
        closed, opened = states[ZERO], states[ONE]
        return self.rates.get((closed, opened), ZERO), self.rates.get((opened, closed), ZERO)


@dataclass(frozen=True)
class Gate:
    name: str
    scheme: Scheme
    instances: int

    @property
    def size(self) -> int:
        return math.comb(self.instances + len(self.scheme.weights) - 1, self.instances)

    def occupancies(self) -> list[Counter[str]]:
        """List the ways in which the instances can be spread over the states."""
        ways = itertools.combinations_with_replacement(self.scheme.weights, self.instances)
        return [Counter(way) for way in ways]

    def label(self, counts: Counter[str]) -> str:
        held = [state for state in self.scheme.weights if counts[state]]
        return held[0] if self.instances == 1 else "_".join(f"{s}x{counts[s]}" for s in held)


def two_state(
    label: str, opening: Formula, closing: Formula, weight: Formula, leak: Formula = ZERO
) -> Scheme:
    """Make a scheme whose open state conducts `weight`, and whose closed one `leak`."""
    closed, opened = f"{label}0", f"{label}1"
    return Scheme(
        {closed: leak, opened: weight}, {(closed, opened): opening, (opened, closed): closing}
    )


def copies(gate: Gate) -> Scheme:
    """Combine a gate's instances into one scheme, which counts how many are in each state."""
    scheme = gate.scheme
    if gate.instances == 1:
        return scheme
    weights, rates = {}, {}
    label = gate.label
    for counts in gate.occupancies():
        factors = [(scheme.weights[state], n) for state, n in counts.items()]
        weights[label(counts)] = multiply(
            *(weight if weight in (ZERO, ONE) else weight ** number(n) for weight, n in factors)
        )
        for (source, target), rate in scheme.rates.items():
            if counts[source]:
                after = counts - Counter([source]) + Counter([target])
                rates[label(counts), label(after)] = number(counts[source]) * rate
    return Scheme(weights, rates)


def together(schemes: list[Scheme], in_parallel: bool = False) -> Scheme:
    """Combine independent schemes. Their conductances multiply, or add if in parallel."""
    weights, rates = {}, {}
    leaving = [
        {s: [(t, rate) for (f, t), rate in scheme.rates.items() if f == s] for s in scheme.weights}
        for scheme in schemes
    ]
    for states in itertools.product(*(scheme.weights for scheme in schemes)):
        parts = [scheme.weights[state] for scheme, state in zip(schemes, states, strict=True)]
        weights["_".join(states)] = add(*parts) if in_parallel else multiply(*parts)
        for index, state in enumerate(states):
            for target, rate in leaving[index][state]:
                after = (*states[:index], target, *states[index + 1 :])
                rates["_".join(states), "_".join(after)] = rate
    return Scheme(weights, rates)


def arrows(scheme: Scheme) -> list[str]:
    """Write a scheme's transitions, with the two directions of each on one line."""
    lines, rates = [], dict(scheme.rates)
    for source, target in scheme.rates:
        if (source, target) in rates:
            both = [
                rates.pop(ends) for ends in ((source, target), (target, source)) if ends in rates
            ]
            arrow = "<->" if both[1:] else "->"
            lines.append(f"{source} {arrow} {target} @ {', '.join(map(text, both))}")
    return lines
