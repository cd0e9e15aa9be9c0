"""Wording what a batch of paths gives cause to warn of."""

from __future__ import annotations

from pdmpdsl.engine.records import Concern
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.structs import array
from pdmpdsl.ir.graph import slots_in
from pdmpdsl.ir.model import Place
from pdmpdsl.lowering import codes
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


def suspects(program: Program) -> list[tuple[Place | None, str]]:
    """Name the rows of the kernel's table of doubts."""
    model, finder = program.model, program.switches
    events = [(event.place, f"`{event.name}`") for event in model.events]
    flows = [(flow.place, f"`{flow.variable.name}`") for flow in model.flows]
    rows: list[tuple[Place | None, str]] = []
    owners = (*program.stateful.events, *program.timed.events)
    for switch, event in zip((*finder.stateful, *finder.timed), owners, strict=True):
        moving = slots_in((program.graph.reads[switch.argument] & model.continuous) >> 1)
        place, name = next((flows[index] for index in moving), (None, "time"))
        rows.append(events[event] if event >= 0 else (place, f"a condition on {name}"))
    return [*rows, *events, *flows]


def concerns(program: Program, sim: Sim) -> dict[str, Concern]:
    """Give the first concern about each event or variable."""
    slots, found = sim.tables.slots, {}
    for slot, flow in enumerate(program.model.flows, 1):
        path, t, value = array(sim.output.excursions)[3 * slot : 3 * slot + 3]
        if path >= 0:
            ends = f" {slots.lowest[slot]:g} .. {slots.highest[slot]:g}"
            message = (
                f"{flow.variable.place}: the flow takes `{flow.variable.name}` out of its "
                f"range{'' if sim.given.varied.count else ends}: "  # those are the last path's
                f"it is {value:.6g} at t = {t:.6g} in path {path:.0f}"
            )
            found[flow.variable.name] = Concern(message, _CERTAIN)
    table = array(sim.output.doubts).reshape(-1, codes.DOUBT_WIDTH)
    for row in table[:, 0].nonzero()[0]:
        (paths, path, t, why), (place, subject) = table[row], suspects(program)[row]
        is_chance = why in (codes.GRAZES, codes.COINCIDES)
        time = f"{t:.9g} {program.model.time_unit}".rstrip() + f" in path {path:.0f}" * is_chance
        message = _MESSAGES[int(why)].format(subject=subject, time=time)
        message = f"{place}: {message}" if place else message
        found[f"{row} {subject}"] = Concern(message, paths if is_chance else _CERTAIN)
    return found
