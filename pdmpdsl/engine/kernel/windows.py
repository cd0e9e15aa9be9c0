"""What both ways of finding jumps share: a stretch of flow on which nothing else happens."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.extremes import watch_after_jump
from pdmpdsl.engine.kernel.firing import check_jumps, show_progress
from pdmpdsl.engine.kernel.instants import cross, pass_instant
from pdmpdsl.engine.kernel.numerics import INF, resolution
from pdmpdsl.engine.kernel.pending import next_due
from pdmpdsl.engine.kernel.primitives import larger, smaller
from pdmpdsl.engine.kernel.rates import keep_signs_until, weigh_all
from pdmpdsl.engine.kernel.recording import append, record_before
from pdmpdsl.engine.kernel.searching import first_change
from pdmpdsl.engine.kernel.segments import locate
from pdmpdsl.engine.kernel.switching import set_switches
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path
from pdmpdsl.engine.state.tables import Solver
from pdmpdsl.lowering.codes import (
    CONDITIONS,
    FLOW,
    IMPLICIT,
    RUNNING,
    STEADY_RATES,
    STOPPED,
    VARYING_RATES,
    WATCHED,
)

EVERYTHING = FLOW | VARYING_RATES | STEADY_RATES | CONDITIONS
WINDOW_ENDS = -1


@inlined
def horizon(path: Path) -> float:
    """Return how far to look for switches: not far past the next jump that changes the flow."""
    return smaller(path.segment.end, path.t + larger(path.reach, 1e-12 * path.t))


@compiled
def _needs_shorter_step(path: Path, solver: Solver, crossing: float) -> bool:
    """End the segment now if it is implicit and has a crossing at its very start, where its slope
    is not exactly the flow's. A state that is leaving a threshold slowly may only seem to
    return."""
    segment = path.segment
    wanted = 100 * larger(crossing - segment.start, resolution(solver, crossing))
    if segment.stepper != IMPLICIT or segment.step < 100 * wanted:
        return False
    segment.end, segment.last_stage, path.control.next_step = path.t, 0, wanted
    locate(path, path.t)
    return True


@inlined
def close_window(sim: Sim, end: float) -> tuple[float, float]:
    """Return where the window from now to `end` must stop, and when a switch changes or a delayed
    body is due, or
    infinity."""
    box = sim.path.box
    crossing = next_due(sim.path.pending.heap)
    end = smaller(end, crossing)
    if sim.scratch.stateful.count and sim.path.status == RUNNING and not box.is_clear:
        change = first_change(sim, sim.scratch.stateful, sim.path.t, end)
        if change < INF and _needs_shorter_step(sim.path, sim.tables.solver, change):
            return sim.path.t, INF
        end, crossing = smaller(end, change), smaller(crossing, change)
    if box.is_doubtful and sim.path.status == RUNNING:
        end = keep_signs_until(sim, end)
    return end, crossing


@inlined
def log_jump(sim: Sim, transition: int) -> None:
    if sim.output.keeps_jumps:
        append(sim.output, sim.path, sim.output.jumps, transition)
    if sim.path.replay.is_logging:
        append(sim.output, sim.path, sim.output.history, transition)


@compiled
def finish_jump(sim: Sim, transition: int, effects: int) -> int:
    """Finish a jump whose new state is in memory, and return what is now stale."""
    path, counter = sim.path, sim.path.counter
    counter.last = transition
    if path.status > STOPPED:
        return effects
    if effects & WATCHED:
        watch_after_jump(sim, transition)
        effects &= ~WATCHED
    log_jump(sim, transition)
    if effects & (FLOW | CONDITIONS):
        path.reach = 0.75 * smaller(path.reach, sim.tables.solver.until) + (path.t - path.disturbed)
        path.disturbed = path.t
    if effects & CONDITIONS:
        if set_switches(path.memory, sim.scratch.stateful, False):
            effects = EVERYTHING
        if pass_instant(sim, False):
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
    if end - path.disturbed >= path.reach:
        path.reach *= 4
    path.t = end
    locate(path, end)
    show_progress(sim)
    if end < crossing and end < path.edge:
        # A sample within rounding of here may belong to an instant that is just ahead.
        blur = 16 * resolution(sim.tables.solver, end) + path.schedule.blur
        if sim.output.times[path.samples] < end - blur:
            record_before(sim.output, path, end - blur, True)
            locate(path, end)
        return 0
    cross(sim)
    weigh_all(path, sim.tables.transitions)
    return EVERYTHING
