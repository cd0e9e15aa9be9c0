"""Wording what a batch of paths gives cause to warn of."""

from __future__ import annotations

import re

from pdmpdsl.engine.records import Concern
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.structs import array
from pdmpdsl.ir.graph import slots_in
from pdmpdsl.ir.model import Place
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.naming import Names
from pdmpdsl.lowering.program import Program

_CERTAIN = 1e18  # paths, for what is worth a warning however few paths show it
_MESSAGES = {
    codes.GRAZES: (
        "{subject} only grazes its threshold at t = {time}, so whether and when it is "
        "crossed hangs on less than the error of the integration; leave a margin, or see "
        "whether a smaller `rtol` changes the result"
    ),
    codes.COINCIDES: (
        "{subject} is at its threshold at t = {time}, where the run ends or a stimulus "
        "changes, so which comes first hangs on less than the error of the integration; move "
        "one of them, or write a time that is known in advance with `at`"
    ),
    codes.UNDECIDED: (
        "no bound could rule out a change of {subject} after t = {time}, so it was only "
        "sampled there, and a brief change could be missed; write the condition more simply"
    ),
    codes.HOLDS_AT_START: (
        "the condition of {subject} already holds at the start, so it does not fire then; if "
        "it should, write its times with `at`, as in `at 0 every 24`"
    ),
    codes.TOO_DEEP: (
        "{subject} can grow again at t = {time} from a size that is lost in rounding, so its "
        "return hangs on the error; write its equation for its logarithm, or give it a small source"
    ),
}


def suspect_count(program: Program) -> int:
    return program.stateful.count + program.timed.count + program.events.size + program.size


def _suspect(program: Program, row: int) -> tuple[Place | None, str]:
    """Name a row of the kernel's table of doubts."""
    names, formulas, model = Names(program), program.formulas, program.model
    for guards, switches in (
        (program.stateful, formulas.switches.stateful),
        (program.timed, formulas.switches.timed),
    ):
        if row >= guards.count:
            row -= guards.count
        elif guards.events[row] >= 0:
            name, place = names.event(guards.events[row])
            return place, f"`{name}`"
        else:
            reads = formulas.graph.reads[switches[guards.tiling.find(row)[0]].argument]
            for index in slots_in((reads & model.continuous) >> 1):
                return model.flows[
                    index
                ].place, f"a condition on `{model.flows[index].variable.name}`"
            return None, "a condition on time"
    events = program.events.size
    name, place = names.event(row) if row < events else names.flow(row - events)
    return place, f"`{name}`"


def _of_any_member(subject: str) -> str:
    return re.sub(r"\[\d+\]", "", subject)


def concerns(program: Program, sim: Sim) -> dict[str, Concern]:
    """Give the first concern about each event or variable, whichever member of a group it is in."""
    slots, found = sim.tables.slots, dict[str, Concern]()
    excursions = array(sim.output.excursions).reshape(-1, 3)
    for slot in sorted(
        (excursions[:, 0] >= 0).nonzero()[0].tolist(), key=lambda at: excursions[at, 0]
    ):
        (path, t, value), (name, place) = excursions[slot], Names(program).state(slot)
        ends = (
            "" if sim.given.varied.count else f" {slots.lowest[slot]:g} .. {slots.highest[slot]:g}"
        )
        message = (
            f"{place}: the flow takes `{name}` out of its range{ends}: "
            f"it is {value:.6g} at t = {t:.6g} in path {path:.0f}"
        )
        found.setdefault(_of_any_member(name), Concern(message, _CERTAIN))
    table = array(sim.output.doubts).reshape(-1, codes.DOUBT_WIDTH)
    for row in table[:, 0].nonzero()[0].tolist():
        (paths, path, t, why), (where, subject) = table[row], _suspect(program, row)
        is_chance = why in (codes.GRAZES, codes.COINCIDES)
        time = f"{t:.9g} {program.model.time_unit}".rstrip() + f" in path {path:.0f}" * is_chance
        message = _MESSAGES[int(why)].format(subject=subject, time=time)
        concern = Concern(
            f"{where}: {message}" if where else message, paths if is_chance else _CERTAIN
        )
        found[f"{row} {_of_any_member(subject)}"] = concern
    return found
