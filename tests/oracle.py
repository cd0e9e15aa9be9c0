"""A slow, plain simulation of a generated module, which shares no code with the engine.

It takes its uniforms in the order of docs/language.md. It guards no ranges and follows no recorded
waveforms. It looks at conditions only at a few times in each step, so `max_step` must be shorter
than any pulse, or any stay across a threshold, and `x == 1` is not seen as the flow passes 1.
Stated times are one instant only if they are equal as floats.
"""

from bisect import insort
from dataclasses import dataclass, field
from heapq import merge
from itertools import count

import numpy as np
from scipy.integrate import DOP853
from scipy.stats import binom

LOOKS_PER_STEP = 8
LONGEST_CASCADE = 10_000


@dataclass
class Path:
    """The state at time `t`, and what has happened so far."""

    t: float
    y: np.ndarray
    theta: np.ndarray
    jumps: list = field(default_factory=list)  # (t, transition, y, theta) after each
    events: list = field(default_factory=list)  # (t, name)
    stopped: bool = False
    pending: list = field(default_factory=list)  # (when it is due, delayed body, kept values)


def start(m, p, u):
    """Return the path at time 0. `u` is an iterator of uniforms."""
    path = Path(0.0, np.zeros(len(m.VARIABLES)), np.zeros(len(m.COUNTS)))
    for stage in m.INITIAL:
        if isinstance(stage, m.Values):
            _run_body(m, p, path, stage, u)
        elif stage.init != "given":
            counts = _channel_counts(m, stage, (0.0, path.y, path.theta, p), u)
            _assign(m, path, dict(zip(stage.states, counts, strict=True)))
    return path


def simulate(m, p, until, uniforms, rtol=1e-11, atol=1e-13, max_step=np.inf):
    """Return the path at `until`, or where it stops."""
    if m.WAVEFORMS:
        raise NotImplementedError("the oracle does not follow recorded waveforms")
    u = iter(uniforms)
    path = start(m, p, u)
    events = _Events(m, p, path)
    events.fire(u)
    w = None  # log U plus the integral of λ: a jump comes when this reaches 0
    while path.t < until and not path.stopped:
        if w is None:
            w = np.log(next(u)) if m.TRANSITIONS and not m.MEAN_FIELD else -1.0
        stop = min(until, *events.next_times, *(due for due, _, _ in path.pending[:1]), np.inf)
        w = _flow(m, p, path, w, stop, rtol=rtol, atol=atol, max_step=max_step)
        if w >= 0:
            _jump(m, p, path, u)
            w = None
        events.fire(u)
    return path


def _channel_counts(m, channel, state, u):
    functions, n = m.rate_functions(*state), len(channel.states)
    generator = np.zeros((n, n))
    for source, target, scale, function in channel.arrows:
        generator[source, target] += scale * functions[function]
        generator[source, source] -= scale * functions[function]
    # The stationary law solves law @ generator = 0. The last equation gives way to sum(law) = 1.
    generator[:, -1] = 1
    law = np.maximum(np.linalg.solve(generator.T, np.eye(n)[-1]), 0)
    size = float(channel.size(*state))
    if m.MEAN_FIELD:
        return size * law
    size = round(size)
    if channel.init == "mean":  # by largest remainder; the first state wins a tie
        counts, remainders = np.divmod(size * law, 1)
        counts[np.argsort(-remainders.round(11), kind="stable")[: size - int(counts.sum())]] += 1
        return counts
    counts = []
    for i in range(n - 1):
        chance = law[i] / law[i:].sum() if law[i] else 0
        counts.append(binom.ppf(next(u), size - sum(counts), chance))
    return [*counts, size - sum(counts)]


