"""The text of an imported model: its names, its comments, and the element behind each line."""

from __future__ import annotations

import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pdmpdsl.errors import Diagnostic, ModelError, ModelWarning, Span
from pdmpdsl.importers.elements import Element, one_line
from pdmpdsl.importers.formulas import ONE, Formula, TooLargeError, call, name

_WIDTH = 100
_LONGEST_NOTE = 800
_BREAK = re.compile(r"(?<= [-+*/]) |(?<=,) |(?<= and) |(?<= or) ")


@dataclass(frozen=True)
class Line:
    """This is a place in a file that is not XML."""

    span: Span
    source_line: str = ""

    def diagnostic(self, message: str, hint: str = "") -> Diagnostic:
        return Diagnostic(self.span, one_line(message), self.source_line, hint)

    def error(self, message: str, hint: str = "") -> ModelError:
        return ModelError(self.diagnostic(message, hint))


Origin = Element | Line


def warn(message: str, origin: Origin) -> None:
    warnings.warn(f"{origin.span}: {message}", ModelWarning, stacklevel=2)


@dataclass(frozen=True)
class Translation:
    text: str
    origins: tuple[Origin, ...]  # one for each line of the text

    @contextmanager
    def blaming_the_source(self) -> Iterator[None]:
        """Report what the compiler finds in the text at the elements that it came from."""
        try:
            yield
        except ModelError as error:
            last = len(self.origins)
            raise ModelError(
                *(
                    self.origins[min(found.span.line, last) - 1].diagnostic(
                        found.message, f"it was imported as `{found.source_line.strip()[:200]}`"
                    )
                    for found in error.diagnostics
                )
            ) from None


@contextmanager
def within_limits(element: Origin) -> Iterator[None]:
    """Blame `element` for an expression that grows past a limit."""
    try:
        yield
    except TooLargeError as error:
        raise element.error(str(error)) from None
    except RecursionError:
        raise element.error("definitions build on one another too deeply") from None


class Names:
    """This gives out each name once. A file's identifiers stay as they are wherever they can."""

    def __init__(self, reserved: Iterable[str], identifiers: Iterable[str] = ()) -> None:
        self._taken = set(reserved)
        self._promised = set(identifiers)
        self.renamed: list[str] = []

    def keep(self, identifier: str) -> str:
        """Claim a name for an identifier of the file, or for one that users are told to expect."""
        chosen = self._take(identifier, own=identifier)
        if chosen != identifier:
            self.renamed.append(f"`{identifier}` is called `{chosen}` here")
        return chosen

    def invent(self, wanted: str) -> str:
        return self._take(wanted, own="")

    def _take(self, wanted: str, own: str) -> str:
        stem = re.sub(r"\W|^(?=\d)|^$", "_", wanted, flags=re.ASCII)
        chosen, attempt = stem, 0
        while chosen in self._taken or (chosen in self._promised and chosen != own):
            attempt += 1
            chosen = f"{stem}_{attempt if attempt > 1 else ''}"
        self._taken.add(chosen)
        return chosen


class Section:
    """This holds consecutive lines of the text. Sections can be filled in any order."""

    def __init__(self, indent: str = "") -> None:
        self.indent = indent
        self.lines: list[tuple[str, Origin]] = []

    def statement(self, text: str, origin: Origin, comment: str = "") -> None:
        lines = [self.indent]
        for piece in _BREAK.split(text):
            if lines[-1].strip() and len(lines[-1]) + len(piece) >= _WIDTH:
                lines.append(self.indent + "    ")
            lines[-1] += f" {piece}" if lines[-1].strip() else piece
        if (comment := one_line(comment[:_LONGEST_NOTE])) and len(lines[-1]) + len(
            comment
        ) + 4 <= _WIDTH:
            lines[-1] += f"  # {comment}"
        else:
            self.comment(comment, origin)
        self.lines += [(line, origin) for line in lines]

    def comment(self, text: str, origin: Origin) -> None:
        if len(text := one_line(" ".join(text.split())[: _LONGEST_NOTE + 1])) > _LONGEST_NOTE:
            text = text[:_LONGEST_NOTE] + " ..."
        wrapped = textwrap.wrap(text, _WIDTH - 2 - len(self.indent), break_on_hyphens=False)
        self.lines += [(f"{self.indent}# {line}", origin) for line in wrapped]


class Undefined:
    """This makes infinity and NaN, which have no literal, from a parameter that is 0."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self.zero = ""

    def _zero(self) -> Formula:
        self.zero = self.zero or self._names.invent("zero")
        return name(self.zero)

    def infinity(self) -> Formula:
        return ONE / self._zero()

    def nan(self) -> Formula:
        return call("sqrt", self._zero() - ONE)

    def declare(self, section: Section, origin: Origin) -> None:
        if self.zero:
            comment = (
                f"1 / {self.zero} stands for infinity, and sqrt({self.zero} - 1) for undefined"
            )
            section.statement(f"param {self.zero} = 0", origin, comment)


def assemble(sections: Iterable[Section]) -> Translation:
    """Join the sections that hold anything, with a blank line between them."""
    lines: list[tuple[str, Origin]] = []
    for section in sections:
        if lines and section.lines:
            lines.append(("", section.lines[0][1]))
        lines += section.lines
    return Translation("".join(f"{line}\n" for line, _ in lines), tuple(e for _, e in lines))
