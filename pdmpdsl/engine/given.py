"""Filling in the kernel's records of what each path is given, and reading what it leaves."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping

import numpy as np

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.engine.records import Finals
from pdmpdsl.engine.state import given, tables
from pdmpdsl.engine.state.structs import floats
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.layout import Reference, Rows, Tiling
from pdmpdsl.lowering.program import Program

_TAPES = ("timed", "stateful", "drives", "rates", "bounds")  # as `kernel.varying` takes them


def varied_columns(
    program: Program, per_path: Mapping[str, FloatArray]
) -> tuple[IntArray, FloatArray]:
    """Give the addresses of the parameters that differ by path, and their values by path."""
    slots = [program.model.slot(name) for name in per_path]
    columns = [
        np.broadcast_to(np.reshape(values, (len(values), -1)), (len(values), count))
        for values, count in zip(per_path.values(), program.layout.slots.counts[slots], strict=True)
    ]
    return program.addresses(slots), np.hstack(columns) if columns else floats(0)


def varied(
    program: Program, memory: FloatArray, slots: IntArray, values: FloatArray
) -> given.Varied:
    """List all that the memory, the ranges, the assumed sizes and the tapes make of parameters."""
    if not len(slots):
        return given.Varied()
    formulas, layout, graph = program.formulas, program.layout, program.formulas.graph
    ranged, changed = program.addresses(formulas.ranged), {layout.slots.find(at)[0] for at in slots}
    constants = [program.tapes[name].constants for name in _TAPES]
    tapes = Tiling([len(registers) for registers, _ in constants]).repeat(range(len(_TAPES)))
    sources = [
        Reference(index, layout.stored[x])
        for index, roots in enumerate(formulas.sizes.sources)
        for x in graph.cone(roots, within_constants=False)
        if x in layout.stored
        and not graph.reads[x]
        and graph.axes[x] in (0, formulas.flow_axes[index])
    ]
    moves_edges, moves_rates = (
        not changed.isdisjoint(map(graph.slots.get, graph.cone(roots)))
        for roots in (formulas.timed.outputs.nodes, program.model.rate_functions)
    )
    return given.Varied(
        count=len(slots),
        slots=slots,
        values=values,
        constants_code=program.constants["constants"],
        ranges_code=program.native["ranges"],
        range_count=len(ranged),
        ranged=ranged,
        ends=floats(2 * len(ranged)),
        registers=tables.Lists.copied_from(
            Rows(len(_TAPES), tapes, *np.concatenate(constants, axis=1))
        ),
        size_floors=program.assumed_sizes(np.ones(len(memory))),
        size_sources=tables.Lists.copied_from(
            Rows(program.size, *layout.resolve(formulas.flow_axes, sources)[:2])
        ),
        moves_edges=moves_edges,
        moves_rates=moves_rates,
    )


def final_width(of: tables.Tables) -> int:
    """Count the columns of `Finals.values`."""
    return (of.slots.state_end - 1) + (of.slots.first_count - 1) + of.events.count + 1


def resumed(start: Finals | None, of: tables.Tables, heap_width: int) -> given.Resumed:
    if start is None:
        return given.Resumed()
    values, log = start.values, start.pending
    if values.shape[1] != final_width(of):
        raise ValueError("the initial states are not laid out for this model")
    rows, kept = np.zeros((len(log.times), heap_width)), log.values[:, 2:]
    rows[:, codes.DUE], rows[:, codes.WHAT] = log.times, log.indices
    rows[:, [codes.SERIAL, codes.BLUR]] = log.values[:, :2]
    # Another model may have had room for more kept values, or for fewer.
    rows[:, codes.KEPT : codes.KEPT + kept.shape[1]] = kept[:, : heap_width - codes.KEPT]
    return given.Resumed(
        width=values.shape[1],
        stride=len(values) > 1,
        is_complete=not np.isnan(values[:, : of.slots.state_end - 1]).any(),
        values=values,
        offsets=log.offsets,
        pending=rows,
    )


def seed_of_leg(seed: int, leg: int) -> int:
    """Give a run that continues `leg` others its own random numbers, even if it has their seed."""
    digest = hashlib.sha256(f"{seed} {leg}".encode()).digest()
    return int.from_bytes(digest[:8]) if leg else seed
