"""CellML and .mmt models: their derivatives against Myokit's, and their channels against their
ODEs."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np

import pdmpdsl
from conformance.outcomes import Outcome
from pdmpdsl.importers import to_pdmp

CORPORA = {"myokit/models": "*.mmt", "Chaste/cellml": "*.cellml"}
TOLERANCE = 1e-7  # of the largest size of each derivative
VOLTAGE_TOLERANCE = 0.01  # of the range of the voltage, in the mean over the run
_DURATION = 0.6  # s
_TINY = 1e-100
_POINTS = 8
_CHANNELS = 10**6
_MOST_CHANNELS = 3
_SOLVER: dict[str, Any] = {"method": "mean", "rtol": 1e-6, "atol": 1e-10}


def check(file: Path, with_channels: bool) -> Outcome:
    import myokit

    from pdmpdsl.importers.cellml.conversion import Conversion
    from pdmpdsl.importers.cellml.reading import Source

    try:
        model = pdmpdsl.load(file)
    except pdmpdsl.ModelError as error:
        return Outcome("refused", f"line {error.span.line}: {error.diagnostics[0].message}")
    with warnings.catch_warnings(action="ignore"):
        if file.suffix == ".mmt":
            original, protocol, _ = myokit.load(str(file))
        else:
            original, protocol = myokit.formats.importer("cellml").model(str(file)), None
    conversion = Conversion(Source(original, protocol, "", str(file), [""], {}))
    if not _starts_finite(original):
        _avoid_dividing_by_zero(original)
    if not _starts_finite(original):
        return Outcome("refused", "it imports, but Myokit finds a derivative infinite at the start")
    states = [conversion.names[state.qname()] for state in original.states()]
    times = np.linspace(0, _DURATION * (1 if conversion.time_unit == "s" else 1000), 1201)
    times[1:] -= times[1] / np.pi  # off the edges of the stimulus
    path = pdmpdsl.simulate(model, times[-1], times=times, record=states, **_SOLVER)
    voltage = path[conversion.voltage or states[0]][0]
    # Points at equal distances along the trace fall on the upstroke as well as on the plateau.
    travelled = np.cumsum(np.abs(np.diff(voltage, prepend=voltage[0])))
    picked = np.searchsorted(travelled, np.linspace(0, travelled[-1], _POINTS))
    module, got, expected = model.module, [], []
    for index in picked:
        values = {state: path[state][0, index] for state in states}
        flow = module.f(
            times[index],
            np.array([values[v] for v in module.VARIABLES]),
            np.zeros(0),
            module.parameters(),
        )
        got.append([flow[list(module.VARIABLES).index(state)] for state in states])
        inputs = {"time": times[index]}
        if protocol:
            inputs["pace"] = protocol.value_at_times([times[index]])[0]
        with np.errstate(over="ignore"):
            expected.append(
                original.evaluate_derivatives(list(values.values()), inputs, ignore_errors=True)
            )
    scale = (
        np.abs(expected).max(axis=0)
        + 1e-6 * np.abs([path[s][0] for s in states]).max(axis=1) / times[1]
    )
    error = np.max(np.abs(np.subtract(got, expected)) / np.maximum(scale, 1e-300))
    if not error <= TOLERANCE:
        return Outcome("wrong", f"a derivative is off by {error:.1e}")
    detail = (
        f"derivatives within {error:.0e} over {np.ptp(voltage) * 1000 / conversion.volt:.0f} mV"
    )
    candidates = [line[4:] for line in model.source.splitlines() if line.startswith("#   ")]
    if not with_channels or not candidates or not conversion.voltage:
        return Outcome("passed", detail)
    schemes_first = sorted(candidates, key=lambda each: "." in each)
    option = ",".join(f"{each}={_CHANNELS}" for each in schemes_first[:_MOST_CHANNELS])
    channels = pdmpdsl.loads(to_pdmp(file, stochastic=option))
    mean = pdmpdsl.simulate(
        channels, times[-1], times=times, record=[conversion.voltage], **_SOLVER
    )
    distance = np.abs(mean[conversion.voltage][0] - voltage).mean() / max(
        np.ptp(voltage), conversion.volt / 100
    )
    verdict = "passed" if distance <= VOLTAGE_TOLERANCE else "wrong"
    return Outcome(verdict, f"{detail}; with channels the voltage is within {distance:.0e}")


def _starts_finite(original: Any) -> bool:
    with np.errstate(over="ignore"):
        return bool(np.isfinite(original.evaluate_derivatives(ignore_errors=True)).all())


def _avoid_dividing_by_zero(original: Any) -> None:
    """Make the constants that are 0 tiny: Myokit's evaluator refuses what C takes for infinity."""
    for constant in original.variables(const=True, deep=True):
        if constant.rhs().is_number(0) and constant.unit() and any(constant.unit().exponents()):
            constant.set_rhs(_TINY)
