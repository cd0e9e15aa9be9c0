"""Running NMODL's statements on formulas instead of numbers.

Each assignment makes a new `let`, so that statements keep their order and may reassign.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from pdmpdsl.errors import did_you_mean
from pdmpdsl.importers import formulas as f
from pdmpdsl.importers.equations import Equations, Function, Quantity, Values
from pdmpdsl.importers.formulas import ONE, ZERO, Formula, name, number
from pdmpdsl.importers.nmodl.guards import branch
from pdmpdsl.importers.nmodl.mechanism import Mechanism, element, value_of
from pdmpdsl.importers.nmodl.parsing import Node
from pdmpdsl.importers.nmodl.reactions import react, set_volumes, side_of
from pdmpdsl.importers.nmodl.stepping import STEP
from pdmpdsl.importers.writer import Line, within_limits

_MOST_STATEMENTS = 20_000
_DEEPEST_CALL = 20
_UNARY = "exp log log10 sqrt sin cos tan sinh cosh tanh asin acos atan floor ceil erf erfc"
_BUILT_IN = {key: key for key in _UNARY.split()} | {"fabs": "abs"}
_BINARY: dict[str, Callable[[Formula, Formula], Formula]] = {
    "pow": lambda a, b: a**b,
    "fmin": lambda a, b: f.call("min", a, b),
    "fmax": lambda a, b: f.call("max", a, b),
}
_WITHOUT_EFFECT = ("printf", "at_time")

Scope = dict[str, Formula]


class _ImpureError(Exception):
    """A FUNCTION changes something outside itself, so it cannot be an `fn`."""


@dataclass
class Effects:
    """This holds what a block states beside its assignments."""

    volumes: dict[str, Formula] = field(default_factory=dict)
    conserved: list[tuple[dict[str, Formula], Formula, Line]] = field(default_factory=list)
    residuals: list[Formula] = field(default_factory=list)
    solves: list[Node] = field(default_factory=list)


def label(key: str) -> str:
    """Return the file's name for a `let` or a function that was made here."""
    return key.partition("#")[0]


