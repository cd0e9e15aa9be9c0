"""Noticing a narrow peak that lies between the stages of a step.

Error control sees only the stages. An enclosure of the whole step sees everything, but may be too
wide; its excess then shrinks when the step is halved, which that of a real peak does not.
"""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.field import has_weight
from pdmpdsl.engine.kernel.numerics import INF
from pdmpdsl.engine.kernel.primitives import evaluate, larger, shifted, smaller
from pdmpdsl.engine.kernel.segments import enclose_along, locate
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.scratch import Tape
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.engine.state.tables import Butcher

_UNDERFLOW = 1e-280  # below this, two ways to compute an exponential need not agree
_NEGLIGIBLE = 1e-12  # or every exponential would be followed until it underflows


@inlined
def _excess(tape: Tape, index: int, least: float, most: float) -> float:
    register = tape.results[index]
    return larger(tape.high[register] - most, least - tape.low[register])


@compiled
def _hides_peak(
    sim: Sim, tape: Tape, count: int, method: Butcher, samples: Floats, stride: int
) -> bool:
    path, segment, is_suspect = sim.path, sim.path.segment, False
    enclose_along(path, tape, segment.start, segment.end)
    for index in range(count):
        least, most = INF, -INF
        for stage in range(method.stages):
            if has_weight(method, stage):  # or the step would see the peak and not count it
                sample = samples[stage * stride + index]
                least, most = smaller(least, sample), larger(most, sample)
        excess, seen = _excess(tape, index, least, most), shifted(sim.scratch.excesses, 3 * index)
        usual = 2 * (most - least) + sim.tables.solver.rtol * larger(most, -least) + _UNDERFLOW
        seen[0], seen[1], seen[2] = least, most, excess if excess > usual else INF
        is_suspect |= seen[2] < INF
    middle = segment.start + 0.5 * segment.step
    for half in range(2 if is_suspect and segment.step > 1e-10 * segment.end else 0):
        enclose_along(
            path, tape, middle if half else segment.start, segment.end if half else middle
        )
        for index in range(count):
            seen = shifted(sim.scratch.excesses, 3 * index)
            if _excess(tape, index, seen[0], seen[1]) > 0.9 * seen[2]:
                return True
    return False


@compiled
def _is_abrupt(method: Butcher, samples: Floats, stride: int) -> bool:
    """Tell whether nearly all of a large change falls between two neighbouring stages."""
    previous, size, largest, total = samples[0], abs(samples[0]), 0.0, 0.0
    for stage in range(1, method.stages):
        if has_weight(method, stage):
            sample = samples[stage * stride]
            change, previous = abs(sample - previous), sample
            size, largest, total = (
                larger(size, abs(sample)),
                larger(largest, change),
                total + change,
            )
    return largest > 0.99 * total and largest > 0.01 * size + _NEGLIGIBLE


@compiled
def _passes_a_centre(sim: Sim) -> bool:
    """Tell whether the step goes over, or leaps away from, a place where the flow may have a
    bump."""
    path, equations, centres = sim.path, sim.tables.equations, sim.scratch.centres
    for end in range(2):
        locate(path, path.segment.end if end else path.segment.start)
        evaluate(
            equations.centre_code, path.memory, shifted(centres, end * equations.centre_count), 0
        )
    for index in range(equations.centre_count):
        before, after = centres[index], centres[equations.centre_count + index]
        if before * after < 0 or abs(before) < 0.01 * abs(after):
            return True
    return False


@compiled
def _outruns_a_drive(sim: Sim, method: Butcher) -> bool:
    """Look at the parts: two sigmoids make a pulse, though neither of them has a peak."""
    scratch, segment, equations = sim.scratch, sim.path.segment, sim.tables.equations
    solver, stride, samples = sim.tables.solver, scratch.drives.count, scratch.drive_samples
    drives = equations.all_drives if segment.width > segment.size else equations.own_drives
    count = stride if equations.centre_count and _passes_a_centre(sim) else drives
    if count == 0 or segment.step < 1e-10 * segment.end + 1e18 * solver.grain:
        return False
    for stage in range(method.stages):
        locate(sim.path, smaller(segment.start + method.nodes[stage] * segment.step, segment.end))
        evaluate(equations.drive_code, sim.path.memory, shifted(samples, stage * stride), 0)
    for index in range(drives):
        if _is_abrupt(method, shifted(samples, index), stride):
            return True
    return _hides_peak(sim, scratch.drives, count, method, samples, stride)


@compiled
def misses_a_peak(sim: Sim, method: Butcher) -> bool:
    """Tell whether the step misses a peak in the flow, or in a rate that is being integrated."""
    segment, tape = sim.path.segment, sim.scratch.integrands
    if sim.scratch.drives.count and _outruns_a_drive(sim, method):
        return True
    if segment.width == segment.size or not sim.tables.transitions.may_peak:
        return False
    return _hides_peak(
        sim,
        tape,
        tape.count,
        method,
        shifted(segment.slopes, segment.size),
        segment.stride,
    )
