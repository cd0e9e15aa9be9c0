"""Filling in the kernel's tables from a lowered model and the settings of a run."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from pdmpdsl import limits
from pdmpdsl.arrays import FloatArray
from pdmpdsl.engine.methods import MOST_IMPLICIT_VARIABLES, Plan
from pdmpdsl.engine.records import FIXED_STEP_ORDERS, Settings
from pdmpdsl.engine.state import tables
from pdmpdsl.engine.state.structs import floats, private
from pdmpdsl.engine.tableaus import TABLEAUS
from pdmpdsl.engine.ziggurat import layer_widths
from pdmpdsl.ir.model import Arrow, Body
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import FAN
from pdmpdsl.lowering.program import Program
from pdmpdsl.lowering.transitions import Rows

_STAGE_KINDS = {
    "stationary": codes.DRAW_STATIONARY,
    "mean": codes.ROUND_MEAN,
    "given": codes.CHECK_TOTAL,
}


def tabulate(program: Program, settings: Settings, plan: Plan, memory: FloatArray) -> tables.Tables:
    model, actions, given = program.model, program.actions, settings.uniforms
    lowest, highest = program.ranges(memory)
    times, slots, values = plan.knots
    return tables.Tables(
        slots=tables.Slots(
            count=program.graph.slot_count,
            first_count=1 + len(model.variables),
            state_end=1 + len(model.state),
            first_rounding=program.ties.first_slot,
            initial=memory,
            lowest=lowest,
            highest=highest,
        ),
        equations=_equations(program, plan, memory),
        solver=_solver(settings, plan, any(body.stops for body in actions.bodies)),
        randomness=tables.Randomness(
            seed=np.uint64(settings.seed).view(np.int64),
            layers=layer_widths(),
            given_count=-1 if given is None else len(given),
            given=floats(0) if given is None else given,
        ),
        transitions=tables.Transitions.copied_from(
            program.transitions,
            actions=actions.of_transitions,
            code=program.native["rates"],
            single_code=program.native["rate"] if program.has_single_rates else 0,
            varies=program.varies,
            may_peak=program.may_peak,
            updates=private(program.transitions.updates),
        ),
        bounding=_bounding(program, plan),
        actions=tables.Actions(
            code=program.native["actions"],
            targets=_lists(body.slots for body in program.bodies),
            draws=[body.draws for body in actions.bodies],
            stops=[body.stops for body in actions.bodies],
            later=_lists(
                [
                    x
                    for at, each in zip(later, body.later, strict=True)
                    for x in (at, len(each.kept))
                ]
                for later, body in zip(actions.later, actions.bodies, strict=True)
            ),
            first_kept=model.first_kept,
            most_pending=limits.PENDING_BODIES,
            first_uniform=model.first_uniform,
        ),
        events=tables.Events(
            count=len(model.events),
            code=program.native["conditions"],
            actions=actions.of_events,
            is_timed=[bool(event.times) for event in model.events],
        ),
        start=_start(program),
        knots=tables.Knots(count=len(times), times=times, slots=slots, values=values),
    )


def _lists(rows: Iterable[Iterable[int]]) -> tables.Lists:
    return tables.Lists.copied_from(Rows(rows))


def _equations(program: Program, plan: Plan, memory: FloatArray) -> tables.Equations:
    jacobian, size = (
        program.model.jacobian,
        len(program.flow) * (len(program.flow) <= MOST_IMPLICIT_VARIABLES),
    )
    if jacobian is None:
        columns, rows = np.divmod(np.arange(size * size), max(size, 1))
    else:
        rows, columns = np.reshape(list(jacobian), (-1, 2)).T
    return tables.Equations(
        code=program.native["flow"],
        lanes_code=program.rates_in_lanes() if plan.method == "dopri5" else 0,
        linear_code=program.native["linear"],
        jacobian_code=0 if jacobian is None else program.native["jacobian"],
        entry_count=len(rows),
        rows=rows,
        columns=columns,
        assumed_sizes=program.assumed_sizes(memory),
        depths=program.depths,
        period_code=program.native["periods"] if program.has_periods else 0,
        centre_code=program.native["centres"],
        centre_count=len(program.centres),
        all_drives=len(program.flow_drives) + len(program.rate_drives),
        drive_code=program.native["drives"],
        own_drives=len(program.flow_drives),
    )


def _butcher(name: str) -> tables.Butcher:
    tableau = TABLEAUS[name]
    dense = np.vstack([tableau.dense, tableau.error])
    return tables.Butcher.copied_from(tableau, stages=len(tableau.nodes), dense=dense)


def _solver(settings: Settings, plan: Plan, may_stop: bool) -> tables.Solver:
    return tables.Solver(
        until=settings.until,
        span=min(settings.until, 1) if may_stop else settings.until,
        grain=1e-30 * min(settings.until, 1),
        thins=plan.thins,
        may_stop_thinning=plan.may_stop_thinning,
        first_stepper=plan.stepper,
        may_switch=plan.may_switch,
        explicit=_butcher("dopri5"),
        implicit=_butcher("radau5"),
        fixed=_butcher(settings.method if settings.method in FIXED_STEP_ORDERS else "euler"),
        largest_step=settings.step or np.inf,
        rtol=settings.rtol,
        atol=-1 if settings.atol is None else settings.atol,
        max_jumps=min(settings.max_jumps, 2**62),
    )


def _bounding(program: Program, plan: Plan) -> tables.Bounding:
    bundles = count = program.transitions.bundle_count
    level_starts = [0, (count // FAN + 1) * FAN]
    while count > FAN:
        count = -(-count // FAN)
        level_starts.append(level_starts[-1] + (count // FAN + 1) * FAN)
    # Rough costs in nanoseconds: of a new box, and of a candidate that it cannot decide.
    cost = 100 + 6 * program.tapes["bounds"].length + 3 * program.transitions.count
    if program.rates_follow_one_variable and plan.thins:
        cost = 100 + 4 * bundles
    return tables.Bounding(
        dimension_count=len(program.dimensions),
        dimensions=program.dimensions,
        miss_budget=cost // 50,
        levels=len(level_starts) - 1,
        level_starts=level_starts,
        later=private(np.triu(np.ones((FAN, FAN)), 1)),
    )


def _start(program: Program) -> tables.Start:
    stages: list[tuple[int, ...]] = []
    states: list[int] = []
    arrows: list[Arrow] = []
    for stage, action in zip(program.model.start, program.actions.of_start, strict=True):
        if isinstance(stage, Body):
            stages.append((codes.ASSIGN, action, 0, 0, 0, 0, 0))
            continue
        kind, end = _STAGE_KINDS[stage.init], len(arrows) + len(stage.arrows)
        band = max((abs(arrow.source - arrow.target) for arrow in stage.arrows), default=0)
        stages.append((kind, action, len(states), len(stage.states), len(arrows), end, band))
        states += stage.states
        arrows += stage.arrows
    return tables.Start(
        count=len(stages),
        stages=stages,
        is_mean_field=program.model.is_mean_field,
        states=states,
        sources=[arrow.source for arrow in arrows],
        targets=[arrow.target for arrow in arrows],
        scales=[arrow.scale for arrow in arrows],
        functions=[arrow.function for arrow in arrows],
    )
