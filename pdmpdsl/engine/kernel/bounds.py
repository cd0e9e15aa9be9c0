"""Upper and lower bounds on the rates in a box, kept in a tree that draws a group quickly.

A node holds, for each of its FAN children, the sum of the bounds of the children before it. A
change is one vector addition a level, and a search one vector comparison a level.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.intervals import enclose
from pdmpdsl.engine.kernel.numerics import INF, NAN
from pdmpdsl.engine.kernel.primitives import (
    bits_of,
    count_reached,
    larger,
    load,
    rotate_left,
    shift_right,
    shifted,
    spread,
    store,
    wrapping_product,
)
from pdmpdsl.engine.kernel.rates import rate_function, weigh
from pdmpdsl.engine.state import Box, Sim
from pdmpdsl.lowering.codes import FAN, FAN_BITS, LANES

LARGEST_TOTAL = 1e300
_SCATTER = 0x2545F4914F6CDD1D
_ROUNDING = 1e-12  # allows for library functions that are monotone only to the last digit


@inlined
def add_to_tree(box: Box, levels: int, group: int, change: float) -> None:
    for level in range(levels):
        node = shifted(box.tree, box.level_starts[level] + (group & -FAN) if levels > 1 else 0)
        later = shifted(box.later, (group & (FAN - 1)) * FAN)
        store(node, 0, load(node, 0) + spread(change) * load(later, 0))
        store(node, LANES, load(node, LANES) + spread(change) * load(later, LANES))
        group >>= FAN_BITS


@inlined
def search_tree(box: Box, levels: int, position: float) -> int:
    """The group whose share of the total holds this position."""
    group = 0
    for level in range(levels - 1, -1, -1):
        node = shifted(box.tree, box.level_starts[level] + group * FAN if levels > 1 else 0)
        reached = count_reached(load(node, 0), spread(position)) + count_reached(
            load(node, LANES), spread(position)
        )
        child = reached - 1
        position = larger(position - node[child], 0.0)
        group = group * FAN + child
    return group


@compiled
def build_tree(sim: Sim) -> None:
    """Afresh, which also clears the rounding errors of earlier changes."""
    box, jumps, sums = sim.box, sim.jumps, sim.box.sums
    count = jumps.group_count
    for group in range(count):
        weight = jumps.weights[group]
        sums[group] = weight * box.bounds[group] if weight != 0 else 0.0
    total = 0.0
    for level in range(box.levels):
        nodes = shifted(box.tree, box.level_starts[level])
        for first in range(0, count, FAN):
            total = 0.0
            for child in range(first, first + FAN):
                nodes[child] = total if child < count else INF
                total += sums[child] if child < count else 0.0
            sums[first >> FAN_BITS] = total
        count = (count + FAN - 1) >> FAN_BITS
    box.total = box.largest_total = total


@inlined
def _bound_group(sim: Sim, group: int) -> None:
    box, jumps = sim.box, sim.jumps
    ladder, certain = shifted(box.ladders, group * LANES), shifted(box.certain, group * LANES)
    first, end, total = jumps.members.starts[group], jumps.members.starts[group + 1], 0.0
    for at in range(first, end):
        transition = jumps.members.items[at]
        total += jumps.scales[transition] * box.most[jumps.functions[transition]]
    box.bounds[group] = total
    below, per_rate = 0.0, 1 / larger(total, 1e-300)
    for lane in range(end - first):
        transition = jumps.members.items[first + lane]
        scale, function = jumps.scales[transition] * per_rate, jumps.functions[transition]
        certain[lane] = below + scale * box.least[function]
        below = ladder[lane] = below + scale * box.most[function]


@inlined
def _set_bounds(box: Box, function: int, low: float, high: float) -> None:
    """NaN marks what is no bound: it spreads to the total as soon as it has a weight."""
    box.least[function] = larger(0.0, low)
    box.most[function] = high if 0 <= high < INF else NAN


@compiled
def bound_rates(sim: Sim) -> None:
    """Over the box that the tape's first registers hold."""
    box, tape = sim.box, sim.box.tape
    enclose(tape, sim.memory)
    box.is_doubtful = tape.is_partial
    for function in range(tape.count):
        low, high = tape.low[tape.results[function]], tape.high[tape.results[function]]
        if box.varies[function]:
            box.is_doubtful |= not low >= 0
            low, high = low * (1 - _ROUNDING), larger(high, 0.0) * (1 + _ROUNDING)
        _set_bounds(box, function, low, high)
    for group in range(sim.jumps.group_count):
        store(box.ladders, group * LANES, spread(INF))
        store(box.certain, group * LANES, spread(0.0))
        _bound_group(sim, group)


@compiled
def bound_in_cell(sim: Sim) -> None:
    """Where the rates depend on one variable and nothing else, remember the bounds by box."""
    box, groups, slot = sim.box, sim.jumps.group_count, sim.box.dimensions[0]
    low, high = box.low[slot], box.high[slot]
    mixed = wrapping_product(bits_of(low) ^ rotate_left(bits_of(high), 32), _SCATTER)
    cell = shift_right(mixed, 54) & (box.cell_count - 1)
    box.ladders = shifted(box.cells, cell * box.cell_width)
    box.certain = shifted(box.ladders, groups * LANES)
    box.bounds = shifted(box.certain, groups * LANES)
    box.least = shifted(box.bounds, groups + 1)
    box.most = shifted(box.least, box.tape.count)
    label = shifted(box.labels, 3 * cell)
    if label[0] != low or label[1] != high:
        bound_rates(sim)
        label[0], label[1], label[2] = low, high, box.is_doubtful
    box.is_doubtful = label[2] != 0


@inlined
def _change_share(sim: Sim, group: int, weight: float, old_bound: float) -> None:
    box, old_weight = sim.box, sim.jumps.weights[group]
    change = weight * box.bounds[group] if weight != 0 else 0.0
    change -= old_weight * old_bound if old_weight != 0 else 0.0
    sim.jumps.weights[group] = weight
    add_to_tree(box, box.levels, group, change)
    box.total += change
    box.largest_total = larger(box.largest_total, box.total)


@compiled
def update_dependents(sim: Sim, transition: int) -> None:
    """Follow the dependency graph from the slots that a jump has changed."""
    jumps, box = sim.jumps, sim.box
    touched, readers = jumps.touched, jumps.groups_reading
    steady, users = jumps.steady_reading, jumps.groups_using
    for at in range(touched.starts[transition], touched.starts[transition + 1]):
        slot = touched.items[at]
        for reader in range(readers.starts[slot], readers.starts[slot + 1]):
            group = readers.items[reader]
            _change_share(sim, group, weigh(sim, group), box.bounds[group])
        for reader in range(steady.starts[slot], steady.starts[slot + 1]):
            function = steady.items[reader]
            value = rate_function(sim, function)
            _set_bounds(box, function, value, value)
            for user in range(users.starts[function], users.starts[function + 1]):
                group = users.items[user]
                old_bound = box.bounds[group]
                _bound_group(sim, group)
                _change_share(sim, group, jumps.weights[group], old_bound)
