"""How this language says what other languages say with delays, arrays, loops and derivatives."""

from __future__ import annotations

import re
from collections.abc import Collection

from pdmpdsl.syntax.failure import Explanation, Failure
from pdmpdsl.syntax.tokens import is_word

DELAY = (
    "to put an effect off, write `after` in a body, as in `jump make @ k { after 2 { n += 1 } }`"
)
PAST_VALUE = (
    "a flow cannot read the past; to act on an earlier value, keep it in a body, as in "
    "`{ let old = x; after 1 { y += old } }`"
)
GROUP = (
    "for many copies, declare them once in a group, as in `group cell(10) { var V = 0 }`, "
    "and write `cell[3].V` for one of them"
)
MEMBER = "an index stands between a group's name and the value's, as in `cell[3].V`"
EACH = "in a group, give each member a value with `each`, as in `param d = each(2, 1.5, 1)`"
SIZE = "write the size in parentheses, as in `group cell(10) { ... }`"
DERIVATIVE = (
    "give the flow's right side a name, as in `let slope = ...` and `d{0}/dt = slope`, "
    "and use `slope` here"
)
EVENT = "write `event NAME when CONDITION { ... }`, or `event NAME at 0 every 24 { ... }`"

DELAY_WORDS = ("delay", "delayed", "lag", "wait", "past")
LOOP_WORDS = ("for", "foreach", "forall", "while", "repeat", "loop")
ARRAY_WORDS = ("array", "vector", "matrix", "zeros", "ones", "range", "population")
EVENT_WORDS = ("when", "whenever", "on", "at", "every", "if")
DERIVATIVE_WORDS = ("d", "der", "diff", "deriv", "derivative", "ddt", "dot", "rateof")


def for_word(word: str) -> str:
    """Return the hint for a word that another language would know, or "" if there is none."""
    word = word.lower()
    if word in DELAY_WORDS:
        return DELAY
    return GROUP if word in (*LOOP_WORDS, *ARRAY_WORDS) else ""


def _starts_with(failure: Failure, words: Collection[str]) -> bool:
    """Tell whether a line starts with one of `words`, used as a keyword and not as a name."""
    first, *rest = failure.line
    if failure.rule == "expression" or first.lower() not in words or not rest:
        return False
    return is_word(rest[0]) or rest[0].type in ("NUMBER", "_OPENING", "LBRACE", "NOT")


def _loop(failure: Failure) -> Explanation | None:
    if _starts_with(failure, LOOP_WORDS):
        return failure.line[0], "the language has no loops", GROUP
    if failure.near() == "for" and is_word(failure.near(1)):
        return failure.near(), "the language has no loops", GROUP
    return None


def _delay(failure: Failure) -> Explanation | None:
    message, at = "this is not how a delay is written", int(failure.near() == ",")
    if _starts_with(failure, DELAY_WORDS):
        return failure.line[0], message, DELAY
    if failure.near() == "=" and failure.near(-2) == ",":
        at = -1
    token, following = failure.near(at), failure.near(at + 1)
    has_value = following.type in ("NUMBER", "NAME", "_OPENING", "EQUAL", "COLON")
    if token.lower() in (*DELAY_WORDS, "after") and has_value and failure.index > 0:
        return token, message, DELAY
    return None


def _index(failure: Failure) -> Explanation | None:
    token = failure.near()
    if token.type != "UNIT":
        return None
    inside = token[1:-1].strip()
    follows_name = is_word(failure.near(-1)) and failure.touching(-1)
    if follows_name and re.fullmatch(r"t\s*-.*", inside):
        return token, f"`{failure.near(-1)}{token}` would be a past value", PAST_VALUE
    is_index = re.fullmatch(r"-?[\d\s:]+|([ijkn]|index)(\s*[-+]\s*\w+)?", inside)
    if follows_name and ("." in failure.near(-1) or inside.startswith("index")):
        return token, f"`{failure.near(-1)}` cannot take an index", MEMBER
    if follows_name and is_index:
        return token, "the language has no arrays; brackets hold a unit", GROUP
    if "," in inside and failure.near(-1) != "in":
        return token, "the language has no arrays; brackets hold a unit", EACH
    return None


def _group(failure: Failure) -> Explanation | None:
    token = failure.near()
    if failure.line[0] == "group" and failure.index == 2:
        return token or failure.line[1], f"the group `{failure.line[1]}` needs a size", SIZE
    if token == ":" and any(before.type == "_INDEX" for before in failure.line[: failure.index]):
        hint = "to add up some members, write a condition, as in `sum(g.V * (g.index < 5))`"
        return token, "an index picks one member", hint
    return None


def _trigger(failure: Failure) -> Explanation | None:
    first = failure.line[0]
    if failure.rule != "statement":
        return None
    is_other = "dt" in failure.line[:4] or (first == "if" and "{" not in failure.line)
    if _starts_with(failure, EVENT_WORDS) and not is_other:
        return first, f"no statement starts with `{first}`", EVENT
    if first == "event" and failure.near() in ("at", "every") and failure.index > 1:
        return failure.near(), f"`{failure.near()}` cannot stand here", EVENT
    return None


GUESSES = (_loop, _delay, _group, _index, _trigger)
