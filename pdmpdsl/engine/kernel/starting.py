"""The initial state: assignments in order, and channels from their stationary law."""

from __future__ import annotations

from pdmpdsl.engine.kernel.actions import act, is_whole
from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.numerics import INF, NAN, fail
from pdmpdsl.engine.kernel.primitives import evaluate, round_down, shifted, smaller
from pdmpdsl.engine.kernel.randomness import binomial_quantile, next_uniform
from pdmpdsl.engine.kernel.switching import set_switches
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Path
from pdmpdsl.engine.state.scratch import Scratch
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.engine.state.tables import Randomness
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import RUNNING, STAGE_WIDTH


@compiled
def _row(scratch: Scratch, state: int, count: int, band: int) -> Floats:
    """Return the rates from a state, indexed by their target."""
    if 2 * band >= count:
        return shifted(scratch.band, state * count)
    return shifted(scratch.band, state * (2 * band + 1) + band - state)


@compiled
def _censor(scratch: Scratch, law: Floats, count: int, band: int) -> int:
    """Remove the states from the last down (Grassmann, Taksar and Heyman, 1985).

    No subtraction is made, so tiny probabilities keep their digits. A state that cannot leave is
    the root of a closed class. Returns the root, or -1 if there are two.
    """
    root = -1
    for state in range(count - 1, -1, -1):
        row, first = _row(scratch, state, count, band), state - band if state > band else 0
        leaving = scratch.to_root[state]
        for target in range(first, state):
            leaving += row[target]
        law[state] = leaving
        if leaving == 0 and root >= 0:
            return -1
        if leaving == 0:
            root = state
        for source in range(first, state):
            other = _row(scratch, source, count, band)
            if leaving == 0:
                scratch.to_root[source] = other[state]
            elif other[state] != 0:
                share = other[state] / leaving
                scratch.to_root[source] += share * scratch.to_root[state]
                for target in range(first, state):
                    other[target] += share * row[target]
    return root


@compiled
def _solve_law(sim: Sim, at: int) -> bool:
    """Return whether there is a single stationary law."""
    scratch, laws, start = sim.scratch, sim.caches.laws, sim.tables.start
    stages = start.stages
    count, band = stages[at + codes.STATE_COUNT], stages[at + codes.BAND]
    law = shifted(laws.chances, stages[at + codes.FIRST_STATE])
    for place in range(count * (count if 2 * band >= count else 2 * band + 1)):
        scratch.band[place] = 0.0
    for state in range(count):
        scratch.to_root[state] = 0.0
    for arrow in range(stages[at + codes.FIRST_ARROW], stages[at + codes.END_ARROW]):
        _row(scratch, start.sources[arrow], count, band)[start.targets[arrow]] += laws.rates[arrow]
    root = _censor(scratch, law, count, band)
    total = 0.0
    for state in range(count):
        entering = 0.0
        for source in range(state - band if state > band else 0, state):
            entering += law[source] * _row(scratch, source, count, band)[state]
        law[state] = entering / law[state] if state > root else 1.0 if state == root else 0.0
        total += law[state]
        if total > 1e100 or state == count - 1:
            for earlier in range(state + 1):
                law[earlier] /= total
            total = 1.0
    return root >= 0


@compiled
def _update_law(sim: Sim, stage: int) -> None:
    """Solve for a channel's stationary law, unless its rates are those of the last path."""
    path, laws, start, at = sim.path, sim.caches.laws, sim.tables.start, stage * STAGE_WIDTH
    changed = False
    if start.stages[at + codes.MEMBER] == 0:  # the rates of all members are found together
        set_switches(path.memory, sim.scratch.stateful, False)
        evaluate(sim.tables.transitions.code, path.memory, sim.scratch.rate_values, 0)
    for arrow in range(start.stages[at + codes.FIRST_ARROW], start.stages[at + codes.END_ARROW]):
        rate = start.scales[arrow] * sim.scratch.rate_values[start.functions[arrow]]
        if not 0 <= rate < INF:
            path.slot = arrow
            fail(path, codes.BAD_ARROW, stage, rate)
        changed |= rate != laws.rates[arrow]
        laws.rates[arrow] = rate
    if changed or laws.sizes[stage] == 0:
        laws.sizes[stage] = NAN
        if path.status == RUNNING and not _solve_law(sim, at):
            fail(path, codes.NO_STATIONARY_LAW, stage, 0.0)


@compiled
def _round_mean(law: Floats, counts: Floats, count: int, size: float) -> None:
    """Round the expected counts by largest remainder; the first state wins a tie."""
    left = size
    for state in range(count):
        counts[state] = round_down(size * law[state])
        left -= counts[state]
    for _ in range(int(left)):
        best = 0
        for state in range(1, count):
            if size * law[state] - counts[state] > size * law[best] - counts[best] + 1e-12:
                best = state
        counts[best] += 1


@compiled
def _draw_multinomial(
    path: Path, randomness: Randomness, law: Floats, counts: Floats, count: int, size: float
) -> None:
    """Draw the counts by one binomial, and one uniform, for each state but the last."""
    tail = 0.0
    for state in range(count - 1, -1, -1):
        tail = counts[state] = tail + law[state]
    for state in range(count - 1):
        chance = smaller(law[state] / counts[state], 1.0) if law[state] > 0 else 0.0
        counts[state] = binomial_quantile(next_uniform(path, randomness), size, chance)
        size -= counts[state]
    counts[count - 1] = size


@compiled
def _fill_channel(sim: Sim, stage: int) -> None:
    path, laws, start, at = sim.path, sim.caches.laws, sim.tables.start, stage * STAGE_WIDTH
    kind, count = start.stages[at + codes.KIND], start.stages[at + codes.STATE_COUNT]
    first = start.stages[at + codes.FIRST_STATE]
    law, counts = shifted(laws.chances, first), shifted(laws.counts, first)
    evaluate(
        sim.tables.actions.code,
        path.memory,
        sim.scratch.new_values,
        sim.tables.actions.cases[start.stages[at + codes.ACTION]],
    )
    size = sim.scratch.new_values[0]
    if not 0 <= size < INF or not (start.is_mean_field or is_whole(size)):
        fail(path, codes.BAD_SIZE, stage, size)
        return
    size = size if start.is_mean_field else round_down(size + 0.5)
    if kind == codes.CHECK_TOTAL:
        total = 0.0
        for state in range(count):
            total += path.memory[start.states[first + state]]
        if abs(total - size) > 1e-12 * size:
            path.slot = int(size)
            fail(path, codes.WRONG_TOTAL, stage, total)
        return
    _update_law(sim, stage)
    if path.status != RUNNING:
        return
    if start.is_mean_field:
        for state in range(count):
            counts[state] = size * law[state]
    elif kind == codes.DRAW_STATIONARY:
        _draw_multinomial(path, sim.tables.randomness, law, counts, count, size)
    elif laws.sizes[stage] != size:
        _round_mean(law, counts, count, size)
    laws.sizes[stage] = size
    for state in range(count):
        path.memory[start.states[first + state]] = counts[state]


@compiled
def set_initial_state(sim: Sim) -> None:
    start = sim.tables.start
    stages = start.stages
    for stage in range(start.count):
        if sim.path.status != RUNNING:
            return
        if stages[stage * STAGE_WIDTH + codes.KIND] == codes.ASSIGN:
            act(sim, stages[stage * STAGE_WIDTH + codes.ACTION], True)
        else:
            _fill_channel(sim, stage)
