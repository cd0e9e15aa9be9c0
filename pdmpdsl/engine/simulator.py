"""Running batches of paths of one model."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping
from dataclasses import replace
from functools import partial, reduce
from itertools import pairwise
from operator import or_

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.engine import given
from pdmpdsl.engine.binary import kernel_address
from pdmpdsl.engine.doubts import concerns, suspect_count
from pdmpdsl.engine.failures import Failure
from pdmpdsl.engine.logs import joined_log
from pdmpdsl.engine.methods import plan_run
from pdmpdsl.engine.outputs import Lane
from pdmpdsl.engine.records import Batch, Control, Finals, Log, Settings, merged
from pdmpdsl.engine.state.given import Given
from pdmpdsl.engine.state.output import Output
from pdmpdsl.engine.state.structs import array, floats
from pdmpdsl.engine.together import can_step_together, teamed
from pdmpdsl.engine.workspace import Workspace
from pdmpdsl.ir.model import TypedModel, Values
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import LANES
from pdmpdsl.lowering.program import program_of

# Another workspace costs about as much as is saved on so many steps in lanes, or jumps in pairs.
_STEPS_TO_REPAY, _JUMPS_TO_REPAY = 5000, 100_000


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
        self._idle: list[Lane] = []
        self._times = np.append(settings.times, np.inf)
        is_explicit = self._plan.method == "dopri5" and settings.uniforms is None
        self._has_lanes = is_explicit and can_step_together(program)
        self._paths_run = self._steps = self._jumps = 0  # the last two are of one recent path
        # ctypes releases the GIL for this call.
        self._run_paths = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(kernel_address("run_paths"))

    def _lanes_for(self, count: int) -> int:
        """Choose how many paths to run side by side, which changes none of them."""
        if (
            self._has_lanes
            and count > 2
            and self._paths_run * self._steps > LANES * _STEPS_TO_REPAY
        ):
            return min(count, LANES)
        is_long = self._paths_run * (self._jumps - 4 * self._steps) > _JUMPS_TO_REPAY
        return 2 if self._plan.thins and count > 1 and is_long else 1

    def run(self, first: int, count: int, control: Control | None = None) -> Batch:
        """Run paths `first` to `first + count - 1`. Any number of threads may call this at once."""
        cells = (control or Control()).cells
        values = np.empty((self._columns, count, len(self._settings.times)))
        finals = np.empty((count, self._final_width))
        watched = self._workspace.watched
        extremes = np.empty((count * bool(watched), values.shape[2], self._columns, 2))
        self._paths_run += count
        lanes = self._lanes_for(count)
        starts = [-(-count * lane // lanes) for lane in range(lanes + 1)]
        sims = [self._take_lane() for _ in range(lanes)]
        for at, (lane, (start, end)) in enumerate(zip(sims, pairwise(starts), strict=True)):
            lane.begin(values, finals, first, range(start, end), self._settings.log_bytes // lanes)
            if watched:
                lane.output.watch = watched.watch(extremes[start:])
            lane.output.cancel = cells
            lane.output.progress = cells[1 + at :] if lanes <= 2 else np.zeros(1)
        width = self._has_lanes * (LANES if lanes > 2 else 1)
        team, _code = teamed(self._program, [lane.sim for lane in sims], width, self._plan.thins)
        if lanes > 2:
            team.progress = cells[1:]
        self._run_paths(team.address)
        self._steps, self._jumps = sims[0].path.control.segments, sims[0].path.counter.taken
        for done, sim in enumerate(sims, 1):
            if sim.path.status != codes.RUNNING:
                return self._batch(first, values, finals, extremes, sims[:done])
        batch = self._batch(first, values, finals, extremes, sims)
        for lane in sims:
            lane.release()
        self._idle += sims
        return batch

    def _batch(
        self,
        first: int,
        values: FloatArray,
        finals: FloatArray,
        extremes: FloatArray,
        sims: list[Lane],
    ) -> Batch:
        outputs, last = [sim.output for sim in sims], sims[-1]
        finished = [output.finished for output in outputs]
        adapted = reduce(or_, (output.adapted for output in outputs))
        method, reason = self._plan.outcome(adapted)

        def log(name: str) -> Log:
            return joined_log([lane.logs[name] for lane in sims], finished)

        failure = Failure(self._program, self._settings, last.sim)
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
            events=log("events"),
            jumps=log("jumps") if self._settings.keep_jumps else None,
            finals=Finals(finals[: sum(finished)], log("pending")) if self._final_width else None,
            extremes=extremes if self._settings.extremes else None,
            method=method,
            reason=reason,
            adapted=bool(adapted),
            warnings=merged(concerns(self._program, x.sim) for x in sims if x.has_concerns),
            failure=failure.error() if last.path.status > codes.CANCELLED else None,
        )

    def _take_lane(self) -> Lane:
        """Reuse a workspace if one is idle; nothing that it has cached can change a path."""
        try:
            return self._idle.pop()
        except IndexError:
            sim = self._workspace.sim(Given(varied=self._varied(), resumed=self._resumed))
        sim.output = Output(
            code=self._recorder,
            count=self._columns,
            row=floats(self._columns),
            times=self._times,
            time_count=len(self._settings.times),
            final_width=self._final_width,
            keeps_jumps=self._settings.keep_jumps,
            doubts=floats(codes.DOUBT_WIDTH * self._suspects),
            suspects=self._suspects,
            excursions=floats(3 * (1 + self._program.size)),
        )
        return Lane(sim, self._pending_width, self._settings.event_values)
