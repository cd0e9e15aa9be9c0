"""Binomial and multinomial draws whose cost does not grow with the number of trials.

A large mean takes the transformed rejection BTRS of W. Hörmann, "The generation of binomial random
variates", Journal of Statistical Computation and Simulation 46 (1993). A small one takes inversion.
"""

from __future__ import annotations

import math

from pdmpdsl.engine.kernel.compiling import compiled
from pdmpdsl.engine.kernel.primitives import round_down
from pdmpdsl.engine.kernel.randomness import generate
from pdmpdsl.engine.state.path import Stream
from pdmpdsl.engine.state.structs import Floats

_LEAST_MEAN = 10  # for which the hat of BTRS holds
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@compiled
def _stirling_error(k: float) -> float:
    """Return log(k!) less Stirling's formula for it in k + 1."""
    if k < 16:
        factorial = 1.0
        for factor in range(2, int(k) + 1):
            factorial *= factor
        return math.log(factorial) - (k + 0.5) * math.log(k + 1) + (k + 1) - _LOG_ROOT_TWO_PI
    x = 1 / (k + 1)
    return x * (1 / 12 - x * x * (1 / 360 - x * x * (1 / 1260 - x * x * (1 / 1680))))


@compiled
def _by_rejection(stream: Stream, n: float, p: float) -> float:
    spread = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, v = generate(stream) - 0.5, generate(stream)
        edge = 0.5 - abs(u)
        k = round_down((2 * a / edge + b) * u + n * p + 0.5)
        if edge >= 0.07 and v * b <= 0.92 * b - 4.2:
            return k
        if not 0 <= k <= n:
            continue
        mode = round_down((n + 1) * p)
        gap = k - mode
        # The log of P(k) / P(mode), in terms that keep their digits for any n.
        ratio = gap * math.log(p * (n - k + 1) / ((1 - p) * (k + 1)))
        ratio += (n - mode + 0.5) * math.log1p(gap / (n - k + 1))
        ratio -= (mode + 0.5) * math.log1p(gap / (mode + 1))
        ratio += _stirling_error(mode) + _stirling_error(n - mode)
        ratio -= _stirling_error(k) + _stirling_error(n - k)
        if math.log(v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)) <= ratio:
            return k


@compiled
def _successes(stream: Stream, n: float, p: float) -> float:
    """Draw a binomial whose chance is at most a half."""
    if not p > 0:
        return 0.0
    if n * p >= _LEAST_MEAN:
        return _by_rejection(stream, n, p)
    left = generate(stream)
    if left < 1 - n * p:  # which is below the chance of none
        return 0.0
    k, mass, odds = 0.0, math.exp(n * math.log1p(-p)), p / (1 - p)
    while left > mass > 1e-20 and k < n:
        left -= mass
        mass *= odds * (n - k) / (k + 1)
        k += 1
    return k


@compiled
def binomial(stream: Stream, n: float, p: float) -> float:
    return n - _successes(stream, n, 1 - p) if p > 0.5 else _successes(stream, n, p)


@compiled
def scatter(
    stream: Stream, n: float, weights: Floats, tails: Floats, count: int, out: Floats, stride: int
) -> None:
    """Add a multinomial draw to `out`. The likeliest class goes first, and often takes all."""
    likeliest, tail = 0, 0.0
    for index in range(count):
        likeliest = index if weights[index] > weights[likeliest] else likeliest
    for index in range(count - 1, -1, -1):
        tail = tails[index] = tail + (weights[index] if index != likeliest else 0.0)
    left = binomial(stream, n, tail / (tail + weights[likeliest]))
    out[likeliest * stride] += n - left
    for index in range(count):
        if left > 0 and index != likeliest:
            drawn = binomial(stream, left, weights[index] / tails[index])
            out[index * stride] += drawn
            left -= drawn
