"""The grammar, and text as its tokens."""

from __future__ import annotations

import io
import re
import sys
import unicodedata
from functools import cache
from itertools import islice

import lark
from lark import Lark, Token

from pdmpdsl import limits
from pdmpdsl.errors import Span
from pdmpdsl.folders import cache_folder, data_folder
from pdmpdsl.io.cache import cached
from pdmpdsl.syntax.mistakes import PastLimit

MODEL_KEYWORDS = ("var", "count", "channel", "reaction", "jump", "event", "time", "include")
CHANNEL_KEYWORDS = ("gate", "open", "init")
GROUP_KEYWORDS = ("group", "links")  # these are keywords only before a word
STATEMENT_KEYWORDS = ("param", "let", "fn", *MODEL_KEYWORDS, *CHANNEL_KEYWORDS)
SOFT_KEYWORDS = frozenset(
    (
        *STATEMENT_KEYWORDS,
        *GROUP_KEYWORDS,
        "where",
        "in",
        "when",
        "rearm",
        "at",
        "every",
        "after",
        "stop",
    )
)
RESERVED_WORDS = frozenset(("if", "then", "else", "and", "or", "not"))

# What is pasted from a paper, one character for one so that columns stay true.
_LOOKALIKES = {
    "-": "−–—‐‑‒﹣",
    "*": "×·⋅∙•∗✕⨯",
    "/": "÷∕⁄",
    "^": "ˆ",
    "≤": "⩽≦",
    "≥": "⩾≧",
    "→": "⟶➝➔",
    "⇌": "⇋⇄⇆↔⟷",
    "0": "∅",
    " ": "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad",
}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_PLAIN = _FULL_WIDTH | {ord(c): ord(plain) for plain, cs in _LOOKALIKES.items() for c in cs}
_DIGITS = str.maketrans("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789")
_STARTS = ["statement", "member", "action", "expression", "stray"]


@cache
def grammar() -> Lark:
    """Return the parser. Its tables are cached, as they take longer to make than to use."""
    text = (data_folder("grammars") / "pdmp.lark").read_text(encoding="utf-8")

    def tables() -> bytes:
        Lark(text, parser="lalr", lexer="basic", start=_STARTS).save(saved := io.BytesIO())
        return saved.getvalue()

    key = f"{text}{_STARTS}{lark.__version__}{sys.version}"
    return Lark.load(io.BytesIO(cached([cache_folder() / "parser"], key, ".bin", tables)))


def tokenize(text: str, file: str) -> list[Token]:
    tokens = list(islice(grammar().lex(text.translate(_PLAIN)), limits.MODEL_TOKENS + 1))
    if len(tokens) > limits.MODEL_TOKENS:
        limit = f"{limits.MODEL_TOKENS:,} names, numbers and signs"
        raise PastLimit(
            f"the model has more than the limit of {limit}", span=span_of(tokens[-1], file)
        )
    # A file's name keeps the characters that were typed.
    return [
        t.update(value=text[t.start_pos : t.end_pos]) if t.type == "STRING" else t for t in tokens
    ]


def span_of(token: Token, file: str) -> Span:
    return Span(file, token.line or 1, token.column or 1, len(token))


def is_word(token: Token) -> bool:
    """Tell whether a token could be a name."""
    return token.type == "NAME" or token in SOFT_KEYWORDS


def name_text(word: str) -> str:
    """Give one spelling to names that look the same."""
    return "pi" if word == "π" else unicodedata.normalize("NFC", word)


def lowered(superscript: str) -> str:
    """Turn a superscript into plain text: `-1` for `⁻¹`."""
    return superscript.translate(_DIGITS)


def unit_text(bracketed: str) -> str:
    """Return the text in a unit's brackets, with `^` for raised powers and single spaces."""
    text = re.sub("[⁺⁻]?[⁰¹²³⁴-⁹]+", lambda power: "^" + lowered(power[0]), bracketed[1:-1])
    return " ".join(text.split())
