"""The gates and schemes of a cell model that can be channels, and `--stochastic`, which picks
some."""

from __future__ import annotations

import re
from dataclasses import replace

from pdmpdsl.errors import Error, did_you_mean
from pdmpdsl.importers.cellml.conversion import Conversion
from pdmpdsl.importers.equations import Equations, Quantity, Values
from pdmpdsl.importers.formulas import ONE, Formula, multiply, number
from pdmpdsl.importers.kinetics import Kinetics, connected, find_kinetics
from pdmpdsl.importers.populations import Conductances, Population, has_proper_rates
from pdmpdsl.importers.reserved import WORDS
from pdmpdsl.importers.writer import Names

_ROUNDED_START = 1e-3  # how far a file's initial shares may be below 0
_LARGEST_SIZE = 2**52 - 1


class Candidates:
    def __init__(self, conversion: Conversion) -> None:
        self._conversion, self._equations = conversion, conversion.equations
        self._paths = {key: path for path, key in conversion.names.items()}
        self.original = Equations({k: replace(q) for k, q in self._equations.quantities.items()})
        found = find_kinetics(self._equations, conversion.voltage, conversion.volt)
        self._kinetics = [each for each in found if self._is_share(each)]

    def _is_share(self, kinetics: Kinetics) -> bool:
        conversion = self._conversion
        units = (
            conversion.source.model.get(self._paths[state]).unit() for state in kinetics.states
        )
        if any(unit is not None and any(unit.exponents()) for unit in units):
            return False
        shares = kinetics.start(Values(self._equations)).values()
        return (
            min(shares) > -_ROUNDED_START
            and sum(shares) > 0
            and has_proper_rates(self._equations, kinetics, conversion.voltage, conversion.volt)
        )

    def _users(self, kinetics: list[Kinetics]) -> list[Formula]:
        """Return the derivatives of all other states."""
        own = {state for each in kinetics for state in each.states}
        quantities = self._equations.quantities
        return [
            quantities[key].derivative for key in self._equations.of_kind("var") if key not in own
        ]

    def listed(self) -> list[str]:
        """Spell each group of gates and schemes that conduct together, as the option takes it."""
        conductances = Conductances(self._equations, self._kinetics)
        parts = conductances.parts(self._users(self._kinetics))
        groups = connected([each.states[0] for each in conductances.owners(part)] for part in parts)
        spelled = []
        for each in self._kinetics:
            for group in [group for group in groups if each.states[0] in group]:
                groups.remove(group)
                spelled.append(self._spelling([k for k in self._kinetics if k.states[0] in group]))
        return spelled

    def _spelling(self, group: list[Kinetics]) -> str:
        component = self._conversion.components[group[0].states[0]]
        if not group[0].is_gate and self._named(component) == group:
            return component
        return "+".join(self._paths[each.states[0]] for each in group)

    def _named(self, word: str) -> list[Kinetics]:
        """Return the kinetics that a state or a whole component stands for."""
        return [
            each
            for each in self._kinetics
            if any(word in (self._paths[s], self._conversion.components[s]) for s in each.states)
        ] or [each for each in self._kinetics if word in each.states]

    def populations(self, option: str) -> list[Population]:
        """Make the channels that the option asks for, and put them in the place of their states."""
        chosen: list[Kinetics] = []
        requests = []
        for request in option.split(","):
            words, size = _parsed(request)
            group = [each for word in words for each in self._required(word)]
            if len({*chosen, *group}) < len(chosen) + len(group):
                raise Error(f"--stochastic names a state of `{request.strip()}` twice")
            chosen += group
            requests.append((group, size))
        keys = Names(WORDS)
        populations = [self._population(group, size, keys) for group, size in requests]
        self._drop_unused([each.states[0] for each in chosen if each.is_gate], populations)
        return populations

    def _drop_unused(self, gates: list[str], populations: list[Population]) -> None:
        """Leave out a gate's open share, which is a long sum, unless something still uses it."""
        quantities = self._equations.quantities
        formulas = [f for each in quantities.values() for f in (each.formula, each.derivative)]
        formulas += [f for population in populations for f in population.formulas()]
        for key in set(gates).difference(*(formula.names() for formula in formulas)):
            del quantities[key]

    def _required(self, word: str) -> list[Kinetics]:
        if found := self._named(word):
            return found
        states = [self._paths[key] for key in self._equations.of_kind("var")]
        known = [*states, *{path.partition(".")[0] for path in states}]
        cause = (
            "is not a gate or a linear, conserving scheme" if word in known else "names no state"
        )
        hint = "" if word in known else did_you_mean(word, known)
        listed = ", ".join(self.listed()) or "none"
        raise Error(
            f"--stochastic: `{word}` {cause}; {hint + ' ' if hint else ''}The candidates are: "
            f"{listed}"
        )

    def _population(self, group: list[Kinetics], size: int, keys: Names) -> Population:
        conversion, equations = self._conversion, self._equations
        states = [state for each in group for state in each.states]
        users = [key for key in equations.of_kind("var") if key not in states]
        conductances = Conductances(equations, group)
        expanded = {
            part: conductances.expanded(part) for part in conductances.parts(self._users(group))
        }
        # A file's initial shares seldom add up to exactly 1, and its equations keep their sum.
        totals = {
            state: number(float(f"{sum(each.start(Values(self.original)).values()):.7g}"))
            for each in group
            for state in each.states
        }
        polynomials = {
            part: {key: multiply(*map(totals.__getitem__, key), c) for key, c in terms.items()}
            for part, terms in expanded.items()
            if terms
        }
        origin = equations.quantities[states[0]].origin
        key = keys.invent(_common_start([conversion.components[state] for state in states]))
        labels = {
            s: self._paths[s].rpartition(".")[2]
            for s in [*states, *(k.rest for k in group if k.rest)]
        }
        everything = {tuple(sorted(each.states[0] for each in group)): ONE}
        # The product of the most states is the one that conducts.
        ordered = sorted(polynomials.values(), key=lambda terms: -max(map(len, terms)))
        count = conversion.taken.invent(f"N_{key}")
        population = Population(key, count, group, labels, ordered or [everything], origin)
        population.hold_rates(self.original, conversion.voltage, conversion.volt)

        def counted(part: Formula) -> Formula:
            return population.fraction(polynomials[part]) if part in polynomials else part

        for user in users:
            quantity = equations.quantities[user]
            quantity.derivative = conductances.rewrite(quantity.derivative, counted)
        for state in states:
            old = equations.quantities[state]
            equations.quantities[state] = Quantity(
                "let", population.fraction({(state,): totals[state]}), old.origin, old.comment
            )
        equations.quantities[count] = Quantity(
            "param", number(size), origin, "the number of channels"
        )
        self.original.quantities[count] = equations.quantities[count]
        conversion.components[count] = conversion.components[states[0]]
        equations.forget()
        return population


def _parsed(request: str) -> tuple[list[str], int]:
    found = re.fullmatch(
        r"([^=]+)=\s*(\d{1,20}(?:\.\d*)?(?:[eE]\+?\d{1,2})?)\s*", request, re.ASCII
    )
    if not found or not float(found[2]).is_integer() or not 1 <= float(found[2]) <= _LARGEST_SIZE:
        raise Error(
            f"--stochastic takes NAME=N with a whole number of channels, as in `ikr=3000`, "
            f"not `{request}`"
        )
    return [word.strip() for word in found[1].split("+")], int(float(found[2]))


def _common_start(components: list[str]) -> str:
    """Name a channel for its components: `sodium_m_gate` and `sodium_h_gate` give `sodium`."""
    shared = []
    for words in zip(*(each.split("_") for each in components), strict=False):
        if len(set(words)) > 1:
            break
        shared.append(words[0])
    return "_".join(shared) or components[0]
