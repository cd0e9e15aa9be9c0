"""Where c1 x + c2 x^2 + c3 x^3 + c4 x^4 reaches a level, which it does between 0 and `high`."""

from __future__ import annotations

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.primitives import likely, multiply_add


@inlined
def cubic(c0: float, c1: float, c2: float, c3: float, x: float) -> float:
    return multiply_add(x * x, multiply_add(x, c3, c2), multiply_add(x, c1, c0))


@inlined
def _newton_step(c1: float, c2: float, c3: float, c4: float, level: float, x: float) -> float:
    excess = multiply_add(x, cubic(c1, c2, c3, c4, x), -level)
    return excess / cubic(c1, 2 * c2, 3 * c3, 4 * c4, x)


@compiled
def _bracketed(
    c1: float, c2: float, c3: float, c4: float, level: float, x: float, high: float
) -> float:
    low = 0.0
    for _ in range(200):
        x = x if low < x < high else 0.5 * (low + high)
        low, high = (x, high) if x * cubic(c1, c2, c3, c4, x) < level else (low, x)
        correction = _newton_step(c1, c2, c3, c4, level, x)
        if abs(correction) <= 1e-9 * x:
            return x - correction
        if high - low <= 4e-16 * high:
            break
        x -= correction
    return high


@inlined
def root(
    c1: float, c2: float, c3: float, c4: float, level: float, high: float
) -> tuple[float, float]:
    """Return an estimate good to 7 digits, which is ready early, and the root to rounding."""
    inverse = 1 / c1
    x = level * inverse
    a, b, c = c2 * inverse, c3 * inverse, c4 * inverse
    third, fourth = multiply_add(2 * a, a, -b), multiply_add(5 * a, multiply_add(-a, a, b), -c)
    square = x * x  # the inverse series, to its fourth term
    x = multiply_add(square * x, multiply_add(fourth, x, third), multiply_add(-a, square, x))
    correction = _newton_step(c1, c2, c3, c4, level, x)
    if likely((abs(correction) < 1e-7 * x) & (x < high)):
        return x, x - correction
    x = _bracketed(c1, c2, c3, c4, level, x, high)
    return x, x
