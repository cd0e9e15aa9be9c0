"""A recorded waveform from a two-column file, as spreadsheets and people save it.

Whatever could be read in two ways is refused, with the line and what to change.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple, NoReturn

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.errors import Diagnostic, ModelError, Span
from pdmpdsl.io import spreadsheets
from pdmpdsl.io.reading import read_text

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SAMPLED_LINES = 200
_TIME_TITLE = re.compile(r"(t|times?)(?![^\W_])", re.IGNORECASE)
# Between spaces, a unit in brackets stays with its title.
_SPACED_CELL = re.compile(r'"[^"]*"|[^ \t]+(?: +[(\[][^\d()\[\]][^()\[\]]*[)\]])?')
_TWO_COLUMNS = "a waveform has two columns: the time, then the value"


class _Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_waveform(
    file: str, name: str, units: tuple[str, str], convert: spreadsheets.Conversion
) -> tuple[FloatArray, FloatArray]:
    """Read the times and values for `name`, converted to `units` if the header names others."""
    table = _Table(file, convert)
    columns = table.choose_columns(name)
    mark = table.decimal_mark(columns)
    times, values = (
        table.converted(table.numbers(column, mark), column, columns[0], unit, title)
        for column, unit, title in zip(columns, units, ("t", name), strict=True)
    )
    if len(back := np.flatnonzero(np.diff(times) < 0)):
        earlier, row = table.rows[back[0] : back[0] + 2]
        message = f"time goes back from {earlier.cell(columns[0])} to {row.cell(columns[0])}"
        table.refuse(row, message, "the times must ascend; " + _TWO_COLUMNS, columns[0])
    return times, values


class _Table:
    def __init__(self, file: str, convert: spreadsheets.Conversion) -> None:
        self._file, self._convert = file, convert
        self._lines = read_text(file).split("\n")
        self._delimiter = max(_DELIMITERS, key=self._fit)
        rows = self._split(self._delimiter, range(len(self._lines)))
        start = _first_data_row(rows)
        self.rows = rows[start:]
        if len(self.rows) < 2:
            place = rows[-1] if rows else _Row(0, [])
            self.refuse(place, "this file does not have two rows of numbers", _TWO_COLUMNS)
        self._titles = self._header(rows[:start])

    def choose_columns(self, name: str) -> tuple[int, int]:
        used = sorted({i for row in self.rows for i, cell in enumerate(row.cells) if cell})
        times = [i for i in used if any(_TIME_TITLE.match(title) for title in self._titles_of(i))]
        named = [
            i for i in used if any(spreadsheets.bare(title) == name for title in self._titles_of(i))
        ]
        times = [i for i in times if i not in named]  # `T` may be a temperature
        if len(used) == 2:
            swapped = (times == used[1:]) or (named == used[:1] and not times)
            return (used[1], used[0]) if swapped else (used[0], used[1])
        titled = [i for i in used if self._titles_of(i)]
        values = named or [i for i in titled if i not in times]
        untitled_after = bool(titled) and used[-1] > titled[-1]
        if len(times) == len(values) == 1 and not untitled_after:
            return times[0], values[0]
        hint = f"keep two columns, or give them the titles `t` and `{name}`"
        if self._delimiter == ",":
            hint += "; a decimal comma needs semicolons between the columns"
        widest = max(self.rows, key=lambda row: row.filled)
        self.refuse(widest, f"there are {len(used)} columns, but {_TWO_COLUMNS}", hint)

    def decimal_mark(self, columns: Sequence[int]) -> str:
        """Return the one mark under which every number makes sense."""
        evidence: dict[str, tuple[_Row, int]] = {}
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
                elif readings["."] != readings[","] and ("," in cell or self._delimiter == ";"):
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
            self.refuse(
                row, message, "each row needs a time and a value; mend or remove it", column
            )
        return np.array(values)

    def converted(
        self, values: FloatArray, column: int, time_column: int, unit: str, name: str
    ) -> FloatArray:
        for row in self._titles if unit else ():
            title = row.cell(column)
            if title and spreadsheets.is_time_unit(row.cell(time_column), self._convert):
                title = f"[{title}]"  # this is a row of units
            try:
                result = spreadsheets.in_unit(values, title, unit, name, self._convert)
            except ValueError as error:
                self.refuse(row, str(error), f"a title may be `{name} [{unit}]`", column)
            if result is not None:
                return result
        return values

    def refuse(self, row: _Row, message: str, hint: str, column: int | None = None) -> NoReturn:
        line, cell = self._lines[row.line], "" if column is None else row.cell(column)
        start = max(0, line.rfind(cell) if column else line.find(cell)) if cell else 0
        span = Span(self._file, row.line + 1, start + 1, len(cell) or len(line))
        raise ModelError(Diagnostic(span, message, line, hint))

    def _titles_of(self, column: int) -> list[str]:
        return [row.cell(column) for row in self._titles if row.cell(column)]

    def _header(self, above: list[_Row]) -> list[_Row]:
        """Return the row of titles and perhaps one of units. What is above them is a preamble."""
        last = self.rows[0].line - 1
        if last >= 0 and self._lines[last].startswith(("#", "%")) and not above:
            above = [_Row(last, _cells(self._lines[last].lstrip("#% "), self._delimiter))]
        titles = [
            row
            for row in above[-2:]
            if row.filled > 1
            and not any(map(spreadsheets.is_numeric, row.cells))
            and (self._delimiter != " " or row.filled == self.rows[0].filled)
        ]
        unread = self._lines[above[-1].line] if above and not titles else ""
        if spreadsheets.names_a_time_unit(unread, self._convert):
            message = "this line names a unit, but its titles do not line up with the columns"
            self.refuse(above[-1], message, "give each column one title, with commas in every row")
        return titles

    def _fit(self, delimiter: str) -> int:
        """Count the first lines that this delimiter cuts into numbers alone, or at least two."""
        filled = (line for line, text in enumerate(self._lines) if text.strip())
        score = 0
        for row in self._split(delimiter, list(islice(filled, _SAMPLED_LINES))):
            numeric = [spreadsheets.is_numeric(cell) for cell in row.cells if cell]
            score += (sum(numeric) > 1) * (1 + all(numeric))
        return score

    def _split(self, delimiter: str, lines: Sequence[int]) -> list[_Row]:
        rows = (_Row(line, _cells(self._lines[line], delimiter)) for line in lines)
        return [row for row in rows if any(row.cells) and not _is_comment(row)]


def _cells(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in _SPACED_CELL.findall(text)]
    cells = text.split(delimiter)
    if '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _is_comment(row: _Row) -> bool:
    first, *rest = row.cells
    if not first.startswith(("#", "%", "//", "```")):
        return False
    return not (spreadsheets.is_failed_number(first) and any(map(_stands_for_a_number, rest)))


def _first_data_row(rows: list[_Row]) -> int:
    numeric = (i for i, row in enumerate(rows) if sum(map(spreadsheets.is_numeric, row.cells)) > 1)
    start = next(numeric, len(rows))
    # A first row of data with a slip in it must not pass for a header.
    while 0 < start < len(rows) and _could_be_data(rows[start - 1], rows[start]):
        start -= 1
    return start


def _could_be_data(row: _Row, following: _Row) -> bool:
    numbers = [_stands_for_a_number(cell) for cell in row.cells if cell]
    return any(numbers) and len(numbers) <= following.filled


def _stands_for_a_number(cell: str) -> bool:
    return spreadsheets.is_numeric(cell) or spreadsheets.is_failed_number(cell)
