"""The gallery's axon beside the same in C and in NEURON, and `split` on a great many channels."""

from __future__ import annotations

import importlib.util
import json
import math
import os
import shutil
import subprocess
import tracemalloc
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import pdmpdsl
from benchmarks.against_c import built
from benchmarks.peers import hodgkin_huxley_schemes
from benchmarks.timing import Cost, Row, compare, require, seconds

_UNTIL, _STEP, _ARRIVAL = 20, 0.025, 4.06  # ms
_OPTIONS: dict[str, Any] = {"seed": 1, "times": [], "workers": 1, "progress": False}
_SPLIT: dict[str, Any] = {"method": "split", "step": _STEP}
_SOURCE = Path(__file__).parents[1] / "models" / "axon.pdmp"
_SALTS = count()


def _ours(compartments: int, **options: Any) -> Cost:
    model, params = pdmpdsl.load("axon"), {"compartments": compartments}

    def cost() -> float:
        spent, result = seconds(
            lambda: pdmpdsl.simulate(model, _UNTIL, params=params, **_OPTIONS, **options)
        )
        require("our first arrival", result.events["arrival"][0][0], _ARRIVAL, 0.07)
        return 1e3 * spent / options.get("paths", 1)

    return cost


def _in_c(program: Path, compartments: int) -> Cost:
    def cost() -> float:
        command = [program, *map(str, (compartments, 1, _STEP, 4, _UNTIL))]
        report = json.loads(subprocess.check_output(command))
        require("the first arrival in C", report["first"], _ARRIVAL, 0.07)
        return 1e-6 * report["ns_per_jump"] * report["jumps_per_path"]

    return cost


def _in_neuron(compartments: int) -> Cost:
    """Build it with voltages from rest, as the rates of the schemes have them."""
    os.environ.setdefault("NEURON_MODULE_OPTIONS", "-nogui")
    from neuron import h

    hodgkin_huxley_schemes(h)
    cable, area, points = h.Section(), math.pi * 1000 / compartments, []
    cable.L, cable.diam, cable.nseg, cable.Ra = 1000, 1, compartments, 100
    cable.insert("pas")
    cable.g_pas, cable.e_pas = 2.5e-5, 0
    for segment in cable:
        for make, density in ((h.na_, 60), (h.k_, 18)):
            points.append(make(segment))
            points[-1].Nsingle, points[-1].gmax = round(density * area), 2e-5
    stimulus, counter = (
        h.IClamp(cable(0.5 / compartments)),
        h.APCount(cable(1 - 0.5 / compartments)),
    )
    stimulus.dur, stimulus.amp, counter.thresh, h.dt = 1e9, 0.1, 60, _STEP
    arrivals, runner = h.Vector(), h.ParallelContext()
    counter.record(arrivals)
    runner.set_maxstep(10)

    def cost(_alive: Any = (cable, points, stimulus, counter)) -> float:
        spent, _ = seconds(lambda: (h.finitialize(0), runner.psolve(_UNTIL)))
        require("NEURON's first arrival", arrivals[0], _ARRIVAL, 0.1)
        return 1e3 * spent

    return cost


def _compiling(compartments: int) -> Cost:
    """Time the way from text that no cache has seen to a module."""
    text = _SOURCE.read_text().replace("compartments = 100", f"compartments = {compartments}")
    return lambda: (
        1e3 * seconds(lambda: pdmpdsl.loads(f"{text}# {os.getpid()} {next(_SALTS)}").module)[0]
    )


def _memory(compartments: int) -> Cost:
    def cost() -> float:
        model, params = pdmpdsl.loads(_SOURCE.read_text()), {"compartments": compartments}
        tracemalloc.start()
        pdmpdsl.simulate(model, _STEP, params=params, **_OPTIONS, **_SPLIT)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return 1e-3 * peak / compartments

    return cost


def _patch(**options: Any) -> Cost:
    model, options = pdmpdsl.load("hh_patch"), {"params": {"scale": 3000}, **_OPTIONS, **options}
    return lambda: 1e3 * seconds(lambda: pdmpdsl.simulate(model, 100, **options))[0]


def axon() -> Iterator[Row | str]:
    unit = "ms a path"
    for size in (100, 1000):
        work, split = f"axon, {size:,} compartments", _ours(size, paths=4, **_SPLIT)
        if shutil.which("cc"):
            with built("axon.c") as program:
                yield compare(
                    f"{work}, `split` / `axon.c`", split, _in_c(program, size), unit, at_most=1.2
                )
        else:
            yield f"{work} in C (no C compiler)"
        if not importlib.util.find_spec("neuron"):
            yield f"{work} in NEURON (`neuron` is not installed)"
            continue
        peer = _in_neuron(size)
        yield compare(f"{work}, `split` / NEURON's KSChan", split, peer, unit, faster=12, repeats=3)
        if size == 100:
            yield compare(
                f"{work}, `auto` / NEURON's KSChan", _ours(size), peer, unit, at_most=1, repeats=3
            )
        del peer  # or NEURON would go on running this axon too
    yield compare(
        "axon, compiling 10,000 members / 10", _compiling(10_000), _compiling(10), "ms", at_most=1.5
    )
    yield compare(
        "axon, memory with 10,000 members / 1,000",
        _memory(10_000),
        _memory(1000),
        "kB a member",
        at_most=1.2,
        repeats=1,
    )
    yield compare(
        "hh_patch at scale 3,000, `split` at 0.01 ms / `auto`",
        _patch(method="split", step=0.01),
        _patch(),
        unit,
        faster=50,
        repeats=3,
    )
