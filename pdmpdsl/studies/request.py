"""From the arguments of `simulate` to a checked protocol. The engine trusts what passes here."""

from __future__ import annotations

import math
import os
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from pdmpdsl import validate
from pdmpdsl.arrays import FloatArray
from pdmpdsl.engine.records import (
    DEFAULT_MAX_JUMPS,
    DEFAULT_RTOL,
    FIXED_STEP_ORDERS,
    METHODS,
    Settings,
)
from pdmpdsl.errors import ArgumentError, Error
from pdmpdsl.ir.model import TypedModel
from pdmpdsl.results import memory
from pdmpdsl.studies.arguments import Options
from pdmpdsl.wording import suggestion

_DEFAULT_INTERVALS = 1000
_ROUNDING = 1e-12  # relative: 3 * 0.1 is a little more than 0.3
_LEAST_RTOL = 1e-15
_MOST_STEPS = 1e13  # beyond this a step is lost in the rounding of the time


def engine_settings(until: float, options: Options) -> Settings:
    """Check the settings that need no model; `record` and `waveforms` are left empty."""
    until = validate.positive("until", until)
    method, atol, uniforms = options["method"], options["atol"], options["uniforms"]
    method = validate.choice("method", "auto" if method is None else method, METHODS)
    if method == "split" and validate.flag("keep_jumps", options["keep_jumps"]):
        raise ArgumentError(
            "`keep_jumps` needs an exact method such as `auto`: `split` leaps over jumps"
        )
    max_jumps = DEFAULT_MAX_JUMPS if options["max_jumps"] is None else options["max_jumps"]
    return Settings(
        until=until,
        times=_output_times(until, options["every"], options["times"]),
        record=(),
        seed=chosen_seed(options["seed"]),
        method=method,
        step=checked_step(options["step"], method, until),
        rtol=_rtol(options["rtol"]),
        atol=None if atol is None else validate.positive("atol", atol),
        keep_jumps=validate.flag("keep_jumps", options["keep_jumps"]),
        event_values=validate.flag("event_values", options["event_values"]),
        max_jumps=validate.whole("max_jumps", max_jumps, 0),
        uniforms=None if uniforms is None else _uniforms(uniforms, method),
    )


def chosen_seed(seed: Any) -> int:
    if seed is None:
        return int.from_bytes(os.urandom(4))  # short enough to type again
    return validate.whole("seed", seed, 0, 2**64 - 1)


def checked_step(step: Any, method: str, until: float) -> float | None:
    if step is None:
        if method in (*FIXED_STEP_ORDERS, "split"):
            raise ArgumentError(f"the method `{method}` takes fixed steps, so it needs a `step`")
        return None
    step = validate.positive("step", step)
    if until / step > _MOST_STEPS:
        raise ArgumentError(f"a `step` of {step:g} is too small to reach {until:g}")
    return step


def parameter_values(params: Any) -> dict[str, float | FloatArray]:
    """Check the values. That of a group's parameter may be an array over the members."""
    return {
        name: validate.array(name, value)
        if "." in name and validate.is_sequence(value)
        else validate.number(name, value)
        for name, value in validate.by_name("params", params).items()
    }


def sweep_axes(over: Any) -> dict[str, FloatArray]:
    axes = {
        name: validate.array(name, values)
        for name, values in validate.by_name("over", over).items()
    }
    for name, values in axes.items():
        if not len(values):
            raise ArgumentError(f"the sweep over `{name}` has no values")
    return axes


def mean_names(mean: Any, model: TypedModel, clamped: Collection[str]) -> tuple[str, ...]:
    """Check the names of the channels and counts that are to follow their rate equations."""
    if mean is None:
        return ()
    owners = {model.state[slot].name: each.name for each in model.channels for slot in each.states}
    counts = [each.name for each in model.counts if each.name not in owners]
    known = [*(each.name for each in model.channels), *counts]
    names = validate.names("mean", mean)
    for name in names:
        if name in counts and name in clamped:
            raise Error(f"`{name}` is both clamped and in `mean`; choose one")
        if name in owners:
            raise Error(
                f"`mean` takes a whole channel, not its state `{name}`; give `{owners[name]}`"
            )
        if name not in known:
            raise Error(
                f"`mean` takes channels and counts, and `{name}` is neither; "
                f"{suggestion(name, known)}"
            )
    return tuple(sorted(names))


def refuse_overlaps(**roles: Mapping[str, Any]) -> None:
    seen: dict[str, str] = {}
    for role, names in roles.items():
        for name in names:
            if seen.setdefault(name, role) != role:
                raise ArgumentError(f"`{name}` is both {seen[name]} and {role}; choose one")


def evenly_spaced(start: Fraction, step: Fraction, count: int) -> FloatArray:
    """Return the floats nearest to `start + k * step`, so that three steps of 0.1 give 0.3."""
    denominator = math.lcm(start.denominator, step.denominator)
    first, stride = int(start * denominator), int(step * denominator)
    if max(abs(first) + abs(stride) * count, denominator) < 2**53:
        return (first + stride * np.arange(count)) / denominator
    return np.fromiter(((first + stride * k) / denominator for k in range(count)), float, count)


def _output_times(until: float, every: Any, times: Any) -> FloatArray:
    if times is not None:
        if every is not None:
            raise ArgumentError("give `every` or `times`, not both")
        times = validate.ascending("times", times)
        if len(times) and (times[0] < 0 or times[-1] > until * (1 + _ROUNDING)):
            outside = times[0] if times[0] < 0 else times[-1]
            raise ArgumentError(
                f"`times` must lie between 0 and `until`, {until:g}, but has {outside}"
            )
        return np.minimum(times, until)
    intervals = _DEFAULT_INTERVALS if every is None else until / validate.positive("every", every)
    memory.require(16 * intervals, "the output times", "use a larger `every`")
    whole = round(intervals)
    if whole and abs(intervals - whole) <= _ROUNDING * whole:
        return evenly_spaced(Fraction(0), Fraction(repr(until)) / whole, whole + 1)
    grid = evenly_spaced(Fraction(0), Fraction(repr(float(every))), int(intervals) + 1)
    return np.append(grid, until)


def _rtol(rtol: Any) -> float:
    rtol = DEFAULT_RTOL if rtol is None else validate.number("rtol", rtol)
    if not _LEAST_RTOL <= rtol < 1:
        raise ArgumentError(f"`rtol` must be at least {_LEAST_RTOL:g} and below 1, not {rtol:g}")
    return rtol


def _uniforms(uniforms: Any, method: str) -> FloatArray:
    if method in ("thinning", "split", "mean"):
        raise ArgumentError(
            f"`uniforms` need a hitting-time method such as `dopri5`, not `{method}`"
        )
    uniforms = validate.array("uniforms", uniforms)
    if len(bad := np.flatnonzero((uniforms <= 0) | (uniforms >= 1))):
        raise ArgumentError(
            f"`uniforms` must lie strictly between 0 and 1, but item {bad[0]} is {uniforms[bad[0]]}"
        )
    return uniforms
