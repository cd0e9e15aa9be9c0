"""Reading what changes an SBML model's state: its reactions and its events."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from pdmpdsl.errors import did_you_mean
from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.formulas import ONE, ZERO, Formula, add, call, name, number
from pdmpdsl.importers.sbml.symbols import Symbols
from pdmpdsl.importers.sbml.system import Event, Reaction, placeholder


def read_reactions(symbols: Symbols, continuous: Collection[str] | None) -> None:
    """Read the reactions, as jumps if they change counts. With `continuous` None, none does."""
    system, model = symbols.system, symbols.source.model
    for identifier in continuous or ():
        if identifier not in symbols.species:
            message = f"`--continuous` names `{identifier}`, which is not one of its species"
            hint = did_you_mean(identifier, symbols.species)
            raise symbols.source.element(model).error(message, hint)
    chosen = symbols.species if continuous is None else continuous
    smooth = {symbols.named[identifier] for identifier in chosen}
    flows: dict[str, list[Formula]] = defaultdict(list)
    for item in model.getListOfReactions():
        reaction = _reaction(symbols, item)
        is_jump = not smooth.issuperset(reaction.changes)
        if not is_jump or item.getId() in symbols.mentioned:
            symbols.add(reaction.name, reaction.element, rule=reaction.rate)
        if is_jump:
            system.jumps.append(replace(reaction, rate=system.molecules * reaction.rate))
        for species, change in reaction.changes.items():
            if is_jump:
                system.quantities[species].jumps = True
                system.quantities[species].is_count = species not in smooth
            else:
                flows[species].append(change * name(reaction.name))
    for species, terms in flows.items():
        system.quantities[species].flow = system.molecules * add(*terms)


def _reaction(symbols: Symbols, item: Any) -> Reaction:
    element, law = symbols.source.element(item), item.getKineticLaw()
    if law is None:
        raise element.error("<kineticLaw> is missing, so its rate is unknown")
    key = symbols.named[item.getId()]
    rate = symbols.formula(law, _local_parameters(symbols, law, key))
    reactants = _side(symbols, item.getListOfReactants())
    products = _side(symbols, item.getListOfProducts())
    changes = {}
    for species in {**reactants, **products}:
        net = _total([products.get(species, ZERO), -reactants.get(species, ZERO)])
        if net != ZERO:
            symbols.changeable(species, element)
            if species in symbols.rules:
                raise element.error(f"`{species}` is changed both by this reaction and by a rule")
            changes[symbols.named[species]] = net * _conversion_factor(symbols, species, element)
    left, right = ({symbols.named[s]: n for s, n in side.items()} for side in (reactants, products))
    return Reaction(key, element, rate, item.getReversible(), left, right, changes)


def _local_parameters(symbols: Symbols, law: Any, reaction: str) -> dict[str, str]:
    local: dict[str, str] = {}
    for index in range(law.getNumParameters()):
        parameter = law.getParameter(index)
        identifier, element = parameter.getId(), symbols.source.element(parameter)
        if not parameter.isSetValue():
            raise element.error("it has no value")
        if identifier in local:
            raise element.error("this identifier is used twice")
        local[identifier] = symbols.system.names.invent(f"{reaction}_{identifier}")
        symbols.add(local[identifier], element, initial=symbols.math.real(parameter.getValue()))
    return local


def _side(symbols: Symbols, references: Any) -> dict[str, Formula]:
    """Return the stoichiometry of each species that is not held by the boundary."""
    side: dict[str, list[Formula]] = defaultdict(list)
    for reference in references:
        element, identifier = symbols.source.element(reference), reference.getSpecies()
        if identifier not in symbols.species:
            hint = did_you_mean(identifier, symbols.species)
            raise element.error(f"the species `{identifier}` is not defined", hint)
        if not symbols.species[identifier].getBoundaryCondition():
            if symbols.named[identifier] not in symbols.system.quantities:
                raise element.error(f"`{identifier}` has no initial amount or concentration")
            side[identifier].append(_stoichiometry(symbols, reference, element))
    return {identifier: _total(terms) for identifier, terms in side.items()}


def _stoichiometry(symbols: Symbols, reference: Any, element: Element) -> Formula:
    if reference.isSetStoichiometryMath():
        return symbols.formula(reference.getStoichiometryMath())
    if reference.isSetId() and reference.getId() in symbols.mentioned:
        return symbols.value(reference.getId(), element)
    if reference.getLevel() == 3 and not reference.isSetStoichiometry():
        raise element.error("the attribute `stoichiometry` is missing, and level 3 has no default")
    # libSBML moves a level 2 <stoichiometryMath> that is a plain fraction into two attributes.
    return symbols.math.real(reference.getStoichiometry()) / number(reference.getDenominator())


def _total(terms: list[Formula]) -> Formula:
    numbers = [term.literal for term in terms if term.literal is not None]
    return add(*(term for term in terms if term.literal is None), number(sum(numbers)))


def _conversion_factor(symbols: Symbols, species: str, user: Element) -> Formula:
    factor = symbols.species[species].getConversionFactor()
    factor = factor or symbols.source.model.getConversionFactor()
    return symbols.value(factor, user) if factor else ONE


def read_events(symbols: Symbols) -> None:
    system = symbols.system
    for index, item in enumerate(symbols.source.model.getListOfEvents(), 1):
        trigger = item.getTrigger()
        if trigger is None or trigger.getMath() is None:  # it never fires, level 3 says
            continue
        values, updates = _assignments(symbols, item)
        delay = _optional(symbols, item.getDelay())
        for target in updates:
            system.quantities[target].jumps = True
        key = item.getId()
        is_level_3 = item.getLevel() == 3
        event = Event(
            system.names.keep(key) if key else system.names.invent(f"event_{index}"),
            symbols.source.element(item),
            symbols.formula(trigger),
            values,
            updates,
            fires_at_start=is_level_3 and not trigger.getInitialValue(),
            is_persistent=not is_level_3 or trigger.getPersistent(),
            uses_trigger_values=item.getUseValuesFromTriggerTime(),
            delay=None if delay == ZERO else delay,
            priority=_optional(symbols, item.getPriority()),
        )
        if event.trigger.literal is None or (event.trigger.literal and event.fires_at_start):
            system.events.append(event)


def _optional(symbols: Symbols, item: Any) -> Formula | None:
    return None if item is None or item.getMath() is None else symbols.formula(item)


def _assignments(symbols: Symbols, event: Any) -> tuple[dict[str, Formula], dict[str, Formula]]:
    quantities = symbols.system.quantities
    values: dict[str, Formula] = {}
    updates: dict[str, Formula] = {}
    for item in event.getListOfEventAssignments():
        if item.getMath() is None:
            continue
        element, identifier = symbols.source.element(item), item.getVariable()
        symbols.changeable(identifier, element)
        target, scale = symbols.holder(identifier, element), symbols.scale(identifier)
        if symbols.means_concentration(identifier) and quantities[target].flow is None:
            target = symbols.named[identifier]
            scale = symbols.volume(identifier, element) * symbols.system.molecules
        if quantities[target].rule is not None or target in values:
            raise element.error(f"`{identifier}` is already assigned, by this event or by a rule")
        values[target] = symbols.formula(item)
        updates[target] = name(placeholder(target)) * scale
        if quantities[target].is_count and symbols.system.is_scaled:
            updates[target] = call("round", updates[target])
    # A compartment that changes size keeps its amounts, also those that the event has just set.
    for identifier, key in symbols.concentrations.items():
        volume = symbols.named[symbols.species[identifier].getCompartment()]
        if quantities[key].flow is not None and volume in updates:
            if key in updates:  # SBML's test cases 01506 and 01779 point different ways
                raise symbols.source.element(event).error(
                    f"it assigns both `{identifier}`, a concentration with a rate rule, and its "
                    "compartment, and SBML does not say which comes first",
                    "assign the compartment in one event, and the concentration in another",
                )
            updates[key] = name(key) * name(volume) / updates[volume]
    return values, updates


def check_volumes(symbols: Symbols) -> None:
    """Refuse a concentration with a rate rule in a volume that jumps by way of a rule."""
    system = symbols.system
    for identifier, key in symbols.concentrations.items():
        concentration = system.quantities[key]
        volume = system.quantities[symbols.volume(identifier, concentration.element).name]
        if concentration.flow is None or volume.rule is None:
            continue
        if any(system.quantities[read].jumps for read in system.states_read(volume.rule)):
            raise concentration.element.error(
                "a rate rule for a concentration is not supported in a compartment whose "
                "assignment rule jumps"
            )
