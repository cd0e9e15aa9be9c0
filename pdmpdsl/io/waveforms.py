"""A recorded waveform from a two-column file, as spreadsheets and people save it.

Whatever could be read in two ways is refused, with the line and what to change.
"""

from __future__ import annotations

import re
from itertools import islice

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.io import spreadsheets
from pdmpdsl.io.sheets import DELIMITERS, SAMPLED_LINES, Row, Sheet, cells

_TIME_TITLE = re.compile(r"(t|times?)(?![^\W_])", re.IGNORECASE)
_TWO_COLUMNS = "a waveform has two columns: the time, then the value"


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


class _Table(Sheet):
    row_hint = "each row needs a time and a value; mend or remove it"

    def __init__(self, file: str, convert: spreadsheets.Conversion) -> None:
        super().__init__(file)
        self._convert = convert
        self.delimiter = max(DELIMITERS, key=self._fit)
        rows = self.split(self.delimiter, range(len(self.lines)))
        start = _first_data_row(rows)
        self.rows = rows[start:]
        if len(self.rows) < 2:
            place = rows[-1] if rows else Row(0, [])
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
        if self.delimiter == ",":
            hint += "; a decimal comma needs semicolons between the columns"
        widest = max(self.rows, key=lambda row: row.filled)
        self.refuse(widest, f"there are {len(used)} columns, but {_TWO_COLUMNS}", hint)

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

    def _titles_of(self, column: int) -> list[str]:
        return [row.cell(column) for row in self._titles if row.cell(column)]

    def _header(self, above: list[Row]) -> list[Row]:
        """Return the row of titles and perhaps one of units. What is above them is a preamble."""
        last = self.rows[0].line - 1
        if last >= 0 and self.lines[last].startswith(("#", "%")) and not above:
            above = [Row(last, cells(self.lines[last].lstrip("#% "), self.delimiter))]
        titles = [
            row
            for row in above[-2:]
            if row.filled > 1
            and not any(map(spreadsheets.is_numeric, row.cells))
            and (self.delimiter != " " or row.filled == self.rows[0].filled)
        ]
        unread = self.lines[above[-1].line] if above and not titles else ""
        if spreadsheets.names_a_time_unit(unread, self._convert):
            message = "this line names a unit, but its titles do not line up with the columns"
            self.refuse(above[-1], message, "give each column one title, with commas in every row")
        return titles

    def _fit(self, delimiter: str) -> int:
        """Count the first lines that this delimiter cuts into numbers alone, or at least two."""
        filled = (line for line, text in enumerate(self.lines) if text.strip())
        score = 0
        for row in self.split(delimiter, list(islice(filled, SAMPLED_LINES))):
            numeric = [spreadsheets.is_numeric(cell) for cell in row.cells if cell]
            score += (sum(numeric) > 1) * (1 + all(numeric))
        return score


def _first_data_row(rows: list[Row]) -> int:
    numeric = (i for i, row in enumerate(rows) if sum(map(spreadsheets.is_numeric, row.cells)) > 1)
    start = next(numeric, len(rows))
    # A first row of data with a slip in it must not pass for a header.
    while 0 < start < len(rows) and _could_be_data(rows[start - 1], rows[start]):
        start -= 1
    return start


def _could_be_data(row: Row, following: Row) -> bool:
    numbers = [spreadsheets.stands_for_a_number(cell) for cell in row.cells if cell]
    return any(numbers) and len(numbers) <= following.filled
