"""What the author of a line that does not parse probably meant."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable

from lark import Token

from pdmpdsl.errors import did_you_mean
from pdmpdsl.syntax import idioms
from pdmpdsl.syntax.failure import NOTHING, Explanation, Failure
from pdmpdsl.syntax.nodes import DECIMAL_POINT
from pdmpdsl.syntax.tokens import (
    CHANNEL_KEYWORDS,
    GROUP_KEYWORDS,
    MODEL_KEYWORDS,
    RESERVED_WORDS,
    SOFT_KEYWORDS,
    STATEMENT_KEYWORDS,
    is_word,
)

_OTHER_WORDS = {
    "parameter": "param",
    "const": "param",
    "constant": "param",
    "variable": "var",
    "state": "var",
    "species": "count",
    "def": "fn",
    "func": "fn",
    "function": "fn",
    "import": "include",
    "connect": "links",
}
_COMMENT = "a comment starts with `#`"
_OTHER_SIGNS = {
    "<=>": "write `<->`",
    "<-->": "write `<->`",
    "-->": "write `->`",
    "=>": "write `->` for a transition, or `>=` for a comparison",
    "=<": "write `<=`",
    "<>": "write `!=`",
    "~=": "write `!=`",
    ":=": "write `=`",
    "/=": "write `x *= 1 / a`",
    "++": "write `n += 1`",
    "...": "a range has two dots, as in `in 0 .. 1`",
    "//": _COMMENT,
    "/*": _COMMENT,
    "%": f"{_COMMENT}, and a remainder is `mod(a, b)`",
    "&": "write `and`",
    "|": "write `or`, or `abs(x)` for an absolute value",
    "!": "write `not`",
    "?": "write `if c then a else b`; or, if a character was lost in saving, save as UTF-8",
    "\\": "a line goes on by itself inside parentheses, and after an operator or a comma",
    "√": "write `sqrt(x)`",
    "∞": "leave out the end of a range that has none, as in `in 0 ..`",
    "←": "turn the transition round and write `->`",
    "\ufffd": "a character was lost when the file was saved; type it again and save as UTF-8",
}
_EXPECTED = {
    "EQUAL": "`=`",
    "AT": "`@` and a rate",
    "ARROW": "`->`",
    "BOTH_WAYS": "`<->`",
    "THEN": "`then`",
    "ELSE": "`else`",
    "WHEN": "`when`",
    "_AT_TIMES": "`at`",
    "_DOTS": "`..`",
    "LBRACE": "`{`",
    "_CLOSING": "`)`",
    "_OPENING": "`(`",
    "UNIT": "a unit in brackets",
}
_FORMS = {
    "param": "param g = 0.3",
    "let": "let I = g * (V - E)",
    "fn": "fn hill(x, k) = x / (k + x)",
    "var": "var V = 0 in -12 .. 115",
    "count": "count n = 0",
    "time": "time [ms]",
    "include": 'include "naf.pdmp"',
    "channel": "channel Na(300) { ... }",
    "gate": "gate m^3 @ alpha, beta",
    "open": "open O1, 0.5 * O2",
    "init": "init C = 290, O = 10",
    "reaction": "reaction decay: 2 A + B -> 0 @ k",
    "jump": "jump burst @ rate { n += 1 }",
    "after": "after 1.5 { n += 1 }",
    "event": "event spike when V >= 60 { V = 0 }",
}
_FORM_IN_BLOCK = {"member": "C <-> O @ alpha, beta", "action": "n += 1"}


def explain(failure: Failure) -> Explanation:
    for guess in _GUESSES:
        if explanation := guess(failure):
            return explanation
    return _unexpected(failure)


def _other_file(failure: Failure) -> Explanation | None:
    first = failure.line[0]
    if first.start_pos == 0 and first == "<":
        return first, "this looks like XML, not a model", "convert it with `pdmpdsl import`"
    return None


def _file_name(failure: Failure) -> Explanation | None:
    if failure.line[0] == "include" and failure.index == 1 and failure.rule == "statement":
        message = "`include` takes a file's name in straight double quotes"
        return failure.line[0], message, f"for example, `{_FORMS['include']}`"
    return None


def _derivative(failure: Failure) -> Explanation | None:
    hint = "write a flow as `d{0}/dt = ...` or `C * d{0}/dt = ...`"
    if failure.near() in ("'", "′", "’") and is_word(failure.near(-1)):
        if failure.line[0] in STATEMENT_KEYWORDS or "=" in failure.line[: failure.index]:
            hint = idioms.DERIVATIVE
        return failure.near(), "a prime does not make a derivative", hint.format(failure.near(-1))
    if failure.near(-1) == "dt" and failure.near() in ("+", "-"):
        hint = "move the other terms to the right side"
        return failure.near(), "the left side of a flow can only be a product", hint
    spaced = failure.near(-1) == "d" and failure.near(2) == "dt"
    if failure.near() == "∂" or spaced or (failure.near(-3), failure.near(-1)) == ("d", "dt"):
        return failure.near(), "this is not how a derivative is written", hint.format("V")
    return None


def _other_sign(failure: Failure) -> Explanation | None:
    """Explain a sign from another language, which may have been read as several tokens."""
    for sign, hint in _OTHER_SIGNS.items():
        for start in (-2, -1, 0):
            text, end = str(failure.near(start)), start
            while len(text) < len(sign) and failure.touching(end):
                end += 1
                text += failure.near(end)
            if text == sign and end >= -(failure.near() is NOTHING):
                place = Token.new_borrow_pos("STRAY", sign, failure.near(start))
                return place, f"`{sign}` is not part of the language", hint
    return None


def _stray(failure: Failure) -> Explanation | None:
    token = failure.near()
    if token == "[":
        return token, "this `[` is never closed", "a unit is written as in `[mV]`"
    if token.type != "STRAY":
        return None
    if token.isascii() and token.isprintable():
        return token, f"unexpected character `{token}`", ""
    code = f"U+{ord(token):04X} {unicodedata.name(token, '')}".strip()
    return token, f"unexpected character {code}", ""


def _parentheses(failure: Failure) -> Explanation | None:
    opened = []
    for token in failure.line:
        if token == "(":
            opened.append(token)
        elif token == ")" and not opened:
            return token, "this `)` closes nothing", ""
        elif token == ")":
            opened.pop()
    if failure.near() == "}":
        return failure.near(), "this `}` closes nothing", ""
    return (opened[-1], "this `(` is never closed", "") if opened else None


def _keyword(failure: Failure) -> Explanation | None:
    first = failure.line[0]
    starts = failure.rule != "expression" and failure.index <= 1
    for token in (first, failure.near()) if starts else (failure.near(), failure.near(-1)):
        word = token.lower()
        if token != word and word in SOFT_KEYWORDS | RESERVED_WORDS:
            return token, f"keywords are in lower case: `{token}` is not one", f"write `{word}`"
    if failure.near() in RESERVED_WORDS and "NAME" in failure.acceptable:
        if "NUMBER" not in failure.acceptable:
            return failure.near(), f"`{failure.near()}` is reserved and cannot be a name", ""
        if failure.near() == "not":
            return failure.near(), "here `not ...` needs parentheses around it", ""
    return None


def _misplaced(failure: Failure) -> Explanation | None:
    first, rule = failure.line[0], failure.rule
    if rule == "statement" and failure.index <= 1:
        if first in CHANNEL_KEYWORDS:
            return first, f"`{first}` belongs inside a channel", ""
        if first in ("stop", "after") or failure.near().type == "UPDATE":
            return first, "this belongs in the braces of a jump or an event", ""
    if rule == "statement" and failure.near().type in ("ARROW", "BOTH_WAYS") and failure.index == 1:
        hint = "put it inside a channel, or start the line with `reaction`"
        return first, "a transition cannot stand alone", hint
    if (
        rule == "member"
        and failure.index <= 1
        and (first in MODEL_KEYWORDS or "dt" in failure.line)
    ):
        return first, "this statement cannot be inside a channel", "move it after the `}`"
    if (
        rule == "action"
        and failure.index <= 1
        and first in (*STATEMENT_KEYWORDS, "if")
        and first != "let"
    ):
        hint = "a value can be conditional, as in `x = if c then a else x`"
        return (
            first,
            "a body holds only assignments, `let`, `after` and `stop`",
            hint if first == "if" else "",
        )
    return None


def _continuation(failure: Failure) -> Explanation | None:
    first = failure.line[0]
    signs = ("PLUS", "MINUS", "STAR", "SLASH", "AT", "AND", "OR", "THEN", "ELSE", "REARM")
    if failure.rule != "expression" and first.type in signs and "=" not in failure.line:
        hint = "to go on from the line before, end that line with the operator, or use parentheses"
        return first, f"a statement cannot start with `{first}`", hint
    return None


def _unknown_statement(failure: Failure) -> Explanation | None:
    first, second = failure.line[0], failure.near()
    if failure.rule not in ("statement", "member") or failure.index != 1 or first.type != "NAME":
        return None
    if not is_word(second) and second.type not in ("UNIT", "NUMBER", "STRING"):
        return None
    hint = did_you_mean(
        _OTHER_WORDS.get(first.lower(), first), (*STATEMENT_KEYWORDS, *GROUP_KEYWORDS)
    )
    if not hint and "dt" in failure.line:
        return None
    is_prose = not any(token.type in ("EQUAL", "AT", "LBRACE", "UNIT") for token in failure.line)
    starts = "one starts with a word such as `param`, `var`, `reaction` or `event`, or is a flow"
    hint = idioms.for_word(first) or hint or (_COMMENT if is_prose else starts)
    return first, f"no statement starts with `{first}`", hint


def _decimal_comma(failure: Failure) -> Explanation | None:
    for at in (0, -1):
        before, comma, after = (failure.near(at + offset) for offset in (-1, 0, 1))
        digits = before.type == after.type == "NUMBER" and "." not in before
        if comma == "," and digits and failure.touching(at - 1) and failure.touching(at):
            return comma, f"`{before},{after}` has a comma in it", DECIMAL_POINT
    return None


def _product(failure: Failure) -> Explanation | None:
    before, token = failure.near(-1), failure.near()
    if "STAR" not in failure.acceptable or "NAME" in failure.acceptable:
        return None
    if token.type == "UNIT":
        hint = f"multiply by `1 {token}`, or put the unit after the name being declared"
        return token, "only a number can carry a unit", hint
    if token in STATEMENT_KEYWORDS and is_word(failure.near(1)):
        return token, "two statements on one line", "put `;` or a new line between them"
    if before.type == token.type == "NUMBER":
        return token, "two numbers with nothing between them", DECIMAL_POINT
    if token.type not in ("NAME", "NUMBER", "_OPENING"):
        return None
    left, right = "(...)" if before == ")" else before, "(...)" if token == "(" else token
    hint = f"write `{left} * {right}` for a product"
    if before.type == "NUMBER" and re.fullmatch(r"[kMmuµμnp]?(s|V|S|A|F|M|m|Hz|Ohm)", token):
        hint += f", or `{before} [{token}]` for a unit"
    return token, f"an operator is missing between `{before}` and `{token}`", hint


def _scheme(failure: Failure) -> Explanation | None:
    token = failure.near()
    if failure.line[0] == "gate" and failure.near(-1).type == "_POWER" and token is not NOTHING:
        hint = "it fixes the channel's states, so it cannot be a parameter"
        return token, "a gate's power must be written as a whole number", hint
    if token.type in ("ARROW", "BOTH_WAYS") and "AT" in failure.acceptable:
        return token, "arrows cannot be chained", "give each its own line and rates"
    return None


def _equality(failure: Failure) -> Explanation | None:
    in_condition = any(word in ("if", "when") for word in failure.line[: failure.index])
    if failure.near() == "=" and in_condition:
        return failure.near(), "`=` does not compare", "write `==`, or `>=` for a threshold"
    return None


def _unexpected(failure: Failure) -> Explanation:
    token, acceptable = failure.near(), failure.acceptable
    if "NUMBER" in acceptable and "_OPENING" in acceptable:
        wanted = ["an expression"] if failure.index or failure.rule == "expression" else []
    elif "NAME" in acceptable:
        wanted = ["a name"]
    else:
        wanted = [text for kind, text in _EXPECTED.items() if kind in acceptable]
        if len(wanted) > 1 and "STAR" in acceptable:
            wanted = [text for text in wanted if text not in ("`(`", _EXPECTED["UNIT"])]
        if "$END" in acceptable or "_END" in acceptable:
            wanted = []
    form = _FORMS.get(failure.line[0]) or _FORM_IN_BLOCK.get(failure.rule)
    hint = f"for example, `{form}`" if form else ""
    if token is NOTHING:
        last = failure.line[-1]
        return last, f"expected {' or '.join(wanted) or 'more'} after `{last[:40]}`", hint
    if wanted:
        return token, f"expected {' or '.join(wanted)}, not `{token[:40]}`", hint
    return token, f"unexpected `{token[:40]}`", hint


_GUESSES: tuple[Callable[[Failure], Explanation | None], ...] = (
    _other_file,
    _file_name,
    *idioms.GUESSES,
    _derivative,
    _other_sign,
    _stray,
    _parentheses,
    _misplaced,
    _keyword,
    _continuation,
    _unknown_statement,
    _decimal_comma,
    _product,
    _scheme,
    _equality,
)
