"""`check`: does the convergence theorem apply to this model?"""

from __future__ import annotations

from collections.abc import Mapping

from pdmpdsl import validate
from pdmpdsl.loading import Model, ModelLike, load
from pdmpdsl.theorem.findings import QUICK, THOROUGH, Effort, examine
from pdmpdsl.theorem.report import CheckReport, QuickCheck, conclude


def check(
    model: ModelLike, params: Mapping[str, float] | None = None, until: float | None = None
) -> CheckReport:
    """Decide the assumptions under which the numerical methods are known to converge.

    Each is proved, refuted with a witness, or left unknown, over the model's declared ranges, with
    `params` in place of the defaults, and for all times up to `until` or else for all time.
    """
    until = None if until is None else validate.positive("until", until)
    return _report(load(model), params, until, THOROUGH)


def quick_check(model: Model) -> QuickCheck:
    """Check a model at its default parameters, with less work and looser constants."""
    return QuickCheck(_report(model, None, None, QUICK))


def _report(
    model: Model, params: Mapping[str, float] | None, until: float | None, effort: Effort
) -> CheckReport:
    values = model._parameter_values(params)
    given = {name: values[name] for name in params or {}}
    symbolic = model._symbolic()
    findings, warnings = examine(symbolic, given, until, effort)
    warnings.sort(key=lambda remark: (symbolic.sources.line(remark[0]), remark[1]))
    settings = "".join(
        f", {name} = {value:.15g}" if isinstance(value, float) else f", {name} as given"
        for name, value in given.items()
    )
    times = "all times" if until is None else f"t ≤ {until:.15g}"
    return CheckReport(
        model=model.name,
        parameters=values,
        until=until,
        findings=tuple(findings),
        warnings=tuple(f"{at.file}:{at.line}: warning: {text}" for at, text in warnings),
        conclusion=conclude(symbolic, findings),
        _title=f"{model.name}{settings}: over the declared ranges and {times}",
    )
