"""A cell of included NMODL channels and a calcium pool, against NEURON's spike times."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import pdmpdsl
from conformance.outcomes import Outcome

REPOSITORY = "ModelDBRepository/139653"  # Hay, Hill, Schürmann, Markram and Segev (2011)
TOLERANCE = 0.1  # ms
_MECHANISMS = ("NaTa_t", "SKv3_1", "Ca_HVA", "Ca_LVAst", "SK_E2", "Ih", "CaDynamics_E2")
# From NEURON 9.0.2 with CVODE, in which tolerances of 1e-9 and 1e-11 give these same digits.
_SPIKES = [
    22.878,
    33.177,
    43.975,
    85.449,
    126.584,
    166.414,
    205.882,
    245.064,
    283.99,
    322.684,
    361.166,
    399.455,
]
_CELL = """
param ek [mV] = -85
param gNaTa_tbar_NaTa_t = 2
param gSKv3_1bar_SKv3_1 = 0.7
param gCa_HVAbar_Ca_HVA = 0.001
param gCa_LVAstbar_Ca_LVAst = 0.003
param gSK_E2bar_SK_E2 = 0.04
param gIhbar_Ih = 2e-4
param gamma_CaDynamics_E2 = 0.0005
param decay_CaDynamics_E2 = 100

let ica = ica_Ca_HVA + ica_Ca_LVAst
let cai = cai_CaDynamics_E2
let eca = eca_CaDynamics_E2
let leak = 3e-5 [S/cm2] * (V + 75 [mV])

var V [mV] = -75
1 [uF/cm2] * dV/dt = 8 [uA/cm2] * pulse(20, 420) -
    (leak + ina_NaTa_t + ik_SKv3_1 + ik_SK_E2 + ihcn_Ih + ica)
event spike when V >= 0
"""


def check(checkout: Path) -> Outcome:
    includes = (f'include "{(checkout / "mod" / name).as_posix()}.mod"' for name in _MECHANISMS)
    model = pdmpdsl.loads("\n".join(["time [ms]", *includes, _CELL]))
    got = pdmpdsl.simulate(model, 450, method="mean").events["spike"][0]
    if len(got) != len(_SPIKES):
        return Outcome("wrong", f"{len(got)} spikes, not {len(_SPIKES)}")
    error = np.abs(got - _SPIKES).max()
    return Outcome(
        "passed" if error <= TOLERANCE else "wrong", f"{len(got)} spikes within {error:.4f} ms"
    )
