"""Saying why a path failed, in the model's own terms."""

from __future__ import annotations

from collections.abc import Callable

from pdmpdsl.engine.records import Settings
from pdmpdsl.engine.state import Sim
from pdmpdsl.engine.state.structs import array
from pdmpdsl.errors import Diagnostic, Error, ModelError, SimulationError
from pdmpdsl.ir.model import Place
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.actions import Owner
from pdmpdsl.lowering.naming import Names
from pdmpdsl.lowering.program import Program

_Cause = tuple[Place | None, str, str]  # where, what happened, and what to try

_NOT_A_NUMBER = (
    "look for a division by zero, an overflow, or a root or logarithm of a negative number"
)
_LARGE = 1e6  # a variable this large that stalls the steps is taken to be blowing up


class Failure:
    def __init__(self, program: Program, settings: Settings, sim: Sim) -> None:
        self._program, self._model, self._settings = program, program.model, settings
        self._tables, self._path, self._names = sim.tables, sim.path, Names(program)
        self._varies = sim.given.varied.count > 0

    def error(self) -> Error:
        path, seed = self._path, self._settings.seed
        place, message, hint = _CAUSES[path.status](self)
        if place and path.status in (codes.BAD_SIZE, codes.WRONG_TOTAL, codes.NO_STATIONARY_LAW):
            message += f" (path {path.number})" * self._varies
            return ModelError(Diagnostic(place.span, message, place.text, hint))
        time = path.value if path.status == codes.EVENTS_ACCUMULATE else path.t
        message += f" (path {path.number}, t = {self._time(time)}, seed {seed})"
        state = {
            self._names.state(at).name: float(path.memory[at])
            for at in range(1, self._program.state_end)
        }
        report = (
            Diagnostic(place.span, message, place.text, hint) if place else f"{message}; {hint}"
        )
        return SimulationError(str(report), path.number, time, state, seed)

    def _time(self, t: float) -> str:
        return f"{t:.9g} {self._model.time_unit}".rstrip()

    def _transition(self) -> Owner:
        return self._names.transition(self._path.culprit)

    def _variable(self) -> tuple[Place, str]:
        name, place = self._names.flow(self._path.culprit)
        return place, name

    def _assignment(self) -> tuple[Place, str]:
        """Give the place, and the start of a sentence about the new value."""
        path, names, target = self._path, self._names, self._names.state(self._path.slot)
        owner = (
            names.transition(-1 - path.culprit) if path.culprit < 0 else names.action(path.culprit)
        )
        if owner is None:
            return target.place, f"`{target.name}` starts at {path.value:.12g}"
        change = f"from {path.memory[path.slot]:.12g} to {path.value:.12g}"
        return owner.place, f"`{owner.name}` takes `{target.name}` {change}"

    def _channel(self) -> Owner:
        return self._names.channel(self._path.culprit)

    def bad_rate(self) -> _Cause:
        transition, rate = self._transition(), self._path.value
        if rate < 0:
            hint = "if it should be zero there, write max(0, ...)"
            if self._path.segment.stepper == codes.FIXED_STEP:
                hint += "; if the step overshot, take a smaller one"
            return (
                transition.place,
                f"the rate of `{transition.name}` is negative: {rate:.6g}",
                hint,
            )
        hint = _NOT_A_NUMBER
        return transition.place, f"the rate of `{transition.name}` is not finite: {rate}", hint

    def bad_value(self) -> _Cause:
        place, start = self._assignment()
        hint = "look for a division by zero, an overflow, or a draw whose parameters are impossible"
        if "binomial" in place.text:
            hint += "; `binomial` needs a whole number of trials, so round(...) a real one"
        return place, f"{start}, which is not finite", hint

    def out_of_range(self) -> _Cause:
        (place, start), path = self._assignment(), self._path
        ends = (
            f"{self._tables.slots.lowest[path.slot]:g} .. {self._tables.slots.highest[path.slot]:g}"
        )
        hint = "widen the range, or make the rate or the condition rule this out"
        return place, f"{start}, outside its range {ends}", hint

    def not_whole(self) -> _Cause:
        place, start = self._assignment()
        hint = "use round(...), or declare it with `var`"
        return place, f"{start}, but a count is a whole number below 2^52", hint

    def bad_flow(self) -> _Cause:
        if abs(self._path.memory[1 + self._path.culprit]) > 1e50:
            return self.blow_up()
        place, name = self._variable()
        hint = _NOT_A_NUMBER
        return place, f"d{name}/dt is not finite: {self._path.value}", hint

    def blow_up(self) -> _Cause:
        place, name = self._variable()
        value = self._path.memory[1 + self._path.culprit]
        hint = "check the signs in its equation, or end the run earlier"
        if self._path.segment.stepper == codes.FIXED_STEP:
            hint += "; if the step is unstable, take a smaller one"
        return place, f"`{name}` blows up: it has reached {value:.3g}", hint

    def _component(self) -> tuple[Place, str]:
        """Name a variable, or past those the integral of a rate function."""
        function = self._path.culprit - self._program.size
        if function < 0:
            place, name = self._variable()
            return place, f"`{name}`"
        user = self._names.transition(list(self._program.transitions.functions).index(function))
        return user.place, f"the rate of `{user.name}`"

    def step_too_small(self) -> _Cause:
        path = self._path
        if path.culprit < path.segment.size and abs(path.segment.initial[path.culprit]) > _LARGE:
            return self.blow_up()
        place, subject = self._component()
        hint = "look for a pole, or a root or logarithm of a negative number; or loosen `rtol`"
        return (
            place,
            f"{subject} blows up or is undefined just ahead: no step is small enough",
            hint,
        )

    def _delay(self) -> Owner:
        owner = self._names.action(self._path.culprit)
        assert owner is not None
        return owner

    def bad_delay(self) -> _Cause:
        name, place = self._delay()
        message = f"the delay of `after` in `{name}` is {self._path.value:.6g}"
        return place, message, "a delay is finite and not negative; write max(0, ...) if need be"

    def too_many_pending(self) -> _Cause:
        name, place = self._delay()
        message = f"`{name}` delays a body when {self._path.value:,.0f} are pending, the limit"
        return (
            place,
            message,
            "model the delay as a chain of reactions, or delay several molecules at once",
        )

    def delays_accumulate(self) -> _Cause:
        name, place = self._delay()
        message = f"the delayed bodies accumulate: each of `{name}` leads to another in no time"
        return place, message, "give the delay a least length"

    def crawls(self) -> _Cause:
        place, subject = self._component()
        message = (
            f"{subject} keeps the steps near {self._path.value:.3g}, so the run would never end"
        )
        hint = "look for a pole or a jump in it; if the flow is stiff, use `auto` or `radau5`"
        return place, message, hint

    def stages_diverge(self) -> _Cause:
        place, subject = self._component()
        message = (
            f"a step of {self._path.value:.3g} has no solution for {subject}, which may blow up"
        )
        return place, message, "take a smaller step, or an adaptive method"

    def too_stiff(self) -> _Cause:
        place, name = self._variable()
        message = (
            f"`{name}` relaxes in {self._time(1 / self._path.value)}, far within a step, "
            f"and the dense output of `{self._settings.method}` would amplify its errors"
        )
        return place, message, "take a smaller step, or `radau3`, `radau5` or `auto`"

    def jumps_accumulate(self) -> _Cause:
        transition, path = self._transition(), self._path
        message = (
            f"the jumps accumulate at about t = {self._time(path.value)}: "
            f"{path.counter.taken:,} so far, ever faster, the last one `{transition.name}`"
        )
        hint = (
            "bound the rate or end the run earlier; if the burst does level off, raise `max_jumps`"
        )
        return transition.place, message, hint

    def too_many_jumps(self) -> _Cause:
        transition = self._transition()
        message = f"more jumps than max_jumps = {self._settings.max_jumps:,}"
        message += f", the last one `{transition.name}`"
        return (
            transition.place,
            message,
            "raise `max_jumps`, end the run earlier, or try method `mean`",
        )

    def events_accumulate(self) -> _Cause:
        event = self._names.event(self._path.culprit)
        message = f"the events accumulate: `{event.name}` fires again and again in no time"
        hint = "give it a `rearm` condition, or `stop` the path once the motion is negligible"
        if self._path.segment.stepper == codes.FIXED_STEP:
            hint += "; if the firings are only closer than the step, take a smaller one"
        return event.place, message, hint

    def switch_chatters(self) -> _Cause:
        formulas, (item, _) = (
            self._program.formulas,
            self._program.stateful.tiling.find(self._path.culprit),
        )
        reads = formulas.graph.reads[formulas.switches.stateful[item].argument]
        flows = [flow for slot, flow in enumerate(self._model.flows, 1) if reads >> slot & 1]
        place = flows[0].place if flows else None
        subject = " and ".join(f"`{flow.variable.name}`" for flow in flows) or "time"
        message = f"the switches of a condition on {subject} accumulate: "
        message += "the flow pushes back from both sides"
        return (
            place,
            message,
            "say what the flow is on the boundary, or smooth the step, as with tanh",
        )

    def unbounded_rate(self) -> _Cause:
        transition = self._transition()
        message = f"thinning finds no finite bound on the rate of `{transition.name}`"
        return transition.place, message, "use method `dopri5`, which needs none"

    def bound_exceeded(self) -> _Cause:
        transition = self._transition()
        message = f"the rate of `{transition.name}` is outside the bounds that thinning relies on"
        return transition.place, message, "use method `dopri5`, and please report this model"

    def out_of_uniforms(self) -> _Cause:
        message = (
            f"the path needs more than the {self._tables.randomness.given_count:,} uniforms given"
        )
        return (
            None,
            message,
            "give more uniforms (two a jump and one a draw), or end the run earlier",
        )

    def log_full(self) -> _Cause:
        message = "the events, kept jumps or pending bodies need more than "
        message += f"{self._settings.log_bytes / 1e9:.3g} GB"
        return None, message, "do not keep the jumps, record less, or run fewer or shorter paths"

    def bad_size(self) -> _Cause:
        channel = self._channel()
        message = f"the number of `{channel.name}` channels is {self._path.value:.12g}"
        return channel.place, f"{message}, not a whole number from 0 to 2^52", "use round(...)"

    def wrong_total(self) -> _Cause:
        channel, path = self._channel(), self._path
        message = f"`init` places {path.value:.12g} channels, but `{channel.name}` has {path.slot}"
        return channel.place, message, "make the counts add up to the size"

    def bad_arrow(self) -> _Cause:
        channel, start, arrow = self._channel(), self._tables.start, self._path.slot
        first = array(start.stages)[self._path.culprit, codes.FIRST_STATE]
        ends = (start.states[first + each[arrow]] for each in (start.sources, start.targets))
        name = " -> ".join(self._names.state(slot).name for slot in ends)
        places = (each.place for each in self._model.transitions if each.name == name)
        place = next(places, channel.place)
        fault = "negative" if self._path.value < 0 else "not finite"
        message = f"the rate of `{name}` is {fault} in the initial state: {self._path.value:.6g}"
        return place, message, "check its formula and the initial values"

    def no_stationary_law(self) -> _Cause:
        channel = self._channel()
        message = (
            f"`{channel.name}` has no single stationary law in the initial state: "
            "rates that are zero there split its states"
        )
        return channel.place, message, "say where the channels start, with `init STATE`"


_CAUSES: dict[int, Callable[[Failure], _Cause]] = {
    codes.BAD_RATE: Failure.bad_rate,
    codes.BAD_VALUE: Failure.bad_value,
    codes.OUT_OF_RANGE: Failure.out_of_range,
    codes.NOT_WHOLE: Failure.not_whole,
    codes.BAD_FLOW: Failure.bad_flow,
    codes.BLOW_UP: Failure.blow_up,
    codes.STEP_TOO_SMALL: Failure.step_too_small,
    codes.BAD_DELAY: Failure.bad_delay,
    codes.TOO_MANY_PENDING: Failure.too_many_pending,
    codes.DELAYS_ACCUMULATE: Failure.delays_accumulate,
    codes.CRAWLS: Failure.crawls,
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
