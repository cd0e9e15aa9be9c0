"""A network of one cell: which cell it is, its temperature, and the currents injected into it."""

from __future__ import annotations

import re

from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.formulas import ONE, PI, TIME, Formula, add, call, number
from pdmpdsl.importers.neuroml.geometry import Compartment
from pdmpdsl.importers.neuroml.library import COMMENTARY, Library, only
from pdmpdsl.importers.neuroml.surroundings import Surroundings
from pdmpdsl.importers.neuroml.units import ZERO_CELSIUS, plain_number, quantity

_UNITS = {"time": "ms", "current": "pA", "none": ""}
_GENERATORS = {
    "pulseGenerator": {"amplitude": "current"},
    "sineGenerator": {"amplitude": "current", "period": "time", "phase": "none"},
    "rampGenerator": dict.fromkeys(
        ("baselineAmplitude", "startAmplitude", "finishAmplitude"), "current"
    ),
}


def only_cell(network: Element, library: Library) -> Element:
    only(network, "population", "explicitInput", "inputList", "space", "region")
    population = network.one("population")
    only(population, "instance", "layout")
    instances = population.all("instance")
    size = len(instances) if instances else plain_number(population, "size")
    if size != 1:
        raise population.error(f"only one cell can be imported, and it has {size}")
    return library.find(population, "component")


def read_temperature(network: Element, surroundings: Surroundings) -> None:
    if network.get("temperature"):
        kelvin = quantity(network, "temperature", "temperature").at(1).literal or 0
        surroundings.set_temperature(number(kelvin - ZERO_CELSIUS), network)


def read_inputs(network: Element, compartment: Compartment, surroundings: Surroundings) -> Formula:
    """Return the sum of the injected currents."""
    attached = [(each, each, "input") for each in network.all("explicitInput")]
    for inputs in network.all("inputList"):
        only(inputs, "input", "inputW")
        attached += [(each, inputs, "component") for each in inputs.all("input", "inputW")]
    currents: dict[Element, Formula] = {}
    terms = []
    for link, owner, attribute in attached:
        _check_target(link, network.one("population"))
        compartment.check_applies(link, "segmentId")
        source = surroundings.library.find(owner, attribute)
        if source not in currents:
            currents[source] = _current(source, surroundings)
        weight = number(plain_number(link, "weight")) if link.get("weight") else ONE
        terms.append(weight * currents[source])
    return add(*terms)


def _check_target(link: Element, population: Element) -> None:
    index = next((instance.get("id", "0") for instance in population.all("instance")), "0")
    path = re.findall(r"[^./\[\]]+", link["target"])
    if path[:2] != [population["id"], index]:
        raise link.error(f"the target `{link['target']}` is not the network's one cell")


def _current(source: Element, surroundings: Surroundings) -> Formula:
    kind = source.get("type", source.tag)
    if kind == "compoundInput":
        return add(*(_current(c, surroundings) for c in source.children if c.tag not in COMMENTARY))
    if kind not in _GENERATORS:
        raise source.error(f"this input is not supported, only {', '.join(_GENERATORS)}")
    only(source)
    given = {}
    for key, dimension in {"delay": "time", "duration": "time", **_GENERATORS[kind]}.items():
        declared, unit = surroundings.names.invent(f"{source['id']}_{key}"), _UNITS[dimension]
        value = quantity(source, key, dimension).in_unit(unit)
        given[key] = surroundings.parameter(declared, unit, value, source).formula
    elapsed = TIME - given["delay"]
    window = call("pulse", given["delay"], given["delay"] + given["duration"])
    if kind == "pulseGenerator":
        return given["amplitude"] * window
    if kind == "sineGenerator":
        angle = given["phase"] + number(2) * PI * elapsed / given["period"]
        return given["amplitude"] * call("sin", angle) * window
    baseline, start, finish = (given[key] for key in _GENERATORS[kind])
    return baseline + (start - baseline + (finish - start) * elapsed / given["duration"]) * window
