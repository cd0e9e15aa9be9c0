"""Each variable's absolute tolerance, and noticing when a variable is too small for it.

A variable far below its peak is *lost*: only its absolute error is controlled. That does no harm
unless the lost variables can grow again by themselves, or another variable is very sensitive to
them. The Jacobian shows both, and the path is then run again with their depth increased. The same
happens if they come to matter in a *broad* formula: a condition or a divisor with many variables.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined, vectorised
from pdmpdsl.engine.kernel.implicit import update_jacobian
from pdmpdsl.engine.kernel.linear import has_growing_mode
from pdmpdsl.engine.kernel.numerics import EPSILON, INF, copy, doubt, fail, tolerance
from pdmpdsl.engine.kernel.primitives import evaluate, larger, shifted, smaller
from pdmpdsl.engine.kernel.quads import solve_quads
from pdmpdsl.engine.kernel.segments import locate
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path
from pdmpdsl.engine.state.tables import Tables
from pdmpdsl.lowering import codes

_LOST = 0.01  # of its floor
_SINGLE_ATTEMPTS = 3  # after so many runs of one path, every variable is followed


@vectorised
def set_tolerances(path: Path, tables: Tables, is_shallow: bool) -> None:
    """Set them for a step from the state in memory. With `is_shallow` no variable has a depth,
    and a given `atol` counts in full."""
    control, solver, size = path.control, tables.solver, path.segment.size
    if tables.equations.period_code:
        evaluate(tables.equations.period_code, path.memory, control.periods, 0)
        for index in range(size):
            least = 1e3 * EPSILON / solver.rtol * abs(path.memory[1 + index])
            control.periods[index] = larger(
                least, control.periods[index] if control.periods[index] > 0 else INF
            )
    lost, is_relative, rtol, atol = 0, solver.atol < 0, solver.rtol, solver.atol
    for index in range(size):
        value, depth = abs(path.memory[1 + index]), control.depths[index]
        floor = codes.USUAL_FLOOR * smaller(control.peaks[index], 1.0)
        if depth and value > 0 and not is_shallow:
            deepest = floor * (codes.DEEP_FLOOR if depth == 1 else codes.DEEPEST_FLOOR)
            floor = smaller(floor, larger(codes.USUAL_FLOOR * value, larger(deepest, 1e-290)))
        given = smaller(atol, INF if is_shallow else codes.LOOSEST * control.peaks[index]) + 1e-300
        control.absolute[index] = rtol * floor if is_relative else given
        is_lost = (value > 0) & (value < _LOST * floor) & is_relative & (not is_shallow)
        control.is_lost[index] = is_lost
        lost += is_lost
    control.lost = lost


@compiled
def begin_tolerances(path: Path, tables: Tables) -> None:
    """Give each variable its first size. One that starts at zero may be as small as any other."""
    control, least = path.control, INF
    for index in range(path.segment.size):
        size = control.peaks[index] = abs(path.memory[1 + index])
        least = smaller(least, larger(size, codes.LEAST_SIZE)) if size > 0 else least
    for index in range(path.segment.size):
        if not control.peaks[index] > 0:
            control.peaks[index] = smaller(tables.equations.assumed_sizes[index], least)
        control.periods[index], control.is_lost[index], path.lags[index] = INF, 0, 0.0
    set_tolerances(path, tables, False)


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


@inlined
def _can_bear(sim: Sim, index: int, error: float) -> bool:
    size = larger(abs(sim.path.memory[1 + index]), abs(sim.path.segment.initial[index]))
    return error <= 100 * tolerance(sim.path.control, sim.tables.solver, index, size)


@compiled
def _passes_error_on(sim: Sim) -> bool:
    """Tell whether a lost variable's error is more than another variable can bear in this step."""
    path, equations, control = sim.path, sim.tables.equations, sim.path.control
    for entry in range(equations.entry_count):
        row, column = equations.rows[entry], equations.columns[entry]
        if control.is_lost[column] and not control.is_lost[row] and control.depths[column] == 0:
            error = smaller(control.absolute[column], abs(path.memory[1 + column]))
            passed = abs(sim.scratch.newton.entries[entry]) * error * path.segment.step
            if not _can_bear(sim, row, passed):
                return True
    return False


@inlined
def _share(index: int) -> float:
    """Return a factor near 1 for a variable's supposed error. Equal errors could cancel."""
    return 0.5 + (index * index * 40503 & 65535) / 65536


@compiled
def _is_damped(sim: Sim) -> bool:
    """Tell whether a Radau step's factors show that little is passed on after all, because the
    lost variables or the others relax within the step."""
    path, control, segment = sim.path, sim.path.control, sim.path.segment
    quads = sim.scratch.newton.quads
    if not path.factors.guess_step:
        return False
    for index in range(segment.size):
        error = smaller(control.absolute[index], abs(path.memory[1 + index]))
        error *= control.is_lost[index] * (control.depths[index] == 0)
        quads[4 * index], quads[4 * index + 1] = error * _share(index), error * _share(~index)
        quads[4 * index + 2] = quads[4 * index + 3] = 0.0
    solve_quads(sim.tables.elimination, path.factors.quads, quads)
    for index in range(segment.size):
        passed = 2 * (abs(quads[4 * index]) + abs(quads[4 * index + 1]))
        if not (control.is_lost[index] or _can_bear(sim, index, passed)):
            return False
    return True


@compiled
def _blurs_a_formula(sim: Sim) -> bool:
    """Tell whether the errors of the lost variables show in a broad divisor or condition."""
    path, equations, values = sim.path, sim.tables.equations, sim.scratch.broad
    locate(path, path.segment.end)
    evaluate(equations.broad_code, path.memory, values, 0)
    for index in range(path.segment.size):
        error = path.control.absolute[index] * path.control.is_lost[index]
        path.memory[1 + index] += _share(index) * error
    evaluate(equations.broad_code, path.memory, shifted(values, equations.broad_count), 0)
    for index in range(equations.broad_count):
        error = abs(values[equations.broad_count + index] - values[index])
        if error > 1e3 * sim.tables.solver.rtol * abs(values[index]):
            return True
    return False


@compiled
def _spreads(sim: Sim) -> bool:
    """Tell whether their errors can grow, or pass to others. With many, only some steps look."""
    path, control, segment = sim.path, sim.path.control, sim.path.segment
    is_explicit = segment.stepper == codes.EXPLICIT
    cost = smaller(control.lost * control.lost / 16, 8 + sim.tables.elimination.work / segment.size)
    # An implicit step costs more, and can be very long if accuracy does not limit it.
    if not is_explicit:
        cost = cost / 8 if control.next_step < 1.5 * segment.step else 0.0
    if control.segments % (1 + int(cost)):
        return False
    for node in range(2 if is_explicit or cost >= 1 else 0, 3):
        locate(path, segment.start + (node + 1) / 3 * segment.step)
        update_jacobian(sim)
        if _passes_error_on(sim) and not _is_damped(sim):
            return True
        if has_growing_mode(sim, 2 / sim.tables.solver.until):
            return True
    return False


@compiled
def watch_lost(sim: Sim) -> None:
    """Ask for the path again if the errors of the lost variables can matter in this segment."""
    path, control, segment = sim.path, sim.path.control, sim.path.segment
    if not (_spreads(sim) or (sim.tables.equations.broad_count and _blurs_a_formula(sim))):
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
