"""Filling in the records that the kernel works on, for one thread at a time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.engine import state
from pdmpdsl.engine.methods import Plan
from pdmpdsl.engine.records import FIXED_STEP_ORDERS, Settings
from pdmpdsl.engine.structs import floats, ints, private
from pdmpdsl.engine.tableaus import TABLEAUS
from pdmpdsl.engine.ziggurat import layer_widths
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import DEGREE, FAN, LANES
from pdmpdsl.lowering.program import Program
from pdmpdsl.lowering.switches import Switch
from pdmpdsl.lowering.transitions import lists

_REMEMBERED_EDGES = 4096
_MOST_CELLS = 1024
_CELL_WORDS = 2**21
_STAGE_KINDS = {
    "stationary": codes.DRAW_STATIONARY,
    "mean": codes.ROUND_MEAN,
    "given": codes.CHECK_TOTAL,
}


def _padded(size: int) -> int:
    """With room for a whole vector at the end."""
    return (size // LANES + 2) * LANES


def _butcher(name: str) -> state.Butcher:
    tableau = TABLEAUS[name]
    return state.Butcher(
        stages=len(tableau.nodes),
        is_explicit=tableau.is_explicit,
        nodes=tableau.nodes,
        matrix=tableau.matrix,
        dense=np.vstack([tableau.dense, tableau.error]),
    )


@dataclass(frozen=True)
class Workspaces:
    """What the batches of one simulation share."""

    program: Program
    settings: Settings
    plan: Plan
    memory: FloatArray

    def sim(self) -> state.Sim:
        program, settings, memory = self.program, self.settings, self.memory
        lowest, highest = program.ranges(memory)
        given = settings.uniforms
        return state.Sim(
            memory=private(memory),
            first_count=1 + len(program.module.VARIABLES),
            lowest=lowest,
            highest=highest,
            until=settings.until,
            grain=1e-30 * min(settings.until, 1),
            thins=self.plan.thins,
            may_stop_thinning=self.plan.may_stop_thinning,
            held=floats(len(program.switches.stateful)),
            stream=state.Stream(
                seed=np.uint64(settings.seed).view(np.int64),
                layers=layer_widths(),
                given_count=-1 if given is None else len(given),
                given=floats(0) if given is None else given,
            ),
            stimuli=self._stimuli(),
            switches=self._switches(program.switches.stateful, "stateful", "stateful"),
            flow=self._flow(),
            jumps=self._jumps(),
            box=self._box(),
            window=state.Window(),
            actions=self._actions(),
            events=self._events(),
            start=self._start(),
        )

    def _switches(self, switches: list[Switch], code: str, tape: str) -> state.Switches:
        return state.Switches(
            count=len(switches),
            kinds=[switch.kind for switch in switches],
            slots=[switch.slot for switch in switches],
            code=self.program.native[code],
            arguments=floats(max(len(switches), len(self.program.rate_functions))),
            tape=self.program.tapes[tape].tape(self.memory),
            passing=ints(len(switches)),
        )

    def _stimuli(self) -> state.Stimuli:
        times, slots, values = self.plan.knots
        return state.Stimuli(
            switches=self._switches(self.program.switches.timed, "timed", "timed"),
            capacity=_REMEMBERED_EDGES,
            edges=floats(_REMEMBERED_EDGES),
            knot_count=len(times),
            knot_times=times,
            knot_slots=slots,
            knot_values=values,
        )

    def _flow(self) -> state.Flow:
        program, settings = self.program, self.settings
        size = len(program.flow)
        stride = _padded(size + len(program.varies))
        most_stages = max(len(tableau.nodes) for tableau in TABLEAUS.values())
        return state.Flow(
            size=size,
            stride=stride,
            initial=floats(stride),
            origin=floats(stride),
            coefficients=floats((DEGREE + 1) * stride),
            slopes=floats(most_stages * stride),
            scratch=floats(2 * stride),
            code=program.native["flow"],
            lanes_code=program.rates_in_lanes() if self.plan.method == "dopri5" else 0,
            lanes=floats(LANES * (1 + stride)),
            linear_code=program.native["linear"],
            first_stepper=self.plan.stepper,
            explicit=_butcher("dopri5"),
            implicit=_butcher("radau5"),
            fixed=_butcher(settings.method if settings.method in FIXED_STEP_ORDERS else "euler"),
            newton=self._newton(size if self.plan.may_be_implicit else 0, stride),
            largest_step=settings.step or np.inf,
            rtol=settings.rtol,
            atol=-1 if settings.atol is None else settings.atol,
            peaks=floats(size),
            assumed_sizes=program.assumed_sizes(self.memory),
            floors=private(np.full(size, codes.USUAL_FLOOR)),
            has_lineages=any(program.lineages),
            lineages=lists(program.lineages),
            may_switch=self.plan.may_switch,
            drives=program.tapes["drives"].tape(self.memory),
            own_drives=len(program.flow_drives),
            drive_code=program.native["drives"],
            drive_samples=floats(most_stages * len(program.drives)),
        )

    def _newton(self, size: int, stride: int) -> state.Newton:
        rows, columns = np.reshape(list(self.program.traced.jacobian), (-1, 2)).T
        code, unknowns = self.program.native["jacobian"], len(TABLEAUS["radau5"].nodes) * size
        if self.program.module.jacobian is None:
            code, (columns, rows) = 0, np.divmod(np.arange(size * size), max(size, 1))
        return state.Newton(
            code=code,
            entry_count=len(rows),
            rows=rows,
            columns=columns,
            entries=floats(len(rows)),
            matrix=floats(unknowns**2),
            pivots=ints(unknowns),
            row_ends=ints(unknowns),
            row_weights=floats(unknowns),
            residual=floats(unknowns + stride),
        )

    def _jumps(self) -> state.Jumps:
        program = self.program
        room = _padded(len(program.rate_functions))
        signs = [Switch(codes.NOT_NEGATIVE, -1, slot) for slot in program.sign_slots]
        return state.Jumps(
            **program.transitions.fields,
            weights=floats(program.transitions.group_count + 1),
            code=program.native["rates"],
            single_code=program.native["rate"] if program.has_single_rates else 0,
            values=floats(room),
            **{name: floats(room) for name in ("loads", "heaviest", "lightest")},
            shares=floats(_padded(len(program.module.TRANSITIONS))),
            tape=program.tapes["rates"].tape(self.memory),
            may_peak=program.may_peak,
            sums=floats(_padded(len(program.module.TRANSITIONS))),
            signs=self._switches(signs, "rates", "bounds"),
            limit=min(self.settings.max_jumps, 2**62),
        )

    def _box(self) -> state.Box:
        program = self.program
        groups, functions = program.transitions.group_count, len(program.varies)
        level_starts, count = [0], groups
        while True:
            level_starts.append(level_starts[-1] + (count // FAN + 1) * FAN)
            if count <= FAN:
                break
            count = -(-count // FAN)
        cell_width, cell_count = _padded((2 * LANES + 1) * groups + 2 * functions), 0
        # Rough costs in nanoseconds: of a new box, and of a candidate that it cannot decide.
        cost = 100 + 6 * program.tapes["bounds"].length + 3 * len(program.module.TRANSITIONS)
        if program.rates_follow_one_variable and self.plan.thins:
            cell_count = min(_MOST_CELLS, 1 << (_CELL_WORDS // cell_width).bit_length())
            cost = 100 + 4 * groups
        return state.Box(
            dimension_count=len(program.dimensions),
            dimensions=program.dimensions,
            **{name: floats(1 + len(program.flow)) for name in ("radii", "low", "high")},
            miss_budget=cost // 50,
            tape=program.tapes["bounds"].tape(self.memory),
            varies=program.varies,
            least=floats(functions),
            most=floats(functions),
            bounds=floats(groups + 1),
            ladders=floats(groups * LANES),
            certain=floats(groups * LANES),
            cell_count=cell_count,
            cell_width=cell_width,
            cells=floats(cell_count * cell_width),
            labels=floats(3 * cell_count),
            levels=len(level_starts) - 1,
            tree=floats(level_starts[-1]),
            level_starts=level_starts,
            later=private(np.triu(np.ones((FAN, FAN)), 1)),
            sums=floats(groups + FAN),
        )

    def _actions(self) -> state.Actions:
        traced = self.program.traced
        return state.Actions(
            code=self.program.native["actions"],
            targets=lists(action.slots for action in traced.actions),
            draws=[action.draws for action in traced.actions],
            stops=[action.stops for action in traced.actions],
            first_uniform=traced.first_uniform,
            values=floats(1 + len(traced.state_names)),
        )

    def _events(self) -> state.Events:
        count = len(self.program.module.EVENTS)
        span = self.settings.until
        if any(action.stops for action in self.program.traced.actions):
            span = min(span, 1)  # the end time may only stand for "until it stops"
        return state.Events(
            count=count,
            least_progress=1e-10 * span,
            code=self.program.native["conditions"],
            conditions=floats(2 * count),
            actions=self.program.traced.event_actions,
            **{name: ints(count) for name in ("was_true", "armed", "due", "crowded", "triggers")},
            **{
                name: floats(count) for name in ("fired", "last_times", "last_gaps", "longest_gaps")
            },
            **{name: floats(count) for name in ("shrinkage", "overshoots", "crowded_since")},
        )

    def _start(self) -> state.Start:
        module, traced = self.program.module, self.program.traced
        stages: list[tuple[int, ...]] = []
        states: list[int] = []
        arrows: list[Any] = []
        room = 0
        for stage, action in zip(module.INITIAL, traced.start_actions, strict=True):
            if not hasattr(stage, "states"):
                stages.append((codes.ASSIGN, action, 0, 0, 0, 0, 0))
                continue
            count, end = len(stage.states), len(arrows) + len(stage.arrows)
            band = max((abs(source - target) for source, target, *_ in stage.arrows), default=0)
            stages.append(
                (_STAGE_KINDS[stage.init], action, len(states), count, len(arrows), end, band)
            )
            states += map(traced.slot, stage.states)
            arrows += stage.arrows
            room = max(room, count * min(count, 2 * band + 1))
        sources, targets, scales, functions = np.reshape(arrows, (-1, 4)).T
        return state.Start(
            count=len(stages),
            stages=stages,
            memory=self.memory,
            slot_count=self.program.graph.slot_count,
            is_mean_field=module.MEAN_FIELD,
            states=states,
            sources=sources,
            targets=targets,
            scales=scales,
            functions=functions,
            rates=floats(len(arrows)),
            **{name: floats(len(states)) for name in ("law", "counts", "to_root")},
            sizes=floats(len(stages)),
            band=floats(room),
        )
