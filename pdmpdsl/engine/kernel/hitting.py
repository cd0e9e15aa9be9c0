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
    HAS_WIDE_REGISTERS,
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
from pdmpdsl.engine.kernel.rates import sum_multipliers, vet_rates, weigh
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
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path, Rates, Segment
from pdmpdsl.engine.state.tables import Transitions
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import FLOW, LANES, MOVE_WIDTH, RUNNING

_NO_JUMP = -1
_RETRY = 512  # implicit steps
_TRUSTED_RISE = 1000  # a step's error in a rate function was judged by the multiplier that it had


@compiled
def _reweigh(path: Path, transitions: Transitions, transition: int) -> int:
    """Follow the dependency graph from the slots that a jump changed. Returns what is now stale."""
    rates, has_fallen, stale = path.rates, False, 0
    touched, readers, members = (
        transitions.touched,
        transitions.bundles_reading,
        transitions.members,
    )
    for at in range(touched.starts[transition], touched.starts[transition + 1]):
        slot = touched.items[at]
        for reader in range(readers.starts[slot], readers.starts[slot + 1]):
            bundle = readers.items[reader]
            weight = rates.weights[bundle] = weigh(path, transitions, bundle)
            for member in range(members.starts[bundle], members.starts[bundle + 1]):
                other = members.items[member]
                factor, function = transitions.scales[other] * weight, transitions.functions[other]
                before = rates.multipliers[function]
                after = rates.multipliers[function] = before + (
                    factor - rates.factors[transitions.positions[other]]
                )
                rates.factors[transitions.positions[other]] = factor
                rates.greatest[function] = larger(rates.greatest[function], before)
                has_fallen |= after < TRUSTED_FALL * rates.greatest[function]
                rates.least[function] = smaller(rates.least[function], before)
                if after > _TRUSTED_RISE * larger(rates.least[function], 1.0):
                    rates.least[function] = after
                    stale |= FLOW if transitions.varies[function] else 0
    if has_fallen:
        sum_multipliers(path, transitions)
    return stale


@inlined
def _about(segment: Segment, first: int, x: float, power: int) -> Vector:
    """Return the coefficients of s**power in a vector of integrated rate functions at x + s."""
    terms, stride, at = (
        shifted(segment.coefficients, segment.size + first),
        segment.stride,
        spread(x),
    )
    c2, c3, c4 = load(terms, stride), load(terms, 2 * stride), load(terms, 3 * stride)
    if power == 1:
        low, high = load(terms, 0) + at * (c2 + c2), spread(3.0) * c3 + at * (spread(4.0) * c4)
        return low + at * at * high
    if power == 2:
        return c2 + at * (spread(3.0) * c3 + at * (spread(6.0) * c4))
    return c3 + at * (spread(4.0) * c4) if power == 3 else c4


@inlined
def _total(
    rates: Rates, segment: Segment, functions: int, multipliers: Vector, x: float, power: int
) -> float:
    """Return that coefficient in the integrated total rate, given the first `multipliers`."""
    total = multipliers * _about(segment, 0, x, power)
    for first in range(LANES, functions, LANES):
        total = total + load(rates.multipliers, first) * _about(segment, first, x, power)
    return add_lanes(total)


@inlined
def _interpolated(segment: Segment, first: int, x: float) -> Vector:
    """Return the rate functions, times the step, from the derivative of their integrals."""
    return not_negative(_about(segment, first, x, 1))


@compiled
def _evaluate_rates(sim: Sim) -> None:
    """Evaluate the rates now. One that passes `vet_rates` though it is no rate counts as 0."""
    locate(sim.path, sim.path.t)
    vet_rates(sim)
    for function in range(sim.tables.transitions.function_count):
        if not 0 <= sim.scratch.rate_values[function] < INF:
            sim.scratch.rate_values[function] = 0.0


