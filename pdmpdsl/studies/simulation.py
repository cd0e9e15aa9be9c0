"""`simulate` and `sweep`."""

from __future__ import annotations

import inspect
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Unpack, cast

from numpy.typing import ArrayLike

from pdmpdsl import validate
from pdmpdsl.errors import Error
from pdmpdsl.execution.executing import execute
from pdmpdsl.execution.experiment import Experiment
from pdmpdsl.execution.progress import saying_if_slow
from pdmpdsl.io.quotas import usable_cores
from pdmpdsl.loading.sources import ModelLike, load_for
from pdmpdsl.results import Result, files, memory
from pdmpdsl.results.records import Protocol
from pdmpdsl.studies import inputs, request
from pdmpdsl.studies.arguments import Clamp, Options, PerPath
from pdmpdsl.studies.clamps import checked_clamps

if TYPE_CHECKING:
    from distributed import Client

    from pdmpdsl.execution.checkpoint import Checkpoint

_MOST_WORKERS = 1024


def simulate(
    model: ModelLike,
    until: float,
    *,
    paths: int | None = None,
    seed: int | None = None,
    every: float | None = None,
    times: ArrayLike | None = None,
    record: str | Sequence[str] | None = None,
    params: Mapping[str, ArrayLike] | None = None,
    per_path: PerPath | None = None,
    initial: Result | PerPath | None = None,
    clamp: Mapping[str, Clamp] | None = None,
    mean: str | Sequence[str] | None = None,
    method: str = "auto",
    step: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    keep_jumps: bool = False,
    event_values: bool = False,
    extremes: bool | None = None,
    uniforms: ArrayLike | None = None,
    max_jumps: int | None = None,
    moments_only: bool = False,
    onset: float | None = None,
    workers: int | None = None,
    client: Client | str | None = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool = True,
) -> Result:
    """Simulate paths of a model, or of anything that `load` takes, from time 0 to `until`.

    Path `i` depends only on the model, the settings, the seed and `i`.

    Args:
        paths: The number of independent paths: 1, or as many as `per_path` or `initial` has.
        seed: The seed of the random numbers. If None, one is chosen and kept in the result.
        every: The spacing of the output times, `until / 1000` by default.
        times: The output times themselves, instead of `every`.
        record: Variables, counts, channels or their states, `let`s or parameters. By default
            every `var` and `count`, and each channel's `open`.
        params: Values of parameters, in their declared units. A group's may be arrays.
        per_path: For some parameters a value for each path, or the name of a CSV file of them.
        initial: A result, or its `.nc` file, whose final states the paths start from; or for
            some variables, counts and channel states a number or an array over the paths.
        clamp: For a variable or a parameter: a number, an expression of time, a waveform
            `(times, values)`, or the name of a waveform's CSV file.
        mean: Channels and counts that follow their rate equations, while the rest jump.
        method: `auto`, `thinning`, `dopri5`, `radau5`, `mean`, or one that takes a fixed `step`:
            `split` (approximate, for many channels), `euler`, `trapezoid`, `radau3`, `lobatto4`.
        step: The fixed step, or the largest step of an adaptive method.
        rtol, atol: The tolerances of an adaptive method.
        keep_jumps: Keep the time, the transition and the recorded values of every jump.
        event_values: Keep the recorded values just before each firing of an event.
        extremes: Follow the least and the greatest values between the output times. By default
            a run of up to 20 paths does.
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
    options = Options(
        paths=paths,
        seed=seed,
        every=every,
        times=times,
        record=record,
        params=params,
        per_path=per_path,
        initial=initial,
        clamp=clamp,
        mean=mean,
        method=method,
        step=step,
        rtol=rtol,
        atol=atol,
        keep_jumps=keep_jumps,
        event_values=event_values,
        extremes=extremes,
        uniforms=uniforms,
        max_jumps=max_jumps,
        moments_only=moments_only,
        onset=onset,
        workers=workers,
        client=client,
        output=output,
        resume=resume,
        progress=progress,
    )
    return _run(model, until, {}, options)


def sweep(
    model: ModelLike, until: float, over: Mapping[str, ArrayLike], **options: Unpack[Options]
) -> Result:
    """Simulate at every combination of the parameter values in `over`, each with the same seed.

    The result has one axis in front for each swept parameter. The keywords are those of `simulate`.
    """
    if not validate.by_name("over", over):
        raise Error("`over` must name at least one parameter to sweep")
    arguments = inspect.signature(simulate).bind(model, until, **options)
    arguments.apply_defaults()
    return _run(model, until, over, cast(Options, arguments.kwargs))


# A type checker reads the keywords from `Options`; `help` and notebooks read them from here.
vars(sweep)["__signature__"] = inspect.signature(sweep).replace(
    parameters=[
        *list(inspect.signature(sweep).parameters.values())[:-1],
        *(p for p in inspect.signature(simulate).parameters.values() if p.kind is p.KEYWORD_ONLY),
    ]
)


def _run(model: ModelLike, until: float, over: Mapping[str, ArrayLike], options: Options) -> Result:
    workers, client, output = options["workers"], options["client"], options["output"]
    if workers is not None and client is not None:
        raise Error("`workers` counts this machine's threads, so it cannot go with a cluster")
    threads = (
        usable_cores() if workers is None else validate.whole("workers", workers, 1, _MOST_WORKERS)
    )
    output = None if output is None else files.writable(output, files.RESULT_SUFFIXES)
    resume = validate.flag("resume", options["resume"])
    progress = validate.flag("progress", options["progress"])
    checkpoint = _checkpoint(output, resume)
    if checkpoint and options["seed"] is None:
        options["seed"] = checkpoint.seed
    with saying_if_slow("compiling the model; later runs will not need to", progress):
        experiment = _experiment(model, until, over, options, threads)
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
    model: ModelLike, until: float, over: Mapping[str, ArrayLike], options: Options, threads: int
) -> Experiment:
    asked = None if options["paths"] is None else validate.whole("paths", options["paths"], 1)
    settings, clamp = request.engine_settings(until, options), options["clamp"]
    params, axes = request.parameter_values(options["params"]), request.sweep_axes(over)
    request.refuse_overlaps(set=params, swept=axes, clamped=validate.by_name("clamp", clamp))
    moments_only = validate.flag("moments_only", options["moments_only"])
    extremes = options["extremes"]
    extremes = None if extremes is None else validate.flag("extremes", extremes)
    for kept in ("keep_jumps", "event_values", "extremes"):
        if moments_only and options.get(kept):
            raise Error(f"`moments_only` keeps no paths, so it cannot go with `{kept}`")
    onset = None if options["onset"] is None else validate.number("onset", options["onset"])
    model = load_for(options["method"], model)
    clamps, waveforms = checked_clamps(clamp, model, settings.until)
    mean = request.mean_names(options["mean"], model._typed(), clamped={*clamps, *waveforms})
    per_path = inputs.checked_per_path(options["per_path"], model._typed(), clamps.values())
    request.refuse_overlaps(
        set=params, swept=axes, clamped=clamp or {}, **{"in `per_path`": per_path}
    )
    initial = inputs.checked_initial(options["initial"], model._typed(), axes)
    paths = inputs.path_count(asked, per_path, initial)
    if settings.uniforms is not None and paths != 1:
        raise Error(
            f"`uniforms` replace the random stream of a single path, but `paths` is {paths}"
        )
    log_bytes = memory.available() // (3 * min(threads, paths))
    settings = replace(settings, waveforms=waveforms, log_bytes=log_bytes)
    protocol = Protocol(
        model.source,
        settings,
        paths,
        params,
        axes,
        clamps,
        moments_only,
        onset,
        mean,
        per_path,
        initial,
    )
    return Experiment(model, protocol, options["record"], extremes)
