"""How spreadsheets spell a number, and how a column's title names its unit."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

from pdmpdsl.arrays import FloatArray

# Gives the factor and the shift from one unit to another, or None if there are none.
Conversion = Callable[[str, str], tuple[float, float] | None]

_SIGNS = str.maketrans({"−": "-", "–": "-", "\u200b": None, "\u200e": None, "\u200f": None})
_GROUPING = " '’\u00a0\u2009\u202f"
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|(?!0)\d{{1,3}}(?:[{other}{_GROUPING}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_FAILED = re.compile(r"#{3,}|#N/?[AVD]|#[^\W\d][\w/]*[!?]|Err:\d+|(?i:[-+]?(nan|inf|infinity)|n/a)")
_BRACKETED_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(?:in\s+)?([^()\[\]]+?)\s*[)\]]")
_TRAILING_UNIT = re.compile(r"(.+?)(?:\s+in\s+|\s*[/,]\s*|[_\s]+)(\S+)")


def number(cell: str, mark: str) -> float | None:
    """Return the finite number that `cell` spells if `mark` is the decimal mark."""
    if not (mark == "." and _PLAIN.fullmatch(cell)):
        cell = cell.translate(_SIGNS).removeprefix("'").removeprefix("=").strip('"')
        cell = re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", cell)  # accountants' negatives
        if not _GROUPED[mark].fullmatch(cell):
            return None
        cell = re.sub(rf"[^-+\deE{mark}]", "", cell).replace(",", ".")
    return value if math.isfinite(value := float(cell)) else None


def is_numeric(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_failed_number(cell: str) -> bool:
    """Tell whether a cell is what a program leaves for a failed number: #DIV/0!, #N/A, NaN."""
    return _FAILED.fullmatch(cell) is not None


def stands_for_a_number(cell: str) -> bool:
    return is_numeric(cell) or is_failed_number(cell)


def bare(title: str) -> str:
    """Return a title with no unit in brackets."""
    found = _BRACKETED_UNIT.fullmatch(title)
    return found[1] if found else title


def is_time_unit(text: str, convert: Conversion) -> bool:
    return text.lower() not in ("", "t", "time") and convert(text, "s") is not None


def names_a_time_unit(line: str, convert: Conversion) -> bool:
    return any(is_time_unit(x, convert) for x in re.findall(r"[(\[]\s*(\w+)\s*[)\]]", line))


def in_unit(
    values: FloatArray, title: str, unit: str, name: str, convert: Conversion
) -> FloatArray | None:
    """Convert the `values` of `name` to `unit` from the one in `title`; None if it has none.

    Raises ValueError if the title's unit does not fit, or is in doubt.
    """
    bracketed = _BRACKETED_UNIT.fullmatch(title)
    found = bracketed or _TRAILING_UNIT.fullmatch(title)
    if not found:
        return None
    given = found[2]
    if unit == given or given in (unit.upper(), unit.lower()):  # `MV` is not megavolts here
        return values
    conversion = convert(given, unit)
    if conversion is None:
        if bracketed:
            raise ValueError(f"`{given}` is not a unit that converts to the model's `{unit}`")
        return None
    if given == name and not bracketed:
        raise ValueError(f"`{given}` could be the name or its unit; put the unit in brackets")
    return values * conversion[0] + conversion[1]
