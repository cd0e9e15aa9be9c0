"""Upper and lower bounds on the rates in a box, kept in a tree that draws a bundle quickly.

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
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Box, Path
from pdmpdsl.engine.state.tables import Bounding, Transitions
from pdmpdsl.lowering.codes import FAN, FAN_BITS, LANES

LARGEST_TOTAL = 1e300
_SCATTER = 0x2545F4914F6CDD1D
_ROUNDING = 1e-12  # allows for library functions that are monotone only to the last digit


@inlined
def _add_to_tree(box: Box, bounding: Bounding, levels: int, bundle: int, change: float) -> None:
    for level in range(levels):
        node = shifted(
            box.tree, bounding.level_starts[level] + (bundle & -FAN) if levels > 1 else 0
        )
        later = shifted(bounding.later, (bundle & (FAN - 1)) * FAN)
        store(node, 0, load(node, 0) + spread(change) * load(later, 0))
        store(node, LANES, load(node, LANES) + spread(change) * load(later, LANES))
        bundle >>= FAN_BITS


@inlined
def move_in_tree(box: Box, bounding: Bounding, levels: int, source: int, target: int) -> float:
    """Move a unit of weight from one bundle to another, and return the change in the total."""
    lost, gained = box.bounds[source], box.bounds[target]
    if levels > 1:
        _add_to_tree(box, bounding, levels, source, -lost)
        _add_to_tree(box, bounding, levels, target, gained)
        return gained - lost
    down = shifted(bounding.later, (source & (FAN - 1)) * FAN)
    up = shifted(bounding.later, (target & (FAN - 1)) * FAN)
    low = load(box.tree, 0) - spread(lost) * load(down, 0) + spread(gained) * load(up, 0)
    high = load(box.tree, LANES) - spread(lost) * load(down, LANES)
    store(box.tree, LANES, high + spread(gained) * load(up, LANES))
    store(box.tree, 0, low)
    return gained - lost


@inlined
def search_tree(box: Box, bounding: Bounding, levels: int, position: float) -> int:
    """Return the bundle whose share of the total holds this position."""
    bundle = 0
    for level in range(levels - 1, -1, -1):
        node = shifted(box.tree, bounding.level_starts[level] + bundle * FAN if levels > 1 else 0)
        reached = count_reached(load(node, 0), spread(position)) + count_reached(
            load(node, LANES), spread(position)
        )
        child = reached - 1
        position = larger(position - node[child], 0.0)
        bundle = bundle * FAN + child
    return bundle


@compiled
def build_tree(sim: Sim) -> None:
    """Compute it all afresh, which also clears the rounding errors of earlier changes."""
    box, bounding, sums = sim.path.box, sim.tables.bounding, sim.scratch.tree_sums
    count = sim.tables.transitions.bundle_count
    for bundle in range(count):
        weight = sim.path.rates.weights[bundle]
        sums[bundle] = weight * box.bounds[bundle] if weight != 0 else 0.0
    total = 0.0
    for level in range(bounding.levels):
        nodes = shifted(box.tree, bounding.level_starts[level])
        for first in range(0, count, FAN):
            total = 0.0
            store(nodes, first, spread(INF))
            store(nodes, first + LANES, spread(INF))
            for child in range(first, first + FAN if first + FAN < count else count):
                nodes[child] = total
                total += sums[child]
            sums[first >> FAN_BITS] = total
        count = (count + FAN - 1) >> FAN_BITS
    box.total = box.largest_total = total


@inlined
def _bound_bundle(box: Box, transitions: Transitions, bundle: int) -> None:
    upper, sure = shifted(box.upper_ends, bundle * LANES), shifted(box.sure_ends, bundle * LANES)
    first, end, total = (
        transitions.members.starts[bundle],
        transitions.members.starts[bundle + 1],
        0.0,
    )
    for at in range(first, end):
        transition = transitions.members.items[at]
        total += transitions.scales[transition] * box.most[transitions.functions[transition]]
    box.bounds[bundle] = total
    below, per_rate = 0.0, 1 / larger(total, 1e-300)
    for lane in range(end - first):
        transition = transitions.members.items[first + lane]
        scale, function = (
            transitions.scales[transition] * per_rate,
            transitions.functions[transition],
        )
        sure[lane] = below + scale * box.least[function]
        below = upper[lane] = below + scale * box.most[function]


@inlined
def _set_bounds(box: Box, function: int, low: float, high: float) -> None:
    """Store bounds. NaN marks none: it spreads to the total as soon as it has a weight."""
    box.least[function] = larger(0.0, low)
    box.most[function] = high if 0 <= high < INF else NAN


@compiled
def bound_rates(sim: Sim) -> None:
    """Bound every rate over the box that the tape's first registers hold."""
    box, transitions, tape = sim.path.box, sim.tables.transitions, sim.scratch.bounded
    enclose(tape, sim.path.memory)
    box.is_doubtful = tape.is_partial
    for function in range(tape.count):
        low, high = tape.low[tape.results[function]], tape.high[tape.results[function]]
        if transitions.varies[function]:
            box.is_doubtful |= not low >= 0
            low, high = low * (1 - _ROUNDING), larger(high, 0.0) * (1 + _ROUNDING)
        _set_bounds(box, function, low, high)
    for bundle in range(transitions.bundle_count):
        store(box.upper_ends, bundle * LANES, spread(INF))
        store(box.sure_ends, bundle * LANES, spread(0.0))
        _bound_bundle(box, transitions, bundle)


