"""Running a path again more tightly, without changing its odds.

Thinning draws another path at another tolerance. To run again just those paths that need it would
then make paths of their kind too rare. So the jumps up to the time at which the need was seen are
logged in a second run and kept in the third, which goes on from there with the same stream.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.firing import fire
from pdmpdsl.engine.kernel.numerics import goes_on
from pdmpdsl.engine.kernel.primitives import smaller
from pdmpdsl.engine.kernel.randomness import copy_stream
from pdmpdsl.engine.kernel.rates import weigh_all
from pdmpdsl.engine.kernel.stepping import begin_segment
from pdmpdsl.engine.kernel.troughs import deepen
from pdmpdsl.engine.kernel.windows import EVERYTHING, close_window, finish_jump, finish_window
from pdmpdsl.engine.state import Sim
from pdmpdsl.lowering import codes


@compiled
def prepare_attempt(sim: Sim) -> None:
    """Take back a path that has asked to be run again, and decide how."""
    path, replay, output = sim.path, sim.path.replay, sim.output
    output.events.rows = output.events.offsets[output.finished]
    output.jumps.rows = output.jumps.offsets[output.finished]
    path.status = codes.RUNNING
    if replay.is_logging:
        replay.until = path.t
        copy_stream(path.stream, replay.stream)
    elif sim.tables.solver.thins and sim.tables.transitions.count and not replay.is_replaying:
        replay.is_logging = 1
        return
    deepen(path)


@compiled
def replay_jumps(sim: Sim) -> None:
    """Follow the flow from the start through the logged jumps, as far as they stand."""
    path, replay, history = sim.path, sim.path.replay, sim.output.history
    transitions, row, stale = sim.tables.transitions, 0, EVERYTHING
    replay.is_logging, replay.is_replaying = 0, 1
    path.box.is_clear = path.box.is_doubtful = 0
    while (path.t < replay.until or row < history.rows) and goes_on(sim.output, path):
        due = history.cells[2 * row] if row < history.rows else replay.until
        if path.t < due:
            if stale or path.t >= path.segment.end:
                begin_segment(sim, stale != 0)
            end, crossing = close_window(sim, smaller(path.segment.end, due))
            stale = finish_window(sim, end, crossing)
            continue
        transition = int(history.cells[2 * row + 1])
        if path.rates.weights[transitions.bundles[transition]] == 0:  # an event has moved past it
            history.rows, replay.until = row, path.t
            break
        path.counter.taken, row = path.counter.taken + 1, row + 1
        fire(sim, transition)
        weigh_all(path, transitions)
        stale = finish_jump(sim, transition, EVERYTHING)
    if path.status != codes.AGAIN:
        replay.is_logging, replay.is_replaying = 1, 0
        copy_stream(replay.stream, path.stream)
