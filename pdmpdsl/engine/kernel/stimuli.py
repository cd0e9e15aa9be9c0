"""Stimulus edges: the times, shared by all paths, that no step may cross.

The switches of time alone are always set at the time at which their edge was found, so that the
next edge is the same in every path and can be remembered.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.arrival import arrive
from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.numerics import INF, resolution
from pdmpdsl.engine.kernel.primitives import smaller
from pdmpdsl.engine.kernel.searching import first_change
from pdmpdsl.engine.kernel.switching import find_directions, set_switches
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path
from pdmpdsl.engine.state.tables import Knots
from pdmpdsl.lowering.codes import RUNNING


@compiled
def pass_knots(path: Path, knots: Knots, until: float) -> None:
    """Move each recorded waveform to the piece that holds after a time."""
    knot = path.schedule.knots_passed
    while knot < knots.count and knots.times[knot] <= until:
        path.memory[knots.slots[knot]] = knots.values[knot]
        knot += 1
    path.schedule.knots_passed = knot


@compiled
def set_timed(sim: Sim, looks_ahead: bool) -> None:
    """Set the switches of time alone as at the edge that has been reached, or just after it."""
    memory, schedule, timed = sim.path.memory, sim.path.schedule, sim.scratch.timed
    rounding = sim.tables.slots.first_rounding
    now, blur = memory[0], memory[rounding]
    memory[0], memory[rounding] = (
        smaller(schedule.next_edge, sim.tables.solver.until),
        schedule.blur,
    )
    set_switches(memory, timed, False)
    if looks_ahead and timed.ties:
        find_directions(sim, timed, 0)
        set_switches(memory, timed, True)
    memory[0], memory[rounding] = now, blur


@compiled
def _search_edge(sim: Sim) -> None:
    path, schedule, edges, timed = sim.path, sim.path.schedule, sim.caches.edges, sim.scratch.timed
    if schedule.edges_passed < edges.known:
        schedule.next_edge = edges.times[schedule.edges_passed]
        schedule.blur = edges.blurs[schedule.edges_passed]
        return
    size, path.segment.size = path.segment.size, 0  # the search goes on past the segment
    schedule.next_edge, schedule.blur = (
        first_change(sim, timed, schedule.next_edge, sim.tables.solver.until),
        0.0,
    )
    if schedule.next_edge < INF:
        path.memory[0] = schedule.next_edge
        schedule.blur = arrive(sim, timed, resolution(sim.tables.solver, schedule.next_edge), INF)
    path.segment.size, path.memory[0] = size, path.t
    # The search gives up on a path that has ended, and its answer must not reach the next one.
    if edges.known < edges.capacity and path.status == RUNNING:
        edges.times[edges.known], edges.blurs[edges.known] = schedule.next_edge, schedule.blur
        edges.known += 1


@compiled
def find_next_edge(sim: Sim, has_passed_one: bool) -> None:
    path, schedule, knots = sim.path, sim.path.schedule, sim.tables.knots
    if has_passed_one and not sim.scratch.timed.count:
        schedule.next_edge = INF
    elif has_passed_one:
        _search_edge(sim)
        schedule.edges_passed += 1
    path.edge = smaller(schedule.next_edge, sim.tables.solver.until)
    if schedule.knots_passed < knots.count:
        path.edge = smaller(path.edge, knots.times[schedule.knots_passed])
