"""The same models in other simulators. Each peer's result is checked before it is timed."""

from __future__ import annotations

import importlib.util
import math
import os
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

import pdmpdsl
from benchmarks.timing import Cost, Row, compare, per_jump, require, seconds

# NEURON's rate shapes, each with constants A, k and d and x = k (v - d).
_EXPONENTIAL, _LINOID, _SIGMOID = 2, 3, 4
_HH_RATES = (
    (_LINOID, 1, 0.1, 25),
    (_EXPONENTIAL, 4, -1 / 18, 0),
    (_EXPONENTIAL, 0.07, -1 / 20, 0),
    (_SIGMOID, 1, -0.1, 30),
    (_LINOID, 0.1, 0.1, 10),
    (_EXPONENTIAL, 0.125, -1 / 80, 0),
)
_NA_ARROWS = [(m + h, m + h + 1, 0, 3 - m, m + 1) for h in (0, 4) for m in range(3)]
_NA_ARROWS += [(m, m + 4, 2, 1, 1) for m in range(4)]
_K_ARROWS = [(n, n + 1, 4, 4 - n, n + 1) for n in range(4)]


def _kschan(h: Any, name: str, arrows: list[Any], conductance: float, reversal: float) -> Any:
    scheme = h.KSChan(1)
    scheme.name(name)
    scheme.ion("NonSpecific")
    scheme.iv_type(0)
    scheme.gmax(conductance)
    scheme.erev(reversal)
    states = [scheme.add_ksstate(None, "s0")]
    count = 1 + max(target for _, target, *_ in arrows)
    states += [scheme.add_ksstate(states[0].gate(), f"s{index}") for index in range(1, count)]
    for state in states:
        state.frac(float(state is states[-1]))
    for source, target, kind, *gates in arrows:
        transition = scheme.add_transition(states[source], states[target])
        for direction in (0, 1):
            shape, size, *rest = _HH_RATES[kind + direction]
            transition.set_f(direction, shape, h.Vector([gates[direction] * size, *rest]))
    scheme.single(1)
    return scheme


@cache
def hodgkin_huxley_schemes(h: Any) -> tuple[Any, Any]:
    """Define NEURON's point processes `na_` and `k_`, which can be done only once."""
    return _kschan(h, "na_", _NA_ARROWS, 4e-4, 115), _kschan(h, "k_", _K_ARROWS, 1.2e-3, -12)


def _neuron_patch() -> Cost:
    """Milliseconds a path, on 100 µm², where 1 mS/cm² is 0.001 µS and 1 µA/cm² is 0.001 nA."""
    os.environ.setdefault("NEURON_MODULE_OPTIONS", "-nogui")
    from neuron import h

    schemes = hodgkin_huxley_schemes(h)
    patch = h.Section()
    patch.L, patch.diam = 10, 10 / math.pi
    patch.insert("pas")
    patch.g_pas, patch.e_pas = 3e-4, 10.6
    sodium, potassium, stimulus = h.na_(patch(0.5)), h.k_(patch(0.5)), h.IClamp(patch(0.5))
    sodium.Nsingle, potassium.Nsingle = 300, 30
    stimulus.delay, stimulus.dur, stimulus.amp = 1, 1, 0.03
    counter = h.APCount(patch(0.5))
    counter.thresh = 60
    h.dt = 0.025
    runner = h.ParallelContext()
    runner.set_maxstep(10)

    def run(_alive: Any = (schemes, patch, sodium, potassium, stimulus)) -> float:
        h.finitialize(0)
        runner.psolve(100)
        return counter.n

    require("NEURON's spike count", float(np.mean([run() for _ in range(30)])), 6.35, 0.15)
    return lambda: 1e3 * seconds(lambda: [run() for _ in range(8)])[0] / 8


def neuron() -> Iterator[Row | str]:
    if not importlib.util.find_spec("neuron"):
        yield "NEURON (`neuron` is not installed)"
        return
    model = pdmpdsl.load("hh_patch")
    options = {"paths": 200, "seed": 1, "times": [100], "workers": 1, "progress": False}
    yield compare(
        "hh_patch, `auto` / NEURON's KSChan at dt = 0.025",
        lambda: 1e3 * seconds(lambda: pdmpdsl.simulate(model, 100, **options))[0] / 200,
        _neuron_patch(),
        "ms a path",
        faster=12,
    )


def rebop() -> Iterator[Row | str]:
    if not importlib.util.find_spec("rebop"):
        yield "rebop (not installed)"
        return
    import rebop as peer

    until, model = 5000, pdmpdsl.load("hh_patch")
    module = model.module
    options = {"clamp": {"V": 20}, "seed": 1, "workers": 1, "progress": False}
    ours = pdmpdsl.simulate(model, until, record=module.COUNTS, times=[0, until], **options)
    start = {name: int(ours[name][0, 0]) for name in module.COUNTS}
    rates = module.rates(0, [20.0], np.ones(len(start)), module.parameters())
    network = peer.Gillespie()
    for transition, rate in zip(module.TRANSITIONS, rates, strict=True):
        source, target = sorted(transition.change, key=transition.change.get)
        network.add_reaction(float(rate), [source], [target])

    def run(samples: int) -> Any:
        return network.run(start, tmax=until, nb_steps=samples, rng=1, sparse=True)

    sampled = run(2000)
    counts = np.array([sampled[name].values for name in module.COUNTS])
    jumps = until * module.total_rate(0, [20.0], counts, module.parameters()).mean()
    require("rebop's number of jumps", jumps, ours.jump_counts[0], 0.02)
    yield compare(
        "The same channels at 20 mV, `auto` / rebop with `sparse=True`",
        per_jump(model, until, **options),
        lambda: 1e9 * seconds(lambda: run(1))[0] / jumps,
        "ns a jump",
        faster=2,
    )
