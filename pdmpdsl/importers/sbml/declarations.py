"""Writing an SBML model's parameters, variables, counts, rules and flows."""

from __future__ import annotations

import math

from pdmpdsl.importers.formulas import Formula, call
from pdmpdsl.importers.printing import text
from pdmpdsl.importers.sbml.start import Start
from pdmpdsl.importers.sbml.system import Quantity, System
from pdmpdsl.importers.writer import Section


def write_declarations(system: System, start: Start) -> list[Section]:
    parameters, helpers, states, rules, flows = (Section() for _ in range(5))
    initial = {q.name: start.formulas[q.name] for q in system.quantities.values() if not q.rule}
    lets = start.beyond_parameters()
    for key in start.helpers_used(initial.values()):
        keyword = "let" if key in lets else "param"
        helpers.statement(f"{keyword} {key} = {text(start.formulas[key])}", start.helpers[key])
    for key, quantity in system.quantities.items():
        element, label = quantity.element, _label(quantity)
        if quantity.rule:
            rules.statement(f"let {key} = {text(quantity.rule)}", element, label)
        elif quantity.is_state:
            states.statement(_state(quantity, initial[key], system, start), element, label)
        else:
            keyword = "let" if key in lets else "param"
            parameters.statement(f"{keyword} {key} = {text(initial[key])}", element, label)
        if quantity.flow:
            flows.statement(f"d{key}/dt = {text(quantity.flow)}", element)
    return [parameters, helpers, states, rules, flows]


def _label(quantity: Quantity) -> str:
    """Return the name that the file gives for people to read, beside the identifier itself."""
    element = quantity.element
    is_own = quantity.name.rstrip("_") == element.get("id")
    return element.get("name") if is_own and element.get("name") != element.get("id") else ""


def _state(quantity: Quantity, initial: Formula, system: System, start: Start) -> str:
    value = start.value(initial)
    if not math.isfinite(value):
        raise quantity.element.error(f"`{quantity.name}` changes, and cannot start at {value}")
    if not quantity.is_count:
        return f"var {quantity.name} = {text(initial)}"
    exact = initial if value.is_integer() and not system.is_scaled else call("round", initial)
    return f"count {quantity.name} = {text(exact)}"
