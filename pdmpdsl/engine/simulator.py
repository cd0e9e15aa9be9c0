"""Running batches of paths of one module."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping
from itertools import pairwise
from types import ModuleType
from typing import Any

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.engine import state
from pdmpdsl.engine.binary import kernel_address
from pdmpdsl.engine.failures import Failure
from pdmpdsl.engine.logs import growing_table, joined_log
from pdmpdsl.engine.methods import plan_run
from pdmpdsl.engine.records import Batch, Control, Settings
from pdmpdsl.engine.structs import array, floats, ints, private
from pdmpdsl.engine.workspace import Workspaces
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.program import program_of


class Simulator:
    def __init__(
        self, module: ModuleType, parameters: Mapping[str, float], settings: Settings, file: str
    ) -> None:
        self._program = program = program_of(module)
        self._settings, self._file = settings, file
        self._plan = plan_run(program, settings)
        self._workspaces = Workspaces(
            program, settings, self._plan, program.memory(parameters, settings)
        )
        self._recorder = program.recorder(tuple(settings.record))
        self._idle: list[state.Sim] = []
        self._times = np.append(settings.times, np.inf)
        # ctypes releases the GIL for these calls.
        pointer = ctypes.c_void_p
        self._run_paths = ctypes.CFUNCTYPE(None, pointer)(kernel_address("run_paths"))
        self._run_pairs = ctypes.CFUNCTYPE(None, pointer, pointer)(kernel_address("run_pairs"))

    def run(self, first: int, count: int, control: Control | None = None) -> Batch:
        """Paths `first` to `first + count - 1`. Any number of threads may call this at once."""
        cells = (control or Control()).cells
        values = np.empty((len(self._settings.record), count, len(self._settings.times)))
        starts = [0, (count + 1) // 2, count] if self._plan.thins and count > 1 else [0, count]
        sims = []
        for half, (start, end) in enumerate(pairwise(starts)):
            sims.append(sim := self._take_workspace())
            sim.output = self._output(values, start, end, len(starts) - 1)
            sim.path, sim.adapted = first + start, 0
            sim.cancel, sim.progress = cells, cells[1 + half :]
        if len(sims) == 2:
            self._run_pairs(*(sim.address for sim in sims))
        for done, sim in enumerate(sims, 1):
            self._run_paths(sim.address)
            if sim.status != codes.RUNNING:
                return self._batch(first, values, sims[:done])
        batch = self._batch(first, values, sims)
        for sim in sims:
            sim.output = state.Output()  # lets go of the batch's arrays
        self._idle += sims
        return batch

    def _output(self, values: FloatArray, start: int, end: int, shares: int) -> state.Output:
        """For the paths from `start` to `end` of a batch."""
        columns, paths, times = values.shape
        count, room = end - start, self._settings.log_bytes // shares
        return state.Output(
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
            keeps_jumps=self._settings.keep_jumps,
            jumps=growing_table(2 + columns, count, room),
            events=growing_table(2, count, room),
            excursions=private(np.full((1 + len(self._program.flow), 3), -1.0)),
        )

    def _batch(self, first: int, values: FloatArray, sims: list[state.Sim]) -> Batch:
        outputs, last = [sim.output for sim in sims], sims[-1]
        finished = [output.finished for output in outputs]
        adapted = sims[0].adapted | last.adapted
        method, reason = self._plan.outcome(adapted)
        jumps = joined_log([output.jumps for output in outputs], finished)
        failure = Failure(self._program, self._settings, last, self._file)

        def joined(field: str) -> Any:
            return np.concatenate([getattr(each, field)[: each.finished] for each in outputs])

        return Batch(
            first=first,
            values=values[:, : sum(finished)],
            jump_counts=joined("jump_counts"),
            stop_times=joined("stop_times"),
            events=joined_log([output.events for output in outputs], finished),
            jumps=jumps if self._settings.keep_jumps else None,
            method=method,
            reason=reason,
            adapted=bool(adapted),
            warnings=self._warnings(last) | self._warnings(sims[0]),
            failure=failure.error() if last.status > codes.CANCELLED else None,
        )

    def _take_workspace(self) -> state.Sim:
        """A used one remembers bounds, edges and stationary laws, none of which changes a path."""
        try:
            return self._idle.pop()
        except IndexError:
            return self._workspaces.sim()

    def _warnings(self, sim: state.Sim) -> dict[str, str]:
        module, warnings = self._program.module, {}
        for slot, name in enumerate(self._program.traced.flowing, 1):
            path, t, value = array(sim.output.excursions)[3 * slot : 3 * slot + 3]
            if path >= 0:
                warnings[name] = (
                    f"{self._file}:{module.LINES.get(name, module.FLOWS[name])}: the flow takes "
                    f"`{name}` out of its range {sim.lowest[slot]:g} .. {sim.highest[slot]:g}: "
                    f"it is {value:.6g} at t = {t:.6g} in path {path:.0f}"
                )
        return warnings
