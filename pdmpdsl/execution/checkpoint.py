"""Saving a run as it goes, so that it can be completed after Ctrl-C or a kill.

The finished paths go to a journal beside the output. The output itself is replaced only at the
end and in one step, so an earlier result is never harmed.
"""

from __future__ import annotations

import hashlib
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from pdmpdsl._version import __version__
from pdmpdsl.engine.records import Finals, Log
from pdmpdsl.errors import Error, ModelWarning, SimulationError
from pdmpdsl.execution.chunks import Chunk
from pdmpdsl.execution.collecting import Collector
from pdmpdsl.execution.journal import Journal, Record
from pdmpdsl.results import files
from pdmpdsl.results.paths import Paths
from pdmpdsl.results.records import Outcome, Protocol
from pdmpdsl.results.states import States
from pdmpdsl.results.tally import Tally

_SAVE_SECONDS = 0.5


class Checkpoint:
    def __init__(self, output: Path, resume: bool) -> None:
        self._output = output
        self._resume = resume
        self._journal = Journal(output.with_name(output.name + ".partial"))
        self._header = self._journal.header() if resume else None
        self._earlier: Outcome | None = None
        if resume and self._header is None and output.exists():
            from pdmpdsl.results import netcdf

            self._earlier = netcdf.read(str(output))
        self._saved_rows = 0
        self._due = 0.0

    @property
    def seed(self) -> int | None:
        """Return the seed of the run that is being resumed."""
        if self._header:
            return self._header["seed"]
        return self._earlier.protocol.settings.seed if self._earlier else None

    def finished(self, protocol: Protocol) -> Outcome | None:
        """Return the result of a run that is already complete. One that differs is refused."""
        asked = _fingerprint(protocol)
        if self._header:
            _require_same(
                {**asked, "version of pdmpdsl": __version__}, self._header, self._journal.path
            )
        elif self._earlier:
            del asked["extremes"]  # a file of format 1 has none, and they change nothing else
            _require_same(asked, _fingerprint(self._earlier.protocol), self._output)
        return self._earlier

    @contextmanager
    def keeping(self, protocol: Protocol, collector: Collector) -> Iterator[None]:
        """Fill the collector from the journal, and keep what it gains, however the run ends."""
        if self._header:
            for chunk in map(_chunk, self._journal.records()):
                if collector.accepts(chunk):
                    collector.add(chunk)
        else:
            self._start(protocol)
        self._saved_rows, self._due = collector.rows, time.monotonic() + _SAVE_SECONDS
        try:
            yield
        except KeyboardInterrupt as interrupt:
            with suppress(Error):
                self._save(collector)
            interrupt.add_note(self._advice(collector.total_rows))
            raise
        except SimulationError as failure:
            self._salvage(failure)
            raise
        except Error as error:
            self._leave(error, collector.total_rows)
            raise
        if self._saved_rows:
            with suppress(Error):  # the output may still fit
                self._save(collector)

    def save_if_due(self, collector: Collector) -> None:
        if time.monotonic() >= self._due and collector.rows > self._saved_rows:
            self._save(collector)
            self._due = time.monotonic() + _SAVE_SECONDS

    def complete(self, outcome: Outcome) -> None:
        try:
            files.save(outcome, self._output)
        except (Error, KeyboardInterrupt) as stop:
            self._leave(stop, outcome.protocol.points * outcome.protocol.paths)
            raise
        self._journal.remove()

    def _leave(self, cause: BaseException, total: int) -> None:
        """Keep the journal if it holds anything, and say so."""
        if self._saved_rows:
            cause.add_note(self._advice(total))
        else:
            self._journal.remove()

    def _salvage(self, failure: SimulationError) -> None:
        """Save the finished paths of a long run that failed, since resuming would fail again."""
        if self._saved_rows and failure.result is not None:
            file = self._output.with_suffix(".finished.nc")
            try:
                failure.result.save(file)
            except Error:
                return
            failure.add_note(f"the paths that finished before it are in {file}")
        self._journal.remove()

    def _start(self, protocol: Protocol) -> None:
        if self._resume:
            message = f"there is no run to resume at {self._output}, so this one starts afresh"
            warnings.warn(message, ModelWarning, stacklevel=2)
        elif self._journal.path.exists():
            message = f"starting afresh, in place of the unfinished run in {self._journal.path}"
            warnings.warn(message, ModelWarning, stacklevel=2)
        self._journal.start({**_fingerprint(protocol), "version of pdmpdsl": __version__})

    def _save(self, collector: Collector) -> None:
        self._journal.append(map(_record, collector.since(self._saved_rows)))
        self._saved_rows = collector.rows

    def _advice(self, total: int) -> str:
        return (
            f"{self._saved_rows:,} of {total:,} paths are saved in {self._journal.path}; "
            "the same command with --resume goes on from there"
        )


def _fingerprint(protocol: Protocol) -> dict[str, Any]:
    """Collect everything that decides the result, in a form that JSON keeps."""
    arguments = protocol.arguments()
    arguments["over"] = list(protocol.over.items())  # here the order matters
    return {
        name: _digest(value)
        for name, value in {"model": protocol.source.encode(), **arguments}.items()
    }


def _digest(value: Any) -> Any:
    if isinstance(value, States):
        pending = value.finals.pending
        bodies = list(vars(pending).values()) if len(pending.times) else []
        return _digest([list(value), value.legs, value.finals.values, *bodies])
    if isinstance(value, np.ndarray | bytes):
        return [hashlib.sha256(value if isinstance(value, bytes) else value.tobytes()).hexdigest()]
    if isinstance(value, Mapping):
        return {name: _digest(item) for name, item in value.items()}
    return [_digest(item) for item in value] if isinstance(value, list | tuple) else value


def _require_same(asked: dict[str, Any], saved: dict[str, Any], file: Path) -> None:
    differences = [
        name if isinstance(value, list | dict) else f"{name} ({saved.get(name)}, now {value})"
        for name, value in asked.items()
        if saved.get(name) != value
    ]
    if differences:
        raise Error(
            f"cannot resume {file}: it differs from this run in its {', '.join(differences)}; "
            "give the same model and settings, or start afresh without --resume"
        )


def _record(chunk: Chunk) -> Record:
    about = {
        field.name: getattr(chunk, field.name) for field in fields(Chunk) if field.name != "data"
    }
    about["warnings"] = dict(chunk.warnings)
    data = chunk.data
    if isinstance(data, Tally):
        return Record({**about, "tally": True}, list(data))
    logs = [data.events] if data.jumps is None else [data.events, data.jumps]
    columns = [column for log in logs for column in vars(log).values()]
    if data.finals:
        about["finals"] = True
        columns += [data.finals.values, *vars(data.finals.pending).values()]
    if data.extremes is not None:
        about["extremes"] = True
        columns.append(data.extremes)
    return Record(about, [data.values, data.jump_counts, data.stop_times, *columns])


def _chunk(record: Record) -> Chunk:
    about, arrays = record
    if about.pop("tally", False):
        return Chunk(data=Tally(*arrays), **about)
    finals, extremes = None, None
    if about.pop("extremes", False):
        *arrays, extremes = arrays
    if about.pop("finals", False):
        finals, arrays = Finals(arrays[-5], Log(*arrays[-4:])), arrays[:-5]
    values, jump_counts, stop_times, *logs = arrays
    jumps = Log(*logs[4:]) if logs[4:] else None
    return Chunk(
        data=Paths(values, jump_counts, stop_times, Log(*logs[:4]), jumps, finals, extremes),
        **about,
    )
