"""One sequence of uniforms, the steps to try on it, and its reference path."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pdmpdsl.errors import Error, ModelWarning, SimulationError
from pdmpdsl.loading import Model
from pdmpdsl.results import Result
from pdmpdsl.studies.convergence.comparison import Path, compare
from pdmpdsl.studies.simulation import simulate

_FIRST_UNIFORMS = 2**17
_MOST_UNIFORMS = 2**23
_OUTPUT_TIMES = 2003  # a prime, so that they fall inside the steps and not only at their ends
_TIGHT_RTOL, _CHECK_RTOL = 1e-13, 1e-12
_REFERENCE_STEPS = 2**21
_WORST_REFERENCE = 1e-4  # as a relative error
_ROUNDING = 8 * float(np.finfo(float).eps)
_USUAL_MODEL_SIZE = 32  # variables and transitions; a larger model gets fewer steps


class Reference(NamedTuple):
    path: Path
    method: str  # with its step or tolerance
    phase_error: float  # estimates of its own errors
    time_error: float


class Trial:
    def __init__(self, model: Model, until: float, seed: int, params: Any) -> None:
        typed = model._typed()
        self.until = until
        self._options: dict[str, Any] = {
            "model": model,
            "until": until,
            "seed": seed,
            "params": params,
            "record": [each.name for each in (*typed.variables, *typed.counts)],
            "times": np.linspace(0, until, _OUTPUT_TIMES + 1),
            "keep_jumps": True,
        }
        self.pilot = self._pilot(seed)
        legend = self.pilot._outcome.legend  # which counts the members of groups
        self._variables = int(legend.state_columns.starts[legend.variables])
        self._size = max(
            1.0, (self._variables + legend.transition_columns.width) / _USUAL_MODEL_SIZE
        )
        # A coarse step may take more jumps than the pilot did.
        self._draw(seed, 2 * len(self._options["uniforms"]))
        self._span = float(np.fmin(self.pilot.stop_times[0], until)) or until

    def path(self, **method: Any) -> Path:
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            return Path.of(simulate(**self._options, **method), self._variables)

    def ladder(self, dense: bool = False) -> Iterator[float]:
        """Round steps, descending for ever from a few times the mean time between jumps."""
        largest = self._span / max(8, self.pilot.jump_counts[0] / 4)
        digits = (7, 5, 3, 2, 1.5, 1) if dense else (5, 2, 1)
        decades = itertools.count(math.floor(math.log10(largest)), -1)
        steps = (float(f"{digit}e{decade}") for decade in decades for digit in digits)
        return (step for step in steps if step <= largest)

    def affords(self, step: float, budget: float) -> bool:
        """Work is bounded by counting steps and not seconds, so that a study can be repeated."""
        return self._span / step * self._size <= budget and self.until / step < 1e12

    def reference(self) -> Reference:
        """The better of an adaptive path at a tight tolerance and `lobatto4` at a tiny step.

        The error of each is estimated by its distance from a path that is less accurate.
        """
        tight = Path.of(self.pilot, self._variables)
        looser = self.path(rtol=_CHECK_RTOL)
        best = self._judged(tight, f"{self.pilot.method} at rtol {_TIGHT_RTOL:g}", looser)
        coarser, previous = None, None
        for step in itertools.takewhile(lambda h: self.affords(h, _REFERENCE_STEPS), self.ladder()):
            try:
                path = self.path(method="lobatto4", step=step)
            except SimulationError:
                continue
            found = self._judged(path, f"lobatto4 at step {step:g}", coarser) if coarser else None
            if found and compare(path, tight).same_jumps:
                best = min(best, found, key=self._relative_error)
                settled = (
                    previous and self._relative_error(found) >= self._relative_error(previous) / 2
                )
                if settled and self._relative_error(found) < 1e-10:
                    break  # only rounding is left
            coarser, previous = path, found
        if self._relative_error(best) > _WORST_REFERENCE:
            raise Error(
                "no reference path could be found: even the most accurate paths part from each "
                "other, as they do in a chaotic model; try an earlier `until`"
            )
        return best

    def _pilot(self, seed: int) -> Result:
        """The adaptive path. It shows how many uniforms are needed, by running out of them."""
        size, reached = _FIRST_UNIFORMS, None
        while True:
            self._draw(seed, size)
            try:
                return simulate(**self._options, rtol=_TIGHT_RTOL)
            except SimulationError as error:
                if (
                    error.time == reached
                ):  # more uniforms did not help, so this is the model's fault
                    raise
                if size >= _MOST_UNIFORMS:
                    raise Error(
                        f"the path takes more than {size:,} random numbers by t = {error.time:g}, "
                        "too many for this study; use an earlier `until`"
                    ) from error
                size, reached = 8 * size, error.time

    def _draw(self, seed: int, size: int) -> None:
        self._options["uniforms"] = np.random.default_rng(seed).random(size)

    def _judged(self, path: Path, method: str, worse: Path) -> Reference:
        errors = compare(worse, path)
        if not errors.same_jumps:
            return Reference(path, method, math.inf, math.inf)
        phase = float(np.fmax(errors.phase_error, _ROUNDING * path.scale))
        return Reference(
            path, method, phase, float(np.fmax(errors.time_error, _ROUNDING * self.until))
        )

    def _relative_error(self, found: Reference) -> float:
        return max(found.phase_error / (found.path.scale or 1), found.time_error / self.until)
