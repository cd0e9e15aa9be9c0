"""Small pieces of the text of messages and reports."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from pdmpdsl.errors import did_you_mean


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def labelled(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def listed(items: Sequence[str], most: int, between: str = ", ") -> str:
    return between.join([*items[:most], *["…"] * (len(items) > most)])


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return the known name nearest to `name`, or else some of them."""
    known = list(known)
    choices = f"choose from {listed(known, 12)}" if known else "there are none"
    return did_you_mean(name, known) or choices


def printable(text: str) -> str:
    """Return `text` with a space for each line end and control character."""
    return "".join(c if c.isprintable() else " " for c in text)