class Machine:
    """This runs blocks. `unset` gives the value of a variable that has not been assigned yet."""

    def __init__(
        self, mechanism: Mechanism, equations: Equations, unset: Callable[[str, Line], Formula]
    ) -> None:
        self.mechanism, self.equations, self._unset = mechanism, equations, unset
        self.assigned: Scope = {}  # the derivative of `m` is under `m'`
        self.effects = Effects()
        self._scopes: list[Scope] = []
        self._statements = self._calls = self._branches = 0
        self._outer_reads: Scope | None = None  # those of the `fn` that is being made

    def run(self, body: Node, may_return: bool = True) -> None:
        self._scopes.append({})
        for statement in body.children:
            self._count(statement.origin)
            if statement.kind == "return":
                if not may_return:
                    raise statement.origin.error("VERBATIM may return only at a block's top level")
                break
            with within_limits(statement.origin):
                self._statement(statement)
        self._scopes.pop()

    @contextmanager
    def scope(self, names: Scope) -> Iterator[None]:
        self._scopes.append(names)
        yield
        self._scopes.pop()

    def _count(self, origin: Line) -> None:
        self._statements += 1
        if self._statements > _MOST_STATEMENTS:
            raise origin.error(f"more than {_MOST_STATEMENTS:,} statements are run")

    def read(self, key: str, origin: Line) -> Formula:
        for scope in reversed(self._scopes):
            if key in scope:
                return scope[key]
        value = self.assigned[key] if key in self.assigned else self._unset(key, origin)
        quantity = self.equations.quantities.get(value.name)
        is_parameter = (
            quantity and quantity.kind == "param" and value != STEP and "#" not in value.name
        )
        is_constant = value.literal is not None or is_parameter
        if self._outer_reads is None or (is_constant and key not in self.assigned):
            return value
        self._outer_reads[key] = value
        return name(f"{key}#outer")

    def _write(self, key: str, value: Formula, origin: Line, remark: str = "") -> None:
        scope = next((s for s in reversed(self._scopes) if key in s), self.assigned)
        if scope is self.assigned and self._outer_reads is not None:
            raise _ImpureError
        is_plain = value.op == "name" or value.literal is not None
        if self._outer_reads is None and not is_plain and not key.endswith("'"):
            version = f"{key}#{len(self.equations.quantities)}"
            self.equations.quantities[version] = Quantity("let", value, origin, remark)
            value = name(version)
        scope[key] = value

    def _statement(self, node: Node) -> None:
        parts, origin = node.children, node.origin
        if node.kind in ("solve", "conserve", "compartment", "equation") and self._branches:
            raise origin.error(f"{node.kind.upper()} is not supported inside an `if`")
        match node.kind:
            case "assignment":
                key = self.key(parts[0])
                if not any(key in scope for scope in self._scopes):
                    self._unset(key, origin)  # refuses a name that is not declared
                self._write(key, self.value(parts[1]), origin, node.remark)
            case "derivative":
                key = self.key(Node("variable", "", parts[:-1], origin))
                if not self.is_state(key):
                    raise origin.error(f"`{key}` has a derivative, but it is not a STATE")
                self._write(f"{key}'", self.value(parts[-1]), origin)
            case "local":
                for each in parts:
                    self._scopes[-1] |= dict.fromkeys(self.mechanism.elements(each), ZERO)
            case "call" if parts[0].text not in _WITHOUT_EFFECT:
                self._call(node, needs_value=False)
            case "body":
                self.run(node, may_return=False)
            case "if":
                self._if(node)
            case "loop":
                first, last, step = [*map(self._whole, parts[1:-1]), 1][:3]
                if step < 1:
                    raise origin.error("a loop must go upwards")
                for index in range(first, last + 1, step):
                    self._count(origin)
                    with self.scope({parts[0].text: number(index)}):
                        self.run(parts[-1], may_return=False)
            case "solve":
                self.effects.solves.append(node)
            case "reaction" | "flux":
                react(self, node)
            case "conserve":
                self.effects.conserved.append(
                    (side_of(self, parts[0]), self.value(parts[1]), origin)
                )
            case "compartment":
                set_volumes(self, node)
            case "equation":
                self.effects.residuals.append(self.value(parts[0]) - self.value(parts[1]))

    def _if(self, node: Node) -> None:
        condition = f.truth(self.value(node.children[0]))
        if condition.literal is not None:
            for taken in node.children[1:2] if condition.literal else node.children[2:]:
                self._statement(taken)
            return
        scopes = [self.assigned, *self._scopes]
        before, outcomes = [dict(scope) for scope in scopes], []
        self._branches += 1
        for side in (node.children[1:2], node.children[2:]):
            for each in side:
                self._statement(each)
            outcomes.append([dict(scope) for scope in scopes])
            for scope, saved in zip(scopes, before, strict=True):
                scope.clear()
                scope |= saved
        self._branches -= 1
        for scope, then, otherwise in zip(scopes, *outcomes, strict=True):
            for key in then | otherwise:
                if then.get(key) != otherwise.get(key) or then[key] != scope.get(key):
                    old = (
                        ZERO if key.endswith("'") or key in scope else self._unset(key, node.origin)
                    )
                    values = then.get(key, old), otherwise.get(key, old)
                    self._write(key, branch(self.equations, condition, *values), node.origin)

    def is_state(self, key: str) -> bool:
        return key in self.mechanism.variables and self.mechanism.variables[key].kind == "states"

    def key(self, variable: Node) -> str:
        key, *index = variable.children
        return element(key.text, self._whole(index[0])) if index else key.text

    def _whole(self, node: Node) -> int:
        formula = self.value(node)
        is_constant = not self.equations.inputs(formula) and not any(
            part.op == "call" and part.name in self.equations.functions for part in formula.walk()
        )
        if not is_constant or not math.isfinite(value := Values(self.equations).of(formula)):
            raise node.origin.error(
                "an index or the end of a loop must be made of numbers and DEFINEs"
            )
        return int(value)

    def value(self, node: Node) -> Formula:
        parts = node.children
        match node.kind:
            case "number":
                return number(value_of(node))
            case "variable":
                return self.read(self.key(node), node.origin)
            case "call":
                return self._call(node, needs_value=True)
            case "signed":
                inner = self.value(parts[1])
                return (
                    f.negate(inner)
                    if parts[0].text == "!"
                    else -inner
                    if parts[0].text == "-"
                    else inner
                )
            case "power":
                return self.value(parts[0]) ** self.value(parts[1])
            case "expression" | "conjunction":
                return f.connect(
                    "or" if node.kind == "expression" else "and", *map(self.value, parts)
                )
            case "STRING":
                raise node.origin.error("a string cannot stand here")
        first, signs = self.value(parts[0]), [sign.text for sign in parts[1::2]]
        rest = list(zip(signs, map(self.value, parts[2::2]), strict=True))
        if node.kind == "sum":
            return f.add(first, *(term if sign == "+" else -term for sign, term in rest))
        if node.kind == "product":
            return f.multiply(first, *(x if sign == "*" else f.reciprocal(x) for sign, x in rest))
        for sign, operand in rest:
            first = f.compare(sign, first, operand)
        return first

    def _call(self, node: Node, needs_value: bool) -> Formula:
        key, arguments = node.children[0].text, [self.value(each) for each in node.children[1:]]
        routine = self.mechanism.blocks.get(key)
        if routine and routine.kind == "routine":
            wanted = len(routine.all("arguments")[0].names)
        elif key in _BUILT_IN or key in _BINARY:
            wanted, routine = 1 if key in _BUILT_IN else 2, None
        else:
            hint = did_you_mean(key, [*self.mechanism.blocks, *_BUILT_IN])
            raise node.origin.error(f"the function `{key}` is not in the file, nor supported", hint)
        if len(arguments) != wanted:
            raise node.origin.error(f"`{key}` takes {wanted} arguments, not {len(arguments)}")
        if not routine:
            return (
                _BINARY[key](*arguments) if key in _BINARY else f.call(_BUILT_IN[key], *arguments)
            )
        if needs_value and routine.all("PROCEDURE"):
            raise node.origin.error(f"`{key}` is a PROCEDURE, which has no value")
        if needs_value and (kept := self._as_function(routine, arguments)):
            return kept
        return self.enter(routine, arguments)

    def enter(self, routine: Node, arguments: list[Formula]) -> Formula:
        """Run a FUNCTION or PROCEDURE in a scope of its own."""
        if self._calls >= _DEEPEST_CALL:
            raise routine.origin.error(f"calls are nested more than {_DEEPEST_CALL} deep")
        key, callers = routine.names[0], self._scopes
        formal = [each for listed in routine.all("arguments") for each in listed.names]
        self._scopes = [{key: ZERO}, dict.fromkeys(formal, ZERO)]
        self._count(routine.origin)
        self._calls += 1
        try:
            for each, argument in zip(formal, arguments, strict=False):
                self._write(each, argument, routine.origin)
            self.run(routine.children[-1])
            return self._scopes[0][key]
        finally:
            self._scopes = callers
            self._calls -= 1

    def _as_function(self, routine: Node, arguments: list[Formula]) -> Formula | None:
        """Make an `fn` of a FUNCTION, unless it has effects or the algebra must see inside it."""
        formal = [f"{each}#argument" for each in routine.all("arguments")[0].names]
        callers, branches = self._outer_reads, self._branches
        reads: Scope = {}
        self._outer_reads = reads
        try:
            body = self.enter(routine, [name(each) for each in formal])
        except (_ImpureError, f.TooLargeError):
            return None
        finally:
            self._outer_reads, self._branches = callers, branches
        # A number that selects a case, as the index of a gate does, is clearer once it has done so.
        selectors = {
            name(k) for k, a in zip(formal, arguments, strict=True) if a.literal is not None
        }
        if any(part.op == "==" and part.args[0] in selectors for part in body.walk()):
            return None
        used = [key for key in reads if f"{key}#outer" in body.names()]
        if callers is not None:
            callers |= {key: reads[key] for key in used}
        outer = [reads[key] if callers is None else name(f"{key}#outer") for key in used]
        inputs = self.equations.inputs(f.add(ONE, *arguments, *outer))
        if not formal + used or any(each == STEP.name or self.is_state(each) for each in inputs):
            return None
        function = Function([*formal, *(f"{key}#outer" for key in used)], body, routine.origin)
        known = self.equations.functions
        key = next((k for k in known if known[k] == function), f"{routine.names[0]}#{len(known)}")
        known[key] = function
        return f.call(key, *arguments, *outer)
