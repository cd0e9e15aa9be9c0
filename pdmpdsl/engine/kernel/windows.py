"""What both ways of finding jumps share: a stretch of flow on which nothing else happens."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.events import cross, settle
from pdmpdsl.engine.kernel.firing import check_jumps, show_progress
from pdmpdsl.engine.kernel.numerics import INF
from pdmpdsl.engine.kernel.primitives import larger, smaller
from pdmpdsl.engine.kernel.rates import keep_signs_until, weigh_all
from pdmpdsl.engine.kernel.recording import append, record_before
from pdmpdsl.engine.kernel.segments import locate
from pdmpdsl.engine.kernel.switching import first_change, update_switches
from pdmpdsl.engine.state import Sim
from pdmpdsl.lowering.codes import CONDITIONS, FLOW, RUNNING, STEADY_RATES, STOPPED, VARYING_RATES

EVERYTHING = FLOW | VARYING_RATES | STEADY_RATES | CONDITIONS
WINDOW_ENDS = -1


@inlined
def horizon(sim: Sim) -> float:
    """Looking much further than the next jump that changes the flow would be wasted."""
    return smaller(sim.flow.end, sim.t + larger(sim.reach, 1e-12 * sim.t))


@inlined
def close_window(sim: Sim, end: float) -> tuple[float, float]:
    """Where the window from now to `end` must stop, and when a switch changes, or infinity."""
    crossing = INF
    if sim.switches.count and sim.status == RUNNING and not sim.box.is_clear:
        crossing = first_change(sim, sim.switches, sim.t, end)
        end = smaller(end, crossing)
    if sim.box.is_doubtful and sim.status == RUNNING:
        end = keep_signs_until(sim, end)
    return end, crossing


@compiled
def finish_jump(sim: Sim, transition: int, effects: int) -> int:
    """All that follows a jump, with the state after it in memory. Returns what is now stale."""
    jumps = sim.jumps
    jumps.last = transition
    if sim.status > STOPPED:
        return effects
    if sim.output.keeps_jumps:
        append(sim, sim.output.jumps, transition)
    if effects & (FLOW | CONDITIONS):
        sim.reach = 0.75 * smaller(sim.reach, sim.until) + (sim.t - sim.disturbed)
        sim.disturbed = sim.t
    if effects & CONDITIONS:
        if update_switches(sim, sim.switches):
            effects = EVERYTHING
        if settle(sim):
            effects = EVERYTHING
            weigh_all(sim)
    if jumps.taken >= jumps.next_check:
        check_jumps(sim)
    return effects


@compiled
def finish_window(sim: Sim, end: float, crossing: float) -> int:
    """Follow the flow to the end of a window. Returns what is now stale."""
    if sim.status != RUNNING:
        return 0
    record_before(sim, end, True)
    if end - sim.disturbed >= sim.reach:
        sim.reach *= 4
    sim.t = end
    locate(sim, end)
    show_progress(sim)
    if end < crossing and end < sim.edge:
        return 0
    cross(sim)
    weigh_all(sim)
    return EVERYTHING
