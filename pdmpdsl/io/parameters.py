"""A table with a column for each parameter and a row for each path, as people save it."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import islice

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.io import spreadsheets
from pdmpdsl.io.sheets import DELIMITERS, SAMPLED_LINES, Row, Sheet, cells
from pdmpdsl.wording import suggestion

_FORM = "give a row of parameters' names, and then a row of numbers for each path"
_ROW_LABELS = ("", "Unnamed: 0")  # as pandas and R write them


def read_parameters(
    file: str, units: Mapping[str, str], convert: spreadsheets.Conversion
) -> dict[str, FloatArray]:
    """Read the columns, converted to `units` where a title names another unit."""
    table = _Table(file, units)
    columns = table.columns()
    mark = table.decimal_mark(list(columns.values()))
    return {
        name: table.converted(table.numbers(column, mark), column, name, convert)
        for name, column in columns.items()
    }


class _Table(Sheet):
    row_hint = "each row needs a value for every parameter; mend or remove it"

    def __init__(self, file: str, units: Mapping[str, str]) -> None:
        super().__init__(file)
        self._units = units
        filled = [line for line, text in enumerate(self.lines) if text.strip()]
        titles = [
            (Row(line, cells(self.lines[line].lstrip("#% "), delimiter)), delimiter)
            for line in islice(filled, SAMPLED_LINES)
            for delimiter in DELIMITERS
        ]
        self._header, self.delimiter = max(titles, key=self._fit, default=(Row(0, []), ","))
        self.rows = self.split(self.delimiter, range(self._header.line + 1, len(self.lines)))
        self._unit_row = Row(0, [])
        if self.rows and not any(map(spreadsheets.stands_for_a_number, self.rows[0].cells)):
            self._unit_row = self.rows.pop(0) if any(units.values()) else self._unit_row
        if not self.rows:
            self.refuse(self._header, "this file has no row of numbers below its titles", _FORM)
        for line in filled:
            if line < self.rows[-1].line and self.lines[line].strip() == '""':
                self.refuse(Row(line, []), "a number is missing here", self.row_hint)

    def _fit(self, candidate: tuple[Row, str]) -> tuple[int, int]:
        """Rank a line as the header: by the names in it, and then by how little else it has."""
        row = candidate[0]
        known = sum(spreadsheets.bare(cell) in self._units for cell in row.cells)
        is_comment = self.lines[row.line].lstrip().startswith(("#", "%"))
        is_prose = known < row.filled - 1 and (is_comment or candidate[1] == " ")
        return (0, -is_comment) if is_prose or not known else (known, known - row.filled)

    def columns(self) -> dict[str, int]:
        found: dict[str, int] = {}
        for column in range(max(len(row.cells) for row in (self._header, *self.rows))):
            name = spreadsheets.bare(self._header.cell(column))
            if name in found:
                self.refuse(self._header, f"there are two columns for `{name}`", _FORM, column)
            if name in self._units:
                found[name] = column
            elif name.lower() == "path":
                self._check_order(column)
            elif column or name not in _ROW_LABELS:
                self._refuse_unless_empty(name, column)
        if not found:
            self.refuse(self._header, "no title is the name of a parameter", _FORM)
        return found

    def converted(
        self, values: FloatArray, column: int, name: str, convert: spreadsheets.Conversion
    ) -> FloatArray:
        row, title, unit = self._header, self._header.cell(column), self._units[name]
        if below := self._unit_row.cell(column).strip("[]()"):
            row, title = self._unit_row, f"{name} [{below}]"
        if not unit or title == name:
            return values
        try:
            result = spreadsheets.in_unit(values, title, unit, name, convert)
        except ValueError as error:
            self.refuse(row, str(error), f"a title may be `{name} [{unit}]`", column)
        return values if result is None else result

    def _check_order(self, column: int) -> None:
        numbers = self.numbers(column, self.decimal_mark([column]))
        if len(wrong := np.flatnonzero(np.diff(numbers) != 1)):
            hint = "the rows are taken in order, so sort them or remove this column"
            self.refuse(self.rows[wrong[0] + 1], "the paths do not count up by one", hint, column)

    def _refuse_unless_empty(self, name: str, column: int) -> None:
        if spreadsheets.is_numeric(name):
            self.refuse(self._header, "this file has no titles", _FORM)
        if name:
            hint = suggestion(name, self._units)
            self.refuse(self._header, f"the model has no parameter `{name}`", hint, column)
        for row in self.rows:
            if row.cell(column):
                hint = "give it one; a decimal comma needs semicolons between the columns"
                self.refuse(row, "this column has no title", hint, column)
