"""Compute p1_path.csv and p2_path.csv: every jump of the two membranes of arXiv:1112.1190.

    python tests/data/make_reference_paths.py FOLDER

Nothing here comes from pdmpdsl. Between jumps the voltage has a closed form, Gauss-Legendre
quadrature integrates the total rate along it, and Newton's method finds the time of the next jump.
The files beside this one are frozen: write to another folder, and compare.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

NODES, WEIGHTS = np.polynomial.legendre.leggauss(16)
NA_OPEN, K_OPEN = 7, 12  # the states are m0h0 to m3h0, m0h1 to m3h1, and n0 to n4


def both_ways(closed, opened, opening, closing, gate):
    """The rate functions come in pairs: α and β of the gates m, h and n."""
    return [(closed, opened, opening, 2 * gate), (opened, closed, closing, 2 * gate + 1)]


# (source, target, multiplicity, rate function), in the order in which the models number them.
M_GATES = [
    a for h in (0, 4) for i in range(3) for a in both_ways(h + i, h + i + 1, 3 - i, i + 1, 0)
]
H_GATES = [a for i in range(4) for a in both_ways(i, i + 4, 1, 1, 1)]
N_GATES = [a for i in range(4) for a in both_ways(8 + i, 9 + i, 4 - i, i + 1, 2)]


class Membrane(NamedTuple):
    """In mV and ms. Currents and conductances are divided by the capacitance."""

    until: float
    arrows: list
    channels: tuple  # the numbers of sodium and potassium channels
    gate_rates: Callable
    conductances: Callable  # of the counts: (conductance, reversal potential) pairs
    stimulus: float
    pulse: tuple


P1 = Membrane(
    until=5,
    arrows=M_GATES + H_GATES + N_GATES,
    channels=(300, 30),
    gate_rates=lambda v: [
        1 / exprel((25 - v) / 10),
        4 * np.exp(-v / 18),
        0.07 * np.exp(-v / 20),
        1 / (np.exp((30 - v) / 10) + 1),
        0.1 / exprel((10 - v) / 10),
        0.125 * np.exp(-v / 80),
    ],
    conductances=lambda counts: [
        (0.4 * counts[NA_OPEN], 115),
        (1.8 * counts[K_OPEN], -12),
        (0.3, 0),
    ],
    stimulus=30,
    pulse=(1, 2),
)
P2 = Membrane(
    until=0.4,
    arrows=M_GATES + H_GATES,
    channels=(1000, 0),
    gate_rates=lambda v: [
        1.872 * 6.06 / exprel((25.41 - v) / 6.06),
        3.973 * 9.41 / exprel((v - 21.001) / 9.41),
        0.549 * 9.06 / exprel((v + 27.74) / 9.06),
        22.57 / (1 + np.exp((56 - v) / 12.5)),
    ],
    conductances=lambda counts: [
        (25.69e-3 * counts[NA_OPEN] / 0.0714, 144),
        (1e3 / 1953.49 / 0.0714, 0),
    ],
    stimulus=35.1 / 0.0714,
    pulse=(0.1, 0.2),
)
MEMBRANES = {"p1": P1, "p2": P2}


def resting_counts(membrane):
    """The mean counts at V = 0, where the gates are independent, rounded by largest remainder."""
    rates = np.reshape(membrane.gate_rates(0.0), (-1, 2))
    m, h, *n = ([beta / (alpha + beta), alpha / (alpha + beta)] for alpha, beta in rates)
    laws = [np.kron(h, np.polynomial.polynomial.polypow(m, 3))]
    laws += [np.polynomial.polynomial.polypow(gate, 4) for gate in n]
    counts = []
    for size, law in zip(membrane.channels, laws, strict=False):
        whole, remainders = np.divmod(size * law, 1)
        whole[np.argsort(-remainders)[: size - int(whole.sum())]] += 1
        counts.extend(whole)
    return np.array(counts)


def advance(membrane, counts, t, v, needed):
    """Follow the flow for a short way, or until the total rate integrates to `needed`.

    Return the time, the voltage and what is still needed, which is None at a jump.
    """
    sources, _, multiplicities, functions = np.transpose(membrane.arrows)
    gates = np.bincount(functions, multiplicities * counts[sources])
    pairs = membrane.conductances(counts)
    current = membrane.stimulus * (membrane.pulse[0] <= t < membrane.pulse[1])
    decay = sum(g for g, _ in pairs)
    slope = current - sum(g * (v - reversal) for g, reversal in pairs)

    def voltage(s):
        return v + slope * s * exprel(-decay * s)

    def total_rate(s):
        return gates @ membrane.gate_rates(voltage(s))

    def integral(s):
        return s / 2 * WEIGHTS @ total_rate(s / 2 * (NODES + 1))

    # Within one time constant and 2 mV, the quadrature is exact to rounding.
    edges = [edge for edge in (*membrane.pulse, membrane.until) if edge > t]
    end = min(t + 1 / max(decay, abs(slope) / 2), *edges)
    if (available := integral(end - t)) < needed:
        return end, voltage(end - t), needed - available
    s = (end - t) * needed / available
    for _ in range(50):
        correction = (integral(s) - needed) / total_rate(s)
        s -= correction
        if abs(correction) <= 1e-14 * s:
            return t + s, voltage(s), None
    raise ArithmeticError(f"Newton's method does not converge after t = {t}")


def jumps(membrane):
    """Yield the time, the transition and the voltage of each jump."""
    u = iter(np.random.default_rng(1).random(80000))
    sources, targets, multiplicities, functions = np.transpose(membrane.arrows)
    t, v, counts = 0.0, 0.0, resting_counts(membrane)
    while True:
        needed = -np.log(next(u))
        while needed is not None:
            if t >= membrane.until:
                return
            t, v, needed = advance(membrane, counts, t, v, needed)
        rates = multiplicities * counts[sources] * np.array(membrane.gate_rates(v))[functions]
        sums = np.cumsum(rates)
        transition = np.searchsorted(sums, next(u) * sums[-1], side="right")
        counts[sources[transition]] -= 1
        counts[targets[transition]] += 1
        yield t, transition, v


if __name__ == "__main__":
    if len(sys.argv) != 2 or Path(sys.argv[1]).resolve() == Path(__file__).resolve().parent:
        sys.exit(__doc__)
    for name, membrane in MEMBRANES.items():
        file, rows = Path(sys.argv[1], f"{name}_path.csv"), list(jumps(membrane))
        np.savetxt(file, rows, "%.15g", ",", header="t,transition,V", comments="")
