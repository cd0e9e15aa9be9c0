"""Jumps as hitting times: Algorithm 2 of Riedler (arXiv:1112.1190).

Each rate function is integrated beside the variables, and the integrated total rate is a weighted
sum of those integrals. So an adaptive method keeps its step across a jump that changes only the
weights. The fixed-step methods start again at every jump, as the algorithm says.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.firing import fire, fire_plainly
from pdmpdsl.engine.kernel.numerics import INF, TRUSTED_FALL, fail, goes_on, is_finite
from pdmpdsl.engine.kernel.primitives import (
    Vector,
    add_lanes,
    count_reached,
    gather,
    larger,
    last_lane,
    likely,
    load,
    not_negative,
    permute,
    running_sums,
    shifted,
    smaller,
    spread,
    store,
)
from pdmpdsl.engine.kernel.randomness import next_threshold, next_uniform
from pdmpdsl.engine.kernel.rates import sum_loads, vet_rates, weigh
from pdmpdsl.engine.kernel.recording import record_before
from pdmpdsl.engine.kernel.roots import cubic, root
from pdmpdsl.engine.kernel.segments import locate
from pdmpdsl.engine.kernel.stepping import begin_segment
from pdmpdsl.engine.kernel.windows import (
    EVERYTHING,
    WINDOW_ENDS,
    close_window,
    finish_jump,
    finish_window,
    horizon,
)
from pdmpdsl.engine.state import Flow, Jumps, Sim
from pdmpdsl.lowering.codes import (
    CONDITIONS,
    EFFECTS,
    FIXED_STEP,
    FLOW,
    IS_PLAIN,
    JUMPS_ACCUMULATE,
    LANES,
    MOVE_WIDTH,
    RUNNING,
)

_NO_JUMP = -1
_TRUSTED_RISE = 1000  # a step's error in a rate function was judged by the load that it had


@compiled
def _reweigh(sim: Sim, transition: int) -> int:
    """Follow the dependency graph from the slots that a jump changed. Returns what is now stale."""
    jumps, has_fallen, stale = sim.jumps, False, 0
    touched, readers, members = jumps.touched, jumps.groups_reading, jumps.members
    for at in range(touched.starts[transition], touched.starts[transition + 1]):
        slot = touched.items[at]
        for reader in range(readers.starts[slot], readers.starts[slot + 1]):
            group = readers.items[reader]
            weight = jumps.weights[group] = weigh(sim, group)
            for member in range(members.starts[group], members.starts[group + 1]):
                other = members.items[member]
                share, function = jumps.scales[other] * weight, jumps.functions[other]
                before = jumps.loads[function]
                after = jumps.loads[function] = before + (share - jumps.shares[jumps.seats[other]])
                jumps.shares[jumps.seats[other]] = share
                jumps.heaviest[function] = larger(jumps.heaviest[function], before)
                has_fallen |= after < TRUSTED_FALL * jumps.heaviest[function]
                jumps.lightest[function] = smaller(jumps.lightest[function], before)
                if after > _TRUSTED_RISE * larger(jumps.lightest[function], 1.0):
                    jumps.lightest[function] = after
                    stale |= FLOW if sim.box.varies[function] else 0
    if has_fallen:
        sum_loads(jumps)
    return stale


@inlined
def _about(flow: Flow, first: int, x: float, power: int) -> Vector:
    """The coefficients of s**power in a vector of integrated rate functions at x + s."""
    terms, stride, at = shifted(flow.coefficients, flow.size + first), flow.stride, spread(x)
    c2, c3, c4 = load(terms, stride), load(terms, 2 * stride), load(terms, 3 * stride)
    if power == 1:
        low, high = load(terms, 0) + at * (c2 + c2), spread(3.0) * c3 + at * (spread(4.0) * c4)
        return low + at * at * high
    if power == 2:
        return c2 + at * (spread(3.0) * c3 + at * (spread(6.0) * c4))
    return c3 + at * (spread(4.0) * c4) if power == 3 else c4


@inlined
def _total(sim: Sim, functions: int, loads: Vector, x: float, power: int) -> float:
    """Likewise in the integrated total rate. `loads` are those of the first vector."""
    total = loads * _about(sim.flow, 0, x, power)
    for first in range(LANES, functions, LANES):
        total = total + load(sim.jumps.loads, first) * _about(sim.flow, first, x, power)
    return add_lanes(total)


@inlined
def _interpolated(flow: Flow, first: int, x: float) -> Vector:
    """Rate functions, times the step, from the derivative of their integrals."""
    return not_negative(_about(flow, first, x, 1))


@compiled
def _evaluate_rates(sim: Sim) -> None:
    """What `vet_rates` lets pass and is no rate has no weight, or is zero within the error."""
    locate(sim, sim.t)
    vet_rates(sim)
    for function in range(sim.jumps.function_count):
        if not 0 <= sim.jumps.values[function] < INF:
            sim.jumps.values[function] = 0.0


@inlined
def _choose(jumps: Jumps, functions: int, values: Vector, u: float) -> int:
    """Bin the rates in their numbered order: the paper's H."""
    in_lane = spread(0.0)
    for at in range(0, jumps.count, LANES):
        if functions <= LANES:
            seated = permute(values, jumps.seated_functions, at)
        else:
            seated = gather(jumps.values, jumps.seated_functions, at)
        in_lane = in_lane + load(jumps.shares, at) * seated
        store(jumps.sums, at, in_lane)
    through_lane = running_sums(in_lane)
    position = spread(u) * spread(last_lane(through_lane)) - (through_lane - in_lane)
    chosen = 0
    for at in range(0, jumps.count, LANES):
        chosen += count_reached(load(jumps.sums, at), position)
    if likely(chosen < jumps.count) and likely(jumps.weights[jumps.groups[chosen]] > 0):
        return chosen
    return _NO_JUMP  # the total was only rounding


