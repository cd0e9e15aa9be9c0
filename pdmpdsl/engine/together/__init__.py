"""Code made for one model that steps several paths together, one in each lane of a vector.

It does what is common in a hitting-time path: a step of dopri5, and the search for a jump in it.
Where it cannot rule out that something else must be done, `kernel/lanes.py` hands the path to the
general routines for a while. So its tests may be stricter than theirs, but never looser.
"""

from __future__ import annotations

import math
import threading
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdmpdsl.engine.binary import kernel_address
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.structs import floats
from pdmpdsl.engine.state.team import Code, Team
from pdmpdsl.engine.together.block import Block, first_rows
from pdmpdsl.engine.together.jumping import write_jump
from pdmpdsl.engine.together.stepping import write_field, write_step
from pdmpdsl.engine.together.vetting import write_excess
from pdmpdsl.lowering.codes import LANES
from pdmpdsl.lowering.machine import Library
from pdmpdsl.lowering.program import Program

_MOST_TRANSITIONS = 16  # each is looked at for every jump
_MOST_VARIABLES = 16  # more, or more operations, would take too long to compile
_MOST_OPERATIONS = 600
_FUNCTIONS = {"field": write_field, "excess": write_excess, "step": write_step, "jump": write_jump}
_LOCK = threading.Lock()


@lru_cache(maxsize=32)
def _operations(program: Program) -> int:
    formulas = program.formulas
    roots = [*formulas.flow, *formulas.rate_functions, *formulas.stateful.arguments]
    return len(formulas.graph.cone(roots, within_constants=False))


def can_step_together(program: Program) -> bool:
    """Tell whether a model is small, has jumps and a flow, and has no phase or smooth drive."""
    formulas = program.formulas
    if program.model.groups or formulas.flow_drives or formulas.rate_drives or formulas.has_periods:
        return False
    return (
        0 < program.transitions.count <= _MOST_TRANSITIONS
        and 0 < program.size <= _MOST_VARIABLES
        and _operations(program) <= _MOST_OPERATIONS
    )


def _detectors(program: Program) -> NDArray[Any]:
    """Tell, for each switch, whether nothing reads it but events without bodies."""
    formulas, events = program.formulas, program.model.events
    acting = (x for x, event in zip(formulas.conditions, events * 2, strict=True) if event.body)
    read = formulas.graph.reads_of(
        [*formulas.flow, *formulas.rate_functions, *formulas.stateful.arguments, *acting]
    )
    return np.array([not read >> slot & 1 for slot in formulas.stateful.slots])


def teamed(program: Program, sims: list[Sim], width: int, may_thin: bool) -> tuple[Team, object]:
    """Join some sets of paths, with code for up to `width` lanes. Keep the second result."""
    team = Team.zeros(len(sims), count=len(sims), sims=[sim.address for sim in sims])
    if not width:
        return team, None
    with _LOCK:
        libraries = [_compile(program, each) for each in sorted({1, width})]
    for name, library in zip(("narrow", "wide"), libraries, strict=False):
        setattr(team, name, Code(step=library.address("step"), jump=library.address("jump")))
    team.first_component, team.first_limit, count = first_rows(program)
    team.block, team.slot_count = floats(count * LANES), program.layout.slots.size
    team.is_detector = _detectors(program)
    team.crowd = 8 + _operations(program) / 16 if may_thin else math.inf
    return team, libraries


@lru_cache(maxsize=32)
def _compile(program: Program, width: int) -> Library:
    block = Block(program, kernel_address, width)
    for name, write in _FUNCTIONS.items():
        with block.defining(name):
            write(block)
    return Library("\n".join([*block.declarations.values(), *block.lines]))
