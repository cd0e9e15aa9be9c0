"""The equations that a mechanism obeys as NEURON's time step shrinks to nothing.

NEURON runs INITIAL once, and then in each step what BREAKPOINT solves and the rest of BREAKPOINT.
A variable that a step reads before it assigns it holds what the last step left, or else INITIAL.
"""

from __future__ import annotations

from collections.abc import Collection

from pdmpdsl.errors import did_you_mean
from pdmpdsl.importers.equations import Equations, Quantity, tidied
from pdmpdsl.importers.formulas import ONE, ZERO, Formula, add, name, number
from pdmpdsl.importers.kinetics import NotPolynomialError, polynomial
from pdmpdsl.importers.nmodl.inputs import Inputs
from pdmpdsl.importers.nmodl.mechanism import Mechanism
from pdmpdsl.importers.nmodl.parsing import Node
from pdmpdsl.importers.nmodl.statements import Machine, label
from pdmpdsl.importers.nmodl.stepping import STEP, NotAStepError, clipped, slope, without_step
from pdmpdsl.importers.writer import Line

_USUAL_STEP = 0.025  # ms; for an INITIAL block that takes a step
_LEFT = "#left"  # marks what the last step left in a variable


class Cycle:
    """This holds the equations, and the formula of each current and ion value that is written."""

    def __init__(self, mechanism: Mechanism) -> None:
        self.mechanism, self.equations = mechanism, Equations()
        self.inputs = Inputs(mechanism, self.equations)
        self._changing: Collection[str] = mechanism.variables  # what a step assigns
        self._states = [key for key, each in mechanism.variables.items() if each.kind == "states"]
        self._written = {key: ion.origin for ion in mechanism.ions for key in ion.writes}
        self._derivatives: dict[str, Formula] = {}
        self._settled: dict[str, Formula | None] = {}
        self._unsettled: list[str] = []  # states whose derivatives are yet to be settled
        self._step = Machine(mechanism, self.equations, self._during_a_step)
        self._start = Machine(mechanism, self.equations, self._at_the_start)
        self.solved_at_start: Line | None = None  # a SOLVE in INITIAL
        self.residuals: list[
            Formula
        ] = []  # the equations that it solves, unless for a steady state
        self.equations.quantities[STEP.name] = Quantity(
            "param", number(_USUAL_STEP), mechanism.origin
        )
        self._run_initial()
        self._run_step(is_trial=True)
        self._changing = set(self._step.assigned)
        self._step = Machine(mechanism, self.equations, self._during_a_step)
        self._run_step(is_trial=False)
        for key, value in self._step.assigned.items():
            self._step.assigned[key] = self._without_memory(key + _LEFT, value, set())
        written = mechanism.currents | self._written
        ends = {key: self._step.assigned.get(key) or self._left(key) for key in written}
        self.outputs = {key: self._settle(value) for key, value in ends.items()}
        while self._unsettled:
            key = self._unsettled.pop()
            self.equations.quantities[key].derivative = self._settle(self._derivatives[key])

    def _declared(self, key: str, origin: Line) -> Formula:
        """Return what a variable holds before any statement has run."""
        if (given := self.inputs.value(key, origin)) is not None:
            return given
        variables = self.mechanism.variables
        if key in self.mechanism.defines:
            return number(self.mechanism.defines[key])
        if key not in variables:
            if key in self._written or key in self.mechanism.currents:
                return ZERO
            if key.partition("[")[0] in self.mechanism.lengths:
                raise origin.error(f"`{key}` is not an element of the array")
            raise origin.error(f"`{key}` is not declared", did_you_mean(key, variables))
        variable = variables[key]
        if variable.kind == "states" and f"{key}0" in variables:
            return self._declared(f"{key}0", origin)
        if variable.kind in ("assigned", "states"):
            return number(variable.value)
        note = ", ".join(
            filter(None, (variable.unit.removeprefix("1") and variable.unit, variable.remark))
        )
        quantity = Quantity("param", number(variable.value), variable.origin, note)
        self.equations.quantities.setdefault(key, quantity)
        return name(key)

    def _at_the_start(self, key: str, origin: Line) -> Formula:
        return STEP if key == "dt" else self._declared(key, origin)

    def _during_a_step(self, key: str, origin: Line) -> Formula:
        if key in self._states:
            return name(key)
        value = self._at_the_start(key, origin)
        # NEURON loads `v` and the ion values anew for each block.
        is_reloaded = key in ("v", "dt") or (key in self.inputs.read and key not in self._written)
        is_total = key in self.inputs.read and key in self.mechanism.currents
        if is_reloaded or is_total:
            return value
        return name(key + _LEFT) if key in self._changing else self._held(key)

    def _left(self, key: str) -> Formula:
        return name(key) if key in self._states else name(key + _LEFT)

    def _solved(self, solve: Node) -> Node:
        if (block := self.mechanism.blocks.get(solve.names[0])) is None:
            raise solve.origin.error(f"there is no block `{solve.names[0]}` to SOLVE")
        return block

    def _run_step(self, is_trial: bool) -> None:
        """Run one step. A trial only finds out which variables it assigns."""
        machine = self._step
        if (block := self.mechanism.blocks.get("BREAKPOINT")) is None:
            raise self.mechanism.origin.error("the file has no BREAKPOINT block, so nothing flows")
        for solve in (node for node in block.walk() if node.kind == "solve"):
            solved = self._solved(solve)
            if solve.all("STEADYSTATE") or solved.children[0].text in ("LINEAR", "NONLINEAR"):
                raise solve.origin.error(
                    "a SOLVE of algebraic equations is supported only in INITIAL"
                )
            machine.enter(solved, [])
            if not is_trial:
                self._take_derivatives(solved)
            for key in ("v", *self.inputs.read):
                if key not in self._written:
                    machine.assigned.pop(key, None)
        machine.run(block.children[-1])
        if not is_trial:
            if any(key.endswith("'") for key in machine.assigned):
                raise block.origin.error("a derivative belongs in a DERIVATIVE block")
            self._clip(block)
            self._conserve()

    def _take_derivatives(self, solved: Node) -> None:
        assigned, equations = self._step.assigned, self.equations
        stepped = {}
        for key in self._states:
            rate, after = assigned.pop(f"{key}'", None), assigned.get(key, name(key))
            if rate is None and STEP.name in equations.inputs(after):
                try:
                    if polynomial(equations, without_step(equations, after), [key]) != {
                        (key,): ONE
                    }:
                        raise NotAStepError
                    rate = slope(equations, after)
                except (NotAStepError, NotPolynomialError):
                    message = f"this block's step of `{key}` is not that of a differential equation"
                    raise solved.origin.error(message) from None
                stepped[assigned.pop(key).name] = name(key)
            elif after == name(key):
                assigned.pop(key, None)
            if rate is not None:
                volume = self._step.effects.volumes.get(key, ONE)
                self._derivatives[key] = self._derivatives.get(key, ZERO) + rate / volume
        equations.replace_everywhere(stepped)
        assigned |= {key: value.replace(stepped) for key, value in assigned.items()}
        self._clip(solved)

    def _clip(self, block: Node) -> None:
        for key, rate in self._derivatives.items():
            after = self._step.assigned.pop(key, name(key))
            try:
                self._derivatives[key] = clipped(self.equations, name(key), after, rate)
            except NotAStepError:
                raise block.origin.error(
                    f"this block assigns `{key}`, which is also solved for"
                ) from None

    def _conserve(self) -> None:
        """Replace one state of each CONSERVE by what the others leave, as NEURON does."""
        volumes = self._step.effects.volumes
        used = self.equations.inputs(
            add(*(self._step.assigned.get(k, ZERO) for k in self.mechanism.currents))
        )
        for members, total, origin in self._step.effects.conserved:
            weights = {key: weight * volumes.get(key, ONE) for key, weight in members.items()}
            keys = [key for key in members if key in self._derivatives]
            if not keys:
                raise origin.error("CONSERVE names no STATE that is solved for")
            change = add(*(weights[key] * self._derivatives[key] for key in keys))
            # If the reactions conserve the sum it does not matter which, and a closed one is
            # clearest.
            closed = [key for key in keys if key not in used and tidied(change) == ZERO]
            last = closed[0] if closed else keys[-1]
            others = add(*(-weight * name(key) for key, weight in weights.items() if key != last))
            del self._derivatives[last]
            self._step.assigned[last] = (total + others) / weights[last]

    def _run_initial(self) -> None:
        if (block := self.mechanism.blocks.get("INITIAL")) is None:
            return
        self._start.run(block.children[-1])
        for solve in self._start.effects.solves:
            solved = self._solved(solve)
            if solved.kind == "routine":
                self._start.enter(solved, [])
                continue
            self.solved_at_start = solve.origin
            if not solve.all("STEADYSTATE"):
                machine = Machine(self.mechanism, self.equations, self._at_the_start)
                machine.assigned = self._start.assigned | {key: name(key) for key in self._states}
                machine.enter(solved, [])
                self.residuals += machine.effects.residuals

    def initial(self, key: str) -> Formula:
        origin = self.mechanism.origin
        return self._start.assigned.get(key) or self._declared(key, origin)

    def _settle(self, formula: Formula) -> Formula:
        """Give a meaning to all that a formula uses of the states and of the last step."""
        for key in formula.names():
            if key not in self._settled:
                self._settled[key] = None
                self._settled[key] = self._meaning(key)
            elif self._settled[key] is None:
                variable = self.mechanism.variables.get(label(key))
                raise (variable or self.mechanism).origin.error(
                    f"`{label(key)}` depends on its own value in the step before",
                    "only a STATE with a differential equation can remember",
                )
        return formula.replace({k: value for k in formula.names() if (value := self._settled[k])})

    def _meaning(self, key: str) -> Formula:
        quantities, variable = self.equations.quantities, label(key)
        if key in self._derivatives:
            declared = self.mechanism.variables[key]
            note = ", ".join(filter(None, (declared.unit, declared.remark)))
            quantities[key] = Quantity("var", self.initial(key), declared.origin, note)
            self._unsettled.append(key)
        elif key in self._states or key.endswith(_LEFT):
            if variable not in self._step.assigned:
                return self._held(variable)
            value = self._settle(self._step.assigned[variable])
            if key not in self._states:
                return value
            quantities[key] = Quantity("let", value, self.mechanism.variables[key].origin)
        elif (inner := self.equations.definition(key)) is not None:
            quantities[key].formula = self._settle(inner)
        self.equations.forget()
        return name(key)

    def _without_memory(self, key: str, value: Formula, seen: set[str]) -> Formula:
        """Use the initial value where an `if` on parameters leaves a variable as it was."""
        inner = self.equations.definition(value.name) if value.op == "name" else value
        if value == name(key):
            return self._held(label(key))
        if (
            inner
            and inner.op == "if"
            and value.name not in seen
            and self.inputs.is_constant(inner.args[0])
        ):
            kept = inner.with_args(
                [inner.args[0], *(self._without_memory(key, a, seen) for a in inner.args[1:])]
            )
            if value.op != "name":
                return kept
            seen.add(value.name)
            self.equations.quantities[value.name].formula = kept
        return value

    def _held(self, key: str) -> Formula:
        """Return what INITIAL left in a variable, as a `var` if what it came from can change."""
        value = self.initial(key)
        if key not in self._start.assigned or self.inputs.is_constant(value):
            return value
        origin = (self.mechanism.variables.get(key) or self.mechanism).origin
        self.equations.quantities[f"{key}#held"] = Quantity(
            "var", value, origin, "set once, by INITIAL"
        )
        return name(f"{key}#held")
