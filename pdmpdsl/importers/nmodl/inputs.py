"""What NEURON gives a mechanism: voltage, temperature, ion values, pointers and geometry.

These have units and the same names in every file, so that a cell can provide them. NMODL converts
no units, so its formulas see each as a plain number.
"""

from __future__ import annotations

from pdmpdsl.importers.equations import Equations, Function, Quantity
from pdmpdsl.importers.formulas import TIME, ZERO, Formula, call, name, number
from pdmpdsl.importers.nmodl import constants
from pdmpdsl.importers.nmodl.mechanism import Ion, Mechanism
from pdmpdsl.importers.writer import Line

SHARED = "#shared"  # marks a name that takes no suffix
VOLTAGE, TEMPERATURE = f"V{SHARED}", f"temperature{SHARED}"
_HOLDING_POTENTIAL = -65  # mV
_POINTER_UNITS = ("mM", "uM", "mV")


class Inputs:
    def __init__(self, mechanism: Mechanism, equations: Equations) -> None:
        self._mechanism, self._equations = mechanism, equations
        self.read = {key: ion for ion in mechanism.ions for key in ion.reads}
        self._pools = {
            key: ion for ion in mechanism.ions for key in ion.writes if ion.units[key] == "mM"
        }
        self._shared("V", "mV", number(_HOLDING_POTENTIAL), "to set, or to clamp to a protocol")

    def value(self, key: str, origin: Line) -> Formula | None:
        """Return the plain number that the file calls `key`, if NEURON provides it."""
        mechanism = self._mechanism
        if key == "v":
            return self._plain(key, name(VOLTAGE), "mV")
        if key == "t":
            return self._plain(key, TIME, "ms")
        if key == "celsius":
            given = self._shared("temperature", "degC", number(constants.TEMPERATURE))
            return self._plain(key, given, "degC")
        if key in self._pools:
            return self._plain(
                f"{key}0",
                self._shared(f"{key}0", "mM", self._default(key), f"{key} at the start"),
                "mM",
            )
        if ion := self.read.get(key):
            unit = ion.units[key]
            unit = "nA" if unit == "mA/cm2" and mechanism.is_point_process else unit
            follows = unit == "mV" and self.has_concentration(ion)
            default = self.nernst(ion, None) if follows else self._default(key)
            return self._plain(key, self._shared(key, unit, default), unit)
        if key in mechanism.pointers:
            declared = mechanism.variables.get(key)
            unit = declared.unit if declared and declared.unit in _POINTER_UNITS else ""
            given = self._shared(key, unit, ZERO, "a POINTER: set it, or clamp it")
            own = Quantity(
                "param", given, origin, "to give this mechanism a value of its own", unit
            )
            self._equations.quantities.setdefault(f"{key}#pointer", own)
            return self._plain(key, name(f"{key}#pointer"), unit)
        if key in constants.GEOMETRY and key in mechanism.variables:
            size, unit = constants.GEOMETRY[key]
            return self._plain(
                key, self._shared(key, unit, number(size), "of NEURON's default section"), unit
            )
        return None

    def is_constant(self, formula: Formula) -> bool:
        """Tell whether a formula depends only on the file's parameters and fixed conditions."""
        fixed = {TEMPERATURE, *(key + SHARED for key in constants.GEOMETRY)}
        quantities = self._equations.quantities
        return all(
            key in fixed
            or (key in quantities and quantities[key].kind == "param" and "#" not in key)
            for key in self._equations.inputs(formula)
        )

    def has_concentration(self, ion: Ion) -> bool:
        return bool(ion.valence) and any(ion.units[key] == "mM" for key in ion.reads + ion.writes)

    def nernst(self, ion: Ion, written: dict[str, Formula] | None) -> Formula:
        """Return the reversal potential, from the concentrations `written` and else those given."""
        outside, inside = (
            (written or {}).get(key)
            or self._number(
                self._shared(key + "0" * (key in self._pools), "mM", self._default(key)), "mM"
            )
            for key in (f"{ion.name}o", f"{ion.name}i")
        )
        temperature = self._shared("temperature", "degC", number(constants.TEMPERATURE))
        a, b, celsius, valence = map(
            name,
            arguments := [
                f"{word}#argument" for word in ("outside", "inside", "celsius", "valence")
            ],
        )
        thermal = number(1000 * constants.GAS_CONSTANT / constants.FARADAY) * (
            celsius + number(273.15)
        )
        body = thermal / valence * call("log", a / b)
        self._equations.functions["nernst#"] = Function(arguments, body, ion.origin)
        return call(
            "nernst#", outside, inside, self._number(temperature, "degC"), number(ion.valence)
        )

    def _default(self, key: str) -> Formula:
        is_concentration = (self.read | self._pools).get(key, None) is None or (
            self.read | self._pools
        )[key].units[key] == "mM"
        return number(constants.ION_DEFAULTS.get(key, int(is_concentration)))

    def _shared(self, key: str, unit: str, value: Formula, comment: str = "") -> Formula:
        quantity = Quantity("param", value, self._mechanism.origin, comment, unit)
        self._equations.quantities.setdefault(key + SHARED, quantity)
        return name(key + SHARED)

    def _number(self, given: Formula, unit: str) -> Formula:
        if not unit:
            return given
        key = f"in_{unit.replace('/', '_per_')}#"
        self._equations.functions[key] = Function(
            ["x#argument"], name("x#argument"), self._mechanism.origin, unit
        )
        return call(key, given)

    def _plain(self, key: str, given: Formula, unit: str) -> Formula:
        if not unit:
            return given
        plain = Quantity("let", self._number(given, unit), self._mechanism.origin)
        self._equations.quantities.setdefault(f"{key}#plain", plain)
        return name(f"{key}#plain")
