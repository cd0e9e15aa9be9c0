"""A cell's calcium pool, as variables with flows."""

from __future__ import annotations

from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.formulas import ZERO, call, choose, compare
from pdmpdsl.importers.neuroml.components import Component
from pdmpdsl.importers.neuroml.namespace import Namespace
from pdmpdsl.importers.neuroml.surroundings import Surroundings
from pdmpdsl.importers.neuroml.units import Scaled, quantity
from pdmpdsl.importers.printing import text

_EXPOSURES = {"concentration": "caConc", "extConcentration": "caConcExt"}
_GIVEN = ("initialConcentration", "initialExtConcentration")


def write_pool(species: Element, surroundings: Surroundings, namespace: Namespace) -> None:
    """Provide `caConc` and `caConcExt`. The surroundings already provide `iCa` and the area."""
    if species.get("ion", species.get("id")) != "ca":
        raise species.error('only a species of calcium, with ion="ca", is supported')

    def outer(key: str, user: Element) -> Scaled:
        if key in _GIVEN:
            return quantity(species, key, "concentration")
        return surroundings.require(key, user)

    pool = Component(surroundings.library.find(species, "concentrationModel"), surroundings, outer)
    dynamics = pool.kind.dynamics
    shared = {dynamics.exposed.get(exposure, exposure): key for exposure, key in _EXPOSURES.items()}
    if not pool.is_a("concentrationModel") or not set(shared) <= set(dynamics.states):
        raise pool.element.error(f"a pool needs the state variables {' and '.join(_EXPOSURES)}")
    declared = {}
    for state in dynamics.states:
        key = shared.get(state) or surroundings.names.invent(f"{pool.element['id']}_{state}")
        declared[state] = key, "mM" if state in shared else ""
        pool.values[state] = surroundings.parameters.introduce(*declared[state], 1e-4)
    surroundings.provided |= {key: pool.value(state, species) for state, key in shared.items()}
    for state, (key, unit) in declared.items():
        start = pool.work_out(dynamics.starts[state]) if state in dynamics.starts else Scaled(ZERO)
        initial = namespace.empirical(
            surroundings.names.invent(f"{key}_start"), unit, start, species
        )
        keyword = "var" if state in dynamics.derivatives else "param"
        namespace.declare(keyword, key, unit, initial, species, "" if unit else "in SI units")
        if keyword == "var":
            _write_flow(pool, state, f"{unit or 1}/ms", key, namespace)


def _write_flow(pool: Component, state: str, unit: str, key: str, namespace: Namespace) -> None:
    slope = pool.work_out(pool.kind.dynamics.derivatives[state])
    flow = namespace.define(
        namespace.names.invent(f"{key}_slope"), unit, slope, pool.element
    ).formula
    if state in pool.kind.dynamics.floored:
        is_positive = compare(">", pool.value(state, pool.element).formula, ZERO)
        flow = choose(is_positive, flow, call("max", flow, ZERO))
    namespace.section.statement(f"d{key}/dt = {text(flow)}", pool.element)
