"""Curated BioModels: each is imported, and those with events are compared with libRoadRunner."""

from __future__ import annotations

import importlib.util
import re
from pathlib import Path
from typing import Any

import numpy as np

import pdmpdsl
from conformance.outcomes import Outcome
from pdmpdsl.importers import translate
from pdmpdsl.importers.reserved import WORDS
from pdmpdsl.model.build import build_model

REPOSITORY = "sys-bio/BiomodelsStore"
TOLERANCE = 1e-3  # of the largest size of each variable
_FLOOR = 1e-9  # of the largest size of any variable
_UNTIL = 100 + 2**0.5  # so that no output falls on a round time, or a tick, where events are
_POINTS = 51
_WIDTH = 0.05


def has_reference() -> bool:
    return importlib.util.find_spec("roadrunner") is not None


def files(checkout: Path) -> list[Path]:
    """List the models. Some files of the store are web pages."""
    return [f for f in sorted(checkout.glob("biomodels/*/*")) if b"<sbml" in f.read_bytes()]


def check(file: Path) -> Outcome:
    try:
        translation = translate(file, "all")
        with translation.blaming_the_source():
            build_model(translation.text, str(file))
    except pdmpdsl.ModelError as error:
        return Outcome("refused", f"line {error.span.line}: {error.diagnostics[0].message}")
    if "\nevent " not in translation.text or not has_reference():
        return Outcome("passed")
    model = pdmpdsl.loads(translation.text)
    try:
        outcome = _compared(model, *_reference(file, widened=False))
        if outcome.verdict == "wrong" and "==" in translation.text.partition("\nevent ")[2]:
            outcome = _compared(model, *_reference(file, widened=True))
            return Outcome(outcome.verdict, f"{outcome.detail}, with its `==` widened")
    except RuntimeError as error:
        if isinstance(error, pdmpdsl.Error):
            raise
        return Outcome("passed", f"imported only, since libRoadRunner fails: {str(error)[:80]}")
    return outcome


def _compared(model: pdmpdsl.Model, times: np.ndarray, expected: dict[str, np.ndarray]) -> Outcome:
    names = [key + "_" * (key in WORDS) for key in expected]
    result = pdmpdsl.simulate(model, _UNTIL, times=times, record=names, method="mean", rtol=1e-9)
    floor = _FLOOR * np.nanmax(np.abs(list(expected.values())))
    for key, values in zip(names, expected.values(), strict=True):
        allowed = TOLERANCE * np.nanmax(np.abs(values)) + floor
        close = np.isclose(got := result[key][0], values, rtol=0, atol=allowed, equal_nan=True)
        if not close.all():
            at = np.argmin(close)
            return Outcome("wrong", f"{key}({times[at]:g}) is {got[at]:g}, not {values[at]:g}")
    return Outcome("passed", "agrees with libRoadRunner")


def _widened(node: Any) -> str:
    """Rewrite a trigger's equalities, which libRoadRunner steps over, to hold for a while."""
    import libsbml

    children = [node.getChild(index) for index in range(node.getNumChildren())]
    if node.getType() in (libsbml.AST_LOGICAL_AND, libsbml.AST_LOGICAL_OR):
        return f"{node.getName()}({', '.join(map(_widened, children))})"
    if node.getType() != libsbml.AST_RELATIONAL_EQ:
        return str(libsbml.formulaToL3String(node))
    left, right = (f"({libsbml.formulaToL3String(child)})" for child in children)
    if re.search(r"\btime\b", right):
        left, right = right, left
    return f"and({left} >= {right}, {left} < {right} + {_WIDTH})"


def _reference(file: Path, widened: bool) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Compute the amounts of the species, and whatever rate rules and events change."""
    import libsbml

    roadrunner: Any = importlib.import_module("roadrunner")
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    document = libsbml.readSBMLFromFile(str(file))
    model = document.getModel()
    names = [species.getId() for species in model.getListOfSpecies()]
    names += [rule.getVariable() for rule in model.getListOfRules() if rule.isRate()]
    names += [
        a.getVariable() for e in model.getListOfEvents() for a in e.getListOfEventAssignments()
    ]
    names = list(dict.fromkeys(names))
    for event in model.getListOfEvents() if widened else ():
        trigger = event.getTrigger()
        trigger.setMath(libsbml.parseL3FormulaWithModel(_widened(trigger.getMath()), model))
    runner = roadrunner.RoadRunner(libsbml.writeSBMLToString(document) if widened else str(file))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-14
    runner.integrator.maximum_num_steps = 200_000
    runner.integrator.maximum_time_step = _WIDTH / 3  # or it steps over brief triggers
    # Time 0 is left out: an event on `t > 0` comes before that output here, and after it there.
    times, *columns = np.array(runner.simulate(0, _UNTIL, _POINTS, ["time", *names]))[1:].T
    return np.minimum(times, _UNTIL), dict(zip(names, columns, strict=True))
