"""Crossings of random sums of sinusoids, against a fine grid whose roots are polished."""

import numpy as np
from generating import ADAPTIVE, run, seeds
from numpy.testing import assert_allclose
from scipy.optimize import brentq

MARGIN = 1e-5  # a threshold that is nearer than this to an extremum is drawn again


class Waves:
    def __init__(self, seed, cycles):
        self.random = random = np.random.default_rng(seed)
        size, spread = random.integers(2, 5), random.choice([0.05, 0.5, 2])
        self.sizes = random.uniform(0.2, 1, size)
        self.speeds = 10 ** random.uniform(-1, 1) * np.exp(random.uniform(0, spread, size))
        self.phases = random.uniform(0, 2 * np.pi, size)
        self.until = float(cycles * 2 * np.pi / self.speeds.max())
        grid = np.linspace(0, self.until, 400 * cycles)
        # Between its extrema the sum is monotone, so each stretch has at most one crossing.
        ends = np.array([0, *self.roots(self.slope, grid), self.until])
        heights = self.value(ends)
        while True:
            # Half of the thresholds barely cut a peak or a trough.
            near = random.choice(heights) + random.choice([-1, 1]) * 10 ** random.uniform(-4.9, -2)
            self.level = float(random.choice([near, random.uniform(heights.min(), heights.max())]))
            if np.abs(heights - self.level).min() > MARGIN:
                break
        self.crossings = self.roots(lambda t: self.value(t) - self.level, ends)

    def value(self, t):
        return np.sin(np.multiply.outer(t, self.speeds) + self.phases) @ self.sizes

    def slope(self, t):
        return np.cos(np.multiply.outer(t, self.speeds) + self.phases) @ (self.sizes * self.speeds)

    @staticmethod
    def roots(function, grid):
        changes = np.flatnonzero(np.diff(function(grid) > 0))
        return np.array([brentq(function, grid[k], grid[k + 1], xtol=1e-13) for k in changes])

    def terms(self):
        return zip(self.sizes.tolist(), self.speeds.tolist(), self.phases.tolist(), strict=True)

    def formula(self):
        return " + ".join(f"{a} * sin({w} * t + {phase})" for a, w, phase in self.terms())

    def check(self, lines, left, right, error, methods=ADAPTIVE, **options):
        """Compare the crossings both ways, allowing `error` in the sum's value."""
        lines = [*lines, f"event up when {left} > {right}", f"event down when {left} < {right}"]
        slopes = self.slope(self.crossings)
        for method in methods:
            result = run("\n".join(lines), self.until, method=method, times=[], **options)
            for name, chosen in [("up", slopes > 0), ("down", slopes < 0)]:
                found, times = result.events[name][0], self.crossings[chosen]
                assert len(found) == len(times), name
                assert_allclose((found - times) * slopes[chosen], 0, atol=error, err_msg=name)


@seeds(3)
def test_a_function_of_time(seed):
    waves = Waves(seed, cycles=600)
    lines = [waves.random.choice(["", "var z = 1; dz/dt = -z / 1000"])]
    waves.check(lines, waves.formula(), waves.level, 1e-8)
    waves.check(lines, waves.formula(), waves.level, 1e-8, ["trapezoid"], step=waves.until / 70)


@seeds(2)
def test_oscillators(seed):
    waves, lines = Waves(seed, cycles=30), []
    for i, (a, w, phase) in enumerate(waves.terms()):
        lines.append(f"var x{i} = {a} * sin({phase}); dx{i}/dt = {w} * y{i}")
        lines.append(f"var y{i} = {a} * cos({phase}); dy{i}/dt = -{w} * x{i}")
    total = " + ".join(f"x{i}" for i in range(len(lines) // 2))
    waves.check(lines, total, waves.level, MARGIN / 10, rtol=1e-10)


@seeds(2)
def test_functions_of_time_that_move_together(seed):
    waves = Waves(seed, cycles=60)
    size, speed = waves.random.choice([10, 1000]), waves.speeds[0] * waves.random.uniform(0.01, 1)
    lines = [f"let a = {size} * sin({speed} * t) + {waves.formula()}"]
    lines.append(f"let b = {size} * cos({speed} * t - pi / 2) + {waves.level}")
    waves.check(lines, "a", "b", 1e-7)


@seeds(2)
def test_variables_that_move_together(seed):
    waves = Waves(seed, cycles=30)
    drift = f"{waves.random.choice([10, 300]) / waves.until} * (1 + cos(t / {waves.until / 9}))"
    slope = " + ".join(f"{a * w} * cos({w} * t + {phase})" for a, w, phase in waves.terms())
    lines = [f"var a = {waves.value(0)}; da/dt = {drift} + {slope}"]
    lines.append(f"var b = 0; db/dt = {drift}")
    waves.check(lines, "a - b", waves.level, MARGIN / 2, rtol=1e-11)