def _flow(m, p, path, w, until, **options):
    """Move the path on until w reaches 0, a condition changes or time is up, and return w."""

    def slope(t, x):
        state = t, x[:-1], path.theta, p
        return np.append(m.f(*state), m.total_rate(*state))

    def has_ended(t, x):
        return x[-1] >= 0 or _conditions(m, (t, x[:-1], path.theta, p)) != before

    before = _conditions(m, (path.t, path.y, path.theta, p))
    solver = DOP853(slope, path.t, np.append(path.y, w), until, **options)
    end = None
    while end is None:
        if failure := solver.step():
            raise ArithmeticError(f"at t = {solver.t}: {failure}")
        dense = solver.dense_output()
        end = _first_time(lambda t, x=dense: has_ended(t, x(t)), solver.t_old, solver.t)
        if end is None and solver.status == "finished":
            end = until
    path.t, path.y = end, dense(end)[:-1]
    return dense(end)[-1]


def _first_time(holds, low, high):
    """Return the first float after `low` at which `holds` is seen to be true, or None."""
    high = next(filter(holds, np.linspace(low, high, LOOKS_PER_STEP + 1)[1:]), None)
    while high is not None and low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _jump(m, p, path, u):
    sums = np.cumsum(m.rates(path.t, path.y, path.theta, p))
    index = int(np.searchsorted(sums, next(u) * sums[-1], side="right"))
    jump = m.TRANSITIONS[index]
    _run_body(m, p, path, jump, u)
    path.theta = path.theta + [jump.change.get(name, 0) for name in m.COUNTS]
    path.jumps.append((path.t, index, path.y, path.theta))
    path.stopped = jump.stops


def _conditions(m, state):
    return [
        (not e.times and bool(e.when(*state)), not e.rearm or bool(e.rearm(*state)))
        for e in m.EVENTS
    ]


class _Events:
    """Remembers which conditions held last, and which events are armed."""

    def __init__(self, m, p, path):
        self.m, self.p, self.path = m, p, path
        self.held = [when for when, _ in _conditions(m, (path.t, path.y, path.theta, p))]
        self.armed = [True] * len(m.EVENTS)
        self.schedules = [_schedule(e, (0.0, path.y, path.theta, p)) for e in m.EVENTS]
        self.next_times = [next(schedule) for schedule in self.schedules]

    def fire(self, u):
        """Run the delayed bodies, then the events, that are due. After a stop nothing changes."""
        m, p, path, due = self.m, self.p, self.path, set()
        for i, schedule in enumerate(self.schedules):
            while self.next_times[i] <= path.t:
                due.add(i)
                self.next_times[i] = next(schedule)
        for _ in range(LONGEST_CASCADE):
            while path.pending and path.pending[0][0] <= path.t and not path.stopped:
                _, later, kept = path.pending.pop(0)
                _run_body(m, p, path, later, u, kept)
                path.stopped = later.stops
            for i, (when, rearm) in enumerate(_conditions(m, (path.t, path.y, path.theta, p))):
                self.armed[i] |= rearm
                if when and self.armed[i] and not self.held[i]:
                    due.add(i)
                self.held[i] = when
            if not due:
                return
            due.remove(first := min(due))
            event, self.armed[first] = m.EVENTS[first], False
            path.events.append((path.t, event.name))
            if not path.stopped:
                _run_body(m, p, path, event, u)
                path.stopped = event.stops
        raise ArithmeticError(f"events fire without end at t = {path.t}")


def _schedule(event, state):
    """Yield the times of an event's `at` in order, and then infinity."""
    times = sorted(map(float, event.times(*state))) if event.times else []
    if event.period:
        period = float(event.period(*state))
        yield from merge(
            *(map(lambda k, first=first: first + k * period, count()) for first in times)
        )
    yield from (*times, np.inf)


def _run_body(m, p, path, owner, u, *kept):
    arguments = path.t, path.y, path.theta, p, [next(u) for _ in range(owner.draws)], *kept
    for later in getattr(owner, "later", ()):
        delay, *values = map(float, later.schedule(*arguments))
        insort(path.pending, (path.t + delay, later, values), key=lambda entry: entry[0])
    if owner.body:
        _assign(m, path, owner.body(*arguments))


def _assign(m, path, new):
    path.y, path.theta = (
        np.array([new.get(name, old) for name, old in zip(names, row, strict=True)], dtype=float)
        for names, row in ((m.VARIABLES, path.y), (m.COUNTS, path.theta))
    )
