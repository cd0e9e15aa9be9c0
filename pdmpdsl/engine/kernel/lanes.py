"""Running paths in the lanes of the code from `engine/together`, and moving them in and out."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.detecting import (
    NO_CROSSING,
    UNSURE,
    cross_detector,
    find_detector,
    integrated_rate,
)
from pdmpdsl.engine.kernel.extremes import watch_until
from pdmpdsl.engine.kernel.firing import fire_plainly
from pdmpdsl.engine.kernel.numerics import resolution
from pdmpdsl.engine.kernel.pending import next_due
from pdmpdsl.engine.kernel.primitives import (
    count_bits,
    evaluate,
    larger,
    likely,
    lowest_bit,
    shifted,
    sim_at,
    smaller,
)
from pdmpdsl.engine.kernel.randomness import exponential, generate, peek
from pdmpdsl.engine.kernel.rates import sum_multipliers
from pdmpdsl.engine.kernel.recording import record_before
from pdmpdsl.engine.kernel.segments import locate
from pdmpdsl.engine.kernel.switching import limits
from pdmpdsl.engine.kernel.troughs import set_tolerances
from pdmpdsl.engine.kernel.windows import EVERYTHING, log_jump
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.engine.state.team import Team
from pdmpdsl.lowering import codes, rows
from pdmpdsl.lowering.codes import DEGREE, LANES, MOVE_WIDTH, RUNNING

_LARGEST = 1e289


@inlined
def _component(team: Team, lane: int, index: int) -> Floats:
    return shifted(team.block, (team.first_component + index * rows.COMPONENT_ROWS) * LANES + lane)


@inlined
def _copy_limits(team: Team, lane: int, sim: Sim, switch: int) -> None:
    own = shifted(team.block, (team.first_limit + 2 * switch) * LANES + lane)
    own[0], own[LANES] = limits(sim.path.memory, sim.scratch.stateful, switch)


@compiled
def enter_lane(team: Team, lane: int, sim: Sim) -> None:
    """Copy into the block a path that needs a new step."""
    path, control, solver, slots = sim.path, sim.path.control, sim.tables.solver, sim.tables.slots
    own = shifted(team.block, lane)
    if sim.output.watch.is_on:
        watch_until(sim.output, path, path.t)
    for slot in range(team.slot_count):
        own[(rows.MEMORY + slot) * LANES] = path.memory[slot]
    own[rows.MEMORY * LANES], own[rows.OUTCOME * LANES] = path.t, rows.DISTURBS
    own[rows.THRESHOLD * LANES], own[rows.UNIFORM * LANES] = path.rates.threshold, peek(path.stream)
    own[rows.NEXT_STEP * LANES], own[rows.GROWTH * LANES] = control.next_step, 5.0
    own[rows.REACH * LANES], own[rows.DISTURBED * LANES] = path.reach, path.disturbed
    own[rows.EDGE * LANES], own[rows.SPENT * LANES] = path.edge, control.spent
    own[rows.STOP * LANES] = smaller(path.edge, next_due(path.pending.heap))
    own[rows.STIFFNESS * LANES] = control.stiffness
    own[rows.MOST_STIFFNESS * LANES] = codes.STIFF_EVIDENCE if solver.may_switch else _LARGEST
    own[rows.SEGMENTS * LANES] = team.entered[lane] = control.segments
    own[rows.MOST_SEGMENTS * LANES] = control.segments | 4095  # to show progress and watch the pace
    own[rows.RTOL * LANES], own[rows.ATOL * LANES] = solver.rtol, solver.atol
    own[rows.LARGEST_STEP * LANES], own[rows.GRAIN * LANES] = solver.largest_step, solver.grain
    for index in range(path.segment.size):
        part, depth = _component(team, lane, index), control.depths[index]
        part[rows.PEAK * LANES] = control.peaks[index]
        floor = codes.DEEP_FLOOR if depth == 1 else codes.DEEPEST_FLOOR
        part[rows.DEEPEST * LANES] = floor if depth else 1.0
        part[rows.LOWEST * LANES] = larger(slots.lowest[1 + index], -_LARGEST)
        part[rows.HIGHEST * LANES] = smaller(slots.highest[1 + index], _LARGEST)
    for index in range(sim.scratch.stateful.count):
        _copy_limits(team, lane, sim, index)
    team.stepping |= 1 << lane


@compiled
def _copy_segment(team: Team, lane: int, sim: Sim) -> None:
    segment, own = sim.path.segment, shifted(team.block, lane)
    segment.start, segment.step = own[rows.START * LANES], own[rows.STEP * LANES]
    segment.end, segment.last_stage = own[rows.END * LANES], 0
    for index in range(segment.width):
        part = _component(team, lane, index)
        segment.initial[index] = part[rows.INITIAL * LANES]
        for power in range(DEGREE):
            term = part[(rows.COEFFICIENTS + power) * LANES]
            segment.coefficients[power * segment.stride + index] = term


@compiled
def leave_lane(team: Team, lane: int, sim: Sim) -> int:
    """Copy a path back, with its step if that is sound. Returns what is stale."""
    path, control, own = sim.path, sim.path.control, shifted(team.block, lane)
    _copy_segment(team, lane, sim)
    path.t, path.rates.threshold = own[rows.BEFORE * LANES], own[rows.THRESHOLD * LANES]
    path.reach, path.disturbed = own[rows.REACH * LANES], own[rows.DISTURBED * LANES]
    control.next_step, control.spent = own[rows.NEXT_STEP * LANES], own[rows.SPENT * LANES]
    control.segments = int(own[rows.SEGMENTS * LANES])
    control.stiffness = int(own[rows.STIFFNESS * LANES])
    path.memory[0], path.box.is_doubtful = path.segment.start, 0
    for index in range(path.segment.size):
        rounding = sim.tables.slots.first_rounding + 1 + index
        path.memory[rounding] = own[(rows.MEMORY + rounding) * LANES]
        path.memory[1 + index] = path.segment.initial[index]
        control.peaks[index] = _component(team, lane, index)[rows.PEAK * LANES]
    if own[rows.OUTCOME * LANES] == rows.REDO:
        return EVERYTHING
    set_tolerances(path, sim.tables, False)
    sum_multipliers(path, sim.tables.transitions)
    locate(path, path.t)
    return 0


@compiled
def _observe(team: Team, lane: int, sim: Sim, t: float, blur: float) -> None:
    """Take the samples and the extremes up to a time."""
    _copy_segment(team, lane, sim)
    record_before(sim.output, sim.path, t - blur, True)
    if sim.output.watch.is_on:
        watch_until(sim.output, sim.path, t)


@compiled
def _clear_the_way(team: Team, lane: int, sim: Sim) -> int:
    """Take a lane towards its goal if at most a detector is in the way. Return its outcome."""
    own, segment = shifted(team.block, lane), sim.path.segment
    start, goal = own[rows.FRACTION * LANES], own[rows.GOAL * LANES]
    end = goal + 1e-3 * (goal - start)  # since the goal will be found again, to rounding
    if not own[rows.START * LANES] + end * own[rows.STEP * LANES] < own[rows.STOP * LANES]:
        return rows.ADOPT
    _copy_segment(team, lane, sim)
    for index in range(segment.size):
        sim.path.control.absolute[index] = _component(team, lane, index)[rows.ABSOLUTE * LANES]
    switch = find_detector(sim, team.is_detector, start, goal, end)
    if switch == UNSURE:
        return rows.ADOPT
    if switch != NO_CROSSING:
        # The general routines may take over from where the lane stands, so that must be past it.
        past = own[rows.FRACTION * LANES] = 0.5 * (cross_detector(sim, switch, start, goal) + goal)
        own[rows.THRESHOLD * LANES] -= integrated_rate(sim, start, past)
        own[rows.MEMORY * LANES] = segment.start + past * segment.step
        _copy_limits(team, lane, sim, switch)
    own[rows.CLEAR * LANES], own[rows.OUTCOME * LANES] = end, rows.INSIDE
    return rows.INSIDE if sim.path.status == RUNNING else rows.ADOPT


@inlined
def _is_observed(sim: Sim, t: float) -> int:
    return (sim.output.times[sim.path.samples] < t) | sim.output.watch.is_on


@inlined
def _needing_care(team: Team, lanes: int) -> int:
    """Leave out the lanes that only need another step. A branch for each would often be missed."""
    found = 0
    while lanes:
        lane, lanes = lowest_bit(lanes), lanes & (lanes - 1)
        own = shifted(team.block, lane)
        outcome, t = own[rows.OUTCOME * LANES], own[rows.MEMORY * LANES]
        is_quiet = (outcome == rows.ENDED) & (_is_observed(sim_at(team.sims[lane]), t) == 0)
        found |= (not (is_quiet | (outcome == rows.REJECTED))) << lane
    return found


@inlined
def _follow(team: Team, lane: int, sim: Sim) -> int:
    """Act on a lane's outcome, and return what it is then."""
    path, transitions, own = sim.path, sim.tables.transitions, shifted(team.block, lane)
    outcome, t = int(own[rows.OUTCOME * LANES]), own[rows.MEMORY * LANES]
    if not likely(outcome >= 0):
        if outcome == rows.ADOPT:
            return _clear_the_way(team, lane, sim)
        if outcome == rows.ENDED:
            # A sample within rounding of here may belong to an instant that is just ahead.
            blur = 16 * resolution(sim.tables.solver, t) + path.schedule.blur
            _observe(team, lane, sim, t, blur)
        return outcome
    counter, moves, move = path.counter, transitions.moves, transitions.rows[outcome] * MOVE_WIDTH
    effects = moves[move + codes.EFFECTS] & ~codes.WATCHED
    is_plain = (moves[move + codes.IS_PLAIN] != 0) & (effects & codes.CONDITIONS == 0)
    is_possible = path.rates.weights[transitions.bundles[outcome]] > 0
    if not likely(is_plain & is_possible & (counter.taken + 1 < counter.next_check)):
        return rows.ADOPT
    is_logged = sim.output.keeps_jumps | path.replay.is_logging
    if not likely((_is_observed(sim, t) | is_logged) == 0):
        _observe(team, lane, sim, t, 0.0)
    fire_plainly(path, transitions, move)
    own[(rows.MEMORY + moves[move + codes.SOURCE]) * LANES] -= 1
    own[(rows.MEMORY + moves[move + codes.TARGET]) * LANES] += 1
    counter.taken, counter.last = counter.taken + 1, outcome
    generate(path.stream)
    own[rows.THRESHOLD * LANES] = exponential(path.stream, sim.tables.randomness)
    own[rows.UNIFORM * LANES] = peek(path.stream)
    if effects & codes.FLOW:
        reach = 0.75 * smaller(own[rows.REACH * LANES], sim.tables.solver.until)
        own[rows.REACH * LANES] = reach + (t - own[rows.DISTURBED * LANES])
        own[rows.DISTURBED * LANES] = t
    outcome = rows.DISTURBS if effects else rows.INSIDE
    own[rows.OUTCOME * LANES] = outcome
    if not likely(is_logged == 0):
        path.t = t
        locate(path, t)
        log_jump(sim, counter.last)
    return outcome if path.status == RUNNING else rows.ADOPT


@inlined
def _call(team: Team, narrow: int, wide: int, lanes: int) -> None:
    """Run a function on some lanes. The other lanes are idle, or are left as they are."""
    if wide and count_bits(lanes) > 2:
        evaluate(wide, team.block, team.block, 0)
        return
    while lanes:
        evaluate(narrow, shifted(team.block, lowest_bit(lanes)), team.block, 0)
        lanes &= lanes - 1


@compiled
def step_together(team: Team) -> None:
    """Take steps and their jumps, until a path must leave its lane or the run is cancelled."""
    stepping, cancel = team.stepping, sim_at(team.sims[0]).output.cancel
    while team.stepping == stepping and cancel[0] == 0:
        _call(team, team.narrow.step, team.wide.step, stepping)
        inside = stepping
        while inside:
            _call(team, team.narrow.jump, team.wide.jump, inside)
            waiting, inside = _needing_care(team, inside), 0
            while waiting:
                lane, waiting = lowest_bit(waiting), waiting & (waiting - 1)
                outcome = _follow(team, lane, sim_at(team.sims[lane]))
                inside |= (outcome == rows.INSIDE) << lane
                if not likely(outcome > rows.ADOPT):
                    team.stepping ^= 1 << lane
