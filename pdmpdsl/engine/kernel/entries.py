"""The functions that the compiled kernel exports."""

from __future__ import annotations

import math

from pdmpdsl.engine.kernel import intervals, numerics, randomness
from pdmpdsl.engine.kernel.actions import note_excursions
from pdmpdsl.engine.kernel.carrying import keep_final, take_state
from pdmpdsl.engine.kernel.compiling import compiled, exported, inlined
from pdmpdsl.engine.kernel.extremes import begin_watching, watch_until
from pdmpdsl.engine.kernel.firing import begin_counting
from pdmpdsl.engine.kernel.hitting import begin_hitting, hit, is_crowded
from pdmpdsl.engine.kernel.instants import pass_start
from pdmpdsl.engine.kernel.lanes import enter_lane, leave_lane, step_together
from pdmpdsl.engine.kernel.numerics import INF, NAN, goes_on
from pdmpdsl.engine.kernel.primitives import shifted, sim_at
from pdmpdsl.engine.kernel.randomness import begin_stream
from pdmpdsl.engine.kernel.rates import weigh_all
from pdmpdsl.engine.kernel.recording import record_before
from pdmpdsl.engine.kernel.replaying import prepare_attempt, replay_jumps
from pdmpdsl.engine.kernel.splitting import run_split
from pdmpdsl.engine.kernel.starting import set_initial_state
from pdmpdsl.engine.kernel.stimuli import pass_knots, set_timed
from pdmpdsl.engine.kernel.thinning import begin_thinning, thin, thin_both
from pdmpdsl.engine.kernel.troughs import begin_tolerances
from pdmpdsl.engine.kernel.varying import take_parameters
from pdmpdsl.engine.kernel.windows import EVERYTHING
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.output import Output
from pdmpdsl.engine.state.path import Path
from pdmpdsl.engine.state.scratch import Tape
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.engine.state.team import Team
from pdmpdsl.lowering import codes, rows
from pdmpdsl.lowering.codes import RUNNING

_BY_CHANCE = 1000  # crossings, of which one may be doubtful in a random path
_NEVER = 2**62
_MOST_PATIENCE = 127


@compiled
def _forget_attempts(sim: Sim) -> None:
    replay = sim.path.replay
    replay.attempts = replay.is_logging = replay.is_replaying = sim.output.history.rows = 0
    for index in range(sim.path.segment.size):
        sim.path.control.depths[index] = sim.tables.equations.depths[index]


@compiled
def _begin_path(sim: Sim) -> None:
    """Leave nothing of the last path that could affect this one."""
    path, control, schedule = sim.path, sim.path.control, sim.path.schedule
    segment, slots, solver = sim.path.segment, sim.tables.slots, sim.tables.solver
    for slot in range(slots.count):
        path.memory[slot] = slots.initial[slot]
    if sim.given.varied.count:
        take_parameters(sim)
    for place in range(sim.output.suspects * codes.DOUBT_WIDTH):
        path.doubts[place] = 0.0
    path.t = path.disturbed = schedule.next_edge = schedule.blur = control.paced = control.spent = (
        0.0
    )
    path.reach, path.status, path.samples, path.used = solver.until, RUNNING, 0, 0
    path.pending.heap.rows = path.pending.made = path.pending.generation = 0
    schedule.edges_passed = schedule.knots_passed = 0
    control.stiffness = control.segments = control.lost = 0
    segment.stepper, control.next_step = solver.first_stepper, 0.01 * solver.until
    segment.width, segment.start = segment.size, 0.0
    begin_stream(path.stream, sim.tables.randomness.seed, path.number)
    begin_stream(path.draws, sim.tables.randomness.seed, ~path.number)
    begin_counting(path.counter, solver)
    if sim.output.watch.is_on:
        begin_watching(sim.output)
    pass_knots(path, sim.tables.knots, 0.0)
    set_timed(sim, False)
    if not sim.given.resumed.is_complete:
        set_initial_state(sim)
    if sim.given.resumed.width and path.status == RUNNING:
        take_state(sim)
    begin_tolerances(path, sim.tables)
    pass_start(sim)
    weigh_all(path, sim.tables.transitions)
    if path.replay.attempts and (path.replay.is_logging or path.replay.is_replaying):
        replay_jumps(sim)


@compiled
def _count_doubts(path: Path, output: Output) -> None:
    """Count the path against each suspect, unless its doubts are as rare as chance makes them."""
    for suspect in range(output.suspects):
        own = shifted(path.doubts, suspect * codes.DOUBT_WIDTH)
        total = shifted(output.doubts, suspect * codes.DOUBT_WIDTH)
        if own[codes.DOUBTS] > (own[codes.CHANCES] / _BY_CHANCE if path.counter.taken else 0.0):
            if total[0] == 0:
                total[1], total[codes.WHEN], total[codes.WHY] = (
                    path.number,
                    own[codes.WHEN],
                    own[codes.WHY],
                )
            total[0] += 1


