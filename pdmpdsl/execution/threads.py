"""Running jobs on the threads of this process."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from pdmpdsl.execution.chunks import Chunk
from pdmpdsl.execution.experiment import Experiment
from pdmpdsl.execution.running import Job, JobReport, Runner, Watch


class Threads:
    job_seconds = 0.1

    def __init__(
        self, experiment: Experiment, workers: int, store: Callable[[Chunk], Chunk]
    ) -> None:
        self.workers = workers
        self._store = store
        self._runner = Runner(experiment)
        self._runner.prepare(0)  # any compiling is done here, where Ctrl-C reaches it
        self._executor = ThreadPoolExecutor(workers, thread_name_prefix="pdmpdsl")
        self._watches: dict[Job, Watch] = {}

    def submit(self, job: Job) -> Future[JobReport]:
        watch = self._watches[job] = Watch()
        return self._executor.submit(self._runner.run, job, watch, self._store)

    def report(self, job: Job, future: Future[JobReport]) -> JobReport:
        del self._watches[job]
        return future.result()

    def paths_under_way(self) -> float:
        return sum(watch.paths_done for watch in self._watches.values())

    def close(self) -> None:
        for watch in self._watches.values():
            watch.cancel()
        self._executor.shutdown(cancel_futures=True)
