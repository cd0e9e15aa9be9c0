"""Deciding which of a mechanism's states become channels, and how the others start."""

from __future__ import annotations

import math

import numpy as np

from pdmpdsl.importers.dips import HIGHEST, LOWEST
from pdmpdsl.importers.equations import Values
from pdmpdsl.importers.formulas import ZERO, Formula, name, number
from pdmpdsl.importers.kinetics import REST, Kinetics, connected, find_kinetics
from pdmpdsl.importers.nmodl.cycle import Cycle
from pdmpdsl.importers.nmodl.inputs import VOLTAGE
from pdmpdsl.importers.populations import Conductances, has_proper_rates
from pdmpdsl.importers.printing import text
from pdmpdsl.importers.writer import warn

_VOLT = 1000
_RESTING = (-80.317, -64.713)  # mV; off the round voltages at which rates are 0/0
_STEADY = 1e-4  # how far INITIAL may be from the stationary law without a warning


class Selection:
    """This holds the groups of gates and schemes that each make one channel."""

    def __init__(self, cycle: Cycle, currents: list[Formula], others: list[Formula]) -> None:
        self._cycle, self._equations = cycle, cycle.equations
        self.remarks: list[str] = []
        self._fix_exponents(currents)
        self._rescale_gates(others)
        found = [
            each for each in find_kinetics(self._equations, VOLTAGE) if self._is_share(each, others)
        ]
        self.kinetics = self._that_can_be_channels(found, currents)
        self._check_start(found)
        conductances = Conductances(self._equations, self.kinetics)
        met = [conductances.owners(part) for part in conductances.parts(currents)]
        groups = connected([each.states[0] for each in owners] for owners in met)
        declared = list(cycle.mechanism.variables)
        in_order = sorted(self.kinetics, key=lambda each: declared.index(each.states[0]))
        self.groups = sorted(
            ([each for each in in_order if each.states[0] in group] for group in groups),
            key=lambda group: in_order.index(group[0]),
        )

    def _fix_exponents(self, currents: list[Formula]) -> None:
        """Fix a parameter that is the power of a gate, since that decides the channel's states."""
        equations = self._equations
        live = equations.needed_by(currents)
        gates = {
            s
            for each in find_kinetics(equations, VOLTAGE)
            if self._is_share(each, [])
            for s in each.states
        }
        powers = [
            part.args[1].name
            for key in live.intersection(equations.of_kind("let"))
            for part in equations.quantities[key].formula.walk()
            if part.op == "^" and part.args[0].name in gates
        ]
        for key in sorted(set(powers).intersection(equations.of_kind("param"))):
            if (value := equations.quantities[key].formula).literal in range(13) and "#" not in key:
                self.remarks.append(
                    f"The power `{key}` is fixed at {value.literal}: it counts gates."
                )
                equations.replace_everywhere({key: value})

    def _rescale_gates(self, ions: list[Formula]) -> None:
        """Take a factor out of a gate whose fitted steady state rises above 1."""
        equations = self._equations
        voltages = np.linspace(LOWEST, HIGHEST, 1001) + 1e-3
        for each in find_kinetics(equations, VOLTAGE):
            if not each.is_gate or has_proper_rates(equations, each, VOLTAGE, _VOLT):
                continue
            opening, closing = each.rates.values()
            steady = Values(equations, {VOLTAGE: voltages}).of(opening / (opening + closing))
            if 1 < np.max(steady) < 2 and np.min(steady) >= 0 and self._is_share(each, ions):
                key, factor = each.states[0], number(math.ceil(100 * np.max(steady) + 0.5) / 100)
                equations.replace_everywhere({key: factor * name(key)})
                equations.quantities[key].derivative /= factor
                equations.quantities[key].formula /= factor
                self.remarks.append(
                    f"The file's `{key}` rises above 1; it is {text(factor)} times the gate here."
                )

    def _is_share(self, kinetics: Kinetics, ions: list[Formula]) -> bool:
        """Tell whether states are shares of one whole, and not concentrations."""
        equations = self._equations
        if any(equations.inputs(ion).intersection(kinetics.states) for ion in ions):
            return False
        if kinetics.has_rest:
            # A rate that other states drive, as a second messenger's is, need not keep it below 1.
            driven = equations.inputs(sum(kinetics.rates.values(), ZERO)) & set(
                equations.of_kind("var")
            )
            unit = self._cycle.mechanism.variables[kinetics.states[0]].unit
            return (
                not kinetics.is_gate
                or not driven
                or (unit != "mM" and self._stays_a_share(kinetics, driven))
            )
        total = sum(self._start().of(name(state)) for state in kinetics.states)
        return bool(self._cycle.solved_at_start) or math.isclose(total, 1, rel_tol=1e-6)

    def _start(self, given: dict[str, float] | None = None) -> Values:
        return Values(self._equations, {VOLTAGE: _RESTING[1], **(given or {})})

    def _stays_a_share(self, gate: Kinetics, drivers: frozenset[str]) -> bool:
        values = self._start(dict.fromkeys(drivers, 1.0))
        return all(values.of(rate) >= 0 for rate in gate.rates.values())

    def _that_can_be_channels(
        self, found: list[Kinetics], currents: list[Formula]
    ) -> list[Kinetics]:
        """Keep those whose noise would leave the mean of every current as it is."""
        equations, kept = self._equations, []
        states = equations.of_kind("var")
        conductances = Conductances(equations, found)
        for each in found:
            others = [
                equations.quantities[key].derivative for key in states if key not in each.states
            ]
            if any(each in conductances.owners(other) for other in others):
                self._stays(each, "other states depend on")
            elif not has_proper_rates(equations, each, VOLTAGE, _VOLT):
                self._stays(each, "rates well below zero govern")
            elif each.stationary(self._start()) is None:
                self._stays(each, "there is no single stationary law of")
            else:
                kept.append(each)
        while True:
            conductances = Conductances(equations, kept)
            parts = [
                part for part in conductances.parts(currents) if conductances.expanded(part) is None
            ]
            if not parts:
                return kept
            for each in self._culprits(parts[0], kept):
                self._stays(each, "the current is no polynomial in")
                kept.remove(each)

    def _culprits(self, part: Formula, kept: list[Kinetics]) -> list[Kinetics]:
        owners = [each for each in kept if each in Conductances(self._equations, kept).owners(part)]
        alone = [
            each for each in owners if Conductances(self._equations, [each]).expanded(part) is None
        ]
        return alone or owners

    def _stays(self, kinetics: Kinetics, reason: str) -> None:
        listed = ", ".join(f"`{state}`" for state in kinetics.states)
        message = f"{reason} {listed}, which therefore stay{'s' * kinetics.is_gate} without noise"
        self.remarks.append(f"{message[0].upper()}{message[1:]}.")
        warn(message, self._equations.quantities[kinetics.states[0]].origin)

    def _check_start(self, found: list[Kinetics]) -> None:
        """Start gates from their steady state, and warn where INITIAL would not."""
        cycle, equations = self._cycle, self._equations
        steady = [
            each
            for each in found
            if each in self.kinetics or (each.is_gate and len(each.rates) == 2)
        ]
        differing = []
        for voltage in _RESTING if not cycle.solved_at_start or cycle.residuals else ():
            values = self._start({VOLTAGE: voltage})
            laws = {
                s: p
                for each in steady
                for s, p in (each.stationary(values) or {}).items()
                if s != REST
            }
            if not cycle.residuals:
                differing += [
                    s for s, p in laws.items() if not abs(values[s] - p) <= _STEADY * max(p, 1e-2)
                ]
            elif laws.keys() >= set(equations.of_kind("var")):
                at_rest = self._start({VOLTAGE: voltage, **laws})
                if not np.allclose([at_rest.of(each) for each in cycle.residuals], 0, atol=1e-8):
                    differing += laws
        if differing:
            listed = ", ".join(f"`{state}`" for state in dict.fromkeys(differing))
            message = f"INITIAL does not start {listed} in the steady state, as this model does"
            self.remarks.append(f"{message}.")
            warn(message, (cycle.mechanism.blocks.get("INITIAL") or cycle.mechanism).origin)
        for each in steady:
            if each not in self.kinetics and (cycle.solved_at_start or each.states[0] in differing):
                opening, closing = each.rates.values()
                equations.quantities[each.states[0]].formula = opening / (opening + closing)
        unstarted = set(equations.of_kind("var")).difference(*(each.states for each in steady))
        if cycle.solved_at_start and (unstarted := unstarted & cycle.mechanism.variables.keys()):
            message = (
                f"a SOLVE in INITIAL can start only channels, and `{min(unstarted)}` is not in one"
            )
            raise cycle.solved_at_start.error(message)
