"""Stimulus edges: the times, shared by all paths, that no step may cross."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.numerics import INF
from pdmpdsl.engine.kernel.primitives import smaller
from pdmpdsl.engine.kernel.switching import first_change
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path
from pdmpdsl.engine.state.tables import Knots
from pdmpdsl.lowering.codes import RUNNING


@compiled
def pass_knots(path: Path, knots: Knots) -> None:
    """Move each recorded waveform to the piece that holds from now on."""
    knot = path.schedule.knots_passed
    while knot < knots.count and knots.times[knot] <= path.t:
        path.memory[knots.slots[knot]] = knots.values[knot]
        knot += 1
    path.schedule.knots_passed = knot


@compiled
def _search_edge(sim: Sim) -> float:
    path, edges, schedule, segment = sim.path, sim.caches.edges, sim.path.schedule, sim.path.segment
    if schedule.edges_passed < edges.known:
        return edges.times[schedule.edges_passed]
    size, segment.size = segment.size, 0  # the search goes past the segment, and needs only time
    edge = first_change(sim, sim.scratch.timed, path.t, sim.tables.solver.until)
    segment.size, path.memory[0] = size, path.t
    # The search gives up on a path that has ended, and its answer must not reach the next one.
    if edges.known < edges.capacity and path.status == RUNNING:
        edges.times[edges.known] = edge
        edges.known += 1
    return edge


@compiled
def find_next_edge(sim: Sim) -> None:
    path, schedule, knots = sim.path, sim.path.schedule, sim.tables.knots
    if path.t >= schedule.next_edge:
        schedule.next_edge = _search_edge(sim) if sim.scratch.timed.count else INF
        schedule.edges_passed += 1
    path.edge = smaller(schedule.next_edge, sim.tables.solver.until)
    if schedule.knots_passed < knots.count:
        path.edge = smaller(path.edge, knots.times[schedule.knots_passed])
