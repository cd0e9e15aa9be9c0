"""Cutting a run into jobs, keeping the workers busy, and taking their reports in order."""

from __future__ import annotations

import math
import queue
import typing
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pdmpdsl.errors import Error
from pdmpdsl.execution.chunks import block_paths
from pdmpdsl.execution.collecting import Collector
from pdmpdsl.execution.running import Job, JobReport
from pdmpdsl.results.records import Protocol

_TICK_SECONDS = 0.1
_SHORTEST_JOB = 0.1  # as a share of the usual length; anything shorter is mostly overhead
_GROWTH = 16
_MOST_BLOCKS = 16
_JOBS_AHEAD = 32  # for each worker: the reports that may wait in memory for an earlier one


class Pool(typing.Protocol):
    """Jobs are submitted to this, and run on threads or on a cluster."""

    job_seconds: float

    @property
    def workers(self) -> int: ...
    def submit(self, job: Job) -> Any: ...
    def report(self, job: Job, future: Any) -> JobReport: ...
    def paths_under_way(self) -> float: ...
    def close(self) -> None: ...


class Planner:
    """This sizes each job from the time that the last one took. No path depends on the sizes."""

    def __init__(self, protocol: Protocol, row: int, job_seconds: float) -> None:
        self._paths, self._block = protocol.paths, block_paths(protocol)
        self._row, self._end = row, protocol.points * protocol.paths
        self._job_seconds = job_seconds
        self._usual, self._largest = 1.0, 1

    def learn(self, job: Job, seconds: float) -> None:
        self._usual = self._job_seconds * job.paths / max(seconds, 1e-6)
        self._largest = max(self._largest, _GROWTH * job.paths)

    def stop(self) -> None:
        self._end = self._row

    def next_job(self, workers: int) -> Job | None:
        if self._row == self._end:
            return None
        point, first = divmod(self._row, self._paths)
        # Jobs shrink towards the end, so that the workers finish together.
        share = (self._end - self._row) / (4 * workers if workers > 1 else 1)
        share = max(share, _SHORTEST_JOB * self._usual)
        size = math.ceil(min(share, self._usual, self._largest, _MOST_BLOCKS * self._block))
        if first % self._block or size < self._block:
            size = min(size, self._block - first % self._block)
        else:
            size -= size % self._block
        size = min(size, self._paths - first)
        self._row += size
        return Job(point, first, size)


def run_jobs(
    protocol: Protocol, pool: Pool, collector: Collector, tick: Callable[[float], None]
) -> Error | None:
    """Fill the collector, and return the failure of the lowest path that failed.

    `tick` is called often, with the number of paths done. This thread only waits and collects,
    so Ctrl-C always reaches it.
    """
    planner = Planner(protocol, collector.rows, pool.job_seconds)
    finished: queue.SimpleQueue[Job] = queue.SimpleQueue()
    running: dict[Job, Any] = {}
    waiting: dict[int, tuple[Job, JobReport]] = {}
    while collector.rows < collector.total_rows:
        workers = pool.workers
        while (
            len(running) < 2 * workers
            and len(waiting) < _JOBS_AHEAD * workers
            and (job := planner.next_job(workers))
        ):
            running[job] = pool.submit(job)
            running[job].add_done_callback(lambda _, job=job: finished.put(job))
        with suppress(queue.Empty):
            job = finished.get(timeout=_TICK_SECONDS)
            report = pool.report(job, running.pop(job))
            waiting[collector.row(job.point, job.first)] = job, report
            planner.learn(job, report.seconds)
            if report.failure:
                planner.stop()
        while collector.rows in waiting:
            _, report = waiting.pop(collector.rows)
            for chunk in report.chunks:
                collector.add(chunk)
            if report.failure:
                return report.failure
        tick(
            collector.rows + sum(job.paths for job, _ in waiting.values()) + pool.paths_under_way()
        )
    return None
