"""The model around the channels, and what they require of it: voltage, calcium and temperature."""

from __future__ import annotations

from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.formulas import Formula, number
from pdmpdsl.importers.neuroml.library import Library
from pdmpdsl.importers.neuroml.namespace import Namespace
from pdmpdsl.importers.neuroml.units import ZERO_CELSIUS, Scaled
from pdmpdsl.importers.printing import text
from pdmpdsl.importers.reserved import WORDS
from pdmpdsl.importers.writer import Names, Section, Undefined, warn

# What a channel may require, with its unit and its value when the file gives none.
_DEFAULTS = {
    "temperature": ("degC", 6.3),
    "caConc": ("mM", 5e-5),
    "caConc2": ("mM", 5e-5),
    "caConcExt": ("mM", 2.0),
    "caConcExt2": ("mM", 2.0),
    "vShift": ("mV", 0.0),
}
AMBIENT = frozenset(("v", *_DEFAULTS))
TAKEN = WORDS | {"V", "area", "spike", *_DEFAULTS}


class Surroundings:
    def __init__(self, library: Library) -> None:
        self.library = library
        self.names = Names(TAKEN)
        self.parameters = Namespace(self.names, Section())
        self.undefined = Undefined(self.names)
        self.defaults = dict(_DEFAULTS)
        self.remarks: list[str] = []
        self.provided = {"v": self.parameters.introduce("V", "mV", -50.3)}

    def namespace(self) -> Namespace:
        """Start a new section at the top level."""
        return Namespace(self.names, Section(), self.parameters)

    def parameter(
        self, key: str, unit: str, value: Formula, origin: Element, note: str = ""
    ) -> Scaled:
        return self.parameters.declare("param", key, unit, value, origin, note)

    def set_temperature(self, celsius: Formula, origin: Element, note: str = "") -> None:
        declared = self.parameter("temperature", "degC", celsius, origin, note)
        self.provided["temperature"] = Scaled(declared.formula + number(ZERO_CELSIUS))

    def require(self, key: str, user: Element) -> Scaled:
        if key not in self.provided:
            if key not in self.defaults:
                raise user.error(f"`{key}` is required, and nothing here provides it")
            unit, value = self.defaults[key]
            if key == "temperature":
                self.set_temperature(number(value), user, "not given in the file")
            else:
                self.provided[key] = self.parameter(
                    key, unit, number(value), user, "not given in the file"
                )
            if key != "vShift":
                self.assumed(key, f"{text(number(value))} {unit}", user)
        return self.provided[key]

    def assumed(self, key: str, value: str, user: Element) -> None:
        warn(f"the file does not give `{key}`, so this parameter defaults to {value}", user)
