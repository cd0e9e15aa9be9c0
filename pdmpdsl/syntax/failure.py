"""A line that does not parse, as the guesses at its meaning see it."""

from __future__ import annotations

from dataclasses import dataclass

from lark import Token

Explanation = tuple[Token, str, str]  # the place, the message and the hint

NOTHING = Token("$END", "")


@dataclass(frozen=True)
class Failure:
    """A line was read as a `rule` up to `index`, where `acceptable` tokens could follow."""

    line: list[Token]
    index: int
    rule: str
    acceptable: frozenset[str]

    def near(self, offset: int = 0) -> Token:
        index = self.index + offset
        return self.line[index] if 0 <= index < len(self.line) else NOTHING

    def touching(self, offset: int) -> bool:
        """Tell whether there is no space between the token at `offset` and the one after it."""
        end = self.near(offset).end_pos
        return end is not None and end == self.near(offset + 1).start_pos
