"""The weights of the rates, and the guard against rates that are negative or not finite."""

from __future__ import annotations

from pdmpdsl.engine.kernel.actions import uncertainty
from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.intervals import enclose
from pdmpdsl.engine.kernel.numerics import INF, fail, resolution
from pdmpdsl.engine.kernel.primitives import evaluate, smaller
from pdmpdsl.engine.kernel.segments import locate
from pdmpdsl.engine.kernel.switching import first_change, update_switches
from pdmpdsl.engine.state import Jumps, Sim
from pdmpdsl.lowering.codes import BAD_RATE, RUNNING


@inlined
def weigh(sim: Sim, group: int) -> float:
    """The number of combinations of a group's reactants."""
    reactants, weight = sim.jumps.reactants, 1.0
    for at in range(reactants.starts[group], reactants.starts[group + 1], 2):
        count = sim.memory[reactants.items[at]]
        weight *= count
        for taken in range(1, reactants.items[at + 1]):
            weight = weight * (count - taken) / (taken + 1)
    return weight


@compiled
def weigh_all(sim: Sim) -> None:
    for group in range(sim.jumps.group_count):
        sim.jumps.weights[group] = weigh(sim, group)


@compiled
def sum_loads(jumps: Jumps) -> None:
    """Afresh, which also clears the rounding errors of earlier changes."""
    jumps.summed = jumps.taken
    for function in range(jumps.function_count):
        jumps.loads[function] = jumps.heaviest[function] = 0.0
    for transition in range(jumps.count):
        share = jumps.scales[transition] * jumps.weights[jumps.groups[transition]]
        jumps.shares[jumps.seats[transition]] = share
        jumps.loads[jumps.functions[transition]] += share


@inlined
def rate_function(sim: Sim, function: int) -> float:
    """At the state in memory."""
    jumps = sim.jumps
    evaluate(jumps.single_code or jumps.code, sim.memory, jumps.values, function)
    return jumps.values[0 if jumps.single_code else function]


@compiled
def _may_be_zero(sim: Sim, function: int) -> bool:
    """Whether a rate function is below zero by no more than the error in the state explains."""
    tape, memory = sim.jumps.signs.tape, sim.memory
    for slot in range(1 + sim.flow.size):
        error = uncertainty(sim, slot) if slot else 4096 * resolution(sim, memory[0])
        tape.low[slot], tape.high[slot] = memory[slot] - error, memory[slot] + error
    enclose(tape, memory)
    return 0 <= tape.high[tape.results[function]] < INF


@compiled
def vet_rates(sim: Sim) -> None:
    """Evaluate the rate functions at the state in memory, and fail if a rate is not a rate."""
    jumps = sim.jumps
    evaluate(jumps.code, sim.memory, jumps.values, 0)
    for transition in range(jumps.count):
        function = jumps.functions[transition]
        weight = jumps.scales[transition] * jumps.weights[jumps.groups[transition]]
        rate = weight * jumps.values[function]
        if weight == 0 or 0 <= rate < INF or (-INF < rate < 0 and _may_be_zero(sim, function)):
            continue
        sim.t = sim.memory[0]
        fail(sim, BAD_RATE, transition, rate)
        return


@compiled
def keep_signs_until(sim: Sim, end: float) -> float:
    """Vet the rates from now on; return `end`, or an earlier time at which one changes sign."""
    signs, start = sim.jumps.signs, sim.t
    locate(sim, start)
    vet_rates(sim)
    update_switches(sim, signs)
    end = smaller(first_change(sim, signs, start, end), end)
    for function in range(signs.count):
        if sim.memory[signs.slots[function]] == 0:
            # Negative, so far within the error or with no weight: see whether it gets worse.
            fraction = 2.0**-25
            while fraction < 1 and sim.status == RUNNING:
                locate(sim, start + fraction * (end - start))
                vet_rates(sim)
                fraction *= 4
            break
    if sim.status == RUNNING:
        locate(sim, start)
    return end
