"""What a worker does: simulate some paths of one point, a block at a time."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from pdmpdsl.engine.records import Control
from pdmpdsl.errors import Error
from pdmpdsl.execution.chunks import Chunk, block_paths
from pdmpdsl.execution.experiment import Experiment
from pdmpdsl.results.paths import Paths
from pdmpdsl.results.records import Point
from pdmpdsl.results.tally import tally

if TYPE_CHECKING:
    from pdmpdsl.engine.simulator import Simulator

_KEPT_POINTS = 4


class Job(NamedTuple):
    """Paths of one point: either whole blocks, or a part of one block."""

    point: int
    first: int
    paths: int


class JobReport(NamedTuple):
    chunks: list[Chunk]
    failure: Error | None
    seconds: float


class Watch:
    """Lets another thread follow one job and cancel it."""

    def __init__(self) -> None:
        self.cancelled = False
        self._current = (0, Control())

    def control(self, paths_before: int) -> Control:
        control = Control()
        self._current = (paths_before, control)
        if self.cancelled:
            control.cancel()
        return control

    def cancel(self) -> None:
        self.cancelled = True
        self._current[1].cancel()

    @property
    def paths_done(self) -> float:
        paths_before, control = self._current
        return paths_before + control.paths_done


class Runner:
    """Runs the jobs of one experiment, from any number of threads."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._lock = threading.Lock()
        self._prepared: dict[int, tuple[Simulator, Point]] = {}

    def prepare(self, point: int) -> tuple[Simulator, Point]:
        """Give the simulator of a point, and its description. The first call may compile code."""
        from pdmpdsl.engine.simulator import Simulator

        experiment = self._experiment
        with self._lock:
            if point not in self._prepared:
                if len(self._prepared) >= _KEPT_POINTS:
                    del self._prepared[min(self._prepared)]
                parameters, start, about = experiment.prepare(point)
                simulator = Simulator(
                    experiment.typed,
                    parameters.first,
                    experiment.protocol.settings,
                    per_path=parameters.by_path,
                    start=start,
                    leg=experiment.protocol.legs,
                    keeps_finals=not experiment.protocol.moments_only,
                )
                self._prepared[point] = simulator, about
            return self._prepared[point]

    def run(
        self, job: Job, watch: Watch, store: Callable[[Chunk], Chunk] | None = None
    ) -> JobReport:
        """`store` may move each chunk's values to their final place, on this thread."""
        try:
            simulator, about = self.prepare(job.point)
        except Error as error:
            return JobReport([], error, 0.0)
        started = time.perf_counter()
        experiment, protocol = self._experiment, self._experiment.protocol
        block, stop = block_paths(protocol), job.first + job.paths
        chunks, failure = [], None
        for first in range(job.first, stop, block):
            batch = simulator.run(first, min(block, stop - first), watch.control(first - job.first))
            paths = Paths(
                batch.values,
                batch.jump_counts,
                batch.stop_times,
                batch.events,
                batch.jumps,
                batch.finals,
                batch.extremes,
            )
            chunk = Chunk(
                job.point, first, paths, batch.method, batch.reason, batch.adapted, batch.warnings
            )
            if batch.paths:
                whole = first % block == 0 and chunk.stop == min(first + block, protocol.paths)
                if protocol.moments_only and whole:
                    columns = experiment.recorded, experiment.legend.event_columns
                    onset = about.part(first, chunk.stop).onset
                    chunk = replace(chunk, data=tally(paths, *columns, onset))
                chunks.append(store(chunk) if store else chunk)
            failure = batch.failure
            if failure or watch.cancelled:
                break
        return JobReport(chunks, failure, time.perf_counter() - started)
