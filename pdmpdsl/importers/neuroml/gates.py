"""Each kind of NeuroML gate as a Markov scheme with the same mean, or as a plain factor."""

from __future__ import annotations

import math

from pdmpdsl import limits
from pdmpdsl.errors import did_you_mean
from pdmpdsl.importers.formulas import ONE, ZERO, Formula, add, name, number
from pdmpdsl.importers.neuroml.component_types import Definition
from pdmpdsl.importers.neuroml.components import Component
from pdmpdsl.importers.neuroml.namespace import Namespace
from pdmpdsl.importers.neuroml.units import Scaled
from pdmpdsl.importers.schemes import Gate, Scheme, together, two_state

_MOST_INSTANCES = 100
_STATE = name("the state")
_SHOWN = {"rateScale": "", "alpha": "1/ms", "beta": "1/ms", "inf": "", "tau": "ms"}


def read_gate(gate: Component, namespace: Namespace, prefix: str, is_alone: bool) -> Gate | Formula:
    """Read a gate as a scheme, or if it has no state, as the factor that it contributes."""
    label, dynamics = namespace.names.keep(prefix + gate.element["id"]), gate.kind.dynamics
    _show(gate, label, namespace)
    instances = _instances(gate)
    if dynamics.element is not None:
        scheme = _own_dynamics(gate, label, namespace, instances)
    elif gate.is_a("gateKS"):
        scheme = _kinetic(gate, label, namespace, "" if is_alone else f"{label}_")
    elif gate.is_a("gateFractional"):
        scheme = _fractional(gate, label, namespace)
    elif gate.is_a("gateHHInstantaneous"):
        scheme = None
    elif _takes_no_time(gate):
        namespace.section.comment(
            f"{label} has a time constant of 0, so it has no state.", gate.element
        )
        return gate.exposure("inf").at(1) ** number(instances)
    else:
        scheme = _relaxing(gate, label, ONE)
    return Gate(label, scheme, instances) if scheme else _factor(gate, label, namespace)


def _instances(gate: Component) -> int:
    count = gate.exposure("instances").at(1).literal
    if count is None or count.denominator != 1 or not 1 <= count <= _MOST_INSTANCES:
        raise gate.element.error(f"`instances` must be a whole number from 1 to {_MOST_INSTANCES}")
    return int(count)


def _show(gate: Component, label: str, namespace: Namespace) -> None:
    """Make a `let` of each of the gate's usual variables, when it is first worked out."""

    def publish(key: str, value: Scaled, definition: Definition) -> Scaled:
        is_trivial = (key, value.formula) in (("rateScale", ONE), ("tau", ZERO))
        if key not in _SHOWN or is_trivial or _STATE.name in value.formula.names():
            return value
        # The core formulas in alpha and beta are right in any units, and need no `fn`.
        exact = definition.element is None and "alpha" in definition.value
        declared = namespace.names.invent(f"{label}_{key}")
        return namespace.define(
            declared, _SHOWN[key], value, definition.element or gate.element, exact
        )

    gate.publish = publish


def _takes_no_time(gate: Component) -> bool:
    gate.exposure("inf")
    return gate.exposure("tau").formula == ZERO


def _relaxing(gate: Component, label: str, weight: Formula) -> Scheme:
    opening, closing = (gate.exposure(key).in_unit("1/ms") for key in ("opening", "closing"))
    return two_state(label, opening, closing, weight)


def _factor(gate: Component, label: str, namespace: Namespace) -> Formula:
    key = namespace.names.invent(f"{label}_fcond")
    return namespace.define(key, "", gate.exposure("fcond"), gate.element).formula


def _fractional(gate: Component, label: str, namespace: Namespace) -> Scheme:
    members = gate.members("subGate")
    if not members or 2 ** len(members) > limits.CHANNEL_STATES:
        raise gate.element.error(f"it cannot have {len(members)} of <subGate>")
    parts = []
    for member in members:
        key = namespace.names.invent(f"{label}_{member.element['id']}")
        _show(member, key, namespace)
        if _takes_no_time(member):
            raise member.element.error("a time constant of 0 is not supported here")
        parts.append(_relaxing(member, key, member.exposure("fractionalConductance").at(1)))
    return together(parts, in_parallel=True)


