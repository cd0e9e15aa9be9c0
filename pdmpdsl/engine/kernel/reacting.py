"""Under `split`, the jumps of all but the independent channels: Gillespie's direct method, with
time and the flow standing still. `path.t` is the jumps' own clock, for events and delays."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, vectorised
from pdmpdsl.engine.kernel.firing import fire
from pdmpdsl.engine.kernel.numerics import INF, fail
from pdmpdsl.engine.kernel.primitives import evaluate
from pdmpdsl.engine.kernel.randomness import exponential, generate
from pdmpdsl.engine.kernel.rates import rate_function, vet_rates, weigh, weigh_all
from pdmpdsl.engine.kernel.snapshots import snapshot
from pdmpdsl.engine.kernel.windows import EVERYTHING, finish_jump
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import MOVE_WIDTH, RUNNING


@vectorised
def _clear_bad_values(values: Floats, count: int) -> int:
    bad = 0
    for function in range(count):
        value = values[function]
        is_rate = (value >= 0) & (value < INF)
        values[function] = value if is_rate else 0.0
        bad += not is_rate
    return bad


@compiled
def freeze_rates(sim: Sim) -> None:
    """Evaluate the rate functions. One that is no rate, and yet does no harm, counts as zero."""
    room, transitions = sim.split.room, sim.tables.transitions
    room.has_bad_value = 0
    if sim.split.rate_code:
        evaluate(sim.split.rate_code, sim.path.memory, room.values, 0)
        if not _clear_bad_values(room.values, transitions.function_count):
            return
    evaluate(transitions.code, sim.path.memory, room.values, 0)
    if _clear_bad_values(room.values, transitions.function_count):
        room.has_bad_value = 1
        weigh_all(sim.path, transitions)
        vet_rates(sim)


@compiled
def _rate(sim: Sim, transition: int) -> float:
    transitions = sim.tables.transitions
    weight = weigh(sim.path, transitions, transitions.bundles[transition])
    value = sim.split.room.values[transitions.functions[transition]]
    return transitions.scales[transition] * weight * value


@compiled
def _build_tree(sim: Sim) -> None:
    reactions, tree = sim.split.reactions, sim.split.room.tree
    freeze_rates(sim)
    for leaf in range(reactions.first_leaf):
        rate = _rate(sim, reactions.transitions[leaf]) if leaf < reactions.count else 0.0
        tree[reactions.first_leaf + leaf] = rate
    for node in range(reactions.first_leaf - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]


@compiled
def _update_bundle(sim: Sim, bundle: int) -> None:
    members, tree = sim.tables.transitions.members, sim.split.room.tree
    for at in range(members.starts[bundle], members.starts[bundle + 1]):
        node = sim.split.reactions.leaves[members.items[at]]
        if node:
            tree[node] = _rate(sim, members.items[at])
        while node > 1:
            node >>= 1
            tree[node] = tree[2 * node] + tree[2 * node + 1]


@compiled
def _update_readers(sim: Sim, slot: int) -> bool:
    """Update the rates that read a slot; return False if all must be evaluated afresh."""
    transitions, room = sim.tables.transitions, sim.split.room
    steady, using, reading = (
        transitions.steady_reading,
        transitions.bundles_using,
        transitions.bundles_reading,
    )
    for at in range(steady.starts[slot], steady.starts[slot + 1]):
        function = steady.items[at]
        value = room.values[function] = rate_function(sim, function)
        if not (0 <= value < INF and transitions.single_code):
            return False
        for user in range(using.starts[function], using.starts[function + 1]):
            _update_bundle(sim, using.items[user])
    for at in range(reading.starts[slot], reading.starts[slot + 1]):
        _update_bundle(sim, reading.items[at])
    return not (sim.split.reactions.vary and slot <= sim.path.segment.size)


@compiled
def _jump(sim: Sim) -> None:
    path, reactions, transitions = sim.path, sim.split.reactions, sim.tables.transitions
    tree, touched = sim.split.room.tree, transitions.touched
    node, position = 1, generate(path.stream) * tree[1]
    while node < reactions.first_leaf:
        goes_right = (position >= tree[2 * node]) & (tree[2 * node + 1] > 0)
        position -= tree[2 * node] if goes_right else 0.0
        node = 2 * node + goes_right
    transition = reactions.transitions[node - reactions.first_leaf]
    if not tree[1] < INF:
        fail(path, codes.JUMPS_ACCUMULATE, transition, path.t)
        return
    path.counter.taken += 1
    fire(sim, transition)
    effects = transitions.moves[transitions.rows[transition] * MOVE_WIDTH + codes.EFFECTS]
    stale = finish_jump(sim, transition, effects)
    is_sound = stale != EVERYTHING and not sim.split.room.has_bad_value
    is_sound &= not (reactions.vary and stale & codes.VARYING_RATES)
    for at in range(touched.starts[transition], touched.starts[transition + 1]):
        is_sound = is_sound and _update_readers(sim, touched.items[at])
    if not is_sound and path.status == RUNNING:
        _build_tree(sim)


@compiled
def react(sim: Sim, start: float, end: float, first: int, last: int) -> None:
    """Take the jumps between two times, and fill the snapshots from `first` up to `last`.

    The flow starts or ends at `path.t`, and the snapshots hold how its variables differ from there.
    """
    path, reactions, saved = sim.path, sim.split.reactions, sim.split.room.saved
    t, sample, memory = path.t, first, path.memory
    for slot in range(1, 1 + path.segment.size if first < last else 0):
        saved[slot] = memory[slot]
    _build_tree(sim)
    clock = start
    while clock < end:
        total = abs(sim.split.room.tree[1])  # a rate of n (n - 1) / 2 is minus zero at n = 0
        clock += exponential(path.stream, sim.tables.randomness) / total
        clock = clock if path.status == RUNNING and clock < end else INF
        while sample < last and sim.output.times[sample] < clock:
            row, sample = snapshot(sim, sample), sample + 1
            for at in range(reactions.slot_count):
                row[reactions.slots[at]] = memory[reactions.slots[at]]
        if clock < end:
            path.t = clock
            _jump(sim)
    for sample in range(first, last):
        row, anchor = snapshot(sim, sample), saved if start < t else memory
        for slot in range(1, 1 + path.segment.size):
            row[slot] -= anchor[slot]
    if path.status == RUNNING:
        path.t = t
