"""What a unit's name means. Pint is the authority.

Importing Pint takes longer than building a model, so its answers for the SI units of everyday
models are listed here. A test holds the list to Pint.
"""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

from pdmpdsl.errors import did_you_mean
from pdmpdsl.syntax.mistakes import Mistake

Dimensions = frozenset[tuple[str, Fraction]]

PREFIXES = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9}

_BASES = ("length", "mass", "time", "current", "temperature", "substance")
# Each symbol's quantity, its power of ten in SI base units, and its powers of the bases.
SYMBOLS = {
    "s": ("time", 0, (0, 0, 1, 0, 0, 0)),
    "V": ("voltage", 0, (2, 1, -3, -1, 0, 0)),
    "A": ("current", 0, (0, 0, 0, 1, 0, 0)),
    "S": ("conductance", 0, (-2, -1, 3, 2, 0, 0)),
    "F": ("capacitance", 0, (-2, -1, 4, 2, 0, 0)),
    "Ohm": ("resistance", 0, (2, 1, -3, -2, 0, 0)),
    "M": ("concentration", 3, (-3, 0, 0, 0, 0, 1)),
    "C": ("charge", 0, (0, 0, 1, 1, 0, 0)),
    "m": ("length", 0, (1, 0, 0, 0, 0, 0)),
    "mol": ("amount", 0, (0, 0, 0, 0, 0, 1)),
    "J": ("energy", 0, (2, 1, -2, 0, 0, 0)),
    "K": ("temperature", 0, (0, 0, 0, 0, 1, 0)),
    "L": ("volume", -3, (3, 0, 0, 0, 0, 0)),
    "g": ("mass", -3, (0, 1, 0, 0, 0, 0)),
    "Hz": ("1/time", 0, (0, 0, -1, 0, 0, 0)),
}
_SPELLINGS = {"μ": "u", "Ω": "Ohm", "ohm": "Ohm", "°C": "degC", "°F": "degF", "%": "percent"}
_IN_PINT = {"Ohm": "ohm", "Mho": "mho"}
# Plain numbers, as counts are. Pint would take a molecule for a small part of a mole.
_COUNTED = re.compile(r"(molecule|particle|item|count|channel|cell|ion|spike|event)s?|cop(y|ies)")
_SEQUENCE = "a length of sequence is a plain number, so leave the unit out"
_FALSE_FRIENDS = (
    ("b", "a barn, which is an area", _SEQUENCE),
    ("kb", "a kilobarn, which is an area", _SEQUENCE),
    ("Mb", "a megabarn, which is an area", _SEQUENCE),
    ("Gb", "a gilbert, which is magnetic", _SEQUENCE),
    ("nt", "a nanotonne", _SEQUENCE),
    ("bp", "a printer's point", _SEQUENCE),
    ("[kMG]bp", "a multiple of the printer's point", _SEQUENCE),
    ("aa", "an attoyear", _SEQUENCE),
    ("pH", "a picohenry", "acidity is a plain number, so leave the unit out"),
    ("au", "the distance to the sun", "for arbitrary units, leave the unit out"),
    ("[fpnum]a", "a fraction of a year", "a current has a capital, as in `pA`"),
    ("[kM]D", "a multiple of the debye", "a molecular mass is in `kDa`"),
    ("kT", "a kilotesla", "an energy in multiples of kT is a plain number"),
)
_FREEZING = Fraction("273.15")


@dataclass(frozen=True)
class Named:
    """This unit has a name of its own: `x` of it is `scale * x + offset` in SI base units."""

    name: str
    scale: Fraction
    dimensions: Dimensions
    offset: Fraction = Fraction(0)


def dimensions_of(symbol: str) -> Dimensions:
    powers = zip(_BASES, SYMBOLS[symbol][2], strict=True)
    return frozenset((base, Fraction(power)) for base, power in powers if power)


@cache
def listed() -> dict[str, Named]:
    table = {"degC": Named("degC", Fraction(1), dimensions_of("K"), _FREEZING)}
    for symbol, (_, size, _) in SYMBOLS.items():
        dimensions = dimensions_of(symbol)
        for prefix, shift in (PREFIXES | {"c": -2} if symbol == "m" else PREFIXES).items():
            name = prefix + symbol
            table[name] = Named(name, Fraction(10) ** (size + shift), dimensions)
    return table


def look_up(written: str) -> Named:
    name = unicodedata.normalize("NFKC", written.replace("º", "°"))
    for spelling, usual in _SPELLINGS.items():
        name = name.replace(spelling, usual)
    if name in listed():
        return listed()[name]
    if _COUNTED.fullmatch(name):
        return Named(name, Fraction(1), frozenset())
    # Pint would read the `s` as a plural, but in `mVs` and `pAs` it is a second.
    if name.endswith("s") and name[:-1] in listed():
        hint = f"write `{name[:-1]}`, or `{name[:-1]}*s` for a product with seconds"
        raise Mistake(f"unknown unit `{written}`", hint)
    if found := from_pint(name):
        return found
    # The case of a prefix is likelier to be meant: `mv` is `mV`, not `MV`.
    hint = did_you_mean(name, [known for known in listed() if known[0] == name[0]])
    raise Mistake(f"unknown unit `{written}`", hint or did_you_mean(name, listed()))


def false_friend(name: str) -> str:
    """Return a warning if Pint takes this unit for something other than a biologist would."""
    for pattern, taken, advice in _FALSE_FRIENDS:
        if re.fullmatch(pattern, name):
            return f"the unit `{name}` is taken as {taken}; {advice}"
    return ""


def from_pint(name: str) -> Named | None:
    import pint

    spelled = name
    for ours, theirs in _IN_PINT.items():
        spelled = spelled.replace(ours, theirs)
    registry = _registry()
    try:
        full_name = registry.get_name(spelled)
        unit = registry.Unit(full_name)
        zero, one, two = (registry.Quantity(Fraction(x), unit).to_base_units() for x in range(3))
    except (pint.PintError, ArithmeticError, AttributeError, TypeError, ValueError):
        return None
    offset, scale = Fraction(zero.magnitude), Fraction(one.magnitude - zero.magnitude)
    if scale <= 0 or abs(Fraction(two.magnitude) - offset - 2 * scale) > scale / 10**9:
        return None  # a logarithmic unit
    powers = ((base.strip("[]"), Fraction(power)) for base, power in one.dimensionality.items())
    return Named(name, scale, frozenset(powers), offset)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(non_int_type=Fraction)
