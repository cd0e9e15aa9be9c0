"""A LEMS ComponentType: what its components are given, hold and compute."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from pdmpdsl.importers.elements import Element

_WITHOUT_EFFECT = ("Exposure", "Text", "Link", "Path", "notes", "annotation")


@dataclass(frozen=True)
class Definition:
    """A variable is given by an expression, by cases, or by a path into the children."""

    value: str = ""
    cases: tuple[tuple[str, str], ...] = ()
    select: str = ""
    reduce: str = ""
    element: Element | None = None  # None in a core type


@dataclass(frozen=True)
class Dynamics:
    derived: dict[str, Definition] = field(default_factory=dict)
    exposed: dict[str, str] = field(default_factory=dict)  # the variable behind each exposure
    states: list[str] = field(default_factory=list)
    derivatives: dict[str, Definition] = field(default_factory=dict)
    starts: dict[str, Definition] = field(default_factory=dict)
    floored: list[str] = field(default_factory=list)  # states that are kept from going below 0
    element: Element | None = None


@dataclass(frozen=True)
class ComponentType:
    lineage: tuple[str, ...] = ()  # its name, then those of the types that it extends
    parameters: dict[str, str] = field(default_factory=dict)  # their dimensions
    constants: dict[str, tuple[str, str, Element | None]] = field(default_factory=dict)
    derived: dict[str, Definition] = field(default_factory=dict)
    requirements: frozenset[str] = frozenset()
    singles: frozenset[str] = frozenset()  # children that are known by their tag
    collections: dict[str, str] = field(default_factory=dict)  # children known by their type
    dynamics: Dynamics = field(default_factory=Dynamics)


def extend(base: ComponentType, element: Element) -> ComponentType:
    """Make the type that `element` defines. Its <Dynamics> replaces the whole of the base's."""
    parameters, constants, derived = dict(base.parameters), dict(base.constants), dict(base.derived)
    requirements, singles = set(base.requirements), set(base.singles)
    collections = dict(base.collections)
    for member in element.children:
        dimension = member.get("dimension", "*")
        if member.tag == "Parameter":
            parameters[member["name"]] = dimension
        elif member.tag == "Constant":
            constants[member["name"]] = (member["value"], dimension, member)
        elif member.tag == "Property":
            constants[member["name"]] = (member["defaultValue"], dimension, member)
        elif member.tag == "Fixed":
            fixed = member["parameter"]
            constants[fixed] = (member["value"], parameters.pop(fixed, "*"), member)
        elif member.tag == "DerivedParameter":
            derived[member["name"]] = _definition(member)
        elif member.tag == "Requirement":
            requirements.add(member["name"])
        elif member.tag == "Child":
            singles.add(member["name"])
        elif member.tag == "Children":
            collections[member["name"]] = member["type"]
        elif member.tag not in (*_WITHOUT_EFFECT, "Dynamics"):
            raise member.error(f"this is not supported in {element}")
    dynamics = element.optional("Dynamics")
    return replace(
        base,
        lineage=(element["name"], *base.lineage),
        parameters=parameters,
        constants=constants,
        derived=derived,
        requirements=frozenset(requirements),
        singles=frozenset(singles),
        collections=collections,
        dynamics=_dynamics(dynamics) if dynamics else base.dynamics,
    )


def _dynamics(element: Element) -> Dynamics:
    dynamics = Dynamics(element=element)
    for member in element.children:
        if member.tag in ("DerivedVariable", "ConditionalDerivedVariable"):
            _once(dynamics.derived, member["name"], member)
        elif member.tag == "StateVariable":
            dynamics.states.append(member["name"])
        elif member.tag == "TimeDerivative":
            _once(dynamics.derivatives, member["variable"], member)
        elif member.tag == "OnStart":
            for assignment in _only(member, "StateAssignment"):
                _once(dynamics.starts, assignment["variable"], assignment)
        elif member.tag == "OnCondition":
            dynamics.floored.append(_floored(member))
        else:
            raise member.error("this is not supported in <Dynamics>")
        if member.get("exposure"):
            dynamics.exposed[member["exposure"]] = member["name"]
    for variable in [*dynamics.derivatives, *dynamics.starts, *dynamics.floored]:
        if variable not in dynamics.states:
            raise element.error(f"`{variable}` is changed but is not a <StateVariable>")
    return dynamics


def _once(definitions: dict[str, Definition], key: str, element: Element) -> None:
    if key in definitions:
        raise element.error(f"`{key}` is defined twice")
    definitions[key] = _definition(element)


def _definition(element: Element) -> Definition:
    if element.tag == "ConditionalDerivedVariable":
        cases = tuple((case.get("condition"), case["value"]) for case in _only(element, "Case"))
        if not cases or sum(not condition for condition, _ in cases) > 1:
            raise element.error("it needs a <Case>, and at most one without a condition")
        return Definition(cases=cases, element=element)
    if element.get("select"):
        return Definition(select=element["select"], reduce=element.get("reduce"), element=element)
    return Definition(element["value"], element=element)


def _only(element: Element, tag: str) -> list[Element]:
    for child in element.children:
        if child.tag != tag:
            raise child.error(f"this is not supported in <{element.tag}>")
    return element.children


def _floored(condition: Element) -> str:
    """Return the variable that an <OnCondition> keeps from going below 0; no other is supported."""
    assignment = _only(condition, "StateAssignment")[:1] or [condition]
    variable, zeros = assignment[0].get("variable"), ("0", "0.0")
    tests = [f"{variable}.lt.{zero}" for zero in zeros]
    is_floor = "".join(condition["test"].split()) in tests and assignment[0].get("value") in zeros
    if not is_floor or len(condition.children) != 1:
        raise condition.error("this is supported only to keep a concentration from going below 0")
    return variable