@inlined
def _choose(sim: Sim, functions: int, values: Vector, u: float) -> int:
    """Bin the rates in their numbered order: the paper's H."""
    rates, transitions = sim.path.rates, sim.tables.transitions
    in_lane = spread(0.0)
    for at in range(0, transitions.count, LANES):
        if HAS_WIDE_REGISTERS and functions <= LANES:
            placed = permute(values, transitions.function_at, at)
        else:
            placed = gather(sim.scratch.rate_values, transitions.function_at, at)
        in_lane = in_lane + load(rates.factors, at) * placed
        store(sim.scratch.rate_sums, at, in_lane)
    through_lane = running_sums(in_lane)
    position = spread(u) * spread(last_lane(through_lane)) - (through_lane - in_lane)
    chosen = 0
    for at in range(0, transitions.count, LANES):
        chosen += count_reached(load(sim.scratch.rate_sums, at), position)
    if likely(chosen < transitions.count) and likely(
        rates.weights[transitions.bundles[chosen]] > 0
    ):
        return chosen
    return _NO_JUMP  # the total was only rounding


@inlined
def _update(
    path: Path, transitions: Transitions, transition: int, move: int, multipliers: Vector
) -> Vector:
    """Make a plain move by the table of updates. Returns the new multipliers."""
    fire_plainly(path, transitions, move)
    row = shifted(transitions.updates, transition * transitions.update_width)
    for at in range(0, transitions.count, LANES):
        store(path.rates.factors, at, load(path.rates.factors, at) + load(row, LANES + at))
    multipliers = multipliers + load(row, 0)
    store(path.rates.multipliers, 0, multipliers)
    return multipliers


@compiled
def _take_slowly(sim: Sim, transition: int, is_updated: bool) -> int:
    """Do the part of a jump that the hot loop cannot."""
    transitions, stale = sim.tables.transitions, 0
    locate(sim.path, sim.path.t)
    if not is_updated:
        fire(sim, transition)
        stale = _reweigh(sim.path, transitions, transition)
    return stale | finish_jump(
        sim,
        transition,
        transitions.moves[transitions.rows[transition] * MOVE_WIDTH + codes.EFFECTS],
    )


@inlined
def _jump_until(sim: Sim, end: float, functions: int, restarts: bool) -> int:
    """Take the jumps of a window, until one of them disturbs it. Returns what is now stale."""
    path, counter, rates, segment = sim.path, sim.path.counter, sim.path.rates, sim.path.segment
    randomness, transitions = sim.tables.randomness, sim.tables.transitions
    x, last = (path.t - segment.start) / segment.step, (end - segment.start) / segment.step
    multipliers = load(rates.multipliers, 0)
    is_slow = sim.output.keeps_jumps | path.replay.is_logging | restarts
    while True:
        # The integrated total rate from x on, as a polynomial in the distance from x.
        c1, c2 = (
            _total(rates, segment, functions, multipliers, x, 1),
            _total(rates, segment, functions, multipliers, x, 2),
        )
        c3, c4 = (
            _total(rates, segment, functions, multipliers, x, 3),
            _total(rates, segment, functions, multipliers, x, 4),
        )
        room = last - x
        available = room * cubic(c1, c2, c3, c4, room)
        if not likely((rates.threshold < available) & (available < INF)):
            rates.threshold -= available
            if not is_finite(available):
                fail(path, codes.JUMPS_ACCUMULATE, counter.last, path.t)
            return WINDOW_ENDS
        estimate, gap = root(c1, c2, c3, c4, rates.threshold, room)
        estimate, x = x + estimate, x + gap
        path.t = smaller(larger(segment.start + x * segment.step, path.t), end)
        if not likely(path.t <= sim.output.times[path.samples]):
            record_before(sim.output, path, path.t, True)

        if restarts:
            _evaluate_rates(sim)
        is_gathered = functions > LANES or not HAS_WIDE_REGISTERS
        for first in range(0, functions if is_gathered and not restarts else 0, LANES):
            store(sim.scratch.rate_values, first, _interpolated(segment, first, estimate))
        values = (
            load(sim.scratch.rate_values, 0) if restarts else _interpolated(segment, 0, estimate)
        )
        transition = _choose(sim, functions, values, next_uniform(path, randomness))

        stale = 0
        if likely((transition >= 0) & (path.status == RUNNING)):
            move = transitions.rows[transition] * MOVE_WIDTH
            is_updated = transitions.moves[move + codes.IS_PLAIN] * transitions.update_width != 0
            counter.taken += 1
            if likely(is_updated):
                multipliers = _update(path, transitions, transition, move, multipliers)
            is_quiet = (transitions.moves[move + codes.EFFECTS] | is_slow) == 0
            if not likely(is_updated & is_quiet & (counter.taken < counter.next_check)):
                stale = _take_slowly(sim, transition, is_updated)
                multipliers = load(rates.multipliers, 0)
        if not likely(path.status == RUNNING):
            return EVERYTHING
        rates.threshold = next_threshold(path, randomness)
        if stale or restarts:
            return EVERYTHING if restarts else stale


