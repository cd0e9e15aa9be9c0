"""A result as a tidy table, made a slice at a time so that a CSV file needs little memory."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TextIO

import numpy as np

from pdmpdsl import validate
from pdmpdsl.arrays import IntArray
from pdmpdsl.engine.records import Log
from pdmpdsl.results.records import Outcome, free_names

TABLES = ("values", "events", "jumps")
_CELLS_AT_ONCE = 2**17


class Tidy(NamedTuple):
    header: Sequence[str]
    length: int
    columns: Callable[[int, int], list[np.ndarray]]  # of the rows from one index to another


def tidy(outcome: Outcome, table: str) -> Tidy:
    validate.choice("table", table, TABLES)
    if table == "events":
        events = outcome.kept_paths().events
        return _log(outcome, events, "event", outcome.legend.events, ())
    if table == "jumps":
        jumps, names = outcome.kept_jumps(), outcome.protocol.settings.record
        return _log(outcome, jumps, "transition", outcome.legend.transitions, names)
    return _moments(outcome) if outcome.paths is None else _values(outcome)


def write_csv(table: Tidy, stream: TextIO) -> None:
    stream.write(",".join(map(_text_cell, table.header)) + "\n")
    step = max(1, _CELLS_AT_ONCE // len(table.header))
    for start in range(0, table.length, step):
        columns = map(_cells, table.columns(start, min(start + step, table.length)))
        stream.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def _values(outcome: Outcome) -> Tidy:
    settings, paths = outcome.protocol.settings, outcome.kept_paths()

    def columns(start: int, stop: int) -> list[np.ndarray]:
        path, time = np.divmod(np.arange(start, stop), max(1, len(settings.times)))
        return [*_places(outcome, path), settings.times[time], *paths.values[:, path, time]]

    header = _header(outcome, ["path", "t"], settings.record)
    return Tidy(header, len(paths) * len(settings.times), columns)


def _moments(outcome: Outcome) -> Tidy:
    settings = outcome.protocol.settings
    moments = [part for column in range(len(settings.record)) for part in outcome.moments(column)]

    def columns(start: int, stop: int) -> list[np.ndarray]:
        point, time = np.divmod(np.arange(start, stop), max(1, len(settings.times)))
        swept = outcome.swept_columns(point).values()
        return [*swept, settings.times[time], *(moment[point, time] for moment in moments)]

    names = [f"{name}_{moment}" for name in settings.record for moment in ("mean", "sd")]
    return Tidy(_header(outcome, ["t"], names), len(outcome.points) * len(settings.times), columns)


def _log(
    outcome: Outcome, log: Log, kind: str, labels: Sequence[str], names: Sequence[str]
) -> Tidy:
    label = np.array(labels, dtype=object)

    def columns(start: int, stop: int) -> list[np.ndarray]:
        path = np.searchsorted(log.offsets, np.arange(start, stop), side="right") - 1
        rows = slice(start, stop)
        values = log.values[rows].T
        return [*_places(outcome, path), log.times[rows], label[log.indices[rows]], *values]

    return Tidy(_header(outcome, ["path", "t", kind], names), len(log.times), columns)


def _places(outcome: Outcome, rows: IntArray) -> list[np.ndarray]:
    point, path = np.divmod(rows, outcome.protocol.paths)
    return [*outcome.swept_columns(point).values(), path]


def _header(outcome: Outcome, own: list[str], recorded: Sequence[str]) -> list[str]:
    swept = len(outcome.protocol.over)
    names = free_names([*outcome.protocol.over, *recorded], own)
    return [*names[:swept], *own, *names[swept:]]


def _cells(column: np.ndarray) -> list[str]:
    if column.dtype == object:
        return list(map(_text_cell, column))
    # Most columns repeat a few values, and formatting a float costs more than sorting it.
    bits, order = np.unique(np.ascontiguousarray(column).view(np.int64), return_inverse=True)
    texts = [repr(value).removesuffix(".0") for value in bits.view(column.dtype).tolist()]
    return np.array(texts, dtype=object)[order].tolist()


def _text_cell(text: str) -> str:
    if text.startswith(("=", "+", "-", "@", "\t", "\r")):  # a spreadsheet would run it
        text = "'" + text
    if any(special in text for special in ',";\t\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text
