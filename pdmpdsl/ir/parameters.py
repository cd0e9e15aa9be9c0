"""A module's `parameters`, run so that its comparisons and roundings allow for rounding error."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from pdmpdsl.errors import Diagnostic, ModelError
from pdmpdsl.ir import geometry
from pdmpdsl.ir.calculus import STEPS, Errors, parameter_error
from pdmpdsl.ir.evaluation import values_of
from pdmpdsl.ir.graph import Graph, Node
from pdmpdsl.ir.model import Place, Values
from pdmpdsl.ir.operands import Operand, node_of
from pdmpdsl.ir.tracing import Tracer


def _given(given: Values, name: str, default: object) -> object:
    return given.get(name, default)


class ParameterProgram:
    """This computes the fields of a module's `Parameters` from the parameters that are given.

    Arithmetic is traced into a graph. A parameter, or a call of `ir.geometry`, is a slot of that
    graph, which a step fills from nodes that are already known.
    """

    def __init__(self, module: ModuleType, place: Callable[[int], Place]) -> None:
        self._module, self._place = module, place
        self._graph = graph = Graph()
        self._steps: list[tuple[Node, Callable[..., Any], tuple[Any, ...]]] = []
        self._values = SimpleNamespace()  # stands for what is given
        self._values.get = partial(self._step, _given, self._values)
        tracer, functions = (
            Tracer(vars(module), graph),
            inspect.getmembers(geometry, inspect.isfunction),
        )
        tracer.stand_in({name: partial(self._step, function) for name, function in functions})
        tracer.stand_in({"_by_model_name": lambda _: self._values})
        self._fields = [node_of(graph, field) for field in tracer.call(module.parameters)]
        self._is_plain = set(STEPS).isdisjoint(graph.operations) and not hasattr(module, "GROUPS")
        read = [x.node for _, _, step in self._steps for x in step if isinstance(x, Operand)]
        if not self._is_plain:
            tolerant = Errors(graph, partial(parameter_error, graph)).everywhere(read)
            self._tolerant = dict(zip(read, tolerant, strict=True))
        self._last: tuple[Values, list[Any]] | None = None

    def _step(self, function: Callable[..., Any], *arguments: object) -> Operand:
        slot = self._graph.new_slot(changes=False)
        self._steps.append((slot, function, arguments))
        return Operand(self._graph, slot)

    def values(self, given: Values) -> Values:
        """Compute every parameter."""
        names = self._module.PARAMETERS
        fields = zip(names, self._run(given), strict=False)
        return {name: x.copy() if getattr(x, "ndim", 0) else float(x) for name, x in fields}

    def indices(self, given: Values) -> dict[str, Any]:
        """Compute the sizes and the indices of the groups."""
        fields = self._run(given)[len(self._module.PARAMETERS) :]
        return dict(zip(self._module.INDICES, fields, strict=True))

    def _run(self, given: Values) -> list[Any]:
        if self._is_plain:  # as is usual, and NumPy is quicker
            return list(self._module.parameters(**given))
        # A run asks several times for one layout, and links take time to build.
        last = self._last
        if (
            last
            and given.keys() == last[0].keys()
            and all(np.array_equal(x, last[0][name]) for name, x in given.items())
        ):
            return last[1]
        fields = self._compute(given)
        self._last = dict(zip(self._module.PARAMETERS, fields, strict=False)), fields
        return fields

    @np.errstate(all="ignore")
    def _compute(self, given: Values) -> list[Any]:
        known: dict[Node, Any] = {}

        def value(argument: object) -> object:
            if isinstance(argument, Operand):
                return values_of(self._graph, [self._tolerant[argument.node]], known)[0]
            return given if argument is self._values else argument

        try:
            for slot, function, arguments in self._steps:
                known[slot] = function(*map(value, arguments))
        except geometry.LayoutError as error:
            place = self._place(error.line)
            raise ModelError(Diagnostic(place.span, str(error), place.text)) from None
        return [known[field] for field in self._fields]
