"""Filling in the kernel's tables from a lowered model and the settings of a run."""

from __future__ import annotations

import numpy as np

from pdmpdsl import limits
from pdmpdsl.arrays import FloatArray
from pdmpdsl.engine.factorising import add_elimination
from pdmpdsl.engine.methods import MOST_IMPLICIT_VARIABLES, Plan
from pdmpdsl.engine.records import FIXED_STEP_ORDERS, Settings
from pdmpdsl.engine.state import tables
from pdmpdsl.engine.state.structs import floats, private
from pdmpdsl.engine.tableaus import TABLEAUS
from pdmpdsl.engine.ziggurat import layer_widths
from pdmpdsl.ir.model import Body
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import FAN
from pdmpdsl.lowering.layout import Values
from pdmpdsl.lowering.program import Program

_STAGE_KINDS = {
    "stationary": codes.DRAW_STATIONARY,
    "mean": codes.ROUND_MEAN,
    "given": codes.CHECK_TOTAL,
}


def tabulate(program: Program, settings: Settings, plan: Plan, memory: FloatArray) -> tables.Tables:
    model, formulas, address = program.model, program.formulas, program.layout.address
    (lowest, highest), given = program.ranges(memory), settings.uniforms
    times, slots, values = plan.knots
    filled = tables.Tables(
        slots=tables.Slots(
            count=address(formulas.graph.slot_count),
            first_count=address(1 + len(model.variables)),
            state_end=program.state_end,
            first_rounding=address(formulas.ties.first_slot),
            initial=memory,
            lowest=lowest,
            highest=highest,
        ),
        equations=_equations(program, plan, memory),
        solver=_solver(settings, plan, any(body.stops for body in formulas.bodies)),
        randomness=tables.Randomness(
            seed=np.uint64(settings.seed).view(np.int64),
            layers=layer_widths(),
            given_count=-1 if given is None else len(given),
            given=floats(0) if given is None else given,
        ),
        transitions=tables.Transitions.copied_from(
            program.transitions,
            code=program.native["rates"],
            single_code=program.native["rate"] if formulas.functions["rate"] else 0,
            may_peak=formulas.may_peak,
            updates=private(program.transitions.updates),
        ),
        bounding=_bounding(program, plan),
        actions=tables.Actions.copied_from(
            program.actions, code=program.native["actions"], most_pending=limits.PENDING_BODIES
        ),
        events=tables.Events(
            count=program.events.size,
            code=program.native["conditions"],
            actions=program.actions.places(formulas.actions.of_events, program.events),
            is_timed=program.events.repeat([bool(event.times) for event in model.events]),
        ),
        start=_start(program),
        knots=tables.Knots(count=len(times), times=times, slots=slots, values=values),
    )
    add_elimination(filled, plan)
    return filled


def _equations(program: Program, plan: Plan, memory: FloatArray) -> tables.Equations:
    formulas, size = program.formulas, program.size * (program.size <= MOST_IMPLICIT_VARIABLES)
    rows, columns = program.pattern or np.divmod(np.arange(size * size), max(size, 1))[::-1]
    return tables.Equations(
        code=program.native["flow"],
        lanes_code=program.rates_in_lanes() if plan.method == "dopri5" else 0,
        linear_code=program.native["linear"],
        jacobian_code=program.native["jacobian"] if program.pattern else 0,
        entry_count=len(rows),
        rows=rows,
        columns=columns,
        assumed_sizes=program.assumed_sizes(memory),
        depths=program.flows.repeat(formulas.depths),
        period_code=program.native["periods"] if formulas.has_periods else 0,
        drive_code=program.native["drives"],
        own_drives=program.count(formulas.flow_drives),
        all_drives=program.count([*formulas.flow_drives, *formulas.rate_drives]),
        centre_code=program.native["centres"],
        centre_count=program.count(formulas.centres),
        broad_code=program.native["broad"],
        broad_count=program.count(formulas.broad),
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
    if program.formulas.rates_follow_one_variable and plan.thins:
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
    """List the stages member by member, with the states and the arrows of each together."""
    layout, start = program.layout, program.model.start
    tiling = layout.tiling([stage.axis for stage in start])
    stages = np.zeros((tiling.size, codes.STAGE_WIDTH), dtype=np.int64)
    stages[:, codes.ACTION] = program.actions.places(program.formulas.actions.of_start, tiling)
    stages[:, codes.MEMBER] = tiling.members
    states, arrows = [np.zeros(0)], [np.zeros((0, 4))]
    shared = Values.of(layout.graph, program.formulas.rate_functions).axes
    functions = layout.tiling(shared).starts
    for at, stage in enumerate(start):
        if isinstance(stage, Body):
            continue
        rows = stages[tiling.starts[at] : tiling.starts[at + 1]]
        members, count, moves = np.arange(len(rows)), len(stage.states), len(stage.arrows)
        rows[:, codes.KIND], rows[:, codes.STATE_COUNT] = _STAGE_KINDS[stage.init], count
        rows[:, codes.FIRST_STATE] = sum(map(len, states)) + count * members
        rows[:, codes.FIRST_ARROW] = sum(map(len, arrows)) + moves * members
        rows[:, codes.END_ARROW] = rows[:, codes.FIRST_ARROW] + moves
        rows[:, codes.BAND] = max((abs(x.source - x.target) for x in stage.arrows), default=0)
        states.append((layout.slots.starts[list(stage.states)] + members[:, None]).ravel())
        first = [(x.source, x.target, x.scale, functions[x.function]) for x in stage.arrows]
        steps = [(0, 0, 0, shared[x.function] != 0) for x in stage.arrows]
        arrows.append(
            (
                np.reshape(first, (-1, 4)) + np.reshape(steps, (-1, 4)) * members[:, None, None]
            ).reshape(-1, 4)
        )
    sources, targets, scales, used = np.concatenate(arrows).T
    return tables.Start(
        count=len(stages),
        stages=stages,
        is_mean_field=program.model.is_mean_field,
        states=np.concatenate(states),
        sources=sources,
        targets=targets,
        scales=scales,
        functions=used,
    )
