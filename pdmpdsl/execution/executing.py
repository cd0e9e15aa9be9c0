"""Carrying out an experiment: on threads or a cluster, afresh or from a checkpoint."""

from __future__ import annotations

import warnings
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from pdmpdsl.errors import Error, ModelWarning, SimulationError
from pdmpdsl.execution.collecting import Collector
from pdmpdsl.execution.experiment import Experiment
from pdmpdsl.execution.progress import ProgressBar
from pdmpdsl.execution.scheduling import Pool, run_jobs
from pdmpdsl.execution.threads import Threads
from pdmpdsl.results import Result
from pdmpdsl.results.records import Outcome, Protocol

if TYPE_CHECKING:
    from distributed import Client

if TYPE_CHECKING:
    from pdmpdsl.execution.checkpoint import Checkpoint


def execute(
    experiment: Experiment,
    workers: int,
    client: Client | str | None = None,
    checkpoint: Checkpoint | None = None,
    progress: bool = False,
) -> Outcome:
    protocol = experiment.protocol
    collector = Collector(experiment, workers)
    with ExitStack() as stack:
        if checkpoint:
            stack.enter_context(checkpoint.keeping(protocol, collector))
        pool = stack.enter_context(closing(_pool(experiment, workers, client, collector)))
        bar = ProgressBar(
            experiment.legend.name, collector.total_rows, progress, _advice(experiment)
        )
        stack.callback(bar.close)

        def tick(done: float) -> None:
            bar.update(done)
            if checkpoint:
                checkpoint.save_if_due(collector)

        failure = run_jobs(protocol, pool, collector, tick)
        bar.close()
        for message in collector.warnings() + ([] if failure else experiment.warnings()):
            warnings.warn(message, ModelWarning, stacklevel=4)
        if failure:
            raise _explained(failure, collector, protocol)
    return collector.outcome()


def _advice(experiment: Experiment) -> str:
    """Say how a long run could be shortened, if it could."""
    settings, model = experiment.protocol.settings, experiment.typed
    needs_each_jump = settings.keep_jumps or settings.uniforms is not None
    can_gain = model.channels or (model.transitions and model.flows)
    if settings.method in ("split", "mean") or needs_each_jump or not can_gain:
        return ""
    return "This will take minutes; the approximate method `split`, with a `step`, may be quicker."


def _explained(failure: Error, collector: Collector, protocol: Protocol) -> Error:
    if place := collector.place(collector.rows // protocol.paths, "  in the sweep, {}"):
        failure.add_note(place)
    if isinstance(failure, SimulationError) and collector.rows:
        failure.result = Result(collector.outcome())
    return failure


def _pool(
    experiment: Experiment, workers: int, client: Client | str | None, collector: Collector
) -> Pool:
    if client is None:
        return Threads(experiment, workers, collector.store)
    from pdmpdsl.execution.cluster import Cluster

    return Cluster(experiment, client)
