"""Random conditions on time, each with its text and its meaning in exact fractions."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from generating import decimal

SECONDS = {"us": Fraction(1, 10**6), "ms": Fraction(1, 1000), "s": 1, "min": 60, "h": 3600}
SECONDS["day"] = 86400
# The model's unit of time, and the unit in which times are written.
UNITS = [("", ""), ("", ""), ("ms", "ms"), ("s", "ms"), ("ms", "s"), ("ms", "us")]
UNITS += [("day", "h"), ("h", "min"), ("min", "s"), ("h", "day")]
COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
COMPARISONS |= {"==": operator.eq, "!=": operator.ne}
HALF = Fraction(1, 2)


@dataclass
class Condition:
    """Time is in ticks here. A condition changes only at whole ticks, so ties are common."""

    text: str
    holds: Callable

    def firings(self, end):
        """List the ticks where it turns true, at the tick or just after it."""
        return [
            k
            for k in range(end + 1)
            if (self.holds(k + HALF) and not self.holds(k))
            or (k > 0 and self.holds(k) and not self.holds(k - HALF))
        ]


class Schedule:
    """This draws conditions on one clock, with some of their times in parameters."""

    def __init__(self, random):
        self.random = random
        self.unit, self.written = random.choice(UNITS)
        self.size = Fraction(random.choice(["0.1", "0.1", "0.01", "0.3", "0.7", "1.1", "1", "8"]))
        self.tick = self.size * SECONDS.get(self.written, 1) / SECONDS.get(self.unit, 1)
        self.end = random.choice([12, 60, 120, 840, random.randint(20, 2000)])
        self.declarations = [f"time [{self.unit}]"] if self.unit else []

    def source(self, lines):
        return "\n".join([*self.declarations, *lines])

    def time(self, ticks):
        number, unit = decimal(ticks * self.size), f" [{self.written}]" * bool(self.written)
        if self.random.random() < 0.7:
            return number + unit
        name = f"p{len(self.declarations)}"
        self.declarations.append(f"param {name}{unit} = {number}")
        return name

    def floats(self, ticks):
        return [float(k * self.tick) for k in ticks]

    def outputs(self):
        """Return the options for an output grid, and its times in ticks."""
        if self.random.random() < 0.6:
            gap = self.random.choice([HALF, 1, 1, 2, 3, 7])
            ticks = [k * gap for k in range(math.ceil(self.end / gap))]
            return {"every": float(gap * self.tick)}, [*ticks, self.end]
        ticks = sorted({self.random.randint(0, 2 * self.end) * HALF for _ in range(40)})
        return {"times": self.floats(ticks)}, ticks

    def pulse(self, start, stop, period):
        return Condition(
            f"pulse({self.time(start)}, {self.time(stop)}, {self.time(period)})",
            lambda k: k >= start and (k - start) % period < stop - start,
        )

    def condition(self):
        first = self._simple()
        if self.random.random() < 0.7:
            return first
        second = self._simple()
        word, join = self.random.choice(
            [("and", operator.and_), ("or", operator.or_), ("and not", operator.gt)]
        )
        return Condition(
            f"({first.text}) {word} ({second.text})",
            lambda k: join(first.holds(k), second.holds(k)),
        )

    def _simple(self):
        random, time = self.random, self.time
        period, start = random.choice([2, 3, 4, 6, 7, 12]), random.randint(0, 8)
        level, moment = random.randrange(period), random.choice([start + 1, self.end, period])
        sign, compare = random.choice(list(COMPARISONS.items()))
        clock = f"t - {time(start)}" if start else "t"
        match random.choice(["train", "train", "pulse", "mod", "mod", "wrap", "t", "stairs"]):
            case "train":
                return self.pulse(start, start + level + 1, period)
            case "pulse":
                text = f"pulse({time(start)}, {time(start + moment)})"
                return Condition(text, lambda k: start <= k < start + moment)
            case "mod":
                text = f"mod({clock}, {time(period)}) {sign} {time(level)}"
                return Condition(text, lambda k: compare((k - start) % period, level))
            case "wrap":
                text = f"mod({clock}, {time(period)}) == 0"
                if random.random() < 0.3:
                    text = f"{clock} - {time(period)} * floor(({clock}) / {time(period)}) == 0"
                return Condition(text, lambda k: (k - start) % period == 0)
            case "t":
                return Condition(f"t {sign} {time(moment)}", lambda k: compare(k, moment))
        whole = random.choice([math.floor, math.ceil])
        text = f"mod({whole.__name__}(({clock}) / {time(period)}), 3) {sign} 1"
        return Condition(text, lambda k: compare(whole(Fraction(k - start, period)) % 3, 1))

    def timed(self):
        """Return the text of a timed event, and the ticks at which it fires."""
        if self.random.random() < 0.6:
            start, period = self.random.randint(0, 8), self.random.choice([1, 2, 3, 4, 6, 7])
            ticks = range(start, self.end + 1, period)
            return f"at {self.time(start)} every {self.time(period)}", list(ticks)
        ticks = sorted(self.random.sample(sorted({0, 1, 3, 6, 12, self.end, self.end + 1}), 3))
        return "at " + ", ".join(map(self.time, ticks)), [k for k in ticks if k <= self.end]
