"""Writing a single-compartment cell as a whole membrane."""

from __future__ import annotations

from collections import Counter

from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.formulas import ZERO, Formula, add, name
from pdmpdsl.importers.neuroml.calcium import write_pool
from pdmpdsl.importers.neuroml.currents import DENSITIES, POPULATIONS, Current
from pdmpdsl.importers.neuroml.geometry import Compartment
from pdmpdsl.importers.neuroml.library import only
from pdmpdsl.importers.neuroml.namespace import Namespace
from pdmpdsl.importers.neuroml.network import read_inputs, read_temperature
from pdmpdsl.importers.neuroml.surroundings import Surroundings
from pdmpdsl.importers.neuroml.units import quantity
from pdmpdsl.importers.printing import text
from pdmpdsl.importers.writer import Section

_PROPERTIES = ("spikeThresh", "specificCapacitance", "initMembPotential")


def write_cell(cell: Element, network: Element | None, surroundings: Surroundings) -> list[Section]:
    if cell.get("type", cell.tag) != "cell":
        raise cell.error("only a <cell> with one compartment is supported")
    only(cell, "morphology", "biophysicalProperties")
    compartment = Compartment(_part(cell, "morphology", surroundings))
    membrane, species = _biophysics(_part(cell, "biophysicalProperties", surroundings), compartment)
    area = surroundings.parameter(
        "area", "um^2", compartment.area(surroundings), compartment.segment
    )
    surroundings.provided["surfaceArea"] = area
    properties = _properties(membrane, surroundings)
    injected = surroundings.names.invent("I_inject")
    surroundings.parameter(injected, "pA", ZERO, cell, "not in the file: a current to set or clamp")
    inputs = ZERO
    if network:
        read_temperature(network, surroundings)
        inputs = read_inputs(network, compartment, surroundings)
    currents, pool = surroundings.namespace(), surroundings.namespace()
    calcium = surroundings.parameters.introduce(surroundings.names.invent("iCa"), "pA", 0.0)
    if species:
        surroundings.provided["iCa"] = calcium
        write_pool(species, surroundings, pool)
    surroundings.defaults["caConc"] = ("mM", 0.0)  # what NeuroML gives a cell without a pool
    channels = _channels(membrane, surroundings, currents)
    if species:
        carried = [each.formula for element, each in channels.items() if element.get("ion") == "ca"]
        currents.declare("let", calcium.formula.name, "pA", add(*carried), species)
    key = surroundings.names.invent("iInput")
    currents.declare("let", key, "pA", name(injected) + inputs, network or cell)
    total = add(name(key), *(each.formula for each in channels.values()))
    voltage = _voltage(membrane, properties, total, surroundings.namespace())
    return [*(each.block for each in channels.values()), currents.section, pool.section, voltage]


def _part(cell: Element, tag: str, surroundings: Surroundings) -> Element:
    """Find a part that is written inside the cell, or referred to by an attribute."""
    if cell.get(tag) and not cell.all(tag):
        return surroundings.library.find(cell, tag)
    return cell.one(tag)


def _biophysics(element: Element, compartment: Compartment) -> tuple[Element, Element | None]:
    only(element, "membraneProperties", "intracellularProperties", "extracellularProperties")
    membrane = element.one("membraneProperties")
    only(membrane, *DENSITIES, *POPULATIONS, *_PROPERTIES)
    for outside in element.all("extracellularProperties"):
        only(outside)
    species = None
    if inside := element.optional("intracellularProperties"):
        only(inside, "species", "resistivity")  # no axial current flows in one compartment
        species = inside.optional("species")
    for placed in [*membrane.children, *([species] if species else [])]:
        compartment.check_applies(placed)
    return membrane, species


def _properties(membrane: Element, surroundings: Surroundings) -> dict[str, str]:
    """Declare the capacitance, the initial voltage and the threshold, and give their names."""
    declared = {tag: surroundings.names.invent(tag) for tag in _PROPERTIES}
    for tag, dimension, unit in (
        ("specificCapacitance", "specificCapacitance", "uF/cm^2"),
        ("initMembPotential", "voltage", "mV"),
        ("spikeThresh", "voltage", "mV"),
    ):
        if tag == "spikeThresh" and not membrane.all(tag):
            surroundings.assumed(tag, "0 mV", membrane)
            origin, value = membrane, ZERO
        else:
            origin = membrane.one(tag)
            value = quantity(origin, "value", dimension).in_unit(unit)
        surroundings.parameter(declared[tag], unit, value, origin)
    return declared


def _channels(
    membrane: Element, surroundings: Surroundings, namespace: Namespace
) -> dict[Element, Current]:
    """Name each block after its channel, or after its density if the channel is used again."""
    placed = membrane.all(*DENSITIES, *POPULATIONS)
    uses = Counter(element["ionChannel"] for element in placed)
    keys = [
        surroundings.names.keep(element["ionChannel" if uses[element["ionChannel"]] == 1 else "id"])
        for element in placed
    ]
    return {
        e: Current(e, key, surroundings, namespace) for e, key in zip(placed, keys, strict=True)
    }


def _voltage(
    membrane: Element, properties: dict[str, str], current: Formula, namespace: Namespace
) -> Section:
    namespace.declare("var", "V", "mV", name(properties["initMembPotential"]), membrane)
    capacitance = f"{properties['specificCapacitance']} * area"
    namespace.section.statement(f"{capacitance} * dV/dt = {text(current)}", membrane)
    namespace.section.statement(f"event spike when V > {properties['spikeThresh']}", membrane)
    return namespace.section
