"""What each SBML identifier means, and the quantities that compartments and species become."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pdmpdsl.errors import did_you_mean
from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.formulas import ONE, ZERO, Formula, name, number
from pdmpdsl.importers.reserved import WORDS
from pdmpdsl.importers.sbml.draws import count_draws
from pdmpdsl.importers.sbml.mathml import MathReader, Scope
from pdmpdsl.importers.sbml.source import Source
from pdmpdsl.importers.sbml.system import Quantity, System
from pdmpdsl.importers.writer import Names, Undefined

_MAY_DRAW = ("initialAssignment", "eventAssignment", "delay", "priority")


class Symbols:
    """This reads everything but reactions and events into `system`."""

    def __init__(self, source: Source, molecules: float | None) -> None:
        self.source = source
        model = source.model
        written = [(e.text.strip() if e.tag == "ci" else "", e) for e in source.elements]
        self.mentioned = {w for ci, e in written for w in (ci, e.get("variable"), e.get("symbol"))}
        self.items = self._identified(model)
        others = [e.get("id") for _, e in written if e.tag == "event"]
        names = Names(WORDS, [*self.items, *others, *(ci for ci, _ in written)])
        self.named = {identifier: names.keep(identifier) for identifier in self.items}
        self.undefined = Undefined(names)
        self.math = MathReader(source, self.undefined)
        self.system = System(names, self.math.expanded)
        self.rules = self._by_target(model.getListOfRules())
        self.initials = self._by_target(model.getListOfInitialAssignments())
        self.species = {species.getId(): species for species in model.getListOfSpecies()}
        self.concentrations = {
            identifier: names.keep(f"{identifier}_concentration")
            for identifier, species in self.species.items()
            if self._has_value(self._compartment(species)) and self._has_value(identifier)
        }
        self.without_value: list[str] = []
        self.rates_wanted: dict[str, Quantity] = {}
        if molecules is not None:
            key = names.invent("molecules")
            self.add(key, source.element(model), initial=number(molecules))
            self.system.molecules = name(key)

    def read(self) -> None:
        for identifier, item in self.items.items():
            if item.getElementName() == "reaction":
                continue
            if not self._has_value(identifier):
                if identifier in self.rules:
                    raise self.source.element(item).error("it has a rate rule but no initial value")
                if item.getElementName() != "compartment":
                    self.without_value.append(identifier)
            elif identifier in self.species:
                self._read_species(identifier, item)
            else:
                quantity = self.add(self.named[identifier], self.source.element(item))
                given = _given_value(item)
                quantity.initial = None if given is None else self.math.real(given)
                self._read_math(identifier, quantity)

    def add(self, key: str, element: Element, **definition: Any) -> Quantity:
        self.system.quantities[key] = Quantity(key, element, **definition)
        return self.system.quantities[key]

    def formula(self, item: Any, local: Mapping[str, str] | None = None) -> Formula:
        """Convert the <math> of `item`. `local` names the parameters that hide the model's own."""
        element, hidden = self.source.element(item), local or {}
        if item.getMath() is None:
            raise element.error("<math> is missing")
        scope = Scope(
            element,
            lambda used: name(hidden[used]) if used in hidden else self.value(used, element),
            lambda used: ZERO if used in hidden else self._rate(used, element),
        )
        formula = self.math.formula(item.getMath(), scope)
        if item.getElementName() not in _MAY_DRAW and count_draws(formula):
            raise element.error("a draw can stand only in an initial assignment or in an event")
        return formula

    def value(self, identifier: str, user: Element) -> Formula:
        """Return what an identifier means in the file's formulas, in the file's units."""
        return name(self.holder(identifier, user)) / self.scale(identifier)

    def scale(self, identifier: str) -> Formula:
        """Return the factor from the file's unit to that of the identifier's `holder`."""
        is_amount = identifier in self.species and not self.means_concentration(identifier)
        return self.system.molecules if is_amount else ONE

    def holder(self, identifier: str, user: Element) -> str:
        """Return the name of the quantity that an identifier refers to."""
        if identifier not in self.items:
            raise user.error(f"`{identifier}` is not defined", did_you_mean(identifier, self.items))
        if not self._has_value(identifier):
            raise user.error(f"`{identifier}` is needed but has no value")
        if not self.means_concentration(identifier):
            return self.named[identifier]
        self.volume(identifier, user)
        return self.concentrations[identifier]

    def volume(self, species: str, user: Element) -> Formula:
        return self.value(self.species[species].getCompartment(), user)

    def means_concentration(self, identifier: str) -> bool:
        species = self.species.get(identifier)
        if species is None or species.getHasOnlySubstanceUnits():
            return False
        compartment = species.getCompartment()
        is_point = self.items[compartment].getSpatialDimensionsAsDouble() == 0
        return self._has_value(compartment) or not is_point

    def changeable(self, identifier: str, user: Element, at_start: bool = False) -> Any:
        """Return the item that `user` changes, if SBML lets it."""
        item = self.items.get(identifier)
        if item is None or item.getElementName() == "reaction":
            hint = did_you_mean(identifier, self.items)
            raise user.error(f"`{identifier}` is not a species, compartment or parameter", hint)
        is_reference = item.getElementName() == "speciesReference"
        if not is_reference and item.getConstant() and not at_start:
            raise user.error(f"`{identifier}` is constant and cannot be changed")
        return item

    def _identified(self, model: Any) -> dict[str, Any]:
        found = [*model.getListOfCompartments(), *model.getListOfParameters()]
        found += [*model.getListOfSpecies(), *model.getListOfReactions()]
        for reaction in model.getListOfReactions():
            references = [*reaction.getListOfReactants(), *reaction.getListOfProducts()]
            named = [r for r in references if r.isSetId() and r.getId() in self.mentioned]
            found += [reference for reference in named if not reference.isSetStoichiometryMath()]
        items: dict[str, Any] = {}
        for item in found:
            if items.setdefault(item.getId(), item) is not item:
                raise self.source.element(item).error("this identifier is used twice")
        return items

    def _by_target(self, assignments: Any) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for item in assignments:
            if item.getMath() is not None:  # without it, level 3 says, there is no effect
                element = self.source.element(item)
                self.changeable(item.getId(), element, item.getElementName() == "initialAssignment")
                if found.setdefault(item.getId(), item) is not item:
                    raise element.error(f"`{item.getId()}` already has one")
        return found

    def _compartment(self, species: Any) -> str:
        item = self.items.get(species.getCompartment())
        if item is None or item.getElementName() != "compartment":
            message = f"the compartment `{species.getCompartment()}` is not defined"
            raise self.source.element(species).error(message)
        return item.getId()

    def _has_value(self, identifier: str) -> bool:
        if identifier in self.initials or _is_assigned(self.rules.get(identifier)):
            return True
        item = self.items[identifier]
        return item.getElementName() == "reaction" or _given_value(item) is not None

    def _read_math(self, identifier: str, quantity: Quantity) -> None:
        rule, scale = self.rules.get(identifier), self.scale(identifier)
        if identifier in self.initials:
            quantity.initial = self.formula(self.initials[identifier]) * scale
        if rule is not None and rule.isRate():
            quantity.flow = self.formula(rule) * scale
        elif rule is not None:
            quantity.element = self.source.element(rule)
            if identifier in self.initials:
                raise quantity.element.error(f"`{identifier}` also has an initial assignment")
            quantity.initial, quantity.rule = None, self.formula(rule) * scale

    def _read_species(self, identifier: str, species: Any) -> None:
        element = self.source.element(species)
        amount = self.add(self.named[identifier], element)
        concentration = Quantity(self.concentrations.get(identifier, ""), element)
        given = _given_value(species)
        is_overridden = identifier in self.initials or _is_assigned(self.rules.get(identifier))
        if given is not None and not is_overridden:
            stated = amount if species.isSetInitialAmount() else concentration
            scale = self.system.molecules if stated is amount else ONE
            stated.initial = self.math.real(given) * scale
        self._read_math(
            identifier, concentration if self.means_concentration(identifier) else amount
        )
        if concentration.name or concentration.at_start or concentration.flow:
            self._link(amount, concentration, species)
            self.system.quantities[concentration.name] = concentration

    def _link(self, amount: Quantity, concentration: Quantity, species: Any) -> None:
        """Derive one from the other. The amount comes first unless a rule prevents it."""
        volume = self.volume(species.getId(), amount.element) * self.system.molecules
        as_amount, as_concentration = name(concentration.name) * volume, name(amount.name) / volume
        if concentration.flow and self.items[species.getCompartment()].getConstant():
            amount.flow, concentration.flow = concentration.flow * volume, None
        if concentration.rule or concentration.flow:
            amount.rule = as_amount
            if amount.initial:
                concentration.initial = as_concentration
        else:
            concentration.rule = as_concentration
            if concentration.initial:
                amount.initial = concentration.initial * volume
                if count_draws(amount.initial):  # it is drawn once
                    concentration.initial = None

    def _rate(self, identifier: str, user: Element) -> Formula:
        subject = self.holder(identifier, user)
        if identifier not in self.rates_wanted:
            key = self.system.names.invent(f"{subject}_rate")
            self.rates_wanted[identifier] = self.add(key, user)
        return name(self.rates_wanted[identifier].name)

    def define_rates(self) -> None:
        """Give each `rateOf` its rule, once all the flows are known."""
        for identifier, rate in self.rates_wanted.items():
            subject = name(self.holder(identifier, rate.element))
            amount = self.system.quantities.get(self.named[identifier])
            if amount and amount.rule is None and self.means_concentration(identifier):
                volume = self.volume(identifier, rate.element)
                dilution = subject * self._flow(volume.name, rate.element)
                gain = self._flow(amount.name, rate.element) / self.system.molecules
                rate.rule = (gain - dilution) / volume
            else:
                rate.rule = self._flow(subject.name, rate.element) / self.scale(identifier)

    def _flow(self, key: str, user: Element) -> Formula:
        quantity = self.system.quantities[key]
        if quantity.rule is not None:
            raise user.error(f"`rateOf` is not supported for `{key}`, which a formula assigns")
        if any(key in jump.changes for jump in self.system.jumps):
            hint = "import the file with `--continuous all`"
            raise user.error(f"`rateOf` is not defined for `{key}`, which changes by jumps", hint)
        return quantity.flow or ZERO


def _is_assigned(rule: Any) -> bool:
    return rule is not None and rule.isAssignment()


def _given_value(item: Any) -> float | None:
    for attribute in ("Size", "Value", "InitialAmount", "InitialConcentration", "Stoichiometry"):
        if hasattr(item, f"isSet{attribute}") and getattr(item, f"isSet{attribute}")():
            return getattr(item, f"get{attribute}")()
    has_default = item.getElementName() == "speciesReference" and item.getLevel() == 2
    return 1.0 if has_default else None
