"""A channel density or population: its channels, their number, and the current that they pass."""

from __future__ import annotations

from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.formulas import ONE, Formula, call, name, number
from pdmpdsl.importers.neuroml.channels import single_conductance, write_channel
from pdmpdsl.importers.neuroml.expressions import parse, work_out
from pdmpdsl.importers.neuroml.library import only
from pdmpdsl.importers.neuroml.namespace import Namespace
from pdmpdsl.importers.neuroml.surroundings import Surroundings
from pdmpdsl.importers.neuroml.units import Scaled, quantity
from pdmpdsl.importers.writer import Section

DENSITIES = ("channelDensity", "channelDensityVShift", "channelDensityNernst", "channelDensityGHK2")
POPULATIONS = ("channelPopulation", "channelPopulationNernst")

# Driving forces for calcium, in volts, with the constants of NeuroML's core types.
_NERNST = "8.3144621 * temperature / (2 * 96485.3) * log(caConcExt / caConc)"
_THERMAL = "(0.025 * temperature / (2 * 293.15))"
_GHK = f"{_THERMAL} * (1 - caConc / caConcExt * exp(v / {_THERMAL})) / exprel(v / {_THERMAL})"


class Current:
    """This is the current of the channel block `key`. It is inward, as in NeuroML."""

    def __init__(
        self, element: Element, key: str, surroundings: Surroundings, namespace: Namespace
    ) -> None:
        only(element)
        self._element = element
        self._surroundings = surroundings
        self._namespace = namespace
        self._key = key
        self._shift: Scaled | None = None
        self._channel = surroundings.library.find(element, "ionChannel")
        if element.tag == "channelDensityVShift":
            self._shift = self._given("vShift", "voltage", "mV")
        channel = write_channel(self._channel, key, surroundings, self._require)
        self.block: Section = channel.section
        flow = self._full_conductance(channel.size) * channel.fopen * self._driving_force()
        self.formula = namespace.declare("let", self._name("i"), "pA", flow, element).formula

    def _name(self, suffix: str) -> str:
        return self._surroundings.names.invent(f"{self._element['id']}_{suffix}")

    def _given(self, attribute: str, dimension: str, unit: str) -> Scaled:
        value = quantity(self._element, attribute, dimension).in_unit(unit)
        return self._surroundings.parameter(self._name(attribute), unit, value, self._element)

    def _require(self, key: str, user: Element) -> Scaled:
        if key == "vShift":
            return self._shift or Scaled(number(0))
        return self._surroundings.require(key, user)

    def _full_conductance(self, size: str) -> Formula:
        surroundings, element = self._surroundings, self._element
        if element.tag in POPULATIONS:
            size = size or surroundings.names.invent(f"N_{self._key}")
            surroundings.parameter(size, "", quantity(element, "number", "none").at(1), element)
            return name(size) * single_conductance(self._channel, self._key, surroundings)
        full = self._given("condDensity", "conductanceDensity", "mS/cm^2").formula * name("area")
        if size:
            single = single_conductance(self._channel, self._key, surroundings)
            surroundings.parameter(
                size, "", call("max", ONE, call("round", full / single)), element
            )
        return full

    def _driving_force(self) -> Formula:
        if self._element.tag.endswith("GHK2"):
            return self._law("force", _GHK)
        if self._element.tag.endswith("Nernst"):
            return self._law("erev", _NERNST) - name("V")
        return self._given("erev", "voltage", "mV").formula - name("V")

    def _law(self, suffix: str, law: str) -> Formula:
        element = self._element
        if element.get("ion", "ca") != "ca" or "iCa" not in self._surroundings.provided:
            raise element.error(
                "NeuroML defines this only for calcium, in a cell with its <species>"
            )
        value = work_out(parse(law, element), lambda key: self._surroundings.require(key, element))
        return self._namespace.define(self._name(suffix), "mV", value, element).formula