@compiled
def _run_window(sim: Sim, end: float) -> int:
    """Take the jumps of a window, by a loop of its own for the commonest case."""
    transitions = sim.tables.transitions
    restarts = sim.path.segment.stepper == codes.FIXED_STEP or sim.path.box.is_doubtful != 0
    if transitions.count == 0:
        return WINDOW_ENDS
    if transitions.function_count <= LANES and not restarts:
        return _jump_until(sim, end, LANES, False)
    return _jump_until(sim, end, transitions.function_count, restarts)


@compiled
def _may_turn_negative(sim: Sim) -> bool:
    """Tell whether a rate may be negative in the step, by its enclosure or its polynomial."""
    segment, transitions, tape = sim.path.segment, sim.tables.transitions, sim.scratch.integrands
    for function in range(transitions.function_count):
        if transitions.may_peak:
            least = tape.low[tape.results[function]]
        else:
            terms, stride = shifted(segment.coefficients, segment.size + function), segment.stride
            c1, c2, c3 = terms[0], terms[stride], terms[2 * stride]
            # The Bernstein coefficients of its derivative.
            least = smaller(c1, c1 + 2 / 3 * c2)
            least = smaller(least, c1 + 4 / 3 * c2 + c3)
            least = smaller(least, c1 + 2 * c2 + 3 * c3 + 4 * terms[3 * stride])
        if not least >= 0 or tape.is_partial:
            return True
    return False


@inlined
def is_crowded(path: Path, crowd: float) -> bool:
    return path.counter.taken > crowd * (path.control.segments + 8)


@inlined
def _retry_explicit_steps(path: Path) -> None:
    """Go back to them if it is the jumps that end the steps. The watch on stiffness goes on."""
    if path.segment.stepper == codes.IMPLICIT and path.reach < path.control.next_step:
        path.segment.stepper, path.control.stiffness = codes.EXPLICIT, 0


@compiled
def begin_hitting(sim: Sim) -> None:
    """Take over a path. The process is Markov, so that may be done at any time."""
    path, rates, segment, transitions = (
        sim.path,
        sim.path.rates,
        sim.path.segment,
        sim.tables.transitions,
    )
    if segment.stepper == codes.CLOSED_FORM:
        segment.stepper = codes.EXPLICIT
    segment.width = segment.size + transitions.function_count
    rates.threshold = next_threshold(path, sim.tables.randomness) if transitions.count else INF
    for function in range(transitions.function_count):
        rates.least[function] = INF
    path.box.is_clear = 0


@compiled
def hit(sim: Sim, stale: int, pause: int, crowd: float) -> bool:
    """Run the path to its end, or pause it between two segments once it has had `pause` of them.

    Implicit steps pause only for `crowd` times as many jumps. Returns whether it has paused.
    """
    path, box, rates, segment = sim.path, sim.path.box, sim.path.rates, sim.path.segment
    transitions = sim.tables.transitions
    while path.t < sim.tables.solver.until and goes_on(sim.output, path):
        if stale & ~codes.CONDITIONS or path.t >= segment.end:
            if crowd < INF and path.control.segments % _RETRY == 0:
                _retry_explicit_steps(path)
            if path.control.segments >= pause and (
                segment.stepper == codes.EXPLICIT or is_crowded(path, crowd)
            ):
                return True
            is_disturbed = stale & ~codes.CONDITIONS != 0 or box.is_doubtful != 0
            box.is_doubtful = 0
            if stale == EVERYTHING or path.counter.taken > rates.summed + 256:
                sum_multipliers(path, transitions)
            begin_segment(sim, is_disturbed)
            if segment.stepper != codes.FIXED_STEP and _may_turn_negative(sim):
                box.is_doubtful = 1
        end, crossing = close_window(sim, horizon(path))
        if path.status == RUNNING:
            stale = _run_window(sim, end)
            if stale == WINDOW_ENDS:
                stale = finish_window(sim, end, crossing)
    return False
