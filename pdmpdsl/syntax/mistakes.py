"""Collecting a file's mistakes, so that independent ones are reported together."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from pdmpdsl import limits
from pdmpdsl.errors import Diagnostic, ModelError, Span


class Mistake(Exception):
    """The text has a mistake. If this has no span, whoever catches it knows the place."""

    def __init__(self, message: str, hint: str = "", span: Span | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.hint = hint
        self.span = span


class PastLimit(Mistake):
    """After this mistake it would take too long to look for more."""


class AlreadyReported(Exception):
    """Work cannot go on, because of a mistake that is already in the log."""


@contextmanager
def located(span: Span) -> Iterator[None]:
    """Give this place to a mistake that has none."""
    try:
        yield
    except Mistake as mistake:
        mistake.span = mistake.span or span
        raise


def where(other: Span, here: Span) -> str:
    """Word a second place, for a message about `here`."""
    return f"on line {other.line}" if other.file == here.file else f"at {other}"


class MistakeLog:
    def __init__(self) -> None:
        self._lines: dict[str, list[str]] = {}
        self._found: dict[tuple[Span, str], Diagnostic] = {}
        self.warnings: list[tuple[Span, str]] = []

    def __len__(self) -> int:
        return len(self._found)

    def add_source(self, file: str, text: str) -> None:
        self._lines[file] = text.split("\n")

    def add(self, span: Span, message: str, hint: str = "") -> None:
        lines = self._lines.get(span.file, [])
        line = lines[span.line - 1] if span.line <= len(lines) else ""
        self._found.setdefault((span, message), Diagnostic(span, message, line, hint))
        if len(self._found) >= limits.DIAGNOSTICS:
            self.raise_if_any()

    @contextmanager
    def catching(self, span: Span) -> Iterator[None]:
        """Note a mistake in this block, and go on after it."""
        try:
            yield
        except Mistake as mistake:
            self.add(mistake.span or span, mistake.message, mistake.hint)
            if isinstance(mistake, PastLimit):
                self.raise_if_any()
        except AlreadyReported:
            pass

    def raise_if_any(self) -> None:
        if self._found:
            files = {file: index for index, file in enumerate(self._lines)}
            found = sorted(
                self._found.values(),
                key=lambda d: (files.get(d.span.file, 0), d.span.line, d.span.column),
            )
            raise ModelError(*found) from None
