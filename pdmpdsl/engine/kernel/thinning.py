"""Jumps by thinning: candidates come at the rates' upper bounds, and are kept with the right odds.

A candidate below its rate's lower bound is kept without evaluating the flow or the rate. Where no
rate varies along the flow the bounds are the rates, and this is Gillespie's direct method.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.bounds import (
    LARGEST_TOTAL,
    build_tree,
    move_in_tree,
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
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Box, Path
from pdmpdsl.engine.state.tables import Transitions
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import FLOW, LANES, MOVE_WIDTH, RUNNING


@compiled
def _decide(sim: Sim, bundle: int, row: int, position: float) -> bool:
    """Decide whether to keep a candidate that the bounds leave open."""
    box, transitions = sim.path.box, sim.tables.transitions
    box.misses += 1
    box.wasted += 1
    transition = transitions.moves[row * MOVE_WIDTH + codes.TRANSITION]
    if transition < 0 or not sim.path.rates.weights[bundle] > 0:  # by rounding in the tree
        return False
    function = transitions.functions[transition]
    locate(sim.path, sim.path.t)
    value = rate_function(sim, function)
    if not 0 <= value < INF:
        vet_rates(sim)
    elif not box.least[function] <= value <= box.most[function]:
        fail(sim.path, codes.BOUND_EXCEEDED, transition, value)
    beyond_sure = (position - box.sure_ends[row]) * box.bounds[bundle]
    return beyond_sure < transitions.scales[transition] * (value - box.least[function])


@inlined
def _is_sound(box: Box, total: float) -> bool:
    return TRUSTED_FALL * box.largest_total <= total < LARGEST_TOTAL


@inlined
def _does_not_pay(path: Path, transitions: Transitions) -> bool:
    """Tell whether hitting times would be quicker: the bounds are loose, or implicit steps, which
    integrate a few rates at next to no cost, outnumber the jumps."""
    if (
        path.segment.stepper == codes.IMPLICIT
        and path.counter.taken < path.control.segments
        and transitions.function_count <= LANES
    ):
        return True
    return path.box.wasted > 4096 + 64 * (path.counter.taken + path.control.segments)


@compiled
def _next_window(sim: Sim, stale: int) -> bool:
    """Open the window that starts now, if thinning goes on."""
    path, box, segment, window = sim.path, sim.path.box, sim.path.segment, sim.path.window
    bounding, solver = sim.tables.bounding, sim.tables.solver
    window.is_open = 0
    if not (path.t < solver.until and goes_on(sim.output, path)):
        return False
    if solver.may_stop_thinning and _does_not_pay(path, sim.tables.transitions):
        return False
    if stale & FLOW or path.t >= segment.end:
        begin_segment(sim, stale & FLOW != 0)
    if stale & codes.CONDITIONS:
        box.is_clear = 0
    if stale & codes.VARYING_RATES:
        box.is_open = 0
    window.leaves = time_of_exit(path, bounding, segment.end) if box.is_open else path.t
    if window.leaves <= path.t and path.status == RUNNING:
        if box.is_open:
            leave_box(box, bounding)
        open_box(sim)
        window.leaves = time_of_exit(path, bounding, segment.end)
    end = horizon(path) if sim.scratch.stateful.count and not box.is_clear else segment.end
    window.end, window.crossing = close_window(sim, smaller(end, window.leaves))
    window.pause = smaller(window.end, sim.output.times[path.samples])
    window.is_slow = sim.output.keeps_jumps | path.replay.is_logging | box.is_doubtful
    window.is_open = path.status == RUNNING
    return path.status == RUNNING


@compiled
def _leave_window(sim: Sim) -> bool:
    window = sim.path.window
    if window.end == window.leaves:
        leave_box(sim.path.box, sim.tables.bounding)
    return _next_window(sim, finish_window(sim, window.end, window.crossing))


@compiled
def _reject(sim: Sim) -> bool:
    """Drop a candidate. Too many undecided ones mean that the box is too large."""
    box, bounding = sim.path.box, sim.tables.bounding
    if box.misses <= 3 * bounding.miss_budget and sim.path.status == RUNNING:
        return True
    locate(sim.path, sim.path.t)
    scale_radii(box, bounding, 0.5)
    return _next_window(sim, 0)


@compiled
def _take_slowly(sim: Sim, row: int) -> bool:
    """Do the part of a jump that the hot loop cannot."""
    box, counter, transitions = sim.path.box, sim.path.counter, sim.tables.transitions
    transition = transitions.moves[row * MOVE_WIDTH + codes.TRANSITION]
    locate(sim.path, sim.path.t)
    if not transitions.moves[row * MOVE_WIDTH + codes.IS_PLAIN]:
        fire(sim, transition)
        update_dependents(sim, transition)
    if counter.taken >= counter.next_check or not _is_sound(box, box.total):
        build_tree(sim)
        if not box.total < LARGEST_TOTAL:
            box.is_open = 0
    stale = (
        finish_jump(sim, transition, transitions.moves[row * MOVE_WIDTH + codes.EFFECTS])
        & ~codes.STEADY_RATES
    )
    if stale or box.is_doubtful or not box.is_open or sim.path.status != RUNNING:
        return _next_window(sim, stale)
    return True


@inlined
def _draw_ahead(sim: Sim) -> None:
    """Draw the next candidate's numbers, while the processor waits for this one's transition."""
    stream, window = sim.path.stream, sim.path.window
    window.share, window.position = generate(stream), generate(stream)
    window.wait = exponential(stream, sim.tables.randomness)


@inlined
def _next_time(path: Path) -> float:
    return path.t + path.window.wait / path.box.total


@inlined
def _next_bundle(sim: Sim, levels: int) -> int:
    box = sim.path.box
    return search_tree(box, sim.tables.bounding, levels, sim.path.window.share * box.total)


@inlined
def _row_at(box: Box, bundle: int, position: float) -> int:
    lane = count_reached(load(box.upper_ends, bundle * LANES), spread(position))
    return bundle * LANES + (lane & (LANES - 1))


@inlined
def _take(sim: Sim, levels: int, bundle: int, row: int, position: float) -> bool:
    """Take a candidate, or drop it. Returns whether thinning goes on."""
    path, box, counter, window = sim.path, sim.path.box, sim.path.counter, sim.path.window
    transitions = sim.tables.transitions
    moves, weights, total = transitions.moves, path.rates.weights, box.total
    is_sure = likely((position < box.sure_ends[row]) & (weights[bundle] > 0))
    if not is_sure and not (_decide(sim, bundle, row, position) and path.status == RUNNING):
        return _reject(sim)

    move = row * MOVE_WIDTH
    counter.taken += 1
    if likely(moves[move + codes.IS_PLAIN] != 0):
        source, target = moves[move + codes.SOURCE_BUNDLE], moves[move + codes.TARGET_BUNDLE]
        total = box.total = total + move_in_tree(box, sim.tables.bounding, levels, source, target)
        box.largest_total = larger(box.largest_total, total)
        fire_plainly(path, transitions, move)
        is_quiet = not (moves[move + codes.EFFECTS] | window.is_slow)
        if likely(is_quiet & (counter.taken < counter.next_check) & _is_sound(box, total)):
            return True
    return _take_slowly(sim, row)


@inlined
def _try_candidate(sim: Sim, levels: int, t: float) -> bool:
    """Draw the candidate at a time, unless the window ends first."""
    path, window = sim.path, sim.path.window
    if not likely(t < window.pause):
        if not t < window.end:
            window.wait = exponential(path.stream, sim.tables.randomness)
            return _leave_window(sim)
        record_before(sim.output, path, t, True)
        window.pause = smaller(window.end, sim.output.times[path.samples])
    path.t = t
    bundle, position = _next_bundle(sim, levels), window.position
    row = _row_at(path.box, bundle, position)
    _draw_ahead(sim)
    return _take(sim, levels, bundle, row, position)


@compiled
def _try_alone(sim: Sim, t: float) -> bool:
    return _try_candidate(sim, sim.tables.bounding.levels, t)


@inlined
def _try_both(one: Sim, other: Sim, levels: int) -> bool:
    """Try a candidate of each path. They alternate at every wait, since a processor does not look
    ahead as far as a whole candidate."""
    t, later = _next_time(one.path), _next_time(other.path)
    if not likely((t < one.path.window.pause) & (later < other.path.window.pause)):
        return _try_alone(one, t) & _try_alone(other, later)
    one.path.t, other.path.t = t, later
    first, x = _next_bundle(one, levels), one.path.window.position
    second, y = _next_bundle(other, levels), other.path.window.position
    row, next_row = _row_at(one.path.box, first, x), _row_at(other.path.box, second, y)
    _draw_ahead(one)
    _draw_ahead(other)
    return _take(one, levels, first, row, x) & _take(other, levels, second, next_row, y)


@compiled
def begin_thinning(sim: Sim) -> None:
    box, segment = sim.path.box, sim.path.segment
    box.wasted = box.misses = 0
    for slot in range(1 + segment.size):
        box.radii[slot], box.low[slot], box.high[slot] = 0.0, -INF, INF
    _draw_ahead(sim)
    _next_window(sim, EVERYTHING)


@compiled
def thin(sim: Sim) -> None:
    """Thin until the path ends or, if `may_stop_thinning`, until thinning does not pay."""
    if sim.tables.bounding.levels == 1:  # common enough to deserve a loop compiled for it
        while _try_candidate(sim, 1, _next_time(sim.path)):
            pass
    else:
        while _try_alone(sim, _next_time(sim.path)):
            pass


@compiled
def thin_both(one: Sim, other: Sim) -> None:
    """Thin two paths until either is done. A jump is a chain of steps that each wait for the last,
    so the processor has time to spare for a second path."""
    levels = one.tables.bounding.levels
    if levels == 1:
        while _try_both(one, other, 1):
            pass
    else:
        while _try_both(one, other, levels):
            pass
