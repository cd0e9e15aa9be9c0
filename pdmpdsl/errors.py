"""Everything that pdmpdsl raises or warns of."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pdmpdsl.results import Result


@dataclass(frozen=True)
class Span:
    """This is a place in a file. Lines and columns count from 1."""

    file: str
    line: int
    column: int = 1
    length: int = 1

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


@dataclass(frozen=True)
class Diagnostic:
    """This describes one mistake in a file: where it is, what it is, and how to mend it."""

    span: Span
    message: str
    source_line: str = ""
    hint: str = ""

    def __str__(self) -> str:
        lines = [f"{self.span}: error: {self.message}"]
        if self.source_line.strip():
            lines += self._excerpt()
        if self.hint:
            lines.append(f"  hint: {self.hint}")
        return "\n".join(lines)

    def _excerpt(self, width: int = 120) -> list[str]:
        column = self.span.column - 1
        start = max(0, column - width // 2) if len(self.source_line) > width else 0
        shown = "".join(c if c.isprintable() else " " for c in self.source_line[start:][:width])
        carets = max(1, min(self.span.length, len(shown) - (column - start)))
        return [f"    {shown.rstrip()}", f"    {' ' * (column - start)}{'^' * carets}"]


class Error(Exception):
    """Every error that pdmpdsl raises derives from this one."""


class ArgumentError(Error):
    """An argument is wrong whatever the model is. On the command line this is a wrong call."""


class ModelError(Error):
    """A model or another input file has mistakes. `span` is the place of the first."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics
        self.span = diagnostics[0].span

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


class SimulationError(Error):
    """A path could not go on. `result` holds the paths that finished, if any did."""

    def __init__(
        self,
        message: str,
        path: int = 0,
        time: float = 0.0,
        state: dict[str, float] | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(message)
        self.path = path
        self.time = time
        self.state = state or {}
        self.seed = seed
        self.result: Result | None = None


class ModelWarning(UserWarning):
    """This warns of something that a modeller should know, but that does not stop the run."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return a hint with the known name nearest to `name`, or "" if none is near."""
    names = sorted(known)
    nearest = [other for other in names if other.casefold() == name.casefold()]
    nearest = nearest or [other for other in names if other.partition(".")[2] == name]
    nearest = nearest or difflib.get_close_matches(name, names, n=1)
    return f"did you mean `{nearest[0]}`?" if nearest else ""
