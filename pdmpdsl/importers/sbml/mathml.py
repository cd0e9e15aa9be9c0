"""libSBML's expression trees as formulas, and the functions that they call."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import libsbml

from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.evaluation import evaluate
from pdmpdsl.importers.formulas import (
    PI,
    ZERO,
    Formula,
    add,
    call,
    first_that_holds,
    multiply,
    name,
    number,
)
from pdmpdsl.importers.reserved import FUNCTIONS, WORDS
from pdmpdsl.importers.sbml.draws import DRAWS, TYPICAL, count_draws
from pdmpdsl.importers.sbml.operators import OPERATORS, factorial
from pdmpdsl.importers.sbml.source import Source, stands_for_rate
from pdmpdsl.importers.writer import Names, Undefined, within_limits

_CHAINS = {libsbml.AST_PLUS: add, libsbml.AST_MINUS: add, libsbml.AST_TIMES: multiply}


@dataclass(frozen=True)
class Scope:
    """This says where an expression stands, and what a name and the rate of a name mean there."""

    element: Element
    value: Callable[[str], Formula]
    rate: Callable[[str], Formula]


@dataclass(frozen=True)
class Function:
    name: str
    arguments: tuple[str, ...]
    body: Formula
    element: Element

    @property
    def is_declared(self) -> bool:
        """Tell whether this can be a `fn`, which needs arguments, and has no time or draw."""
        is_closed = set(self.body.names()) <= {*self.arguments, PI.name}
        return bool(self.arguments) and is_closed and not count_draws(self.body)

    def written_out(self, args: list[Formula]) -> Formula:
        return self.body.replace(dict(zip(self.arguments, args, strict=True)))


class MathReader:
    def __init__(self, source: Source, undefined: Undefined) -> None:
        self._source = source
        self._undefined = undefined
        self._definitions = {f.getId(): f for f in source.model.getListOfFunctionDefinitions()}
        self._read: dict[str, Function | None] = {}
        self._expansions: dict[str, Function] = {}
        self.names = Names({*WORDS, *FUNCTIONS, *TYPICAL}, self._definitions)
        self._rates = {
            k for k, f in self._definitions.items() if stands_for_rate(source.element(f))
        }
        self.functions: dict[str, Function] = {}

    def formula(self, node: Any, scope: Scope) -> Formula:
        with within_limits(scope.element):
            return self._convert(node, scope)

    def real(self, value: float) -> Formula:
        if math.isnan(value):
            return self._undefined.nan()
        if math.isinf(value):
            return self._undefined.infinity() if value > 0 else -self._undefined.infinity()
        return number(value)

    def expanded(self, formula: Formula) -> Formula:
        """Return `formula` with the file's functions written out."""
        args = [self.expanded(arg) for arg in formula.args]
        if formula.op != "call" or formula.name not in self.functions:
            return formula.with_args(args)
        if formula.name not in self._expansions:
            function = self.functions[formula.name]
            self._expansions[formula.name] = Function(
                function.name, function.arguments, self.expanded(function.body), function.element
            )
        return self._expansions[formula.name].written_out(args)

    def _convert(self, node: Any, scope: Scope) -> Formula:
        kind = node.getType()
        if node.isNumber():
            return self._number(node, scope)
        if kind == libsbml.AST_NAME:
            return scope.value(node.getName() or "")
        is_stand_in = kind == libsbml.AST_FUNCTION and node.getName() in self._rates
        if kind == libsbml.AST_FUNCTION_RATE_OF or is_stand_in:
            if node.getNumChildren() != 1 or node.getChild(0).getType() != libsbml.AST_NAME:
                raise scope.element.error("`rateOf` takes one identifier")
            return scope.rate(node.getChild(0).getName() or "")
        if kind in _CHAINS and node.getNumChildren() == 2:
            return self._chain(node, scope)
        args = [self._convert(node.getChild(i), scope) for i in range(node.getNumChildren())]
        result = self._operation(node, args, scope.element)
        if drawn := count_draws(*args):
            plain = [name(f"argument {k}") if count_draws(a) else a for k, a in enumerate(args)]
            if count_draws(result) > drawn + count_draws(
                self._operation(node, plain, scope.element)
            ):
                message = (
                    f"a draw cannot be an argument of `{node.getName()}`, which would repeat it"
                )
                raise scope.element.error(message)
        return result

    def _chain(self, node: Any, scope: Scope) -> Formula:
        """Convert a sum or a product in a loop, since libSBML nests it too deeply to recurse."""
        combine, operands = _CHAINS[node.getType()], []
        while _CHAINS.get(node.getType()) is combine and node.getNumChildren() == 2:
            operand = self._convert(node.getChild(1), scope)
            operands.append(-operand if node.getType() == libsbml.AST_MINUS else operand)
            node = node.getChild(0)
        return combine(self._convert(node, scope), *reversed(operands))

    def _number(self, node: Any, scope: Scope) -> Formula:
        if node.getType() == libsbml.AST_RATIONAL:
            if not node.getDenominator():
                raise scope.element.error("a rational number has the denominator 0")
            return number(node.getNumerator()) / number(node.getDenominator())
        if node.getType() == libsbml.AST_REAL_E and math.isfinite(node.getMantissa()):
            # libSBML's own product of mantissa and power of ten is off in the last digit.
            digits, _, power = repr(node.getMantissa()).partition("e")
            return self.real(float(f"{digits}e{int(power or 0) + node.getExponent()}"))
        return self.real(node.getValue())

    def _operation(self, node: Any, args: list[Formula], element: Element) -> Formula:
        kind = node.getType()
        if kind == libsbml.AST_FUNCTION:
            return self._call(node.getName() or "", args, element)
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            cases = list(zip(args[1::2], args[::2], strict=False))
            return first_that_holds(cases, args.pop if len(args) % 2 else self._undefined.nan)
        if kind == libsbml.AST_FUNCTION_FACTORIAL and len(args) == 1:
            return self._factorial(args[0])
        if kind == libsbml.AST_DIVIDE and args[1:] == [ZERO]:
            undefined = self._undefined
            return undefined.nan() if args[0] == ZERO else args[0] * undefined.infinity()
        spelled = node.getName() or node.getOperatorName() or "apply"
        if kind in DRAWS:
            if len(args) != DRAWS[kind][0]:
                message = f"`{spelled}` takes {DRAWS[kind][0]} arguments; bounds are not supported"
                raise element.error(message)
            return DRAWS[kind][1](*args)
        if kind not in OPERATORS:
            raise element.error(f"`{spelled}` is not supported here")
        counts, build = OPERATORS[kind]
        if len(args) not in counts:
            raise element.error(f"`{spelled}` cannot take {len(args)} arguments")
        result = build(*args)
        is_plain_call = result.op == "call" and all(arg.literal is not None for arg in result.args)
        if is_plain_call and not math.isfinite(value := evaluate(result, {})):
            return self.real(value)  # such as ln(0), which the compiler takes for a mistake
        return result

    def _factorial(self, argument: Formula) -> Formula:
        value = argument.literal
        if isinstance(value, Fraction) and value.denominator == 1 and 0 <= value <= 170:
            return number(math.factorial(int(value)))
        return factorial(argument, self._undefined.nan())

    def _call(self, identifier: str, args: list[Formula], element: Element) -> Formula:
        if identifier not in self._definitions:
            raise element.error(f"the function `{identifier}` is not defined")
        if identifier not in self._read:
            self._read[identifier] = None
            self._read[identifier] = self._function(self._definitions[identifier])
        if (function := self._read[identifier]) is None:
            raise element.error(f"the function `{identifier}` calls itself")
        if len(args) != len(function.arguments):
            raise element.error(f"`{identifier}` takes {len(function.arguments)} arguments")
        if not function.is_declared:
            return function.written_out(args)
        self.functions[function.name] = function
        return call(function.name, *args)

    def _function(self, definition: Any) -> Function:
        element = self._source.element(definition)
        if definition.getBody() is None:
            raise element.error("the function is used but has no body")
        given = [definition.getArgument(i) for i in range(definition.getNumArguments())]
        identifiers = [argument.getName() or "" for argument in given]
        names = Names(WORDS, identifiers)
        arguments = {identifier: names.keep(identifier) for identifier in identifiers}
        if len(arguments) != len(given):
            raise element.error("two arguments have the same name")

        def value(identifier: str) -> Formula:
            if identifier not in arguments:
                raise element.error(f"`{identifier}` is not one of the function's arguments")
            return name(arguments[identifier])

        def rate(_: str) -> Formula:
            raise element.error("`rateOf` is not supported inside a function")

        body = self.formula(definition.getBody(), Scope(element, value, rate))
        return Function(self.names.keep(definition.getId()), (*arguments.values(),), body, element)
