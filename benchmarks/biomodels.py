"""Large, stiff reaction networks as ODEs, beside libRoadRunner."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import pdmpdsl
from benchmarks.timing import Row, compare, seconds

_UNTIL, _TIMES, _RTOL = 100, 101, 1e-9


def biomodels() -> Iterator[Row | str]:
    store = Path(os.environ.get("PDMPDSL_CORPORA", "."), "sys-bio", "BiomodelsStore", "biomodels")
    if not (store.is_dir() and importlib.util.find_spec("roadrunner")):
        yield "BioModels (they need `libroadrunner`, and sys-bio/BiomodelsStore in PDMPDSL_CORPORA)"
        return
    for number in (496, 497, 628):
        yield _beside_roadrunner(number, next(store.glob(f"BIOMD{number:010}/*.xml")))


def _beside_roadrunner(number: int, file: Path) -> Row:
    from pdmpdsl.importers import translate

    model = pdmpdsl.loads(translate(file, "all").text)
    peer: Any = importlib.import_module("roadrunner").RoadRunner(str(file))
    peer.integrator.relative_tolerance = _RTOL
    names = list(peer.model.getFloatingSpeciesIds())
    options: dict[str, Any] = {"times": np.linspace(0, _UNTIL, _TIMES), "record": names}
    options |= {"rtol": _RTOL, "extremes": False, "workers": 1, "progress": False}

    def ours() -> Any:
        return pdmpdsl.simulate(model, _UNTIL, **options)

    def theirs() -> Any:
        peer.resetAll()
        return peer.simulate(0, _UNTIL, _TIMES, names)

    result = ours()
    found = np.array([result[name][0] for name in names]).T
    if not np.abs(found - theirs()).max() < 1e-4 * np.abs(found).max():
        raise RuntimeError(f"libRoadRunner finds other values for BioModel {number}")
    return compare(
        f"BioModel {number} as ODEs, `auto` / libRoadRunner",
        lambda: 1e3 * seconds(ours)[0],
        lambda: 1e3 * seconds(theirs)[0],
        "ms",
        at_most=2,
    )
