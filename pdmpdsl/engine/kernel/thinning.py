"""Jumps by thinning: candidates come at the rates' upper bounds, and are kept with the right odds.

A candidate below its rate's lower bound is kept without evaluating the flow or the rate. Where no
rate varies along the flow the bounds are the rates, and this is Gillespie's direct method.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.bounds import (
    LARGEST_TOTAL,
    add_to_tree,
    build_tree,
    search_tree,
    update_dependents,
)
from pdmpdsl.engine.kernel.boxes import leave_box, open_box, scale_radii, time_of_exit
from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.firing import fire, fire_plainly
from pdmpdsl.engine.kernel.numerics import INF, TRUSTED_FALL, fail, goes_on
from pdmpdsl.engine.kernel.primitives import count_reached, larger, likely, load, smaller, spread
from pdmpdsl.engine.kernel.randomness import exponential, generate
from pdmpdsl.engine.kernel.rates import rate_function, vet_rates
from pdmpdsl.engine.kernel.recording import record_before
from pdmpdsl.engine.kernel.segments import locate
from pdmpdsl.engine.kernel.stepping import begin_segment
from pdmpdsl.engine.kernel.windows import (
    EVERYTHING,
    close_window,
    finish_jump,
    finish_window,
    horizon,
)
from pdmpdsl.engine.state import Box, Sim
from pdmpdsl.lowering.codes import (
    BOUND_EXCEEDED,
    CONDITIONS,
    EFFECTS,
    FLOW,
    IMPLICIT,
    IS_PLAIN,
    LANES,
    MOVE_WIDTH,
    RUNNING,
    SOURCE_GROUP,
    STEADY_RATES,
    TARGET_GROUP,
    TRANSITION,
    VARYING_RATES,
)


@compiled
def _decide(sim: Sim, group: int, row: int, position: float) -> bool:
    """Whether to keep a candidate that the bounds leave open."""
    jumps, box = sim.jumps, sim.box
    box.misses += 1
    box.wasted += 1
    transition = jumps.moves[row * MOVE_WIDTH + TRANSITION]
    if transition < 0 or not jumps.weights[group] > 0:  # by rounding in the tree
        return False
    function = jumps.functions[transition]
    locate(sim, sim.t)
    value = rate_function(sim, function)
    if not 0 <= value < INF:
        vet_rates(sim)
    elif not box.least[function] <= value <= box.most[function]:
        fail(sim, BOUND_EXCEEDED, transition, value)
    beyond_certain = (position - box.certain[row]) * box.bounds[group]
    return beyond_certain < jumps.scales[transition] * (value - box.least[function])


@inlined
def _is_sound(box: Box, total: float) -> bool:
    return TRUSTED_FALL * box.largest_total <= total < LARGEST_TOTAL


@inlined
def _does_not_pay(sim: Sim) -> bool:
    """With loose bounds; or with implicit steps that outnumber the jumps, since those can
    integrate a few rates at next to no cost."""
    flow, jumps = sim.flow, sim.jumps
    if flow.stepper == IMPLICIT and jumps.taken < flow.segments and jumps.function_count <= LANES:
        return True
    return sim.box.wasted > 4096 + 64 * (jumps.taken + flow.segments)


@compiled
def _next_window(sim: Sim, stale: int) -> bool:
    """Open the window that starts now, if thinning goes on."""
    flow, box, window = sim.flow, sim.box, sim.window
    window.is_open = 0
    if not (sim.t < sim.until and goes_on(sim)):
        return False
    if sim.may_stop_thinning and _does_not_pay(sim):
        return False
    if stale & FLOW or sim.t >= flow.end:
        begin_segment(sim, stale & FLOW != 0)
    if stale & CONDITIONS:
        box.is_clear = 0
    if stale & VARYING_RATES:
        box.is_open = 0
    window.leaves = time_of_exit(sim, flow.end) if box.is_open else sim.t
    if window.leaves <= sim.t and sim.status == RUNNING:
        if box.is_open:
            leave_box(sim)
        open_box(sim)
        window.leaves = time_of_exit(sim, flow.end)
    end = horizon(sim) if sim.switches.count and not box.is_clear else flow.end
    window.end, window.crossing = close_window(sim, smaller(end, window.leaves))
    window.pause = smaller(window.end, sim.output.times[sim.output.taken])
    window.lingers = sim.output.keeps_jumps | box.is_doubtful
    window.is_open = sim.status == RUNNING
    return sim.status == RUNNING


@compiled
def _leave_window(sim: Sim) -> bool:
    window = sim.window
    if window.end == window.leaves:
        leave_box(sim)
    return _next_window(sim, finish_window(sim, window.end, window.crossing))


@compiled
def _reject(sim: Sim) -> bool:
    """Too many undecided candidates mean that the box is too large."""
    if sim.box.misses <= 3 * sim.box.miss_budget and sim.status == RUNNING:
        return True
    locate(sim, sim.t)
    scale_radii(sim, 0.5)
    return _next_window(sim, 0)


@compiled
def _take_slowly(sim: Sim, row: int) -> bool:
    """The rest of a jump that the hot loop cannot finish."""
    jumps, box = sim.jumps, sim.box
    transition = jumps.moves[row * MOVE_WIDTH + TRANSITION]
    locate(sim, sim.t)
    if not jumps.moves[row * MOVE_WIDTH + IS_PLAIN]:
        fire(sim, transition)
        update_dependents(sim, transition)
    if jumps.taken >= jumps.next_check or not _is_sound(box, box.total):
        build_tree(sim)
        if not box.total < LARGEST_TOTAL:
            box.is_open = 0
    stale = finish_jump(sim, transition, jumps.moves[row * MOVE_WIDTH + EFFECTS]) & ~STEADY_RATES
    if stale or box.is_doubtful or not box.is_open or sim.status != RUNNING:
        return _next_window(sim, stale)
    return True


@inlined
def _next_candidate(sim: Sim, levels: int) -> bool:
    """Draw one, and take it or not. Returns whether thinning goes on."""
    jumps, box, window, stream = sim.jumps, sim.box, sim.window, sim.stream
    moves, weights, total = jumps.moves, jumps.weights, box.total
    t = sim.t + exponential(stream) / total
    if not likely(t < window.pause):
        if not t < window.end:
            return _leave_window(sim)
        record_before(sim, t, True)
        window.pause = smaller(window.end, sim.output.times[sim.output.taken])
    sim.t = t

    group = search_tree(box, levels, generate(stream) * total)
    position = generate(stream)
    lane = count_reached(load(box.ladders, group * LANES), spread(position)) & (LANES - 1)
    row = group * LANES + lane
    is_certain = likely((position < box.certain[row]) & (weights[group] > 0))
    if not is_certain and not (_decide(sim, group, row, position) and sim.status == RUNNING):
        return _reject(sim)

    move = row * MOVE_WIDTH
    jumps.taken += 1
    if likely(moves[move + IS_PLAIN] != 0):
        source, target = moves[move + SOURCE_GROUP], moves[move + TARGET_GROUP]
        lost, gained = box.bounds[source], box.bounds[target]
        add_to_tree(box, levels, source, -lost)
        add_to_tree(box, levels, target, gained)
        total = box.total = total + (gained - lost)
        box.largest_total = larger(box.largest_total, total)
        fire_plainly(sim, move)
        is_quiet = not (moves[move + EFFECTS] | window.lingers)
        if likely(is_quiet & (jumps.taken < jumps.next_check) & _is_sound(box, total)):
            return True
    return _take_slowly(sim, row)


@compiled
def begin_thinning(sim: Sim) -> None:
    flow, box = sim.flow, sim.box
    flow.width = flow.size
    box.wasted = box.misses = 0
    for slot in range(1 + flow.size):
        box.radii[slot] = 0.0
    _next_window(sim, EVERYTHING)


@compiled
def thin(sim: Sim) -> None:
    """Until the path ends or, if `may_stop_thinning`, until thinning does not pay."""
    if sim.box.levels == 1:  # common enough to deserve a loop compiled for it
        while _next_candidate(sim, 1):
            pass
    else:
        while _next_candidate(sim, sim.box.levels):
            pass


@compiled
def thin_both(one: Sim, other: Sim) -> None:
    """As `thin`, until either is done. A jump is a chain of steps that each wait for the last, so
    the processor has time to spare for a second path."""
    if one.box.levels == 1:
        while _next_candidate(one, 1) & _next_candidate(other, 1):
            pass
    else:
        while _next_candidate(one, one.box.levels) & _next_candidate(other, one.box.levels):
            pass
