"""Writing one NeuroML channel as a `channel` block."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

from pdmpdsl import limits
from pdmpdsl.importers.dips import held_at_zero
from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.formulas import ONE, ZERO, Formula, multiply, name, number
from pdmpdsl.importers.neuroml.components import Component, Provider
from pdmpdsl.importers.neuroml.gates import read_gate
from pdmpdsl.importers.neuroml.namespace import Namespace
from pdmpdsl.importers.neuroml.surroundings import TAKEN, Surroundings
from pdmpdsl.importers.neuroml.units import quantity
from pdmpdsl.importers.printing import operand, text
from pdmpdsl.importers.schemes import Gate, Scheme, arrows, copies, together
from pdmpdsl.importers.writer import Names, Section, warn, within_limits

_USUAL_CONDUCTANCE = 10  # pS; what nearly every file gives


@dataclass(frozen=True)
class Channel:
    section: Section
    fopen: Formula  # the fraction of the full conductance, as seen from outside
    size: str  # the parameter for the number of channels, to be declared if it is not ""


def write_channel(
    element: Element, key: str, surroundings: Surroundings, outer: Provider
) -> Channel:
    channel = Component(element, surroundings, outer)
    if not channel.is_a("baseIonChannel"):
        raise element.error("this is not an ion channel")
    if channel.kind.dynamics.element:
        raise channel.kind.dynamics.element.error("this is not supported for a whole channel")
    with within_limits(element):
        names = Names(TAKEN | {"open", "size", "fopen", "stationary", "mean"})
        namespace = Namespace(names, Section("    "), surroundings.parameters)
        gates, factors, scale = _read_gates(channel, namespace, "")
        surroundings.remarks += [f"In {key}, {renaming}." for renaming in names.renamed]
        if gates:
            size = surroundings.names.invent(f"N_{key}")
            _hold_rates(gates, key, namespace, element)
            _write_gates(channel, gates, multiply(*factors), namespace.section)
            fraction = scale * name(f"{key}.open") / name(f"{key}.size")
            namespace.declare("let", "fopen", "", fraction, element, "of the full conductance")
            return Channel(
                _block(element, key, size, namespace.section), name(f"{key}.fopen"), size
            )
        # A channel without states has no block to hold its names, so each starts with its own.
        namespace = Namespace(surroundings.names, Section(), surroundings.parameters)
        namespace.section.comment(f"{key} has no states. {element.notes}", element)
        _, factors, scale = _read_gates(
            Component(element, surroundings, outer), namespace, f"{key}_"
        )
        fraction = multiply(scale, *factors)
        return Channel(Section() if fraction == ONE else namespace.section, fraction, "")


def single_conductance(element: Element, key: str, surroundings: Surroundings) -> Formula:
    """Declare the conductance of one open channel."""
    declared = surroundings.names.invent(f"{key}_conductance")
    if element.get("conductance"):
        value = quantity(element, "conductance", "conductance").in_unit("pS")
    else:
        value = number(_USUAL_CONDUCTANCE)
        surroundings.assumed(declared, f"{_USUAL_CONDUCTANCE} pS", element)
    if value.op == "neg" or value == ZERO:
        raise element.error("`conductance` must be positive")
    return surroundings.parameter(declared, "pS", value, element, "of one open channel").formula


def _read_gates(
    channel: Component, namespace: Namespace, prefix: str
) -> tuple[list[Gate], list[Formula], Formula]:
    """Return the gates with states, the factors of the others, and the conductance's scale."""
    members = channel.members("gates")
    read = [read_gate(gate, namespace, prefix, len(members) == 1) for gate in members]
    if (scale := channel.exposure("conductanceScale")).formula != ONE or scale.scale != 1:
        key = namespace.names.invent(f"{prefix}conductanceScale")
        scale = namespace.define(key, "", scale, channel.element)
    gates = [each for each in read if isinstance(each, Gate)]
    return gates, [each for each in read if isinstance(each, Formula)], scale.formula


def _hold_rates(gates: list[Gate], key: str, namespace: Namespace, element: Element) -> None:
    for gate in gates:
        for (source, target), rate in gate.scheme.rates.items():
            what = f"the rate from {source} to {target}"
            if gate.scheme.opening_and_closing:
                way = "opening" if gate.scheme.weights[target] == ONE else "closing"
                what = f"the {way} rate of {gate.name}"
            gate.scheme.rates[source, target], note = held_at_zero(
                rate, partial(namespace.at_voltages, rate), what
            )
            if note:
                namespace.section.comment(f"T{note[1:]}.", element)
                warn(f"in {key}, {note}", element)


def _block(element: Element, key: str, size: str, inside: Section) -> Section:
    section = Section()
    section.comment(element.notes, element)
    section.statement(f"channel {key}({size}) {{", element)
    section.lines += inside.lines
    section.statement("}", element)
    return section


def _write_gates(channel: Component, gates: list[Gate], factor: Formula, section: Section) -> None:
    element = channel.element
    if math.prod(gate.size for gate in gates) > limits.CHANNEL_STATES:
        raise element.error(f"its gates make more than {limits.CHANNEL_STATES:,} states")
    # `gate` counts the instances that are open, whatever the file calls its two states.
    pairs = [pair for gate in gates if (pair := gate.scheme.opening_and_closing)]
    is_one_scheme = [gate.instances for gate in gates] == [1] and any(
        member.is_a("gateKS") for member in channel.members("gates")
    )
    if len(pairs) < len(gates) or is_one_scheme:
        _write_scheme(together([copies(gate) for gate in gates]), factor, section, element)
        return
    for gate, (opening, closing) in zip(gates, pairs, strict=True):
        power = text(name(gate.name) ** number(gate.instances))
        section.statement(f"gate {power} @ {text(opening)}, {text(closing)}", element)
    if factor != ONE:
        all_open = "".join(f"{gate.name}{gate.instances}" for gate in gates)
        section.statement(f"open {text(factor * name(all_open))}", element)


def _write_scheme(scheme: Scheme, factor: Formula, section: Section, element: Element) -> None:
    for line in arrows(scheme):
        section.statement(line, element)
    conducting = [
        factor * weight * name(state) for state, weight in scheme.weights.items() if weight != ZERO
    ]
    if not conducting:
        raise element.error("none of its states is open")
    section.statement(f"open {', '.join(map(operand, conducting))}", element)
