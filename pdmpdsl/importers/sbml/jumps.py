"""Writing the reactions that change counts."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from pdmpdsl.importers.formulas import ONE, ZERO, Formula, cancelled, multiply, name, number
from pdmpdsl.importers.printing import text
from pdmpdsl.importers.sbml.directions import Splitter
from pdmpdsl.importers.sbml.start import Start, is_whole
from pdmpdsl.importers.sbml.system import AS_CONTINUOUS, Reaction, System
from pdmpdsl.importers.writer import Section, within_limits

_HIGHEST_ORDER = 4


def write_jumps(system: System, start: Start) -> Section:
    section, splitter = Section(), Splitter(system, start.values)
    for reaction in system.jumps:
        with within_limits(reaction.element):
            _check_steps(reaction, system, start)
            for direction in _directions(reaction, system, splitter):
                statement = _mass_action(direction, system) or _jump(direction)
                section.statement(statement, reaction.element, reaction.element.get("name"))
    return section


def _hint(reaction: Reaction, system: System) -> str:
    species = [system.quantities[key].element.get("id") for key in reaction.changes]
    return AS_CONTINUOUS.format(",".join(species))


def _check_steps(reaction: Reaction, system: System, start: Start) -> None:
    for species, change in reaction.changes.items():
        if system.quantities[species].is_count and not is_whole(step := start.value(change)):
            message = f"as a jump it would change the count `{species}` by {step:.12g}"
            raise reaction.element.error(message, _hint(reaction, system))


def _directions(reaction: Reaction, system: System, splitter: Splitter) -> list[Reaction]:
    if reaction.name in system.quantities:  # its identifier is taken by its rate
        label = system.names.invent(f"{reaction.name}_jump")
    else:
        label = reaction.name
    if not reaction.is_reversible:
        return [replace(reaction, name=label)]
    rates = splitter.split(reaction.rate)
    if rates and rates[1] == ZERO:
        return [replace(reaction, name=label)]
    if rates:
        undone = {species: -change for species, change in reaction.changes.items()}
        backward = replace(
            reaction, reactants=reaction.products, products=reaction.reactants, changes=undone
        )
        both = [
            replace(way, name=system.names.invent(f"{reaction.name}_{word}"), rate=rate)
            for way, word, rate in zip(
                (reaction, backward), ("forward", "backward"), rates, strict=True
            )
        ]
        if all(_stops_in_time(way, system, splitter) for way in both):
            return both
    raise reaction.element.error(
        "its reversible rate law cannot be split into a forward and a backward rate, "
        "so it cannot become jumps",
        _hint(reaction, system),
    )


def _stops_in_time(direction: Reaction, system: System, splitter: Splitter) -> bool:
    """Tell whether the rate is 0 once a count that the jump lowers has run out."""
    return all(
        splitter.vanishes(direction.rate, species)
        for species, change in direction.changes.items()
        if change.op == "neg" and system.quantities[species].is_count
    )


def _jump(reaction: Reaction) -> str:
    steps = [
        f"{species} -= {text(-change)}" if change.op == "neg" else f"{species} += {text(change)}"
        for species, change in reaction.changes.items()
    ]
    return f"jump {reaction.name} @ {text(reaction.rate)} {{ {'; '.join(steps)} }}"


def _mass_action(reaction: Reaction, system: System) -> str | None:
    """Write a `reaction`, if the law is a multiple of the number of reactant combinations."""
    left, right = _whole(reaction.reactants), _whole(reaction.products)
    if left is None or right is None or any(order > _HIGHEST_ORDER for order in left.values()):
        return None
    net = {species: right.get(species, 0) - left.get(species, 0) for species in left | right}
    if reaction.changes != {species: number(n) for species, n in net.items() if n}:
        return None
    if not all(system.quantities[species].is_count for species in net):
        return None
    factors = list(_in_amounts(reaction.rate, system).parts("*"))
    for species, order in left.items():
        for taken in range(order):
            # A law in moles has A^2 where molecules have A (A - 1) pairs.
            factor = name(species) - number(taken)
            factor = name(species) if system.is_scaled and factor not in factors else factor
            if factor not in factors:
                return None
            factors.remove(factor)
    orderings = number(math.prod(map(math.factorial, left.values())))
    constant = cancelled(multiply(orderings, *factors))
    return f"reaction {reaction.name}: {_side(left)} -> {_side(right)} @ {text(constant)}"


def _whole(side: dict[str, Formula]) -> dict[str, int] | None:
    numbers = {species: int(n.value) for species, n in side.items() if n != ZERO}
    exact = all(side[species] == number(n) for species, n in numbers.items())
    return numbers if exact else None


def _in_amounts(rate: Formula, system: System) -> Formula:
    """Rewrite a product with each count's concentration as its amount over the volume."""
    product = ONE
    for factor in _factors(rate) if system.is_scaled else rate.parts("*"):
        quantity = system.quantities.get(factor.name) if factor.op == "name" else None
        rule = quantity.rule if quantity and quantity.element.tag == "species" else None
        product *= rule or factor
    return product


def _factors(product: Formula) -> Iterator[Formula]:
    """Yield the factors of a product, with small whole powers written out."""
    for factor in product.parts("*"):
        if factor.op == "^" and (power := factor.args[1].literal) in range(2, _HIGHEST_ORDER + 1):
            yield from factor.args[0].parts("*") * int(power or 0)
        else:
            yield factor


def _side(side: dict[str, int]) -> str:
    return " + ".join(s if n == 1 else f"{n} {s}" for s, n in side.items()) or "0"
