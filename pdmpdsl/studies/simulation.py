"""`simulate` and `sweep`."""

from __future__ import annotations

import inspect
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from pdmpdsl import validate
from pdmpdsl.errors import Error
from pdmpdsl.execution.executing import execute
from pdmpdsl.execution.experiment import Experiment
from pdmpdsl.execution.progress import saying_if_slow
from pdmpdsl.execution.threads import usable_cores
from pdmpdsl.loading import load
from pdmpdsl.results import Result, files, memory
from pdmpdsl.results.records import Protocol
from pdmpdsl.studies import request
from pdmpdsl.studies.clamps import checked_clamps

if TYPE_CHECKING:
    from pdmpdsl.execution.checkpoint import Checkpoint

_MOST_WORKERS = 1024


def simulate(
    model: Any,
    until: float,
    *,
    paths: int = 1,
    seed: int | None = None,
    every: float | None = None,
    times: ArrayLike | None = None,
    record: str | Sequence[str] | None = None,
    params: Mapping[str, float] | None = None,
    clamp: Mapping[str, Any] | None = None,
    method: str = "auto",
    step: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    keep_jumps: bool = False,
    uniforms: ArrayLike | None = None,
    max_jumps: int | None = None,
    moments_only: bool = False,
    onset: float | None = None,
    workers: int | None = None,
    client: Any = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool = True,
) -> Result:
    """Simulate paths of a model, or of anything that `load` takes, from time 0 to `until`.

    Path `i` depends only on the model, the settings, the seed and `i`.

    Args:
        paths: How many.
        seed: If None, one is chosen; the result has it.
        every: The spacing of the output times, `until / 1000` by default.
        times: The output times themselves, instead of `every`.
        record: Variables, counts, channel states, `let`s or parameters. By default every `var`
            and `count`, and each channel's `open`.
        params: Values of parameters, in their declared units.
        clamp: For a variable or a parameter: a number, an expression of time, a waveform
            `(times, values)`, or the name of a waveform's CSV file.
        method: `auto`, `thinning`, `dopri5`, `radau5`, `mean`, or one that takes a fixed `step`:
            `euler`, `trapezoid`, `radau3`, `lobatto4`.
        step: The fixed step, or the largest step of an adaptive method.
        rtol, atol: The tolerances of an adaptive method.
        keep_jumps: Keep the time, the transition and the recorded values of every jump.
        uniforms: Numbers in (0, 1) that replace the random stream of a single path.
        max_jumps: A path with more jumps than this is an error.
        moments_only: Keep means, spreads and event statistics but no paths, in constant memory.
        onset: The time that latencies are measured from; by default the start of the first pulse.
        workers: The number of threads; by default one for each core.
        client: A Dask `distributed.Client`, or a scheduler's address, to run on instead.
        output: A `.csv` or `.nc` file to save to. A `.nc` run saves its paths as it goes.
        resume: Complete an interrupted run that had the same `output`.
        progress: Show a progress bar, if standard error is a terminal.
    """
    return _run(over=None, **locals())


def sweep(model: Any, until: float, over: Mapping[str, ArrayLike], **options: Any) -> Result:
    """`simulate` at every combination of the parameter values in `over`, each with the same seed.

    The result has one axis in front for each swept parameter. `options` are those of `simulate`.
    """
    if not validate.by_name("over", over):
        raise Error("`over` must name at least one parameter to sweep")
    arguments = inspect.signature(simulate).bind(model, until, **options)
    arguments.apply_defaults()
    return _run(over=over, **arguments.arguments)


def _run(
    *, workers: Any, client: Any, output: Any, resume: Any, progress: Any, **what: Any
) -> Result:
    if workers is not None and client is not None:
        raise Error("`workers` counts this machine's threads, so it cannot go with a cluster")
    threads = (
        usable_cores() if workers is None else validate.whole("workers", workers, 1, _MOST_WORKERS)
    )
    output = None if output is None else files.writable(output, files.RESULT_SUFFIXES)
    resume, progress = validate.flag("resume", resume), validate.flag("progress", progress)
    checkpoint = _checkpoint(output, resume)
    if checkpoint and what["seed"] is None:
        what["seed"] = checkpoint.seed
    with saying_if_slow("compiling the model; later runs will not need to", progress):
        experiment = _experiment(threads, **what)
    if checkpoint and (finished := checkpoint.finished(experiment.protocol)):
        return Result(finished)
    outcome = execute(experiment, threads, client, checkpoint, progress)
    if checkpoint:
        checkpoint.complete(outcome)
    elif output:
        files.save(outcome, output)
    return Result(outcome)


def _checkpoint(output: Path | None, resume: bool) -> Checkpoint | None:
    if output and files.is_netcdf(output):
        from pdmpdsl.execution.checkpoint import Checkpoint

        return Checkpoint(output, resume)
    if resume:
        raise Error("`resume` needs the .nc file of the interrupted run as its `output`")
    return None


def _experiment(
    threads: int,
    *,
    model: Any,
    paths: Any,
    record: Any,
    params: Any,
    over: Any,
    clamp: Any,
    moments_only: Any,
    onset: Any,
    **for_engine: Any,
) -> Experiment:
    paths = validate.whole("paths", paths, 1)
    settings = request.engine_settings(paths=paths, **for_engine)
    params, over = request.parameter_values(params), request.sweep_axes(over)
    request.refuse_overlaps(set=params, swept=over, clamped=validate.by_name("clamp", clamp))
    moments_only = validate.flag("moments_only", moments_only)
    if moments_only and settings.keep_jumps:
        raise Error("`moments_only` keeps no paths, so it cannot go with `keep_jumps`")
    onset = None if onset is None else validate.number("onset", onset)
    model = load(model)
    clamps, waveforms = checked_clamps(clamp, model, settings.until)
    log_bytes = memory.available() // (3 * min(threads, paths))
    settings = replace(settings, waveforms=waveforms, log_bytes=log_bytes)
    protocol = Protocol(model.source, settings, paths, params, over, clamps, moments_only, onset)
    return Experiment(model, protocol, record)
