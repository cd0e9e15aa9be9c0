"""Whether a unit of substance is a molecule, and how many molecules to suggest if it is not."""

from __future__ import annotations

import math
from typing import Any

import libsbml

from pdmpdsl.importers.sbml.start import Start, is_whole
from pdmpdsl.importers.sbml.symbols import Symbols
from pdmpdsl.importers.sbml.system import AS_CONTINUOUS
from pdmpdsl.importers.writer import warn

_AVOGADRO = 6.02214076e23
_MOLECULES = {"mole": _AVOGADRO, "avogadro": _AVOGADRO, "item": 1.0, "dimensionless": 1.0}
_LARGEST_COUNT = 2**53
# A suggestion gives the rarest species this many molecules, unless the commonest gets too many.
_FEW, _MANY = 10, 1e6


def check_counts(symbols: Symbols, start: Start) -> None:
    """Refuse a count that cannot start, and warn of one that is not a number of molecules."""
    system = symbols.system
    counts = {
        identifier: quantity
        for identifier in symbols.species
        if (quantity := system.quantities.get(symbols.named[identifier])) and quantity.is_count
    }
    amounts = {key: start.values[quantity.name] for key, quantity in counts.items()}
    scale = start.value(system.molecules)
    in_units = [amount / scale for amount in amounts.values() if 0 < amount < math.inf]
    units = {key: _unit(symbols.source.model, symbols.species[key]) for key in counts}
    for key, amount in amounts.items():
        if not (0 <= amount < _LARGEST_COUNT and (system.is_scaled or is_whole(amount))):
            scaling = f"{_suggestion(units[key][1], in_units)}; or " * (amount > 0)
            raise counts[key].element.error(
                f"reactions change it by jumps, but its amount starts at {amount:.15g}, "
                "and a count is a whole number from 0 to 2^53",
                scaling + AS_CONTINUOUS.format(key),
            )
    if lost := [key for key, amount in amounts.items() if 0 < amount < 0.5]:
        others = f", like {len(lost) - 1} more," * (len(lost) > 1)
        message = f"`{lost[0]}`{others} starts with less than half a molecule, and so with none"
        warn(f"{message}; raise `--molecules`", counts[lost[0]].element)
    for key, (unit, size) in units.items():
        if not system.is_scaled and not math.isclose(size, 1, rel_tol=1e-5):
            warn(
                f"`{key}` is measured in {unit}, but its count takes one unit as one molecule; "
                f"{_suggestion(size, in_units)}; or run the rate equations with `--method mean`",
                counts[key].element,
            )
            return


def _unit(model: Any, species: Any) -> tuple[str, float]:
    """Return a species' unit in words and in molecules, which is NaN for one such as the gram."""
    unit = species.getSubstanceUnits() or model.getSubstanceUnits()
    unit = unit or ("substance" if model.getLevel() == 2 else "item")
    if (definition := model.getUnitDefinition(unit)) is None:
        unit = "mole" if unit == "substance" else unit
        return unit, _MOLECULES.get(unit, math.nan)
    size, words = 1.0, []
    for part in definition.getListOfUnits():
        kind, power = libsbml.UnitKind_toString(part.getKind()), part.getExponentAsDouble()
        factor = part.getMultiplier() * float(f"1e{part.getScale()}")
        size *= factor * _MOLECULES.get(kind, math.nan) if power == 1 else math.nan
        words.append(f"{factor:g} " * (factor != 1) + kind + f"^{power:g}" * (power != 1))
    return " ".join(words), size


def _suggestion(size: float, amounts: list[float]) -> str:
    low, high = min(amounts, default=1.0), max(amounts, default=1.0)
    option = "import it with `--molecules {}`"
    if size > 1 and 1 <= size * high <= 1e3 * _MANY:
        return option.format(f"{size:.6g}".replace("e+", "e")) + ", as its unit says"
    enough = math.ceil(math.log10(_FEW) - math.log10(low))
    power = min(enough, math.floor(math.log10(_MANY) - math.log10(high)))
    value = 10**power if 0 <= power < 5 else f"1e{power}"
    return option.format(value) + ", or however many molecules one unit stands for"
