"""Filling in the kernel's records of what each path is given, and reading what it leaves."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from itertools import chain

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.engine.records import Finals
from pdmpdsl.engine.state import given, tables
from pdmpdsl.engine.state.structs import floats
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.program import Program
from pdmpdsl.lowering.transitions import Rows

_TAPES = ("timed", "stateful", "drives", "rates", "bounds")  # as `kernel.varying` takes them


def varied_columns(
    program: Program, per_path: Mapping[str, FloatArray]
) -> tuple[list[int], FloatArray]:
    """Give the slots of the parameters that differ by path, and their values as (paths, slots)."""
    slots = [program.model.slot(name) for name in per_path]
    return slots, np.column_stack(list(per_path.values())) if per_path else floats(0)


def varied(
    program: Program, memory: FloatArray, slots: list[int], values: FloatArray
) -> given.Varied:
    """List all that `Program.memory`, `ranges`, `assumed_sizes` and the tapes make of
    parameters."""
    if not slots:
        return given.Varied()
    graph, model, stored = program.graph, program.model, program._stored
    ranged = [slot for slot, each in model.state.items() if each.range]
    registers = (chain.from_iterable(program.tapes[name]._constants.items()) for name in _TAPES)
    cones = (graph.cone(each, within_constants=False) for each in program._sizes._sources)
    sources = ([stored[x] for x in cone if x in stored and not graph.reads[x]] for cone in cones)
    moves_edges, moves_rates = (
        not set(slots).isdisjoint(map(graph.slots.get, graph.cone(roots)))
        for roots in (program.timed.outputs, model.rate_functions)
    )
    return given.Varied(
        count=len(slots),
        slots=slots,
        values=values,
        constants_code=program._constants["constants"],
        ranges_code=program.native["ranges"],
        range_count=len(ranged),
        ranged=ranged,
        ends=floats(2 * len(ranged)),
        registers=tables.Lists.copied_from(Rows(map(list, registers))),
        size_floors=program.assumed_sizes(np.ones(len(memory))),
        size_sources=tables.Lists.copied_from(Rows(sources)),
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