@inlined
def _shift(sim: Sim, transition: int, move: int, loads: Vector) -> Vector:
    """Make a plain move by the table of shifts. Returns the new loads."""
    jumps = sim.jumps
    fire_plainly(sim, move)
    row = shifted(jumps.shifts, transition * jumps.shift_width)
    for at in range(0, jumps.count, LANES):
        store(jumps.shares, at, load(jumps.shares, at) + load(row, LANES + at))
    loads = loads + load(row, 0)
    store(jumps.loads, 0, loads)
    return loads


@compiled
def _take_slowly(sim: Sim, transition: int, is_shifted: bool) -> int:
    """The rest of a jump that the hot loop cannot finish. Returns what is now stale."""
    jumps, stale = sim.jumps, 0
    locate(sim, sim.t)
    if not is_shifted:
        fire(sim, transition)
        stale = _reweigh(sim, transition)
    return stale | finish_jump(
        sim, transition, jumps.moves[jumps.places[transition] * MOVE_WIDTH + EFFECTS]
    )


@inlined
def _jump_until(sim: Sim, end: float, functions: int, restarts: bool) -> int:
    """Take the jumps of a window, until one of them disturbs it. Returns what is now stale."""
    flow, jumps, output = sim.flow, sim.jumps, sim.output
    x, last = (sim.t - flow.start) / flow.step, (end - flow.start) / flow.step
    loads = load(jumps.loads, 0)
    while True:
        # The integrated total rate from x on, as a polynomial in the distance from x.
        c1, c2 = _total(sim, functions, loads, x, 1), _total(sim, functions, loads, x, 2)
        c3, c4 = _total(sim, functions, loads, x, 3), _total(sim, functions, loads, x, 4)
        room = last - x
        available = room * cubic(c1, c2, c3, c4, room)
        if not likely((jumps.threshold < available) & (available < INF)):
            jumps.threshold -= available
            if not is_finite(available):
                fail(sim, JUMPS_ACCUMULATE, jumps.last, sim.t)
            return WINDOW_ENDS
        estimate, gap = root(c1, c2, c3, c4, jumps.threshold, room)
        estimate, x = x + estimate, x + gap
        sim.t = smaller(larger(flow.start + x * flow.step, sim.t), end)
        if not likely(sim.t <= output.times[output.taken]):
            record_before(sim, sim.t, True)

        if restarts:
            _evaluate_rates(sim)
        for first in range(0, functions if functions > LANES and not restarts else 0, LANES):
            store(jumps.values, first, _interpolated(flow, first, estimate))
        values = load(jumps.values, 0) if restarts else _interpolated(flow, 0, estimate)
        transition = _choose(jumps, functions, values, next_uniform(sim))

        stale = 0
        if likely((transition >= 0) & (sim.status == RUNNING)):
            move = jumps.places[transition] * MOVE_WIDTH
            is_shifted = jumps.moves[move + IS_PLAIN] * jumps.shift_width != 0
            jumps.taken += 1
            if likely(is_shifted):
                loads = _shift(sim, transition, move, loads)
            is_quiet = (jumps.moves[move + EFFECTS] | output.keeps_jumps | restarts) == 0
            if not likely(is_shifted & is_quiet & (jumps.taken < jumps.next_check)):
                stale = _take_slowly(sim, transition, is_shifted)
                loads = load(jumps.loads, 0)
        if not likely(sim.status == RUNNING):
            return EVERYTHING
        jumps.threshold = next_threshold(sim)
        if stale or restarts:
            return EVERYTHING if restarts else stale


