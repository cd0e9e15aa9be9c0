"""Writes data as Python source. Whatever a string holds, it stays a string."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from textwrap import indent

_WIDTH = 76


def display(opening: str, items: Iterable[str], closing: str) -> str:
    """Put items of code between brackets: on one line if they fit, or else on a line each."""
    listed = list(items)
    line = ", ".join(listed) + ("," if opening == "(" and len(listed) == 1 else "")
    if len(line) <= _WIDTH and "\n" not in line:
        return f"{opening}{line}{closing}"
    return f"{opening}\n" + "".join(indent(f"{item},\n", "    ") for item in listed) + closing


def literal(value: object) -> str:
    if isinstance(value, Mapping):
        return display("{", (f"{literal(k)}: {literal(v)}" for k, v in value.items()), "}")
    if isinstance(value, list):
        return display("[", map(literal, value), "]")
    if isinstance(value, tuple):
        return display("(", map(literal, value), ")")
    if isinstance(value, str):
        return '"' + "".join(map(_escaped, value)) + '"'
    if isinstance(value, float):
        text = repr(float(value)).replace("inf", "np.inf")
        return "(np.inf - np.inf)" if math.isnan(value) else text  # traced code has no np.nan
    return repr(value)


def long_string(text: str) -> str:
    """Escape `text` so that it can stand between triple quotes, with its line breaks kept."""
    return "".join(c if c == "\n" else _escaped(c) for c in text)


def _escaped(character: str) -> str:
    return '\\"' if character == '"' else repr(character)[1:-1]
