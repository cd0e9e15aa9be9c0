"""Choosing how to run a model, and saying why."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.engine.records import FIXED_STEP_ORDERS, Settings
from pdmpdsl.engine.together import can_step_together
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.program import Program
from pdmpdsl.lowering.rows import LEFT_LANES

MOST_IMPLICIT_VARIABLES = 2000  # of a flow so dense that its Jacobian is taken by differences
_DISTURBED = "jumps change a flow that has no closed form"


@dataclass(frozen=True)
class Plan:
    method: str
    reason: str
    stepper: int
    thins: bool
    may_stop_thinning: bool
    may_switch: bool  # between the explicit and the implicit stepper
    is_implicit: bool
    knots: tuple[FloatArray, IntArray, FloatArray]  # times, slots and values of the waveforms

    def outcome(self, adapted: int) -> tuple[str, str]:
        """Return the method and the reason, once some paths have run."""
        method, reason = self.method, self.reason
        if adapted & LEFT_LANES:
            method, reason = "thinning", "most jumps turned out to leave the flow alone"
        if adapted & codes.LEFT_THINNING:
            method, reason = "dopri5", "the bounds on the rates were too loose for thinning"
        if adapted & codes.WENT_STIFF:
            if method == "dopri5":
                return "radau5", "the flow turned out to be stiff"
            reason += "; the flow turned out to be stiff, so radau5 integrated it"
        return method, reason


def _automatic(program: Program, settings: Settings) -> tuple[str, str]:
    if settings.uniforms is not None:
        return "dopri5", "given uniforms define a path only for a hitting-time method"
    if not program.model.transitions:
        if program.formulas.linear is None:
            return "dopri5", "the model has no jumps"
        return "thinning", "the model has no jumps, and its flow has a closed form"
    disturbs = any(effects & codes.FLOW for effects in program.formulas.effects)
    if disturbs and program.formulas.linear is None and can_step_together(program):
        return "dopri5", _DISTURBED
    if not len(program.dimensions):
        return "thinning", "no rate varies along the flow, so this is Gillespie's method"
    if program.formulas.linear is None:
        return "thinning", "the rates have interval bounds along the flow's dense output"
    return "thinning", "the rates have interval bounds and the flow has a closed form"


def _knots(program: Program, settings: Settings) -> tuple[FloatArray, IntArray, FloatArray]:
    """List the knots of the waveforms. One starts each piece; the first and last are level."""
    times, slots, values = [np.zeros(0)], [np.zeros(0, dtype=np.int64)], [np.zeros(0)]
    for name, parameters in program.model.waveforms.items():
        at, levels = settings.waveforms[name]
        spans = np.diff(at)
        slopes = np.divide(np.diff(levels), spans, out=np.zeros(len(spans)), where=spans > 0)
        columns = np.r_[0, at], np.r_[levels[0], levels], np.r_[0, slopes, 0]
        for parameter, column in zip(parameters, columns, strict=True):
            times.append(np.r_[-np.inf, at])
            slots.append(
                np.full(len(column), program.layout.address(program.model.slot(parameter)))
            )
            values.append(column)
    order = np.argsort(np.concatenate(times), kind="stable")
    return np.concatenate(times)[order], np.concatenate(slots)[order], np.concatenate(values)[order]


def plan_run(program: Program, settings: Settings) -> Plan:
    asked = settings.method
    method, reason = (
        _automatic(program, settings) if asked == "auto" else (asked, "it was asked for")
    )
    if method == "split":
        step = f"{settings.step:g} {program.model.time_unit}".rstrip()
        reason = (
            f"approximate, of second order in its step of {step}; "
            "to test the step, halve it and check that your statistics do not move"
        )
    thins = method in ("thinning", "mean") or reason == _DISTURBED
    stepper = codes.IMPLICIT if method == "radau5" else codes.EXPLICIT
    if method in FIXED_STEP_ORDERS:
        stepper = codes.FIXED_STEP
    elif (thins or method == "split") and program.formulas.linear is not None:
        stepper = codes.CLOSED_FORM
    elif method == "split":
        stepper = codes.FIXED_STEP
    return Plan(
        method=method,
        reason=reason,
        stepper=stepper,
        thins=thins,
        may_stop_thinning=asked == "auto",
        may_switch=asked in ("auto", "thinning", "mean"),
        is_implicit=stepper in (codes.IMPLICIT, codes.FIXED_STEP) and method != "euler",
        knots=_knots(program, settings),
    )
