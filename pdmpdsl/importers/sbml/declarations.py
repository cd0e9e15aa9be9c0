"""Writing an SBML model's parameters, variables, counts, rules and flows."""

from __future__ import annotations

import math

from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.formulas import ONE, ZERO, Formula, call, negate
from pdmpdsl.importers.printing import text
from pdmpdsl.importers.sbml.initial_events import InitialEvents
from pdmpdsl.importers.sbml.start import Start, is_whole
from pdmpdsl.importers.sbml.system import AS_CONTINUOUS, Quantity, System
from pdmpdsl.importers.writer import Section

_LARGEST_COUNT = 2**53


def write_declarations(system: System, start: Start, model: Element) -> list[Section]:
    parameters, helpers, states, rules, flows = (Section() for _ in range(5))
    initial = {q.name: start.formulas[q.name] for q in system.quantities.values() if not q.rule}
    changed, unsettled = _events_at_start(system, start)
    initial |= changed
    lets = start.beyond_parameters()
    for key in start.helpers_used([*initial.values(), unsettled]):
        keyword = "let" if key in lets else "param"
        helpers.statement(f"{keyword} {key} = {text(start.formulas[key])}", start.helpers[key])
    if unsettled != ZERO:
        note = (
            "Stops a run whose parameters would set off more events at t = 0 than are covered here"
        )
        key = system.names.invent("events_at_start_are_settled")
        helpers.statement(f"param {key} = {text(ONE / negate(unsettled))}", model, note)
    for key, quantity in system.quantities.items():
        element, label = quantity.element, _label(quantity)
        if quantity.rule:
            rules.statement(f"let {key} = {text(quantity.rule)}", element, label)
        elif quantity.is_state:
            note = "after the events at t = 0" if key in changed else label
            states.statement(_state(quantity, initial[key], start), element, note)
        else:
            keyword = "let" if key in lets else "param"
            parameters.statement(f"{keyword} {key} = {text(initial[key])}", element, label)
        if quantity.flow:
            flows.statement(f"d{key}/dt = {text(quantity.flow)}", element)
    return [parameters, helpers, states, rules, flows]


def _events_at_start(system: System, start: Start) -> tuple[dict[str, Formula], Formula]:
    if not any(event.fires_at_start for event in system.events):
        return {}, ZERO
    events = InitialEvents(system, start)
    unsettled = events.play()
    return events.changed, unsettled


def _label(quantity: Quantity) -> str:
    """Return the name that the file gives for people to read, beside the identifier itself."""
    element = quantity.element
    is_own = quantity.name.rstrip("_") == element.get("id")
    return element.get("name") if is_own and element.get("name") != element.get("id") else ""


def _state(quantity: Quantity, initial: Formula, start: Start) -> str:
    value = start.value(initial)
    if not math.isfinite(value):
        raise quantity.element.error(f"`{quantity.name}` changes, and cannot start at {value}")
    if not quantity.is_count:
        return f"var {quantity.name} = {text(initial)}"
    if not is_whole(value) or not 0 <= value < _LARGEST_COUNT:
        raise quantity.element.error(
            f"reactions change it by jumps, but its amount starts at {value:.15g}, "
            "and a count is a whole number from 0 to 2^53",
            AS_CONTINUOUS.format(quantity.element.get("id")),
        )
    exact = initial if value.is_integer() else call("round", initial)
    return f"count {quantity.name} = {text(exact)}"
