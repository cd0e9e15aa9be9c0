"""What a result needs to know of its model, and what can be told of its pulses before a run."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from pdmpdsl.ir.evaluation import evaluate
from pdmpdsl.ir.model import TypedModel
from pdmpdsl.results.records import Legend


def legend(name: str, model: TypedModel, record: Sequence[str]) -> Legend:
    channels = () if model.is_mean_field else model.channels
    conducting = {f"{channel.name}.open": channel.states for channel in channels}
    bodies = [event.body for event in model.events if event.body]
    bodies += [later.body for each in model.transitions if each.body for later in each.body.later]
    for body in bodies:
        bodies += [later.body for later in body.later]
    moved = {slot for body in bodies for slot in body.slots}
    moved.update(range(1, 1 + len(model.flows)))
    held = {each.name for slot, each in model.state.items() if slot not in moved}
    held |= {total for total, states in conducting.items() if moved.isdisjoint(states)}
    counts = {each.name for each in model.counts} | conducting.keys()
    return Legend(
        name=name,
        time_unit=model.time_unit,
        units={each.name: each.unit for each in model.quantities.values() if each.unit},
        events=[event.name for event in model.events],
        transitions=[transition.name for transition in model.transitions],
        counts=[name for name in record if name in counts],
        held=[name for name in record if name in held],
    )


def first_pulse(model: TypedModel, parameters: Mapping[str, float], until: float) -> float:
    """Find when the first `pulse` that acts on the model starts, or 0 if none does in the run."""
    starts = evaluate(
        model, [each.times[0] for each in model.pulses if each.is_stimulus], parameters
    )
    return max(0.0, min((start for start in starts if start < until), default=0.0))


def odd_pulses(model: TypedModel, parameters: Mapping[str, float]) -> Iterator[str]:
    """Give a warning for each pulse that is unlikely to be what was meant."""
    for pulse in model.pulses:
        times = evaluate(model, pulse.times, parameters)
        call = f"`pulse({', '.join(f'{time:g}' for time in times)})`"
        if times[1] < times[0]:
            yield f"{call} ends before it starts, so it is 0; its second time is not a duration"
        elif len(times) == 3 and times[2] <= 0:
            yield f"{call} has no meaning, as its period is not positive"
