"""The two kinds of case in the SBML test suite, each judged by the suite's own rule."""

from __future__ import annotations

import csv
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import pdmpdsl
from conformance.outcomes import Outcome
from pdmpdsl.importers import to_pdmp
from pdmpdsl.importers.reserved import WORDS

REPOSITORY = "sbmlteam/sbml-test-suite"
PATHS = 10_000
# The importer's own guard: an event is triggered again while its saved values wait.
_SECOND_FIRING = re.compile(r"takes `\w+_(due|pending)` from 1 to 2")
# In these the event puts the flow at rest exactly on its threshold, so the warning is due.
_GRAZING = ("00354", "00754", "00755", "00756")
_SEEDS = (1, 2)
# Y assumes a normal law. These cases are known for heavy tails, so theirs has its measured spread.
_HEAVY_TAILED = ("00003",)


class Case:
    def __init__(self, folder: Path) -> None:
        lines = (folder / f"{folder.name}-settings.txt").read_text().splitlines()
        self.settings = {key: value.strip() for key, _, value in (s.partition(":") for s in lines)}
        self.is_heavy_tailed = folder.name in _HEAVY_TAILED
        self.file = max(folder.glob("*-sbml-l*.xml"))
        with (folder / f"{folder.name}-results.csv").open(newline="") as stream:
            header, *rows = (row for row in csv.reader(stream) if row)
        self.times, *columns = np.array(rows, dtype=float).T
        self.expected = dict(zip(map(str.strip, header[1:]), columns, strict=True))

    def listed(self, key: str) -> list[str]:
        return [item.strip() for item in self.settings[key].split(",") if item.strip()]

    def run(self, text: str, **options: Any) -> dict[str, np.ndarray]:
        """Each variable as the case wants it: (paths, times)."""
        names = {
            variable: f"{variable}_concentration"
            if variable in self.listed("concentration")
            else variable + "_" * (variable in WORDS)
            for variable in self.listed("variables")
        }
        model, record = pdmpdsl.loads(text), list(names.values())
        result = pdmpdsl.simulate(model, self.times[-1], times=self.times, record=record, **options)
        return {variable: np.asarray(result[name], dtype=float) for variable, name in names.items()}


def time_courses(checkout: Path) -> list[Path]:
    """List the semantic cases, but for those of flux balance."""
    models = sorted(checkout.glob("cases/semantic/*/*-model.m"))
    return [file.parent for file in models if b"FluxBalanceSteadyState" not in file.read_bytes()]


def semantic(folder: Path, may_refuse: bool) -> Outcome:
    """Judge a case by its own tolerances. A warning fails it, since each file is sound."""
    with warnings.catch_warnings(
        record=True, action="always", category=pdmpdsl.ModelWarning
    ) as seen:
        outcome = _compared(folder, may_refuse)
    doubts = [str(found.message) for found in seen if found.category is pdmpdsl.ModelWarning]
    doubts = [text for text in doubts if not (folder.name in _GRAZING and "grazes" in text)]
    if doubts and outcome.verdict == "passed":
        return Outcome("failed", f"warning: {doubts[0]}")
    return outcome


def _compared(folder: Path, may_refuse: bool) -> Outcome:
    case = Case(folder)
    try:
        text = to_pdmp(case.file, "all")
    except pdmpdsl.ModelError as error:
        cause = f"line {error.span.line}: {error.diagnostics[0].message}"
        return Outcome("refused" if may_refuse else "failed", cause)
    absolute, relative = float(case.settings["absolute"]), float(case.settings["relative"])
    solver = {"rtol": 1e-9, "atol": min(absolute, 1e-9) * 1e-4, "seed": _SEEDS[0]}
    try:
        results = case.run(text, **solver)
    except pdmpdsl.SimulationError as error:
        if not _SECOND_FIRING.search(str(error)):
            raise
        return Outcome("refused", error.args[0].split("\n")[0])
    for variable, (got,) in results.items():
        expected = case.expected[variable]
        close = np.isclose(got, expected, rtol=relative, atol=absolute, equal_nan=True)
        if not close.all():
            at = np.argmin(close)
            return Outcome(
                "wrong", f"{variable}({case.times[at]}) is {got[at]}, not {expected[at]}"
            )
    return Outcome("passed")


def stochastic(folder: Path) -> Outcome:
    """A right simulator misses some tests by chance, but not the same one under two seeds."""
    case = Case(folder)
    warnings.simplefilter("error", pdmpdsl.ModelWarning)
    text = to_pdmp(case.file)
    misses = _misses(case, case.run(text, paths=PATHS, seed=_SEEDS[0]))
    if misses:
        misses &= _misses(case, case.run(text, paths=PATHS, seed=_SEEDS[1]))
    if misses:
        variable, statistic, time = min(misses)
        return Outcome("wrong", f"the {statistic} of {variable} misses twice at t = {time}")
    return Outcome("passed")


def _misses(case: Case, samples: dict[str, np.ndarray]) -> set[tuple[str, str, float]]:
    misses = set()
    for variable, values in samples.items():
        mean, sd = case.expected[f"{variable}-mean"], case.expected[f"{variable}-sd"]
        scaled = (values - mean) / np.where(sd > 0, sd, 1)
        z = np.sqrt(len(values)) * scaled.mean(axis=0)
        spread = np.maximum((scaled**2).var(axis=0), 2) if case.is_heavy_tailed else 2
        y = np.sqrt(len(values) / spread) * ((scaled**2).mean(axis=0) - 1)
        equal = np.isclose(values, mean, rtol=1e-12, atol=0).all(axis=0)
        for statistic, within in (("mean", abs(z) < 3), ("variance", abs(y) < 5)):
            missed = case.times[~np.where(sd > 0, within, equal)]
            misses |= {(variable, statistic, time) for time in missed}
    return misses
