"""NeuroML's units, and formulas that carry a factor to SI, in which LEMS defines its arithmetic.

Keeping the factor apart lets `v / VOLT_SCALE` come out as plain `V`. No dimension is inferred, so
the many files that are careless about dimensions mean here what they mean in LEMS.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from fractions import Fraction

from pdmpdsl.errors import did_you_mean
from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.formulas import Formula, multiply, number

ZERO_CELSIUS = Fraction("273.15")

# The unit symbols of NeuroML's core dimensions, with their values in SI.
_DIMENSIONS = {
    "time": "s:1 ms:1e-3 min:60 hour:3600",
    "per_time": "per_s:1 Hz:1 per_ms:1e3 per_min:1/60 per_hour:1/3600",
    "length": "m:1 cm:1e-2 um:1e-6",
    "area": "m2:1 cm2:1e-4 um2:1e-12",
    "volume": "m3:1 cm3:1e-6 litre:1e-3 um3:1e-18",
    "voltage": "V:1 mV:1e-3",
    "per_voltage": "per_V:1 per_mV:1e3",
    "resistance": "ohm:1 kohm:1e3 Mohm:1e6",
    "conductance": "S:1 mS:1e-3 uS:1e-6 nS:1e-9 pS:1e-12",
    "conductanceDensity": "S_per_m2:1 mS_per_cm2:10 S_per_cm2:1e4 uS_per_cm2:1e-2",
    "capacitance": "F:1 uF:1e-6 nF:1e-9 pF:1e-12",
    "specificCapacitance": "F_per_m2:1 uF_per_cm2:1e-2",
    "resistivity": "ohm_m:1 kohm_cm:10 ohm_cm:1e-2",
    "charge": "C:1 e:1.602176634e-19",
    "charge_per_mole": "C_per_mol:1 nA_ms_per_amol:1e6 pC_per_umol:1e-6",
    "current": "A:1 uA:1e-6 nA:1e-9 pA:1e-12",
    "currentDensity": "A_per_m2:1 uA_per_cm2:1e-2 mA_per_cm2:10",
    "concentration": "mol_per_m3:1 mol_per_cm3:1e6 M:1e3 mM:1",
    "substance": "mol:1",
    "permeability": "m_per_s:1 cm_per_s:1e-2 um_per_ms:1e-3 cm_per_ms:10",
    "temperature": "K:1 degC:1",
    "idealGasConstantDims": "J_per_K_per_mol:1 fJ_per_K_per_umol:1e-9",
    "conductance_per_voltage": "S_per_V:1 nS_per_mV:1e-6",
    "rho_factor": "mol_per_m_per_A_per_s:1 mol_per_cm_per_uA_per_ms:1e11 "
    "umol_per_cm_per_nA_per_ms:1e8",
}
_UNITS = {"": ("none", Fraction(1))} | {
    symbol: (dimension, Fraction(value))
    for dimension, units in _DIMENSIONS.items()
    for symbol, value in (unit.split(":") for unit in units.split())
}
# The units of the text that is written, with their values in SI.
WRITTEN_UNITS = {
    unit: Fraction(value)
    for unit, value in {
        "": "1",
        "degC": "1",  # apart from its offset
        "mV": "1e-3",
        "ms": "1e-3",
        "1/ms": "1e3",
        "mM": "1",
        "mM/ms": "1e3",
        "um^2": "1e-12",
        "pA": "1e-12",
        "pS": "1e-12",
        "mS/cm^2": "10",
        "uF/cm^2": "1e-2",
        "cm/s": "1e-2",
    }.items()
}
_QUANTITY = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)\s*(\w*)", re.ASCII)


@dataclass(frozen=True)
class Scaled:
    """The value in SI units is `formula * scale`."""

    formula: Formula
    scale: Fraction = Fraction(1)

    def __post_init__(self) -> None:
        number(self.scale)  # refuses a scale that has grown past the limit

    def at(self, scale: Fraction | int) -> Formula:
        """Return the formula that gives the same value with another scale."""
        factor = self.scale / scale
        if self.formula.op == "neg":
            return -Scaled(-self.formula, self.scale).at(scale)
        factors = list(self.formula.parts("*"))
        for index, part in enumerate(factors):
            if part.op == "number":
                factors[index] = number(part.value * factor)
                return multiply(*factors)
        return number(factor) * self.formula

    def in_unit(self, unit: str) -> Formula:
        return self.at(WRITTEN_UNITS[unit])


def quantity(element: Element, attribute: str, dimension: str) -> Scaled:
    """Return the number and unit in an attribute."""
    return parse_quantity(element[attribute], dimension, element, attribute)


def parse_quantity(text: str, dimension: str, element: Element, what: str) -> Scaled:
    found = _QUANTITY.fullmatch(text.replace("µ", "u").replace("μ", "u"))
    if not found or not math.isfinite(float(found[1])):
        hint = "write a decimal point" if re.search(r"\d,\d", text) else ""
        raise element.error(f"`{what}` is `{text[:60]}`, which is not a number with a unit", hint)
    value, symbol = Fraction(repr(float(found[1]))), found[2]
    if symbol not in _UNITS:
        raise element.error(f"`{symbol}` is not a NeuroML unit", did_you_mean(symbol, _UNITS))
    given, scale = _UNITS[symbol]
    if dimension not in (given, "*") and (symbol or value):
        wanted = "no unit" if dimension == "none" else f"a unit of {dimension}"
        raise element.error(f"`{what}` is `{text[:60]}`, but it needs {wanted}")
    return Scaled(number(value + ZERO_CELSIUS if symbol == "degC" else value), scale)


def plain_number(element: Element, attribute: str) -> Fraction:
    return quantity(element, attribute, "none").formula.literal or Fraction(0)
