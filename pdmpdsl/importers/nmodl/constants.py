"""The numbers that NEURON supplies: physical constants, and the defaults of ions."""

from __future__ import annotations

import math
import re

from pdmpdsl.importers.nmodl.parsing import Node

FARADAY = 96485.33212331001
GAS_CONSTANT = 8.31446261815324
TEMPERATURE = 6.3  # degC
VALENCES = {"na": 1, "k": 1, "ca": 2}
ION_DEFAULTS = {
    **{"ena": 50, "nai": 10, "nao": 140},
    **{"ek": -77, "ki": 54.4, "ko": 2.5},
    **{"eca": 132.4579341637009, "cai": 5e-5, "cao": 2},
}
GEOMETRY = {"diam": (500, "um"), "area": (157079.63267948966, "um2")}

# In SI, except that NEURON takes a mole for Avogadro's number.
_UNITS = {
    **dict.fromkeys(["coulomb", "coul", "joule", "degC", "degK", "kelvin", "K", "volt"], 1.0),
    **dict.fromkeys(["mole", "mol", "avogadro"], 6.02214076e23),
    **dict.fromkeys(["k", "boltzmann"], 1.380649e-23),
    **{"faraday": FARADAY, "R": GAS_CONSTANT, "e": 1.602176634e-19, "pi": math.pi, "mV": 1e-3},
}
_PREFIXES = {"": 1, "kilo": 1e3, "mega": 1e6, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_FACTOR = re.compile(r"(?P<number>\d+\.?\d*(?:e[-+]?\d+)?)|[A-Za-z]+\d*|[^-\s()]")


def ratio(quantity: Node, unit: Node) -> float:
    """Compute a UNITS constant, such as `(faraday) (10000 coulomb)`."""
    value = _magnitude(quantity) / _magnitude(unit)
    if not math.isfinite(value):
        raise unit.origin.error("this constant is too large")
    return float(f"{value:.15g}")


def _magnitude(unit: Node) -> float:
    value, divides = 1.0, False
    for found in _FACTOR.finditer(unit.text):
        if found[0] == "/":
            divides = True
            continue
        factor = float(found[0]) if found["number"] else _named(found[0])
        if not 1e-40 < factor < 1e40 or not 1e-100 < value < 1e100:
            hint = "give the constant as a number, as in `FARADAY = 96485 (coulomb)`"
            raise unit.origin.error(f"the unit `{found[0]}` is not known in a constant", hint)
        value = value / factor if divides else value * factor
    return value


def _named(word: str) -> float:
    for prefix, scale in _PREFIXES.items():
        for stem in (word.removeprefix(prefix), word.removeprefix(prefix).removesuffix("s")):
            if word.startswith(prefix) and stem in _UNITS:
                return scale * _UNITS[stem]
    return 0.0
