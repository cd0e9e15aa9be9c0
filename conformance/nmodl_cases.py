"""NMODL files: their currents under a voltage clamp, against those that NEURON computed."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

import pdmpdsl
from conformance.outcomes import Outcome

TOLERANCE = 1e-4  # of the peak
_STEPS = ((10, 40), (60, 40), (110, 30))  # when the voltage rises and by how much, until 160 ms
_SETTLING = 100_000  # ms at -80 mV, for states that do not start steady
_STEPPED_CALCIUM = 0.005  # mM
_PATHS = 200


def check(file: Path, entry: dict[str, Any], times: list[float], with_noise: bool) -> Outcome:
    try:
        model = pdmpdsl.load(file)
    except pdmpdsl.ModelError as error:
        found = error.diagnostics[0]
        return Outcome("refused", f"line {found.span.line}: {found.message}")
    errors, scores = [], [0.0]
    for protocol in ("currents", "calcium_step"):
        for current, expected in entry.get(protocol, {}).items():
            got = _clamped(model, entry, times, protocol, current, method="mean")[0]
            peak = np.abs(expected).max() or 1
            errors.append(np.abs(got - expected).max() / peak)
            if with_noise and protocol == "currents":
                scores.append(_score(model, entry, times, current, np.array(expected)))
    if not np.max(errors) <= TOLERANCE:
        return Outcome("wrong", f"error {np.max(errors):.1e} of the peak")
    if not np.max(scores) <= 5:
        return Outcome("wrong", f"the stochastic mean is {np.max(scores):.1f} standard errors away")
    return Outcome(
        "passed", f"stochastic mean within {max(scores):.1f} standard errors" * with_noise
    )


def _score(
    model: pdmpdsl.Model,
    entry: dict[str, Any],
    times: list[float],
    current: str,
    expected: np.ndarray,
) -> float:
    """The largest distance of the mean in standard errors, where enough paths conduct to tell."""
    paths = _clamped(model, entry, times, "currents", current, paths=_PATHS, seed=1)
    error = paths.std(axis=0, ddof=1) / np.sqrt(_PATHS) + TOLERANCE * (np.abs(expected).max() or 1)
    telling = np.count_nonzero(paths, axis=0) >= _PATHS / 10
    return np.max(np.abs(paths.mean(axis=0) - expected) / error, where=telling, initial=0)


def _clamped(
    model: pdmpdsl.Model,
    entry: dict[str, Any],
    times: list[float],
    protocol: str,
    current: str,
    **options: Any,
) -> np.ndarray:
    suffix, known = entry["mechanism"], model.parameters
    has_flows = any(line.startswith("var ") for line in model.source.splitlines())
    start = _SETTLING if has_flows and entry.get("initial_is_not_steady") else 0
    during = f"pulse({start} + 10, {start} + 160)"
    params = {key: value for key, value in entry["inputs"].items() if key in known}
    params |= {
        f"{key}_{suffix}": value
        for key, value in entry["set"].items()
        if f"{key}_{suffix}" in known
    }
    params |= {"temperature": 24} if "temperature" in known else {}
    clamp = {
        "V": "-80" + "".join(f" + {mv} * pulse({start + at}, {start + 160})" for at, mv in _STEPS)
    }
    if protocol == "calcium_step" and "cai" in known:
        rest = params.pop("cai")
        clamp["cai"] = f"{rest} + {_STEPPED_CALCIUM - rest} * {during}"
    if entry["kind"] == "synapse":
        clamp["C"] = during
    if options.get("method") == "mean":
        options |= {"rtol": 1e-8, "atol": 1e-12}
    key, at = f"{current}_{suffix}", np.add(times, start)
    return pdmpdsl.simulate(
        model, at[-1], times=at, params=params, clamp=clamp, record=[key], **options
    )[key]
