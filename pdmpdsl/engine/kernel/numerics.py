"""Small things that the whole kernel uses."""

from __future__ import annotations

import math

from pdmpdsl.engine.kernel.compiling import compiled, inlined, vectorised
from pdmpdsl.engine.kernel.primitives import multiply_add, shifted, smaller
from pdmpdsl.engine.state.output import Output
from pdmpdsl.engine.state.path import Path, StepControl
from pdmpdsl.engine.state.structs import Floats
from pdmpdsl.engine.state.tables import Solver
from pdmpdsl.lowering import codes
from pdmpdsl.lowering.codes import CANCELLED, RUNNING, STOPPED

EPSILON = 2.0**-52
INF = math.inf
NAN = math.nan
NEAR_ZERO = 0.25
TRUSTED_FALL = 2.0**-16  # a total that falls further is mostly the rounding of what it was


@inlined
def is_finite(x: float) -> bool:
    return abs(x) < INF


@inlined
def exprel_near_zero(x: float) -> float:
    """Compute (exp(x) - 1) / x by its series, to rounding where |x| < NEAR_ZERO."""
    x2 = x * x
    x4 = x2 * x2
    low = multiply_add(x2, multiply_add(x, 1 / 24, 1 / 6), 0.5 * x)
    middle = multiply_add(
        x2, multiply_add(x, 1 / 40320, 1 / 5040), multiply_add(x, 1 / 720, 1 / 120)
    )
    high = multiply_add(x, 1 / 3628800, 1 / 362880)
    high = multiply_add(x2, multiply_add(x, 1 / 479001600, 1 / 39916800), high)
    return 1 + multiply_add(x4, multiply_add(x4, high, middle), low)


@inlined
def exprel(x: float) -> float:
    """(exp(x) - 1) / x."""
    if abs(x) < NEAR_ZERO:
        return exprel_near_zero(x)
    return (math.exp(x) - 1) / smaller(x, 1e300)


@compiled
def tanh(x: float) -> float:
    """Compute tanh to a few units in the last place, at a third of the C library's cost."""
    if abs(x) < NEAR_ZERO:
        half = x * exprel_near_zero(x)
        growth = half * (half + 2)  # exp(2 x) - 1
        return growth / (growth + 2)
    decay = math.exp(-2 * abs(x))
    return math.copysign((1 - decay) / (1 + decay), x)


@compiled
def fail(path: Path, status: int, culprit: int, value: float) -> None:
    """End the path. The first failure is the one reported."""
    if path.status <= STOPPED:
        path.status = status
        path.culprit = culprit
        path.value = value


@inlined
def goes_on(output: Output, path: Path) -> bool:
    """Tell whether the path is still running and still wanted."""
    if output.cancel[0] != 0 and path.status == RUNNING:
        path.status = CANCELLED
    return path.status == RUNNING


@inlined
def resolution(solver: Solver, t: float) -> float:
    """At least the spacing of floats near `t`."""
    return EPSILON * t + solver.grain


@inlined
def tolerance(control: StepControl, solver: Solver, index: int, size: float) -> float:
    """Return the local error allowed in a variable of this size."""
    return solver.rtol * smaller(size, control.periods[index]) + control.absolute[index]


@compiled
def doubt(path: Path, suspect: int, why: int, t: float) -> None:
    """Note that an outcome hangs on less than the error, with the first time that it did."""
    row = shifted(path.doubts, suspect * codes.DOUBT_WIDTH)
    if row[codes.DOUBTS] == 0:
        row[codes.WHEN], row[codes.WHY] = t, why
    row[codes.DOUBTS] += 1


@vectorised
def copy(target: Floats, source: Floats, count: int) -> None:
    for index in range(count):
        target[index] = source[index]
