"""The tables and the room that the kernel needs to solve linear systems with the Jacobian."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from pdmpdsl import limits
from pdmpdsl.arrays import IntArray
from pdmpdsl.engine.methods import Plan
from pdmpdsl.engine.ordering import filled_pattern
from pdmpdsl.engine.records import FIXED_STEP_ORDERS
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.path import Factors
from pdmpdsl.engine.state.scratch import Newton
from pdmpdsl.engine.state.structs import array, floats, ints
from pdmpdsl.engine.state.tables import Elimination, Tables
from pdmpdsl.engine.tableaus import TABLEAUS
from pdmpdsl.errors import Error


def add_elimination(tables: Tables, plan: Plan) -> None:
    """Order the elimination. If that would take too much work, the run must stay explicit."""
    equations, size = tables.equations, len(array(tables.equations.depths))
    stages = len(TABLEAUS[plan.method].nodes) if plan.method in FIXED_STEP_ORDERS else 1
    pattern = array(equations.rows).tobytes(), array(equations.columns).tobytes()
    most_work = limits.FACTORISATION_WORK if plan.method != "euler" else 0
    tables.elimination, is_whole = _elimination(size, *pattern, stages, most_work)
    if is_whole and (equations.jacobian_code or equations.entry_count or not size):
        return
    tables.solver.may_switch = 0
    if plan.is_implicit:
        raise Error(
            f"`{plan.method}` solves linear systems in the {size:,} variables that flow, and they "
            f"are so widely coupled that one would take more than {most_work:,} multiplications, "
            "the limit; use `dopri5` or `auto`"
        )


@lru_cache(maxsize=4)
def _elimination(
    size: int, row_bytes: bytes, column_bytes: bytes, stages: int, most_work: int
) -> tuple[Elimination, bool]:
    """Lay out the factors, and tell whether they are whole or, past the limit, only a diagonal."""
    rows, columns = (np.frombuffer(each, np.int64) for each in (row_bytes, column_bytes))
    found = filled_pattern(size, rows, columns, most_work)
    order, (first, second) = found or (np.arange(size), (rows[:0], rows[:0]))
    ranks, own, within = np.argsort(order), np.arange(size), np.arange(stages)
    unknowns = size * stages

    def keys_of(row: IntArray, column: IntArray, width: int) -> IntArray:
        """Number the places of the blocks, row by row; a variable's stages stay together."""
        corners = (row * unknowns + column) * stages
        return (corners[:, None, None] + within[:, None] * unknowns + within[:width]).ravel()

    keys = np.sort(keys_of(np.r_[first, second, own], np.r_[second, first, own], stages))

    def places_of(row: IntArray, column: IntArray) -> IntArray:
        wanted = keys_of(ranks[row], ranks[column], 1)
        places = np.searchsorted(keys, wanted)
        return np.where(keys[places] == wanted, places, len(keys))

    pivots = (order[:, None] * stages + within).ravel()
    elimination = Elimination(
        size=unknowns,
        work=int((np.bincount(first) ** 2).sum()),
        pivots=pivots,
        turns=np.argsort(pivots),
        starts=np.searchsorted(keys, np.arange(unknowns + 1) * unknowns),
        diagonals=np.searchsorted(keys, np.arange(unknowns) * (unknowns + 1)),
        columns=pivots[keys % max(unknowns, 1)],
        places=places_of(rows, columns),
        mirrors=places_of(columns, rows),
    )
    return elimination, found is not None


def make_room_to_solve(sim: Sim) -> None:
    elimination, stride = sim.tables.elimination, sim.path.segment.stride
    count = len(array(elimination.columns)) + 1  # with a place for entries that are left out
    sim.path.factors = Factors(real=floats(count), quads=floats(4 * count))
    sim.scratch.newton = Newton(
        entries=floats(sim.tables.equations.entry_count),
        matrix=floats(count),
        places=ints(elimination.size),
        residual=floats(3 * stride),
        flows=floats(3 * stride),
        quads=floats(4 * stride),
        misses=floats(stride),
    )
