"""The value of a formula in floating point, for the decisions that an importer must take."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from pdmpdsl.importers.formulas import COMPARISONS, Formula
from pdmpdsl.ir.evaluation import in_numpy
from pdmpdsl.ir.functions import PRIMITIVES

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: in_numpy(name) for name in PRIMITIVES},
    **COMPARISONS,
    "+": lambda *terms: sum(terms),
    "neg": np.negative,
    "inv": np.reciprocal,
    "^": np.power,
    "and": lambda *conditions: reduce(np.logical_and, conditions),
    "or": lambda *conditions: reduce(np.logical_or, conditions),
    "not": np.logical_not,
    "if": np.where,
    "mod": np.mod,
    "ceil": np.ceil,
    "round": np.round,
}


def evaluate(formula: Formula, values: Mapping[str, float]) -> float:
    """Compute a formula. Outside a function's domain it is infinite or NaN, as in a run."""
    with np.errstate(all="ignore"):
        return float(_value(formula, values))


def evaluate_arrays(formula: Formula, values: Mapping[str, Any]) -> Any:
    """Compute a formula elementwise. A function `f` of the model is the callable
    `values["f()"]`."""
    with np.errstate(all="ignore"):
        return _value(formula, values)


def _value(formula: Formula, values: Mapping[str, Any]) -> np.float64:
    if formula.op == "number":
        return np.float64(formula.value if formula.value < 2**1023 else math.inf)
    if formula.op == "name":
        return np.float64(math.pi if formula.name == "pi" else values[formula.name])
    if formula.op == "*":  # dividing rounds once, and multiplying by a reciprocal twice
        product = np.float64(1)
        for factor in formula.args:
            divides = factor.op == "inv"
            value = _value(factor.args[0] if divides else factor, values)
            product = product / value if divides else product * value
        return product
    operation = _OPERATIONS.get(formula.name or formula.op) or values[f"{formula.name}()"]
    return np.float64(operation(*(_value(arg, values) for arg in formula.args)))
