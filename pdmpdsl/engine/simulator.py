"""Running batches of paths of one model."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.engine import given, state
from pdmpdsl.engine.binary import kernel_address
from pdmpdsl.engine.doubts import concerns, suspect_count
from pdmpdsl.engine.failures import Failure
from pdmpdsl.engine.logs import joined_log, make_growing
from pdmpdsl.engine.methods import plan_run
from pdmpdsl.engine.records import Batch, Control, Finals, Settings, merged
from pdmpdsl.engine.state.given import Given
from pdmpdsl.engine.state.output import Output
from pdmpdsl.engine.state.path import Pending, Table
from pdmpdsl.engine.state.structs import array, floats, ints, private
from pdmpdsl.engine.workspace import Workspace
from pdmpdsl.ir.model import TypedModel, Values
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.program import program_of


class Simulator:
    def __init__(
        self,
        model: TypedModel,
        parameters: Values,
        settings: Settings,
        *,
        per_path: Mapping[str, FloatArray] | None = None,
        start: Finals | None = None,
        leg: int = 0,
        keeps_finals: bool = True,
    ) -> None:
        """Prepare to run. `per_path` and `start` have been checked, and cover every path.

        `per_path` has every parameter that differs by path, derived ones too. `leg` counts the
        runs that this one continues.
        """
        self._program = program = program_of(model, parameters, kernel_address)
        self._settings = settings
        self._plan = plan_run(program, settings)
        memory = program.memory(parameters, settings.rtol, settings.atol)
        seeded = replace(settings, seed=given.seed_of_leg(settings.seed, leg))
        self._workspace = Workspace(program, seeded, self._plan, memory)
        self._recorder, self._columns = program.recorder(tuple(settings.record))
        self._suspects = suspect_count(program)
        kept = (len(each.kept) for body in program.formulas.bodies for each in body.later)
        self._pending_width = codes.KEPT + max(kept, default=0)
        tables, columns = self._workspace.tables, given.varied_columns(program, per_path or {})
        self._varied = partial(given.varied, program, memory, *columns)
        self._resumed = given.resumed(start, tables, self._pending_width)
        self._final_width = given.final_width(tables) * keeps_finals
        self._idle: list[state.Sim] = []
        self._times = np.append(settings.times, np.inf)
        # ctypes releases the GIL for these calls.
        pointer = ctypes.c_void_p
        self._run_paths = ctypes.CFUNCTYPE(None, pointer)(kernel_address("run_paths"))
        self._run_pairs = ctypes.CFUNCTYPE(None, pointer, pointer)(kernel_address("run_pairs"))

    def run(self, first: int, count: int, control: Control | None = None) -> Batch:
        """Run paths `first` to `first + count - 1`. Any number of threads may call this at once."""
        cells = (control or Control()).cells
        values = np.empty((self._columns, count, len(self._settings.times)))
        finals = np.empty((count, self._final_width))
        watched = self._workspace.watched
        extremes = np.empty((count * bool(watched), values.shape[2], self._columns, 2))
        starts = [0, (count + 1) // 2, count] if self._plan.thins and count > 1 else [0, count]
        sims, callbacks, room = [], [], self._settings.log_bytes // (len(starts) - 1)
        for half, (start, end) in enumerate(pairwise(starts)):
            sims.append(sim := self._take_workspace())
            sim.output = self._output(values, finals, start, end)
            if watched:
                sim.output.watch = watched.watch(extremes[start:])
            sim.path.pending = Pending(heap=Table())
            for table, width in (
                (sim.output.jumps, 2 + len(values)),
                (sim.output.events, 2 + len(values) * self._settings.event_values),
                (sim.output.history, 2),
                (sim.output.pending, 4 + self._pending_width - codes.KEPT),
                (sim.path.pending.heap, self._pending_width),
            ):
                callbacks.append(make_growing(table, width, end - start, room))
            sim.output.cancel, sim.output.progress = cells, cells[1 + half :]
            sim.path.number = first + start
        if len(sims) == 2:
            self._run_pairs(*(sim.address for sim in sims))
        for done, sim in enumerate(sims, 1):
            self._run_paths(sim.address)
            if sim.path.status != codes.RUNNING:
                return self._batch(first, values, finals, extremes, sims[:done])
        batch = self._batch(first, values, finals, extremes, sims)
        for sim in sims:
            sim.output = Output()  # lets go of the batch's arrays
        self._idle += sims
        return batch

    def _output(self, values: FloatArray, finals: FloatArray, start: int, end: int) -> Output:
        """Make room for the paths from `start` to `end` of a batch."""
        columns, paths, times = values.shape
        count = end - start
        return Output(
            code=self._recorder,
            count=columns,
            row=floats(columns),
            times=self._times,
            time_count=times,
            values=values.reshape(-1)[start * times :],
            plane=paths * times,
            path_count=count,
            jump_counts=ints(count),
            stop_times=floats(count),
            final_width=self._final_width,
            finals=finals[start:],
            pending=Table(),
            keeps_jumps=self._settings.keep_jumps,
            jumps=Table(),
            events=Table(),
            history=Table(),
            doubts=floats(codes.DOUBT_WIDTH * self._suspects),
            suspects=self._suspects,
            excursions=private(np.full((1 + self._program.size, 3), -1.0)),
        )

    def _batch(
        self,
        first: int,
        values: FloatArray,
        finals: FloatArray,
        extremes: FloatArray,
        sims: list[state.Sim],
    ) -> Batch:
        outputs, last = [sim.output for sim in sims], sims[-1]
        finished = [output.finished for output in outputs]
        adapted = outputs[0].adapted | outputs[-1].adapted
        method, reason = self._plan.outcome(adapted)
        jumps = joined_log([output.jumps for output in outputs], finished)
        pending = joined_log([output.pending for output in outputs], finished)
        failure = Failure(self._program, self._settings, last)
        values, extremes = (
            values[:, : sum(finished)],
            extremes[: sum(finished)].transpose(3, 2, 0, 1),
        )
        if self._settings.extremes:  # the samples count too, and are all that some columns have
            np.minimum(extremes[0], values, out=extremes[0])
            np.maximum(extremes[1], values, out=extremes[1])
        return Batch(
            first=first,
            values=values,
            jump_counts=np.concatenate([array(o.jump_counts)[: o.finished] for o in outputs]),
            stop_times=np.concatenate([array(o.stop_times)[: o.finished] for o in outputs]),
            events=joined_log([output.events for output in outputs], finished),
            jumps=jumps if self._settings.keep_jumps else None,
            finals=Finals(finals[: sum(finished)], pending) if self._final_width else None,
            extremes=extremes if self._settings.extremes else None,
            method=method,
            reason=reason,
            adapted=bool(adapted),
            warnings=merged(concerns(self._program, sim) for sim in sims),
            failure=failure.error() if last.path.status > codes.CANCELLED else None,
        )

    def _take_workspace(self) -> state.Sim:
        """Reuse a workspace if one is idle; nothing that it has cached can change a path."""
        try:
            return self._idle.pop()
        except IndexError:
            return self._workspace.sim(Given(varied=self._varied(), resumed=self._resumed))
