"""Rows and cells of numbers in a text file, as spreadsheets and people save them."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.errors import Diagnostic, ModelError, Span
from pdmpdsl.io import spreadsheets
from pdmpdsl.io.reading import read_text

DELIMITERS = ("\t", ";", ",", "|", " ")
SAMPLED_LINES = 200
# Between spaces, a unit in brackets stays with its title.
_SPACED_CELL = re.compile(r'"[^"]*"|[^ \t]+(?: +[(\[][^\d()\[\]][^()\[\]]*[)\]])?')


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet:
    """A subclass finds the `delimiter` and the `rows` of data."""

    row_hint: str
    delimiter: str
    rows: list[Row]

    def __init__(self, file: str) -> None:
        self._file, self.lines = file, read_text(file).split("\n")

    def decimal_mark(self, columns: Sequence[int]) -> str:
        """Return the one mark under which every number makes sense."""
        evidence: dict[str, tuple[Row, int]] = {}
        doubtful = None
        for row in self.rows:
            for column in columns:
                cell = row.cell(column)
                if "," not in cell and ("." not in cell or "." in evidence):
                    continue  # it can tell nothing new
                readings = {mark: spreadsheets.number(cell, mark) for mark in ".,"}
                possible = [mark for mark, value in readings.items() if value is not None]
                if len(possible) == 1:
                    evidence.setdefault(possible[0], (row, column))
                elif readings["."] != readings[","] and ("," in cell or self.delimiter == ";"):
                    doubtful = doubtful or (row, column)
        if len(evidence) == 2:
            (first, first_column), (row, column) = evidence.values()
            message = (
                f"`{row.cell(column)}` and `{first.cell(first_column)}` in line {first.line + 1} "
                "have different decimal marks"
            )
            self.refuse(row, message, "use the same one throughout", column)
        if doubtful and not evidence:
            row, column = doubtful
            message = f"`{row.cell(column)}` could have a decimal mark or a thousands separator"
            hint = "save the numbers with no thousands separators, and other than three decimals"
            self.refuse(row, message, hint, column)
        return next(iter(evidence), ".")

    def numbers(self, column: int, mark: str) -> FloatArray:
        values = [spreadsheets.number(row.cell(column), mark) for row in self.rows]
        if None in values:
            row = self.rows[values.index(None)]
            cell = row.cell(column)
            message = f"`{cell}` is not a finite number" if cell else "a number is missing here"
            self.refuse(row, message, self.row_hint, column)
        return np.array(values)

    def refuse(self, row: Row, message: str, hint: str, column: int | None = None) -> NoReturn:
        line, cell = self.lines[row.line], "" if column is None else row.cell(column)
        start = max(0, line.rfind(cell) if column else line.find(cell)) if cell else 0
        span = Span(self._file, row.line + 1, start + 1, len(cell) or len(line))
        raise ModelError(Diagnostic(span, message, line, hint))

    def split(self, delimiter: str, lines: Sequence[int]) -> list[Row]:
        rows = (Row(line, cells(self.lines[line], delimiter)) for line in lines)
        return [row for row in rows if any(row.cells) and not _is_comment(row)]


def cells(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in _SPACED_CELL.findall(text)]
    cells = text.split(delimiter)
    if '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _is_comment(row: Row) -> bool:
    first, *rest = row.cells
    if not first.startswith(("#", "%", "//", "```")):
        return False
    return not (
        spreadsheets.is_failed_number(first) and any(map(spreadsheets.stands_for_a_number, rest))
    )
