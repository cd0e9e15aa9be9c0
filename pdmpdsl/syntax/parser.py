"""Parsing a model, statement by statement."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import takewhile
from typing import Any

from lark import Token, UnexpectedToken
from lark.parsers.lalr_interactive_parser import InteractiveParser

from pdmpdsl import limits
from pdmpdsl.errors import Span
from pdmpdsl.io.reading import plain_lines
from pdmpdsl.syntax import layout, tree
from pdmpdsl.syntax.failure import Failure
from pdmpdsl.syntax.mistakes import Mistake, MistakeLog
from pdmpdsl.syntax.near_misses import explain
from pdmpdsl.syntax.nodes import DECIMAL_POINT, to_node
from pdmpdsl.syntax.tokens import (
    GROUP_KEYWORDS,
    SOFT_KEYWORDS,
    grammar,
    is_word,
    name_text,
    span_of,
    tokenize,
)

# A word before one of these is a name, although a statement could start with it.
_AFTER_A_NAME = ("ARROW", "BOTH_WAYS", "EQUAL", "UPDATE", "STAR", "SLASH")
_MEMBER_RULES = {"channel": "member", "jump": "action", "event": "action", "after": "action"}


def parse_model(text: str, file: str, mistakes: MistakeLog) -> tree.File:
    """Parse the statements that can be read, and add the faults of the others to `mistakes`."""
    text = _accepted(text, file, mistakes)
    unread: set[str] = set()
    with mistakes.catching(Span(file, 1)):
        tokens = tokenize(text, file)
        found = layout.statements(tokens, file)
    if not found:
        hint = "a small model is `var x = 1; dx/dt = -x`"
        mistakes.add(Span(file, 1), "the model is empty: it has no statements", hint)
    units: list[Span] = []

    def read(block: list[layout.Statement]) -> tuple[tree.Node, ...]:
        nodes = []
        for whole in block:
            statement = replace(whole, members=[]) if whole.head[:1] == ["group"] else whole
            node = _statement(statement, "statement", file, mistakes)
            if node is None:
                unread.update(_perhaps_declared(whole))
                continue
            units.extend(span_of(t, file) for t in statement.tokens() if t.type == "UNIT")
            is_group = isinstance(node, tree.Group)
            nodes.append(replace(node, members=read(whole.members)) if is_group else node)  # type: ignore[call-arg]
        return tuple(nodes)

    statements = read(found)
    first_unit = units[0] if units else None
    return tree.File(
        text, _description(text), statements, frozenset(unread), first_unit, len(tokens)
    )


def parse_expression(text: str, file: str, mistakes: MistakeLog) -> tree.Expression:
    tokens = [token for token in tokenize(_accepted(text, file, mistakes), file) if token != "\n"]
    if not tokens:
        raise Mistake("expected an expression", span=Span(file, 1))
    expression: tree.Expression = _parse(tokens, "expression", file)
    return expression


def _accepted(text: str, file: str, mistakes: MistakeLog) -> str:
    if len(text) > limits.MODEL_CHARACTERS:
        limit = f"{limits.MODEL_CHARACTERS:,} characters"
        mistakes.add(Span(file, 1), f"the model is longer than the limit of {limit}")
        mistakes.raise_if_any()
    # Half a surrogate pair, which only a Python string can hold, could never be written out.
    text = re.sub("[\ud800-\udfff\0]", "\ufffd", plain_lines(text))
    mistakes.add_source(file, text)
    return text


def _description(text: str) -> str:
    lines = (line.strip() for line in text.lstrip().split("\n"))
    comment = takewhile(lambda line: line.startswith("#"), lines)
    return "\n".join(re.sub(r"^#+\s?", "", line) for line in comment).strip()


def _perhaps_declared(statement: layout.Statement) -> set[str]:
    """Return the words that an unreadable statement may have been meant to declare."""
    lines = [statement.head] + ([] if statement.closing else [m.head for m in statement.members])
    words = (word for line in lines for word in takewhile(lambda token: token != "=", line))
    return {name_text(str(word)) for word in words if is_word(word)}


def _statement(
    statement: layout.Statement, rule: str, file: str, mistakes: MistakeLog
) -> tree.Node | None:
    head, opening, closing = statement.head, statement.opening, statement.closing
    start = span_of(head[0] if head else opening or Token("", ""), file)
    with mistakes.catching(start):
        if opening is None:
            return _parse(head, rule, file)
        if closing is None:
            raise Mistake(
                "this `{` is never closed", "end the block with `}`", span_of(opening, file)
            )
        try:
            return _parse(statement.tokens(), rule, file)
        except Mistake:
            # Each line is read alone, so that each of their mistakes is reported.
            frame, before = [*head, opening, closing], len(mistakes)
            if inner := _MEMBER_RULES.get(frame[0].lower()):
                for member in statement.members:
                    _statement(member, inner, file, mistakes)
            _parse(frame, rule, file)
            if len(mistakes) == before:
                raise
    return None


def _parse(line: list[Token], rule: str, file: str) -> Any:
    _check_nesting(line, file)
    parser = grammar().parse_interactive(start=rule)
    index = 0
    try:
        for index in range(len(line)):
            parser.feed_token(_in_context(line, index, parser))
        index = len(line)
        parsed = parser.feed_eof(line[-1])
    except UnexpectedToken:
        failure = Failure(line, index, rule, _acceptable(line[:index], rule))
        token, message, hint = explain(failure)
        raise Mistake(message, hint, span_of(token, file)) from None
    _check_commas(line, file)
    return to_node(parsed, span_of(line[0], file))


def _in_context(line: list[Token], index: int, parser: InteractiveParser) -> Token:
    """Return a token, as a name if it is a keyword that cannot be one here."""
    token = line[index]
    if token.type == "NAME" or token not in SOFT_KEYWORDS:
        return token
    choices = parser.choices()
    used_as_name = index + 1 < len(line) and line[index + 1].type in _AFTER_A_NAME
    used_as_name = used_as_name or (index > 0 and line[0] == "reaction")
    if token in GROUP_KEYWORDS:
        used_as_name = not (index == 0 and len(line) > 1 and is_word(line[1]))
    if token.type not in choices or ("NAME" in choices and used_as_name):
        return Token.new_borrow_pos("NAME", str(token), token)
    return token


def _acceptable(start: list[Token], rule: str) -> frozenset[str]:
    """List the kinds of token that can follow `start`, with a parser that has refused none."""
    parser = grammar().parse_interactive(start=rule)
    for index in range(len(start)):
        parser.feed_token(_in_context(start, index, parser))
    return frozenset(parser.accepts())


def _check_nesting(line: list[Token], file: str) -> None:
    depth = 0
    for token in line:
        depth += (token.type in ("_OPENING", "_INDEX")) - (token.type in ("_CLOSING", "_END_INDEX"))
        if depth > limits.NESTING:
            message = f"parentheses are nested deeper than the limit of {limits.NESTING}"
            raise Mistake(message, "name the inner parts with `let`", span_of(token, file))


def _check_commas(line: list[Token], file: str) -> None:
    """Refuse a decimal comma: `0,05` parses as two numbers, but nobody writes five as `05`."""
    for before, comma, after in zip(line, line[1:], line[2:], strict=False):
        if comma.type != "COMMA" or not (before.type == after.type == "NUMBER"):
            continue
        if comma.end_pos == after.start_pos and re.match("0[0-9]", after):
            message = f"`{before},{after}` has a comma in it"
            raise Mistake(message, DECIMAL_POINT, span_of(comma, file))
