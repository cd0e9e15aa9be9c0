"""An NMODL file as a tree whose nodes know their place. No C in it is ever compiled or run."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice

from lark import Lark, Token, Tree, UnexpectedInput

from pdmpdsl.errors import Span
from pdmpdsl.folders import data_folder
from pdmpdsl.importers.elements import with_plain_signs
from pdmpdsl.importers.writer import Line
from pdmpdsl.io.reading import read_text

_MAX_CHARACTERS = 500_000
_MAX_WORDS = 50_000
_MAX_FILES = 50
_MAX_DEPTH = 150
_LONGEST_WORD = 200

_NOT_CODE = re.compile(
    r'(?P<string>"[^"\n]*")'
    r"|\bCOMMENT\b(?P<comment>.*?)(?P<comment_end>ENDCOMMENT|\Z)"
    r"|\bVERBATIM\b(?P<c>.*?)(?P<c_end>ENDVERBATIM|\Z)"
    r"|\bTITLE\b(?P<title>[^\n]*)"
    r"|[:?](?P<remark>[^\n]*)"
    r"|\b(?:UNITSON|UNITSOFF|MUTEXLOCK|MUTEXUNLOCK)\b|\bREPRESENTS[ \t]+\S+",
    re.DOTALL,
)
_C_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|//[^\n]*", re.DOTALL)
_UNSUPPORTED = {
    "NET_RECEIVE": "write the synapse by hand, with an `event` for each spike that arrives",
    "ELECTRODE_CURRENT": "write the electrode's current by hand, with `pulse`",
    "FUNCTION_TABLE": "its values are not in the file; write it as a FUNCTION",
    "while": "a FROM loop with constant ends is supported",
    **dict.fromkeys(["ARTIFICIAL_CELL", "BBCOREPOINTER", "EXTERNAL", "RANDOM", "DISCRETE"], ""),
    **dict.fromkeys(["BEFORE", "AFTER", "CONSTRUCTOR", "DESTRUCTOR", "PARTIAL", "LAG"], ""),
    **dict.fromkeys(["WATCH", "FOR_NETCONS", "CONDUCTANCE", "WHILE"], ""),
}
_UNSUPPORTED_WORD = re.compile(rf"\b(?:{'|'.join(_UNSUPPORTED)})\b")


@dataclass(frozen=True)
class Node:
    """`kind` is a rule of the grammar, or a terminal, whose text is `text`."""

    kind: str
    text: str
    children: tuple[Node, ...]
    origin: Line
    remark: str = ""  # the comment at the end of its line

    def all(self, kind: str) -> list[Node]:
        return [child for child in self.children if child.kind == kind]

    @property
    def names(self) -> list[str]:
        return [child.text for child in self.all("NAME")]

    def walk(self) -> Iterator[Node]:
        yield self
        for child in self.children:
            yield from child.walk()


@cache
def _grammar() -> Lark:
    text = (data_folder("grammars") / "nmodl.lark").read_text(encoding="utf-8")
    return Lark(text, parser="lalr", propagate_positions=True)


class Source:
    """This holds the blocks of a file and of those that it includes, and its description."""

    def __init__(self, file: str) -> None:
        self.origin = Line(Span(file, 1))
        self.title = self.description = ""
        self._characters = self._files = 0
        self.blocks = self._read(file, self.origin)

    def _read(self, file: str, user: Line) -> list[Node]:
        text = with_plain_signs(read_text(file))
        self._characters += len(text)
        self._files += 1
        if self._characters > _MAX_CHARACTERS:
            raise user.error(f"the mechanism is longer than {_MAX_CHARACTERS:,} characters")
        if self._files > _MAX_FILES:
            raise user.error(f"more than {_MAX_FILES} files are included; does one include itself?")
        parsed = _File(file, text)
        self.title = self.title or parsed.title
        self.description = self.description or parsed.description
        blocks = []
        for block in parsed.tree().children:
            if block.kind != "include":
                blocks.append(block)
                continue
            wanted = block.children[0].text.strip('"').replace("\\", "/")
            if not os.path.isfile(path := os.path.join(os.path.dirname(file), wanted)):
                raise block.origin.error(f"INCLUDE: there is no file `{wanted}` beside this one")
            blocks += self._read(path, block.origin)
        return blocks


class _File:
    def __init__(self, file: str, text: str) -> None:
        self._file, self._text, self._lines = file, text, text.split("\n")
        self.title = self.description = ""
        self._remarks: dict[int, str] = {}
        self._counted = (0, 1)  # an offset, and the number of its line
        self._code = _NOT_CODE.sub(self._blanked, text)

    def _line(self, line: int, column: int, length: int = 1) -> Line:
        return Line(Span(self._file, line, column, length), self._lines[line - 1])

    def _at(self, offset: int, length: int = 1) -> Line:
        line = self._text.count("\n", 0, offset) + 1
        return self._line(line, offset - self._text.rfind("\n", 0, offset), length)

    def _blanked(self, found: re.Match[str]) -> str:
        if found["string"]:
            return found[0]
        blank = re.sub(r"[^\n]", " ", found[0])
        if "" in (found["comment_end"], found["c_end"]):
            word = "COMMENT" if found["c"] is None else "VERBATIM"
            raise self._at(found.start(), len(word)).error(f"{word} has no END{word}")
        if found["remark"] is not None:
            offset, line = self._counted
            self._counted = found.start(), line + self._text.count("\n", offset, found.start())
            self._remarks[self._counted[1]] = found["remark"].strip(":? \t")
        self.title = self.title or (found["title"] or "").strip()
        self.description = self.description or re.sub(r"[-=*_#]{4,}", " ", found["comment"] or "")
        code = "".join(_C_COMMENT.sub("", found["c"] or "").split())
        if code in ("return0;", "return;", "return(0);"):
            return "$return" + blank[len("$return") :]
        if code:
            hint = "C is never run; write this part in NMODL, or remove it"
            raise self._at(found.start(), len("VERBATIM")).error(
                "VERBATIM C is not supported", hint
            )
        return blank

    def tree(self) -> Node:
        unquoted = re.sub(r'"[^"\n]*"', lambda found: " " * len(found[0]), self._code)
        if found := _UNSUPPORTED_WORD.search(unquoted):
            place = self._at(found.start(), len(found[0]))
            raise place.error(f"{found[0]} is not supported", _UNSUPPORTED[found[0]])
        for found in islice(re.finditer(r"\w+|\S", unquoted), _MAX_WORDS, None):
            raise self._at(found.start()).error(
                f"the file has more than {_MAX_WORDS:,} words and signs"
            )
        try:
            return self._node(_grammar().parse(self._code), self._line(1, 1), 0)
        except UnexpectedInput as error:
            if getattr(getattr(error, "token", None), "type", "") == "$END":
                end = self._at(len(self._code.rstrip()))
                raise end.error("the file ends inside a block", "is a `}` missing?") from None
            offset = error.pos_in_stream or 0
            word = re.findall(r"\w+|\S", self._text[offset : offset + 40])[0]
            raise self._at(offset, len(word)).error(f"`{word}` is not valid NMODL here") from None

    def _node(self, part: Tree[Token] | Token, origin: Line, depth: int) -> Node:
        if isinstance(part, Token):
            origin = self._line(part.line or 1, part.column or 1, len(part))
            if len(part) > _LONGEST_WORD and part.type != "STRING":
                raise origin.error(f"this is longer than {_LONGEST_WORD} characters")
            return Node(part.type, str(part), (), origin)
        if not part.meta.empty:
            origin = self._line(part.meta.line, part.meta.column)
        if depth > _MAX_DEPTH:
            raise origin.error(f"blocks and expressions are nested more than {_MAX_DEPTH} deep")
        children = tuple(self._node(child, origin, depth + 1) for child in part.children)
        return Node(str(part.data), "", children, origin, self._remarks.get(origin.span.line, ""))
