"""Where statements begin and end: continued lines, semicolons and braces."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from lark import Token

from pdmpdsl import limits
from pdmpdsl.syntax.mistakes import PastLimit
from pdmpdsl.syntax.tokens import (
    MODEL_KEYWORDS,
    RESERVED_WORDS,
    STATEMENT_KEYWORDS,
    is_word,
    span_of,
)

Line = list[Token]

_ARROWS = ("ARROW", "BOTH_WAYS")
_OPERATORS = frozenset(
    ("PLUS", "MINUS", "STAR", "SLASH", "_POWER", "COMPARE", "UPDATE", "EQUAL", "COMMA", "AT")
).union(_ARROWS, ["COLON"])


@dataclass
class Statement:
    """This holds the tokens of one statement, and the statements in its braces if it has them."""

    head: Line
    opening: Token | None = None
    members: list[Statement] = field(default_factory=list)
    closing: Token | None = None

    def tokens(self) -> Line:
        """Return all the tokens, with an end after each member."""
        if self.opening is None or self.closing is None:
            return self.head
        end = Token.new_borrow_pos("_END", ";", self.closing)
        inside = [token for member in self.members for token in (*member.tokens(), end)]
        return [*self.head, self.opening, *inside, self.closing]


def statements(tokens: list[Token], file: str) -> list[Statement]:
    lines = list(_lines(tokens))
    closings = _matching_braces(lines)

    def between(index: int, stop: int, depth: int) -> Iterator[Statement]:
        if depth > limits.BLOCK_NESTING:
            message = f"braces are nested deeper than the limit of {limits.BLOCK_NESTING}"
            raise PastLimit(message, span=span_of(lines[index - 1][0], file))
        while index < stop:
            head = [] if lines[index][0] == "{" else lines[index]
            index += bool(head)
            if index == stop or lines[index][0] != "{":
                yield Statement(head)
            elif (end := closings.get(index)) is not None:
                members = list(between(index + 1, end, depth + 1))
                yield Statement(head, lines[index][0], members, lines[end][0])
                index = end + 1
            else:
                end = _likely_end(lines, index + 1)
                yield Statement(head, lines[index][0], [*map(Statement, lines[index + 1 : end])])
                index = end

    return list(between(0, len(lines), 0))


def _lines(tokens: list[Token]) -> Iterator[Line]:
    """Join lines with their continuations. A brace is a line of its own."""
    line: Line = []
    depth, has_right_side = 0, False
    for index, token in enumerate(tokens):
        if token.type not in ("_END", "LBRACE", "RBRACE"):
            line.append(token)
            depth += (token.type == "_OPENING") - (token.type == "_CLOSING")
            has_right_side = has_right_side or token.type in ("EQUAL", "AT")
            continue
        if token == "\n" and line and (depth > 0 or _wants_more(line)):
            # An unfinished line must not swallow a statement that plainly follows it.
            ahead = tokens[index + 1 : index + 5]
            if not (_begins_declaration(ahead) or (has_right_side and _begins_equation(ahead))):
                continue
        if line:
            yield line
        if token.type != "_END":
            yield [token]
        line, depth, has_right_side = [], 0, False
    if line:
        yield line


def _wants_more(line: Line) -> bool:
    last = line[-1]
    in_event = len(line) > 2 and line[0] == "event" and line[-2].type not in _OPERATORS
    is_timed = in_event and line[2] == "at"
    return (
        last.type in _OPERATORS
        or last in RESERVED_WORDS
        or (in_event and last in ("when", "rearm"))
        or (is_timed and (len(line) == 3 or (last == "every" and len(line) > 4)))
    )


def _begins_declaration(ahead: Line) -> bool:
    if len(ahead) < 2 or ahead[0] not in STATEMENT_KEYWORDS:
        return False
    return ahead[1].type in ("NAME", "UNIT", "NUMBER", "STRING")


def _begins_equation(ahead: Line) -> bool:
    if len(ahead) < 3 or not is_word(ahead[0]):
        return False
    return ahead[1].type in (*_ARROWS, "UPDATE") or [*map(str, ahead[1:])] == ["/", "dt", "="]


def _matching_braces(lines: list[Line]) -> dict[int, int]:
    closings, opened = {}, []
    for index, line in enumerate(lines):
        if line[0] == "{":
            opened.append(index)
        elif line[0] == "}" and opened:
            closings[opened.pop()] = index
    return closings


def _likely_end(lines: list[Line], start: int) -> int:
    """Guess where a block whose brace is never closed was probably meant to end."""
    for index in range(start, len(lines)):
        if lines[index][0] in MODEL_KEYWORDS or "dt" in lines[index]:
            return index
    return len(lines)
