"""`converge`: each method down a ladder of steps, against the reference."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from pdmpdsl import validate
from pdmpdsl.engine.records import FIXED_STEP_ORDERS
from pdmpdsl.errors import Error, SimulationError
from pdmpdsl.loading import ModelLike, load
from pdmpdsl.studies import request
from pdmpdsl.studies.convergence.comparison import Path, compare, parting_time
from pdmpdsl.studies.convergence.fitting import (
    LEAST_POINTS,
    WANTED_POINTS,
    Fit,
    Row,
    fit,
    is_exhausted,
)
from pdmpdsl.studies.convergence.report import Convergence, MethodErrors
from pdmpdsl.studies.convergence.trial import Reference, Trial

# Steps in one path. The ladder always goes down to the first; it goes on towards the second
# only while too few steps fit between jumps and take the reference's transitions.
_USUAL_STEPS = 2**19
_MOST_STEPS = 2**23
_EULER_STEPS = 8  # for each of another method: they are cheaper, and it needs far more


def converge(
    model: ModelLike,
    until: float,
    *,
    seed: int | None = None,
    methods: str | Sequence[str] | None = None,
    steps: ArrayLike | None = None,
    params: Mapping[str, float] | None = None,
) -> Convergence:
    """Measure the order at which the fixed-step methods converge on one path of a model.

    Args:
        seed: The path uses the uniforms of `numpy.random.default_rng(seed)`.
        methods: Among `euler`, `trapezoid`, `radau3` and `lobatto4`; by default all.
        steps: By default each method gets a ladder, from the model's jump rate downwards.
        params: Values of parameters, in their declared units.
    """
    until, seed = validate.positive("until", until), request.chosen_seed(seed)
    names = _checked_methods(methods)
    ladder = None if steps is None else _checked_steps(steps, until)
    trial = Trial(load(model), until, seed, params)
    reference = trial.reference()
    reports = {name: _study(trial, reference, name, ladder) for name in names}
    return Convergence(trial.pilot, reference, reports)


def _checked_methods(methods: Any) -> Sequence[str]:
    known = tuple(FIXED_STEP_ORDERS)
    names = known if methods is None else validate.names("methods", methods)
    if not names:
        raise Error(f"`methods` is empty; choose from {', '.join(known)}")
    return [validate.choice("fixed-step method", name, known) for name in names]


def _checked_steps(steps: Any, until: float) -> list[float]:
    values = sorted(set(validate.array("steps", steps).tolist()), reverse=True)
    if not values:
        raise Error("`steps` is empty")
    for step in values:
        request.checked_step(step, "euler", until)
    return values


def _study(
    trial: Trial, reference: Reference, method: str, steps: list[float] | None
) -> MethodErrors:
    order = FIXED_STEP_ORDERS[method]
    rows: list[Row] = []
    finest: dict[float, Path] = {}
    ladder: Iterable[float] = steps or trial.ladder(dense=order > 2)
    for step in ladder:
        if steps is None and rows and _has_enough(trial, reference, rows, step, order):
            break
        try:
            finest[step] = path = trial.path(method=method, step=step)
        except SimulationError as error:
            rows.append(Row(step=step, failure=str(error)))
            continue
        rows.append(Row(**vars(compare(path, reference.path)), step=step))
        finest = dict(list(finest.items())[-WANTED_POINTS:])
    found, fitted_until = fit(rows, reference), trial.until
    if found.observed is None and steps is None and len(finest) >= LEAST_POINTS:
        early, end = _fit_before_parting(finest, reference)
        if early.observed is not None:
            found, fitted_until = early, end
    note = _note(found, rows, fitted_until, trial.until)
    return MethodErrors(
        order, found.observed, rows, [] if found.observed is None else found.steps, note
    )


def _has_enough(
    trial: Trial, reference: Reference, rows: list[Row], step: float, order: int
) -> bool:
    if len(rows) >= LEAST_POINTS and is_exhausted(rows, reference):
        return True
    gap = reference.path.usual_gap
    agreeing = sum(row.same_jumps and row.step <= gap for row in rows)
    budget = _USUAL_STEPS if agreeing >= WANTED_POINTS else _MOST_STEPS
    return len(rows) > WANTED_POINTS and not trial.affords(
        step, budget * (_EULER_STEPS if order == 1 else 1)
    )


def _fit_before_parting(paths: dict[float, Path], reference: Reference) -> tuple[Fit, float]:
    """Repeat the experiment over the first stretch of time, on which all the paths agree."""
    end = min(parting_time(path, reference.path) for path in paths.values())
    exact = reference.path.before(end, reference.path)
    rows = [
        Row(**vars(compare(path.before(end, reference.path), exact)), step=step)
        for step, path in paths.items()
    ]
    return fit(rows, reference), end


def _note(found: Fit, rows: list[Row], end: float, until: float) -> str:
    if found.observed is not None:
        what = "the state" if found.measure == "state" else "the times of the jumps and events"
        note = f"fitted to the error in {what} at {len(found.steps)} steps"
        if end < until:
            note += f", up to t = {end:.4g} only, where one of them takes another transition"
        return note if found.straight else f"{note}; the errors do not lie on a straight line"
    if not found.steps and all(row.same_jumps for row in rows):
        return (
            "too few points to fit: the errors are no larger than rounding or the reference's own"
        )
    advice = "try more steps" if rows[-1].same_jumps else "try smaller steps or an earlier end"
    return (
        f"too few points to fit: {len(found.steps)} of {len(rows)} steps take the same transitions "
        f"and have an error above the reference's, and {LEAST_POINTS} are needed; {advice}"
    )
