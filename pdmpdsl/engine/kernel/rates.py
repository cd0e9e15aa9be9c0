"""The weights of the rates, and the guard against rates that are negative or not finite."""

from __future__ import annotations

from pdmpdsl.engine.kernel.actions import uncertainty
from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.intervals import enclose
from pdmpdsl.engine.kernel.numerics import INF, fail, resolution
from pdmpdsl.engine.kernel.primitives import evaluate, larger, smaller
from pdmpdsl.engine.kernel.searching import first_change
from pdmpdsl.engine.kernel.segments import locate
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path
from pdmpdsl.engine.state.tables import Transitions
from pdmpdsl.lowering.codes import BAD_RATE, RUNNING


@inlined
def weigh(path: Path, transitions: Transitions, bundle: int) -> float:
    """Return the number of combinations of a bundle's reactants."""
    reactants, weight = transitions.reactants, 1.0
    for at in range(reactants.starts[bundle], reactants.starts[bundle + 1], 2):
        count = path.memory[reactants.items[at]]
        weight *= count
        for taken in range(1, reactants.items[at + 1]):
            weight = weight * (count - taken) / (taken + 1)
    return weight


@compiled
def weigh_all(path: Path, transitions: Transitions) -> None:
    for bundle in range(transitions.bundle_count):
        path.rates.weights[bundle] = weigh(path, transitions, bundle)


@compiled
def sum_multipliers(path: Path, transitions: Transitions) -> None:
    """Compute it all afresh, which also clears the rounding errors of earlier changes."""
    rates = path.rates
    rates.summed = path.counter.taken
    for function in range(transitions.function_count):
        rates.multipliers[function] = rates.greatest[function] = 0.0
    for transition in range(transitions.count):
        factor = transitions.scales[transition] * rates.weights[transitions.bundles[transition]]
        rates.factors[transitions.positions[transition]] = factor
        rates.multipliers[transitions.functions[transition]] += factor


@inlined
def rate_function(sim: Sim, function: int) -> float:
    """Evaluate one rate function at the state in memory."""
    transitions = sim.tables.transitions
    evaluate(
        transitions.single_code or transitions.code,
        sim.path.memory,
        sim.scratch.rate_values,
        transitions.cases[function] if transitions.single_code else 0,
    )
    return sim.scratch.rate_values[0 if transitions.single_code else function]


@compiled
def _enclose_nearby(sim: Sim) -> None:
    """Enclose the rate functions over the state in memory and its error."""
    solver, tape, memory = sim.tables.solver, sim.scratch.signs.tape, sim.path.memory
    for slot in range(1 + sim.path.segment.size):
        error = (
            uncertainty(sim.path, solver, slot) if slot else 4096 * resolution(solver, memory[0])
        )
        tape.low[slot], tape.high[slot] = memory[slot] - error, memory[slot] + error
    enclose(tape, memory)


@compiled
def _may_be_zero(sim: Sim, function: int) -> bool:
    """Tell whether the error in the state explains why a rate function is below zero."""
    tape = sim.scratch.signs.tape
    _enclose_nearby(sim)
    return 0 <= tape.high[tape.results[function]] < INF


@compiled
def vet_rates(sim: Sim) -> None:
    """Evaluate the rate functions at the state in memory, and fail if a rate is not a rate."""
    path, transitions = sim.path, sim.tables.transitions
    evaluate(transitions.code, path.memory, sim.scratch.rate_values, 0)
    for transition in range(transitions.count):
        function = transitions.functions[transition]
        weight = (
            transitions.scales[transition] * path.rates.weights[transitions.bundles[transition]]
        )
        rate = weight * sim.scratch.rate_values[function]
        if weight == 0 or 0 <= rate < INF or (-INF < rate < 0 and _may_be_zero(sim, function)):
            continue
        path.t = path.memory[0]
        fail(path, BAD_RATE, transition, rate)
        return


@compiled
def keep_signs_until(sim: Sim, end: float) -> float:
    """Vet the rates from now on; return `end`, or an earlier time at which one turns negative."""
    path, signs, tape, start = sim.path, sim.scratch.signs, sim.scratch.signs.tape, sim.path.t
    for is_start in range(2):
        locate(path, start if is_start else end)
        _enclose_nearby(sim)
        for function in range(signs.count):
            width = tape.high[tape.results[function]] - tape.low[tape.results[function]]
            band = larger(2 * width, 1e-300) if width < INF else 1e-300
            signs.bands[function] = larger(band, signs.bands[function]) if is_start else band
    vet_rates(sim)
    for function in range(signs.count):
        if not sim.scratch.rate_values[function] > -signs.bands[function]:
            signs.bands[function] = INF  # it has no weight, or the path has failed
    end = smaller(first_change(sim, signs, start, end), end)
    if path.status == RUNNING:
        locate(path, start)
    return end
