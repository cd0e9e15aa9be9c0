"""The method `split`: the jumps and the flow take turns, staggered by half a step.

At each end of a step the flow stands still while the jumps run from the middle of the last step to
the middle of the next. That is Strang's splitting, of order 2 in law. The independent channels
take their turn between two halves of the other jumps', which keeps the symmetry. At an instant
that may change anything, the jumps stop level with the flow and go on after it.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.channels import move_channels
from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.extremes import watch_until
from pdmpdsl.engine.kernel.firing import show_progress
from pdmpdsl.engine.kernel.instants import cross
from pdmpdsl.engine.kernel.numerics import INF, goes_on
from pdmpdsl.engine.kernel.pending import next_due, swap_rows
from pdmpdsl.engine.kernel.primitives import larger, round_down, smaller
from pdmpdsl.engine.kernel.randomness import exponential
from pdmpdsl.engine.kernel.reacting import react
from pdmpdsl.engine.kernel.searching import first_change
from pdmpdsl.engine.kernel.segments import locate, value_at
from pdmpdsl.engine.kernel.snapshots import open_snapshots, record_snapshots
from pdmpdsl.engine.kernel.stepping import begin_segment
from pdmpdsl.engine.state import Sim
from pdmpdsl.lowering.codes import RUNNING, STOPPED

_SLIVER = 1e-6  # of a step
_BLUR = 1e-12  # of the time so far; an output time that near an instant may belong to it


@compiled
def _take_turn(sim: Sim, end: float) -> None:
    """Bring the jumps up to a time with the flow standing at `path.t`, and record up to there."""
    path, split, turns = sim.path, sim.split, sim.split.turns
    t, start, first = path.t, turns.clock, turns.noted
    blur, end = _BLUR * t + path.schedule.blur, larger(end, start)
    open_snapshots(sim, t - blur)
    middle = turns.noted
    open_snapshots(sim, end - blur)
    if split.reactions.count and start < t:
        react(sim, start, t, first, middle)
    if split.schemes.count and start < end and path.status == RUNNING:
        move_channels(sim, start, end, first)
    if path.status <= STOPPED:
        record_snapshots(sim, smaller(t - blur, path.t), True)
    if split.reactions.count and larger(start, t) < end and path.status == RUNNING:
        react(sim, larger(start, t), end, middle, turns.noted)
        if path.status == STOPPED:
            record_snapshots(sim, path.t, False)
    turns.clock = end


@compiled
def _next_stated(sim: Sim) -> float:
    return smaller(sim.path.edge, next_due(sim.path.pending.heap))


@compiled
def _step_flow(sim: Sim, end: float) -> None:
    edge, sim.path.edge = sim.path.edge, end
    begin_segment(sim, True)
    sim.path.edge = edge


@compiled
def _plan_step(sim: Sim) -> float:
    """Return the next multiple of the step, or an earlier time at which something is expected."""
    path, step, stated = sim.path, sim.tables.solver.largest_step, _next_stated(sim)
    end = (round_down(path.t / step * (1 + 1e-15) + _SLIVER) + 1) * step
    end = stated if stated < end + _SLIVER * step else end
    if sim.split.foresees and path.t < end:
        # The jumps must not run past such a crossing, and a stiff flow is best at a step's end.
        _step_flow(sim, end)
        crossing = first_change(sim, sim.scratch.stateful, path.t, path.segment.end)
        end = smaller(end, crossing + _SLIVER * step)
        if path.status == RUNNING:
            locate(path, path.t)
    return end


@compiled
def _follow_flow(sim: Sim, end: float) -> bool:
    """Follow the flow for a step at most, and return whether it has come to an instant."""
    path, stated = sim.path, _next_stated(sim)
    if stated <= path.t:
        return True
    _step_flow(sim, smaller(end, stated))
    end, crossing = path.segment.end, INF
    while sim.scratch.stateful.count and path.status == RUNNING:
        crossing = first_change(sim, sim.scratch.stateful, path.t, end)
        if sim.split.foresees or not crossing < stated * (1 - 1e-9) - path.schedule.blur:
            break
        # This crossing changes nothing, so the step goes on. Its output has to wait for the jumps.
        samples, path.samples, path.t = path.samples, sim.output.time_count, crossing
        locate(path, crossing)
        sim.split.turns.keeps_segment = 1
        cross(sim)
        path.samples, sim.split.turns.keeps_segment = samples, 0
    if path.status == RUNNING:
        path.t = smaller(end, crossing)
        locate(path, path.t)
        if sim.output.watch.is_on:
            watch_until(sim.output, path, path.t)
    return path.t == crossing or path.t == stated


@compiled
def _pass_instant(sim: Sim) -> None:
    path, segment, has_moved = sim.path, sim.path.segment, False
    for index in range(segment.size):
        has_moved |= path.memory[1 + index] != value_at(segment, index, path.t)
    if has_moved:  # by a jump, so the segment must start from there
        segment.start = path.t
        for index in range(segment.size):
            segment.initial[index] = path.memory[1 + index]
    cross(sim)
    sim.split.turns.noted = path.samples  # any snapshots from beyond the instant are out of date


@compiled
def _sort_events(sim: Sim) -> None:
    """Put the path's events in order: those that jumps cause go by the jumps' clock."""
    log = sim.output.events
    for last in range(log.offsets[sim.output.finished], log.rows):
        for row in range(last, log.offsets[sim.output.finished], -1):
            if log.cells[(row - 1) * log.width] <= log.cells[row * log.width]:
                break
            swap_rows(log, row - 1, row)


@compiled
def run_split(sim: Sim) -> None:
    """Run the path to its end."""
    path, turns = sim.path, sim.split.turns
    turns.clock, turns.moves, turns.noted = path.t, 0, path.samples
    turns.wait = exponential(path.stream, sim.tables.randomness)
    while path.t < sim.tables.solver.until and goes_on(sim.output, path):
        end = _plan_step(sim)
        if path.status == RUNNING:
            _take_turn(sim, 0.5 * (path.t + end))
        is_instant = path.status == RUNNING and _follow_flow(sim, end)
        if path.status == RUNNING and (is_instant or sim.split.foresees):
            _take_turn(sim, path.t)
        if path.status == RUNNING and (is_instant or _next_stated(sim) <= path.t):
            _pass_instant(sim)
        show_progress(sim)
    path.counter.taken += turns.moves
    _sort_events(sim)
