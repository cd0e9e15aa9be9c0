"""Turning gates and schemes into `channel` blocks whose mean obeys the original equations.

Where a formula multiplies states, as in `m^3 * h`, a channel gets as many independent copies of
each as the highest power. Any such polynomial is then the mean of a weight on the channel's states.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from pdmpdsl import limits
from pdmpdsl.importers.dips import held_at_zero
from pdmpdsl.importers.equations import Equations, Values, tidied
from pdmpdsl.importers.formulas import ONE, ZERO, Formula, add, call, name, number
from pdmpdsl.importers.kinetics import REST, Kinetics, NotPolynomialError, Polynomial, polynomial
from pdmpdsl.importers.printing import operand, text
from pdmpdsl.importers.reserved import WORDS
from pdmpdsl.importers.schemes import Gate, Scheme, arrows, copies, together
from pdmpdsl.importers.writer import Names, Origin, Section, warn

_TAKEN = WORDS | {"open", "size", "stationary", "mean"}
_LARGEST_DIVISOR = 24
_DEEPEST_DIP = 2e-4  # of the sum of the rates, in the mean over the voltages


def has_proper_rates(equations: Equations, kinetics: Kinetics, voltage: str, volt: float) -> bool:
    """Tell whether the rates at most dip below zero, at the voltages of a living cell."""
    values = Values(equations, {voltage: np.linspace(-0.1003, 0.0507, 152) * volt})
    rates = [values.of(rate) for rate in kinetics.rates.values()]
    with np.errstate(all="ignore"):
        depth = sum(np.maximum(-rate, 0) for rate in rates) / sum(np.abs(rate) for rate in rates)
    return bool(np.mean(np.nan_to_num(depth)) <= _DEEPEST_DIP)


class Conductances:
    """This finds the smallest parts of formulas in which the states of some kinetics meet."""

    def __init__(self, equations: Equations, kinetics: Iterable[Kinetics]) -> None:
        self._equations = equations
        self._owners = {state: each for each in kinetics for state in each.states}
        self._visited: set[str] = set()

    def owners(self, formula: Formula) -> set[Kinetics]:
        return {self._owners[key] for key in self._equations.inputs(formula) & self._owners.keys()}

    def rewrite(self, formula: Formula, change: Callable[[Formula], Formula]) -> Formula:
        """Apply `change` to each such part, here and in the `let`s that the formula uses."""
        equations = self._equations
        if not self.owners(formula):
            return formula
        if formula.op == "name" and (inner := equations.definition(formula.name)) is not None:
            if formula.name not in self._visited:
                self._visited.add(formula.name)
                equations.quantities[formula.name].formula = self.rewrite(inner, change)
            return formula
        inside = [arg for arg in formula.args if self.owners(arg)]
        if formula.op == "*" and inside[1:]:
            place = formula.args.index(inside[0])
            factors = [arg for arg in formula.args if arg not in inside]
            factors.insert(place, change(Formula("*", tuple(inside))))
            return formula.with_args(factors)
        if formula.op == "if" and self.owners(formula.args[0]):
            return change(formula)
        is_one_scheme = (
            formula.op == "+" and len(self.owners(formula)) == 1 and self._is_bare(formula)
        )
        if formula.op in ("*", "neg", "if", "+") and not is_one_scheme:
            return formula.with_args([self.rewrite(arg, change) for arg in formula.args])
        return change(formula)

    def _is_bare(self, total: Formula) -> bool:
        """Tell whether a sum only weighs states, as `O1 + 2 * O2` does."""
        shares = {*self._owners, *(each.rest for each in self._owners.values())}
        return all(
            term.literal is not None or (term.size <= 4 and shares.intersection(term.names()))
            for term in total.args
        )

    def parts(self, formulas: Iterable[Formula]) -> list[Formula]:
        found: dict[Formula, Formula] = {}
        self._visited.clear()
        saved = {key: replace(each) for key, each in self._equations.quantities.items()}
        for formula in formulas:
            self.rewrite(formula, lambda part: found.setdefault(part, part))
        self._equations.quantities.update(saved)
        self._visited.clear()
        return list(found)

    def expanded(self, part: Formula) -> Polynomial | None:
        try:
            return polynomial(self._equations, part, self._owners)
        except NotPolynomialError:
            return None


@dataclass
class Population:
    """This is one `channel` block. `labels` has the file's word for each state."""

    key: str
    size: str
    kinetics: list[Kinetics]
    labels: dict[str, str]
    polynomials: list[Polynomial]  # the first is what `open` counts
    origin: Origin
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        names = Names(_TAKEN)
        self._gates, self._words = [], []
        self._as_gates = all(each.is_gate for each in self.kinetics) and not (
            len(self.kinetics) == 1 and self.kinetics[0].rest and self._power(self.kinetics[0]) == 1
        )
        for each in self.kinetics:
            words = {state: names.invent(self.labels[state]) for state in each.states}
            title = words[each.states[0]]
            if each.is_gate and (self._as_gates or not each.rest):
                words = {REST: f"{title}0", each.states[0]: f"{title}1"}
            elif each.has_rest:
                words = {REST: names.invent(self.labels.get(each.rest, "rest")), **words}
            scheme = Scheme(dict.fromkeys(words.values(), ONE), {})
            self._gates.append(Gate(title, scheme, self._power(each)))
            self._words.append(words)
        if math.prod(gate.size for gate in self._gates) > limits.CHANNEL_STATES:
            raise self.origin.error(f"`{self.key}` has more than {limits.CHANNEL_STATES:,} states")
        ways = itertools.product(*(gate.occupancies() for gate in self._gates))
        self._states = {self._label(way): way for way in ways}

    def _power(self, kinetics: Kinetics) -> int:
        products = (key for terms in self.polynomials for key in terms)
        return max([1, *(sum(state in kinetics.states for state in key) for key in products)])

    def _label(self, way: tuple[Counter[str], ...]) -> str:
        pairs = zip(self._gates, way, strict=True)
        if self._as_gates:
            return "".join(f"{gate.name}{counts[f'{gate.name}1']}" for gate, counts in pairs)
        return "_".join(gate.label(counts) for gate, counts in pairs)

    def _weights(self, terms: Polynomial) -> dict[str, Formula]:
        """Weigh each state by the chance that copies picked from it are those of each product."""
        weights = {}
        for label, way in self._states.items():
            parts = []
            for product, coefficient in terms.items():
                chance = Fraction(1)
                for gate, words, counts in zip(self._gates, self._words, way, strict=True):
                    wanted = Counter(words[state] for state in product if state in words)
                    picks = math.prod(math.perm(counts[word], n) for word, n in wanted.items())
                    chance *= Fraction(picks, math.perm(gate.instances, wanted.total()))
                parts.append(number(chance) * coefficient)
            weights[label] = tidied(add(*parts))
        return {label: weight for label, weight in weights.items() if weight != ZERO}

    def fraction(self, terms: Polynomial) -> Formula:
        """Return the formula in the channel's counts whose mean is this polynomial."""
        size = name(f"{self.key}.size")
        if terms == self.polynomials[0]:
            return name(f"{self.key}.open") / size
        weights = self._weights(terms)
        whole = math.lcm(*((weight.literal or 1).denominator for weight in weights.values()))
        if any(weight.literal is None for weight in weights.values()) or whole > _LARGEST_DIVISOR:
            whole = 1
        counts = (
            (number(weight.literal * whole) if weight.literal else weight)
            * name(f"{self.key}.{label}")
            for label, weight in weights.items()
        )
        return add(*counts) / (number(whole) * size)

    def hold_rates(self, equations: Equations, voltage: str, volt: float) -> None:
        def at(rate: Formula, millivolts: Any) -> Any:
            return Values(equations, {voltage: millivolts * volt / 1000}).of(rate)

        for each in self.kinetics:
            for (source, target), rate in each.rates.items():
                a, b = (self.labels.get(each.rest if s == REST else s, s) for s in (source, target))
                what = f"the rate from {a} to {b}"
                if each.is_gate and not each.rest:
                    what = (
                        f"the opening rate of {b}" if source == REST else f"the closing rate of {a}"
                    )
                each.rates[source, target], note = held_at_zero(rate, partial(at, rate), what)
                if note:
                    self.notes.append(f"T{note[1:]}.")
                    warn(f"in {self.key}, {note}", equations.quantities[each.states[0]].origin)

    def formulas(self) -> list[Formula]:
        rates = [rate for each in self.kinetics for rate in each.rates.values()]
        return [name(self.size), *rates, *self.polynomials[0].values()]

    def write(self, start: Values | None = None) -> Section:
        """Write the block. It starts from the values `start`, or else from its stationary law."""
        section, inside = Section(), Section("    ")
        gates = [
            replace(
                gate,
                scheme=Scheme(
                    gate.scheme.weights,
                    {
                        (words[source], words[target]): rate
                        for (source, target), rate in each.rates.items()
                    },
                ),
            )
            for gate, words, each in zip(self._gates, self._words, self.kinetics, strict=True)
        ]
        if self._as_gates:
            lines = [
                f"gate {text(name(gate.name) ** number(gate.instances))} @ "
                + ", ".join(map(text, gate.scheme.rates.values()))
                for gate in gates
            ]
        else:
            lines = arrows(together([copies(gate) for gate in gates]))
        weights = self._weights(self.polynomials[0])
        if not self._as_gates or weights != {list(self._states)[-1]: ONE}:
            lines.append("open " + ", ".join(operand(w * name(s)) for s, w in weights.items()))
        if start is not None:
            lines.append(self._initial_counts(start))
        for note in self.notes:
            inside.comment(note, self.origin)
        for line in lines:
            inside.statement(line, self.origin)
        section.statement(f"channel {self.key}({self.size}) {{", self.origin)
        section.lines += inside.lines
        section.statement("}", self.origin)
        return section

    def _initial_counts(self, start: Values) -> str:
        laws = [
            {words[state]: max(0, share) for state, share in each.start(start).items()}
            for words, each in zip(self._words, self.kinetics, strict=True)
        ]
        laws = [{word: share / sum(law.values()) for word, share in law.items()} for law in laws]
        shares = {
            label: math.prod(
                math.factorial(counts.total())
                * math.prod(law[word] ** n / math.factorial(n) for word, n in counts.items())
                for law, counts in zip(laws, way, strict=True)
            )
            for label, way in self._states.items()
        }
        fullest = max(shares, key=shares.__getitem__)
        counts = {
            label: call("round", number(float(f"{share:.5g}")) * name(self.size))
            for label, share in shares.items()
            if label != fullest and share * start[self.size] >= 0.5
        }
        if not counts:
            return f"init {fullest}"
        counts[fullest] = name(self.size) - add(*counts.values())
        return "init " + ", ".join(f"{label} = {text(count)}" for label, count in counts.items())
