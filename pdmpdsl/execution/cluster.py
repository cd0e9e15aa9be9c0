"""Running jobs on the workers of a Dask cluster, which need the package but no model file."""

from __future__ import annotations

import os
import pickle
import threading
import warnings
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from pdmpdsl._version import __version__
from pdmpdsl.errors import Error, ModelWarning
from pdmpdsl.execution.experiment import Experiment
from pdmpdsl.execution.running import Job, JobReport, Runner, Watch

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10
_CANCEL_SECONDS = 0.5


class Cluster:
    """This runs jobs on Dask. Any task can be computed again, so a worker may be lost."""

    job_seconds = 0.5

    def __init__(self, experiment: Experiment, client: Client | str) -> None:
        self._client = _connected(client)
        self._owns_client = self._client is not client
        self._key = f"pdmpdsl-{os.urandom(8).hex()}"
        station = _Station(__version__, pickle.dumps(experiment))
        self._station = self._client.submit(_place, station, key=self._key)
        self._futures: dict[Job, Any] = {}
        self.workers = 1
        if not self._count_workers():
            warnings.warn("the cluster has no workers yet; waiting", ModelWarning, stacklevel=2)

    def submit(self, job: Job) -> Any:
        key = (f"{self._key}-paths", job.point, job.first)
        try:
            self._futures[job] = self._client.submit(_work, self._station, *job, key=key)
        except Exception as error:
            raise _failure(error) from error
        return self._futures[job]

    def report(self, job: Job, future: Any) -> JobReport:
        try:
            self._count_workers()
            return JobReport(*self._futures.pop(job).result())
        except Error:
            raise
        except (Exception, CancelledError) as error:  # anything may go wrong on another machine
            raise _failure(error) from error

    def paths_under_way(self) -> float:
        return 0.0

    def close(self) -> None:
        if self._futures:
            with suppress(Exception):  # the cluster may be what failed
                self._client.run(
                    _cancel, self._key, on_error="ignore", callback_timeout=_CANCEL_SECONDS
                )
        for future in (*self._futures.values(), self._station):
            future.release()
        if self._owns_client:
            self._client.close()

    def _count_workers(self) -> int:
        """Count the workers, which come and go. The scheduler queues jobs while there are none."""
        threads = sum(self._client.nthreads().values())
        self.workers = max(1, threads)
        return threads


class _Station:
    """This lives on each worker for one run, so that the model is compiled there once."""

    def __init__(self, version: str, experiment: bytes) -> None:
        self._version, self._experiment = version, experiment
        self._lock = threading.Lock()
        self._runner: Runner | None = None
        self._watches: set[Watch] = set()
        self._cancelled = False

    def __reduce__(self) -> tuple[Any, ...]:
        return _Station, (self._version, self._experiment)

    def run(self, job: Job) -> JobReport:
        if self._version != __version__:
            raise Error(
                f"a worker has pdmpdsl {__version__}, but this is {self._version}; "
                "install the same version everywhere"
            )
        with self._lock:
            self._runner = self._runner or Runner(pickle.loads(self._experiment))
        watch = Watch()
        self._watches.add(watch)
        if self._cancelled:
            watch.cancel()
        try:
            return self._runner.run(job, watch)
        finally:
            self._watches.discard(watch)

    def cancel(self) -> None:
        self._cancelled = True
        for watch in list(self._watches):
            watch.cancel()


def _place(station: _Station) -> _Station:
    return station


def _work(station: _Station, point: int, first: int, paths: int) -> JobReport:
    return station.run(Job(point, first, paths))


def _cancel(key: str, dask_worker: Any) -> None:
    """Dask cannot stop a task that has started, so tell the engine itself."""
    if key in dask_worker.data:
        dask_worker.data[key].cancel()


def _connected(client: Client | str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise Error("a cluster needs Dask: pip install 'pdmpdsl[cluster]'") from error
    if isinstance(client, Client):
        if client.status != "running":
            raise Error(f"the Dask client is {client.status}")
        return client
    if not isinstance(client, str) or not client:
        raise Error("`client` must be a `distributed.Client` or the address of a Dask scheduler")
    try:
        return Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Error(f"cannot reach a Dask scheduler at {client}: {error}") from error


def _failure(error: BaseException) -> Error:
    return Error(f"the cluster failed: {type(error).__name__}: {error}")
