"""An element as an instance of its type, whose variables are worked out when they are asked for."""

from __future__ import annotations

import re
from collections.abc import Callable

from pdmpdsl.errors import did_you_mean
from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.formulas import first_that_holds
from pdmpdsl.importers.neuroml.component_types import Definition
from pdmpdsl.importers.neuroml.expressions import common_scale, parse, product, total, work_out
from pdmpdsl.importers.neuroml.library import COMMENTARY
from pdmpdsl.importers.neuroml.surroundings import AMBIENT, Surroundings
from pdmpdsl.importers.neuroml.units import Scaled, parse_quantity, quantity
from pdmpdsl.importers.writer import within_limits

Provider = Callable[[str, Element], Scaled]

_PATH = re.compile(r"(\w+)(\[\*\])?/(\w+)")


class Component:
    """This instance gets its requirements from `outer`; `publish` may name its formulas."""

    def __init__(self, element: Element, surroundings: Surroundings, outer: Provider) -> None:
        self.element = element
        self.kind = surroundings.library.type_of(element)
        self.values: dict[str, Scaled | None] = {}
        self.publish: Callable[[str, Scaled, Definition], Scaled] = lambda _, value, __: value
        self._surroundings = surroundings
        self._outer = outer
        self._definitions = self.kind.derived | self.kind.dynamics.derived
        self._children: dict[Element, Component] = {}
        for child in element.children:
            if child.tag not in (*self.kind.singles, *COMMENTARY):
                lineage = surroundings.library.type_of(child).lineage
                if set(self.kind.collections.values()).isdisjoint(lineage):
                    raise child.error(f"this is not supported in a `{self.kind.lineage[0]}`")

    def is_a(self, key: str) -> bool:
        return key in self.kind.lineage

    def defines(self, key: str) -> bool:
        known = (self.values, self._definitions, self.kind.constants, self.kind.parameters)
        return any(key in names for names in known)

    def members(self, collection: str) -> list[Component]:
        base = self.kind.collections.get(collection)
        others = (
            c for c in self.element.children if c.tag not in (*self.kind.singles, *COMMENTARY)
        )
        return [member for member in map(self._child, others) if base and member.is_a(base)]

    def exposure(self, key: str) -> Scaled:
        variable = self.kind.dynamics.exposed.get(key, key)
        if not self.defines(variable):
            raise self.element.error(f"its type `{self.kind.lineage[0]}` does not give `{key}`")
        return self.value(variable, self.element)

    def value(self, key: str, user: Element) -> Scaled:
        if key in self.kind.dynamics.states and key not in self.values:
            source = self.kind.dynamics.element or user
            raise source.error(f"the state variable `{key}` is not supported in {self.element}")
        if not self.defines(key):
            if key in self.kind.requirements | AMBIENT:
                return self._outer(key, user)
            known = [*self._definitions, *self.kind.constants, *self.kind.parameters]
            raise user.error(f"`{key}` is not defined", did_you_mean(key, known))
        if key not in self.values:
            self.values[key] = None
            self.values[key] = self._compute(key)
        if (value := self.values[key]) is None:
            raise user.error(f"`{key}` is defined in terms of itself")
        return value

    def work_out(self, definition: Definition) -> Scaled:
        place = definition.element or self.element

        def read(text: str) -> Scaled:
            return work_out(parse(text, place), lambda key: self.value(key, place))

        with within_limits(place):
            if definition.select:
                return self._select(definition, place)
            if not definition.cases:
                return read(definition.value)
            values = [read(value) for _, value in definition.cases]
            scale = common_scale(values)
            cases = [(c, v.at(scale)) for (c, _), v in zip(definition.cases, values, strict=True)]
            default = [value for condition, value in cases if not condition]
            tested = [(read(condition).at(1), value) for condition, value in cases if condition]
            otherwise = default.pop if default else self._surroundings.undefined.nan
            return Scaled(first_that_holds(tested, otherwise), scale)

    def _compute(self, key: str) -> Scaled:
        if definition := self._definitions.get(key):
            return self.publish(key, self.work_out(definition), definition)
        if key in self.kind.constants:
            text, dimension, place = self.kind.constants[key]
            return parse_quantity(text, dimension, place or self.element, key)
        return quantity(self.element, key, self.kind.parameters[key])

    def _provide(self, key: str, user: Element) -> Scaled:
        variable = self.kind.dynamics.exposed.get(key, key)
        return self.value(variable, user) if self.defines(variable) else self._outer(key, user)

    def _child(self, element: Element) -> Component:
        if element not in self._children:
            self._children[element] = Component(element, self._surroundings, self._provide)
        return self._children[element]

    def _select(self, definition: Definition, place: Element) -> Scaled:
        path = _PATH.fullmatch(definition.select)
        if path and not path[2]:
            return self._child(self.element.one(path[1])).exposure(path[3])
        if not path or path[1] not in self.kind.collections:
            raise place.error(f"the path `{definition.select}` is not supported")
        if definition.reduce not in ("add", "multiply"):
            raise place.error("`reduce` must be `add` or `multiply`")
        values = [member.exposure(path[3]) for member in self.members(path[1])]
        return total(values) if definition.reduce == "add" else product(values)
