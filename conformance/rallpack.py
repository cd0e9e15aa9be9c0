"""The Rallpacks (Bhalla, Bilitch and Bower, 1992): a cable, a tree and an axon, at both ends."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import pdmpdsl
from conformance.outcomes import Outcome
from pdmpdsl.arrays import FloatArray

CASES = ((1, "mean"), (2, "mean"), (3, "mean"), (1, "split"))

# In mV, ms, µm, pF, nS and pA. `r` is a compartment's axial resistance, in GΩ.
_MODEL = """
group cell({size}) {{
    {shape}
    param area = pi * diameter * length
    param r = 0.004 * length / (pi * diameter^2)
    var V = -65
    {membrane}
    let axial = sum((other.V - V) / (r / 2 + other.r / 2))
    dV/dt = (100 * (index == 0) + axial) / (0.01 * area) - 0.025 * (V + 65) - active
}}
let near = cell[0].V
let far = cell[{size} - 1].V
event spike when far >= 0
"""
_CABLE = "links chain; param diameter = 1; param length = 1"
_TREE = """links tree(floor((index - 1) / 2))
    param level = floor(log(index + 1.5) / log(2))
    param diameter = 16 / 2^(2 * level / 3); param length = 32 / 2^(level / 3)"""
_GATES = {
    "m": ("0.1 * (V + 40) / (1 - exp(-(V + 40) / 10))", "4 * exp(-(V + 65) / 18)"),
    "h": ("0.07 * exp(-(V + 65) / 20)", "1 / (exp(-(V + 35) / 10) + 1)"),
    "n": ("0.01 * (V + 55) / (1 - exp(-(V + 55) / 10))", "0.125 * exp(-(V + 65) / 80)"),
}
_ACTIVE = "".join(
    f"channel {name}(1) {{ gate x @ {opens}, {closes} }}\n"
    for name, (opens, closes) in _GATES.items()
)
_ACTIVE += "let active = 120 * m.open^3 * h.open * (V - 50) + 36 * n.open^4 * (V + 77)"
_MOST_ERROR = 0.001  # root mean square, of the range
_MOST_LAG = 0.1  # ms


def check(folder: Path, number: int, method: str) -> Outcome:
    times, *ends = np.loadtxt(folder / f"rallpack{number}.csv", delimiter=",", skiprows=1).T
    text = _MODEL.format(
        size=1023 if number == 2 else 1000,
        shape=_TREE if number == 2 else _CABLE,
        membrane=_ACTIVE if number == 3 else "let active = 0",
    )
    result = pdmpdsl.simulate(
        pdmpdsl.loads(text),
        times[-1],
        times=times,
        record=["near", "far"],
        method=method,
        step=0.05 if method == "split" else None,
        rtol=1e-5,
        progress=False,
    )
    if number == 3:
        return _compare_spikes(result.events["spike"][0], times, ends[1])
    near, far = result["near"][0], result["far"][0]
    error = max(
        np.sqrt(np.mean((ours - theirs) ** 2)) / np.ptp(theirs)
        for ours, theirs in zip((near, far), ends, strict=True)
    )
    # The near end rises ever more slowly, so any zigzag changes the sign of its second difference.
    if method == "split" and (np.diff(near, 2)[2:] > 1e-9).any():
        return Outcome("wrong", "the near end rings")
    return Outcome("passed" if error <= _MOST_ERROR else "wrong", f"{error:.4%} of the range")


def _compare_spikes(found: FloatArray, times: FloatArray, far: FloatArray) -> Outcome:
    at = np.flatnonzero((far[:-1] < 0) & (far[1:] >= 0))
    expected = times[at] - far[at] * np.diff(times)[at] / np.diff(far)[at]
    if len(found) != len(expected):
        return Outcome("wrong", f"{len(found)} spikes, not {len(expected)}")
    lag = np.abs(found - expected).max()
    return Outcome(
        "passed" if lag <= _MOST_LAG else "wrong", f"{len(found)} spikes within {lag:.3f} ms"
    )
