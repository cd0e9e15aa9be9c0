"""Reports made of sentences and tables, for a terminal and for a notebook."""

from __future__ import annotations

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

MISSING = "-"


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def without_missing_columns(self) -> Table:
        kept = [any(cell != MISSING for cell in column) for column in zip(*self.rows, strict=True)]
        header, *rows = (list(compress(line, kept)) for line in [self.header, *self.rows])
        return Table(header, rows)


Block = str | Table


class Report(ABC):
    @abstractmethod
    def _blocks(self) -> list[Block]: ...

    def __repr__(self) -> str:
        text = "\n\n".join(b if isinstance(b, str) else _aligned(b) for b in self._blocks())
        return text.replace(":\n\n", ":\n")  # a caption stays with its table

    def _repr_html_(self) -> str:
        return "<div>" + "".join(map(_marked_up, self._blocks())) + "</div>"


def as_json(value: Any) -> Any:
    """Convert to plain data for strict JSON, in which NaN and infinity become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def quantity(value: float, unit: str) -> str:
    return f"{value:.10g} {unit}".rstrip()


def figure(value: float, digits: int = 6) -> str:
    if math.isnan(value):
        return MISSING
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"


def estimate(value: float, error: float) -> str:
    """Write `value ± error`, rounded to the second digit of the error."""
    if not (math.isfinite(value) and math.isfinite(error) and error > 1e-9 * abs(value)):
        return figure(value)
    decimals = 1 - math.floor(math.log10(error))
    if decimals > 7 or abs(value) > 1e9 or decimals < -7:
        digits = max(0, decimals + math.floor(math.log10(abs(value) or error)))
        return f"{value:.{digits}e} ± {error:.1e}"
    return f"{value:.{max(decimals, 0)}f} ± {error:.{max(decimals, 0)}f}"


def _aligned(table: Table) -> str:
    lines = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _marked_up(block: Block) -> str:
    if isinstance(block, str):
        return "<p>" + "<br>".join(map(html.escape, block.splitlines())) + "</p>"
    body = "".join(_row("td", row) for row in block.rows)
    return f"<table><thead>{_row('th', block.header)}</thead><tbody>{body}</tbody></table>"


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"
