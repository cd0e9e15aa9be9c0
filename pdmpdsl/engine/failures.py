"""Saying why a path failed, in the model's own terms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pdmpdsl.engine.records import Settings
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.structs import array
from pdmpdsl.errors import Diagnostic, Error, ModelError, SimulationError, Span
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.program import Program

_Cause = tuple[int, str, str]  # the line or 0, what happened, and what to try

_LARGE = 1e6  # a variable this large that stalls the steps is taken to be blowing up


class Failure:
    def __init__(self, program: Program, settings: Settings, sim: Sim, file: str) -> None:
        self._program, self._module, self._traced = program, program.module, program.traced
        self._settings, self._sim, self._file = settings, sim, file

    def error(self) -> Error:
        sim = self._sim
        line, message, hint = _CAUSES[sim.status](self)
        lines = self._module.SOURCE.split("\n")
        text = lines[line - 1] if 0 < line <= len(lines) else ""
        statement = text.split("#")[0]
        span = Span(
            self._file, line, 1 + len(statement) - len(statement.lstrip()), len(statement.strip())
        )
        if sim.status in (codes.BAD_SIZE, codes.WRONG_TOTAL, codes.NO_STATIONARY_LAW):
            return ModelError(Diagnostic(span, message, text, hint))
        time = sim.value if sim.status == codes.EVENTS_ACCUMULATE else sim.t
        seed = self._settings.seed
        message += f" (path {sim.path}, t = {self._time(time)}, seed {seed})"
        state = dict(zip(self._traced.state_names, array(sim.memory)[1:].tolist(), strict=False))
        report = Diagnostic(span, message, text, hint) if line else f"{message}; {hint}"
        return SimulationError(str(report), sim.path, time, state, seed)

    def _time(self, t: float) -> str:
        return f"{t:.9g} {self._module.TIME_UNIT}".rstrip()

    def _transition(self) -> Any:
        return self._module.TRANSITIONS[self._sim.culprit]

    def _variable(self) -> tuple[int, str]:
        name = self._traced.flowing[self._sim.culprit]
        return self._module.FLOWS[name], name

    def _assignment(self) -> tuple[int, str]:
        """The line, and the start of a sentence about the new value."""
        sim = self._sim
        name = self._traced.state_names[sim.slot - 1]
        if sim.culprit < 0:
            owner = self._module.TRANSITIONS[-1 - sim.culprit]
        else:
            owner = self._traced.actions[sim.culprit].owner
        if not hasattr(owner, "name"):
            return self._line_of(name), f"`{name}` starts at {sim.value:.12g}"
        before = sim.memory[sim.slot]
        return owner.line, f"`{owner.name}` takes `{name}` from {before:.12g} to {sim.value:.12g}"

    def _line_of(self, name: str) -> int:
        channels = (stage for stage in self._module.INITIAL if name in getattr(stage, "states", ()))
        return self._module.LINES.get(name) or next((channel.line for channel in channels), 1)

    def _channel(self) -> Any:
        return self._module.INITIAL[self._sim.culprit]

    def bad_rate(self) -> _Cause:
        transition, rate = self._transition(), self._sim.value
        if rate < 0:
            hint = "if it should be zero there, write max(0, ...)"
            if self._sim.flow.stepper == codes.FIXED_STEP:
                hint += "; if the step overshot, take a smaller one"
            return transition.line, f"the rate of `{transition.name}` is negative: {rate:.6g}", hint
        hint = (
            "look for a division by zero, an overflow, or a root or logarithm of a negative number"
        )
        return transition.line, f"the rate of `{transition.name}` is not finite: {rate}", hint

    def bad_value(self) -> _Cause:
        line, start = self._assignment()
        hint = "look for a division by zero, an overflow, or a draw whose parameters are impossible"
        return line, f"{start}, which is not finite", hint

    def out_of_range(self) -> _Cause:
        (line, start), sim = self._assignment(), self._sim
        ends = f"{sim.lowest[sim.slot]:g} .. {sim.highest[sim.slot]:g}"
        hint = "widen the range, or make the rate or the condition rule this out"
        return line, f"{start}, outside its range {ends}", hint

    def not_whole(self) -> _Cause:
        line, start = self._assignment()
        hint = "use round(...), or declare it with `var`"
        return line, f"{start}, but a count is a whole number below 2^52", hint

    def bad_flow(self) -> _Cause:
        if abs(self._sim.memory[1 + self._sim.culprit]) > 1e50:
            return self.blow_up()
        line, name = self._variable()
        hint = (
            "look for a division by zero, an overflow, or a root or logarithm of a negative number"
        )
        return line, f"d{name}/dt is not finite: {self._sim.value}", hint

    def blow_up(self) -> _Cause:
        line, name = self._variable()
        value = self._sim.memory[1 + self._sim.culprit]
        hint = "check the signs in its equation, or end the run earlier"
        if self._sim.flow.stepper == codes.FIXED_STEP:
            hint += "; if the step is unstable, take a smaller one"
        return line, f"`{name}` blows up: it has reached {value:.3g}", hint

    def _component(self) -> tuple[int, str]:
        """A variable, or past those the integral of a rate function."""
        function = self._sim.culprit - len(self._traced.flowing)
        if function < 0:
            line, name = self._variable()
            return line, f"`{name}`"
        user = next(each for each in self._module.TRANSITIONS if each.function == function)
        return user.line, f"the rate of `{user.name}`"

    def step_too_small(self) -> _Cause:
        sim = self._sim
        if sim.culprit < sim.flow.size and abs(sim.flow.initial[sim.culprit]) > _LARGE:
            return self.blow_up()
        line, subject = self._component()
        hint = "look for a pole, or a root or logarithm of a negative number; or loosen `rtol`"
        return line, f"{subject} blows up or is undefined just ahead: no step is small enough", hint

    def stages_diverge(self) -> _Cause:
        line, subject = self._component()
        message = (
            f"a step of {self._sim.value:.3g} has no solution for {subject}, which may blow up"
        )
        return line, message, "take a smaller step, or an adaptive method"

    def too_stiff(self) -> _Cause:
        line, name = self._variable()
        message = (
            f"`{name}` relaxes in {self._time(1 / self._sim.value)}, far within a step, "
            f"and the dense output of `{self._settings.method}` would amplify its errors"
        )
        return line, message, "take a smaller step, or `radau3`, `radau5` or `auto`"

    def jumps_accumulate(self) -> _Cause:
        transition, sim = self._transition(), self._sim
        message = (
            f"the jumps accumulate at about t = {self._time(sim.value)}: "
            f"{sim.jumps.taken:,} so far, ever faster, the last one `{transition.name}`"
        )
        hint = (
            "bound the rate or end the run earlier; if the burst does level off, raise `max_jumps`"
        )
        return transition.line, message, hint

    def too_many_jumps(self) -> _Cause:
        transition = self._transition()
        message = f"more jumps than max_jumps = {self._settings.max_jumps:,}"
        message += f", the last one `{transition.name}`"
        return (
            transition.line,
            message,
            "raise `max_jumps`, end the run earlier, or try method `mean`",
        )

    def events_accumulate(self) -> _Cause:
        event = self._module.EVENTS[self._sim.culprit]
        message = f"the events accumulate: `{event.name}` fires again and again in no time"
        hint = "give it a `rearm` condition, or `stop` the path once the motion is negligible"
        if self._sim.flow.stepper == codes.FIXED_STEP:
            hint += "; if the firings are only closer than the step, take a smaller one"
        return event.line, message, hint

    def switch_chatters(self) -> _Cause:
        program = self._program
        reads = program.graph.reads[program.switches.stateful[self._sim.culprit].argument]
        names = [name for slot, name in enumerate(self._traced.flowing, 1) if reads >> slot & 1]
        line = self._module.FLOWS[names[0]] if names else 1
        subject = " and ".join(f"`{name}`" for name in names) or "time"
        message = f"the switches of a condition on {subject} accumulate: "
        message += "the flow pushes back from both sides"
        return (
            line,
            message,
            "say what the flow is on the boundary, or smooth the step, as with tanh",
        )

    def unbounded_rate(self) -> _Cause:
        transition = self._transition()
        message = f"thinning finds no finite bound on the rate of `{transition.name}`"
        return transition.line, message, "use method `dopri5`, which needs none"

    def bound_exceeded(self) -> _Cause:
        transition = self._transition()
        message = f"the rate of `{transition.name}` is outside the bounds that thinning relies on"
        return transition.line, message, "use method `dopri5`, and please report this model"

    def out_of_uniforms(self) -> _Cause:
        message = f"the path needs more than the {self._sim.stream.given_count:,} uniforms given"
        return 0, message, "give more uniforms (two a jump and one a draw), or end the run earlier"

    def log_full(self) -> _Cause:
        message = f"the events or kept jumps need more than {self._settings.log_bytes / 1e9:.3g} GB"
        return 0, message, "do not keep the jumps, record less, or run fewer or shorter paths"

    def bad_size(self) -> _Cause:
        channel = self._channel()
        message = f"the number of `{channel.name}` channels is {self._sim.value:.12g}"
        return channel.line, f"{message}, not a whole number from 0 to 2^52", "use round(...)"

    def wrong_total(self) -> _Cause:
        channel, sim = self._channel(), self._sim
        message = f"`init` places {sim.value:.12g} channels, but `{channel.name}` has {sim.slot}"
        return channel.line, message, "make the counts add up to the size"

    def bad_arrow(self) -> _Cause:
        channel, start, arrow = self._channel(), self._sim.start, self._sim.slot
        name = f"{channel.states[start.sources[arrow]]} -> {channel.states[start.targets[arrow]]}"
        line = next(
            (each.line for each in self._module.TRANSITIONS if each.name == name), channel.line
        )
        fault = "negative" if self._sim.value < 0 else "not finite"
        message = f"the rate of `{name}` is {fault} in the initial state: {self._sim.value:.6g}"
        return line, message, "check its formula and the initial values"

    def no_stationary_law(self) -> _Cause:
        channel = self._channel()
        message = (
            f"`{channel.name}` has no single stationary law in the initial state: "
            "rates that are zero there split its states"
        )
        return channel.line, message, "say where the channels start, with `init STATE`"


_CAUSES: dict[int, Callable[[Failure], _Cause]] = {
    codes.BAD_RATE: Failure.bad_rate,
    codes.BAD_VALUE: Failure.bad_value,
    codes.OUT_OF_RANGE: Failure.out_of_range,
    codes.NOT_WHOLE: Failure.not_whole,
    codes.BAD_FLOW: Failure.bad_flow,
    codes.BLOW_UP: Failure.blow_up,
    codes.STEP_TOO_SMALL: Failure.step_too_small,
    codes.STAGES_DIVERGE: Failure.stages_diverge,
    codes.TOO_STIFF: Failure.too_stiff,
    codes.JUMPS_ACCUMULATE: Failure.jumps_accumulate,
    codes.TOO_MANY_JUMPS: Failure.too_many_jumps,
    codes.EVENTS_ACCUMULATE: Failure.events_accumulate,
    codes.SWITCH_CHATTERS: Failure.switch_chatters,
    codes.UNBOUNDED_RATE: Failure.unbounded_rate,
    codes.BOUND_EXCEEDED: Failure.bound_exceeded,
    codes.OUT_OF_UNIFORMS: Failure.out_of_uniforms,
    codes.LOG_FULL: Failure.log_full,
    codes.BAD_SIZE: Failure.bad_size,
    codes.WRONG_TOTAL: Failure.wrong_total,
    codes.BAD_ARROW: Failure.bad_arrow,
    codes.NO_STATIONARY_LAW: Failure.no_stationary_law,
}