def _kinetic(gate: Component, label: str, namespace: Namespace, prefix: str) -> Scheme:
    states, weights = {}, {}
    for state in gate.members("states"):
        identifier = state.element["id"]
        if identifier in states:
            raise state.element.error("this identifier is used twice")
        states[identifier] = namespace.names.keep(prefix + identifier)
        weights[states[identifier]] = state.exposure("relativeConductance").at(1)
    rates: dict[tuple[str, str], Formula] = {}
    for transition in gate.members("transitions"):
        element = transition.element
        for end in (element["from"], element["to"]):
            if end not in states:
                raise element.error(f"there is no state `{end}`", did_you_mean(end, states))
        forward = states[element["from"]], states[element["to"]]
        if forward[0] == forward[1]:
            raise element.error("it leads from a state to itself")
        for key, ends in (("rf", forward), ("rr", (forward[1], forward[0]))):
            if (value := transition.exposure(key)).formula != ZERO:
                declared = namespace.names.invent(prefix + element.get("id", "_".join(ends)))
                rate = namespace.define(declared, "1/ms", value, element).formula
                rates[ends] = add(rates.get(ends, ZERO), rate)
    if not rates or set(weights).difference(*rates):
        raise gate.element.error("it needs states, and a transition to or from each")
    if gate.members("q10Settings") and "rateScale" not in gate.values:
        note = f"No rate of {label} asks for its Q10, and NeuroML applies none to a kinetic scheme."
        namespace.section.comment(note, gate.element)
    return Scheme(weights, rates)


def _own_dynamics(
    gate: Component, label: str, namespace: Namespace, instances: int
) -> Scheme | None:
    """Read a gate's own <Dynamics>, which has no state or has dq/dt linear in one state q."""
    dynamics = gate.kind.dynamics
    place = dynamics.element or gate.element
    if not dynamics.states:
        return None
    state = dynamics.states[0]
    gate.values[state] = Scaled(_STATE)
    if dynamics.states != list(dynamics.derivatives) or dynamics.states[1:] or dynamics.floored:
        raise place.error("a gate can have only one state variable, changed by its derivative")
    slope = gate.work_out(dynamics.derivatives[state])
    weight = _root(gate.exposure("fcond").at(1), instances)
    if _degree(slope.formula) != 1 or weight is None or _degree(weight) != 1:
        raise place.error(
            f"the gate has no stochastic form: d{state}/dt must be linear in {state}, "
            f"and `fcond` a linear function of {state} to the power `instances`"
        )
    rates = _with_state(slope.formula, ZERO), -_with_state(slope.formula, ONE)
    start = gate.work_out(dynamics.starts[state]).at(1) if state in dynamics.starts else ZERO
    up, down = map(namespace.sample, rates)
    if not math.isclose(namespace.sample(start) * (up + down), up, rel_tol=1e-6):
        raise place.error(f"<OnStart> must set `{state}` to its steady state")

    def named(word: str, unit: str, value: Scaled) -> Formula:
        if not unit and value.formula.literal is not None:
            return value.formula
        return namespace.define(
            namespace.names.invent(f"{label}_{word}"), unit, value, place
        ).formula

    opening = named("opening", "1/ms", Scaled(rates[0], slope.scale))
    closing = named("closing", "1/ms", Scaled(rates[1], slope.scale))
    closed = named("when_closed", "", Scaled(_with_state(weight, ZERO)))
    opened = named("when_open", "", Scaled(_with_state(weight, ONE)))
    return two_state(label, opening, closing, opened, closed)


def _with_state(formula: Formula, value: Formula) -> Formula:
    return formula.replace({_STATE.name: value})


def _root(power: Formula, degree: int) -> Formula | None:
    """Return `x` if `power` is written as `x` to this degree."""
    if degree == 1:
        return power
    if power.op == "^" and power.args[1] == number(degree):
        return power.args[0]
    return power.args[0] if power.op == "*" and power.args == power.args[:1] * degree else None


def _degree(formula: Formula) -> int:
    """Return the degree in the gate's state; at least 2 if it is no polynomial."""
    degrees = [_degree(arg) for arg in formula.args]
    if formula.op in ("+", "neg") or (formula.op == "if" and not degrees[0]):
        return max(degrees)
    if formula.op == "*":
        return sum(degrees)
    return 2 if any(degrees) else int(formula == _STATE)
