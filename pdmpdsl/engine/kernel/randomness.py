"""Each path's own stream of uniforms, and the discrete laws by inverse CDF.

The generator is xoshiro256++ (Blackman and Vigna, 2021), seeded through the SplitMix64 finaliser.
"""

from __future__ import annotations

import math

from pdmpdsl.engine.kernel.compiling import compiled, inlined
from pdmpdsl.engine.kernel.numerics import INF, NAN, fail
from pdmpdsl.engine.kernel.primitives import (
    likely,
    rotate_left,
    round_down,
    shift_right,
    smaller,
    wrapping_product,
    wrapping_sum,
)
from pdmpdsl.engine.state.path import Path, Stream
from pdmpdsl.engine.state.tables import Randomness
from pdmpdsl.engine.ziggurat import LAYERS
from pdmpdsl.lowering.codes import OUT_OF_UNIFORMS

_GOLDEN = 0x9E3779B97F4A7C15 - 2**64
_FIRST_MIXER = 0xBF58476D1CE4E5B9 - 2**64
_SECOND_MIXER = 0x94D049BB133111EB - 2**64
_NEGLIGIBLE = 1e-20  # of the probability at the mode; a uniform resolves 1e-16
_LARGEST_COUNT = 2.0**53


@compiled
def _mix(bits: int) -> int:
    bits = wrapping_sum(bits, _GOLDEN)
    bits = wrapping_product(bits ^ shift_right(bits, 30), _FIRST_MIXER)
    bits = wrapping_product(bits ^ shift_right(bits, 27), _SECOND_MIXER)
    return bits ^ shift_right(bits, 31)


@compiled
def begin_stream(stream: Stream, seed: int, path: int) -> None:
    """Seed a path's stream. No two pairs of seed and path start from the same state."""
    key = _mix(seed)
    stream.s0 = _mix(key ^ path)
    stream.s1 = _mix(wrapping_sum(stream.s0, key))
    stream.s2 = _mix(stream.s1 ^ path)
    stream.s3 = _mix(stream.s2)


@inlined
def _next_bits(stream: Stream) -> int:
    s0, s1 = stream.s0, stream.s1
    s2, s3 = stream.s2 ^ s0, stream.s3 ^ s1
    bits = wrapping_sum(rotate_left(wrapping_sum(s0, stream.s3), 23), s0)
    stream.s0 = s0 ^ s3
    stream.s1 = s1 ^ s2
    stream.s2 = s2 ^ (s1 << 17)
    stream.s3 = rotate_left(s3, 45)
    return bits


@inlined
def _to_uniform(bits: int) -> float:
    return (shift_right(bits, 11) | 1) * 2.0**-53


@inlined
def generate(stream: Stream) -> float:
    """Return a uniform strictly between 0 and 1."""
    return _to_uniform(_next_bits(stream))


@inlined
def peek(stream: Stream) -> float:
    """Return the uniform that `generate` will."""
    return _to_uniform(wrapping_sum(rotate_left(wrapping_sum(stream.s0, stream.s3), 23), stream.s0))


@compiled
def _beyond_the_core(stream: Stream, randomness: Randomness, layer: int, x: float) -> float:
    """Finish a draw that fell in a layer's wedge or in the tail."""
    if layer == 0:
        return randomness.layers[1] - math.log(generate(stream))
    low, high = math.exp(-randomness.layers[layer]), math.exp(-randomness.layers[layer + 1])
    if low + generate(stream) * (high - low) < math.exp(-x):
        return x
    return -math.log(generate(stream))  # any exact draw may stand in for starting again


@inlined
def exponential(stream: Stream, randomness: Randomness) -> float:
    """Draw an exponential of mean 1 by the ziggurat, which seldom needs a logarithm."""
    bits = _next_bits(stream)
    layer = bits & (LAYERS - 1)
    x = _to_uniform(bits) * randomness.layers[layer]
    return (
        x
        if likely(x < randomness.layers[layer + 1])
        else _beyond_the_core(stream, randomness, layer, x)
    )


@inlined
def next_uniform(path: Path, randomness: Randomness) -> float:
    """Return the next of the user's uniforms, if there are any, or else of the stream."""
    stream = path.stream
    if likely(randomness.given_count < 0):
        return generate(stream)
    if path.used == randomness.given_count:
        fail(path, OUT_OF_UNIFORMS, 0, 0.0)
        return 0.5
    path.used += 1
    return randomness.given[path.used - 1]


@inlined
def next_threshold(path: Path, randomness: Randomness) -> float:
    """Draw -log U. The stream has a quicker way to the same law."""
    if likely(randomness.given_count < 0):
        return exponential(path.stream, randomness)
    return -math.log(next_uniform(path, randomness))


@compiled
def _lattice_quantile(u: float, mode: float, last: float, a: float, b: float) -> float:
    """Return the quantile of the law on 0 .. last with P(k + 1) / P(k) = (a - b k) / (k + 1)."""
    first, first_mass, total = mode, 1.0, 1.0
    while first > 0 and first_mass > _NEGLIGIBLE:
        first_mass *= first / (a - b * (first - 1))
        first -= 1
        total += first_mass
    end, mass = mode, 1.0
    while end < last and mass > _NEGLIGIBLE:
        mass *= (a - b * end) / (end + 1)
        end += 1
        total += mass
    k, mass, left = first, first_mass, u * total - first_mass
    while left > 0 and k < end:
        mass *= (a - b * k) / (k + 1)
        k += 1
        left -= mass
    return k


@compiled
def poisson_quantile(u: float, mean: float) -> float:
    if not 0 <= mean < _LARGEST_COUNT / 2:
        return NAN
    return _lattice_quantile(u, round_down(mean), INF, mean, 0.0)


@compiled
def binomial_quantile(u: float, n: float, p: float) -> float:
    if not (0 <= p <= 1 and 0 <= n < _LARGEST_COUNT and n == round_down(n)):
        return NAN
    if p == 1:
        return n
    odds = p / (1 - p)
    return _lattice_quantile(u, smaller(round_down((n + 1) * p), n), n, n * odds, odds)


@compiled
def copy_stream(source: Stream, target: Stream) -> None:
    target.s0, target.s1, target.s2, target.s3 = source.s0, source.s1, source.s2, source.s3
