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
from pdmpdsl.engine.state.path import Path
from pdmpdsl.lowering.codes import CONDITIONS, FLOW, RUNNING, STEADY_RATES, STOPPED, VARYING_RATES

EVERYTHING = FLOW | VARYING_RATES | STEADY_RATES | CONDITIONS
WINDOW_ENDS = -1


@inlined
def horizon(path: Path) -> float:
    """Return how far to look for switches: not far past the next jump that changes the flow."""
    return smaller(path.segment.end, path.t + larger(path.reach, 1e-12 * path.t))


@inlined
def close_window(sim: Sim, end: float) -> tuple[float, float]:
    """Return where the window from now to `end` must stop, and when a switch changes, or
    infinity."""
    box = sim.path.box
    crossing = INF
    if sim.scratch.stateful.count and sim.path.status == RUNNING and not box.is_clear:
        crossing = first_change(sim, sim.scratch.stateful, sim.path.t, end)
        end = smaller(end, crossing)
    if box.is_doubtful and sim.path.status == RUNNING:
        end = keep_signs_until(sim, end)
    return end, crossing


@compiled
def finish_jump(sim: Sim, transition: int, effects: int) -> int:
    """Finish a jump whose new state is in memory, and return what is now stale."""
    path, counter = sim.path, sim.path.counter
    counter.last = transition
    if path.status > STOPPED:
        return effects
    if sim.output.keeps_jumps:
        append(sim.output, path, sim.output.jumps, transition)
    if effects & (FLOW | CONDITIONS):
        path.reach = 0.75 * smaller(path.reach, sim.tables.solver.until) + (path.t - path.disturbed)
        path.disturbed = path.t
    if effects & CONDITIONS:
        if update_switches(path, sim.scratch.stateful):
            effects = EVERYTHING
        if settle(sim):
            effects = EVERYTHING
            weigh_all(path, sim.tables.transitions)
    if counter.taken >= counter.next_check:
        check_jumps(sim)
    return effects


@compiled
def finish_window(sim: Sim, end: float, crossing: float) -> int:
    """Follow the flow to the end of a window. Returns what is now stale."""
    path = sim.path
    if path.status != RUNNING:
        return 0
    record_before(sim.output, path, end, True)
    if end - path.disturbed >= path.reach:
        path.reach *= 4
    path.t = end
    locate(path, end)
    show_progress(sim)
    if end < crossing and end < path.edge:
        return 0
    cross(sim)
    weigh_all(path, sim.tables.transitions)
    return EVERYTHING
