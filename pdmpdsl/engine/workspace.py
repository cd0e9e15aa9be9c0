"""Allocating what one thread needs beside the tables. The kernel checks no bounds."""

from __future__ import annotations

from functools import partial

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.engine.doubts import suspect_count
from pdmpdsl.engine.factorising import make_room_to_solve
from pdmpdsl.engine.methods import Plan
from pdmpdsl.engine.records import Settings
from pdmpdsl.engine.splitting import SplitTables
from pdmpdsl.engine.state import Sim, caches, path, scratch
from pdmpdsl.engine.state.given import Given
from pdmpdsl.engine.state.structs import array, floats, private
from pdmpdsl.engine.tableaus import TABLEAUS
from pdmpdsl.engine.tabulating import tabulate
from pdmpdsl.engine.watching import Watched
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import DEGREE, FAN, LANES
from pdmpdsl.lowering.guards import LaidOutGuards
from pdmpdsl.lowering.program import Program

_REMEMBERED_EDGES = 4096
_MOST_CELLS = 1024
_CELL_WORDS = 2**21
_MOST_STAGES = max(len(tableau.nodes) for tableau in TABLEAUS.values())


def _padded(size: int) -> int:
    """Leave room for a whole vector at the end."""
    return (size // LANES + 2) * LANES


class Workspace:
    def __init__(
        self, program: Program, settings: Settings, plan: Plan, memory: FloatArray
    ) -> None:
        self._program, self._plan, self._memory = program, plan, memory
        self._tabulate = partial(tabulate, program, settings, plan, memory)
        self.tables = self._tabulate()
        is_split = plan.method == "split"
        self._split = SplitTables(program, settings, self.tables.start) if is_split else None
        self.watched = Watched(program, settings.record) if settings.extremes else None
        self._moves = self.watched.moves() if self.watched else None
        self._size, self._bundles = program.size, program.transitions.bundle_count
        self._stride = _padded(self._size + program.transitions.function_count)
        self._functions = _padded(program.count(program.formulas.rate_functions))

    def sim(self, given: Given) -> Sim:
        sim = Sim(
            path=self._path(),
            tables=self._tabulate() if given.varied.count else self.tables,  # it writes to those
            caches=self._caches(),
            scratch=self._scratch(),
            given=given,
        )
        if self._moves is not None:
            sim.tables.transitions.moves = self._moves
        make_room_to_solve(sim)
        if self._split:
            sim.split = self._split.with_room()
        return sim

    def _path(self) -> path.Path:
        size, stride, bundles, tables = self._size, self._stride, self._bundles, self.tables
        return path.Path(
            memory=private(self._memory),
            lags=floats(size),
            segment=path.Segment(
                size=size,
                stride=stride,
                initial=floats(stride),
                coefficients=floats((DEGREE + 1) * stride),
                slopes=floats(_MOST_STAGES * stride),
            ),
            doubts=floats(codes.DOUBT_WIDTH * suspect_count(self._program)),
            control=path.StepControl.zeros(size),
            rates=path.Rates.zeros(
                self._functions,
                weights=floats(bundles + 1),
                factors=floats(_padded(tables.transitions.count)),
            ),
            box=path.Box.zeros(
                max(1 + size, self._functions, bundles + 1),
                upper_ends=floats(bundles * LANES),
                sure_ends=floats(bundles * LANES),
                tree=floats(array(tables.bounding.level_starts)[-1]),
            ),
            firings=path.Firings.zeros(tables.events.count),
        )

    def _caches(self) -> caches.Caches:
        start = self.tables.start
        width, count = (
            _padded((2 * LANES + 1) * self._bundles + 2 * self._program.transitions.function_count),
            0,
        )
        if self._program.formulas.rates_follow_one_variable and self._plan.thins:
            count = min(_MOST_CELLS, 1 << (_CELL_WORDS // width).bit_length())
        return caches.Caches(
            edges=caches.Edges.zeros(_REMEMBERED_EDGES, capacity=_REMEMBERED_EDGES),
            cells=caches.Cells(
                count=count, width=width, bounds=floats(count * width), labels=floats(3 * count)
            ),
            laws=caches.Laws.zeros(
                len(array(start.states)),
                rates=floats(len(array(start.scales))),
                sizes=floats(start.count),
            ),
        )

    def _scratch(self) -> scratch.Scratch:
        program, tables, stride = self._program, self.tables, self._stride
        most_outputs = max(map(len, program.formulas.action_outputs), default=0)
        stages = array(tables.start.stages).reshape(-1, codes.STAGE_WIDTH)
        states, bands = stages[:, codes.STATE_COUNT], stages[:, codes.BAND]
        rates = program.transitions.function_count
        signs = scratch.Switches.zeros(
            3 * self._functions + codes.ORDER * rates,
            count=rates,
            kinds=[codes.RATE] * rates,
            events=[-1] * rates,
            first_suspect=-1,
            code=program.native["rates"],
            tape=self._tape("bounds"),
        )
        return scratch.Scratch(
            components=floats(2 * stride),
            origin=floats(stride),
            lanes=floats(LANES * (1 + stride)),
            rate_values=floats(self._functions),
            rate_sums=floats(_padded(tables.transitions.count)),
            tree_sums=floats(self._bundles + FAN),
            new_values=floats(
                most_outputs + len(program.actions.targets.items) * bool(program.model.groups)
            ),
            centres=floats(2 * tables.equations.centre_count),
            broad=floats(2 * tables.equations.broad_count),
            conditions=floats(2 * tables.events.count),
            held=floats(2 * program.stateful.count),
            band=floats((states * np.minimum(states, 2 * bands + 1)).max(initial=0)),
            to_root=floats(states.max(initial=0)),
            excesses=floats(3 * max(program.tapes[x].count for x in ("drives", "rates"))),
            drive_samples=floats(_MOST_STAGES * program.tapes["drives"].count),
            timed=self._switches(program.timed, "timed", program.stateful.count),
            stateful=self._switches(program.stateful, "stateful", 0),
            signs=signs,
            drives=self._tape("drives"),
            integrands=self._tape("rates"),
            bounded=self._tape("bounds"),
        )

    def _switches(self, guards: LaidOutGuards, name: str, first_suspect: int) -> scratch.Switches:
        known = ("count", "kinds", "slots", "is_clock", "has_clocks", "snaps", "events")
        return scratch.Switches.zeros(
            codes.ORDER * guards.count,
            **{field: getattr(guards, field) for field in known},
            first_suspect=first_suspect,
            code=self._program.native[name],
            tape=self._tape(name),
        )

    def _tape(self, name: str) -> scratch.Tape:
        plan, code = self._program.tapes[name], self._program.native["curves"]
        low, high = (
            plan.load(floats((codes.ORDER + 1) * plan.width), self._memory) for _ in range(2)
        )
        return scratch.Tape.copied_from(plan, curve_code=code, low=low, high=high, is_partial=0)
