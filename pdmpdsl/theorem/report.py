"""The report that `check` returns, and the conclusion that it draws from the findings."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from pdmpdsl.display import Block, Report, Table
from pdmpdsl.model.symbolic import SymbolicModel
from pdmpdsl.theorem.findings import Finding
from pdmpdsl.wording import plural

_WIDTH = 100


@dataclass(frozen=True, repr=False)
class CheckReport(Report):
    """This holds a model's findings, which are valid for `parameters` and up to `until`."""

    model: str
    parameters: dict[str, Any]  # a group's are arrays
    until: float | None
    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]
    conclusion: str
    _title: str = field(compare=False)

    def __getitem__(self, id: str) -> Finding:
        return {finding.id: finding for finding in self.findings}[id]

    def __iter__(self) -> Iterator[Finding]:
        return iter(self.findings)

    @property
    def proved(self) -> bool:
        """This is true if every assumption was proved."""
        return all(finding.verdict == "proved" for finding in self.findings)

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, as `check --json` prints it."""
        return {
            "model": self.model,
            "parameters": {name: np.asarray(x).tolist() for name, x in self.parameters.items()},
            "until": self.until,
            "findings": [asdict(finding) for finding in self.findings],
            "warnings": list(self.warnings),
            "conclusion": self.conclusion,
        }

    def __repr__(self) -> str:
        rows = [
            _wrapped(f.message, f"{f.id:<19}{f.verdict:<9}", hanging=True) for f in self.findings
        ]
        warnings = [_wrapped(warning) for warning in self.warnings]
        parts = [_wrapped(self._title), "\n".join(rows), "\n".join(warnings), self.conclusion]
        return "\n\n".join(filter(None, parts))

    def _blocks(self) -> list[Block]:
        rows = [(finding.id, finding.verdict, finding.message) for finding in self.findings]
        table = Table(("assumption", "verdict", "why"), rows)
        return [self._title, table, *self.warnings, self.conclusion]


@dataclass(frozen=True)
class QuickCheck:
    """This words a quick check for `compile`: a line to print, and a record for the module."""

    report: CheckReport

    @property
    def headline(self) -> str:
        report = self.report
        proved = _having(report.findings, "proved")
        parts = [f"{len(proved)} of {len(report.findings)} assumptions proved"]
        for verdict in ("refuted", "unknown"):
            if ids := _having(report.findings, verdict):
                parts.append(f"{verdict}: {', '.join(ids)}")
        if report.warnings:
            parts.append(plural(len(report.warnings), "warning"))
        more = "" if report.proved and not report.warnings else " (see `pdmpdsl check`)"
        return f"check: {'; '.join(parts)}{more}"

    def record(self) -> dict[str, Any]:
        data = self.report.to_dict()
        # A group's parameters are left out, so that the module does not grow with its size.
        single = {name: x for name, x in data["parameters"].items() if not isinstance(x, list)}
        return {"parameters": single, "findings": data["findings"]}


def _having(findings: Sequence[Finding], verdict: str) -> list[str]:
    return [finding.id for finding in findings if finding.verdict == verdict]


def conclude(model: SymbolicModel, findings: Sequence[Finding]) -> str:
    refuted, unknown = _having(findings, "refuted"), _having(findings, "unknown")
    unproved = refuted + unknown
    if "rates-nonnegative" in refuted:
        return (
            "A rate is negative somewhere in the ranges, and a path that gets there stops with an "
            "error: mend the rate or narrow the ranges."
        )
    if "invariant" in refuted:
        return (
            "The declared ranges are not invariant, so the theorem is not known to apply: a path "
            "that reaches the witness can leave them, and the other findings hold only inside."
        )
    if delayed := next((owner.name for owner, body in model.bodies() if body.later), None):
        return (
            f"The theorem does not cover delayed bodies, such as that of `{delayed}`. The "
            "simulation is still valid, and a run reports it if a range is left."
        )
    if "regular" in unknown:
        return (
            "The jumps or events may accumulate in finite time, so the theorem is not known to "
            "apply; a run stops with an error if they do."
        )
    if not model.transitions:
        return (
            "There are no random jumps, so the theorem is not needed: the model is solved as a "
            "differential equation."
        )
    if not unproved and any(event.body.assignments for event in model.events):
        return (
            "Every assumption holds, so paths converge almost surely at the method's order between "
            "events; the theorem does not cover the changes that events make."
        )
    if not unproved:
        return "Every assumption holds, so paths converge almost surely, at the method's order."
    if {"invariant", "rates-nonnegative"} & set(unknown):
        return (
            f"The theorem is not known to apply ({', '.join(unproved)}), so the order is not "
            "guaranteed; a run reports it if a rate turns negative or a range is left."
        )
    causes = [
        f"{word}: {', '.join(ids)}"
        for word, ids in (("refuted", refuted), ("unknown", unknown))
        if ids
    ]
    proviso = " as long as the flow has a solution" * (
        {"flow-bound", "flow-lipschitz"} <= set(unproved)
    )
    return (
        f"The simulation is still valid{proviso}, but the order of convergence is not guaranteed "
        f"({'; '.join(causes)})."
    )


def _wrapped(text: str, start: str = "", hanging: bool = False) -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=start,
        subsequent_indent=" " * (len(start) if hanging else 4),
        break_long_words=False,
        break_on_hyphens=False,
    )
