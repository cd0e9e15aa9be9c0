"""Stimulus edges: the times, shared by all paths, that no step may cross."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.numerics import INF
from pdmpdsl.engine.kernel.primitives import smaller
from pdmpdsl.engine.kernel.switching import first_change
from pdmpdsl.engine.state import Sim
from pdmpdsl.lowering.codes import RUNNING


@compiled
def pass_knots(sim: Sim) -> None:
    """Move each recorded waveform to the piece that holds from now on."""
    stimuli = sim.stimuli
    knot = stimuli.knots_passed
    while knot < stimuli.knot_count and stimuli.knot_times[knot] <= sim.t:
        sim.memory[stimuli.knot_slots[knot]] = stimuli.knot_values[knot]
        knot += 1
    stimuli.knots_passed = knot


@compiled
def _search_edge(sim: Sim) -> float:
    stimuli = sim.stimuli
    if stimuli.passed < stimuli.known:
        return stimuli.edges[stimuli.passed]
    size, sim.flow.size = sim.flow.size, 0  # the search goes past the segment, and needs only time
    edge = first_change(sim, stimuli.switches, sim.t, sim.until)
    sim.flow.size, sim.memory[0] = size, sim.t
    # The search gives up on a path that has ended, and its answer must not reach the next one.
    if stimuli.known < stimuli.capacity and sim.status == RUNNING:
        stimuli.edges[stimuli.known] = edge
        stimuli.known += 1
    return edge


@compiled
def find_next_edge(sim: Sim) -> None:
    stimuli = sim.stimuli
    if sim.t >= stimuli.next_edge:
        stimuli.next_edge = _search_edge(sim) if stimuli.switches.count else INF
        stimuli.passed += 1
    sim.edge = smaller(stimuli.next_edge, sim.until)
    if stimuli.knots_passed < stimuli.knot_count:
        sim.edge = smaller(sim.edge, stimuli.knot_times[stimuli.knots_passed])