@compiled
def _run_window(sim: Sim, end: float) -> int:
    """Keeping the step with one vector of rate functions is common enough for its own loop."""
    restarts = sim.flow.stepper == FIXED_STEP or sim.box.is_doubtful != 0
    if sim.jumps.count == 0:
        return WINDOW_ENDS
    if sim.jumps.function_count <= LANES and not restarts:
        return _jump_until(sim, end, LANES, False)
    return _jump_until(sim, end, sim.jumps.function_count, restarts)


@compiled
def _may_turn_negative(sim: Sim) -> bool:
    """By the enclosure that the step was checked with or, if monotone, by the polynomial."""
    flow, tape = sim.flow, sim.jumps.tape
    for function in range(sim.jumps.function_count):
        if sim.jumps.may_peak:
            least = tape.low[tape.results[function]]
        else:
            terms, stride = shifted(flow.coefficients, flow.size + function), flow.stride
            c1, c2, c3 = terms[0], terms[stride], terms[2 * stride]
            # The Bernstein coefficients of its derivative.
            least = smaller(c1, c1 + 2 / 3 * c2)
            least = smaller(least, c1 + 4 / 3 * c2 + c3)
            least = smaller(least, c1 + 2 * c2 + 3 * c3 + 4 * terms[3 * stride])
        if not least >= 0 or tape.is_partial:
            return True
    return False


@compiled
def hit(sim: Sim) -> None:
    """Run the path to its end."""
    flow, jumps, box = sim.flow, sim.jumps, sim.box
    flow.width = flow.size + jumps.function_count
    jumps.threshold = next_threshold(sim) if jumps.count else INF
    for function in range(jumps.function_count):
        jumps.lightest[function] = INF
    stale, box.is_clear = EVERYTHING, 0
    while sim.t < sim.until and goes_on(sim):
        if stale & ~CONDITIONS or sim.t >= flow.end:
            is_disturbed = stale & ~CONDITIONS != 0 or box.is_doubtful != 0
            box.is_doubtful = 0
            if stale == EVERYTHING or jumps.taken > jumps.summed + 256:
                sum_loads(jumps)
            begin_segment(sim, is_disturbed)
            if flow.stepper != FIXED_STEP and _may_turn_negative(sim):
                box.is_doubtful = 1
        end, crossing = close_window(sim, horizon(sim))
        if sim.status == RUNNING:
            stale = _run_window(sim, end)
            if stale == WINDOW_ENDS:
                stale = finish_window(sim, end, crossing)
