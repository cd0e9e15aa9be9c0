"""Each variable's absolute tolerance, and noticing when a variable is too small for it.

A variable far below its peak is *lost*: only its absolute error is controlled. That does no harm
unless the lost variables can grow again by themselves, or another variable is very sensitive to
them. The Jacobian shows both, and the path is then run again with their depth increased.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, vectorised
from pdmpdsl.engine.kernel.implicit import update_jacobian
from pdmpdsl.engine.kernel.linear import has_growing_mode
from pdmpdsl.engine.kernel.numerics import EPSILON, INF, copy, doubt, fail, tolerance
from pdmpdsl.engine.kernel.primitives import evaluate, larger, shifted, smaller
from pdmpdsl.engine.kernel.segments import locate
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path
from pdmpdsl.engine.state.tables import Tables
from pdmpdsl.lowering import codes

_LOST = 0.01  # of its floor
_SINGLE_ATTEMPTS = 3  # after so many runs of one path, every variable is followed


@vectorised
def set_tolerances(path: Path, tables: Tables, is_shallow: bool) -> None:
    """Set them for a step from the state in memory; with `is_shallow`, as if none had a depth."""
    control, solver, size = path.control, tables.solver, path.segment.size
    if tables.equations.period_code:
        evaluate(tables.equations.period_code, path.memory, control.periods, 0)
        for index in range(size):
            least = 1e3 * EPSILON / solver.rtol * abs(path.memory[1 + index])
            control.periods[index] = larger(
                least, control.periods[index] if control.periods[index] > 0 else INF
            )
    lost, is_relative, rtol, atol = 0, solver.atol < 0, solver.rtol, solver.atol + 1e-300
    for index in range(size):
        value, depth = abs(path.memory[1 + index]), control.depths[index]
        floor = codes.USUAL_FLOOR * smaller(control.peaks[index], 1.0)
        if depth and value > 0 and not is_shallow:
            deepest = larger(
                floor * (codes.DEEP_FLOOR if depth == 1 else codes.DEEPEST_FLOOR), 1e-290
            )
            floor = smaller(floor, larger(codes.USUAL_FLOOR * value, deepest))
        control.absolute[index] = rtol * floor if is_relative else atol
        is_lost = (value > 0) & (value < _LOST * floor) & is_relative & (not is_shallow)
        control.is_lost[index] = is_lost
        lost += is_lost
    control.lost = lost


@compiled
def allow_for_rounding(sim: Sim) -> None:
    """Keep each variable's tolerance above the rounding of the terms of its slope, which the
    Jacobian reveals; otherwise one that rests at zero by cancellation would stop the steps."""
    path, equations, control = sim.path, sim.tables.equations, sim.path.control
    path.memory[0] = path.segment.start
    copy(shifted(path.memory, 1), path.segment.initial, path.segment.size)
    update_jacobian(sim)
    for entry in range(equations.entry_count):
        term = sim.scratch.newton.entries[entry] * path.memory[1 + equations.columns[entry]]
        control.absolute[equations.rows[entry]] += 16 * EPSILON * path.segment.step * abs(term)


@compiled
def _passes_error_on(sim: Sim) -> bool:
    """Tell whether a lost variable's error is more than another variable can bear in this step."""
    path, equations, control = sim.path, sim.tables.equations, sim.path.control
    for entry in range(equations.entry_count):
        row, column = equations.rows[entry], equations.columns[entry]
        if control.is_lost[column] and not control.is_lost[row] and control.depths[column] == 0:
            error = smaller(control.absolute[column], abs(path.memory[1 + column]))
            size = larger(abs(path.memory[1 + row]), abs(path.segment.initial[row]))
            passed = abs(sim.scratch.newton.entries[entry]) * error * path.segment.step
            if passed > 100 * tolerance(control, sim.tables.solver, row, size):
                return True
    return False


@compiled
def watch_lost(sim: Sim) -> None:
    """Ask for the path again if the errors of the lost variables can matter in this segment."""
    path, control, segment = sim.path, sim.path.control, sim.path.segment
    is_explicit, matters = segment.stepper == codes.EXPLICIT, False
    cost = smaller(control.lost * control.lost / 16, 8 + sim.tables.elimination.work / segment.size)
    if is_explicit and control.segments % (1 + int(cost)):
        return
    for node in range(2 if is_explicit else 0, 3):
        locate(path, segment.start + (node + 1) / 3 * segment.step)
        update_jacobian(sim)
        matters |= _passes_error_on(sim) or has_growing_mode(sim, 2 / sim.tables.solver.until)
    if not matters:
        return
    can_deepen = False
    for index in range(segment.size):
        can_deepen |= control.is_lost[index] != 0 and control.depths[index] < 2
    if can_deepen:
        fail(path, codes.AGAIN, 0, 0.0)
    for index in range(0 if can_deepen else segment.size):
        if control.is_lost[index]:
            doubt(path, sim.output.suspects - segment.size + index, codes.TOO_DEEP, path.t)


@compiled
def deepen(path: Path) -> None:
    control = path.control
    path.replay.attempts += 1
    for index in range(path.segment.size):
        least = 1 if path.replay.attempts > _SINGLE_ATTEMPTS else 0
        depth = control.depths[index] + control.is_lost[index]
        control.depths[index] = 2 if depth > 2 else least if depth < least else depth