@compiled
def _end_path(sim: Sim) -> None:
    """Run what thinning has left of a path by hitting times, and record it."""
    output, path, solver = sim.output, sim.path, sim.tables.solver
    if path.status == codes.UNBOUNDED_RATE and solver.may_stop_thinning:
        path.status = RUNNING
    if path.status == RUNNING and path.t < solver.until:
        if solver.thins:
            output.adapted |= codes.LEFT_THINNING
        begin_hitting(sim)
        hit(sim, EVERYTHING, _NEVER, INF)
    if path.status == codes.AGAIN:
        prepare_attempt(sim)
        return
    if output.final_width and path.status <= codes.STOPPED:
        keep_final(sim)
    if path.status > codes.STOPPED:
        return
    note_excursions(sim)
    _count_doubts(path, output)
    if output.watch.is_on and not sim.split.is_used:
        watch_until(output, path, path.t)
    record_before(output, path, INF, False)
    output.jump_counts[output.finished] = path.counter.taken
    output.stop_times[output.finished] = path.t if path.status == codes.STOPPED else NAN
    output.finished += 1
    output.events.offsets[output.finished] = output.events.rows
    output.jumps.offsets[output.finished] = output.jumps.rows
    output.progress[0] = output.finished
    path.number += 1
    path.status = RUNNING
    path.replay.attempts = path.replay.is_logging = 0


@compiled
def _hit_alone(team: Team, lane: int, stale: int, segments: int) -> None:
    """Take so many more segments by the general routines, and then a lane, or else thinning."""
    sim = sim_at(team.sims[lane])
    if not hit(sim, stale, sim.path.control.segments + segments, team.crowd):
        _end_path(sim)
    elif not is_crowded(sim.path, team.crowd):
        enter_lane(team, lane, sim)
    else:
        sim.output.adapted |= rows.LEFT_LANES
        sim.path.segment.width = sim.path.segment.size
        begin_thinning(sim)
        if not sim.path.window.is_open:
            _end_path(sim)


@compiled
def _take_back(team: Team, lane: int) -> None:
    """Go on with a path that has left its lane. One that made no way there stays out longer."""
    sim = sim_at(team.sims[lane])
    stale, patience = leave_lane(team, lane, sim), team.patience[lane]
    if sim.path.control.segments > team.entered[lane]:
        team.patience[lane] = 0
    elif patience < _MOST_PATIENCE:
        team.patience[lane] = 2 * patience + 1
    _hit_alone(team, lane, stale, 1 + (team.patience[lane] >> 1) if stale else 0)


@inlined
def _start_paths(team: Team, lane: int, sim: Sim) -> None:
    """Run paths until one is in its lane or ready to be thinned, or none is left, or one fails."""
    window = sim.path.window
    while (
        not (window.is_open or team.stepping >> lane & 1)
        and sim.output.finished < sim.output.path_count
        and goes_on(sim.output, sim.path)
    ):
        if not (sim.path.replay.attempts or sim.path.replay.is_logging):
            _forget_attempts(sim)
        _begin_path(sim)
        if team.narrow.step:
            team.patience[lane] = 0
            begin_hitting(sim)
            _hit_alone(team, lane, EVERYTHING, 0)
            continue
        if sim.tables.solver.thins:
            begin_thinning(sim)
        elif sim.split.is_used:
            run_split(sim)
        if not window.is_open:
            _end_path(sim)


@compiled
def _thin_some(one: Sim, other: Sim, is_pair: bool) -> None:
    if is_pair:
        thin_both(one, other)
        if not other.path.window.is_open:
            _end_path(other)
    else:
        thin(one)
    if not one.path.window.is_open:
        _end_path(one)


@exported
def run_paths(team: Team) -> None:
    """Run each lane's consecutive paths. One that does not finish ends its lane and all after."""
    while True:
        one = other = -1
        done = 0.0
        for lane in range(team.count):
            sim = sim_at(team.sims[lane])
            _start_paths(team, lane, sim)
            if not goes_on(sim.output, sim.path):
                team.count, team.stepping = lane, team.stepping & (1 << lane) - 1
                break
            if sim.path.window.is_open:
                one, other = lane, one
            done += sim.output.progress[0]
        team.progress[0], stepping = done, team.stepping
        if stepping and other < 0:
            step_together(team)
            for lane in range(team.count):
                if (stepping ^ team.stepping) >> lane & 1:
                    _take_back(team, lane)
        elif one >= 0:
            _thin_some(
                sim_at(team.sims[one]), sim_at(team.sims[one if other < 0 else other]), other >= 0
            )
        else:
            return


@exported
def enclose(tape: Tape, memory: Floats) -> None:
    intervals.enclose(tape, memory)


@exported
def exprel(x: float) -> float:
    return numerics.exprel(x)


@exported
def tanh(x: float) -> float:
    return numerics.tanh(x)


@exported
def exprel_slope(x: float) -> float:
    if abs(x) < 0.01:
        return 1 / 2 + x * (1 / 3 + x * (1 / 8 + x * (1 / 30 + x * (1 / 144))))
    return (math.exp(x) - numerics.exprel(x)) / x


@exported
def poisson_quantile(u: float, mean: float) -> float:
    return randomness.poisson_quantile(u, mean)


@exported
def binomial_quantile(u: float, n: float, p: float) -> float:
    return randomness.binomial_quantile(u, n, p)


EXPORTS = (
    run_paths,
    enclose,
    tanh,
    exprel,
    exprel_slope,
    poisson_quantile,
    binomial_quantile,
)
