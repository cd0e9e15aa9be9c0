"""What `converge` returns."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pdmpdsl.display import MISSING, Block, Report, Table, as_json, quantity
from pdmpdsl.results import Result
from pdmpdsl.studies.convergence.fitting import Row
from pdmpdsl.studies.convergence.trial import Reference
from pdmpdsl.wording import plural

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ERRORS = ("state_error", "time_error", "end_error", "uniform_error")


@dataclass(frozen=True)
class MethodErrors:
    order: int  # in theory
    observed: float | None  # None if too few rows could be fitted
    rows: Sequence[Row]  # from coarse to fine
    fitted_steps: Sequence[float]
    note: str  # what was fitted, or why nothing was


class Convergence(Report):
    """`methods[name]` has the `order` in theory, the `observed` one, and the `rows` of errors."""

    def __init__(
        self, pilot: Result, reference: Reference, methods: Mapping[str, MethodErrors]
    ) -> None:
        self.methods = dict(methods)
        self.seed = pilot.seed
        self._pilot = pilot._outcome
        self._reference = reference

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, as `pdmpdsl converge --json` prints it."""
        reference = self._reference
        methods = {
            name: {**vars(report), "rows": [{"step": row.step, **vars(row)} for row in report.rows]}
            for name, report in self.methods.items()
        }
        return as_json(
            {
                "model": self._pilot.legend.name,
                "until": self._pilot.protocol.settings.until,
                "seed": self.seed,
                "reference": {
                    "method": reference.method,
                    "jumps": len(reference.path.jumps.times),
                    "state_error": reference.phase_error,
                    "time_error": reference.time_error,
                },
                "methods": methods,
            }
        )

    def plot(self, file: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the errors against the step, and the path. With a `file`, save the figure there."""
        from pdmpdsl.studies.convergence.figure import draw

        rows = {name: report.rows for name, report in self.methods.items()}
        return draw(rows, self._reference, self._pilot, file)

    def _blocks(self) -> list[Block]:
        reference, legend = self._reference, self._pilot.legend
        end = quantity(self._pilot.protocol.settings.until, legend.time_unit)
        blocks: list[Block] = [
            f"{legend.name} to t = {end}, "
            f"seed {self.seed}: {plural(len(reference.path.jumps.times), 'jump')}\n"
            f"reference: {reference.method}, within about {reference.phase_error:.1g} in the state "
            f"and {reference.time_error:.1g} in the times"
        ]
        header = ["step", *(name.replace("_", " ") for name in _ERRORS), "same jumps", ""]
        for name, report in self.methods.items():
            rows = [_cells(row, row.step in report.fitted_steps) for row in report.rows]
            blocks += [f"{name}:", Table(header, rows)]
        orders = [
            [name, str(report.order), _number(report.observed, ".2f"), report.note]
            for name, report in self.methods.items()
        ]
        return [*blocks, Table(["method", "order", "observed", ""], orders)]


def _cells(row: Row, fitted: bool) -> list[str]:
    remark = f"failed: {row.failure.splitlines()[0]}" if row.failure else "fitted" if fitted else ""
    errors = [_number(getattr(row, name), ".2e") for name in _ERRORS]
    return [f"{row.step:g}", *errors, "yes" if row.same_jumps else "no", remark]


def _number(value: float | None, form: str) -> str:
    return MISSING if as_json(value) is None else format(value, form)
