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
from pdmpdsl.engine.state import Butcher, Sim, Tape
from pdmpdsl.engine.structs import Floats

_NEGLIGIBLE = 1e-12  # or every exponential would be followed until it underflows


@inlined
def _excess(tape: Tape, index: int, least: float, most: float) -> float:
    register = tape.results[index]
    return larger(tape.high[register] - most, least - tape.low[register])


@compiled
def _hides_peak(
    sim: Sim, tape: Tape, count: int, method: Butcher, samples: Floats, stride: int
) -> bool:
    flow = sim.flow
    enclose_along(sim, tape, flow.start, flow.end)
    for index in range(count):
        least, most = INF, -INF
        for stage in range(method.stages):
            if has_weight(method, stage):  # or the step would see the peak and not count it
                sample = samples[stage * stride + index]
                least, most = smaller(least, sample), larger(most, sample)
        excess = _excess(tape, index, least, most)
        if 2 * (most - least) + flow.rtol * larger(most, -least) < excess < INF:
            middle = flow.start + 0.5 * flow.step
            for half in range(2):
                enclose_along(
                    sim, tape, middle if half else flow.start, flow.end if half else middle
                )
                if (
                    _excess(tape, index, least, most) > 0.9 * excess
                    and flow.step > 1e-10 * flow.end
                ):
                    return True
            enclose_along(sim, tape, flow.start, flow.end)
    return False


@compiled
def _is_abrupt(method: Butcher, samples: Floats, stride: int) -> bool:
    """Whether nearly all of a large change falls between two neighbouring stages."""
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
def _outruns_a_drive(sim: Sim, method: Butcher) -> bool:
    """Two sigmoids make a pulse, and t exp(-t) has a peak, though none of their parts has one."""
    flow, stride = sim.flow, sim.flow.drives.count
    count = stride if flow.width > flow.size else flow.own_drives
    if count == 0 or flow.step < 1e-10 * flow.end + 1e18 * sim.grain:
        return False
    for stage in range(method.stages):
        locate(sim, smaller(flow.start + method.nodes[stage] * flow.step, flow.end))
        evaluate(flow.drive_code, sim.memory, shifted(flow.drive_samples, stage * stride), 0)
    for index in range(count):
        if _is_abrupt(method, shifted(flow.drive_samples, index), stride):
            return True
    return _hides_peak(sim, flow.drives, count, method, flow.drive_samples, stride)


@compiled
def misses_a_peak(sim: Sim, method: Butcher) -> bool:
    """In what drives the flow, or in a rate that is being integrated."""
    flow, tape = sim.flow, sim.jumps.tape
    if flow.drives.count and _outruns_a_drive(sim, method):
        return True
    if flow.width == flow.size or not sim.jumps.may_peak:
        return False
    return _hides_peak(sim, tape, tape.count, method, shifted(flow.slopes, flow.size), flow.stride)