@compiled
def bound_in_cell(sim: Sim) -> None:
    """Where the rates depend on one variable and nothing else, remember the bounds by box."""
    cells, box, bundles = sim.caches.cells, sim.path.box, sim.tables.transitions.bundle_count
    slot = sim.tables.bounding.dimensions[0]
    low, high = box.low[slot], box.high[slot]
    mixed = wrapping_product(bits_of(low) ^ rotate_left(bits_of(high), 32), _SCATTER)
    cell = shift_right(mixed, 54) & (cells.count - 1)
    box.upper_ends = shifted(cells.bounds, cell * cells.width)
    box.sure_ends = shifted(box.upper_ends, bundles * LANES)
    box.bounds = shifted(box.sure_ends, bundles * LANES)
    box.least = shifted(box.bounds, bundles + 1)
    box.most = shifted(box.least, sim.scratch.bounded.count)
    label = shifted(cells.labels, 3 * cell)
    if label[0] != low or label[1] != high:
        bound_rates(sim)
        label[0], label[1], label[2] = low, high, box.is_doubtful
    box.is_doubtful = label[2] != 0


@inlined
def _change_share(
    path: Path, bounding: Bounding, bundle: int, weight: float, old_bound: float
) -> None:
    box, old_weight = path.box, path.rates.weights[bundle]
    change = weight * box.bounds[bundle] if weight != 0 else 0.0
    change -= old_weight * old_bound if old_weight != 0 else 0.0
    path.rates.weights[bundle] = weight
    _add_to_tree(box, bounding, bounding.levels, bundle, change)
    box.total += change
    box.largest_total = larger(box.largest_total, box.total)


@compiled
def update_dependents(sim: Sim, transition: int) -> None:
    """Follow the dependency graph from the slots that a jump has changed."""
    box, bounding, transitions = sim.path.box, sim.tables.bounding, sim.tables.transitions
    touched, readers = transitions.touched, transitions.bundles_reading
    steady, users = transitions.steady_reading, transitions.bundles_using
    for at in range(touched.starts[transition], touched.starts[transition + 1]):
        slot = touched.items[at]
        for reader in range(readers.starts[slot], readers.starts[slot + 1]):
            bundle = readers.items[reader]
            _change_share(
                sim.path, bounding, bundle, weigh(sim.path, transitions, bundle), box.bounds[bundle]
            )
        for reader in range(steady.starts[slot], steady.starts[slot + 1]):
            function = steady.items[reader]
            value = rate_function(sim, function)
            _set_bounds(box, function, value, value)
            for user in range(users.starts[function], users.starts[function + 1]):
                bundle = users.items[user]
                old_bound = box.bounds[bundle]
                _bound_bundle(box, transitions, bundle)
                _change_share(sim.path, bounding, bundle, sim.path.rates.weights[bundle], old_bound)
